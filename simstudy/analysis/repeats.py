"""Noticing replications that repeat each other, as they do if a plugin draws from a generator that we cannot seed.

Values may also repeat by chance, if the data are discrete. So only patterns count that independent replications of no
law would give.
"""

import numpy as np

from simstudy.analysis.table import Table
from simstudy.study.grid import cell_text
from simstudy.study.schema import TRUTH
from simstudy.support.checks import Array

_MOST_REPLICATIONS = 20_000  # of a unit. Workers start their sequences alike, so repeats show early
_MOST_SUSPECTS, _MOST_MEASURES = 200, 12
_LEAST_IDENTICAL = 5


def caution_about_repeats(table: Table) -> str | None:
    """About the first unit in which replications repeat, if there is one."""
    is_from_elsewhere = not table.study.source
    columns = _first_continuous_columns(table)
    for column in columns:
        for unit in _units_with_ties(table, column)[:_MOST_SUSPECTS].tolist():
            values = _first_draws(table, column, np.array([unit]))[0]
            values = values[~np.isnan(values)]
            repeated = len(values) - len(np.unique(values))
            if repeated == len(values) - 1:
                is_suspect = (
                    len(values) >= _LEAST_IDENTICAL and _is_all_constant(table, unit) and _is_continuous(values)
                )
            else:
                is_suspect = _has_repeated_runs(values) or _has_even_multiples(values)
            if is_suspect:
                return _message(table, column, unit, f"{repeated:,} of {len(values):,}", is_from_elsewhere)
    return None


def _message(table: Table, column: str, unit: int, share: str, is_from_elsewhere: bool) -> str:
    cell = {name: level for name, level in table.levels[unit].items() if name in table.study.factors}
    where = f" at {cell_text(cell)}" if cell else ""
    if is_from_elsewhere:
        cause = "Parallel workers that start from the same seed do that, and so do rows that were copied."
    else:
        cause = (
            "That happens if a plugin sets a seed of its own, or draws from a generator outside Python (C, R, Numba), "
            "which starts alike in each worker. Draw from the argument rng, or seed that one from it in each call."
        )
    return (
        f"Replications repeat each other: {share} values of {column}{where} are exact copies, so the Monte Carlo "
        f"errors are too small. {cause}"
    )


def _is_continuous(values: Array) -> bool:
    """Whether any has more digits than a count, a share or a rounded number would."""
    finite = values[np.isfinite(values)]
    return bool((np.round(finite, 6) != finite).any())


def _first_continuous_columns(table: Table) -> list[str]:
    """One for each measure."""
    found = []
    for measure, fields in list(table.fields.items())[:_MOST_MEASURES]:
        columns = [column for column in list(fields.values())[:8] if measure != TRUTH]
        found += [column for column in columns if _is_continuous(table.columns[column][:_MOST_REPLICATIONS])][:1]
    return found


def _first_draws(table: Table, column: str, units: Array) -> Array:
    return table.grid(column, units, min(int(table.replications[units[0]]), _MOST_REPLICATIONS))[:, :, 0]


def _units_with_ties(table: Table, column: str) -> Array:
    has_ties = np.zeros(len(table.levels), dtype=bool)
    for units, _ in table.slabs(table.replications):
        has_ties[units] = (np.diff(np.sort(_first_draws(table, column, units), axis=1), axis=1) == 0).any(axis=1)
    return np.flatnonzero(has_ties)


def _is_all_constant(table: Table, unit: int) -> bool:
    """One constant value is nothing odd. It is if nothing in the unit varies."""
    for column in table.values:
        values = _first_draws(table, column, np.array([unit]))[0]
        if len(np.unique(values[~np.isnan(values)])) > 1:
            return False
    return True


def _equal_pairs(codes: Array) -> float:
    counts = np.unique(codes, return_counts=True)[1].astype(float)
    return float((counts * (counts - 1)).sum() / 2)


def _has_repeated_runs(values: Array) -> bool:
    """Whether the same two values follow each other far more often than independent replications would have them."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if counts.max() > len(values) / 5:  # the runs of a value that is this common overlap, and their count is erratic
        return False
    pairs = len(values) * (len(values) - 1) / 2
    by_chance = pairs * (_equal_pairs(codes) / pairs) ** 2
    found = _equal_pairs(codes[:-1] * len(counts) + codes[1:])
    return bool(found > 2 * by_chance + 7 * np.sqrt(by_chance) + 3)


def _has_even_multiples(values: Array) -> bool:
    """Whether many values occur exactly k times, and hardly any once less or once more, as from k workers.

    For independent values of any law, the number f(k) that occur k times has f(k)² ≤ f(k − 1) f(k + 1) (k + 1) / k in
    the mean, since a mixture of Poisson counts has log-convex moments.
    """
    times = np.append(np.bincount(np.unique(values, return_counts=True)[1]), 0).astype(float)
    k = np.arange(2, len(times) - 1)
    return bool((times[k] ** 2 > 25 * (times[k - 1] + 1) * (times[k + 1] + 1) * (k + 1) / k).any())
