"""`backend.detach`: the parent as a job, on a real SLURM with two node daemons."""

import re
import subprocess
from pathlib import Path

import pytest
from slurm_cluster import cancel_all_jobs
from support import SLOW, SLOW_STUDY, assert_same_numbers, cli, stored_rows, wait_until, write_study

import simstudy

pytestmark = [pytest.mark.slurm, pytest.mark.processes]
DETACHED = ["backend=slurm", "backend.host=127.0.0.1", "backend.detach=true", "backend.jobs=2"]


@pytest.fixture(autouse=True)
def empty_queue(slurm_cluster):
    yield
    cancel_all_jobs()


def queue():
    return subprocess.check_output(["squeue", "-h", "-o", "%j %N"], text=True).splitlines()


def log():
    return "".join(path.read_text() for path in Path().glob("results/runs/*/detached/*/parent.log"))


def test_one_parent_outlasts_its_time_limit_and_any_node_sees_its_progress(monkeypatch):
    study = write_study(study=SLOW_STUDY, plugins=SLOW)
    Path("gate").touch()
    for name, value in {"GATE": "gate", "PAUSE": "0.02", "SBATCH_JOB_NAME": "x", "SQUEUE_PARTITION": "y"}.items():
        monkeypatch.setenv(name, value)
    command = ["run", study, *DETACHED, "backend.walltime=1", "backend.requeue=1"]
    said = cli(*command).stdout
    [number] = re.findall(r"Submitted job (\d+)", said)
    assert "parent.log" in said and "simstudy status" in said
    assert f"Job {number} has this sweep already" in cli(*command).stdout
    wait_until(stored_rows)
    Path("gate").unlink()
    status = cli("status", study).stdout
    assert f"job {number} is running" in status and re.search(r"Done: +\d+\.\d% of 400 rows", status)
    monkeypatch.delenv("SQUEUE_PARTITION")
    assert len({line.split()[1] for line in queue()}) == 2  # the jobs lie on both nodes
    wait_until(lambda: "goes on (1 of 1)" in log())
    assert "has this sweep already" in cli(*command).stdout
    Path("gate").touch()
    wait_until(lambda: "Report:" in log() and not queue())
    assert log().count("is the parent") == 2 and re.search(r"; [1-9]\d* rows stored", log())
    assert "has ended" in cli("status", study).stdout
    assert_same_numbers(simstudy.load("results/runs/slow"), simstudy.run(study, "output=local"))


def test_it_queues_itself_no_more_often_than_it_may(monkeypatch):
    study = write_study(study=SLOW_STUDY, plugins=SLOW)
    monkeypatch.setenv("GATE", "never")
    cli("run", study, *DETACHED, "backend.walltime=1", "backend.requeue=0")
    wait_until(lambda: "allows no further job" in log() and not queue())
    assert log().count("is the parent") == 1


def test_a_study_of_lambdas_is_detached_from_python():
    study = {"source": lambda rng: rng.random(), "measures": {"m": lambda sample: sample}, "tracking": "off"}
    assert simstudy.run(study, *DETACHED, "figures=[]") is None
    wait_until(lambda: not queue())
    assert_same_numbers(simstudy.load("results/runs/study"), simstudy.run(study, "output=local", "figures=[]"))


def test_a_refusal_comes_at_once():
    study = write_study(study=SLOW_STUDY, plugins=SLOW)
    assert "SLURM refused the job" in cli("run", study, *DETACHED, "backend.partition=none", status=2).stderr
