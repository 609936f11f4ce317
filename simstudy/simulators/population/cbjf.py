"""Copula-based joint fitting of tables: Algorithms 2 and 3. Both work one axis at a time."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simstudy.errors import InputError
from simstudy.support.checks import Array

MOST_ENTRIES = 400_000_000  # coordinates held at once


@dataclass
class Cells:
    """A table as its non-zero cells."""

    coordinates: Array  # axes × cells
    values: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, table: "Array | Cells") -> "Cells":
        if isinstance(table, Cells):
            return table
        return cls(np.array(np.nonzero(table), dtype=np.int32), table[table != 0], table.shape)

    def margin(self, axis: int) -> Array:
        return np.bincount(self.coordinates[axis], self.values, self.shape[axis])

    def dense(self) -> Array:
        flat = np.ravel_multi_index(tuple(self.coordinates), self.shape)
        return np.bincount(flat, self.values, int(np.prod(self.shape))).reshape(self.shape)

    def merged(self) -> tuple["Cells", Array]:
        """The table with repeated cells added up, and the new place of each old cell."""
        key = np.zeros(len(self.values), dtype=np.int64)
        for coordinate, size in zip(self.coordinates, self.shape, strict=True):
            if int(key.max()) >= 2**62 // size:  # renumber before the key overflows
                key = np.unique(key, return_inverse=True)[1]
            key = key * size + coordinate
        _, first, places = np.unique(key, return_index=True, return_inverse=True)
        return Cells(self.coordinates[:, first], np.bincount(places, self.values), self.shape), places


def partition(margin: Array) -> Array:
    """The grid lines u_0 = 0, …, u_m = 1."""
    lines = np.append(0.0, margin.cumsum())
    return lines / lines[-1]


def collect(table: Array, targets: Mapping[int, Array]) -> Array:
    """Algorithm 2: interpolate the cumulative table at the target's grid lines (Equation 8), then difference."""
    for axis, target in targets.items():
        moved = np.moveaxis(table, axis, 0)
        cumulative = np.concatenate([np.zeros_like(moved[:1]), moved.cumsum(axis=0)])
        old, new = partition(moved.reshape(len(moved), -1).sum(axis=1)), partition(target)
        cell = np.clip(np.searchsorted(old, new, "left") - 1, 0, len(moved) - 1)
        width = np.diff(old)[cell]
        s = np.divide(new - old[cell], width, out=np.zeros_like(new), where=width > 0)
        at_lines = cumulative[cell] + s.reshape(-1, *[1] * (table.ndim - 1)) * moved[cell]
        table = np.moveaxis(np.maximum(np.diff(at_lines, axis=0), 0), 0, axis)
    return table


class Overlap:
    """For one axis, the share of each reference category that falls in each target category."""

    def __init__(self, margin: Array, target: Array) -> None:
        old, new = partition(margin), partition(target)
        lines = np.unique(np.concatenate([old, new]))
        kept = np.diff(lines) > 1e-15  # not slivers between lines that differ by rounding
        middles, widths = ((lines[1:] + lines[:-1]) / 2)[kept], np.diff(lines)[kept]
        source, self.target = (np.searchsorted(each, middles) - 1 for each in (old, new))
        self.shares = widths / np.bincount(source, widths)[source]
        self.counts = np.bincount(source, minlength=len(margin))
        self.starts = self.counts.cumsum() - self.counts

    def spread(self, categories: Array, width: int) -> tuple[Array, Array, Array]:
        """For each copy that these entries split into: its entry, its target category and its share."""
        counts = self.counts[categories]
        if counts.sum() * width > MOST_ENTRIES:
            raise InputError(
                f"The result has over {counts.sum():,} non-zero entries, too many to list. "
                "Draw individuals with fit_records(...).sample, which never lists them."
            )
        entries = np.repeat(np.arange(len(categories)), counts)
        pieces = np.arange(len(entries)) + (self.starts[categories] - counts.cumsum() + counts)[entries]
        return entries, self.target[pieces], self.shares[pieces]


def distribute(cells: Cells, targets: Mapping[int, Array]) -> Cells:
    """Algorithm 3: each non-zero cell hands its mass to the target cells that it overlaps."""
    for axis, target in targets.items():
        entries, categories, shares = Overlap(cells.margin(axis), target).spread(
            cells.coordinates[axis], len(cells.shape) + 6
        )
        coordinates = cells.coordinates[:, entries]
        coordinates[axis] = categories
        shape = (*cells.shape[:axis], len(target), *cells.shape[axis + 1 :])
        cells = Cells(coordinates, cells.values[entries] * shares, shape).merged()[0]
    return cells
