"""After each fault the same command finishes the sweep, with the numbers of an undisturbed run."""

import contextlib
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import (
    COMMAND,
    SLOW,
    SLOW_STUDY,
    assert_same_numbers,
    cli,
    ended,
    numbers,
    started,
    stored_rows,
    wait_until,
    write_study,
)

import simstudy

pytestmark = pytest.mark.processes


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    with contextlib.chdir(folder):
        return simstudy.run(write_study(folder, SLOW_STUDY, SLOW), "output=out")


@pytest.fixture
def study():
    return write_study(study=SLOW_STUDY, plugins=SLOW)


@pytest.fixture
def finished(study, undisturbed):
    """The sweep's folder, as if the study had been run here."""
    shutil.copytree(undisturbed.path.parents[1], "results/runs")
    return Path("results/runs/slow") / undisturbed.path.name


@pytest.mark.parametrize(
    ("number", "whole_group", "status"),
    [
        (signal.SIGINT, True, 130),
        (signal.SIGTERM, True, 130),
        (signal.SIGTERM, False, 130),
        (signal.SIGKILL, False, -9),
    ],
)
def test_a_signal_costs_seconds_of_work_and_leaves_no_worker(study, undisturbed, rng, number, whole_group, status):
    with started("run", study, PAUSE="0.05") as process:
        wait_until(stored_rows)
        time.sleep(rng.uniform(0, 1, 20)[number + whole_group])
        family = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if whole_group else os.kill)(process.pid, number)
        assert process.wait(10) == status
        wait_until(lambda: ended(family), 10)
    finished = len(Path("calls.log").read_text())
    assert 0 < stored_rows() < 400 and finished - stored_rows() <= 2 * 3 / 0.05  # three seconds of two workers
    assert "Traceback" not in Path("output.log").read_text()
    assert_same_numbers(simstudy.run(study), undisturbed)


def test_ctrl_c_gets_through_a_long_chain():
    with started("run", "har", "factors.n=25", "factors.a=[1000]", "tracking=off") as process:
        wait_until(lambda: sum(sum(p.cpu_times()[:2]) for p in psutil.Process(process.pid).children()) > 6)
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(10) == 130
        wait_until(lambda: ended(family), 10)


@pytest.mark.parametrize(("fault", "message"), [("segfault", "SIGSEGV"), ("kill", "memory"), ("hang", "timeout=2")])
def test_a_dying_or_hanging_worker_costs_one_replication(study, undisturbed, fault, message):
    victim = float(undisturbed.frame["value"][123])
    done = cli("run", study, "timeout=2", env={**os.environ, "FAULT": fault, "VICTIM": repr(victim)})
    assert message in done.stderr and "--cell=1 --replication=23" in done.stderr
    hurt = simstudy.run(study)
    assert hurt.frame["error"].dropna().index.tolist() == [123]
    assert numbers(hurt).drop(123).equals(numbers(undisturbed).drop(123))
    assert_same_numbers(simstudy.run(study, "retry_failed=true"), undisturbed)
    assert_same_numbers(simstudy.run(study), undisturbed)


@pytest.mark.parametrize("damage", ["truncated", "emptied", "flipped"])
def test_a_damaged_shard_is_reported_and_recomputed(study, finished, undisturbed, damage, capsys):
    shard = max(Path().rglob("shards/*.parquet"), key=os.path.getsize)
    data = bytearray(shard.read_bytes())
    data[len(data) // 2] ^= 0xFF
    shard.write_bytes({"truncated": data[:-100], "emptied": b"", "flipped": data}[damage])
    assert_same_numbers(simstudy.run(study), undisturbed)
    assert f"{shard.name} is damaged" in capsys.readouterr().err


def test_a_full_disk(study, undisturbed):
    """A limit on file size makes the system refuse writes, as a full disk does, even to root."""
    done = cli("run", study, status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)))
    assert "Cannot write to" in done.stderr and "Traceback" not in done.stderr
    assert not list(Path().rglob("*.tmp"))
    assert_same_numbers(simstudy.run(study), undisturbed)


def test_an_output_that_cannot_be_written_is_refused_before_any_work(study):
    Path("locked").mkdir(0o500)
    Path("file").touch()
    for output in ["file/runs", *["locked"] * (os.geteuid() != 0)]:
        assert "Nothing was computed" in cli("run", study, f"output={output}", status=2).stderr
    assert not Path("calls.log").exists()


def test_sweeps_at_once_on_one_folder(study, undisturbed):
    commands = [[*COMMAND, "run", study, *more] for more in ([], [], ["seed=2"], ["replications=50"])]
    processes = [
        subprocess.Popen(each, env={**os.environ, "PAUSE": "0.005"}, stdout=subprocess.DEVNULL) for each in commands
    ]
    assert [process.wait(120) for process in processes] == [0] * 4
    calls = len(Path("calls.log").read_text())
    assert calls <= 400 + 400 + 200 + 2 * 10  # the twin waited; a spot check takes ten
    assert_same_numbers(simstudy.run(study), undisturbed)
    assert len(Path("calls.log").read_text()) == calls + 10


def test_a_newer_format_is_refused_and_untouched(study, finished):
    (finished.parent / "store/format.json").write_text('{"format": 99}')
    (finished / "provenance.json").write_text(json.dumps({"format": 99}))
    before = {path: path.stat().st_mtime_ns for path in Path("results").rglob("*")}
    for command in ("run", "prune", "figures"):
        assert "format 99" in cli(command, study, status=2).stderr
    assert before == {path: path.stat().st_mtime_ns for path in Path("results").rglob("*")}


def test_a_moved_study_and_output_compute_nothing(undisturbed, capsys):
    shutil.copytree(undisturbed.path.parents[2], "moved")
    assert simstudy.run("moved/study.yaml", "output=moved/out").frame.equals(undisturbed.frame)
    assert "400 rows stored, 0 to compute" in capsys.readouterr().err


def test_an_edit_during_the_run_is_not_mixed_in(study, undisturbed):
    victim = repr(float(undisturbed.frame["value"][5]))
    with started("run", study, PAUSE="0.01", FAULT="kill", VICTIM=victim) as process:
        wait_until(Path("calls.log").exists)
        Path("plugins.py").write_text(SLOW.replace("rng.normal(N)", "-1.0"))
        assert process.wait(60) == 0
    assert numbers(simstudy.load("results/runs/slow")).drop(5).equals(numbers(undisturbed).drop(5))


def test_workers_that_start_together_compile_a_kernel_once():
    program = (
        "import numpy as np; from simstudy.gof.energy_kernel import distances as kernel\n"
        "kernel(*np.ones((3, 2, 2))); print(sum(kernel.stats.cache_misses.values()))"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    processes = [
        subprocess.Popen([sys.executable, "-c", program], env=environment, stdout=subprocess.PIPE) for _ in range(3)
    ]
    assert sorted(int(process.communicate()[0]) for process in processes) == [0, 0, 1]
