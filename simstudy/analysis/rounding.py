"""Numbers that differ from another only by rounding. Stepping from -0.3 by 0.1 gives 2.8e-17 where 0 was meant.

Such a level must stay as it is, since seeds rest on it. The analysis takes the truth for what was meant, and says so.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simstudy.analysis.doubts import Doubts
from simstudy.analysis.series import SeriesGroup
from simstudy.analysis.table import Table
from simstudy.support.checks import Array, is_number

_RELATIVE = 1e-13  # of the largest number among which the rounding arose


def tolerance_among(numbers: Iterable[Any]) -> float:
    return _RELATIVE * max((abs(each) for each in numbers if is_number(each) and np.isfinite(float(each))), default=0.0)


def as_meant(level: Any, levels: Sequence[Any]) -> Any:
    """A level for showing: 0 if it is zero but for rounding."""
    return 0.0 if isinstance(level, float) and abs(level) <= tolerance_among(levels) else level


def snapped(truth: Array, null_value: Array, tolerance: Array) -> Array:
    """The truths, with those that are the null value or zero but for rounding made exactly so."""
    truth = np.where(np.abs(truth) <= tolerance, 0.0, truth)
    return np.where(np.abs(truth - null_value) <= tolerance, null_value, truth)


def tolerances(table: Table, groups: Sequence[SeriesGroup], doubts: Doubts) -> dict[str, float]:
    """For the methods that have such a truth, the distance within which it is taken as meant."""
    by_method: dict[str, list[tuple[Array, Array]]] = {}
    for group in groups:
        if "truth" in group.sources:
            by_method.setdefault(group.method, []).append(_truths_and_nulls(table, group))
    found = {}
    for method, pairs in by_method.items():
        truths, nulls = (np.concatenate(each) for each in zip(*pairs, strict=True))
        is_finite = np.isfinite(truths) & np.isfinite(nulls)
        truths, nulls = truths[is_finite], nulls[is_finite]
        largest = [np.abs(truths).max(initial=0), np.abs(nulls).max(initial=0), *_levels_behind_truth(table, method)]
        tolerance = tolerance_among(largest)
        meant = snapped(truths, nulls, np.array(tolerance))
        changed = np.flatnonzero(meant != truths)
        if changed.size:
            found[method] = tolerance
            truth, taken = truths[changed[0]], meant[changed[0]]
            doubts.caution(f"The truth {truth:.17g} counts as {taken:g}, from which it differs only by rounding.")
    return found


def _truths_and_nulls(table: Table, group: SeriesGroup) -> tuple[Array, Array]:
    """Of a group's units, or of all their rows if the truth is in a column."""
    truth, null = group.sources["truth"], group.sources["null_value"]
    if isinstance(null, str):
        null = table.columns[null][table.starts[group.units]]
    if not isinstance(truth, str):
        return truth, null
    if truth not in table.columns:
        return np.empty(0), np.empty(0)
    # Rounding arises in a truth that is set for a cell, so the first rows of each unit show it.
    rows = table.starts[group.units, None] + np.minimum(np.arange(32), table.sizes[group.units, None] - 1)
    return table.columns[truth][rows].ravel(), np.repeat(null, 32)


def _levels_behind_truth(table: Table, method: str) -> list[Any]:
    study = table.study
    written = f"{study.analyses[method].truth} {study.truth}"
    return [level for name, levels in study.factors.items() if f"cell.{name}" in written for level in levels]
