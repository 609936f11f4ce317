"""A sweep's columns as arrays of units × replications × draws. A unit is a cell and a simulator."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.plan.seeding import seeds
from simstudy.store.frame import level_column
from simstudy.store.rows import TIMINGS, UnitRows, with_measure_name
from simstudy.store.structure import Structure
from simstudy.study.interpolate import for_each_cell
from simstudy.study.schema import ROW_COLUMNS, Study
from simstudy.support.checks import Array

_SLAB_ROWS = 200_000  # so that temporary arrays stay in the cache
RETURNED = ": returned "  # in a line of an error, after the name of a value that was returned but is no number


@dataclass(frozen=True, eq=False)
class Table:
    """A row is known by its position in the frame, in which each unit's rows follow those of the unit before."""

    study: Study
    columns: Mapping[str, Array]
    levels: Sequence[dict[str, Any]]  # for each unit: each factor as the study gives it, and the simulator
    replications: Array  # for each unit
    errors: Mapping[int, str]  # by row
    warned_rows: Array
    structure: Structure
    _has_value: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, study: Study, structure: Structure | None) -> "Table":
        starts = np.flatnonzero((frame["replication"].to_numpy() == 0) & (frame["draw"].to_numpy() == 0))
        names = [name for name in frame if name not in study.factors and (name not in ROW_COLUMNS or name in TIMINGS)]
        by_factor = {}
        for name, written in study.factors.items():
            as_written = dict(zip(level_column(written).tolist(), written, strict=True))
            by_factor[name] = [as_written.get(label, label) for label in frame[name].to_numpy()[starts].tolist()]
        by_factor["simulator"] = frame["simulator"].to_numpy()[starts].tolist()
        levels = [dict(zip(by_factor, each, strict=True)) for each in zip(*by_factor.values(), strict=True)]
        values = [name for name in names if name not in TIMINGS]
        if not structure or len(structure.data_groups) != len(levels) or not structure.measures.keys() >= set(values):
            structure = _structure_of_old_folder(study, values, levels)
        failed, warned = (np.flatnonzero(frame[name].notna().to_numpy()) for name in ("error", "warning"))
        return cls(
            study=study,
            columns={name: frame[name].to_numpy() for name in names},
            levels=levels,
            replications=np.diff(starts, append=len(frame)) // study.draws,
            errors=dict(zip(failed.tolist(), frame["error"].to_numpy()[failed].tolist(), strict=True)),
            warned_rows=warned,
            structure=structure,
        )

    @classmethod
    def of_unit(cls, study: Study, levels: dict[str, Any], rows: UnitRows) -> "Table":
        """For one unit of a sweep that is still running."""
        measures = {
            with_measure_name(measure, name): measure
            for measure, held in rows.measures.items()
            for name in held.values
            if name not in TIMINGS
        }
        return cls(
            study=study,
            columns={name: values.ravel() for name, values in rows.columns().items()},
            levels=[levels],
            replications=np.array([rows.replications]),
            errors=rows.errors(),
            warned_rows=np.array(sorted(rows.warnings()), dtype=int),
            structure=Structure.of_units([rows], measures, data_groups=[0]),
        )

    @cached_property
    def values(self) -> list[str]:
        """The names of the columns that measures gave."""
        return [name for name in self.columns if name not in TIMINGS]

    @cached_property
    def fields(self) -> dict[str, dict[str, str]]:
        """For each measure, its columns by their fields. The column `fit.se` has the field "se", and `fit` has ""."""
        found: defaultdict[str, dict[str, str]] = defaultdict(dict)
        for column in self.values:
            measure = self.structure.measures[column]
            found[measure][column[len(measure) + 1 :]] = column
        return found

    @cached_property
    def units(self) -> Array:
        return np.arange(len(self.levels))

    @cached_property
    def sizes(self) -> Array:
        return self.replications * self.study.draws

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def data_groups(self) -> Array:
        return np.array(self.structure.data_groups)

    @cached_property
    def level_columns(self) -> dict[str, Array]:
        return {name: level_column([levels[name] for levels in self.levels]) for name in self.levels[0]}

    @cached_property
    def points(self) -> Array:
        """For each unit, the number of its drawn point. It is 0 everywhere if no factor is drawn."""
        return self._combinations(list(self.study.drawn))

    @cached_property
    def listed_cells(self) -> Array:
        """For each unit, a number that it shares with those that differ only in their drawn point."""
        if not self.study.drawn:
            return self.units
        return self._combinations([name for name in self.level_columns if name not in self.study.drawn])

    def _combinations(self, factors: list[str]) -> Array:
        """Numbers the combinations of these factors' levels, in the order in which they first come."""
        codes = np.zeros(len(self.levels), dtype=np.int64)
        for name in factors:
            codes = pd.factorize(codes * len(codes) + pd.factorize(self.level_columns[name])[0])[0]
        return codes

    def points_share_data(self, units: Array) -> bool:
        """Whether different points among these units have the same samples, since the source does not read them."""
        groups = self.data_groups[units]
        return len(np.unique(groups * len(self.levels) + self.points[units])) > len(np.unique(groups))

    @cached_property
    def error_lines(self) -> dict[str, list[int]]:
        """Each distinct line of an error, with the rows that have it."""
        found = defaultdict(list)
        for row, text in self.errors.items():
            for line in text.split("\n"):
                found[line].append(row)
        return found

    @cached_property
    def lines_about_values(self) -> dict[str, str]:
        """For each line that says that a value was returned as NaN or as no number, that value's column."""
        as_in_errors = {" ".join(name.split()): name for name in self.values} if self.errors else {}
        named = {line: " ".join(line.partition(RETURNED)[0].split()) for line in self.error_lines if RETURNED in line}
        return {line: as_in_errors[name] for line, name in named.items() if name in as_in_errors}

    @cached_property
    def returned_empty(self) -> dict[str, list[int]]:
        """By column, the rows in which it was returned without a number. In its other empty rows it was left out."""
        found: defaultdict[str, list[int]] = defaultdict(list)
        for line, column in self.lines_about_values.items():
            found[column] += self.error_lines[line]
        return dict(found)

    @cached_property
    def infinite_rows(self) -> dict[str, Array]:
        """For the columns that have any."""
        found = {name: np.flatnonzero(np.isinf(self.columns[name])) for name in self.values}
        return {name: rows for name, rows in found.items() if rows.size}

    def has_value(self, column: str) -> Array:
        """For each unit, whether any of its rows has a number in this column."""
        if column not in self._has_value:
            self._has_value[column] = ~np.logical_and.reduceat(np.isnan(self.columns[column]), self.starts)
        return self._has_value[column]

    def was_returned(self, column: str) -> Array:
        """For each unit, whether the measure ever returned this value there, if only as NaN."""
        if column not in self.returned_empty:
            return self.has_value(column)
        return self.has_value(column) | (self.count(self.returned_empty[column]) > 0)

    def rows_with(self, columns: Sequence[str]) -> Array:
        """For each row, whether any of these values was returned in it, if only as NaN."""
        found = np.zeros(self.sizes.sum(), dtype=bool)
        for column in columns:
            found |= ~np.isnan(self.columns[column])
            found[self.returned_empty.get(column, [])] = True
        return found

    def unit_of(self, rows: Any) -> Array:
        return np.searchsorted(self.starts, rows, "right") - 1

    def count(self, rows: Any) -> Array:
        """How many of these rows each unit has."""
        return np.bincount(self.unit_of(rows), minlength=len(self.levels))

    def with_levels(self, units: Array, columns: Mapping[str, Any]) -> pd.DataFrame:
        """A table whose rows each start with the levels of a unit."""
        return pd.DataFrame({**{name: column[units] for name, column in self.level_columns.items()}, **columns})

    def slabs(self, replications: Array, kinds: Array | int = 0) -> Iterator[tuple[Array, int]]:
        """Split some positions into slabs that can be computed as one array, and give each with its replications.

        A slab has equally many replications at each position, is of one kind, and is of a bounded size.
        """
        if not len(replications):
            return
        keys = kinds * (int(replications.max()) + 1) + replications
        order = np.argsort(keys, kind="stable")
        for alike in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            count = int(replications[alike[0]])
            step = max(_SLAB_ROWS // (count * self.study.draws), 1)
            for start in range(0, len(alike), step):
                yield alike[start : start + step], count

    def grid(self, column: str | Array, units: Array, replications: int) -> Array:
        """The first replications of these units, from a column or any array like one. It must not be changed."""
        shape, starts = (len(units), replications, self.study.draws), self.starts[units]
        if isinstance(column, str):
            if column not in self.columns:
                return np.full(shape, np.nan)
            column = self.columns[column]
        size = replications * self.study.draws
        if len(units) == 1 or (np.diff(starts) == size).all():  # then a view will do
            return column[starts[0] : starts[-1] + size].reshape(shape)
        return column[starts[:, None] + np.arange(size)].reshape(shape)


def _structure_of_old_folder(study: Study, values: Sequence[str], levels: Sequence[dict[str, Any]]) -> Structure:
    """Before version 0.3.0 a folder did not record it, so as much as possible is worked out from its config."""
    longest_first = sorted(study.measured, key=len, reverse=True)
    measures = {
        column: next((name for name in longest_first if f"{column}.".startswith(f"{name}.")), column)
        for column in values
    }
    if not study.source:  # a table from elsewhere
        return Structure(measures, None, data_groups=list(range(len(levels))), is_sharing_known=False)
    try:
        sources = for_each_cell(study.config, study.source, levels)
        texts = {id(source): seeds.arguments_text(source) for source in sources}
        groups = pd.factorize(np.array([texts[id(source)] for source in sources], dtype=object))[0].tolist()
    except (InputError, AttributeError):  # an argument that only the study's own run could resolve
        groups = [0] * len(levels)  # the safe side: all units may share their data
    return Structure(measures, None, data_groups=groups)
