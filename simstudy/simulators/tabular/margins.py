"""Smooth inverse-ECDF margins (Section 2.1), and the options that all tabular simulators take."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.checks import Array, is_number, one_of
from simstudy.errors import InputError, brief
from simstudy.simulators.numeric_table import NumericTable
from simstudy.simulators.tabular import margins_kernel


class MarginOptions:
    """
    Args:
        bounds: (lower, upper) for all columns, a mapping of column to such a pair, or "observed" for each
            column's own range. None leaves a side open.
        discrete: columns that take only the values observed in them.
        extend: whether the margins run on past the smallest and largest values.
    """

    def __init__(self, bounds: Any = None, discrete: Sequence[Any] = (), *, extend: bool = True) -> None:
        self.extend = one_of("extend", extend, [True, False])
        for pair in bounds.values() if isinstance(bounds, Mapping) else [] if bounds is None else [bounds]:
            is_pair = isinstance(pair, list | tuple) and len(pair) == 2
            if not (all(end is None or is_number(end) for end in pair) if is_pair else str(pair) == "observed"):
                raise InputError(
                    f"bounds must be (lower, upper) or 'observed', or map columns to those; got {brief(pair)}."
                )
        self.bounds, self.discrete = bounds, [discrete] if isinstance(discrete, str | int) else list(discrete)

    def _limits(self, table: NumericTable) -> tuple[Array, Array]:
        """Bounds as 2 × columns, and which columns are discrete."""
        names = table.names
        by_column = self.bounds if isinstance(self.bounds, Mapping) else dict.fromkeys(names, self.bounds)
        ends = np.array([[-np.inf], [np.inf]]).repeat(len(names), axis=1)
        for name, pair in by_column.items():
            j = names.index(one_of("column in bounds:", name, names))
            observed = table.values[:, j].min(), table.values[:, j].max()
            for side, end in enumerate(observed if pair == "observed" else pair or ()):
                ends[side, j] = ends[side, j] if end is None else end
            if not ends[0, j] <= observed[0] <= observed[1] <= ends[1, j]:
                span = f"{observed[0]:g} to {observed[1]:g}"
                raise InputError(f"Column {name} runs from {span}, outside its bounds {tuple(pair)}. Widen them.")
        for name in self.discrete:
            one_of("column in discrete:", name, names)
        return ends, np.array([name in self.discrete for name in names])


class Margins:
    """A monotone cubic through (value, (rank − 0.5)/n), ties at their top rank, and straight past both ends.

    Slopes are the mean of the neighbouring secants, capped at three times the smaller one (Fritsch & Carlson
    1980). A tail that would cross a bound is made steeper, so that it ends there and keeps its mass.
    Each tail holds 0.5/n. Ties at the minimum stay on it: as a tail they could reach many standard deviations.
    """

    def __init__(self, table: Array, extend: bool, ends: Array | None = None, discrete: Array | None = None) -> None:
        self._steps, knots = {}, []
        for j, column in enumerate(table.T):
            values, counts = np.unique(column, return_counts=True)
            if len(values) == 1 or (discrete is not None and discrete[j]):
                self._steps[j] = values, np.cumsum(counts)[:-1] / len(column)
                knots.append(np.array([[0.0, 1.0], [0.0, 1.0], [0.0, 0.0]]))
                continue
            levels = (np.cumsum(counts) - 0.5) / len(column)
            secants = np.diff(levels) / np.diff(values)
            inner = np.minimum((secants[1:] + secants[:-1]) / 2, 3 * np.minimum(secants[1:], secants[:-1]))
            tail = 0.5 / len(column)
            reach = np.array([-tail / secants[0], tail / secants[-1]]) * extend + values[[0, -1]]
            low, high = reach if ends is None else np.clip(reach, *ends[:, j])
            before = [[low, values[0]], [0, tail], [0, 0]]
            spline = [values, levels, np.concatenate([secants[:1], inner, secants[-1:]])]
            knots.append(np.hstack([before, spline, [[high], [1], [0]]]))
        self._starts = np.cumsum([0, *(each.shape[1] for each in knots)])
        self._values, self._levels, self._slopes = np.hstack(knots)

    def quantiles(self, uniforms: Array) -> Array:
        uniforms = np.ascontiguousarray(uniforms)
        out = margins_kernel.invert(self._starts, self._values, self._levels, self._slopes, uniforms)
        for j, (values, cumulative) in self._steps.items():
            out[:, j] = values[np.searchsorted(cumulative, uniforms[:, j])]
        return out
