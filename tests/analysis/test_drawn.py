"""Curves, bands and shares over drawn factors, on a z-test whose power is known in closed form."""

import sqlite3

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.analysis.curves import curves
from simstudy.analysis.results import Results
from simstudy.store.structure import Structure
from simstudy.study.checking import check_study
from simstudy.study.compose import compose_study

FACTORS = {"n": {"from": 10, "to": 200, "draw": "log"}, "d": {"from": 0.05, "to": 0.6, "draw": "uniform"}}
EVEN = (np.arange(400) + 0.5) / 400
NS, DS = 10 * 20**EVEN, 0.05 + 0.55 * EVEN


def power(n, d):
    return stats.norm.sf(1.959964 - d * np.sqrt(n)) + stats.norm.cdf(-1.959964 - d * np.sqrt(n))


TRUE_CURVES = {"n": lambda n: power(n[:, None], DS).mean(axis=1), "d": lambda d: power(NS, d[:, None]).mean(axis=1)}


def swept(seed, points, replications, tmp_path, shared=False):
    """The results that a sweep would give, made without workers so that there can be many."""
    keys = {"seed": seed, "points": points, "replications": replications, "truth": "${cell.d}"}
    study = check_study(compose_study({"factors": FACTORS, "source": "a.b", "methods": {"z": "a.b"}, **keys})[0])
    frame = pd.DataFrame(study.cells).loc[np.repeat(np.arange(points), replications)].reset_index(drop=True)
    noise = np.random.default_rng(seed).normal(size=(1 if shared else points, replications))
    frame = frame.assign(simulator="reference", replication=np.tile(np.arange(replications), points), draw=0)
    frame["z.se"] = frame["n"] ** -0.5
    frame["z.estimate"] = frame["d"] + frame["z.se"] * np.broadcast_to(noise, (points, replications)).ravel()
    results = Results(frame.assign(error=None, warning=None), dict(study.config), {}, tmp_path)
    groups = [0] * points if shared else list(range(points))
    results._structure = Structure({"z.se": "z", "z.estimate": "z"}, None, data_groups=groups)
    return results


def curves_of(results, name):
    statistics = results._statistics
    statistic = statistics.names.parse(name)
    return curves(statistics, statistic, statistics.strata_for([statistic]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "replications", "shared"), [(256, 1, False), (256, 2, False), (128, 200, False), (128, 50, True)]
)
def test_the_bands_cover_the_true_curves_and_the_pooled_error_the_true_mean(points, replications, shared, tmp_path):
    covered, widths, misses = [], [], []
    for seed in range(60):
        results = swept(seed, points, replications, tmp_path, shared)
        found = curves_of(results, "power")
        truths = {name: TRUE_CURVES[name](curve.levels) for name, curve in found.items()}
        covered.append(np.mean([(c.lower <= truths[name]) & (truths[name] <= c.upper) for name, c in found.items()]))
        widths.append(np.mean([np.median(curve.upper - curve.lower) for curve in found.values()]))
        pooled = results.estimate("power")
        misses.append((pooled.value - TRUE_CURVES["n"](NS).mean()) / pooled.mcse)
    assert np.mean(covered) > 0.95 - 3 * stats.sem(covered)
    # No wider than that of ten independent bins.
    assert np.mean(widths) < 2 * 1.96 * 0.5 / np.sqrt(replications * (1 if shared else points / 10))
    assert np.std(misses) < 1 + 3 / np.sqrt(2 * 60)


def test_a_root_is_right_with_one_replication(tmp_path):
    curve = curves_of(swept(1, 4096, 1, tmp_path), "rmse")["n"]
    np.testing.assert_allclose(curve.estimate[4:20], curve.levels[4:20] ** -0.5, rtol=0.12)  # mean |error| is 20% less


@pytest.mark.parametrize(("points", "replications"), [(4096, 1), (2048, 2), (256, 400)])
def test_the_shares_are_those_of_the_true_surface(points, replications, tmp_path):
    surface = power(NS[:, None], DS)
    noise = (surface * (1 - surface)).mean() / replications
    true = np.array([surface.mean(axis=1).var(), surface.mean(axis=0).var()]) / (surface.var() + noise)
    shares = swept(3, points, replications, tmp_path).effects_of("power").set_index("term")["share"]
    np.testing.assert_allclose(shares[["n", "d"]], true, atol=0.03)
    assert shares.iloc[-1] == pytest.approx(noise / (surface.var() + noise), abs=0.03) and "noise" in shares.index[-1]
    assert shares.sum() == pytest.approx(1)


def test_a_measure_that_few_rows_would_bias_gets_no_curve(tmp_path):
    results = swept(1, 64, 2, tmp_path)
    assert curves_of(results, "relative_se_error") == {}
    with pytest.warns(UserWarning, match="biased with so few"):
        results.estimate("relative_se_error")


@pytest.mark.processes
def test_a_whole_sweep_keeps_its_cells_and_gives_mlflow_a_run_for_each_method(capsys):
    study = {
        "factors": {**FACTORS, "sd": [1, 2]},
        "source": lambda n, d, sd, rng: rng.normal(d, sd / n**0.5),
        "methods": {
            name: lambda sample, n, sd, k=k: {"estimate": k * sample, "se": sd / n**0.5}
            for name, k in [("a", 1), ("b", 0.5)]
        },
        "truth": "${cell.d}",
        "exclude": [{"n": {"to": 20}}],
        "replications": 1,
        "jobs": 1,
    }
    simstudy.run(study, "points=32", "tracking=off", "figures=[]")
    stored = 2 * len(simstudy.load("results/runs/study").frame["n"].unique())
    results = simstudy.run(study, "points=64")
    said, left = capsys.readouterr().err, results.frame["n"].nunique()
    assert f"{left} of 64 points are left: exclude removes {64 - left}" in said and f"; {stored} rows stored" in said
    assert results.provenance["figures"] == ["bias", "coverage", "power", "shares"]
    assert len(results.table("performance").query("performance == 'power'")) == 2
    assert set(pd.read_csv(results.path / "curves.csv")["factor"]) == {"n", "d"}
    with sqlite3.connect("results/runs/mlflow.db") as database:
        assert database.execute("SELECT count(*) FROM runs").fetchone() == (1 + 2 * 2,)
        assert database.execute(
            "SELECT count(DISTINCT run_uuid) FROM metrics WHERE key = 'power.along.n'"
        ).fetchone() == (4,)
