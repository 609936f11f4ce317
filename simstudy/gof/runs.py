"""The multivariate runs test of Friedman & Rafsky (1979)."""

import math
import zlib
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.gof.neighbours import spanning_tree
from simstudy.gof.samples import two_samples
from simstudy.support.checks import Array


class RunsResult(NamedTuple):
    z: float
    p_value: float


def friedman_rafsky(reference: Any, sample: Any) -> RunsResult:
    """Test two samples by the edges of their pooled minimum spanning tree that join them (Friedman & Rafsky 1979).

    Parameters
    ----------
    reference, sample : array_like or DataFrame
        Rows × variables.

    Returns
    -------
    z : float
        The count, standardised by its permutation mean and variance given the tree.
    p_value : float
        The normal lower tail: too few such edges mean that the samples lie apart.

    Notes
    -----
    Equal points are chained in a pseudo-random order, seeded by the data, that ignores which sample they are from.

    Examples
    --------
    >>> x, y = np.random.default_rng(1).normal(size=(2, 50, 3))
    >>> friedman_rafsky(x, y + 9).z < -9
    True
    """
    first, second = two_samples(reference, sample, least=2)
    m, n = len(first), len(second)
    total = m + n
    edges = _tree_with_duplicates(np.vstack([first, second]))
    crossing = np.count_nonzero((edges[:, 0] < m) != (edges[:, 1] < m))
    degrees = np.bincount(edges.ravel())
    adjacent_pairs = int((degrees * (degrees - 1)).sum()) // 2
    shape_term = (adjacent_pairs - total + 2) * (total * (total - 1) - 4 * m * n + 2) / ((total - 2) * (total - 3))
    variance = 2 * m * n / (total * (total - 1)) * ((2 * m * n - total) / total + shape_term)
    if variance < 1e-12:
        raise InputError("The spanning tree is a star, so every split gives the same count. Use more points.")
    z = float(crossing - 2 * m * n / total) / math.sqrt(variance)
    return RunsResult(z, math.erfc(-z / math.sqrt(2)) / 2)


def _tree_with_duplicates(pooled: Array) -> Array:
    # One fixed order would carry the same excess of runs into every test.
    shuffled = np.random.default_rng(zlib.crc32(pooled.tobytes())).permutation(len(pooled))
    as_bytes = (pooled[shuffled] + 0.0).view(f"V{8 * pooled.shape[1]}").ravel()  # + 0.0 makes -0.0 equal 0.0
    order = shuffled[np.argsort(as_bytes, kind="stable")]
    repeats = (pooled[order[1:]] == pooled[order[:-1]]).all(axis=1)
    distinct = order[np.append(True, ~repeats)]
    chains = np.column_stack([order[:-1], order[1:]])[repeats]
    return np.vstack([distinct[spanning_tree(pooled[distinct])], chains])
