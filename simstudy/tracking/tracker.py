"""The parent's side of tracking. It never blocks the workers, and it gives up with a single warning."""

import contextlib
import gc
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from itertools import islice
from typing import Any

import joblib

from simstudy.errors import without_credentials
from simstudy.execution.backends.isolation import IsolatedProcess
from simstudy.support.lazy_imports import without_garbage_collection
from simstudy.tracking import faults, location
from simstudy.tracking.records import Child, Ending, Place, Sweep

_CHILDREN_A_CALL = 20
_WORTH_A_HELPER = 200  # children; its start takes as long as a hundred
_SILENCE_SECONDS = 300  # for one call; a dead database is otherwise retried for many minutes
_session: list[Any] = []  # in a tracking process


class _Logger:
    """A tracking process and its latest call."""

    def __init__(self, sweep: Sweep, place: Place | None = None) -> None:
        self.process = IsolatedProcess((_yield_to_workers, None), location.environment())
        self.send("open", sweep, place)

    def send(self, method: str, *arguments: Any) -> None:
        self.since = time.monotonic()
        try:
            self.call: Future[Any] = self.process.submit(_call, method, *arguments)
        except RuntimeError as error:
            self.call = Future()
            self.call.set_exception(error)


class Tracker:
    """The first logger knows the runs that exist. A second helps to create new ones, once the workers have ended.

    Attributes:
        place: known once MLflow has answered.
    """

    def __init__(self, sweep: Sweep, say: Callable[[str], None]) -> None:
        self.sweep, self.say = sweep, say
        self.failed = False
        self.place: Place | None = None
        self._waiting: dict[str, Child] = {}
        self._sent: set[str] = set()
        self._loggers = [_Logger(sweep)]

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    def add(self, children: Iterable[Child]) -> None:
        if not self.failed:
            self._waiting |= {child.identity: child for child in children}

    def poll(self) -> None:
        """Send more children where the last call is over."""
        for logger in self._loggers:
            if self._is_free(logger) and self.place:
                is_lead, known = logger is self._loggers[0], self.place.children
                mine = (each for each in self._waiting if is_lead or not (each in self._sent or each in known))
                if chosen := list(islice(mine, _CHILDREN_A_CALL)):
                    self._sent.update(chosen)
                    logger.send("log_children", [self._waiting.pop(each) for each in chosen])

    @contextlib.contextmanager
    def in_background(self) -> Iterator[None]:
        stop = threading.Event()

        def send() -> None:
            while not stop.wait(0.05):
                self.poll()

        thread = threading.Thread(target=send, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def finish(self, ending: Ending, on_progress: Callable[[], None]) -> None:
        self._wait()
        if (
            self.place
            and len(self._waiting.keys() - self._sent - self.place.children) > _WORTH_A_HELPER
            and joblib.cpu_count() > 1
        ):
            self._loggers.append(_Logger(self.sweep, replace(self.place, children=frozenset())))
        while self._waiting and self.place:
            self.poll()
            on_progress()
            wait([each.call for each in self._loggers if not each.call.done()], 0.2, FIRST_COMPLETED)
        self._wait()
        for helper in self._loggers[1:]:
            helper.process.kill()
        if self.place and not self.failed:
            self._loggers[0].send("finish", "FINISHED", ending)
            self._wait(4 * _SILENCE_SECONDS)  # uploads may be large

    def abandon(self, status: str) -> None:
        """Mark the sweep's run if that is quick; otherwise the next start does."""
        with contextlib.suppress(Exception):
            if not self.failed and (self.place or self._loggers[0].call.done() or status != "SCHEDULED"):
                self._loggers[0].process.submit(_call, "finish", status, None).result(timeout=2)

    def close(self) -> None:
        for logger in self._loggers:
            logger.process.kill()
        if self.sweep.uri is None:
            location.settle(self.sweep.output)

    def _is_free(self, logger: _Logger, patience: float = _SILENCE_SECONDS) -> bool:
        if self.failed:
            return False
        if not logger.call.done():
            if time.monotonic() - logger.since > patience:
                self._give_up(faults.Fault(f"no answer in {patience:g} seconds"))
            return False
        answer = faults.Fault("its process ended") if logger.call.exception() else logger.call.result()
        if isinstance(answer, faults.Fault):
            self._give_up(answer)
        elif isinstance(answer, Place) and not self.place:
            self.place = answer
        return not self.failed

    def _wait(self, patience: float = _SILENCE_SECONDS) -> None:
        for logger in self._loggers:
            while not self._is_free(logger, patience) and not self.failed:
                wait([logger.call], 0.2)

    def _give_up(self, fault: faults.Fault) -> None:
        self.failed = True
        self._waiting.clear()
        text = without_credentials(
            f"Warning: MLflow tracking at {self.sweep.uri or 'mlflow.db'} has stopped: {fault.cause}"
        )
        self.say(f"{text[:400].rstrip('.')}. No result is lost. {fault.mend}")


def _yield_to_workers(_: None) -> None:
    if hasattr(os, "nice"):
        os.nice(5)  # any lower a priority, and a busy machine starves it until we give up


def _call(method: str, *arguments: Any) -> Any:
    """Runs in a tracking process. An error returns as a `Fault`, since unpickling one would import MLflow."""
    try:
        if method != "open":
            return getattr(_session[0], method)(*arguments)
        with without_garbage_collection():
            from simstudy.tracking.session import Session

            _session.append(Session(*arguments))
        gc.freeze()
        return _session[0].place
    except Exception as error:
        return faults.explained(error)
