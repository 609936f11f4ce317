"""Estimates made elsewhere, against rsimsum."""

import numpy as np
import pandas as pd
import pytest
from support import TESTS, cli, reference

import simstudy
from simstudy import InputError

OURS = {
    "thetamean": "mean_estimate",
    "thetamedian": "median_estimate",
    "se2mean": "mean_variance",
    "se2median": "median_variance",
    "bias": "bias",
    "rbias": "relative_bias",
    "empse": "empirical_se",
    "mse": "mse",
    "relprec": "relative_precision",
    "modelse": "model_se",
    "relerror": "relative_se_error",
    "cover": "coverage",
    "becover": "bias_eliminated_coverage",
    "power": "power",
}
COLUMNS = {"estimate": "estimate", "se": "se", "method": "method", "by": "n", "replication": "replication"}


def analyse(table, *overrides, **changes):
    return simstudy.analyse(table, **{**COLUMNS, "truth": 0.5, **changes}, overrides=["figures=[]", *overrides])


def test_every_figure_is_rsimsums_in_any_order_of_rows():
    results = analyse(reference("estimates.csv").sample(frac=1, random_state=1), versus="mean")
    for row in reference("estimates_rsimsum.csv").itertuples():
        found = results.estimate(OURS.get(row.stat, "bias"), method=row.method, n=row.n)
        assert (found.used if row.stat == "nsim" else found.value) == pytest.approx(row.est, rel=1e-6, abs=1e-9), row
        assert np.isnan(row.mcse) or found.mcse == pytest.approx(row.mcse, abs=1e-6), row


def test_a_difference_is_a_paired_one():
    table = reference("estimates.csv").query("n == 10")
    squares = (table.pivot(index="replication", columns="method", values="estimate") - 0.5) ** 2
    gaps = squares["trimmed"] - squares["mean"]
    row = analyse(table).differences.query("analysis == 'trimmed' and performance == 'mse'").iloc[0]
    assert (row["estimate"], row["mcse"]) == pytest.approx((gaps.mean(), gaps.sem()))


def test_failures_are_counted_and_complete_cases_are_on_request():
    table = reference("estimates.csv").query("n == 10 and not (method == 'shrunk' and replication <= 30)")
    results = analyse(table)
    assert [results.estimate("bias", method=each).used for each in ("mean", "shrunk")] == [100, 70]
    assert "30 of 100" in (results.path / "tables/performance.md").read_text()
    kept = table.query("method == 'mean' and replication > 30")["estimate"]
    assert analyse(table, "complete_cases=true").estimate("mean.bias") == pytest.approx(
        (kept.mean() - 0.5, kept.sem(), 70)
    )


def test_a_wild_estimate_is_flagged_and_dropped_only_on_request(capsys):
    table = reference("estimates.csv")
    table.loc[0, "estimate"] = 1e4
    assert analyse(table).estimate("mean.bias", n=10).value > 99
    assert "mean has 1 wild row" in capsys.readouterr().err
    assert analyse(table, "drop_wild=true").estimate("mean.bias", n=10).used == 99


def test_pooling_weighs_cells_equally_and_leaves_out_their_spread(rng):
    cells = [
        pd.DataFrame({"n": n, "truth": n, "estimate": rng.normal(n, sd, size)})
        for n, sd, size in [(1, 1, 50), (2000, 3, 900)]
    ]
    results = simstudy.analyse(pd.concat(cells), estimate="estimate", truth="truth", by="n", overrides=["figures=[]"])
    assert results.estimate("empirical_se").value == pytest.approx(
        np.mean([each.estimate.var() for each in cells]) ** 0.5
    )
    assert results.estimate("bias").value == pytest.approx(np.mean([(each.estimate - each.n).mean() for each in cells]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"by": ()}, "duplicates, the first at replication=1, method=mean"),
        ({"se": "sd"}, "column for se: 'sd'"),
        ({"versus": "median"}, "versus: 'median'"),
        ({"estimate": "method"}, "must hold numbers"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        analyse(reference("estimates.csv"), **changes)


def test_the_command_writes_a_folder_that_loads():
    flags = [each for name, column in COLUMNS.items() for each in (f"--{name}", column)]
    shown = cli("analyse", TESTS / "reference/estimates.csv", *flags, "--truth", "0.5").stdout
    results = simstudy.load("results/runs/estimates")
    assert f"{results.estimate('trimmed.coverage', n=10).value:.3f}" in shown
    assert {path.stem for path in (results.path / "figures").glob("*.png")} == {"bias", "coverage", "power"}
