"""The maximal information coefficient of Reshef et al. (2011)."""

from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.gof import information_kernel as kernels
from simstudy.support.checks import Array, finite_array, real_number


def mic(x: Any, y: Any, *, alpha: float = 0.6, c: float = 15) -> float:
    """The maximal information coefficient, by ApproxMaxMI (Reshef et al. 2011).

    Parameters
    ----------
    x, y : array_like
        Two variables of one length.
    alpha : float
        Grids have at most n^alpha cells.
    c : float
        The clumps searched are at most c times the number of columns.

    Returns
    -------
    float
        The largest normalised mutual information over the grids; 0 if a variable is constant.

    Notes
    -----
    The defaults are those of the paper and of R's minerva.

    Examples
    --------
    >>> x = np.arange(-50, 50) + 0.25
    >>> round(mic(x, x**2), 6)
    1.0
    """
    x, y = finite_array("x", x, 1), finite_array("y", y, 1)
    if len(x) != len(y) or len(x) < 4:
        raise InputError(f"x and y must have the same length, of at least 4; got {len(x)} and {len(y)}.")
    cells, c = max(len(x) ** real_number("alpha", alpha, 0, 1, "(]"), 4), real_number("c", c, 1)
    return min(max(_one_way(x, y, cells, c), _one_way(y, x, cells, c)), 1.0)


def _one_way(x: Array, y: Array, cells: float, c: float) -> float:
    """Rows split y evenly; the columns that split x are optimised."""
    size, best = len(x), 0.0
    x_ties = np.unique(x, return_counts=True)[1]
    _, y_groups, y_ties = np.unique(y[np.argsort(x, kind="stable")], return_inverse=True, return_counts=True)
    terms = np.arange(size + 1) * np.log(np.maximum(np.arange(size + 1), 1))
    for wanted_rows in range(2, int(cells / 2) + 1):
        rows = kernels.equipartition(y_ties, wanted_rows)[y_groups]
        if (height := int(rows.max()) + 1) < 2:
            continue
        most_columns = int(cells / wanted_rows)
        sizes = kernels.clump_sizes(x_ties, rows)
        most_clumps = int(c * most_columns)
        clumps = kernels.equipartition(sizes, most_clumps) if len(sizes) > most_clumps else np.arange(len(sizes))
        counts = np.bincount((np.repeat(clumps, sizes) + 1) * height + rows, minlength=(clumps[-1] + 2) * height)
        gains = kernels.best_partitions(counts.reshape(-1, height).cumsum(axis=0), most_columns, terms)
        limits = np.log(np.minimum(np.arange(2, most_columns + 1), height))
        best = max(best, float(((gains[1:] - gains[0]) / size / limits).max()))
    return best
