"""Drawing many figures on several processes."""

import contextlib
import glob
import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import Any, TypeAlias

import matplotlib as mpl
import pandas as pd

from simstudy.analysis.results import Results
from simstudy.execution.backends.interface import worker_count
from simstudy.execution.backends.isolation import ForkedProcess, IsolatedProcess
from simstudy.plots.figures import Rendered, render
from simstudy.study import schema

Helper: TypeAlias = ForkedProcess | IsolatedProcess
_ENTRIES_A_PROCESS = 4  # a new process takes as long to start as a few figures
_MOST_ROWS = 2_000_000  # each helper holds all rows
_results: list[Results] = []  # in a helper


class Renderer(contextlib.ExitStack):
    """This process takes the entries from the first on, and helpers from the last. A study's own functions run here."""

    def __init__(self, results: Results, entries: Sequence[Any]) -> None:
        super().__init__()
        self._results = results
        self._waiting = deque(each for each in entries if isinstance(each, schema.Figure))
        self._taken: dict[int, tuple[threading.Event, list[list[Rendered]]]] = {}
        self._lock = threading.Lock()
        cores = worker_count(results.study) if len(results.frame) <= _MOST_ROWS else 1
        may_fork = ForkedProcess.is_possible() and not _has_a_font_open()
        helpers = self._forks(cores) if may_fork else self._new_processes(cores)
        for process, ready in helpers:
            threading.Thread(target=self._help, args=(process, ready), daemon=True).start()

    def _forks(self, cores: int) -> list[tuple[Helper, Future[Any]]]:
        _results[:] = [self._results]
        forks = [ForkedProcess() for _ in range(min(cores, len(self._waiting)) - 1)]
        _results.clear()
        for fork in forks:
            self.callback(fork.kill)
        return [(fork, fork.submit(int)) for fork in forks]

    def _new_processes(self, cores: int) -> Iterator[tuple[Helper, Future[Any]]]:
        results = self._results
        settings = {key: value for key, value in dict.items(mpl.rcParams) if not key.startswith("backend")}
        for _ in range(min(cores, len(self._waiting) // _ENTRIES_A_PROCESS) - 1):
            process = IsolatedProcess((id, None))
            self.callback(process.kill)
            yield process, process.submit(_open, results.config, results.provenance, results.path, settings)

    def _help(self, process: Helper, ready: Future[Any]) -> None:
        with contextlib.suppress(Exception):  # the entry is then drawn here, where its fault can be reported
            ready.result()
            for entry, (done, found) in self._from_the_end():
                try:
                    found.append(process.submit(_render, entry).result())
                finally:
                    done.set()

    def _from_the_end(self) -> Iterator[tuple[Any, tuple[threading.Event, list[list[Rendered]]]]]:
        while True:
            with self._lock:
                if not self._waiting:
                    return
                entry = self._waiting.pop()
                self._taken[id(entry)] = slot = threading.Event(), list[list[Rendered]]()
            yield entry, slot

    def render(self, entry: Any) -> list[Rendered]:
        with self._lock:
            if self._waiting and self._waiting[0] is entry:
                self._waiting.popleft()
        if slot := self._taken.get(id(entry)):
            slot[0].wait()
        return slot[1][0] if slot and slot[1] else render(self._results, entry)


def _has_a_font_open() -> bool:
    """matplotlib keeps fonts open once it has drawn. A fork would share their positions, and garble the letters."""
    files = (os.path.realpath(link) for link in glob.glob("/proc/self/fd/*"))
    return any(file.lower().endswith((".ttf", ".ttc", ".otf", ".pfb", ".woff", ".woff2")) for file in files)


def _open(config: dict[str, Any], provenance: dict[str, Any], folder: Any, settings: Any) -> None:
    mpl.rcParams.update(settings)
    _results.append(Results(pd.read_parquet(folder / "results.parquet"), config, provenance, folder))


def _render(entry: Any) -> list[Rendered]:
    return render(_results[0], entry)
