"""Whole commands, timed from outside. Start-up is removed by subtracting the same command at a tiny size."""

import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
from measuring import SIMSTUDY, seconds, watched

PLUGINS = """
import time

def draw(rng, a=0, b=0):
    return rng.normal(a, 1, 10)

def mean(sample, work=0):
    end = work and time.thread_time() + work  # by CPU time, so that the work is the same on a busy machine
    while work and time.thread_time() < end:
        pass
    return sample.mean()

def test(sample):
    return {"p_value": abs(sample[0]) % 1}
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
def replicate(i): return plugins.mean(plugins.draw(np.random.default_rng(i)), float(sys.argv[2]))
values = joblib.Parallel(2)(joblib.delayed(replicate)(i) for i in range(int(sys.argv[1])))
"""


def in_new_folder(command):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "plugins.py").write_text(PLUGINS)
        (folder / "study.yaml").write_text(STUDY)
        return watched(command, folder)


def sweep(*overrides, repeats=1):
    return min(
        (in_new_folder([*SIMSTUDY, "run", "study.yaml", *overrides]) for _ in range(repeats)), key=lambda run: run.wall
    )


def script(text, *arguments, repeats=1):
    return min(in_new_folder([sys.executable, "-c", text, *map(str, arguments)]).wall for _ in range(repeats))


def rows():
    count = 400_000
    # Taking turns lets both sides meet the machine's quiet moments.
    turns = [
        [sweep(f"replications={each}", "jobs=1").wall for each in (count, 10)]
        + [script(BARE_LOOP, each) for each in (count, 10)]
        for _ in range(3)
    ]
    many, few, bare_many, bare_few = map(min, zip(*turns, strict=True))
    ours, bare = (many - few) / count, (bare_many - bare_few) / count
    yield (
        "A trivial plain replication",
        seconds(ours),
        f"a bare loop: {seconds(bare)}",
        f"adds {seconds(ours - bare)}",
        "adds 15 µs",
    )

    work = 0.005
    ours, theirs = (
        timed(4000) - timed(20)
        for timed in (
            lambda count: sweep(f"replications={count}", "jobs=2", f"measures.mean.work={work}", repeats=2).wall,
            lambda count: script(JOBLIB_SCRIPT, count, work, repeats=2),
        )
    )
    yield (
        "4,000 replications of 5 ms, two workers",
        seconds(ours),
        f"a joblib script: {seconds(theirs)}",
        f"{ours / theirs:.2f}× the time",
        "1.1×",
    )

    yield from dask_rows()


def dask_rows():
    """CPU time for each batch, with one replication to a batch and a scheduler and a worker of their own."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{(port := free.getsockname()[1])}"
    program = (
        "import sys, simstudy, simstudy.execution.schedule as schedule; schedule._MOST_STEPS = 1\n"
        f"simstudy.run('study.yaml', 'backend=dask', 'backend.address={address}', 'replications=' + sys.argv[1])\n"
        "import time; print('CPU', time.process_time())"
    )
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler, worker = (
        psutil.Popen([sys.executable, "-m", "dask", *arguments, *loopback], stderr=subprocess.DEVNULL)
        for arguments in (["scheduler", "--port", str(port)], ["worker", address, "--nthreads", "4", "--no-nanny"])
    )
    try:
        costs = []
        for count in (10, 100, 2100):
            before = sum(scheduler.cpu_times()[:2])
            parent = float(in_new_folder([sys.executable, "-c", program, str(count)]).output.split("CPU")[-1])
            costs.append((parent, sum(scheduler.cpu_times()[:2]) - before))
    finally:
        for process in (worker, scheduler):
            process.kill()
    parent, scheduling = ((many - few) / 2000 for few, many in zip(*costs[1:], strict=True))
    yield (
        "The parent's CPU time for a batch through Dask",
        seconds(parent),
        f"the scheduler's: {seconds(scheduling)}",
        "",
        "",
    )
