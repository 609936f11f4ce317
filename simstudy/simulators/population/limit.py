"""Where IPF is heading, by Newton's method on its dual.

Where the margins force a cell to zero, IPF's error falls only as 1/sweeps. Newton's divides such a cell by e each step.
"""

import contextlib
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from simstudy.simulators.population import programs
from simstudy.simulators.population.targets import checked_indices
from simstudy.support.checks import Array

_MOST_STEPS, _MOST_DENSE = 300, 2000
_TOLERANCE, _VANISHED = 2e-12, 1e-10
_LONGEST = 8.0  # change in a cell's logarithm


class Unreachable(Exception):
    """No table with these zero cells has the margins."""


def summing(categories: Array, count: int) -> sparse.csc_array:
    """The matrix that takes cells to margins. `categories` is margins × cells, numbered through all margins."""
    rows = checked_indices(categories.T.ravel(), count)
    entries = np.ones(categories.size), rows, np.arange(categories.shape[1] + 1) * len(categories)
    return sparse.csc_array(entries, shape=(count, categories.shape[1]))


def limit_of(reference: Array, sums: Any, targets: Array, most: Array | None = None) -> tuple[Array, bool] | None:
    """The cells nearest to `reference` in relative entropy with `sums @ cells == targets`, and whether some vanish.

    Neither the reference nor any fit sums to more than 1. No cell exceeds its entry of `most`. The result is None if
    the steps run out.
    """
    alive = np.flatnonzero((reference > 0) & (sums.T @ (targets == 0) == 0))
    if len(alive) < len(reference) or not targets.all():
        sums = sums[:, alive][targets > 0]
    logs, needed = np.log(reference[alive]), targets[targets > 0]
    ceiling = None if most is None else np.log(most[alive])
    if not (sums @ np.ones(len(alive))).all():
        raise Unreachable
    # No fit is further from the reference than its smallest cell alone, and the dual never exceeds a fit's distance.
    farthest, gained, change = 1 - logs.min(), 0.0, np.zeros(len(alive))
    for _ in range(_MOST_STEPS):
        cells = np.exp(logs if ceiling is None else np.minimum(logs, ceiling))
        if np.abs(gaps := needed - sums @ cells).max() < _TOLERANCE:
            vanishes, found = (cells < _VANISHED) & (change < -0.5), np.zeros(len(reference))
            found[alive] = cells * ~vanishes
            return found, bool(vanishes.any())
        # A cell at its ceiling does not respond to a step. It keeps a little curvature, so that the step is finite.
        free = cells > 0 if ceiling is None else (cells > 0) & (logs < ceiling)
        step = _solved((sums * (cells if ceiling is None else np.where(free, cells, 1e-8 * cells))) @ sums.T, gaps)
        change = sums.T @ step
        length = min(1, _LONGEST / change[free].max(initial=1e-300), 1e3 / np.abs(change).max())
        with np.errstate(over="ignore", invalid="ignore"):
            while not (gain := length * gaps @ step - _bend(cells, logs, length * change, ceiling)) > 0:
                if (length := length / 2) < 1e-30:
                    return None
        logs, gained = logs + length * change, gained + gain
        if gained > farthest + 1:
            raise Unreachable
    return None


def limit_or_closest(
    reference: Array, sums: Any, targets: Array, sizes: Array | None = None, total: float = 1, most: Array | None = None
) -> Array:
    """That limit. If there is none, the limit for the closest targets that can be met.

    The closest fit has `sizes @ cells == total`. Without `sizes`, each cell counts once.
    """
    with contextlib.suppress(Unreachable):
        if found := limit_of(reference, sums, targets, most):
            return found[0]
    usable, closest = reference > 0, np.zeros(len(reference))
    closest[usable] = programs.closest(
        sparse.csr_array(sums[:, usable]),
        targets,
        total,
        None if sizes is None else sizes[usable],
        None if most is None else most[usable],
    )
    with contextlib.suppress(Unreachable):  # rounding can put the closest targets just out of reach
        if closest.any() and (found := limit_of(reference * (closest > 0), sums, sums @ closest, most)):
            return found[0]
    return closest


def _bend(cells: Array, logs: Array, change: Array, ceiling: Array | None) -> float:
    """By how much the dual falls short of its tangent when the cells' logarithms change."""
    if ceiling is None:
        return float(cells @ (np.expm1(change) - change))
    room = ceiling - logs
    below = np.minimum(change, room) - np.minimum(room, 0)  # the part of the change that is under the ceiling
    return float(cells @ (np.expm1(below) - below) + (np.exp(ceiling) - cells) @ np.maximum(change - room, 0))


def _solved(normal: Any, gaps: Array) -> Array:
    ridge = 1e-14 * normal.diagonal() + 1e-30  # the margins' rows are dependent
    if len(gaps) > _MOST_DENSE:
        return spsolve((normal + sparse.diags_array(ridge)).tocsc(), gaps)
    dense = normal.toarray() if sparse.issparse(normal) else normal
    return linalg.lu_solve(linalg.lu_factor(dense + np.diag(ridge)), gaps)
