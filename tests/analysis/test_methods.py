"""Methods, estimands and truths in a study."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import small_run, write

import simstudy
from simstudy import InputError

pytestmark = pytest.mark.processes

PLUGINS = """
import numpy as np, pandas as pd

def note(name):
    with open(name, "a") as log:
        log.write(".")

def costly(n, rng):
    note("prepared.log")
    return rng.normal()

def draw(n, rng):
    return rng.normal([1, 2], 1, (n, 2))

def shifted(prepared, rng):
    return prepared + rng.normal(0, 1e-9, (4, 2))

def truth(prepared):
    return [prepared, prepared]

def means(sample, form="array"):
    wrap = {
        "array": lambda x: x,
        "list": list,
        "series": lambda x: pd.Series(x, ["a", "b"]),
        "mapping": lambda x: {"b": x[1], "a": x[0]},
    }[form]
    se = sample.std(axis=0, ddof=1) / len(sample) ** 0.5
    return {"estimate": wrap(sample.mean(axis=0)), "se": wrap(se), "df": len(sample) - 1}

def first(sample):
    return {"estimate": sample[0], "se": [1, 1]}

def absolute_error(estimate, truth):
    return np.abs(estimate - truth).mean()
"""
STUDY = """
factors: {n: [4, 9]}
source: {_target_: plugins.draw, n: "${cell.n}"}
methods: {means: {_target_: plugins.means}, first: plugins.first}
truth: {a: 1, b: 2}
"""


@pytest.fixture(autouse=True)
def project():
    write({"plugins.py": PLUGINS, "s.yaml": STUDY})


@pytest.mark.parametrize("form", ["array", "list", "series", "mapping"])
def test_each_estimand_meets_its_own_truth_with_a_t_interval(form):
    results = small_run("s.yaml", f"methods.means.form={form}", "replications=300")
    rows, column = results.frame.query("n == 4"), "b" if form in ("series", "mapping") else "1"
    t = (rows[f"means.estimate.{column}"] - 2) / rows[f"means.se.{column}"]
    where = {"method": "means", "estimand": "b", "n": 4}
    assert results.estimate("coverage", **where).value == pytest.approx((t.abs() <= stats.t.ppf(0.975, 3)).mean())
    t = rows[f"means.estimate.{column}"] / rows[f"means.se.{column}"]
    assert results.estimate("power@0.01", **where).value == pytest.approx((t.abs() > stats.t.ppf(0.995, 3)).mean())
    assert set(results.performance["estimand"]) == {"a", "b"}


def test_methods_and_estimands_can_be_excluded():
    results = small_run("s.yaml", "exclude=[{method:first,n:4},{estimand:a,n:9}]")
    kept = set(results.performance[["n", "analysis", "estimand"]].itertuples(index=False, name=None))
    assert kept == {(4, "means", "a"), (4, "means", "b"), (9, "means", "b"), (9, "first", "b")}
    assert not results.performance["failures"].any()


def test_a_truth_that_names_no_estimand_is_refused():
    with pytest.raises(InputError, match="Name them alike"):
        small_run("s.yaml", "methods.means.form=series", "~truth", "+truth={x:1,y:2}")


def test_preparation_runs_once_a_cell_and_the_truth_can_use_it():
    once = 'prepare: {_target_: plugins.costly, n: "${cell.n}"}\ntruth: {_target_: plugins.truth}\n'
    write({"s.yaml": "factors: {n: [4, 9]}\nsource: plugins.shifted\nmethods: {means: plugins.means}\n" + once})
    results = small_run("s.yaml", "replications=200")
    assert len(Path("prepared.log").read_text()) <= 4
    assert results.estimate("rmse").value < 1e-8
    assert results.frame["truth.0"].nunique() == 2


def test_a_summary_of_ones_own_has_a_bootstrap_error_and_is_kept():
    results = small_run("s.yaml", "+summaries={mae:plugins.absolute_error}", "replications=400")
    errors = (results.frame.query("n == 9")["first.estimate.0"] - 1).abs()
    found = simstudy.load(results.path).estimate("first.mae", n=9, estimand="a")
    assert found.value == pytest.approx(errors.mean())
    assert found.mcse == pytest.approx(errors.sem(), rel=4 / np.sqrt(2 * 200))


def test_relative_precision_and_times():
    results = small_run("s.yaml", "replications=2000")
    found = results.estimate("first.relative_precision", n=4, estimand="a")
    assert found.value == pytest.approx(-75, abs=4 * found.mcse)
    assert simstudy.load(results.path).estimate("means.seconds", n=4).value > 0


def run_with(method, truth):
    return small_run({"source": lambda rng: rng.normal(), "methods": {"fit": method}, "truth": truth})


def test_estimands_may_come_first_in_a_result():
    results = run_with(lambda sample: {"a": {"estimate": 1, "se": 3}, "b": {"estimate": 5, "se": 4}}, {"b": 2, "a": 1})
    assert [results.estimate(name, estimand="b").value for name in ("bias", "model_se")] == [3, 4]


@pytest.mark.parametrize(
    ("result", "caution"),
    [
        ((1, 0.2), "2 unnamed numbers"),
        ({"estimate": 1, "std_error": 2}, "returns std_error, which counts as a score and not as se"),
    ],
)
def test_a_result_that_may_be_meant_otherwise_gets_a_caution(result, caution, capsys):
    run_with(lambda sample: result, 1)
    assert caution in capsys.readouterr().err
