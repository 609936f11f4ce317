"""A few of the random edits that `make test-edits` makes by the thousand."""

import subprocess
import sys

import pytest
from support import TESTS


@pytest.mark.processes
@pytest.mark.parametrize("styles", ["module script lambdas", pytest.param("r", marks=pytest.mark.r)])
def test_after_each_edit_or_kill_a_rerun_is_a_run_into_an_empty_folder(styles):
    edits = 2 * len(styles.split()) + 2
    options = [f"--edits={edits}", "--kills=1", "--edits-a-study=2", "--jobs=1", "--styles", *styles.split()]
    done = subprocess.run([sys.executable, TESTS / "random_edits.py", *options], capture_output=True, text=True)
    assert done.returncode == 0 and f"{edits} edits" in done.stdout, done.stdout + done.stderr
