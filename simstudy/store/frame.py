"""The rows of a sweep as the one table that users get as `results.frame`."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.plan.planner import Plan
from simstudy.store.rows import TIMINGS, MeasureRows, UnitRows
from simstudy.store.structure import Structure
from simstudy.study.grid import level_text
from simstudy.support.checks import Array, is_number


def level_column(levels: Sequence[Any]) -> Array:
    """Numbers and booleans keep their type if the whole factor has it. Anything else becomes text."""
    if all(map(_fits_a_numeric_column, levels)) or all(isinstance(level, bool) for level in levels):
        return np.array(levels)
    return np.array([level_text(level) for level in levels], dtype=object)


def _fits_a_numeric_column(level: Any) -> bool:
    return is_number(level) and not (isinstance(level, int) and abs(level) >= 2**63)


def build_frame(
    plan: Plan, rows: dict[str, MeasureRows], replications: Sequence[int]
) -> tuple[pd.DataFrame, Structure]:
    """`replications` is the number for each cell. The values are moved out of `rows`, so that none is held twice."""
    units = _Units([UnitRows(unit.recipe, rows, replications[unit.cell_number]) for unit in plan.units])
    columns: dict[str, Array] = {}
    for name in plan.study.factors:
        columns[name] = np.repeat(level_column([unit.cell[name] for unit in plan.units]), units.sizes)
    columns["simulator"] = np.repeat(np.array([unit.simulator for unit in plan.units], dtype=object), units.sizes)
    columns["replication"], columns["draw"] = units.replications_and_draws()
    values = _value_names(plan.study.measured, units.rows)
    if taken := sorted(values.keys() & columns.keys()):
        raise InputError(f"A measure gives a value {taken[0]}, which is the name of a factor. Rename one.")
    for name, (measure, field) in values.items():
        columns[name] = units.take_column(measure, field)
    for name in TIMINGS:
        columns[name] = units.take_column(None, name)
    columns["error"], columns["warning"] = units.texts(UnitRows.errors), units.texts(UnitRows.warnings)
    # Naming each type spares pandas a search of the text columns for dates.
    series = {name: pd.Series(column, dtype=column.dtype, copy=False) for name, column in columns.items()}
    structure = Structure.of_units(
        units.rows,
        measures={name: measure for name, (measure, _) in values.items()},
        data_groups=pd.factorize(np.array([unit.recipe.source.stream for unit in plan.units], dtype=object))[
            0
        ].tolist(),
    )
    return pd.DataFrame(series, copy=False), structure


class _Units:
    """The rows of all units, one unit below the other."""

    def __init__(self, rows: list[UnitRows]) -> None:
        self.rows, self.sizes = rows, [unit.size for unit in rows]
        *self._starts, self._length = np.cumsum([0, *self.sizes]).tolist()
        self._sharers = Counter(id(each) for unit in rows for each in unit.measures.values())

    def replications_and_draws(self) -> tuple[Array, Array]:
        replications, draws = np.zeros((2, self._length), dtype=np.int64)
        for unit, start in zip(self.rows, self._starts, strict=True):
            own = slice(start, start + unit.size)
            replications[own].reshape(-1, unit.draws)[:] = np.arange(unit.replications)[:, None]
            if unit.draws > 1:  # pages of zeros that are never written take no memory
                draws[own].reshape(-1, unit.draws)[:] = np.arange(unit.draws)
        return replications, draws

    def take_column(self, measure: str | None, field: str) -> Array:
        """Move one field of a measure into a new column. With None, it is of each unit's first measure."""
        column = np.full(self._length, np.nan)
        for unit, start in zip(self.rows, self._starts, strict=True):
            rows = unit.measures.get(measure) if measure else next(iter(unit.measures.values()))
            if rows and field in rows.values:
                column[start : start + unit.size] = rows.values[field][: unit.size]
                if self._sharers[id(rows)] == 1:  # otherwise another cell or measure has yet to read it
                    del rows.values[field]
        return column

    def texts(self, texts_of: Callable[[UnitRows], dict[int, str]]) -> Array:
        column = np.empty(self._length, dtype=object)
        for unit, start in zip(self.rows, self._starts, strict=True):
            for place, text in texts_of(unit).items():
                column[start + place] = text
        return column


def _value_names(measures: Iterable[str], units: Sequence[UnitRows]) -> dict[str, tuple[str, str]]:
    """Each column's measure and field, in the order of the measures. One that never gave a value has a column too."""
    names: dict[str, tuple[str, str]] = {}
    for measure in measures:
        fields: dict[str, None] = {}
        for unit in units:
            rows = unit.measures.get(measure)
            # Neither what else the store holds nor the order in which rows arrived may show in the columns.
            if rows and rows.values.keys() - fields.keys() - set(TIMINGS):
                first_rows = rows.first_rows(unit.size)
                fields |= dict.fromkeys(
                    each for each in sorted(first_rows, key=first_rows.__getitem__) if each not in TIMINGS
                )
        for field in fields or [""]:
            name = measure + field
            if name in names:
                raise InputError(f"The measures {names[name][0]} and {measure} both give a value {name}. Rename one.")
            names[name] = measure, field
    return names


def measure_seconds(plan: Plan, rows: dict[str, MeasureRows]) -> dict[str, Array]:
    """By measure, the mean time of a call in each unit; NaN where that was not recorded."""
    seconds = {name: np.full(len(plan.units), np.nan) for name in plan.study.measured}
    for number, unit in enumerate(plan.units):
        for measure in unit.recipe.measures:
            seconds[measure.name][number] = rows[measure.key].seconds.own or np.nan
    return seconds
