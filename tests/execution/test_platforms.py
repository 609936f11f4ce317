"""What other systems and file systems do, as far as Linux can be made to do it."""

import errno
import fcntl
import os
import pathlib
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import cli, small_run, write

from simstudy import RunError, gof
from simstudy.support import locking

pytestmark = pytest.mark.processes

FILES = {
    "s.yaml": "source: plug.draw\nmeasures: {m: plug.m}",
    "plug.py": """
        def draw(rng): return rng.random()
        def m(sample): return sample
        def tables(results): return dict.fromkeys(["Nul.a", "T", "t"], results.summary)
    """,
}


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_takes_leases(code, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    lock, lease = Path("a.lock"), Path("a.lease")
    with locking.locked(lock):
        assert locking.is_locked(lock)
    lease.write_text("1 another-node")
    assert locking.is_locked(lock)
    os.utime(lease, (0, 0))
    assert not locking.is_locked(lock)
    (dead := subprocess.Popen(["true"])).wait()
    lease.write_text(f"{dead.pid} {socket.gethostname()}")
    assert not locking.is_locked(lock)
    write(FILES)
    assert code != errno.ENOLCK or len(small_run().frame) == 3


def test_a_csv_that_is_open_in_excel_costs_nothing_else(monkeypatch):
    write(FILES)
    replace = pathlib.Path.replace

    def as_on_windows(source, target):
        if target.name == "summary.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="summary.csv could not be replaced. If Excel"):
        patch.setattr(pathlib.Path, "replace", as_on_windows)
        small_run()
    assert list(Path().rglob("report.html")) and (small_run().path / "summary.csv").exists()


def test_names_are_no_devices_and_differ_by_more_than_case():
    write(FILES)
    folder = small_run("s.yaml", "name=con", "tables=plug.tables").path
    names = [path.name.lower() for path in folder.glob("tables/*.csv")]
    assert folder.parent.name == "_con" and "_nul.a.csv" in names
    assert len(set(names)) == len(names) and sum(name.endswith("t.csv") for name in names) == 2
    folder.parent.rename(folder.parents[1] / "con")
    assert "Current: 3 rows" in cli("status", "s.yaml", "name=con", "replications=3").stdout


def test_switching_numba_off_for_debugging_leaves_our_kernels_compiled():
    program = """
import numba, numpy as np
from simstudy import gof
print(gof.energy_test(*np.random.default_rng(1).normal(size=(2, 12, 2)), 99, rng=1).p_value)
print(numba.njit(f := lambda: 0) is f)
"""
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": "cache"}
    expected = gof.energy_test(*np.random.default_rng(1).normal(size=(2, 12, 2)), 99, rng=1).p_value
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.split() == [str(expected), "True"]
