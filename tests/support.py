"""Throwaway studies, real command lines and reference numbers."""

import contextlib
import io
import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import tarfile
import textwrap
import time
import warnings
from pathlib import Path

import pandas as pd
import psutil

import simstudy
from simstudy.cli import main
from simstudy.store.shard_layout import chunks_of
from simstudy.store.shards import Store

TESTS = Path(__file__).parent
FIRST_RELEASE, SECOND_RELEASE = TESTS / "fixtures/release_550525b", TESTS / "fixtures/release_b1744b8"
ROOT = TESTS.parent
COMMAND = [sys.executable, "-P", "-m", "simstudy"]

PLUGINS = """
import numpy as np

def generate(rows, shift, rng):
    return rng.normal(shift, 1, (rows, 2))

class Noisy:
    def __init__(self, noise=0.1):
        self.noise = noise

    def fit(self, reference):
        self.rows = reference
        return self

    def sample(self, size, rng):
        return rng.choice(self.rows, size) + rng.normal(0, self.noise, (size, 2))

def centre(reference, sample, rng):
    return {"reference": reference.mean(), "sample": sample.mean(), "p_value": rng.random()}
"""

STUDY = """
name: toy
factors:
  N: [5, 8]
  shift: [0.0, 0.5]
replications: 6
draws: 2
source: {_target_: plugins.generate, rows: "${cell.N}", shift: "${cell.shift}"}
simulators:
  calm: {_target_: plugins.Noisy}
  wild: {_target_: plugins.Noisy, noise: 1.0}
measures:
  centre: plugins.centre
figures: []
tracking: off
jobs: 2
"""

# The environment sets the pace and the faults, so that neither changes a number or a fingerprint.
SLOW = """
import ctypes, os, signal, time

def generate(N, rng):
    return rng.normal(N)

def value(sample):
    while not os.path.exists(os.environ.get("GATE", ".")):
        time.sleep(0.05)
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if repr(sample) == os.environ.get("VICTIM"):
        if os.environ["FAULT"] == "segfault":
            ctypes.string_at(0)
        if os.environ["FAULT"] == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        ctypes.PyDLL(None).sleep(600)  # holding the GIL
    with open("calls.log", "a") as log:
        log.write(".")
    return sample
"""

SLOW_STUDY = """
name: slow
factors: {N: [1, 2, 3, 4]}
source: {_target_: plugins.generate, N: "${cell.N}"}
measures: {value: plugins.value}
figures: []
tracking: off
jobs: 2
"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(textwrap.dedent(text), encoding="utf-8")


def write_study(folder=".", study=STUDY, plugins=PLUGINS):
    folder = Path(folder).absolute()
    write({folder / "plugins.py": plugins, folder / "study.yaml": study})
    return str(folder / "study.yaml")


def cli(*arguments, status=0, **options):
    """A command's output. It gets a process of its own only with `options`, since starting one takes a second."""
    arguments = list(map(str, arguments))
    if options:
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=300, **options)
    else:
        handler = signal.getsignal(signal.SIGTERM)
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()) as err,
            warnings.catch_warnings(action="default", category=UserWarning),
        ):
            done = subprocess.CompletedProcess(arguments, main(arguments), out.getvalue(), err.getvalue())
        signal.signal(signal.SIGTERM, handler)
    assert done.returncode == status, done.stdout + done.stderr
    return done


@contextlib.contextmanager
def running(command, environment, **options):
    """A command in a process group of its own, which ends with the block."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.STDOUT, **options}
    process = subprocess.Popen(command, env={**os.environ, **environment}, start_new_session=True, **options)
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextlib.contextmanager
def started(*arguments, **environment):
    with open("output.log", "w") as log, running([*COMMAND, *arguments], environment, stdout=log) as process:
        yield process


def ended(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def small_run(study="s.yaml", *overrides):
    return simstudy.run(study, "replications=3", "jobs=1", "tracking=off", "figures=[]", *overrides)


def release_project(release=FIRST_RELEASE):
    """A user's files with a release's output beside them, in another place than where it was written."""
    shutil.copytree(release / "project", ".", dirs_exist_ok=True)
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(filter="data")


def released_rows(name, release=FIRST_RELEASE):
    with tarfile.open(release / "stored.tar.xz") as archive:
        [member] = [each for each in archive if re.fullmatch(f"stored/{name}/[^/]+/results.parquet", each.name)]
        return pd.read_parquet(io.BytesIO(archive.extractfile(member).read()))


def mlflow_runs():
    with contextlib.closing(sqlite3.connect("stored/mlflow.db")) as database:
        return set(database.execute("SELECT run_uuid, status FROM runs"))


def stored_rows():
    shards = Store(Path("results/runs/slow"), print).shards()
    return sum(len(chunk.draw) for _, table in shards for chunk in chunks_of(table, {}) if chunk.measure == "value")


def numbers(results):
    """A sweep's rows without their timings."""
    return results.frame.drop(columns=["fit_seconds", "sample_seconds"])


def assert_same_numbers(one, other):
    pd.testing.assert_frame_equal(numbers(one), numbers(other), check_exact=True)


def reference(name):
    path = TESTS / "reference" / name
    return json.loads(path.read_text()) if path.suffix == ".json" else pd.read_csv(path)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False
