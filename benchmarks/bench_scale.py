"""Batched plugins, large sweeps, reruns and MLflow. All are whole commands, with their start-up."""

import contextlib
import sys
import tempfile
from pathlib import Path

from bench_engine import PLUGINS, STUDY
from measuring import SIMSTUDY, seconds, watched

T_TESTS = {
    "SciPy's t-test": ("from scipy import stats", "stats.ttest_1samp(sample, 0, axis=1).pvalue"),
    "a t-test in NumPy": (
        "from scipy.special import stdtr",
        "2 * stdtr(29, -abs(sample.mean(axis=1) / sample.std(axis=1, ddof=1) * 30**0.5))",
    ),
}
BATCHED = """
import simstudy
{}

@simstudy.batched
def draw(a, b, count, rng):
    return rng.normal(a / 10, 1, (count, 30))

@simstudy.batched
def test(sample):
    return dict(p_value={})
"""
VECTORISED = """
import numpy as np
{}
rng = np.random.default_rng(1)
for a in range(4):
    p = np.concatenate([{} for sample in (rng.normal(a / 10, 1, (10_000, 30)) for _ in range(100))])
    print((p <= 0.05).mean(), np.quantile(p, [0.05, 0.25, 0.5, 0.75, 0.95]))
"""
PLAIN_MLFLOW = """
import sys, time
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
client, start = MlflowClient("sqlite:///results/runs/mlflow.db"), time.perf_counter()
metrics = [Metric(f"m{i}", 0.5, 0, 0) for i in range(15)] + [Metric("q", 0.5, 0, step) for step in range(29)]
for _ in range(200):
    run = client.create_run("0").info.run_id
    client.log_batch(run, metrics, [Param(name, "1") for name in "abc"], [RunTag("t", "1")])
    client.set_terminated(run)
print("\\n", (time.perf_counter() - start) / 200)
"""
TESTS = ["~measures.mean", "+measures.t=plugins.test"]


@contextlib.contextmanager
def project(plugins):
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "plugins.py").write_text(plugins)
        (Path(name) / "study.yaml").write_text(STUDY)
        yield Path(name)


def run(folder, *overrides):
    return watched([*SIMSTUDY, "run", "study.yaml", "jobs=2", *overrides], folder)


def rows():
    yield from batched_rows()
    yield from grid_rows()
    yield from tracking_rows()


def batched_rows():
    for name, parts in T_TESTS.items():
        with project(BATCHED.format(*parts)) as folder:
            turns = [
                (
                    run(folder, *TESTS, "factors.a=range(0,4)", "replications=1000000", f"output=o{turn}").wall,
                    watched([sys.executable, "-c", VECTORISED.format(*parts)], folder).wall,
                )
                for turn in range(3)
            ]
        ours, theirs = map(min, zip(*turns, strict=True))
        beside = f"vectorised by hand: {seconds(theirs)}"
        yield (
            f"4 million batched tests of 30 values, {name}",
            seconds(ours),
            beside,
            f"{ours / theirs:.2f}× the time",
            "1.5×",
        )
    with project(BATCHED.format(*T_TESTS["a t-test in NumPy"])) as folder:
        large = run(folder, *TESTS, "factors.a=range(0,10)", "replications=1000000")
    yield (
        "10 million such rows, start to report",
        f"{seconds(large.wall)}, {large.largest_bytes / 1e9:.2f} GB",
        "",
        "",
        "15 s, 1.07 GB",
    )


def grid_rows():
    with project(PLUGINS) as folder:
        first = run(folder, "factors.a=range(0,100)", "factors.b=range(0,100)", "replications=20")
    yield "10,000 cells of 20 replications", f"{seconds(first.wall)}, {first.largest_bytes / 1e6:.0f} MB", "", "", ""


def tracking_rows():
    with project(PLUGINS) as folder:
        watched([*SIMSTUDY, "init", "t"], folder)
        first, *again = (watched([*SIMSTUDY, "run", "t"], folder).wall for _ in range(4))
        yield "The tutorial again, with MLflow", seconds(min(again)), f"the first time: {seconds(first)}", "", "2 s"
        times = []
        for count in (10, 1510):
            run(folder, *(grid := [*TESTS, f"factors.a=range(0,{count})", "replications=20"]))
            times.append(watched([*SIMSTUDY, "track", "study.yaml", *grid], folder).wall)
        ours = (times[1] - times[0]) / 1500
        theirs = float(watched([sys.executable, "-c", PLAIN_MLFLOW], folder).output.split()[-1])
        beside = f"the plain calls: {seconds(theirs)}"
        yield (
            "Logging a cell with its distribution to SQLite",
            seconds(ours),
            beside,
            f"{theirs / ours:.2f}× faster",
            "2×",
        )
