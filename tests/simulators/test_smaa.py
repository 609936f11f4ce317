import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats
from support import reference

from simstudy import InputError, gof
from simstudy.simulators.weights import WeightRegion, WeightSampler, chain, sample_weights, smaa


def test_the_thrombolytics_example_of_r(rng):
    case = reference("smaa.json")
    best, worst = np.array([[each["best"], each["worst"]] for each in case["criteria"].values()]).T
    shapes = np.array(list(case["beta_parameters"].values()))
    found = smaa((worst - rng.beta(shapes[..., 0], shapes[..., 1], (50_000, 2, 3))) / (worst - best), rng=rng)
    np.testing.assert_allclose(
        found.rank_acceptability[:, 0], list(case["first_rank_acceptability"].values()), atol=0.016
    )
    np.testing.assert_allclose(found.central_weights, list(case["central_weights"].values()), atol=0.012)


def test_closed_forms_and_their_monte_carlo_errors(rng):
    """The first wins if w1 > 1/3, and the third never does."""
    found = smaa(pd.DataFrame([[1, 0], [0, 0.5], [0.2, 0.2]], list("abc"), ["price", "speed"]), size=40_000, rng=rng)
    ranks = np.array([[2 / 3, 1 / 3 - 0.2, 0.2], [1 / 3, 0.6 - 1 / 3, 0.4], [0, 0.6, 0.4]])
    assert (np.abs(found.rank_acceptability - ranks) <= 4 * found.rank_acceptability_se + 1e-12).all(axis=None)
    assert found.rank_acceptability_se.loc["a", 1] == pytest.approx(np.sqrt(2 / 9 / 40_000), rel=0.25)
    np.testing.assert_allclose(found.central_weights["price"], [2 / 3, 1 / 6, np.nan], atol=0.005)
    assert found.central_weights_se.loc["b", "price"] == pytest.approx(np.sqrt(1 / 108 / (40_000 / 3)), rel=0.25)
    np.testing.assert_array_equal(found.confidence, [1, 1, np.nan])
    assert found.pairwise_winning.loc["a", "c"] == pytest.approx(0.8, abs=0.008)
    axes = found.plot(Figure().subplots())
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a", "b", "c"]
    assert sum(bar.get_width() for bar in axes.patches) == pytest.approx(3)


def test_distributions_and_constraints_by_name(rng):
    values = pd.DataFrame({"gain": [stats.norm(1), stats.Normal(mu=0, sigma=1)], "risk": [0, 9]})
    found = smaa(values, "risk = 0", rng=rng)
    for index in (found.rank_acceptability[1], found.confidence):
        assert index[0] == pytest.approx(stats.norm.cdf(0.5**0.5), abs=0.017)


def test_ties_share_their_ranks():
    found = smaa([[0.1, 0.7, 0], [0.7, 0.1, 0], [0.3, 0.5, 0], [0, 0, -1]], "w1 = w2", 500, 1)
    np.testing.assert_allclose(found.rank_acceptability[:3], np.tile([1 / 3, 1 / 3, 1 / 3, 0], (3, 1)))
    np.testing.assert_allclose(found.pairwise_winning[0], [0, 0.5, 0.5, 1])
    np.testing.assert_allclose(found.confidence[:3], 1 / 3)


@settings(max_examples=20)
@given(st.integers(1, 6), st.integers(1, 4), st.integers(1, 7))
def test_every_rank_and_every_pair_is_shared_out_whole(alternatives, criteria, draws):
    found = smaa(np.random.default_rng(draws).integers(3, size=(draws, alternatives, criteria)), size=20, rng=1)
    np.testing.assert_allclose([found.rank_acceptability.sum(axis=axis) for axis in (0, 1)], 1)
    np.testing.assert_allclose(found.pairwise_winning + found.pairwise_winning.T, 1 - np.eye(alternatives))
    assert found.size % draws == 0


def test_bad_values_are_named():
    with pytest.raises(InputError, match="alternative 0 on criterion name is 'a'"):
        smaa(pd.DataFrame({"name": ["a", "b"], "x": [0, 1]}))
    with pytest.raises(InputError, match=r"missing or infinite value at \[1, 0\]"):
        smaa([[0, 1], [np.nan, 0]])
    with pytest.warns(UserWarning, match="Criterion euros spans 9e\\+03"):
        smaa(pd.DataFrame({"euros": [1000, 10_000], "quality": [0.9, 0.2]}), size=10)


@pytest.mark.parametrize("method", ["hit_and_run", "gibbs"])
@pytest.mark.slow
def test_a_stuck_chain_warns_and_the_papers_own_case_does_not(method, recwarn):
    WeightSampler(method, 1).fit(WeightRegion(25, [f"w{i} > w{i + 1}" for i in range(1, 25)]))
    assert not recwarn
    with pytest.warns(UserWarning, match="the chain is stuck"):
        sample_weights(4, "1 <= w1/w2 <= 1.0001", 1, method)


def test_the_steps_to_cross_a_region_are_those_between_independent_weights(rng):
    region = WeightRegion(4, "0.3 <= w1 <= 0.31")
    effective = gof.effective_sample_size(WeightSampler("hit_and_run", 30).fit(region).sample(20_000, rng))
    assert chain.steps_to_cross(region, False) == pytest.approx(30 * 20_000 / effective, rel=0.3)
