"""What a method returns is taken as it was meant, or the doubt is named."""

import ctypes

import numpy as np
import pandas as pd
import pytest
from analysis_support import cautions, run
from scipy import stats

import simstudy
from simstudy import InputError
from simstudy.analysis.fields import near_roles, roles_in


def draw(rng, mu=0.0):
    return rng.normal(mu, 1, 4)


def wald(sample):
    return {"estimate": sample.mean(), "se": sample.std(ddof=1) / 2}


def student(sample, low="lower", high="upper"):
    found = wald(sample)
    half = stats.t.ppf(0.975, 3) * found["se"]
    return {**found, low: found["estimate"] - half, high: found["estimate"] + half}


def bound(sample):
    found = wald(sample)
    return {**found, "lower": found["estimate"] - stats.t.ppf(0.95, 3) * found["se"]}


@pytest.mark.parametrize(
    ("name", "role"),
    [
        *[(name, "lower") for name in ("ci_lower", "conf.low", "ci.lb", "lwr", "CI_L", "2.5 %", "lowerCI")],
        *[(name, "upper") for name in ("ci_upper", "conf.high", "ci.ub", "upr", "97.5 %")],
        *[(name, "se") for name in ("std_err", "std.error", "Std. Error", "SE", "bse")],
        *[(name, "p_value") for name in ("p.value", "pval", "Pr(>|t|)", "p")],
        *[(name, None) for name in ("loss", "ll", "tau2", "size", "flower", "power")],
    ],
)
def test_names_that_are_nearly_roles(name, role):
    assert [each.role for each in near_roles([name])] == ([role] if role else [])


@pytest.mark.parametrize("term", ["x", "a.b", "log se", "df", "se", "lower", "estimate"])
@pytest.mark.parametrize("form", ["{role}.{term}", "{term}.{role}"])
def test_an_estimand_may_have_any_name(term, form):
    fields = {form.format(role=role, term=each): (role, each) for role in ("estimate", "se") for each in (term, "z")}
    assert roles_in(fields, lambda column: True) == {
        role: {each: (role, each) for each in (term, "z")} for role in ("estimate", "se")
    }


@pytest.mark.processes
def test_a_methods_own_interval_is_used_and_no_other_takes_its_place():
    renamed = {"_target_": student, "low": "ci_lower", "high": "ci_upper"}
    study = {"source": draw, "truth": 0, "replications": 2000}
    study["methods"] = {"t": student, "bound": bound, "z": wald, "renamed": renamed}
    results = run("report=[coverage,type_i_error,type_i_error@0.05,type_i_error@0.01]", **study)
    normal = 1 - 2 * stats.t.sf(stats.norm.ppf(0.975), 3)
    for method, exact in {"t": 0.95, "bound": 0.95, "z": normal}.items():
        found = results.estimate("coverage", method=method)
        assert found.value == pytest.approx(exact, abs=3.5 * found.mcse)
        assert results.estimate(f"{method}.type_i_error@0.05") == results.estimate(f"{method}.type_i_error")
    assert np.isnan(results.estimate("t.type_i_error@0.01").value) and "t has no tests at" in cautions(results)
    assert np.isnan(results.estimate("renamed.coverage").value)
    mend = "performance: {renamed: {lower: renamed.ci_lower, upper: renamed.ci_upper}}"
    assert cautions(results).count(mend) == 1
    mended = run(**study, performance={"renamed": {"lower": "renamed.ci_lower", "upper": "renamed.ci_upper"}})
    assert mended.estimate("renamed.coverage") == results.estimate("t.coverage") and "ci_lower" not in cautions(mended)


def groups(rng, present="abc", sometimes=""):
    means = {"a": 0, "b": 10, "c": 20}
    return {name: rng.normal(means[name], 0.1) for name in present if name != sometimes or rng.random() < 0.5}


def itself(sample):
    return sample


@pytest.mark.processes
def test_a_list_of_truths_is_matched_in_each_cell_and_refused_in_doubt():
    source = {"_target_": groups, "present": "${cell.present}"}
    factors = {"present": ["ac", "abc", "cb"], "means": [[0, 20], [0, 10, 20], [20, 10]]}
    study = {"methods": {"m": itself}, "replications": 20}
    results = run(**study, factors=factors, together=[list(factors)], source=source, truth="${cell.means}")
    bias = results.performance.query("performance == 'bias'")
    assert len(bias) == 7 and bias["estimate"].abs().max() < 0.1
    assert simstudy.load(results.path).performance.equals(results.performance)
    source = {"_target_": groups, "sometimes": "b"}
    for seed in (1, 2, 3):  # the first row lacks b with some of them
        bias = run(**study, source=source, truth=[0, 10, 20], seed=seed).performance.query("performance == 'bias'")
        assert len(bias) == 3 and bias["estimate"].abs().max() < 0.15
    with pytest.raises(InputError, match="by position, but .* Name the estimates"):
        run(**study, source=lambda rng: groups(rng, rng.permutation(list("abc")).tolist()), truth=[0, 10, 20])


@pytest.mark.processes
def test_a_range_through_zero_has_a_null_cell_and_keeps_its_levels():
    source = {"_target_": draw, "mu": "${cell.mu}"}
    study = {"factors": {"mu": [0.0]}, "source": source, "methods": {"z": wald}, "truth": "${cell.mu}"}
    results = run("factors.mu=range(-0.3,0.4,0.1)", "replications=20", **study)
    [level] = results.performance.query("performance == 'type_i_error'")["mu"]
    assert 0 < abs(level) < 1e-15, "the level, on which the seeds rest, is not changed"
    assert results.performance.query("performance == 'relative_bias'")["estimate"].abs().max() < 100
    assert results.estimate("type_i_error", mu=0).used == 20
    assert "e-17" not in (results.path / "tables/performance.md").read_text()


def from_prior(rng):
    mu = rng.normal()
    return mu, rng.normal(mu, 1, 40)


def posterior(sample, rows):
    return {"estimate": sample[1][:rows].sum() / (rows + 1), "se": (rows + 1) ** -0.5}


@pytest.mark.processes
def test_with_a_truth_that_varies_the_spread_is_that_of_the_errors():
    methods = {name: {"_target_": posterior, "rows": rows} for name, rows in {"all": 40, "ten": 10}.items()}
    results = run(
        source=from_prior, measures={"mu": lambda sample: sample[0]}, methods=methods, truth="mu", replications=2000
    )
    exact = {
        "all.empirical_se": 41**-0.5,
        "all.relative_se_error": 0,
        "all.bias_eliminated_coverage": 0.95,
        "ten.relative_precision": 100 * (11 / 41 - 1),
    }
    for name, value in exact.items():
        found = results.estimate(name)
        assert found.value == pytest.approx(value, abs=3.5 * found.mcse), name


def fails_for_two(sample):
    if len(sample) == 2:
        raise RuntimeError("singular")
    return sample


@pytest.mark.processes
def test_a_cell_that_one_method_fails_does_not_count_against_another():
    source = {"_target_": lambda n, rng: rng.normal(size=n), "n": "${cell.n}"}
    results = run(factors={"n": [2, 4]}, source=source, methods={"a": itself, "b": fails_for_two}, truth=0)
    assert results.estimate("a.failure_rate").value == 0
    assert results.estimate("b.failure_rate", n=2).value == 1
    with pytest.warns(UserWarning, match="leaves out 1 cell in which every row failed"):
        results.estimate("b.bias")


def mean_if_small(sample):
    if abs(sample.mean()) > 0.4:
        raise RuntimeError("no convergence")
    return sample.mean() + sample[0] / 10


def largest_among_few(estimate):
    return estimate[estimate > 1.05].mean() if estimate.max() > 1.05 else np.nan


@pytest.mark.processes
def test_a_summary_of_ones_own_is_paired_on_common_rows_and_survives_undefined_resamples():
    summaries = {"own_mse": lambda estimate, truth: np.mean((estimate - truth) ** 2), "rare": largest_among_few}
    methods = {"a": lambda sample: sample.mean(), "b": mean_if_small}
    results = run(source=draw, methods=methods, truth=0, summaries=summaries, replications=150)
    for each in (results, simstudy.load(results.path)):
        built_in, own = (each.difference(name, {"method": "b"}, {"method": "a"}) for name in ("mse", "own_mse"))
        assert own.value == pytest.approx(built_in.value) and own.used == built_in.used < 150
        assert own.mcse == pytest.approx(built_in.mcse, rel=0.25)
    assert 1 <= (results.frame["a"] > 1.05).sum() <= 4, "so few that some resamples have none"
    assert np.isfinite(results.estimate("a.rare").mcse) and "rare is undefined in up to" in cautions(results)


def foreign(cell):
    """Starts anew in each cell, as a generator outside Python does in each worker."""
    libc = ctypes.CDLL(None)
    libc.drand48.restype = ctypes.c_double
    foreign.calls = getattr(foreign, "calls", 0) + 1
    if foreign.calls % 50 == 0:
        libc.srand48(2024)
    return libc.drand48()


@pytest.mark.processes
def test_repeated_replications_are_noticed_and_ties_in_discrete_values_are_not():
    repeating = run(source={"_target_": foreign, "cell": 1}, measures={"m": itself}, replications=200)
    assert "generator" in cautions(repeating)
    measures = {
        "share": lambda sample: sample.mean(),
        "p": lambda sample: stats.binom.cdf(sample.sum(), 30, 0.3),
        "logit": lambda sample: np.log((sample.sum() + 0.5) / (30.5 - sample.sum())),
    }
    tied = run(source=lambda rng: rng.random(30) < 0.3, measures=measures, replications=1000)
    assert cautions(tied) == ""


def tidy(sample):
    return pd.DataFrame({"estimate": sample[:2], "se": 1.0, "statistic": sample[:2]}, index=["a.b", "c d"])


@pytest.mark.processes
def test_null_values_go_by_estimand():
    results = run(source=draw, methods={"m": tidy}, truth=0, null_value={"a.b": 0, "c d": 3}, replications=300)
    found = results.performance.set_index(["estimand", "performance"])["estimate"]
    assert ("a.b", "power") not in found and ("c d", "type_i_error") not in found
    assert found["c d", "power"] == (np.abs(results.frame["m.estimate.c d"] - 3) > stats.norm.ppf(0.975)).mean()
    assert found["c d", "statistic"] == pytest.approx(found["c d", "bias"])


def coefficients(sample):
    return pd.DataFrame({"Estimate": sample[:2], "Std. Error": 1.0, "t value": sample[:2]}, index=["(Intercept)", "x"])


@pytest.mark.processes
def test_the_note_about_a_table_of_coefficients_says_what_mends_it():
    study = {"source": draw, "methods": {"lm": coefficients}, "truth": 0}
    assert "{lm: {estimate: lm.Estimate, se: lm.Std. Error}}" in cautions(run(**study))
    mended = run(**study, performance={"lm": {"estimate": "lm.Estimate", "se": "lm.Std. Error"}})
    assert mended.estimate("model_se", estimand="x").value == 1 and cautions(mended) == ""
