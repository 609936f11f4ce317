"""One statistic from those of several series, with its Monte Carlo error.

Series with independent data add their variances. Series that share their data are clustered by replication: their
influences are added up first, which allows for any correlation between them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from simstudy.analysis.estimates import Cells
from simstudy.support.checks import Array

# For some positions among the items: those positions in slabs, each with its influences as items × replications.
Influences: TypeAlias = Callable[[Array], Iterator[tuple[Array, Array]]]
FEW_REPLICATIONS = 20  # with fewer at a drawn point, its own Monte Carlo error is not relied on
_Z_OF_DOUBT = 2.576  # cells that are independent are taken to share their data once in 200 times


@dataclass(frozen=True)
class Items:
    """What is pooled: the statistics of series, or their paired differences. Each has a value."""

    cells: Cells
    data_groups: Array  # items with the same number share their data
    replications: Array
    influences: Influences  # computed only for the items that need them
    is_sharing_known: bool = True  # if not, items of different groups may share their data too
    points: Array | None = None  # each item's drawn point, if they have few replications and independent data


def pool(items: Items, pools: Array, count: int, is_root: bool = False) -> Cells:
    """The mean of the items in each of `count` pools, or their root mean square. `pools` numbers each item's."""
    value, weights = mean_and_weights(items.cells.value, pools, count, is_root)
    used = np.bincount(pools, items.cells.used, count).astype(int)
    mcse = errors(items, weights, pools, count)
    if items.points is not None:
        between_points = _errors_between_points(items.cells.value, items.points, value, pools, is_root)
        mcse = np.where(np.isnan(between_points), mcse, between_points)
    return Cells(value, np.where(np.isnan(value), np.nan, mcse), used, np.empty(0))


def _errors_between_points(values: Array, points: Array, pooled: Array, pools: Array, is_root: bool) -> Array:
    """From the spread of the points, which needs no second replication. It is NaN for a pool of one point.

    That spread also holds the factors' effects, so it errs on the large side.
    """
    count, centres = len(pooled), pooled[pools]
    deviations = np.where(centres > 0, (values**2 - centres**2) / (2 * centres), 0) if is_root else values - centres
    _, first, clusters = np.unique(pools * (points.max(initial=0) + 1) + points, return_index=True, return_inverse=True)
    sums = np.bincount(clusters, deviations / np.bincount(pools, minlength=count)[pools])
    sizes = np.bincount(pools[first], minlength=count)
    return np.sqrt(np.bincount(pools[first], sums**2, count) * sizes / np.where(sizes > 1, sizes - 1, np.nan))


def mean_and_weights(values: Array, pools: Array, count: int, is_root: bool) -> tuple[Array, Array]:
    """The value of each pool, and the slope of that value in each item's."""
    sizes = np.bincount(pools, minlength=count)
    if not is_root:
        return np.bincount(pools, values, count) / sizes, 1 / sizes[pools]
    roots = np.sqrt(np.bincount(pools, values**2, count) / sizes)
    return roots, np.where(roots[pools] > 0, values / (sizes * roots)[pools], 0)


def errors(items: Items, weights: Array, pools: Array, count: int) -> Array:
    """The MCSE of the weighted sum of the items in each pool."""
    variances = _variances(items, weights, pools, count, items.data_groups)
    if not items.is_sharing_known:
        # Clustering all items is right whether or not they share data, but has few degrees of freedom. It is used
        # where it gives more than independent items could by chance.
        together = _variances(items, weights, pools, count, np.zeros_like(items.data_groups))
        degrees = np.full(count, np.inf)
        np.minimum.at(degrees, pools, np.maximum(items.replications - 1, 1))
        by_chance = (1 - 2 / (9 * degrees) + _Z_OF_DOUBT * np.sqrt(2 / (9 * degrees))) ** 3  # Wilson & Hilferty (1931)
        variances = np.where(together > by_chance * variances, together, variances)
    return np.sqrt(variances)


def _variances(items: Items, weights: Array, pools: Array, count: int, data_groups: Array) -> Array:
    """A cluster is the items of one pool that share their data."""
    _, first, clusters, sizes = np.unique(
        pools * (data_groups.max(initial=0) + 1) + data_groups,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    variances = (weights * items.cells.mcse)[first] ** 2  # right for a cluster of one
    shared = np.flatnonzero(sizes > 1)
    if shared.size:
        positions = np.flatnonzero(sizes[clusters] > 1)
        sums = summed_influences(items, weights, positions, np.searchsorted(shared, clusters), len(shared))
        variances[shared] = np.einsum("ij,ij->i", sums, sums)
    return np.bincount(pools[first], variances, count)


def summed_influences(items: Items, weights: Array, positions: Array, targets: Array, count: int) -> Array:
    """Targets × replications: the weighted influences of the items at these positions, each added to its target."""
    sums = np.zeros((count, 0))
    for at, influence in items.influences(positions):
        if influence.shape[1] > sums.shape[1]:
            sums = np.pad(sums, ((0, 0), (0, influence.shape[1] - sums.shape[1])))
        order = np.argsort(targets[at], kind="stable")
        distinct, starts = np.unique(targets[at][order], return_index=True)
        weighted = influence[order] * weights[at][order, None]
        sums[distinct, : influence.shape[1]] += (
            np.add.reduceat(weighted, starts) if len(distinct) < len(at) else weighted
        )
    return sums


def linked_groups(first: Array, second: Array) -> Array:
    """The data groups of some differences. Two share their data if a side of one does with a side of the other."""
    if (first == second).all():
        return first
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = int(max(first.max(), second.max())) + 1
    links = coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1][first], dtype=np.int64)
