"""Columns of whole numbers, such as counts, which smooth margins would fill with fractions."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from simstudy.errors import InputError, listing
from simstudy.simulators.numeric_table import NumericTable
from simstudy.simulators.tabular.margins import MarginOptions, is_coarse
from simstudy.support.checks import Array, one_of

Draw: TypeAlias = Callable[[int, np.random.Generator], Array]


@dataclass(frozen=True)
class Rounding:
    """A column that is never negative stays so, and one of two neighbouring values keeps to those."""

    columns: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, table: NumericTable, options: MarginOptions) -> "Rounding | None":
        if not (chosen := _chosen(table, options)).any():
            return None
        ends, least, most = options._limits(table)[0], table.values.min(axis=0), table.values.max(axis=0)
        is_binary = most - least == 1
        lower = np.maximum(np.ceil(ends[0]), np.where(is_binary, least, np.where(least >= 0, 0, -np.inf)))
        upper = np.minimum(np.floor(ends[1]), np.where(is_binary, most, np.inf))
        return cls(chosen, lower[chosen], upper[chosen])

    def rows(self, draw: Draw, size: int, rng: np.random.Generator) -> Array:
        rows = draw(size, rng)
        rows[:, self.columns] = np.clip(rows[:, self.columns].round(), self.lower, self.upper) + 0.0  # no −0
        return rows


def with_rounding(draw: Draw, rounding: Rounding | None) -> Draw:
    return draw if rounding is None else partial(rounding.rows, draw)


def _chosen(table: NumericTable, options: MarginOptions) -> Array:
    """The columns that the option `whole` selects."""
    values, wanted = table.values, options.whole
    chosen = (values == values.round()).all(axis=0)
    if isinstance(wanted, list):
        for name in wanted:
            if not chosen[table.names.index(one_of("column in whole:", name, table.names))]:
                raise InputError(f"Column {name} has values that are not whole. Take it out of whole, or round it.")
        return np.array([name in wanted for name in table.names])
    # With ties="top" the rows are those of the paper's script, which rounds nothing.
    if not chosen.any() or wanted is False or (wanted is None and options._ties == "top"):
        return np.zeros_like(chosen)
    chosen &= ~options._limits(table)[1] & (np.ptp(values, axis=0) > 0)
    if wanted is None:
        tied = np.array([is_coarse(column) for column in values.T])
        if left := [table.names[j] for j in np.flatnonzero(chosen & ~tied)]:
            warnings.warn(
                f"The table has whole numbers in {listing(left)}, and the new rows will have fractions there. Pass "
                "whole=True to round them, or whole=False to accept that.",
                stacklevel=2,
            )
        chosen &= tied
    return chosen
