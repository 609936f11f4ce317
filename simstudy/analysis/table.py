"""A sweep's rows as arrays of units × replications × draws. A unit is a cell and a simulator."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.store.frame import level_column
from simstudy.store.rows import TIMINGS, UnitRows
from simstudy.study.checking import ROW_COLUMNS
from simstudy.study.grid import Cell, matcher
from simstudy.study.schema import Study
from simstudy.support.checks import Array

_SLAB_ROWS = 200_000  # so that temporary arrays stay in the cache


def may_be_infinite(name: str) -> bool:
    """As the end of a one-sided interval may. Any other infinite value counts as a failure."""
    return bool(re.search(r"(^|\.)(lower|upper|df)($|\.)", name))


@dataclass(frozen=True, slots=True)
class Block:
    """A unit, and where they are told apart, one of its methods and estimands."""

    unit: int
    levels: dict[str, Any]  # each factor as the study gives it, the simulator, and those two
    method: str | None = None
    estimand: str | None = None

    @property
    def cell(self) -> Cell:
        return {name: level for name, level in self.levels.items() if name != "simulator"}


def select(blocks: Iterable[Block], where: Mapping[str, Any]) -> list[Block]:
    is_wanted = matcher(where)
    return [block for block in blocks if is_wanted(block.levels)] if where else list(blocks)


@dataclass(frozen=True, eq=False)
class Table:
    study: Study
    columns: Mapping[str, Array]  # unit after unit
    levels: Sequence[dict[str, Any]]
    replications: Array
    failed: Array  # the rows that have an error
    warned: Array

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, study: Study) -> "Table":
        starts = np.flatnonzero((frame["replication"].to_numpy() == 0) & (frame["draw"].to_numpy() == 0))
        names = [name for name in frame if name not in study.factors and (name not in ROW_COLUMNS or name in TIMINGS)]
        levels = {}
        for name, written in study.factors.items():
            as_written = dict(zip(level_column(written).tolist(), written, strict=True))
            levels[name] = [as_written.get(label, label) for label in frame[name].to_numpy()[starts].tolist()]
        levels["simulator"] = frame["simulator"].to_numpy()[starts].tolist()
        failed, warned = (np.flatnonzero(frame[name].notna().to_numpy()) for name in ("error", "warning"))
        return cls(
            study,
            {name: frame[name].to_numpy() for name in names},
            [dict(zip(levels, each, strict=True)) for each in zip(*levels.values(), strict=True)],
            np.diff(starts, append=len(frame)) // study.draws,
            failed,
            warned,
        )

    @classmethod
    def of_unit(cls, study: Study, levels: dict[str, Any], rows: UnitRows) -> "Table":
        columns = {name: values.ravel() for name, values in rows.columns().items()}
        failed, warned = (np.array(sorted(texts), dtype=int) for texts in (rows.errors(), rows.warnings()))
        return cls(study, columns, [levels], np.array([rows.replications]), failed, warned)

    @cached_property
    def values(self) -> list[str]:
        return [name for name in self.columns if name not in TIMINGS]

    @cached_property
    def blocks(self) -> list[Block]:
        return [Block(unit, levels) for unit, levels in enumerate(self.levels)]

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
    def infinite(self) -> dict[str, Array]:
        """The rows in which a value is infinite, for the values that have any and should not."""
        found = {
            name: np.flatnonzero(np.isinf(self.columns[name])) for name in self.values if not may_be_infinite(name)
        }
        return {name: rows for name, rows in found.items() if rows.size}

    def count(self, rows: Array) -> Array:
        """How many of these rows each unit has."""
        return np.bincount(np.searchsorted(self.starts, rows, "right") - 1, minlength=len(self.levels))

    @cached_property
    def failures(self) -> Array:
        return self.count(np.unique(np.concatenate([self.failed, *self.infinite.values()])))

    @cached_property
    def level_columns(self) -> dict[str, Array]:
        return {name: level_column([levels[name] for levels in self.levels]) for name in self.levels[0]}

    def with_levels(self, units: Array, columns: Mapping[str, Any]) -> pd.DataFrame:
        """A table whose rows each start with the levels of a unit."""
        return pd.DataFrame({**{name: column[units] for name, column in self.level_columns.items()}, **columns})

    def slabs(self, replications: Array) -> Iterator[tuple[Array, int]]:
        """Positions that have equally many replications, a bounded number at a time."""
        order = np.argsort(replications, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(replications[order])) + 1) if len(order) else ():
            count = int(replications[group[0]])
            step = max(_SLAB_ROWS // (count * self.study.draws), 1)
            yield from ((group[start : start + step], count) for start in range(0, len(group), step))

    def grid(self, name: str, units: Array, replications: int, keep_infinite: bool = False) -> Array:
        """The first replications of a value, which must not be changed."""
        shape, starts = (len(units), replications, self.study.draws), self.starts[units]
        if name not in self.columns:
            return np.full(shape, np.nan)
        size = replications * self.study.draws
        if (np.diff(starts) == size).all():
            found = self.columns[name][starts[0] : starts[-1] + size].reshape(shape)
        else:
            found = self.columns[name][starts[:, None] + np.arange(size)].reshape(shape)
        return np.where(np.isinf(found), np.nan, found) if name in self.infinite and not keep_infinite else found
