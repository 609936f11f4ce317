import compileall
import functools
import os
import shutil
import subprocess
import sys

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MPLBACKEND"] = "agg"
os.environ.pop("MLFLOW_TRACKING_URI", None)

import joblib  # noqa: E402
import numpy as np  # noqa: E402
import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402
from slurm_cluster import two_node_cluster  # noqa: E402

from simstudy.execution.backends.isolation import IsolatedProcess  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Each command and worker would compile the source anew where Python is told to write no bytecode."""
    if not hasattr(config, "workerinput"):
        for folder in ("simstudy", "experiments"):
            compileall.compile_dir(config.rootpath / folder, quiet=1)


@functools.cache
def has_r():
    packages = "c('metafor', 'lme4', 'broom', 'data.table')"
    ask = f"quit(status = !all(nzchar(vapply({packages}, function(name) system.file(package = name), ''))))"
    return bool(shutil.which("Rscript")) and subprocess.run(["Rscript", "-e", ask]).returncode == 0


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and not has_r():
        reason = "R's tests need Rscript with metafor, lme4, broom and data.table. See .ci/run for Debian's packages"
        (pytest.fail if os.environ.get("SIMSTUDY_REQUIRE_R") else pytest.skip)(reason)


@pytest.fixture
def rng():
    return np.random.default_rng(20261220)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def no_processes_unless_marked(request, monkeypatch):
    """Keeps `make test-quick` quick."""
    started = []

    def watch(kind, is_ours):
        start = kind.__init__

        def noting_start(self, first, *arguments, **options):
            if is_ours(first):
                started.append(first)
            start(self, first, *arguments, **options)

        monkeypatch.setattr(kind, "__init__", noting_start)

    if not request.node.get_closest_marker("processes"):
        watch(IsolatedProcess, lambda setup: True)
        watch(subprocess.Popen, lambda command: sys.executable in command)
    yield
    assert not started, "This test starts a process. Mark it with @pytest.mark.processes."


@pytest.fixture(scope="session")
def slurm_cluster():
    with two_node_cluster():
        yield


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """Tests that start processes often wait, for a signal or a timeout. One more runner uses that time."""
    is_quick_run = "not processes" in config.option.markexpr
    return joblib.cpu_count() if is_quick_run else joblib.cpu_count() + 1
