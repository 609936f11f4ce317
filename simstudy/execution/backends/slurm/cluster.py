"""The SLURM backend: it starts a Dask scheduler, and jobs whose workers join it."""

import contextlib
import os
import shutil
import socket
import uuid
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security

from simstudy.errors import InputError, RunError, missing_extra
from simstudy.execution.backends.dask import SweepOnCluster, local_cluster
from simstudy.execution.backends.interface import Backend, NextBatch
from simstudy.execution.backends.slurm.directives import directives_of
from simstudy.execution.backends.slurm.job_program import CERTIFICATE, KEY, SETTINGS, security_in
from simstudy.execution.backends.slurm.jobs import Jobs
from simstudy.execution.worker.work import Outcome
from simstudy.plan.planner import Plan
from simstudy.store.folders import study_folder
from simstudy.study.schema import BackendSettings
from simstudy.support.files import write_json

# Jobs end at their wall time, through no fault of the batches that they hold. `Jobs` notices if none gets anywhere.
_DASK_SETTINGS = {"distributed.scheduler.allowed-failures": 10**6, "distributed.scheduler.http.routes": []}


class SlurmBackend(Backend):
    """Workers join as their jobs start, and a job that ends is replaced."""

    @staticmethod
    def check(settings: BackendSettings) -> None:
        if settings.tls and not find_spec("cryptography"):
            raise missing_extra("backend=slurm", "slurm")
        directives_of(settings)  # it raises for values that SLURM cannot take

    def __init__(self, plan: Plan, cleanup: contextlib.ExitStack) -> None:
        settings = plan.study.backend
        for program in ("sbatch", "squeue", "scancel"):
            if not shutil.which(program):
                raise InputError(f"backend=slurm needs {program}, which is not on the PATH. Run it on a login node.")
        folder = cleanup.enter_context(_private_folder(study_folder(plan.study)))
        client = _start_scheduler(settings, folder, cleanup)
        self.workers = settings.jobs * settings.cores
        self._cluster = SweepOnCluster(client)
        self._cluster.install(plan)
        self._jobs = Jobs(settings, folder, joined=lambda: client.run_on_scheduler(_joined_jobs))
        cleanup.enter_context(self._jobs.kept_up())

    def outcomes(self, next_batch: NextBatch) -> Iterator[Outcome | None]:
        return self._cluster.outcomes(next_batch, self.workers)

    def check_alive(self) -> None:
        self._jobs.raise_if_failed()
        self._cluster.check_alive()

    def note_progress(self) -> None:
        self._jobs.note_progress()


def _start_scheduler(settings: BackendSettings, folder: Path, cleanup: contextlib.ExitStack) -> Client:
    """Start Dask's scheduler in this process, and leave in the folder what a job needs to reach it."""
    cleanup.enter_context(dask.config.set(_DASK_SETTINGS))
    host = settings.host or socket.gethostname()
    security = _write_credentials(folder) if settings.tls else None
    try:
        cluster = cleanup.enter_context(local_cluster(0, host, security))
    except (RuntimeError, OSError, ValueError) as error:
        raise InputError(
            f"Cannot listen at {host} ({error.__cause__ or error}). Set backend.host to an address of this machine."
        ) from None
    client = cleanup.enter_context(Client(cluster, security=security, set_as_default=False))
    write_json(folder / SETTINGS, {"address": cluster.scheduler_address, "cores": settings.cores, "tls": settings.tls})
    return client


def _joined_jobs(dask_scheduler: Any) -> set[str]:
    """The numbers of the jobs whose workers have joined. Dask passes its scheduler to a parameter of this name."""
    return {str(worker.name).partition(".")[0] for worker in dask_scheduler.workers.values()}


@contextlib.contextmanager
def _private_folder(parent: Path) -> Iterator[Path]:
    """A folder for the jobs' credentials and logs. The logs stay if they may explain a failure."""
    folder = parent / ".slurm" / f"simstudy-{uuid.uuid4().hex[:12]}"
    folder.mkdir(0o700, parents=True)
    keep_logs = False
    try:
        yield folder
    except RunError:
        keep_logs = True
        raise
    finally:
        for name in (KEY, CERTIFICATE, SETTINGS):
            (folder / name).unlink(missing_ok=True)
        if not keep_logs:
            shutil.rmtree(folder, ignore_errors=True)


def _write_credentials(folder: Path) -> Security:
    """A new key and certificate, which only this user can read."""
    made = Security.temporary()
    for name, text in ((KEY, made.tls_worker_key), (CERTIFICATE, made.tls_ca_file)):
        with open(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(text)
    return security_in(folder)
