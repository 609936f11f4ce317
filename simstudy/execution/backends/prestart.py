"""Starting one worker process early, so that it imports its libraries while the command imports its own."""

import contextlib
import importlib
from collections.abc import Iterator

from simstudy.execution.backends.isolation import IsolatedProcess

_waiting: list[IsolatedProcess] = []


@contextlib.contextmanager
def one_worker() -> Iterator[None]:
    """Keep a process ready during the block. It is ended afterwards, unless a pool has taken it."""
    process = IsolatedProcess((importlib.import_module, "simstudy.execution.worker.process"))
    _waiting.append(process)
    try:
        process.submit(int)  # loky starts a process only for a task, so it gets a trivial one
        yield
    finally:
        if take():
            process.kill()


def take() -> IsolatedProcess | None:
    """Hand over the process, if one is waiting. The caller must then end it."""
    return _waiting.pop() if _waiting else None
