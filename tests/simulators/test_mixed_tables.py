"""Tables with categories, dates, gaps and counts: trees, the classifier measure and `simulate`."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from support import cli

import simstudy
from simstudy import gof
from simstudy.errors import InputError
from simstudy.simulators.tabular import PCA, Bootstrap, Copula, DVine, Independent, RVine, Trees

NUMERIC = [Independent, PCA, Copula, DVine, RVine]


def patients(size, seed):
    rng = np.random.default_rng(seed)
    ward = rng.choice(["north", "south", "east"], size, p=[0.5, 0.3, 0.2])
    age = np.round(50 + 15 * (ward == "south") + 8 * rng.normal(size=size))
    smokes = rng.random(size) < np.where(ward == "east", 0.7, 0.2)
    admitted = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, size), "D")
    return pd.DataFrame(
        {
            "ward": ward,
            "age": age.astype(int),
            "smokes": smokes,
            "per_day": pd.array(np.where(smokes, rng.poisson(12, size), np.nan), dtype="Int64"),
            "grade": pd.cut(age + 5 * rng.normal(size=size), [0, 48, 60, 200], labels=["low", "middle", "high"]),
            "admitted": admitted,
            "left": admitted + pd.to_timedelta(rng.geometric(0.1, size), "D"),
            "note": np.where(rng.random(size) < 0.3, None, rng.choice(["a", "b"], size)),
        }
    )


def test_trees_keep_types_shares_dependence_and_the_pattern_of_gaps():
    table = patients(2000, 1)
    new = Trees().fit(table).sample(20_000, rng=1)
    assert new.dtypes.equals(table.dtypes)
    assert (new["per_day"].isna() == ~new["smokes"]).all()
    for measure in (
        lambda rows: rows["ward"].value_counts(normalize=True).sort_index(),
        lambda rows: rows.groupby("ward")["smokes"].mean(),
        lambda rows: rows.groupby("ward")["age"].mean() / 10,
        lambda rows: rows.isna().mean(),
        lambda rows: np.array([rows["age"].corr(rows["grade"].cat.codes), rows["admitted"].corr(rows["left"])]),
    ):
        assert np.asarray(measure(new)) == pytest.approx(np.asarray(measure(table)), abs=0.04)


def test_a_classifier_tells_shuffled_columns_from_fresh_rows_but_not_those_of_trees():
    table, fresh = (patients(400, seed).drop(columns=["admitted", "left"]) for seed in (1, 2))
    shuffled = table.apply(lambda column: column.sample(frac=1, random_state=len(column.name)).reset_index(drop=True))
    assert gof.classifier_auc(fresh, Trees().fit(table).sample(400, 1), rng=1) < 0.6
    assert gof.classifier_auc(fresh, shuffled[fresh.columns[::-1]], rng=1) > 0.7


@pytest.mark.parametrize("classifier", ["forest", "svm", "kmeans"])
def test_the_classifier_is_at_one_half_for_mixed_tables_of_one_population(classifier):
    assert gof.classifier_auc(patients(300, 1), patients(300, 2), classifier, rng=1) == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(
    "column",
    [
        [None] * 30,
        ["same"] * 30,
        [f"name {i}" for i in range(30)],
        [datetime.date(2020, 1, day) for day in range(1, 30)] + [None],
        pd.date_range("2020", periods=30, tz="Europe/Paris"),
        pd.array([True, False, None] * 10),
        [1, "two", 3.0] * 10,
        [2**60 + i for i in range(30)],
        [np.inf, 1.0, np.nan] * 10,
    ],
)
def test_trees_give_only_values_that_occur(column):
    table = pd.DataFrame({"x": np.arange(30.0), "odd": column, "y": list("abc") * 10}).set_axis([7] * 30)
    new = Trees(order="odd").fit(table).sample(200, rng=1)
    assert list(new) == list(table) and new.dtypes.equals(table.dtypes)
    assert set(new["odd"].dropna()) <= set(table["odd"].dropna())
    assert new.equals(Trees(order="odd").fit(table).sample(200, rng=1))


def test_trees_take_arrays_and_refuse_an_unknown_column(rng):
    assert Trees().fit(rng.normal(size=(30, 2))).sample(5, 1).shape == (5, 2)
    with pytest.raises(InputError, match="ward"):
        Trees(order=["wart"]).fit(patients(30, 1))


def test_the_classifier_refuses_a_column_of_two_kinds():
    with pytest.raises(InputError, match="admitted holds dates or times in reference and categories in sample"):
        gof.classifier_auc(patients(30, 1), patients(30, 2).astype({"admitted": str}))


def test_copies_of_a_row_stay_in_one_fold(rng):
    rows = rng.normal(size=(400, 4))
    resampled = Bootstrap().fit(rows[:200]).sample(1000, rng=1)
    assert gof.classifier_auc(rows[200:], resampled, rng=1) == pytest.approx(0.5, abs=0.1)
    assert gof.classifier_auc(rows[:200], resampled, rng=1) == pytest.approx(0.5, abs=0.1)
    assert gof.classifier_auc(rows[200:], resampled + 9, rng=1) == 1
    assert gof.classifier_auc(rows, rows[:2].repeat(100, axis=0), rng=1) > 0.99


def test_frequencies_of_discrete_values_are_still_compared(rng):
    area = gof.classifier_auc(rng.random(1000) < 0.2, rng.random(1000) < 0.8, rng=1)
    assert area == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("simulator", NUMERIC)
def test_counts_come_out_whole_and_the_option_brings_the_fractions_back(simulator, rng):
    table = pd.DataFrame({"visits": rng.poisson(9, 150), "flag": rng.integers(2, size=150), "x": rng.normal(size=150)})
    new, raw = (simulator(whole=whole).fit(table).sample(3000, rng=1) for whole in (None, False))
    assert (raw["visits"] % 1).any()
    assert new["visits"].equals(raw["visits"].round().clip(lower=0) + 0.0)
    assert set(new["flag"]) == {0, 1} and new["x"].equals(raw["x"])


@pytest.mark.parametrize("simulator", NUMERIC)
def test_whole_numbers_without_many_ties_are_named_and_can_be_rounded(simulator, rng):
    table = pd.DataFrame({"income": rng.integers(10**5, size=40), "x": rng.normal(size=40)})
    with pytest.warns(UserWarning, match="whole numbers in income"):
        assert (simulator().fit(table).sample(50, rng=1)["income"] % 1).any()
    with warnings.catch_warnings(action="error"):
        for whole in (True, "income"):
            assert not (simulator(whole=whole).fit(table).sample(50, rng=1)["income"] % 1).any()
    with pytest.raises(InputError, match="x has values that are not whole"):
        simulator(whole=["x"]).fit(table)


@pytest.mark.processes
def test_the_option_whole_changes_no_seed_of_a_study():
    def means(**options):
        simulators = {"s": {"_target_": "simstudy.simulators.tabular.Independent", **options}}
        study = {"source": lambda rng: rng.normal(size=20), "simulators": simulators, "replications": 3}
        return simstudy.run(
            study | {"measures": {"m": lambda sample: sample.mean()}}, "tracking=off", "jobs=1", "figures=[]"
        ).frame["m"]

    assert means().equals(means(whole=False))


def test_simulate_chooses_trees_and_counts_the_copies():
    table = patients(200, 1).assign(name=[f"patient {i}" for i in range(200)])
    table.to_csv("in.csv", index=False)
    done = cli("simulate", "in.csv", "--rows", 1000, "--out", "new.csv")
    real, new = (pd.read_csv(file, dtype=str, keep_default_na=False) for file in ("in.csv", "new.csv"))
    assert "trees simulate it" in done.stderr and "Left out the label column 'name'" in done.stderr
    assert list(new) == list(real)[:-1]
    assert set(new["admitted"]) <= set(real["admitted"]) and set(new["ward"]) == set(real["ward"])
    assert (new["per_day"] == "").mean() == pytest.approx(table["per_day"].isna().mean(), abs=0.05)

    pd.DataFrame({"a": list("xyzx") * 5, "b": [1, 2, None, 4] * 5}).to_csv("few.csv", index=False)
    done = cli("simulate", "few.csv", "--rows", 500, "--out", "copies.csv")
    copies = len(pd.read_csv("copies.csv").merge(pd.read_csv("few.csv").drop_duplicates()))
    assert f"{copies} of the 500 new rows" in done.stdout


@pytest.mark.parametrize("simulator", ["gaussian", "trees"])
def test_simulate_names_an_order_that_it_breaks_and_keeps_it_on_request(simulator, rng):
    start = rng.integers(18, 60, 200)
    pd.DataFrame({"start": start, "end": start + rng.geometric(0.4, 200) - 1}).to_csv("in.csv", index=False)
    command = "simulate", "in.csv", "--rows", 1500, "--simulator", simulator, "--force", "--out", "new.csv"
    said = cli(*command).stderr
    assert f"end ≥ start ({len(pd.read_csv('new.csv').query('end < start'))})" in said
    assert "Kept end ≥ start" in cli(*command, "--keep-order").stderr
    assert len(pd.read_csv("new.csv").query("end >= start")) == 1500


def test_real_rows_that_repeat_by_nature_are_no_copies():
    rng = np.random.default_rng(1)
    real, other = (np.c_[rng.integers(2, size=600), rng.integers(20, 60, 600)].astype(float) for _ in range(2))
    other[:, 1] += rng.uniform(-0.5, 0.5, 600)  # a simulator that makes whole ages fractional
    assert gof.classifier_auc(real, other, rng=1) > 0.8
    measured = rng.normal(size=(400, 3))
    resampled = measured[rng.integers(200, size=500)]
    assert gof.classifier_auc(resampled, measured[200:], rng=1) == pytest.approx(0.5, abs=0.1)
