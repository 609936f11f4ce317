import asyncio
import json
import os
import signal
import socket
import ssl
import subprocess
from pathlib import Path

import psutil
import pytest
from slurm_cluster import cancel_all_jobs
from support import SLOW_STUDY, assert_same_numbers, cli, started, stored_rows, wait_until, write_study

import simstudy

pytestmark = [pytest.mark.slurm, pytest.mark.processes]
ON_SLURM = ["backend=slurm", "backend.host=127.0.0.1"]
# The pause is a program of its own, which SLURM's signal ends too.
PLUGINS = """
import os, subprocess

def generate(N, rng):
    return rng.normal(N)

def value(sample):
    subprocess.run(["sleep", os.environ.get("PAUSE", "0")], check=True)
    with open("calls.log", "a") as log:
        log.write(os.environ.get("SLURM_JOB_ID", "local") + " ")
    return sample
"""


@pytest.fixture(autouse=True)
def empty_queue(slurm_cluster):
    yield
    cancel_all_jobs()


@pytest.fixture
def study():
    return write_study(study=SLOW_STUDY, plugins=PLUGINS)


def slurm(*command):
    return subprocess.check_output(command, text=True).split()


def queue(*options):
    return slurm("squeue", "-h", "-o", "%i", *options)


def blocker(cores):
    return slurm("sbatch", "--parsable", f"-c{cores}", "--nodelist=first", "-o/dev/null", "--wrap=sleep 600")[0]


def calls():
    return Path("calls.log").read_text().split() if Path("calls.log").exists() else []


def said():
    return Path("output.log").read_text()


def assert_finishes_as_a_local_run(process, study, output="results/runs", other_jobs=()):
    assert process.wait(180) == 0 and "Traceback" not in said(), said()
    assert queue("--states=pending,running") == list(other_jobs) and not list(Path(output).glob("slow/.slurm/*"))
    count = len(calls())
    assert_same_numbers(simstudy.load(f"{output}/slow"), simstudy.run(study, "output=local"))
    return count


def test_the_wait_is_shown_and_workers_are_used_as_they_arrive(study):
    slurm("sbatch", "-c2", "--nodelist=second", "-o/dev/null", "--wrap=sleep 600")
    on_second_node = queue("--states=pending,running")
    blockers, output = [blocker(1), blocker(1)], "o ut;$(touch hit) %j 'é\""
    more = ["backend.jobs=3", "backend.memory=0.5GB", "backend.partition=main", f"output={output}"]
    with started(
        "run", study, *ON_SLURM, *more, """backend.directives=['--comment="`touch hit`;$(touch hit)"']""", PAUSE="0.05"
    ) as process:
        wait_until(lambda: "0 of 3 job(s) running, 3 waiting in the queue" in said() or process.poll() is not None)
        for count, job in enumerate(blockers, 1):
            slurm("scancel", job)
            wait_until(lambda count=count: len(set(calls())) == count or process.poll() is not None)
        assert assert_finishes_as_a_local_run(process, study, output, other_jobs=on_second_node) == 400
    assert not list(Path().rglob("hit"))


def test_a_cancelled_job_and_one_at_its_wall_time_are_replaced_and_cost_only_their_batches(study):
    with started("run", study, *ON_SLURM, "backend.jobs=1", "backend.cores=2", PAUSE="0.2") as process:
        wait_until(stored_rows)
        slurm("scancel", calls()[-1])
        wait_until(lambda: len(set(calls())) == 2)
        slurm("scontrol", "update", f"JobId={calls()[-1]}", "EndTime=now+1")  # SLURM looks every 30 seconds
        wait_until(lambda: len(set(calls())) == 3)
        assert assert_finishes_as_a_local_run(process, study) <= 400 + 2 * 2 * 2 * 4  # jobs, cores, batches, steps
    assert said().count("another takes its place") == 2


def test_only_the_sweeps_own_jobs_are_admitted_and_ctrl_c_leaves_none(study):
    with started("run", study, *ON_SLURM, "backend.jobs=4", PAUSE="0.2") as process:
        wait_until(stored_rows)
        [folder] = Path("results/runs/slow/.slurm").iterdir()
        assert (folder / "key.pem").stat().st_mode & 0o077 == folder.stat().st_mode & 0o077 == 0
        assert {each.laddr.ip for each in psutil.Process(process.pid).net_connections()} == {"127.0.0.1"}
        scheme, _, port = json.loads((folder / "worker.json").read_text())["address"].split(":")
        stranger = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        stranger.check_hostname, stranger.verify_mode = False, ssl.CERT_NONE
        with (
            pytest.raises(OSError, match="(?i)certificate|EOF|reset"),
            stranger.wrap_socket(socket.create_connection(("127.0.0.1", port), 5)) as link,
        ):
            link.recv(1) or link.sendall(b"x")
        assert scheme == "tls" and len(queue()) == 4
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(30) == 130
    assert not queue() and stored_rows() and not folder.exists() and "Traceback" not in said()


@pytest.mark.parametrize("alone", [True, False], ids=["the parent", "with all its children"])
def test_after_a_kill_the_jobs_end_by_themselves(study, alone):
    with started("run", study, *ON_SLURM, "backend.jobs=3" if alone else "backend.jobs=2", PAUSE="0.2") as process:
        wait_until(lambda: len(set(calls())) == 2)
        for each in [] if alone else psutil.Process(process.pid).children():
            each.kill()
        process.kill()
        wait_until(lambda: not queue(), 30)


@pytest.mark.parametrize(
    ("override", "reason"),
    [
        ("backend.partition=x; touch hit", "invalid partition specified: x; touch hit"),
        ("backend.memory=1TB", "Memory specification can not be satisfied"),
        ("backend.directives=--no-such", "unrecognized option"),
    ],
)
def test_a_refusal_gives_slurms_reason_at_once(study, override, reason):
    message = cli("run", study, *ON_SLURM, override, status=2, cwd=".").stderr
    assert reason in message and "Traceback" not in message and not queue() and not Path("hit").exists()


def test_jobs_that_cannot_start_a_worker_end_the_run_with_their_log(study):
    broken = "backend.directives='--export=ALL,PYTHONHOME=/nowhere'"
    message = cli("run", study, *ON_SLURM, "backend.jobs=1", broken, status=1, cwd=".").stderr
    assert "4 jobs in a row ended without a result" in message and "must share this Python" in message
    assert len(list(Path("results/runs/slow/.slurm").glob("*/*.log"))) == 4 and not queue()


def test_from_a_notebook_with_its_own_functions_and_again_without_tls(capsys):
    study = {
        "name": "cells",
        "source": lambda rng: rng.random(),
        "measures": {"m": lambda sample: sample},
        "figures": [],
    }

    async def cell(*overrides):
        return simstudy.run(study, *ON_SLURM, "backend.jobs=1", "tracking=off", *overrides)

    first = asyncio.run(cell())
    assert asyncio.run(cell("backend.tls=false")).frame.equals(first.frame) and not queue()
    assert "100 rows stored, 0 to compute" in capsys.readouterr().err
