"""Measures over all of a row's estimands, against theory."""

import numpy as np
import pandas as pd
import pytest
from analysis_support import analyse, run
from scipy import stats

from simstudy.report.headline import headline

TESTS, NULLS, SHIFT, REPLICATIONS = 10, 6, 2.5, 4000
MEASURES = "report=[familywise_error,false_discovery_rate,any_power,all_power,joint_coverage,familywise_error@0.2]"
COLUMNS = {"estimate": "z", "se": "se", "p_value": "p", "truth": "mu", "method": "how", "replication": "rep"}


def table_of_tests(rng, replications=REPLICATIONS):
    means = np.where(np.arange(TESTS) < NULLS, 0, SHIFT)
    z = rng.normal(means, 1, (replications, TESTS))
    raw = 2 * stats.norm.sf(np.abs(z))
    adjusted = {"none": raw, "bonferroni": np.minimum(raw * TESTS, 1), "bh": stats.false_discovery_control(raw, axis=1)}
    rep, test = np.divmod(np.arange(z.size), TESTS)
    same = {"rep": rep, "estimand": test, "z": z.ravel(), "se": 1.0, "mu": means[test]}
    return pd.concat([pd.DataFrame({**same, "how": how, "p": p.ravel()}) for how, p in adjusted.items()])


def test_they_are_what_theory_says(rng):
    results = analyse(table_of_tests(rng), MEASURES, **COLUMNS, estimand="estimand")
    critical = stats.norm.isf(0.025)
    power = stats.norm.sf(critical - SHIFT) + stats.norm.cdf(-critical - SHIFT)
    exact = {
        "bh.false_discovery_rate": 0.05 * NULLS / TESTS,
        "none.familywise_error": 1 - 0.95**NULLS,
        "none.familywise_error@0.2": 1 - 0.8**NULLS,
        "bonferroni.familywise_error": 1 - (1 - 0.05 / TESTS) ** NULLS,
        "none.any_power": 1 - (1 - power) ** (TESTS - NULLS),
        "none.all_power": power ** (TESTS - NULLS),
        "none.joint_coverage": 0.95**TESTS,
    }
    for name, value in exact.items():
        found = results.estimate(name)
        assert found.value == pytest.approx(value, abs=3.5 * found.mcse) and found.used == REPLICATIONS, name
        assert found.mcse <= 1.2 * (value * (1 - value) / REPLICATIONS) ** 0.5


def test_estimands_that_are_given_in_by_are_still_one_family(rng):
    table = table_of_tests(rng, 50)
    as_factor, as_estimands = (analyse(table, MEASURES, **COLUMNS, **{key: "estimand"}) for key in ("by", "estimand"))
    assert as_factor.estimate("none.familywise_error") == as_estimands.estimate("none.familywise_error")


def test_a_row_in_which_one_test_failed_is_left_out(rng):
    table = table_of_tests(rng, 50).query("not (how == 'bh' and estimand == 0 and rep < 5)")
    results = analyse(table, MEASURES, **COLUMNS, estimand="estimand")
    assert [results.estimate("familywise_error", method=each).used for each in ("none", "bh")] == [50, 45]


def screen(sample):
    return {"estimate": sample, "p_value": stats.false_discovery_control(2 * stats.norm.sf(np.abs(sample)))}


@pytest.mark.processes
def test_the_output_of_many_estimands_stays_short():
    means = [0] * 150 + [3] * 50
    study = {"source": lambda rng: rng.normal(means), "methods": {"bh": screen}, "truth": means}
    results = run(**study, replications=300, figures=None)
    found = results.estimate("false_discovery_rate")
    assert found.value == pytest.approx(0.05 * 150 / 200, abs=3.5 * found.mcse)
    assert list(headline(results).table)[:3] == ["method", "familywise_error", "false_discovery_rate"]
    assert len(headline(results).table) == 1 and len(results.provenance["figures"]) <= 6
    assert len(results.table("performance")) < 20 and results.table("summary").shape[1] < 5
    assert (results.performance["performance"] == "bias").sum() == 200
