"""What the `Backend` protocol promises, held against each backend in the table."""

import contextlib
import sys
import time
from collections import deque
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from support import assert_same_numbers, ended, small_run, wait_until, write

from simstudy import InputError
from simstudy.execution.backends import table
from simstudy.execution.backends.exchange import exchange
from simstudy.execution.backends.interface import Backend
from simstudy.execution.backends.pool import Pool
from simstudy.execution.backends.table import BACKENDS, BackendOnDemand
from simstudy.execution.worker.work import Work
from simstudy.plan.seeding import seeds
from simstudy.study.compose import compose_study
from simstudy.study.keys import variants_of
from simstudy.study.schema import BackendSettings
from simstudy.sweep import prepare

FILES = {
    "s.yaml": """
        factors: {fault: [none, raise, crash, hang]}
        source: {_target_: plugins.draw, file: offset.txt}
        measures:
          value: plugins.value
          fragile: {_target_: plugins.fragile, fault: "${cell.fault}"}
          process: plugins.process
        timeout: 2
        jobs: 2
    """,
    "plugins.py": """
        import os, time
        import helper

        def draw(file, rng):
            return helper.read(file) + rng.random()

        def value(sample):
            return sample

        def fragile(sample, fault):
            if sample > 7.9 and fault != "none":
                {"raise": lambda: 1 / 0, "crash": lambda: os._exit(3), "hang": lambda: time.sleep(600)}[fault]()
            return sample

        def process():
            return os.getpid()
    """,
    "helper.py": "def read(file): return float(open(file).read())",
    "offset.txt": "7",
}
OVERRIDES = {"slurm": ["backend.host=127.0.0.1", "backend.jobs=1", "backend.cores=2"]}
EVERY_BACKEND = [pytest.param(name, marks=[pytest.mark.slurm] if name == "slurm" else []) for name in BACKENDS]


def overrides_for(name, request):
    if name == "slurm":
        request.getfixturevalue("slurm_cluster")
    return [f"backend={name}", *OVERRIDES.get(name, [])]


@pytest.fixture(scope="module", params=EVERY_BACKEND)
def running(request, tmp_path_factory):
    """One started backend, which the tests below share."""
    folder = tmp_path_factory.mktemp("backend")
    write({folder / name: text for name, text in FILES.items()})
    [composed] = compose_study(folder / "s.yaml", [*overrides_for(request.param, request), f"output={folder}"])
    plan = prepare(composed)
    with contextlib.chdir(folder), BackendOnDemand(plan) as backend:
        yield SimpleNamespace(plan=plan, backend=backend)


def compute(running, cell, batches):
    """By measure, the values and errors of these ranges of replications, a batch for each."""
    recipe = running.plan.units[cell].recipe
    waiting = deque([Work(cell, (recipe,), each.start, each.stop)] for each in batches)
    values, errors, steps = {}, {}, []
    deadline = time.monotonic() + 90

    def is_over():
        assert time.monotonic() < deadline, "a batch never came back"
        return sum(steps) >= sum(map(len, batches))

    for outcome in exchange(running.backend.start(), lambda _: waiting.popleft() if waiting else [], is_over):
        if outcome:
            steps.append(outcome.steps)
            waiting.extend([outcome.leftover] if outcome.leftover else [])
            for chunk in outcome.chunks:
                for row, replication in enumerate(chunk.replication.tolist()):
                    assert (chunk.measure, replication) not in values, "a row came back twice"
                    values[chunk.measure, replication] = chunk.values[""][row] if chunk.values else np.nan
                    if row in chunk.errors:
                        errors[chunk.measure, replication] = chunk.errors[row]
    return values, errors


def expected(running, replication):
    return 7 + seeds.generator(running.plan.units[0].recipe.source.stream, replication).random()


@pytest.mark.processes
def test_each_row_comes_back_once_from_the_users_code_and_data(running):
    values, errors = compute(running, 0, [range(start, start + 5) for start in range(0, 60, 5)])
    assert not errors and len(values) == 3 * 60
    assert [values["value", each] for each in range(60)] == [expected(running, each) for each in range(60)]


@pytest.mark.processes
@pytest.mark.parametrize(("cell", "cause"), [(1, "ZeroDivisionError"), (2, "WorkerDied"), (3, "Timeout")])
def test_an_error_a_crash_or_a_hang_costs_one_measure_of_one_row(running, cell, cause):
    is_fragile = [expected(running, each) > 7.9 for each in range(200)]
    victim = next(each for each in range(1, 190) if is_fragile[each - 1 : each + 3] == [False, True, False, False])
    spared = [victim - 1, victim + 1, victim + 2]
    values, errors = compute(running, cell, [range(victim - 1, victim + 3)])
    assert list(errors) == [("fragile", victim)] and cause in errors["fragile", victim]
    assert all(values["value", each] == expected(running, each) for each in range(victim - 1, victim + 3))
    assert all(values["fragile", each] == expected(running, each) for each in spared)


@pytest.mark.processes
def test_stopping_ends_the_workers_and_it_can_start_again(running):
    before, _ = compute(running, 0, [range(1)])
    worker = psutil.Process(int(before["process", 0]))
    running.backend.stop()
    wait_until(lambda: ended([worker]), 20)
    after, _ = compute(running, 0, [range(1)])
    assert after["value", 0] == before["value", 0] and after["process", 0] != worker.pid
    running.backend.stop()


class OneAtATime(Backend):
    """All that a new backend has to be."""

    def __init__(self, plan, cleanup):
        self.workers = 1
        self.pool = cleanup.enter_context(contextlib.closing(Pool(plan.bundle, plan.study.timeout)))

    def outcomes(self, next_batch):
        for batch in iter(next_batch, None):
            yield self.pool.run(batch) if batch else time.sleep(0.02)


@pytest.mark.processes
def test_one_class_in_the_table_is_enough_for_a_sweep(monkeypatch):
    write(FILES)
    arguments = ["s.yaml", "factors.fault=none,raise", "~measures.process", "replications=30"]
    usual = small_run(*arguments)
    monkeypatch.setitem(sys.modules, "fourth", SimpleNamespace(OneAtATime=OneAtATime, __spec__=None))
    monkeypatch.setitem(BACKENDS, "local", table.Entry("fourth:OneAtATime"))
    monkeypatch.setattr("simstudy.execution.backends.local.LocalBackend", None)
    assert_same_numbers(small_run(*arguments, "output=other"), usual)


def test_the_table_has_the_names_that_a_study_may_choose():
    assert list(BACKENDS) == list(variants_of(BackendSettings))


@pytest.mark.parametrize("name", [name for name, entry in BACKENDS.items() if entry.extra])
def test_a_backend_whose_libraries_are_missing_gives_the_install_command(name, monkeypatch):
    write(FILES)
    for module in [each for each in sys.modules if each.startswith(f"simstudy.execution.backends.{name}")]:
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=rf"backend={name} needs an extra.*pip install '\.\[{name}\]'"):
        small_run("s.yaml", f"backend={name}")
    assert not Path("results").exists()


@pytest.mark.r
@pytest.mark.processes
@pytest.mark.parametrize("name", [each for each in EVERY_BACKEND if each.values != ("local",)])
def test_rs_plugins_give_the_local_numbers(name, request):
    script = (
        'source("lib/more.R")\nOFFSET <- scan("offset.txt", quiet = TRUE)\nvalue <- function(sample) sample + runif(1)'
    )
    write({"x.R": script, "lib/more.R": "draw <- function() OFFSET + rnorm(1)", "offset.txt": "7"})
    write({"s.yaml": "source: x.R::draw\nmeasures: {value: x.R::value}"})
    elsewhere = small_run("s.yaml", "replications=50", *overrides_for(name, request), "output=elsewhere")
    assert_same_numbers(elsewhere, small_run("s.yaml", "replications=50"))
