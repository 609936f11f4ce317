"""`simstudy check` says where the time goes, and commands that need no tables import no pandas."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from simstudy.cli import main
from simstudy.execution.forecast import PREPARE, SOURCE, all_work, forecast
from simstudy.plan.planner import make_plan
from simstudy.study.checking import check_study
from simstudy.study.compose import compose_study

pytestmark = pytest.mark.processes

# A sleep lasts at least so long on any machine, so only lower bounds are asserted.
PLUGINS = """
import time

def prepare():
    time.sleep(0.2)
    return 1

def draw(rng, n, prepared=None):
    time.sleep(0.004)
    return rng.normal(size=n)

class Slow:
    def fit(self, reference):
        time.sleep(0.006)
        return self

    def sample(self, size, rng):
        time.sleep(0.003)
        return rng.normal(size=size)

def fixed(sample):
    time.sleep(0.001)
    return sample.mean()

def growing(sample):
    time.sleep(0.0001 * len(sample))
    return sample.mean()

def quick_draw(rng, n):
    return rng.normal(size=n)
"""


@pytest.fixture(autouse=True)
def project():
    Path("timed.py").write_text(PLUGINS)
    Path("s.yaml").write_text(
        "factors: {n: [10, 20]}\nreplications: 100000\ntracking: off\nfigures: []\n"
        "source: {_target_: timed.quick_draw, n: '${cell.n}'}\nmeasures: {m: timed.fixed}\n"
    )


def test_each_stage_is_charged_its_own_time():
    overrides = ["source._target_=timed.draw", "+prepare=timed.prepare", "+simulators.slow=timed.Slow", "draws=2"]
    plan = make_plan(check_study(compose_study("s.yaml", [*overrides, "replications=1000"])[0]))
    seconds = forecast(plan, all_work(plan)).by_stage
    least = {SOURCE: 8, "slow: fit": 12, "slow: sample": 12, "m": 4, PREPARE: 0.4}
    assert seconds.keys() == least.keys()
    assert all(seconds[stage] >= 0.99 * least[stage] for stage in least)
    assert seconds[SOURCE] < 200  # which it would pass if `prepare` were counted in every replication


@pytest.mark.parametrize(("measure", "is_advised"), [("fixed", True), ("growing", False)])
def test_batching_is_advised_only_where_the_cost_is_fixed(capsys, measure, is_advised):
    assert main(["check", "s.yaml", f"measures.m=timed.{measure}"]) == 0
    shown = capsys.readouterr().out
    assert re.search(r"^m +[\d.]+ ms +\d+ min +\d+%$", shown, re.MULTILINE)
    assert "Estimated time of the whole study: about" in shown
    assert ("@simstudy.batched" in shown) == is_advised


@pytest.mark.parametrize(("command", "status"), [("status s.yaml replications=2", 0), ("run s.yaml replicatons=2", 2)])
def test_a_quick_command_imports_no_large_library(command, status):
    assert main(["run", "s.yaml", "replications=2", "jobs=1"]) == 0
    program = (
        f"import sys; from simstudy.cli import main; status = main({command.split()})\n"
        "print(status, {'pandas', 'matplotlib', 'joblib', 'hydra'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == f"{status} set()"
