"""Whole commands beside a bare loop in R, and beside SimDesign if R has it (conda-forge's r-simdesign will do)."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from bench_scale import BATCHED, T_TESTS, TESTS, project, run
from measuring import SIMSTUDY, faster, seconds, watched

PLAIN = """
{}

def draw(a, b, rng):
    return rng.normal(a / 10, 1, (1, 30))

def test(sample):
    return dict(p_value={}[0])
"""
R_TESTS = {
    "SciPy's t-test": "t.test(x)$p.value",
    "a t-test in NumPy": "2 * pt(-abs(mean(x) / sd(x) * sqrt(30)), 29)",
}
R_LOOP = (
    "rates <- parallel::mclapply(0:3, function(a) mean(replicate({}, {{x <- rnorm(30, a / 10); {}}}) <= 0.05), "
    "mc.cores = 2)"
)

# For plugins in R: the source, the method, the replications, and the most that ours may take of the bare loop's time.
IN_R = {
    "a t-test by its formula": (
        "rnorm(30)",
        "c(p_value = 2 * pt(-abs(mean(dat) / sd(dat) * sqrt(30)), 29))",
        100_000,
        "4×",
    ),
    "t.test": ("rnorm(30)", "c(p_value = t.test(dat)$p.value)", 100_000, ""),
    "metafor's REML, 20 studies": (
        "{ v <- runif(20, 0.05, 0.5); data.frame(y = rnorm(20, 0, sqrt(v + 0.3)), v = v) }",
        "c(estimate = metafor::rma(dat$y, dat$v, control = list(stepadj = 0.5, maxiter = 1000))$tau2)",
        3000,
        "1.1×",
    ),
    "lme4, 20 groups of 5": (
        "data.frame(g = gl(20, 5), y = rep(rnorm(20), each = 5) + rnorm(100))",
        "c(estimate = unname(lme4::fixef(lme4::lmer(y ~ (1 | g), dat))))",
        1500,
        "1.1×",
    ),
}
FUNCTIONS = "Generate <- function(condition, fixed_objects) {}\nAnalyse <- function(condition, dat, fixed_objects) {}\n"
BARE_LOOP = "source('x.R'); rows <- lapply(seq_len({}), function(i) Analyse(NULL, Generate(NULL)))"
SIMDESIGN = (
    "source('x.R'); rows <- SimDesign::runSimulation(SimDesign::createDesign(a = 1), {}, Generate, Analyse, "
    "function(condition, results, fixed_objects) c(mean = mean(unlist(results))), verbose = FALSE, save = FALSE, "
    "progress = FALSE)"
)


def rows():
    yield from python_plugins()
    if shutil.which("Rscript"):
        yield from r_plugins()


def r_plugins():
    """On one core. A command's time at 2 replications is taken off, and the least of three turns counts."""
    has_simdesign = subprocess.run(["Rscript", "-e", "library(SimDesign)"], capture_output=True).returncode == 0
    ours = [*SIMSTUDY, "run", "study.yaml", "jobs=1", "tracking=off", "figures=[]", "replications={}"]
    commands = {"ours": ours, "bare": ["Rscript", "-e", BARE_LOOP]}
    if has_simdesign:
        commands["SimDesign"] = ["Rscript", "-e", SIMDESIGN]
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        for name, (source, method, count, target) in IN_R.items():
            times = {(who, size): [] for who in commands for size in (2, count)}
            for _ in range(3):
                for who, size in times:
                    command = [word.format(size) for word in commands[who]]
                    times[who, size].append(_seconds_in_new_folder(command, FUNCTIONS.format(source, method)))
            each = {who: (min(times[who, count]) - min(times[who, 2])) / count for who in commands}
            whole = {who: seconds(min(times[who, count])) for who in commands}
            for peer, label in [("bare", "a bare loop"), ("SimDesign", "SimDesign")][: len(commands) - 1]:
                yield (
                    f"R plugins, {name}",
                    f"{seconds(each['ours'])}; {whole['ours']} for {count:,}",
                    f"{label}: {seconds(each[peer])}; {whole[peer]}",
                    f"{each['ours'] / each[peer]:.2f}× the time",
                    target if peer == "bare" else "",
                )
        if has_simdesign:
            ours, theirs = min(times["ours", 2]), min(times["SimDesign", 2])
            yield faster(f"R plugins, {name}, 2 replications", ours, "SimDesign", theirs, "")
    finally:
        os.sched_setaffinity(0, cores)


def _seconds_in_new_folder(command, script):
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "x.R").write_text(script)
        (Path(name) / "study.yaml").write_text("factors: {a: [1]}\nsource: x.R::Generate\nmeasures: {m: x.R::Analyse}")
        start = time.perf_counter()
        subprocess.run(command, cwd=name, capture_output=True, check=True)
        return time.perf_counter() - start


def python_plugins():
    for kind, plugins, count in (("plain", PLAIN, 25_000), ("batched", BATCHED, 250_000)):
        for name, parts in T_TESTS.items():
            with project(plugins.format(*parts)) as folder:
                ours = run(folder, *TESTS, "factors.a=range(0,4)", f"replications={count}").wall
                command = ["Rscript", "-e", R_LOOP.format(count, R_TESTS[name])]
                theirs = watched(command, folder).wall if shutil.which("Rscript") else None
            yield faster(f"{4 * count:,} {kind} tests, {name}", ours, "an R loop on two cores", theirs, "")
