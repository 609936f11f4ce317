from collections import Counter
from pathlib import Path

import pytest
from support import cli, small_run, write

pytestmark = pytest.mark.processes

PLUGINS = """
import warnings
def note(name): open("calls.log", "a").write(name + " ")
def draw(n, rng): return rng.random(n)
def student(sample):
    note("student")
    warnings.warn("mine")
    return sample.mean()
def welch(sample):
    note("welch")
    raise ValueError(1)
"""
STUDY = "factors: {n: [2, 3]}\nsource: {_target_: tests_.draw, n: '${cell.n}'}\nmeasures: "


def calls(measures, *overrides):
    write({"s.yaml": STUDY + measures, "calls.log": ""})
    results = small_run("s.yaml", *overrides)
    return Counter(Path("calls.log").read_text().split()), results.frame


def test_each_change_calls_what_it_concerns(unchecked):
    write({"tests_.py": PLUGINS})
    both = "{a: tests_.student, b: tests_.welch}"
    assert calls("{a: tests_.student}")[0] == {"student": 6}
    write({"s.yaml": STUDY + both})
    assert (
        "b is new, or has new arguments: 1 of 2 measures, 2 cells" in cli("status", "s.yaml", "replications=3").stdout
    )
    made, frame = calls(both)
    assert made == {"welch": 6} and (frame["error"][0], frame["warning"][0]) == (
        "b: ValueError: 1",
        "a: UserWarning: mine",
    )
    write({"tests_.py": PLUGINS.replace("(1)", "(2)") + "def unused(): ..."})
    assert (
        "welch changed (tests_.py, line 9): 1 of 2 measures, 2 cells"
        in cli("status", "s.yaml", "replications=3").stdout
    )
    assert calls(both)[0] == {"welch": 6}
    made, frame = calls("{z: tests_.welch, y: tests_.student}")
    assert made == {} and (frame["error"][0], frame["warning"][0]) == ("z: ValueError: 2", "y: UserWarning: mine")
    made, frame = calls("{a: tests_.student}")
    assert made == {} and frame["error"].isna().all()
    assert calls(both, "draws=3")[0] == {"student": 12, "welch": 12}


@pytest.mark.parametrize(("pause", "checked"), [(0, [10]), (0.3, [1, 2, 3])])
def test_the_spot_check_takes_ten_replications_or_about_a_second(pause, checked):
    write({"tests_.py": PLUGINS.replace("return sample.mean()", f"return __import__('time').sleep({pause}) or 1")})
    size = f"replications={3 if pause else 50}"
    calls("{a: tests_.student}", size)
    assert calls("{a: tests_.student}", size)[0]["student"] in checked
