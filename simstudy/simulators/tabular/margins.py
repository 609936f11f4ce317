"""Smooth inverse-ECDF margins (Section 2.1), and the options that all tabular simulators take."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError, brief
from simstudy.simulators.numeric_table import NumericTable
from simstudy.simulators.tabular import margins_kernel
from simstudy.support.checks import Array, is_number, one_of

TIES = ("average", "top")


class MarginOptions:
    """
    Args:
        bounds: (lower, upper) for all columns, a mapping of column to such a pair, or "observed" for each
            column's own range. None leaves a side open.
        discrete: columns that take only the values observed in them.
        extend: whether the margins run on past the smallest and largest values.
        whole: which columns of whole numbers are rounded.
    """

    whole: bool | list[Any] | None = None  # a default of the class, since an object seeds by its own state

    def __init__(
        self, bounds: Any = None, discrete: Sequence[Any] = (), *, extend: bool = True, whole: Any = None
    ) -> None:
        if whole is not None:
            self.whole = whole if isinstance(whole, bool) else [whole] if isinstance(whole, str | int) else list(whole)
        self.extend = one_of("extend", extend, [True, False])
        for pair in bounds.values() if isinstance(bounds, Mapping) else [] if bounds is None else [bounds]:
            is_pair = isinstance(pair, list | tuple) and len(pair) == 2
            if not (all(end is None or is_number(end) for end in pair) if is_pair else str(pair) == "observed"):
                raise InputError(
                    f"bounds must be (lower, upper) or 'observed', or map columns to those; got {brief(pair)}."
                )
        self.bounds, self.discrete = bounds, [discrete] if isinstance(discrete, str | int) else list(discrete)

    @property
    def _ties(self) -> str:
        return getattr(self, "ties", "average")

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


class TieOptions(MarginOptions):
    """For the paper's own simulators, which can treat ties as its script does."""

    def __init__(
        self,
        bounds: Any = None,
        discrete: Sequence[Any] = (),
        *,
        extend: bool = True,
        ties: str = "average",
        whole: Any = None,
    ) -> None:
        super().__init__(bounds, discrete, extend=extend, whole=whole)
        if one_of("ties", ties, TIES) != self._ties:  # an object seeds by its state, so the default adds none
            self.ties = ties


def is_coarse(column: Array) -> bool:
    """Whether ties hide enough of the ranks to weaken a copula that is fitted to them."""
    size = len(column)
    return bool(np.unique(column, return_counts=True)[1].max() >= max(0.02 * size, min(5, size / 4), 2))


class Margins:
    """A monotone cubic through (value, (rank − 0.5)/n), and straight past both ends.

    Slopes are the mean of the neighbouring secants, capped at three times the smaller one (Fritsch & Carlson
    1980). Each tail holds 0.5/n. One that would cross a bound is made steeper, so that it ends there.

    A value that occurs more than once keeps its whole share, and no mass moves across it: the cubic joins only
    neighbours that both occur once. With `ties="top"` it joins all, each at its top rank, which lowers the mean.
    So it does where a few pairs tie by chance, and the mean hardly moves.
    """

    def __init__(
        self,
        table: Array,
        extend: bool,
        ends: Array | None = None,
        discrete: Array | None = None,
        ties: str = "average",
    ) -> None:
        self._steps, knots = {}, []
        for j, column in enumerate(table.T):
            values, counts = np.unique(column, return_counts=True)
            if len(values) == 1 or (discrete is not None and discrete[j]):
                self._steps[j] = values, np.cumsum(counts)[:-1] / len(column)
                knots.append(np.array([[0.0, 1.0], [0.0, 1.0], [0.0, 0.0]]))
            else:
                knots.append(_knots(values, counts, extend, (-np.inf, np.inf) if ends is None else ends[:, j], ties))
        self._starts = np.cumsum([0, *(each.shape[1] for each in knots)])
        self._values, self._levels, self._slopes = np.hstack(knots)

    def quantiles(self, uniforms: Array) -> Array:
        uniforms = np.ascontiguousarray(uniforms)
        out = margins_kernel.invert(self._starts, self._values, self._levels, self._slopes, uniforms)
        for j, (values, cumulative) in self._steps.items():
            out[:, j] = values[np.searchsorted(cumulative, uniforms[:, j])]
        return out


def _are_chance_ties(values: Array, counts: Array) -> bool:
    """A few pairs, which move the mean by less than a hundredth of a standard deviation at their top rank."""
    if counts.max() != 2:
        return False
    return bool((counts[1:] - 1) @ np.diff(values) / (2 * counts.sum()) < 0.01 * values.repeat(counts).std())


def _knots(values: Array, counts: Array, extend: bool, ends: Any, ties: str) -> Array:
    """Values, levels and slopes, as 3 × knots. A value with a mass of its own stands twice."""
    size, through = counts.sum(), np.cumsum(counts)
    tail, levels = 0.5 / size, (through - 0.5) / size
    joined = (counts[1:] + counts[:-1] == 2) | (ties == "top" or _are_chance_ties(values, counts))
    secants = np.where(joined, np.diff(levels), 1 / size) / np.diff(values)
    inner = np.minimum((secants[1:] + secants[:-1]) / 2, 3 * np.minimum(secants[1:], secants[:-1]))
    slopes = np.concatenate([secants[:1], inner, secants[-1:]])
    reach = np.array([-tail / secants[0], tail / secants[-1]]) * (joined[[0, -1]] & extend) + values[[0, -1]]
    low, high = np.clip(reach, *ends)
    entered = np.where(np.append(True, joined), levels, (through - counts) / size)
    left = np.where(np.append(joined, True), levels, through / size)
    stands = np.column_stack([entered < left, np.ones(len(values), bool)]).ravel()
    spline = np.array([values.repeat(2), np.column_stack([entered, left]).ravel(), slopes.repeat(2)])[:, stands]
    return np.hstack([[[low, values[0]], [0, tail], [0, 0]], spline, [[high], [1], [0]]])
