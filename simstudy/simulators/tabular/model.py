"""A fitted tabular model, and how a copula is joined to the margins."""

from functools import partial
from typing import Any

import numpy as np

from simstudy.simulators.numeric_table import NumericTable, labelled
from simstudy.simulators.tabular.margins import MarginOptions, Margins, is_coarse
from simstudy.simulators.tabular.whole import Draw, Rounding, with_rounding
from simstudy.support.checks import Array, Seed, generator, whole_number

LEAST_COPULA_ROWS = 10


class TableModel:
    def __init__(self, columns: Any, draw: Draw) -> None:
        self._columns, self._draw = columns, draw

    def sample(self, size: int, rng: Seed = None) -> Any:
        """New rows: a DataFrame if one was fitted, or else an array."""
        return labelled(self._draw(whole_number("size", size), generator(rng)), self._columns)


def independent_uniforms(columns: int, size: int, rng: np.random.Generator) -> Array:
    return rng.random((size, columns))


class Ranks:
    """What a copula is fitted to. Constant columns stay out, and so do columns that rank the rows exactly
    as an earlier one does, or in reverse: no density fits those, and they simply follow that column."""

    _rounding: Rounding | None = None  # a default of the class, since an object seeds by its own state

    def __init__(self, reference: Any, options: MarginOptions) -> None:
        self.table = table = NumericTable.of(reference, LEAST_COPULA_ROWS)
        ends, discrete = options._limits(table)
        if rounding := Rounding.of(table, options):
            self._rounding = rounding
        size, width = table.values.shape
        ordered = np.sort(table.values, axis=0)
        below, through = (
            np.array([np.searchsorted(ordered[:, j], table.values[:, j], side) for j in range(width)])
            for side in ("left", "right")
        )
        centred = below + through - size  # twice the mid-rank, less its mean
        self._leader, self._sign = np.zeros(width, dtype=int), np.ones(width)
        seen: dict[bytes, tuple[int, int]] = {}
        free: list[int] = []
        for j in np.flatnonzero(centred.any(axis=1)).tolist():
            if centred[j].tobytes() not in seen:
                seen[centred[j].tobytes()], seen[(-centred[j]).tobytes()] = (len(free), 1), (len(free), -1)
                free.append(j)
            self._leader[j], self._sign[j] = seen[centred[j].tobytes()]
        self.names, self.discrete = [table.names[j] for j in free], discrete[free]
        self.uniforms = (below + through)[free].T / (2 * size)  # (mid-rank − 0.5)/n
        self.below, self.through = below[free].T / size, through[free].T / size
        flipped_ends = np.sort(ends * self._sign, axis=0)
        self._margins = Margins(table.values * self._sign, options.extend, flipped_ends, discrete, options._ties)

    def coarse(self, ties: str = "average") -> Array:
        """Which free columns enter a likelihood as the intervals that their values take up."""
        return np.array([is_coarse(column) for column in self.through.T]) & (self.discrete | (ties != "top"))

    def of_all_columns(self, uniforms: Array) -> Array:
        """From uniforms of the free columns."""
        return 0.5 + (uniforms[:, self._leader] - 0.5) * self._sign

    def joined(self, copula: Draw | None) -> Draw:
        """Rows from a copula of the free columns; None if there are fewer than two."""
        return with_rounding(partial(self._draw, copula or partial(independent_uniforms, 1)), self._rounding)

    def _draw(self, copula: Draw, size: int, rng: np.random.Generator) -> Array:
        return self._margins.quantiles(copula(size, rng)[:, self._leader]) * self._sign
