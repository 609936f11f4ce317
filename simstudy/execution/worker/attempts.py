"""Calling a plugin so that an error or a warning becomes a note on its row, and never ends the sweep."""

import warnings
from collections.abc import Callable, Iterator, Mapping, MutableSequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

from simstudy.execution.worker.marker import at_rest
from simstudy.execution.worker.randomness import GlobalSeeding
from simstudy.plan.plugins.language import ProcessEnded
from simstudy.plan.recipe import Stage

FAILED = object()  # stands for the result of a call that raised
_NOT_ABOUT_RESULTS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
_MOST_WARNINGS, _LONGEST_LINE = 5, 1000


class Notes(NamedTuple):
    """The errors and warnings of one row, a line each."""

    errors: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def followed_by(self, later: "Notes") -> "Notes":
        if later is NO_NOTES:
            return self
        return Notes(self.errors + later.errors, self.warnings + later.warnings)


NO_NOTES = Notes()  # most calls leave none, and `is NO_NOTES` is the quickest test for that


@contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect every warning in a list, each time that it is raised, and show none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for category in _NOT_ABOUT_RESULTS:
            warnings.simplefilter("ignore", category)
        yield caught


@dataclass
class Context:
    """What all replications in one process share.

    Attributes:
        inputs: for each file that the study names, where it lies on this machine.
        caught: the list that `recorded_warnings` fills.
        seeding: seeds the global generators before each call, if a plugin draws from them.
        observer: its `stage` is set before each call, so that it knows which plugin opens a file.
        marker: see `marker.py`.
        unfinished_block: the block of a batched source in which the last work ended, for the one that goes on from it.
        on_error: called with each exception. `replay` uses it to open the debugger.
    """

    inputs: Mapping[str, str]
    caught: list[warnings.WarningMessage]
    seeding: GlobalSeeding
    observer: Any = field(default_factory=SimpleNamespace)
    marker: MutableSequence[int] = field(default_factory=at_rest)
    unfinished_block: dict[Any, Any] = field(default_factory=dict)
    on_error: Callable[[BaseException], object] | None = None

    @contextmanager
    def without_error_handler(self) -> Iterator[None]:
        """For calls that only probe a plugin, whose errors belong to no row that was asked for."""
        handler, self.on_error = self.on_error, None
        try:
            yield
        finally:
            self.on_error = handler


@dataclass(slots=True)
class Attempts:
    """Makes the calls of one stage.

    Attributes:
        stream: the random stream from which the global generators are seeded.
        label: starts each note, as in "source: ValueError: ...". A measure's is empty, since the store keeps its
            notes apart from its name.
    """

    context: Context
    stage: Stage
    stream: str
    label: str = ""

    def make(
        self, function: Callable[..., Any], arguments: dict[str, Any], replication: int, draw: int
    ) -> tuple[Any, Notes]:
        """Return the function's result, or FAILED, and what went wrong in the call."""
        context = self.context
        context.observer.stage = self.stage
        if context.seeding.is_on:
            context.seeding.seed(self.stream, replication, draw)
        try:
            result = function(**arguments)
        except ProcessEnded:  # it has taken the samples along, so this counts as the end of the worker
            raise
        except (Exception, SystemExit) as error:
            line = self._line(type(error), error)
            if context.on_error:
                context.on_error(error)
            return FAILED, Notes((line,), self._take_warnings())
        if context.caught:
            return result, Notes((), self._take_warnings())
        return result, NO_NOTES

    def _take_warnings(self) -> tuple[str, ...]:
        caught = self.context.caught
        distinct = dict.fromkeys(self._line(each.category, each.message) for each in caught)
        caught.clear()
        return tuple(distinct)[:_MOST_WARNINGS]

    def _line(self, kind: type, message: object) -> str:
        text = " ".join(str(message).split())[:_LONGEST_LINE]
        storable = text.encode(errors="replace").decode()  # Parquet refuses a lone surrogate
        return f"{self.label}: {kind.__name__}: {storable}"
