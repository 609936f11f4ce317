"""Figures are the same whichever process draws them."""

import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import io, sys, simstudy
from simstudy.execution.backends.isolation import ForkedProcess

jobs, draws_first = sys.argv[1:]
if draws_first == "True":
    from matplotlib.figure import Figure
    (figure := Figure()).text(0, 0, "text and $x^2$")
    figure.savefig(io.BytesIO())
start = ForkedProcess.__init__
ForkedProcess.__init__ = lambda self: (print("forked", flush=True), start(self))[1]
study = {"factors": {"n": [5, 9]}, "source": lambda n, rng: rng.normal(size=n), "truth": 0, "tracking": "off"}
study["methods"] = {"mean": lambda sample: {"estimate": sample.mean(), "se": sample.std()}}
simstudy.run(study, f"jobs={jobs}", f"output={jobs}{draws_first}")
"""


@pytest.mark.processes
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_fork_draws_the_same_figures_and_is_not_used_once_fonts_are_open():
    files = []
    for jobs, draws_first, forks in [(1, False, False), (2, False, True), (2, True, False)]:
        command = [sys.executable, "-c", PROGRAM, str(jobs), str(draws_first)]
        assert ("forked" in subprocess.run(command, capture_output=True, text=True, check=True).stdout) == forks
        files.append({path.name: path.read_bytes() for path in Path(f"{jobs}{draws_first}").glob("**/figures/*")})
    assert len(files[0]) == 6 and files[0] == files[1] == files[2]
