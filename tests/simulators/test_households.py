"""Weights for households, against a published example and a general convex solver."""

import warnings

import clarabel
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from simstudy.errors import InputError
from simstudy.simulators.population import fit_joint, fit_records, fit_zones
from simstudy.simulators.population.limit import summing

# Ye, Konduri, Pendyala, Sana and Waddell (2009), Table 1: each household's type, and its persons of types 1, 2 and 3.
YE = [(1, 1, 1, 1), (1, 1, 0, 1), (1, 2, 1, 0), (2, 1, 0, 2), (2, 0, 2, 1), (2, 1, 1, 0), (2, 2, 1, 2), (2, 1, 1, 0)]
YE_WEIGHTS = np.array([1.36, 25.66, 7.98, 27.79, 18.45, 8.64, 1.47, 8.64])  # by their iterative proportional updating
PERSONS = pd.DataFrame(
    [
        {"id": number, "home": home, "person": kind}
        for number, (home, *counts) in enumerate(YE, 1)
        for kind in np.repeat([1, 2, 3], counts)
    ]
)
OF_PERSONS = {"person": pd.DataFrame({1: [91], 2: [65], 3: [104]})}
OF_HOMES = {"home": pd.DataFrame({1: [35], 2: [65]})}


def counts_by_household(persons, of_persons, of_homes):
    heads = persons.drop_duplicates("id")
    blocks = [pd.crosstab(persons[name], persons["id"]) for name in of_persons]
    return pd.concat(blocks + [pd.crosstab(heads[name], heads["id"]) for name in of_homes])


def by_convex_solver(counts, targets, start, most=None):
    """Minimise Σ (t − w) over the exponential cones t ≥ w log(w / start)."""
    size, unit = len(start), start.mean()
    cones = sparse.hstack(
        [sparse.kron(sparse.eye(size), [[0], [-1], [0]]), sparse.kron(sparse.eye(size), [[1], [0], [0]])]
    )
    caps = size if most else 0
    matrix = sparse.vstack([sparse.csr_array(np.hstack([counts, 0 * counts])), sparse.eye(caps, 2 * size), cones])
    bounds = np.concatenate([targets, [most] * caps, np.kron(start, [0, 0, 1])]) / unit
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-11, 1e-11
    kinds = [clarabel.ZeroConeT(len(targets)), clarabel.NonnegativeConeT(caps)]
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((2 * size, 2 * size)),
        np.repeat([-1.0, 1.0], size),
        sparse.csc_matrix(matrix),
        bounds,
        kinds + [clarabel.ExponentialConeT()] * size,
        settings,
    ).solve()
    return np.array(solution.x[:size]) * unit


def survey(seed, households=60, zones=3, most=12):
    """Persons in shuffled rows, with targets that whole numbers of their households meet."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 6, households)
    homes = {"id": np.arange(households), "cars": rng.integers(0, 3, households), "size": np.minimum(sizes, 3)}
    persons = pd.DataFrame(homes | {"w": rng.uniform(0.5, 3, households)}).loc[np.repeat(np.arange(households), sizes)]
    persons = persons.assign(sex=rng.choice(["f", "m"], len(persons)), age=rng.integers(0, 4, len(persons)))
    truth = rng.integers(0, most, (households, zones))
    of_persons = {name: (counts_by_household(persons, [name], []) @ truth).T for name in ("sex", "age")}
    of_homes = {name: (counts_by_household(persons, [], [name]) @ truth).T for name in ("cars", "size")}
    return persons.sample(frac=1, random_state=seed).reset_index(drop=True), of_persons, of_homes


@pytest.fixture(autouse=True)
def _no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


def test_the_example_of_ye_et_al_is_met_by_weights_of_higher_entropy_than_theirs():
    fit = fit_zones(PERSONS, OF_PERSONS, household="id", household_targets=OF_HOMES)
    counts, weights = counts_by_household(PERSONS, OF_PERSONS, OF_HOMES).to_numpy(), fit.weights[0].to_numpy()
    assert list(fit.weights.index) == list(range(1, 9))
    assert counts @ YE_WEIGHTS == pytest.approx([91, 65, 104, 35, 65], abs=0.05)
    assert counts @ weights == pytest.approx([91, 65, 104, 35, 65], abs=1e-8)
    assert weights == pytest.approx(by_convex_solver(counts, counts @ weights, np.full(8, 12.5)), abs=1e-3)
    assert weights @ np.log(weights) < YE_WEIGHTS @ np.log(YE_WEIGHTS)
    assert fit.zones.loc[0, ["total", "households"]].tolist() == pytest.approx([260, 100])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("most", [None, 11])
@pytest.mark.parametrize("with_homes", [True, False])
def test_weights_are_those_of_a_convex_solver(seed, most, with_homes):
    persons, of_persons, of_homes = survey(seed)
    of_homes = of_homes if with_homes else {}
    fit = fit_zones(persons, of_persons, weights="w", household="id", household_targets=of_homes, max_weight=most)
    counts, start = counts_by_household(persons, of_persons, of_homes).to_numpy(), persons.groupby("id")["w"].first()
    for zone, wanted in pd.concat([*of_persons.values(), *of_homes.values()], axis=1).iterrows():
        scaled = start.to_numpy() * of_persons["sex"].loc[zone].sum() / persons["w"].sum()
        expected = by_convex_solver(counts, wanted.to_numpy(), scaled, most)
        assert fit.weights[zone].sort_index().to_numpy() == pytest.approx(expected, abs=5e-3)
    assert most is None or fit.weights.max(axis=None) <= most


def test_a_largest_weight_applies_to_records_without_households():
    records = pd.DataFrame({"sex": list("fffm"), "w": [8, 1, 1, 1]})
    fit = fit_zones(records, {"sex": pd.DataFrame({"f": [10], "m": [3]})}, weights="w", max_weight=4)
    assert fit.weights[0].tolist() == pytest.approx([4, 3, 3, 3])
    assert fit.sample(1).value_counts().to_dict() == {(0, "f"): 10, (0, "m"): 3}


def test_zones_and_targets_that_cannot_be_met_are_named():
    names = ["fine", "crowded", "empty", "no homes"]
    persons = {"person": pd.DataFrame([[91, 65, 104], [91, 65, 400], [0, 0, 0], [9, 6, 10]], names, [1, 2, 3])}
    homes = {"home": pd.DataFrame([[35, 65], [35, 65], [0, 0], [0, 0]], names, [1, 2]).iloc[::-1]}
    with pytest.warns(UserWarning, match=r"2 of 4 zones \(crowded, no homes\).*short of person = 3"):
        fit = fit_zones(PERSONS, persons, household="id", household_targets=homes)
    assert fit.zones["converged"].tolist() == [True, False, True, False]
    assert fit.zones["households"][:3].tolist() == pytest.approx([100, 100, 0])
    assert "over in home = 2" in fit.zones["cause"]["no homes"]


@pytest.mark.parametrize("most", [5, 15])
def test_a_largest_weight_that_is_too_small_is_named_and_kept(most):
    with pytest.warns(UserWarning, match=f"max_weight={most}"):
        fit = fit_zones(PERSONS, OF_PERSONS, household="id", household_targets=OF_HOMES, max_weight=most)
    assert fit.weights[0].max() <= most
    assert fit.weights[0].sum() == pytest.approx(min(8 * most, 100))


def test_samples_hold_whole_households_and_meet_the_counts():
    persons, of_persons, of_homes = survey(1, households=300)
    fit = fit_zones(persons, of_persons, household="id", household_targets=of_homes)
    people = fit.sample(rng=1)
    assert people.equals(fit.sample(rng=1))
    copies = people.groupby("synthetic_household")
    assert (copies[["zone", "id"]].nunique() == 1).all(axis=None)
    ages = persons.groupby("id")["age"].agg(sorted)
    assert copies["age"].agg(sorted).tolist() == ages[copies["id"].first()].tolist()
    heads = copies.first()
    for name, target in of_homes.items():
        assert (pd.crosstab(heads["zone"], heads[name]) == target).all(axis=None)
    for name, target in of_persons.items():
        assert (pd.crosstab(people["zone"], people[name]) - target).abs().max(axis=None) <= 1


def test_households_are_drawn_about_as_often_as_they_weigh():
    persons, of_persons, of_homes = survey(2, households=150, zones=1, most=3)
    fit, draws = fit_zones(persons, of_persons, weights="w", household="id", household_targets=of_homes), 100
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        heads = pd.concat(fit.sample(seed).drop_duplicates("synthetic_household") for seed in range(draws))
    errors = heads["id"].value_counts().reindex(fit.weights.index, fill_value=0) / draws - fit.weights[0]
    assert np.sqrt((errors**2).mean()) < 1.5 * 0.5 / np.sqrt(draws)  # rounding has a standard deviation of 0.5 at most


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"household_targets": OF_HOMES}, "needs household="),
        ({"household": "ID"}, "id"),
        ({"household": "id", "household_targets": OF_PERSONS}, "household 1 differ in person: 1 and 2"),
        ({"household": "id", "weights": np.arange(1.0, 24)}, "differ in weight"),
        ({"household": "id", "max_weight": 0}, "max_weight must be"),
        ({"household": "id", "household_targets": {"home": OF_HOMES["home"].set_axis(["x"])}}, "has the zones"),
    ],
)
def test_bad_households_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_zones(PERSONS, OF_PERSONS, **arguments)


@pytest.mark.parametrize(("theirs", "ours"), [([False, True], [0, 1]), ([0, 1], [False, True]), ([0.0, 1.0], [0, 1])])
def test_equal_labels_of_different_types_match_in_every_fit(theirs, ours):
    records = pd.DataFrame({"sex": list("ffmm"), "car": ours * 2})
    car = pd.Series([3, 7], theirs)
    assert fit_zones(records, {"car": car.to_frame().T}).weights[0].tolist() == pytest.approx([1.5, 3.5] * 2)
    both = pd.DataFrame([[1, 3, 2, 4]], columns=pd.MultiIndex.from_product([list("fm"), theirs]))
    fit = fit_zones(records, {("sex", "car"): both, "car": pd.DataFrame([[3, 7]], columns=ours)})
    assert fit.weights[0].tolist() == pytest.approx([1, 3, 2, 4])
    weighted = fit_records(records, {"car": car}, unordered="car").weighted_records()
    assert weighted["weight"].tolist() == pytest.approx([1.5, 3.5] * 2)
    table = fit_joint(pd.crosstab(records["sex"], records["car"]), {"car": car}, method="ipf").table
    assert table.to_numpy().ravel() == pytest.approx([1.5, 3.5] * 2)


@pytest.mark.parametrize("index", [-1, 2])
def test_no_index_out_of_range_reaches_sparse_code(index):
    with pytest.raises(IndexError):
        summing(np.array([[0, index]]), 2)


def test_a_first_target_of_zeros_does_not_empty_a_zone():
    records = pd.DataFrame({"sex": list("ffmm"), "car": [0, 1, 0, 1]})
    targets = {"sex": pd.DataFrame({"f": [0], "m": [0]}), "car": pd.DataFrame({0: [3], 1: [7]})}
    with pytest.warns(UserWarning, match="sex is all zero, and was left out"):
        assert fit_zones(records, targets, rescale=True).weights[0].tolist() == pytest.approx([1.5, 3.5] * 2)
    with pytest.raises(InputError, match="sex is all zero"):
        fit_records(records, {name: each.loc[0] for name, each in targets.items()}, unordered=["sex"], rescale=True)
