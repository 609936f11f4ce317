import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from simstudy import InputError
from simstudy.simulators.population import fit_records, fit_zones

SIZES = {"age": 4, "car": 2, "job": 3}
THREE = pd.DataFrame({"sex": ["f", "f", "m"], "car": [0, 1, 1]})


def people(rng, count):
    return pd.DataFrame({name: rng.integers(size, size=count) for name, size in SIZES.items()})


def census(rng, zones, count):
    everyone = people(rng, count)
    zone = pd.Categorical(rng.integers(zones, size=count), range(zones))
    return {
        name: pd.crosstab(zone, pd.Categorical(everyone[name], range(size)), dropna=False)
        for name, size in SIZES.items()
    }


def test_each_zone_gets_the_weights_of_its_own_ipf_and_whole_individuals(rng):
    records, targets = people(rng, 200).assign(w=rng.uniform(1, 3, 200), id=range(200)), census(rng, 5, 900)
    shuffled = {**targets, "job": targets["job"].iloc[::-1, ::-1]}
    fit = fit_zones(records, shuffled, weights="w")
    assert fit.zones["converged"].all() and not fit.zones["cause"].any()
    alone = fit_records(records, {name: each.loc[3] for name, each in targets.items()}, weights="w", unordered=SIZES)
    np.testing.assert_allclose(fit.weights[3], alone.weighted_records()["weight"], rtol=1e-7)
    drawn = [fit.sample(rng) for _ in range(40)]
    for name, target in targets.items():
        assert (pd.crosstab(drawn[0]["zone"], drawn[0][name]).to_numpy() == target.to_numpy()).all()
    mean = pd.crosstab(*pd.concat(drawn)[["id", "zone"]].to_numpy().T) / 40
    assert np.abs(mean - fit.weights).mean(axis=None) < 0.07  # rounding alone gives 0.05


@pytest.mark.filterwarnings("ignore:No w")
@settings(max_examples=25)
@given(st.integers(0, 9999), st.integers(1, 25))
@pytest.mark.slow
def test_a_sparse_survey_gets_the_verdict_and_the_error_of_a_linear_program(seed, count):
    rng = np.random.default_rng(seed)
    records, targets = people(rng, count), census(rng, 4, 25)
    fit = fit_zones(records, targets)
    sums = np.vstack([np.eye(size)[records[name]].T for name, size in SIZES.items()])
    matrix = np.block([[sums, np.eye(9), -np.eye(9)], [np.ones(count), np.zeros(18)]])
    for zone, wanted in enumerate(np.hstack(list(targets.values()))):
        least = optimize.linprog(np.arange(count + 18) >= count, A_eq=matrix, b_eq=[*wanted, wanted[:4].sum()]).fun
        assert np.abs(sums @ fit.weights[zone] - wanted).sum() == pytest.approx(least, abs=1e-5)
        assert fit.zones["converged"][zone] == (least < 1e-7) == (not fit.zones["cause"][zone])
    assert len(fit.sample(rng)) == 25


def test_an_impossible_zone_is_diagnosed_and_fails_no_other():
    sex = pd.DataFrame({"f": [60, 5, 0, 20, 4], "m": [40, 5, 0, 80, 4]}, list("abcde"))
    car = pd.DataFrame({0: [10, 5, 0, 50, 0], 1: [90, 5, 0, 50, 0]}, list("abcde"))
    with pytest.raises(InputError, match="differ in 1 of 5 zones, most in zone e: 8 for sex, 0 for car"):
        fit_zones(THREE, {"sex": sex, "car": car})
    with pytest.warns(UserWarning, match=r"2 of 5 zones \(d, e\)"):
        fit = fit_zones(THREE, {"sex": sex, "car": car}, rescale=True)
    np.testing.assert_allclose(fit.weights[list("abce")].T, [[10, 50, 40], [5, 0, 5], [0, 0, 0], [2, 2, 4]], atol=1e-8)
    assert fit.zones["total_error"]["d"] == pytest.approx(60)
    assert all(name in fit.zones["cause"]["d"].partition("over")[0] for name in ("sex = m", "car = 0"))
    assert "car is all zero" in fit.zones["cause"]["e"]


def test_targets_over_several_columns_overlap_and_are_reconciled():
    pairs = pd.MultiIndex.from_tuples([(0, "f"), (1, "f"), (1, "m")], names=["car", "sex"])
    targets = {"sex": pd.DataFrame({"f": [61], "m": [39]}), ("sex", "car"): pd.DataFrame([[10, 50, 40]], columns=pairs)}
    with pytest.raises(InputError, match="Zone 0: Two margins disagree about sex"):
        fit_zones(THREE, targets)
    fit = fit_zones(THREE, targets, rescale=True)
    np.testing.assert_allclose(fit.weights[0], [61 / 6, 305 / 6, 39])
    assert fit.zones["rescaled_by"][0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("car", "message"),
    [
        (pd.DataFrame({"0": [1], "1": [1]}), "Only the target's are text"),
        (pd.DataFrame({0: [1], 1: [1]}, ["x"]), "has the zones x, 0"),
        (pd.DataFrame({0: [1], 1: [np.nan]}), "nan in zone 0, category 1"),
        (pd.DataFrame({"ward": ["x"], 0: [1], 1: [1]}), "text in ward"),
        ({0: 1, 1: 1}, "must be a DataFrame"),
    ],
)
def test_bad_targets_are_named(car, message):
    with pytest.raises(InputError, match=message):
        fit_zones(THREE, {"sex": pd.DataFrame({"f": [1], "m": [1]}), "car": car})


def test_whole_individuals_from_a_survey_that_fills_few_of_its_cells(rng):
    records = pd.DataFrame(rng.integers(8, size=(2000, 6)))
    targets = {name: pd.DataFrame(rng.multinomial(1500, np.ones(8) / 8, 1)) for name in records}
    drawn = fit_zones(records, targets).sample(rng)
    assert all(np.bincount(drawn[name]).tolist() == target.iloc[0].tolist() for name, target in targets.items())
