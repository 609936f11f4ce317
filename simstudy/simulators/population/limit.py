"""Where IPF is heading, by Newton's method on its dual.

Where the margins force a cell to zero, IPF's error falls only as 1/sweeps. Newton's divides such a cell by e each step.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from simstudy.support.checks import Array

_MOST_STEPS, _MOST_DENSE = 300, 2000
_TOLERANCE, _VANISHED = 2e-12, 1e-10
_LONGEST = 8.0  # change in a cell's logarithm


class Unreachable(Exception):
    """No table with these zero cells has the margins."""


def summing(categories: Array, count: int) -> sparse.csc_array:
    """The matrix that takes cells to margins. `categories` is margins × cells, numbered through all margins."""
    entries = np.ones(categories.size), categories.T.ravel(), np.arange(categories.shape[1] + 1) * len(categories)
    return sparse.csc_array(entries, shape=(count, categories.shape[1]))


def limit_of(reference: Array, sums: Any, targets: Array) -> tuple[Array, bool] | None:
    """The cells nearest to `reference` in relative entropy with `sums @ cells == targets`, and whether some vanish.

    The reference and each margin sum to 1. None if the steps run out.
    """
    alive = np.flatnonzero((reference > 0) & (sums.T @ (targets == 0) == 0))
    sums, logs, needed = sums[:, alive][targets > 0], np.log(reference[alive]), targets[targets > 0]
    if not (sums @ np.ones(len(alive))).all():
        raise Unreachable
    # No fit is further from the reference than its smallest cell alone, and the dual never exceeds a fit's distance.
    farthest, gained, change = 1 - logs.min(), 0.0, np.zeros(len(alive))
    for _ in range(_MOST_STEPS):
        cells = np.exp(logs)
        if np.abs(gaps := needed - sums @ cells).max() < _TOLERANCE:
            vanishes, found = (cells < _VANISHED) & (change < -0.5), np.zeros(len(reference))
            found[alive] = cells * ~vanishes
            return found, bool(vanishes.any())
        step = _solved((sums * cells) @ sums.T, gaps)
        change = sums.T @ step
        length = min(1, _LONGEST / max(change[cells > 0].max(), 1e-300), 1e3 / np.abs(change).max())
        with np.errstate(over="ignore", invalid="ignore"):
            while not (gain := length * gaps @ step - cells @ (np.expm1(length * change) - length * change)) > 0:
                if (length := length / 2) < 1e-30:
                    return None
        logs, gained = logs + length * change, gained + gain
        if gained > farthest + 1:
            raise Unreachable
    return None


def _solved(normal: Any, gaps: Array) -> Array:
    ridge = 1e-14 * normal.diagonal() + 1e-30  # the margins' rows are dependent
    if len(gaps) > _MOST_DENSE:
        return spsolve((normal + sparse.diags_array(ridge)).tocsc(), gaps)
    dense = normal.toarray() if sparse.issparse(normal) else normal
    return linalg.lu_solve(linalg.lu_factor(dense + np.diag(ridge)), gaps)
