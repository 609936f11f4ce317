"""The long table that a sweep gives, and the tables that `analyse` takes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from analysis_support import LONG, analyse, assert_same_tables, cautions, long_table, run
from scipy import stats
from support import cli

import simstudy
from simstudy import InputError
from simstudy.report.headline import headline


def draw(n, rng):
    return rng.normal([0, 1], 1, (n, 2))


def named(values):
    return dict(zip(["x", "y z"], values, strict=True))


def z_test(sample, shrink):
    if len(sample) == 3 and shrink < 1:
        raise RuntimeError("singular")
    return {
        "estimate": named(shrink * sample.mean(axis=0)),
        "se": named([len(sample) ** -0.5] * 2),
        "steps": sample[0, 0],
    }


def t_test(sample):
    se = np.where(sample[0] > 1.5, np.nan, sample.std(axis=0, ddof=1) / len(sample) ** 0.5)
    found = {"estimate": named(sample.mean(axis=0)), "se": named(se), "df": len(sample) - 1}
    return {**found, "converged": sample[1, 0] < 1, "weight": named(sample[1])}


def predict(sample):
    if sample[0, 0] > 1 or len(sample) == 3:
        raise RuntimeError("no convergence")
    return {"loss": np.nan if sample[0, 0] < -1 else sample.var()}


MIXED = {
    "factors": {"n": [8, 3], "shrink": [1, 0.5]},
    "source": {"_target_": draw, "n": "${cell.n}"},
    "methods": {
        "z": {"_target_": z_test, "shrink": "${cell.shrink}"},
        "t": t_test,
        "median": lambda sample: named(np.median(sample, axis=0)),
        "sign": lambda sample: {"p_value": named(stats.binom.cdf((sample > 0).sum(axis=0), len(sample), 0.5))},
        "predict": predict,
    },
    "truth": {"x": 0, "y z": 1},
    "exclude": [{"n": 8, "shrink": 0.5, "method": "median"}],
    "replications": 40,
}


@pytest.mark.processes
@pytest.mark.parametrize(
    "settings",
    [{}, {"require": ["converged"], "alpha": 0.1, "null_value": {"x": 0.5, "y z": 1}}, {"complete_cases": True}],
)
def test_the_long_table_gives_the_same_results_again(settings):
    results = run(**MIXED, **settings)
    table = results.estimates
    assert (
        list(table)[:6] == ["n", "shrink", "replication", "method", "estimand", "truth"] and list(table)[-1] == "failed"
    )
    again = analyse(table)
    assert_same_tables(results, again)
    assert again.estimate("t.coverage") == pytest.approx(results.estimate("t.coverage"))
    pd.testing.assert_frame_equal(again.estimates, table, check_like=True)
    for copy in (simstudy.load(again.path), pickle.loads(pickle.dumps(again))):
        assert_same_tables(results, copy)
    if not settings:
        table.to_csv("estimates.csv", index=False)
        assert_same_tables(results, analyse("estimates.csv"))
        own = table.query("method == 't' and estimand == 'y z' and n == 8 and shrink == 1")
        rows = results.frame.query("n == 8 and shrink == 1")
        assert own["estimate"].tolist() == rows["t.estimate.y z"].tolist()
        assert own["failed"].tolist() == rows["t.se.y z"].isna().tolist() and own["failed"].any()


@pytest.mark.processes
def test_so_does_that_of_several_simulators_and_draws():
    simulators = {name: f"simstudy.simulators.tabular.{name.title()}" for name in ("bootstrap", "independent")}
    methods = {"mean": lambda sample: np.mean(sample), "median": lambda sample: np.median(sample)}
    source = lambda rng: rng.normal(size=(9, 2))  # noqa: E731
    results = run(source=source, simulators=simulators, methods=methods, truth=0, draws=3, replications=10)
    again = analyse(results.estimates)
    assert_same_tables(results, again)
    assert again.estimate("bias") == pytest.approx(results.estimate("bias"))


def test_a_wide_table_gives_what_the_long_one_does(rng):
    long = long_table(rng)
    wide = long.pivot(index=["n", "rep"], columns=["how", "what"], values=["b", "se", "loss"])
    wide.columns = ["_".join(parts) for parts in wide.columns]
    mappings = {
        name: {how: {what: f"{name}_{how}_{what}" for what in "xy"} for how in "abc"} for name in ("b", "se", "loss")
    }
    options = {"estimate": mappings["b"], "se": mappings["se"], "scores": {"loss": mappings["loss"]}}
    assert_same_tables(analyse(long, **LONG), analyse(wide, **options, truth={"x": 0, "y": 1}, by="n"))


@pytest.mark.processes
def test_the_command_takes_a_wide_table(rng):
    table = pd.DataFrame(rng.uniform(size=(30, 5)), columns=["b1", "b2", "s1", "l1", "l2"])
    table.to_stata("wide.dta", write_index=False)
    flags = (
        "--estimate wald=b1,boot=b2 --se wald=s1 --df wald=4 --truth 0.5 --null-value 0.5 --scores loss:wald=l1,boot=l2"
    )
    cli("analyse", "wide.dta", "figures=[]", *flags.split())
    results = simstudy.load("results/runs/wide")
    misses = np.abs(table["b1"] - 0.5) > stats.t.ppf(0.975, 4) * table["s1"]
    assert results.estimate("wald.type_i_error").value == pytest.approx(misses.mean())
    assert results.estimate("boot.loss").value == pytest.approx(table["l2"].mean())
    assert not results.performance["failures"].any()


def test_several_columns_name_a_method(rng):
    table = long_table(rng)
    parts = table["how"].map({"a": "ols", "b": "lasso", "c": "lasso"}), table["how"].map({"b": 0.1, "c": 1.5})
    results = analyse(table.assign(model=parts[0], penalty=parts[1]), **{**LONG, "method": ["model", "penalty"]})
    assert list(results.study.methods) == ["ols", "lasso:0.1", "lasso:1.5"]
    assert results.estimate("bias", method="lasso:1.5") == analyse(table, **LONG).estimate("c.bias")


def test_a_method_need_not_give_every_value(rng):
    t = pd.DataFrame({"rep": range(50), "b": rng.normal(size=50), "se": 1.0, "df": 4.0, "p": np.nan, "how": "t"})
    test = t.assign(how="test", b=np.nan, se=np.nan, df=np.nan, p=np.arange(50) / 50 + 0.01)
    table = pd.concat([t, t.assign(how="z", df=np.nan), t.assign(how="median", se=np.nan, df=np.nan), test])
    columns = {"estimate": "b", "se": "se", "df": "df", "p_value": "p", "method": "how", "replication": "rep"}
    results = analyse(table, **columns, truth=0)
    assert not results.performance["failures"].any() and results.frame["error"].isna().all()
    for method, law in {"t": stats.t(4), "z": stats.norm}.items():
        assert results.estimate("interval_width", method=method).value == pytest.approx(2 * law.ppf(0.975))
    assert results.estimate("test.type_i_error").value == pytest.approx(3 / 50)
    assert analyse(test, p_value="p").estimate("rejection_rate").value == pytest.approx(3 / 50)


@pytest.mark.parametrize(
    ("first", "second", "failures", "said"),
    [
        (range(1, 21), [each for each in range(1, 21) if each % 4 != 1], [0, 5], "skips 5 replications in 1 cell"),
        (range(1, 21), [*range(21, 30), *range(32, 41)], [0, 2], "skips 2 replications"),
        (range(10, 210, 10), range(10, 210, 10), [0, 0], ""),
        (range(1, 41, 2), range(2, 41, 2), [0, 0], ""),
        (range(1, 21), range(1, 16), [0, 0], "from 15 to 20 replications"),
        ([7**each % 99991 for each in range(20)], [7**each % 99991 for each in range(20)], [0, 0], ""),
        ([f"r{each}" for each in range(20)], [f"r{each}" for each in range(3, 20)], [0, 0], "from 17 to 20"),
    ],
)
def test_replications_that_the_table_lacks_are_noticed(first, second, failures, said, rng):
    cells = [
        pd.DataFrame({"n": n, "rep": list(each), "b": rng.normal(size=len(each))})
        for n, each in enumerate([first, second])
    ]
    results = analyse(pd.concat(cells), estimate="b", truth=0, by="n", replication="rep")
    assert results.performance.query("performance == 'bias'")["failures"].tolist() == failures
    noted = cautions(simstudy.load(results.path))
    assert said in noted and bool(said) == bool(noted)


def test_an_interval_that_is_in_the_table_but_not_named_is_noted(rng):
    table = long_table(rng).assign(**{"conf.low": -1.0, "conf.high": 1.0})
    assert "name conf.low as lower" in cautions(analyse(table, **LONG))
    one_sided = analyse(table, **LONG, upper="conf.high")
    assert one_sided.estimate("coverage").value == 1 and "conf" not in cautions(one_sided)


def test_the_headline_marks_a_method_that_lacks_some_of_the_pooled_cells(rng):
    table = long_table(rng, methods="ab", estimands="x", sizes=range(5, 30), failing=0).query("how == 'a' or n > 5")
    found = headline(analyse(table, **LONG))
    assert found.pooled == ["n"] and found.table["bias"].str.endswith("*").tolist() == [False, True]
    assert "like for like" in found.footnote


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Name the column of estimate.*The table has n, rep"),
        ({"se": "se", "scores": ["loss"]}, "se needs an estimate"),
        ({"estimate": {"a": "b"}, "se": {"A": "se"}}, "method in se: 'A'"),
        ({"estimate": {"a": "b"}, "method": "how"}, "Remove method"),
        ({**LONG, "scores": ["se"]}, "cannot be called se"),
        ({**LONG, "scores": ["how"]}, "must hold numbers"),
        ({**LONG, "df": {"d": 3}}, "method in df: 'd'"),
        ({**LONG, "estimand": None}, r"duplicates.*\(what"),
    ],
)
def test_bad_input_is_refused_by_name(options, message, rng):
    with pytest.raises(InputError, match=message):
        analyse(long_table(rng), **options)
