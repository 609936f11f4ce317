"""Values in columns: as they travel and are stored (`Chunk`), and as the parent holds them (`MeasureRows`).

Nothing here depends on a measure's name, so a measure can be renamed and keep its rows. Its fields are "" or
".<field>". Its own errors and warnings are lines that start with ":" or ".". The name is put before all those when they
are shown. Any other line is of the source or the simulator.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.plan.recipe import Recipe
from simstudy.plan.seeding.seeds import digest
from simstudy.support.checks import Array

TIMINGS = ("fit_seconds", "sample_seconds")  # fields that every measure of a simulator carries


@dataclass(frozen=True, eq=False)
class Basis:
    """The run that computed some rows, and the files and packages that its workers saw the plugins use."""

    run: dict[str, Any]
    observed: dict[str, str]  # a digest or a version for each

    @cached_property
    def id(self) -> str:
        return digest([self.run, self.observed])[:16]


class FieldOrder(NamedTuple):
    """The order in which a measure returned its fields. A list of truths is matched to named estimates by this.

    A row may lack some fields, so it is the order in the rows that have the most.
    """

    fields: tuple[str, ...] = ()  # empty if it is not known
    varies: bool = False  # whether those rows disagree

    def joined(self, other: "FieldOrder") -> "FieldOrder":
        """That of both sets of rows together."""
        if len(self.fields) != len(other.fields):
            return self if len(self.fields) > len(other.fields) else other
        if self.varies or self == other:
            return self
        return FieldOrder(self.fields, varies=True)


@dataclass
class Chunk:
    """Some rows of one measure. `errors` and `warnings` go by a row's position in the chunk."""

    key: str
    measure: str
    replication: Array
    draw: Array
    values: dict[str, Array]  # by field
    errors: dict[int, str]
    warnings: dict[int, str]
    seconds: float = 0.0  # the measure's mean time for a row
    shared_seconds: float = 0.0  # that of the source and the simulator
    cell_seconds: float = 0.0  # the time of `prepare` and the like, which comes once for all rows of a cell
    basis: Basis = field(default_factory=lambda: Basis({}, {}))
    recorded_order: FieldOrder | None = None  # None in rows from before version 0.3.0

    @property
    def size(self) -> int:
        return len(self.draw)

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(name for name in self.values if name not in TIMINGS)

    @property
    def order(self) -> FieldOrder:
        """Where it was not recorded, the columns are in the order of the first row, if that row lacked none."""
        if self.recorded_order is not None:
            return self.recorded_order
        fields = self.fields
        if len(fields) > 1:
            has_value = ~np.isnan([self.values[name] for name in fields])
            first = int(has_value.any(axis=0).argmax())
            if not has_value[:, first].all() and first not in self.errors:  # a NaN that was returned is an error
                return FieldOrder()
        return FieldOrder(fields)


def with_measure_name(measure: str, text: str) -> str:
    """A field or a line of an error as it is shown."""
    return measure + text if text[:1] in ("", ".", ":") else text


def is_lost(error: str) -> bool:
    """Whether an error is a crash or a timeout, which tells of the machine as much as of the plugin."""
    _, _, cause = error.partition(": ")
    return cause.startswith(("Timeout: ", "WorkerDied: "))


def has_values(values: Mapping[str, Array]) -> bool:
    return any(not np.isnan(column).all() for name, column in values.items() if name not in TIMINGS)


class RowSeconds(NamedTuple):
    """The mean time of a row."""

    own: float  # in the measure
    shared: float  # in the source and the simulator


class MeasureRows:
    """The rows of one key that a sweep asks for, whatever order they arrive in.

    A row's place is replication × draws + draw. There is room for `replications` at first, and more is made as needed.

    Attributes:
        origin: for each place, the number of the run that computed the row; 0 where it is missing.
        values: a column for each field, with NaN where a row is missing or has failed.
        errors, warnings: the text of each row that has one, by place.
        order: that of the fields as they were returned.
        cell_seconds: as in a chunk.
    """

    def __init__(self, replications: int, most_replications: int, draws: int) -> None:
        self.draws, self._most_replications = draws, most_replications
        self.origin = np.zeros(replications * draws, dtype=np.uint16)
        self.values: dict[str, Array] = {}
        self.errors: dict[int, str] = {}
        self.warnings: dict[int, str] = {}
        self.order = FieldOrder()
        self.cell_seconds = 0.0
        self._rows_timed, self._own_seconds, self._shared_seconds = 0, 0.0, 0.0

    @property
    def seconds(self) -> RowSeconds:
        rows = max(self._rows_timed, 1)
        return RowSeconds(own=self._own_seconds / rows, shared=self._shared_seconds / rows)

    def put(self, chunk: Chunk, origin: int, replace_failures: bool = True) -> int:
        """Take the chunk's rows that the sweep asks for and lacks, and return how many. A success is never replaced."""
        places = chunk.replication * self.draws + chunk.draw
        if self._is_free_stretch(places, chunk):  # the usual case, in which slices are much faster than indices
            first = int(places[0])
            self.errors |= {first + row: text for row, text in chunk.errors.items()}
            self.warnings |= {first + row: text for row, text in chunk.warnings.items()}
            self._take_values(chunk, origin, rows=slice(None), places=slice(first, first + len(places)))
            return self._add_times(chunk, len(places))
        is_taken = (chunk.replication < self._most_replications) & (chunk.draw < self.draws)
        if not is_taken.any():
            return 0
        self.make_room(int(places[is_taken].max()) // self.draws + 1)
        already_held = np.flatnonzero(is_taken)[self.origin[places[is_taken]] > 0]
        is_taken[already_held] = False
        if replace_failures and self.errors:
            for row in already_held:
                if int(places[row]) in self.errors:
                    self._forget(int(places[row]))
                    is_taken[row] = True
        if not is_taken.any():
            return 0
        self.errors |= {int(places[row]): text for row, text in chunk.errors.items() if is_taken[row]}
        self.warnings |= {int(places[row]): text for row, text in chunk.warnings.items() if is_taken[row]}
        self._take_values(chunk, origin, rows=is_taken, places=places[is_taken])
        return self._add_times(chunk, int(is_taken.sum()))

    def _is_free_stretch(self, places: Array, chunk: Chunk) -> bool:
        """Whether the chunk's rows are consecutive, all asked for, and none of them held yet."""
        if not len(places):
            return False
        first, last = int(places[0]), int(places[-1])
        if last - first + 1 != len(places) or last >= len(self.origin):
            return False
        # On a few rows, `count_nonzero` is several times faster than `any` and `max`.
        out_of_order, not_asked_for = places[1:] <= places[:-1], chunk.draw >= self.draws
        return not any(map(np.count_nonzero, (out_of_order, not_asked_for, self.origin[first : last + 1])))

    def _take_values(self, chunk: Chunk, origin: int, *, rows: slice | Array, places: slice | Array) -> None:
        self.origin[places] = origin
        self.order = self.order.joined(chunk.order)
        for name, column in chunk.values.items():
            if name not in self.values:
                self.values[name] = np.full(len(self.origin), np.nan)
            self.values[name][places] = column[rows]

    def _add_times(self, chunk: Chunk, count: int) -> int:
        self._rows_timed += count
        self.cell_seconds = max(self.cell_seconds, chunk.cell_seconds)
        self._own_seconds += chunk.seconds * count
        self._shared_seconds += chunk.shared_seconds * count
        return count

    def first_rows(self, size: int) -> dict[str, int]:
        """The fields that were returned in the first `size` places, if only as NaN, each with the first that has it."""
        found = {}
        for name, column in self.values.items():
            first = 0 if column[0] == column[0] else int(np.isnan(column[:size]).argmin())
            if column[first] == column[first]:
                found[name] = first
        if any(found.get(name, 1) for name in self.values):
            as_in_errors = {" ".join(name.split()): name for name in self.values}
            for place, text in self.errors.items():
                for line in text.split("\n") if place < size else ():
                    empty = as_in_errors.get(line.removesuffix(": returned NaN"))
                    if empty is not None:
                        found[empty] = min(found.get(empty, size), place)
        return {name: found[name] for name in self.values if name in found}

    def make_room(self, replications: int) -> None:
        size = len(self.origin)
        if replications * self.draws > size:
            # At least twice as much, so that a cell that grows in many rounds is copied seldom.
            more = min(max(replications * self.draws, 2 * size), self._most_replications * self.draws) - size
            self.origin = np.append(self.origin, np.zeros(more, dtype=np.uint16))
            self.values = {name: np.append(each, np.full(more, np.nan)) for name, each in self.values.items()}

    def is_held(self, start: int, stop: int) -> Array:
        """For these replications × the draws, whether each row is held."""
        found = np.zeros((stop - start) * self.draws, dtype=bool)
        origin = self.origin[start * self.draws : stop * self.draws]  # shorter, where no room has been made yet
        found[: len(origin)] = origin > 0
        return found.reshape(-1, self.draws)

    def has_all(self, start: int, stop: int) -> bool:
        held = np.count_nonzero(self.origin[start * self.draws : stop * self.draws])
        return bool(held == (stop - start) * self.draws)

    def first_missing(self, start: int, stop: int) -> Array:
        """For each replication, its first draw that is missing; the number of draws if none is."""
        held_so_far = np.logical_and.accumulate(self.is_held(start, stop), axis=1)
        return held_so_far.sum(axis=1, dtype=np.min_scalar_type(self.draws))

    def forget_failures(self) -> None:
        for place in list(self.errors):
            self._forget(place)

    def _forget(self, place: int) -> None:
        self.origin[place] = 0
        del self.errors[place]
        self.warnings.pop(place, None)
        for column in self.values.values():
            column[place] = np.nan


class UnitRows:
    """The first `replications` of one cell and simulator, with its measures side by side under their names."""

    def __init__(self, recipe: Recipe, rows: Mapping[str, MeasureRows], replications: int) -> None:
        self.measures = {measure.name: rows[measure.key] for measure in recipe.measures}
        self.replications, self.draws, self.size = replications, recipe.draws, replications * recipe.draws

    def columns(self) -> dict[str, Array]:
        """Each value as replications × draws. The timings are those of the first measure that has them."""
        found: dict[str, Array] = {}
        for measure, rows in self.measures.items():
            for name, column in rows.values.items():
                found.setdefault(with_measure_name(measure, name), column[: self.size].reshape(-1, self.draws))
        return found

    def errors(self) -> dict[int, str]:
        return self._joined({name: rows.errors for name, rows in self.measures.items()})

    def warnings(self) -> dict[int, str]:
        return self._joined({name: rows.warnings for name, rows in self.measures.items()})

    def _joined(self, by_measure: Mapping[str, dict[int, str]]) -> dict[int, str]:
        """One text for each row. Every measure carries the source's lines, and those are given once."""
        lines: dict[int, dict[str, None]] = {}
        for measure, texts in by_measure.items():
            for place, text in texts.items():
                if place < self.size:
                    named = (with_measure_name(measure, line) for line in text.split("\n"))
                    lines.setdefault(place, {}).update(dict.fromkeys(named))
        return {place: "\n".join(each) for place, each in lines.items()}

    def count_complete(self) -> int:
        """How many rows have every measure."""
        if all(rows.has_all(0, self.replications) for rows in self.measures.values()):
            return self.size
        return int(np.all([rows.is_held(0, self.replications) for rows in self.measures.values()], axis=0).sum())
