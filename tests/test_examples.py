"""The examples give what their page says. The one of `solve` is with that function's tests."""

import numpy as np
import pytest
from support import ROOT

import simstudy

pytestmark = pytest.mark.processes


def test_missing_data_agrees_with_the_published_tables():
    results = simstudy.run(ROOT / "examples/missing_data", "replications=1000", "tracking=off", "~figures.2")
    table = results.table("beside_ours")
    np.testing.assert_array_less((table["ours"] - table["published"]).abs(), 4 * table["mcse"] * np.sqrt(1.1) + 0.0005)
    laid_out = (results.path / "tables/van_buuren.md").read_text(encoding="utf-8")
    coverage = results.estimate("coverage", method="predict", missing="y").value
    assert f"**{coverage:.3f}**" in laid_out and "CI width" in laid_out
    assert len(list((results.path / "figures").glob("*.png"))) == 3


@pytest.mark.r
def test_pythons_estimator_of_heterogeneity_is_metafors_on_the_same_samples():
    cell = ["factors.studies=10", "factors.tau2=0.3", "replications=200", "figures=[]", "tracking=off"]
    metafors = "+methods.dl={_target_:meta.R::heterogeneity,estimator:DL}"
    results = simstudy.run(ROOT / "examples/meta_analysis", *cell, metafors)
    np.testing.assert_allclose(results.frame["moments.estimate"], results.frame["dl.estimate"], atol=1e-12)
    coverage = results.estimate("coverage", method="paule_mandel")  # the Q-profile interval is exact here
    assert abs(coverage.value - 0.95) < 4 * (0.95 * 0.05 / 200) ** 0.5


def test_the_sandwich_covers_where_the_classical_error_does_not():
    results = simstudy.run(
        ROOT / "examples/regression", "replications=600", "factors.n=800", "figures=[]", "tracking=off"
    )
    where = {"estimand": "x1", "n": 800}
    for method, skewness in [("classical", 0), ("hc3", 0), ("hc3", 2)]:
        found = results.estimate("coverage", method=method, skewness=skewness, **where)
        assert abs(found.value - 0.95) < 4 * found.mcse
    gap = results.difference("coverage", {"method": "hc3"}, {"method": "classical"}, skewness=2, **where)
    assert gap.value > 4 * gap.mcse


def test_the_risk_of_least_squares_is_that_of_the_inverse_wishart():
    results = simstudy.run(ROOT / "examples/shrinkage", "points=64", "figures=[]", "tracking=off")
    rows = results.estimates.query("method == 'least_squares'")
    ratios = rows["excess_risk"] / (8 / (rows["n"] - 8 - 1))  # its mean is p / (n − p − 1)
    assert abs(ratios.mean() - 1) < 4 * ratios.sem()
    assert rows["method"].size == 640 and results.estimates["method"].nunique() == 4
