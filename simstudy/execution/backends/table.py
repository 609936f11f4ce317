"""The table of backends, and starting the one that a study chooses."""

import pkgutil
from contextlib import ExitStack
from typing import NamedTuple

from simstudy.errors import missing_extra
from simstudy.execution.backends.interface import Backend
from simstudy.plan.planner import Plan
from simstudy.study.schema import Study


class Entry(NamedTuple):
    """A backend's class is named and not imported, so that a study loads only the libraries of its own."""

    class_path: str
    extra: str | None = None  # the extra of simstudy that installs those libraries


# By the values of the key `backend.name`.
BACKENDS = {
    "local": Entry("simstudy.execution.backends.local:LocalBackend"),
    "dask": Entry("simstudy.execution.backends.dask:DaskBackend", extra="dask"),
    "slurm": Entry("simstudy.execution.backends.slurm.cluster:SlurmBackend", extra="slurm"),
}


def backend_class(name: str) -> type[Backend]:
    entry = BACKENDS[name]
    try:
        return pkgutil.resolve_name(entry.class_path)
    except ModuleNotFoundError:
        if entry.extra is None:
            raise
        raise missing_extra(f"backend={name}", entry.extra) from None


def check_backend(study: Study) -> None:
    """Refuse a backend that is not installed, or settings that it cannot take."""
    backend_class(study.backend.name).check(study.backend)


class BackendOnDemand(ExitStack):
    """Starts the study's backend when it is first needed, and ends it with the `with` block."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan = plan
        self._started: Backend | None = None

    def start(self) -> Backend:
        """Return the backend, which is started unless it is running."""
        if self._started is None:
            self._started = backend_class(self._plan.study.backend.name)(self._plan, self)
        return self._started

    def stop(self) -> None:
        """End its workers. The next `start` gets new processes."""
        self.close()
        self._started = None
