"""Whole studies with plugins in R."""

import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats
from support import assert_same_numbers, cli, ended, small_run, started, wait_until, write

import simstudy

pytestmark = [pytest.mark.r, pytest.mark.processes]

NORMAL = """
draw <- function(n, shift = 0) rnorm(n, shift)
mean_of <- function(sample) c(estimate = mean(sample), se = sd(sample) / sqrt(length(sample)), df = length(sample) - 1)
noisy <- function(sample) {
  if (sample[1] > 1) stop("too large")
  if (sample[1] > 0.5) warning("large")
  if (sample[1] < -1) message("small")
  if (sample[2] > 1) list(estimate = runif(1), retries = 1L) else c(estimate = runif(1))
}
"""
STUDY = """
factors: {n: [4, 9]}
source: x.R::draw
methods: {t: x.R::mean_of, noisy: x.R::noisy}
truth: 0
"""
IN_PYTHON = "def mean_of(sample): return {'estimate': sample.mean()}\ndef draw(n, rng): return rng.normal(size=n)\n"


def run(script, study, *overrides, **files):
    write({"x.R": script, "s.yaml": study, "plug.py": IN_PYTHON, **files})
    return small_run("s.yaml", *overrides)


def test_the_samples_are_independent_normals_and_the_t_interval_covers():
    results = run(NORMAL, STUDY, "replications=20000", "factors.n=4", "methods.noisy=null")
    means = results.frame["t.estimate"]
    assert means.is_unique and stats.kstest(2 * means, "norm").pvalue > 0.001
    assert abs(means.autocorr()) < 4 / 20000**0.5
    coverage = results.estimate("coverage")
    assert abs(coverage.value - 0.95) < 4 * coverage.mcse


def test_no_row_depends_on_the_workers_the_other_methods_or_how_it_was_sent():
    together = run(NORMAL, STUDY, "replications=300")
    assert_same_numbers(together, small_run("s.yaml", "replications=300", "jobs=2", "output=two"))
    # A method in Python makes every call go by itself.
    mixed = small_run("s.yaml", "replications=300", "+methods.py=plug.mean_of", "output=mixed").frame
    columns = together.frame.columns.drop(["fit_seconds", "sample_seconds"])
    assert mixed[columns].equals(together.frame[columns])
    np.testing.assert_allclose(mixed["py.estimate"], mixed["t.estimate"], rtol=0, atol=1e-14)
    assert set(mixed["error"].dropna()) == {"noisy: RError: too large (in noisy)"}
    assert set(mixed["warning"].dropna()) == {"noisy: RWarning: large", "noisy: RMessage: small"}


def test_a_method_that_seldom_draws_or_restores_the_state_has_its_own_stream():
    script = """
        draw <- function() runif(1)
        seldom <- function(sample) if (sample > 0.95) runif(1) else 0
        tidy <- function(sample) {
          before <- .Random.seed
          on.exit(assign(".Random.seed", before, envir = globalenv()))
          runif(1)
        }
    """
    study = "source: x.R::draw\nmeasures: {a: x.R::seldom, b: x.R::tidy}"
    together = run(script, study, "replications=400").frame
    singly = small_run("s.yaml", "replications=400", "draws=2", "output=singly").frame.query("draw == 0")
    assert together["a"].any() and np.array_equal(together[["a", "b"]], singly[["a", "b"]])


def test_every_stage_in_r_with_objects_that_never_leave_it():
    script = """
        calibrate <- function(n) lm(y ~ 1, list(y = n + c(-1, 1)))
        draw <- function(prepared, n) ts(coef(prepared) + rnorm(n), start = 1990)
        shift <- function(reference, by) {
          centre <- mean(reference)
          function(size) ts(rep(centre + by, size), start = start(reference))
        }
        resample <- function(reference, size) ts(sample(reference, size, TRUE), start = 1990)
        fit <- function(sample, reference, model, conf.level = 0.5, lambda = 1, ...) {
          c(estimate = mean(sample), year = start(sample)[1], gap = mean(sample) - mean(reference),
            rows = length(sample), has_model = is.function(model), level = conf.level, lambda = lambda,
            extra = list(...)$extra)
        }
        target <- function(prepared) unname(coef(prepared))
        worst <- function(estimate, truth) quantile(abs(estimate - truth), 1)
    """
    study = """
        factors: {n: [5]}
        draws: 2
        prepare: x.R::calibrate
        source: x.R::draw
        simulators: {shift: {_target_: x.R::shift, by: 2}, resample: x.R::resample}
        methods: {a: {_target_: x.R::fit, conf.level: 0.9, extra: 7}}
        truth: {_target_: x.R::target}
        summaries: {worst: x.R::worst}
    """
    results = run(script, study)
    rows = results.frame.set_index("simulator")
    constants = rows[["a.year", "a.rows", "a.level", "a.lambda", "a.extra", "truth"]]
    np.testing.assert_allclose(constants, [[1990, 5, 0.9, 1, 7, 5]] * 12)
    np.testing.assert_allclose(rows.loc["shift", ["a.gap", "a.has_model"]], [[2, 1]] * 6)
    assert rows.loc["resample", "a.estimate"].is_unique
    worst = (rows.loc["shift", "a.estimate"] - 5).abs().max()
    assert results.estimate("worst", simulator="shift").value == pytest.approx(worst)
    assert simstudy.check("s.yaml") == []


def test_pythons_stages_and_rs_mix_in_any_order():
    script = """
        table <- function(prepared) data.frame(a = rnorm(30) + prepared, b = runif(30))
        total <- function(sample) sum(sample$a)
        ten <- function() 10
    """
    plugins = """
        import simstudy
        def five(): return 5
        def total(sample): return sample["a"].sum()
        def target(prepared): return prepared
        @simstudy.batched
        def totals(reference): return reference["a"].sum(axis=1)
    """
    study = """
        prepare: plug.five
        source: x.R::table
        simulators: {pca: simstudy.simulators.tabular.PCA}
        measures: {r: x.R::total, py: plug.total, batched: plug.totals, given: plug.target}
    """
    for prepare, centre in [("plug.five", 5), ("x.R::ten", 10)]:
        rows = run(script, study, f"prepare={prepare}", **{"plug.py": plugins}).frame
        np.testing.assert_allclose(rows["r"], rows["py"])
        assert (abs(rows["batched"] / 30 - centre) < 1).all() and (rows["given"] == centre).all()


def test_simdesigns_functions_run_unchanged():
    script = """
        Generate <- function(condition, fixed_objects) {
          Attach(condition)
          data.frame(y = rep(N * fixed_objects$scale, sizes[2]), law = law)
        }
        Analyse <- function(condition, dat, fixed_objects = NULL) {
          c(y = dat$y[1], rows = nrow(dat), row = nrow(condition), is_t = condition$law == "t")
        }
    """
    study = """
        factors: {N: [2, 3], law: [t], sizes: [[1, 4]]}
        params: {scale: 10}
        source: x.R::Generate
        measures: {m: x.R::Analyse}
    """
    rows = run(script, study).frame
    assert rows[["m.y", "m.rows", "m.row", "m.is_t"]].to_numpy()[::3].tolist() == [[20, 4, 1, 1], [30, 4, 1, 1]]


def test_habits_of_r_scripts_do_no_harm(capfd):
    script = """
        rm(list = ls()); set.seed(1); c <- 5; t <- function(...) stop("masked")
        source("lib/more.R")
        draw <- function() {
          cat("drawn\\n"); print(1); plot(1); closeAllConnections()
          data.table::data.table(y = runif(2))
        }
        spoil <- function(sample) { data.table::set(sample, j = "y", value = 0); set.seed(1); runif(1) }
        keep <- function(sample) sample$y[1] * helper()
        own <- function(sample) runif(1)
        toString.mine <- function(x, ...) "7"
        dispatched <- function(sample) as.numeric(sapply(list(structure(1, class = "mine")), toString))
    """
    study = "source: x.R::draw\nmeasures: {a: x.R::spoil, b: x.R::keep, c: x.R::own, d: x.R::dispatched, e: y.R::own}"
    others = {"lib/more.R": "helper <- function() c - 4", "y.R": "own <- function(sample) helper() + 1"}
    rows = run(script, study, "replications=5", **others).frame
    assert rows["a"].tolist() == [pytest.approx(0.2655087)] * 5  # as after set.seed(1) in any R session
    assert rows["b"].is_unique and rows["c"].is_unique and rows["d"].eq(7).all() and rows["e"].eq(2).all()
    assert "drawn" in capfd.readouterr().out and not Path("Rplots.pdf").exists()


def test_an_error_names_rs_calls_and_a_singular_fit_is_counted(capsys):
    script = """
        draw <- function() data.frame(group = gl(4, 3), y = rep(c(-1, 0, 1), 4))
        mixed <- function(sample) coef(summary(lme4::lmer(y ~ 1 + (1 | group), sample)))
        inverse <- function(x) solve(x)
        broken <- function(sample) inverse(matrix(0))
        endless <- function(sample) endless(sample)
    """
    rows = run(script, "source: x.R::draw\nmeasures: {a: x.R::mixed, b: x.R::broken, c: x.R::endless}").frame
    assert rows["a.se.(Intercept)"].tolist() == [pytest.approx((8 / 11 / 12) ** 0.5)] * 3
    said = capsys.readouterr().err
    assert "3 row(s) warned: a: RMessage: boundary (singular) fit" in said
    assert re.search(r"b: RError: .*singular.* \(in broken > inverse > solve > solve.default\)", said)
    assert "c: RError: " in said


FAULTS = {
    "quit()": "WorkerDied: R ended with status 0",
    "tools::pskill(Sys.getpid(), 9)": "WorkerDied: R crashed (SIGKILL)",
    "repeat {}": "Timeout: ",
}


@pytest.mark.parametrize(
    ("fault", "beside"), [*((fault, "x.R::first") for fault in FAULTS), ("quit()", "plug.mean_of")]
)
def test_a_quit_a_crash_or_a_hang_costs_one_value(fault, beside):
    script = f"""
        draw <- function() runif(2)
        first <- function(sample) c(estimate = sample[1])
        risky <- function(sample) {{ if (sprintf("%a", sample[1]) == Sys.getenv("VICTIM")) {fault}; sample[1] }}
    """
    study = f"replications: 60\nsource: x.R::draw\nmeasures: {{a: x.R::first, b: x.R::risky, c: {beside}}}"
    calm = run(script, study, "replications=60", "output=calm").frame
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("VICTIM", re.sub("0+p", "p", calm["b"][41].hex()))
        rows = small_run("s.yaml", "replications=60", "timeout=2").frame
    assert rows["error"].dropna().index.tolist() == [41] and rows["error"][41].startswith(f"b: {FAULTS[fault]}")
    assert rows["b"].drop(41).equals(calm["b"].drop(41)) and rows["c.estimate"].equals(calm["c.estimate"])


@pytest.mark.parametrize("script", ["spin()\ndraw <- function() 1", "draw <- function() spin()"], ids=["load", "call"])
def test_no_r_process_outlives_a_killed_run(script):
    spin = "spin <- function() { cat(Sys.getpid(), tempdir(), file = 'next'); file.rename('next', 'pid'); repeat {} }\n"
    write({"x.R": spin + script, "s.yaml": "source: x.R::draw\nmeasures: {m: x.R::draw}\ntracking: off\njobs: 1"})
    with started("run", "s.yaml") as command:
        wait_until(Path("pid").exists)
        pid, scratch = Path("pid").read_text().split()
        r_process = psutil.Process(int(pid))
        command.send_signal(signal.SIGKILL)
        wait_until(lambda: ended([r_process]) and not Path(scratch).exists(), 20)


@pytest.mark.parametrize(
    ("script", "override", "message"),
    [
        ("", "source=x.R::drew", "Did you mean 'draw'"),
        ("", "source=y.R::draw", "There is no file .*y.R.*you have: x.R"),
        ("", "source=x.R:draw", "Write x.R::draw"),
        ("", "methods.t=stats::rnorm", "must be a file and a function"),
        ("", "rscript=/no/such/Rscript", "no program that can be run"),
        ("", "+methods.t.trim=0.1", "Unknown argument 'trim'"),
        ("", "tables=[x.R::mean_of]", "cannot get the results"),
        ("", "+simulators.s=x.R::draw", "needs a parameter reference"),
        ("library(absent)", "", r'needs the R package absent.*install.packages\("absent"\)'),
        ("noisy <- function(sample) absent::fit(sample)", "", "line 1, needs the R package absent"),
        ("f <- function( {", "", "x.R:1:16: unexpected"),
        ("\nlog(-'a')", "", "Running x.R, line 2, failed: invalid argument"),
        ("quit()", "", "R ended with status 0"),
        ("res <- runSimulation(design = 1)", "", "it calls runSimulation"),
        ("noisy <- function(x) 1", "", "Nothing is given for x"),
        ("noisy <- function(sample, rng) 1", "", "gets no rng"),
        ("noisy <- function(sample, trim = 0, ...) 1", "+methods.noisy.t=1", "take the argument t for trim"),
        ("noisy <- function(sample, exact = TRUE) 1", "+methods.noisy.exact=no", "takes true or false"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(script, override, message):
    kept = NORMAL[: NORMAL.index("noisy")] if "noisy" in script else NORMAL
    write({"x.R": script + kept, "s.yaml": STUDY})
    said = cli("run", "s.yaml", "tracking=off", *filter(None, [override]), status=2).stderr
    assert re.search(message, said), said
    assert not Path("results").exists()


def test_without_r_the_message_says_what_to_install(monkeypatch):
    write({"x.R": NORMAL, "s.yaml": STUDY})
    monkeypatch.setenv("PATH", "")
    assert "Install R" in cli("status", "s.yaml", status=2).stderr


def test_check_tries_rs_plugins():
    script = """
        draw <- function() lm(dist ~ speed, cars)
        calls <- 0
        counts <- function(sample) calls <<- calls + 1
        fails <- function(sample) stop("no")
    """
    write({"x.R": script, "plug.py": IN_PYTHON})
    write({"s.yaml": "source: x.R::draw\nmeasures: {a: x.R::counts, b: x.R::fails, c: plug.mean_of}"})
    a, b, c = simstudy.check("s.yaml")
    assert "another result for the same stream" in a and b == "measures.b raises RError: no (in fails)."
    assert "the result of draw is an R lm, which cannot cross to Python" in c


def test_replay_saves_each_call_as_a_script_that_gives_the_same_number_in_r():
    script = "noisy <- function(sample) round(1e6 * (sum(sample) + runif(1)))"
    study = "source: {_target_: plug.draw, n: 3}\nmeasures: {m: x.R::noisy}"
    stored = run(script, study).frame["m"][2]
    said = cli("replay", "s.yaml", "--replication=2").stderr
    [saved] = re.findall(r'source\("(.*)"\)', said)
    assert subprocess.check_output(["Rscript", saved], text=True, cwd="/") == f"[1] {stored:.0f}\n"


def test_init_writes_a_study_in_r_alone():
    cli("init", "new", "--language", "r")
    assert not list(Path("new").glob("*.py"))
    results = small_run("new/study.yaml", "replications=2000", "factors.sd_ratio=4", "factors.shift=0.0")
    rate = results.estimate("type_i_error", method="welch")
    assert abs(rate.value - 0.05) < 4 * rate.mcse
