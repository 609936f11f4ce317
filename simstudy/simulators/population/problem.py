"""A joint fitting problem, from arrays, sparse arrays or labelled pandas tables, and back."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from simstudy.errors import InputError, brief
from simstudy.simulators.population import targets
from simstudy.simulators.population.cbjf import Cells
from simstudy.simulators.population.targets import Axis, Margin
from simstudy.support.checks import Array, counts, masses, one_of

MOST_DENSE_CELLS = 200_000_000


class Problem:
    """The reference as probabilities, dense or as its non-zero cells, and the margins as probabilities.

    `axes` are the reference's and `target_axes` the result's. They differ only where CBJF moves mass.
    """

    def __init__(self, table: Any) -> None:
        self.original, self.is_labelled = table, isinstance(table, pd.DataFrame | pd.Series)
        self.reference: Array | Cells
        if isinstance(table, pd.Series):
            index = table.index if table.index.nlevels > 1 else pd.MultiIndex.from_arrays([table.index])
            index = index.remove_unused_levels()
            if not index.is_unique or np.min(index.codes) < 0:
                raise InputError("The table's index has a repeated or missing label. Add up repeats; name the rest.")
            labels, values = list(index.levels), masses("table", table)
            self.reference = Cells(np.array(index.codes, dtype=np.int32), values / values.sum(), index.levshape)
        elif sparse.issparse(table):
            coo = sparse.coo_array(table)
            labels, values = [pd.RangeIndex(size) for size in coo.shape], masses("table", coo.data)
            self.reference = Cells(np.array(coo.coords, dtype=np.int32), values / values.sum(), coo.shape)
        else:
            values = np.atleast_1d(masses("table", table))
            labels = table.axes if self.is_labelled else [pd.RangeIndex(size) for size in values.shape]
            if not all(each.is_unique for each in labels):
                raise InputError("The table has a row or column label twice. Add them up.")
            self.reference = np.ascontiguousarray(values / values.sum())
        self.axes = [Axis(i if each.name is None else each.name, each) for i, each in enumerate(labels)]
        self.target_axes = list(self.axes)
        self.margins: list[Margin] = []
        self.total = 1.0
        self.given: list[float] = []  # each margin's own total

    def position(self, axis: Any) -> int:
        names = [each.name for each in self.axes]
        return names.index(axis) if axis in names else int(one_of("axis", axis, [*names, *range(len(names))]))

    def dense(self) -> Array:
        if isinstance(self.reference, Cells):
            if np.prod(self.reference.shape, dtype=float) > MOST_DENSE_CELLS:
                raise InputError(f"A full table of shape {self.reference.shape} is too large. Use cbjf or fit_records.")
            self.reference = self.reference.dense()
        return self.reference

    def one_way(self, axis: int) -> Array:
        if isinstance(self.reference, Cells):
            return self.reference.margin(axis)
        return self.reference.sum(axis=tuple(other for other in range(len(self.axes)) if other != axis))

    def set_margins(
        self, margins: Any, rescale: bool, moving: Collection[int], order: Mapping[Any, Sequence[Any]]
    ) -> None:
        """`moving` are the axes whose categories CBJF may replace."""
        told = {self.position(axis): labels for axis, labels in order.items()}
        given = self._by_axes(margins)
        names = {axes: " × ".join(str(self.axes[axis]) for axis in axes) for axes in given}
        series = {axes: targets.labelled_margin(f"The margin of {names[axes]}", each) for axes, each in given.items()}
        if wide := [axes for axes in given if len(axes) > 1 and not set(moving).isdisjoint(axes)]:
            raise InputError(f"CBJF takes one-way margins, and {names[wide[0]]} is not. Use ipf, qp or lp.")
        for axes, margin in series.items():
            if margin is not None and self.is_labelled:
                series[axes] = self._take_labels(axes, margin, moving)
            elif margin is not None and set(margin.index) == set(self.axes[axes[0]].labels):
                given[axes], series[axes] = margin.sort_index(), None
            else:
                series[axes] = None
        aligned = {}
        for axes, margin in given.items():
            values = self._aligned(f"The margin of {names[axes]}", axes, margin, series[axes], moving)
            if axes[0] in moving:
                values = values[self._sort(axes[0], told.get(axes[0]))]
            aligned[axes] = values.transpose(np.argsort(axes))
        self.total = targets.common_total({names[axes]: float(each.sum()) for axes, each in aligned.items()}, rescale)
        self.margins = [Margin(tuple(sorted(axes)), each / (each.sum() or 1)) for axes, each in aligned.items()]
        self.given = [each.sum() for each in aligned.values()]

    def _by_axes(self, margins: Any) -> dict[tuple[int, ...], Any]:
        if not isinstance(margins, Mapping):
            if not np.iterable(margins) or len(margins := list(margins)) != len(self.axes):
                raise InputError(
                    f"The table has {len(self.axes)} axes, so give that many margins (None for a free one)."
                )
            named = [getattr(getattr(each, "index", None), "name", None) for each in margins]
            by_name = self.is_labelled and set(named) == {axis.name for axis in self.axes}
            margins = dict(zip(named if by_name else [axis.name for axis in self.axes], margins, strict=True))
        given: dict[tuple[int, ...], Any] = {}
        for key, margin in margins.items():
            axes = tuple(map(self.position, key if isinstance(key, tuple) else [key]))
            if len(set(axes)) < len(axes) or any(set(axes) == set(other) for other in given):
                raise InputError(f"The margin {brief(key)} repeats an axis or another margin. Give each once.")
            if margin is not None:
                given[axes] = margin
        return given

    def _take_labels(self, axes: tuple[int, ...], margin: pd.Series, moving: Collection[int]) -> pd.Series:
        if margin.index.nlevels != len(axes):
            raise InputError(
                f"A margin over {len(axes)} axes has {margin.index.nlevels} level(s) of labels. Match them."
            )
        if len(axes) > 1 and set(margin.index.names) == set(names := [self.axes[axis].name for axis in axes]):
            margin = margin.reorder_levels(names)
        for level, axis in enumerate(axes):
            own, labels = self.axes[axis], margin.index.unique(level)
            if axis in moving:
                self.target_axes[axis] = Axis(own.name, labels)
                continue
            targets.check_covered(own, self.one_way(axis) > 0, labels)
            if len(new := labels[targets.positions(labels, own.labels) < 0]):  # categories without reference mass
                self.axes[axis] = self.target_axes[axis] = Axis(own.name, own.labels.append(new))
                self.reference = np.pad(self.dense(), [(0, len(new) * (i == axis)) for i in range(len(self.axes))])
        return margin

    def _aligned(
        self, name: str, axes: tuple[int, ...], margin: Any, series: pd.Series | None, moving: Collection[int]
    ) -> Array:
        labels = [self.target_axes[axis].labels for axis in axes]
        shape = tuple(map(len, labels))
        if series is not None:
            values = np.zeros(shape)
            places = tuple(
                targets.checked_indices(targets.positions(series.index.get_level_values(level), each), len(each))
                for level, each in enumerate(labels)
            )
            values[places] = counts(name, series)
            return values
        values = counts(name, list(margin.values()) if isinstance(margin, Mapping) else margin)
        if isinstance(self.original, pd.Series):
            raise InputError(f"{name} has no labels, and a Series has no order to go by. Give it as a Series or dict.")
        if values.ndim == 1 and axes[0] in moving and values.shape != shape and not self.is_labelled:
            self.target_axes[axes[0]] = Axis(self.axes[axes[0]].name, pd.RangeIndex(len(values)))
        elif values.shape != shape:
            raise InputError(
                f"{name} has shape {values.shape}, and the table needs {shape}. Give a value for each category."
            )
        return values

    def _sort(self, axis: int, told: Sequence[Any] | None) -> Array:
        """Put the reference and the target in order along an axis. Returns the target's permutation."""
        own, target = self.axes[axis], self.target_axes[axis]
        ours, theirs = (targets.in_order(own, each.labels, told) for each in (own, target))
        if isinstance(self.reference, Cells):
            self.reference.coordinates[axis] = np.argsort(ours)[self.reference.coordinates[axis]]
        elif (np.diff(ours) < 0).any():
            self.reference = self.reference.take(ours, axis)
        self.axes[axis], self.target_axes[axis] = (
            Axis(own.name, own.labels[ours]),
            Axis(own.name, target.labels[theirs]),
        )
        return theirs

    def like_original(self, fitted: Array | Cells) -> Any:
        """The result in the margins' total, as the kind of table that came in."""
        if isinstance(self.original, pd.Series):
            cells = Cells.of(fitted)
            levels = [axis.labels for axis in self.target_axes]
            index = pd.MultiIndex(levels, list(cells.coordinates), names=self.original.index.names)
            return pd.Series(
                cells.values * self.total,
                index if len(levels) > 1 else index.get_level_values(0),
                name=self.original.name,
            )
        if sparse.issparse(self.original):
            cells = Cells.of(fitted)
            return sparse.coo_array((cells.values * self.total, tuple(cells.coordinates)), shape=cells.shape)
        assert isinstance(fitted, np.ndarray)
        if not self.is_labelled:
            return fitted * self.total
        index, columns = (
            axis.labels.set_names(own.names) for axis, own in zip(self.target_axes, self.original.axes, strict=True)
        )
        return pd.DataFrame(fitted * self.total, index, columns)
