"""`prepare` and a function for the truth are stages, each with its own key, clock and timeout."""

from pathlib import Path

import pandas as pd
import pytest
from support import small_run, write

pytestmark = pytest.mark.processes

PLUGINS = """
import time
def calibrate(k):
    with open("calls.log", "a") as log:
        log.write(".")
    time.sleep(1.1)
    return k
def draw(rng): return rng.normal()
def fit(sample, prepared): return {"estimate": sample + prepared}
def slow(sample, prepared):
    time.sleep(1.1)
    return {"estimate": sample}
"""
STUDY = """
factors: {k: [1, 2, 3]}
prepare: {_target_: plug.calibrate, k: "${cell.k}"}
source: plug.draw
methods: {fit: plug.fit}
truth: 0
"""


def test_two_lambdas_with_the_same_arguments_keep_their_own_results():
    study = {
        "factors": {"k": [3]},
        "prepare": lambda k: k + 1,
        "truth": lambda k: k * k,
        "source": lambda prepared: prepared,
        "methods": {"m": lambda sample: {"estimate": sample}},
    }
    assert small_run(study).frame.loc[0, ["m.estimate", "truth"]].tolist() == [4, 9]


def test_a_costly_prepare_is_in_no_methods_time_and_the_spot_check_repeats_one():
    write({"s.yaml": STUDY, "plug.py": PLUGINS})
    seconds = pd.read_csv(small_run().path / "seconds.csv").select_dtypes("float")
    assert seconds.max(axis=None) < 1.1 / 3 / 2  # were it counted, each of the three rows would bear a third
    write({"calls.log": ""})
    small_run()
    assert Path("calls.log").read_text() == "."


def test_prepare_and_the_plugin_after_it_each_have_the_whole_timeout():
    write({"s.yaml": STUDY, "plug.py": PLUGINS})
    rows = small_run("s.yaml", "factors.k=1", "replications=1", "methods.fit=plug.slow", "timeout=2.1").frame
    assert rows["error"].isna().all()
