"""A few of the random edits that `make test-edits` makes by the thousand."""

import subprocess
import sys

import pytest
from support import TESTS


@pytest.mark.processes
def test_after_each_edit_or_kill_a_rerun_is_a_run_into_an_empty_folder():
    options = ["--edits=9", "--kills=1", "--edits-a-study=3", "--jobs=1"]
    done = subprocess.run([sys.executable, TESTS / "random_edits.py", *options], capture_output=True, text=True)
    assert done.returncode == 0 and "9 edits" in done.stdout, done.stdout + done.stderr
