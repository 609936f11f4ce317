"""Whole commands, timed from outside. Start-up is removed by subtracting the same command at a tiny size."""

import re
import sys
import tempfile
from pathlib import Path

from measuring import SIMSTUDY, seconds, watched

import simstudy

PLUGINS = """
def draw(rng, a=0, b=0):
    return rng.normal(a, 1, 10)

def mean(sample, work=0):
    total = 0
    for i in range(work):
        total += i * i
    return sample.mean()
"""
STUDY = """
name: bench
factors: {a: [0], b: [0]}
source: {_target_: plugins.draw, a: "${cell.a}", b: "${cell.b}"}
measures: {mean: {_target_: plugins.mean, work: 0}}
figures: []
tracking: "off"
"""
BARE_LOOP = """
import sys, numpy as np, plugins
rng = np.random.default_rng(1)
values = [plugins.mean(plugins.draw(rng)) for _ in range(int(sys.argv[1]))]
"""
JOBLIB_SCRIPT = """
import sys, joblib, numpy as np, plugins
def replicate(i): return plugins.mean(plugins.draw(np.random.default_rng(i)), int(sys.argv[2]))
values = joblib.Parallel(2)(joblib.delayed(replicate)(i) for i in range(int(sys.argv[1])))
"""


def in_new_folder(command):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "plugins.py").write_text(PLUGINS)
        (folder / "study.yaml").write_text(STUDY)
        run = watched(command, folder)
        stored = folder / "results/runs/bench"
        run.column_bytes = simstudy.load(stored).frame.memory_usage().sum() if stored.exists() else 0
        return run


def sweep(*overrides, repeats=1):
    return min(
        (in_new_folder([*SIMSTUDY, "run", "study.yaml", *overrides]) for _ in range(repeats)), key=lambda run: run.wall
    )


def script(text, *arguments, repeats=1):
    return min(in_new_folder([sys.executable, "-c", text, *map(str, arguments)]).wall for _ in range(repeats))


def computing(run):
    return float(re.search(r"Computed .* in ([\d.]+) s", run.output)[1])


def work_for_five_milliseconds():
    return round(5e-3 * 1e7 / (script(PLUGINS + "import numpy; mean(numpy.ones(1), 10**7)") - script("import numpy")))


def rows():
    tiny, small, large = (sweep(f"replications={count}", "jobs=1", repeats=2) for count in (10, 200_000, 2_000_000))
    ours, bare = (small.wall - tiny.wall) / 2e5, (script(BARE_LOOP, 200_000) - script(BARE_LOOP, 10)) / 2e5
    yield (
        "A trivial replication, of 200,000",
        seconds(ours),
        f"a bare loop: {seconds(bare)}",
        f"adds {seconds(ours - bare)}",
        "adds 100 µs",
    )
    ratio = (large.wall - tiny.wall) / (small.wall - tiny.wall)
    yield (
        "2,000,000 of them, start-up aside",
        seconds(large.wall - tiny.wall),
        f"200,000: {seconds(small.wall - tiny.wall)}",
        f"{ratio:.1f}× the time",
        "11×",
    )
    grown, columns = large.parent_bytes - small.parent_bytes, large.column_bytes - small.column_bytes
    yield (
        "Growth of the parent's peak memory between those",
        f"{grown / 1e6:.0f} MB",
        f"of the result columns: {columns / 1e6:.0f} MB",
        f"{grown / columns:.2f}×",
        "1×",
    )

    work = work_for_five_milliseconds()
    ours, theirs = (
        timed(6000) - timed(20)
        for timed in (
            lambda count: sweep(f"replications={count}", "jobs=2", f"measures.mean.work={work}", repeats=2).wall,
            lambda count: script(JOBLIB_SCRIPT, count, work, repeats=2),
        )
    )
    yield (
        "6,000 replications of about 5 ms, two workers",
        seconds(ours),
        f"a joblib script: {seconds(theirs)}",
        f"{ours / theirs:.2f}× the time",
        "1.1×",
    )

    grid = ["factors.a=range(0,100)", "factors.b=range(0,100)", "replications=20", "jobs=2"]
    plain, tracked = sweep(*grid), sweep(*grid, "tracking=mlflow")
    yield (
        "10,000 cells: computing, with MLflow",
        seconds(computing(tracked)),
        f"without: {seconds(computing(plain))}",
        f"{computing(tracked) / computing(plain):.2f}× the time",
        "not held up",
    )
    yield (
        "10,000 cells: the whole command, with MLflow",
        seconds(tracked.wall),
        f"without: {seconds(plain.wall)}",
        "",
        "runs",
    )
    yield (
        "`simstudy --help`",
        seconds(min(in_new_folder([*SIMSTUDY, "--help"]).wall for _ in range(3))),
        "",
        "",
        "0.5 s",
    )
    yield from dask_rows()


def dask_rows():
    """With one replication to a batch, the parent's side of Dask is all that is timed."""
    program = (
        "import sys, simstudy, simstudy.engine.schedule as s; s._MOST_STEPS = 1\n"
        "simstudy.run('study.yaml', 'backend=dask', 'jobs=8', f'replications={sys.argv[1]}')"
    )
    rate = 3000 / (script(program, 3100) - script(program, 100))
    yield "Batches a second through Dask, scheduler and workers on the same cores", f"{rate:.0f}", "", "", ""
