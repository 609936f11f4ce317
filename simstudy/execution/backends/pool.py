"""The worker processes of one machine. A crash or a hang costs one replication, which is recorded as failed."""

import math
import pickle
import re
import tempfile
import threading
import time
from concurrent.futures import Future, wait
from pathlib import Path

import numpy as np
from joblib.externals.loky import BrokenProcessPool

from simstudy.errors import RunError
from simstudy.execution.backends import prestart
from simstudy.execution.backends.isolation import IsolatedProcess
from simstudy.execution.backends.losses import WorkerLost, outcome_after
from simstudy.execution.worker import marker, process
from simstudy.execution.worker.work import BATCH_SECONDS, Outcome, Work
from simstudy.plan.fingerprints.bundle import Bundle
from simstudy.plan.plugins.language import ProcessEnded

_START_ATTEMPTS = 3
# Seconds. Batches shrink as the work runs out, so if one keeps a worker for nearly BATCH_SECONDS, much is left.
_LONGEST_WAIT, _SHORT_RUN = 0.8 * BATCH_SECONDS, 3.0


class Pool:
    """Each thread that calls `run` borrows a process, and one is started if none is free.

    `timeout` is the most seconds for one step. With `idle_seconds`, a process ends when it has had no work for so long.
    With `prompt_workers`, a process beyond that number is started only once the work shows that it will last.
    """

    def __init__(
        self, bundle: Bundle, timeout: float | None, idle_seconds: float | None = None, prompt_workers: float = math.inf
    ) -> None:
        self._prompt_workers, self._began = prompt_workers, time.monotonic()
        self._pickled_bundle, self._timeout, self._idle_seconds = pickle.dumps(bundle), timeout, idle_seconds
        self._folder = tempfile.TemporaryDirectory(prefix="simstudy-", ignore_cleanup_errors=True)
        self._lock = threading.Condition()
        self._turn = threading.Lock()  # held while a thread waits for a process, so that no other takes it first
        self._all: list[_Supervisor] = []
        self._free: list[_Supervisor] = []
        self._is_closed = False

    def run(self, batch: list[Work]) -> Outcome:
        for _ in range(_START_ATTEMPTS):
            supervisor = self._borrow()
            if supervisor is None:
                return Outcome(leftover=batch)
            try:
                outcome = supervisor.run(batch, self._timeout)
            except WorkerLost as lost:
                supervisor.process.kill()
                if self._is_closed:  # then it was we who ended it
                    return Outcome(leftover=batch)
                if 0 <= lost.step < sum(work.steps for work in batch):
                    return outcome_after(lost, batch)
                cause = lost.cause  # no step was under way, so the batch is tried again
            else:
                with self._lock:
                    self._free.append(supervisor)
                    self._lock.notify()
                return outcome
        raise RunError(f"Workers keep ending before they start a replication: {cause}")

    def _borrow(self) -> "_Supervisor | None":
        """None once the pool is closed."""
        with self._turn, self._lock:
            if len(self._all) >= self._prompt_workers:
                patience = min(_LONGEST_WAIT, self._began + _SHORT_RUN - time.monotonic())
                self._lock.wait_for(lambda: self._free, max(patience, 0))
            if self._is_closed:
                return None
            if self._free:
                return self._free.pop()
            marker_file = Path(self._folder.name) / str(len(self._all))
            supervisor = _Supervisor(self._pickled_bundle, marker_file, self._idle_seconds)
            self._all.append(supervisor)
            return supervisor

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for supervisor in self._all:
            supervisor.process.kill()
        self._folder.cleanup()


class _Supervisor:
    """Drives one worker process, and watches its marker."""

    def __init__(self, pickled_bundle: bytes, marker_file: Path, idle_seconds: float | None) -> None:
        marker_file.write_bytes(bytes(marker.SIZE_IN_BYTES))
        self._marker = np.memmap(marker_file, dtype=np.int64, mode="r+")
        setup = process.Setup(pickled_bundle, str(marker_file))
        # A process that was started early has no limit on its idle time, and has yet to be set up.
        started_early = None if idle_seconds else prestart.take()
        self._setup_to_send = setup if started_early else None
        self.process = started_early or IsolatedProcess((process.install, setup), idle_seconds=idle_seconds)

    def run(self, batch: list[Work], timeout: float | None) -> Outcome:
        """Raises WorkerLost if the process dies or a step passes the timeout."""
        self._marker[:] = marker.at_rest()
        try:
            if self._setup_to_send:
                self.process.submit(process.install, self._setup_to_send).result()
                self._setup_to_send = None
            future = self.process.submit(process.run_batch, batch)
            if timeout is not None:
                self._wait_within_timeout(future, timeout)
            return future.result()
        except BrokenProcessPool as error:
            raise WorkerLost(self._marker, _cause_of_death(error)) from None
        except ProcessEnded as error:
            raise WorkerLost(self._marker, f"WorkerDied: {error}") from None

    def _wait_within_timeout(self, future: Future[Outcome], timeout: float) -> None:
        """The clock starts again whenever the worker begins another step or gives a pulse."""
        last_seen, since = (marker.IDLE, 0), time.monotonic()
        while wait([future], min(0.1, timeout / 4)).not_done:
            step, pulse = self._marker[[marker.STEP, marker.PULSE]].tolist()
            if (step, pulse) != last_seen:
                last_seen, since = (step, pulse), time.monotonic()
            elif step != marker.IDLE and time.monotonic() - since > timeout:
                raise WorkerLost(self._marker, f"Timeout: no result within timeout={timeout:g} seconds")


def _cause_of_death(error: BrokenProcessPool) -> str:
    cause = "WorkerDied: the worker process ended"
    ending = re.search(r"\{(\w+)\((-?\d+)\)\}", str(error))  # loky writes it as {SIGSEGV(-11)}
    if ending:
        signal_name, status = ending.groups()
        cause += f" ({signal_name}, status {status})"
        if signal_name == "SIGKILL":
            cause += "; the system may have killed it for memory"
    return cause
