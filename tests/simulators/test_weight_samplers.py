import math

import numpy as np
import pytest
from scipy import stats

from simstudy import InputError, gof
from simstudy.experiments.har import regions
from simstudy.simulators.weights import WeightRegion, WeightSampler, baselines, sample_weights


def ranking(n):
    return [" > ".join(f"w{i + 1}" for i in range(n))]


@pytest.mark.parametrize("method", ["auto", "hit_and_run", "gibbs", "rejection", "simplex", "ordinal"])
def test_rankings_have_the_closed_form_centroid_and_least_weight(method, rng):
    weights = sample_weights(
        4, ["w3 > w1 > w4 > w2"], 5000, method, 100 if method in ("hit_and_run", "gibbs") else None, rng
    )
    assert gof.standardized_error(weights[:, [2, 0, 3, 1]], np.array([25, 13, 7, 3]) / 48) < 4 / np.sqrt(5000)
    assert stats.kstest(4 * weights[:, 1], stats.beta(1, 3).cdf).pvalue > 0.001


@pytest.mark.parametrize("kind", ["ratio", "bounds"])
@pytest.mark.parametrize(
    ("method", "n"), [("auto", 4), ("auto", 20), ("hit_and_run", 9), ("gibbs", 6), ("rejection", 4)]
)
@pytest.mark.slow
def test_uniform_where_the_region_is_no_simplex(method, n, kind, rng):
    weights = WeightSampler(method).fit(regions.region(n, kind), rng).sample(4000, rng)
    exact = regions.exact_sample(n, kind, 4000, rng)
    assert abs(gof.friedman_rafsky(exact, weights).z) < 3.5
    for feature in (lambda w: w[:, -1], lambda w: w.max(axis=1), lambda w: w.min(axis=1)):
        assert stats.ks_2samp(feature(weights), feature(exact)).pvalue > 0.0005


def test_a_thin_slab_is_filled_both_ways(rng):
    weights = sample_weights(4, ["0.3 <= w1 <= 0.300000001"], 4000, rng=rng)
    assert stats.kstest((weights[:, 0] - 0.3) / 1e-9, "uniform").pvalue > 0.001
    assert stats.kstest(weights[:, 1] / 0.7, stats.beta(1, 2).cdf).pvalue > 0.001
    assert gof.effective_sample_size(weights) > 2500


@pytest.mark.parametrize(
    ("n", "constraints"),
    [
        (2, ["w1 < 0.3"]),
        (3, ["w1 >= w2", "w2 >= w1"]),
        (4, ["w1 + w2 = 0.6", "w1 >= 2*w3"]),
        (9, ["1 <= w1/w2 <= 1.000000001", "w3 <= 0.2", "w4 = 0"]),
        (8, ranking(8)),
        (100, [f"0.5 <= w{i}/w{i + 1} <= 2" for i in range(1, 100)]),
    ],
)
@pytest.mark.parametrize("method", ["auto", "hit_and_run", "gibbs"])
@pytest.mark.slow
def test_no_weight_breaks_a_constraint(n, constraints, method):
    weights = sample_weights(n, constraints, 900, method, None if method == "auto" else 2000, rng=1)
    assert weights.shape == (900, n) and weights.min() >= 0
    assert WeightRegion(n, constraints).violation(weights) < 1e-13


def test_violation_measures_each_kind_of_breach():
    region = WeightRegion(3, ["w1 <= 0.5", "w2 = 0.3"])
    assert [round(region.violation(w), 9) for w in ([0.6, 0.3, 0.1], [0.5, 0.1, 0.4], [0.4, 0.3, 0.6])] == [
        0.1,
        0.2,
        0.3,
    ]


@pytest.mark.parametrize("method", ["auto", "hit_and_run", "rejection"])
def test_a_single_point(method):
    np.testing.assert_allclose(sample_weights(3, ["w1 = w2 = 2*w3"], 2, method), [[0.4, 0.4, 0.2]] * 2, atol=1e-15)


def test_models_say_what_they_use():
    assert WeightSampler().fit(WeightRegion(5, ranking(5))).method == "simplex"
    assert WeightSampler().fit(WeightRegion(5, ["w1 < 0.5"])).method == "rounded_walk"
    assert WeightSampler("hit_and_run").fit(WeightRegion(6, ranking(6))).thinning == 125
    sliver = WeightRegion(3, ["w2 <= w1", "w3 <= w2 + 0.001", "w3 >= w2 - 0.002*w1"])
    for start in ("extremes", "vertices"):
        model = WeightSampler("hit_and_run", start=start, randomize=True).fit(sliver)
        assert (sliver._slack(model._point) > 1e-6).all()
        assert sliver.violation(model.sample(50, 1)) < 1e-13
    on_a_face = WeightRegion(4, ["0.3 <= w1 <= 0.300000001"])
    on_a_face._extremes = lambda: on_a_face.vertices[:2]
    assert WeightSampler("hit_and_run").fit(on_a_face).start == "slack"


def test_the_walk_says_when_it_has_to_thin_more(rng):
    model = WeightSampler().fit(regions.region(12, "ratio"))
    model._walk.thinning = 1
    model._walk.transform, model._walk.polar = model._walk.transform / 3, model._walk.polar / 3
    model._walk.position *= 3
    model._walk._set_facets(model._walk.polar)
    with pytest.warns(UserWarning, match="effective sample size"):
        assert gof.effective_sample_size(model.sample(2000, rng)) >= 1000


@pytest.mark.parametrize(
    ("constraints", "method", "message"),
    [
        (ranking(15), "rejection", "budget"),
        (["w1 = w2"], "rejection", "equality"),
        (["w1 > w2"], "ordinal", "complete ranking"),
        (["w1 < 0.5"], "simplex", "is not"),
        ([], "hitandrun", "Did you mean 'hit_and_run'"),
    ],
)
def test_refusals(constraints, method, message):
    with pytest.raises(InputError, match=message):
        sample_weights(15, constraints, 10_000, method)


@pytest.mark.parametrize("criteria", [3, 4, 5])
def test_a_ranking_fills_two_parts_in_n_factorial_of_its_bounding_box(criteria, rng):
    region, size = WeightRegion(criteria, [f"w{i} > w{i + 1}" for i in range(1, criteria)]), 20_000
    weights, proposed = baselines.rejection(region, size, 10**9, rng, from_box=True)
    assert proposed / size == pytest.approx(math.factorial(criteria) / 2, rel=4 / size**0.5)
    centroid = np.cumsum(1 / np.arange(criteria, 0, -1))[::-1] / criteria
    assert np.all(np.abs(weights.mean(axis=0) - centroid) < 4 * weights.std(axis=0) / size**0.5)


def test_the_bounding_box_meets_equalities():
    region = WeightRegion(4, ["w1 = 2 w2", "w3 > w4"])
    assert region.violation(WeightSampler("bounding_box").fit(region).sample(100, rng=1)) < 1e-12
