"""Scores: the other numbers that a method returns."""

import numpy as np
import pandas as pd
import pytest
from analysis_support import analyse, cautions, run
from mlflow_stores import client_of, empty_database, runs
from support import cli, write

import simstudy
from simstudy import InputError
from simstudy.report.headline import headline

pytestmark = pytest.mark.processes


def draw(n, rng):
    return rng.normal(size=int(n))


def of_mean(sample):
    return {"loss": sample.mean() ** 2, "size": len(sample)}


def of_first(sample):
    return {"loss": sample[0] ** 2, "size": np.nan if sample[1] > 0 else 1}


def fit(sample):
    return {"estimate": sample.mean(), "se": len(sample) ** -0.5, "converged": bool(sample[0] < 1), "steps": sample[1]}


STUDY = {"factors": {"n": [4, 16]}, "source": {"_target_": draw, "n": "${cell.n}"}, "replications": 400}
SCORED = {**STUDY, "methods": {"a": of_mean, "b": of_first}}


def test_a_score_is_a_statistic_by_method_and_a_missing_one_is_no_failure():
    results = run(**SCORED)
    rows = results.frame.query("n == 4")
    assert results.estimate("loss", method="a", n=4) == pytest.approx(
        (rows["a.loss"].mean(), rows["a.loss"].sem(), 400)
    )
    assert results.estimate("a.loss", n=4).value == pytest.approx(1 / 4, abs=3.5 * (2 / 16 / 400) ** 0.5)
    gaps = rows["b.loss"] - rows["a.loss"]
    paired = results.differences.query("n == 4 and performance == 'loss'").iloc[0]
    assert paired[["estimate", "mcse"]].tolist() == pytest.approx([gaps.mean(), gaps.sem()])
    assert results.difference("loss", {"method": "b"}, {"method": "a"}, n=4).value == pytest.approx(gaps.mean())
    assert results.estimate("b.size", n=4).used == rows["b.size"].count() < 400
    assert not results.performance["failures"].any() and not results.summary["failures"].any()


def test_require_makes_a_false_score_that_methods_failure():
    results = run(**STUDY, methods={"fit": fit, "plain": lambda sample: sample.mean()}, truth=0, require=["converged"])
    rows = results.frame.query("n == 4")
    kept = rows[rows["fit.converged"] == 1]
    assert results.estimate("fit.bias", n=4) == pytest.approx(
        (kept["fit.estimate"].mean(), kept["fit.estimate"].sem(), len(kept))
    )
    assert results.estimate("fit.steps", n=4).used == len(kept) < 400
    assert results.estimate("fit.converged", n=4).value == pytest.approx(len(kept) / 400)
    assert results.estimate("fit.failure_rate", n=4).value == pytest.approx(1 - len(kept) / 400)
    assert results.estimate("plain.failure_rate").value == 0
    assert "of fit count as its failures" in cautions(results)
    with pytest.raises(InputError, match="score in require: 'convergd'.*converged"):
        run(**STUDY, methods={"fit": fit}, require=["convergd"])


def test_a_score_may_be_called_as_a_factor_or_a_measure_is():
    results = run(**STUDY, methods={"a": lambda sample: {"estimate": 1, "n": 2, "error": 3, "mse": 4}}, truth=0)
    for each in (results, analyse(results.estimates)):
        assert [each.estimate(name, n=4).value for name in ("n", "error", "mse_score", "mse")] == [2, 3, 4, 1]
    assert results.estimates[["n", "n_score"]].iloc[0].tolist() == [4, 2]
    assert headline(results).table["n_score"].tolist() == ["2", "2"]
    assert "The score mse is called mse_score" in cautions(results)


def test_giving_up_is_a_failure_and_an_infinite_score_is_noted():
    methods = {
        "gives_up": lambda sample: np.nan if sample[0] > 1 else {"loss": 1},
        "diverges": lambda sample: {"loss": np.inf if sample[0] > 1 else 1},
    }
    results = run(**STUDY, methods=methods, report=["loss", "familywise_error"])
    share = results.frame["gives_up.loss"].isna().mean()
    assert results.estimate("gives_up.failure_rate").value == pytest.approx(share) and share > 0
    assert results.estimate("diverges.failure_rate").value == 0
    assert "infinite diverges.loss. They are left out" in cautions(results)
    assert "No method has familywise_error. It needs" in cautions(results)


def test_precision_and_solve_go_by_a_score():
    results = run(**{**SCORED, "replications": 50}, precision={"value": "loss", "mcse": 0.06, "max_replications": 5000})
    assert results.performance.query("performance == 'loss'")["mcse"].max() <= 0.06 < 2**0.5 / 50**0.5
    study = {**STUDY, "methods": {"a": of_mean}}
    found = simstudy.solve(
        study, "jobs=1", factor="n", statistic="loss", target=0.05, between=(5, 80), replications=8000
    )
    assert found["value"][0] == pytest.approx(20, abs=found["upper"][0] - found["lower"][0])


PLUGINS = """
def draw(n, rng):
    return rng.normal(size=n)

def shrunk(sample, by):
    return {"loss": (by * sample.mean()) ** 2}
"""
FILE = """
factors: {n: [4, 16]}
replications: 20
source: {_target_: plugins.draw, n: "${cell.n}"}
methods: {plain: {_target_: plugins.shrunk, by: 1}, half: {_target_: plugins.shrunk, by: 0.5}}
"""


def test_the_default_output_leads_with_scores():
    empty_database("results/runs/mlflow.db")
    write({"plugins.py": PLUGINS, "s.yaml": FILE})
    shown = cli("run", "s.yaml", "jobs=1").stdout
    results = simstudy.load("results/runs/s")
    assert ["n", "method", "loss", "failures"] in [line.split() for line in shown.splitlines()]
    assert results.provenance["figures"] == ["loss"]
    assert list(pd.read_csv(results.path / "tables/differences.csv")) == [
        "performance",
        "n",
        "half less plain (MCSE)",
        "plain",
    ]
    logged = {each.info.run_name: each.data.metrics for each in runs(client_of())}
    assert logged["n=4, method=half"]["loss"] == pytest.approx(results.estimate("loss", n=4, method="half").value)
    assert logged["s"]["half.loss"] == pytest.approx(results.estimate("half.loss").value)
    kinds = [f"{{kind: {kind}, y: loss}}" for kind in ("box", "ecdf", "scatter", "nested_loop", "line, x: n")]
    cli("figures", "s.yaml", f"figures=[{', '.join(kinds)}]")
    assert len(list(results.path.glob("figures/*.png"))) == len(kinds)
