"""Exact nearest neighbours and minimum spanning trees in any dimension, in O(n) memory.

Points are split into compact blocks. In few dimensions a k-d tree finds the neighbours. In more, a
single-precision matrix product bounds a pair of blocks' distances from below, and only the few
pairs that pass are measured in double precision.
"""

import numpy as np
from scipy.spatial import KDTree

from simstudy.gof import neighbours_kernel
from simstudy.support.checks import Array

_BLOCK = 256
_LISTED = 8
_KD_TREE_UP_TO = 6  # dimensions
_SEARCHES_A_CALL = 256  # so that Ctrl-C gets through


class Blocks:
    """`points[k]` is row `order[k]` of the input, divided by `scale`."""

    def __init__(self, points: Array) -> None:
        leaves, waiting = [], [np.arange(len(points))]
        while waiting:
            if len(rows := waiting.pop()) <= _BLOCK:
                leaves.append(rows)
                continue
            widest = points[rows[:: len(rows) // 128]].var(axis=0).argmax()
            waiting += np.array_split(rows[np.argpartition(points[rows, widest], (len(rows) + 1) // 2)], 2)
        self.order = np.concatenate(leaves)
        self.starts = np.cumsum([0, *map(len, leaves)])
        # A power of two changes no digit, and keeps squares within single precision.
        self.scale = 2.0 ** np.ceil(np.log2(np.ptp(points, axis=0).max() or 1.0))
        self.points = points[self.order] / self.scale
        self.low, self.high = (end.reduceat(self.points, self.starts[:-1]) for end in (np.minimum, np.maximum))

    def neighbours(self, count: int) -> tuple[Array, Array]:
        """Each point's nearest others and their squared distances, nearest first."""
        points, starts = self.points, self.starts.tolist()
        size, dimension = points.shape
        if dimension <= _KD_TREE_UP_TO:
            distances, near = KDTree(points, 32).query(points, range(2, count + 2))
            return near, distances**2
        centred = points - points.mean(axis=0)
        # Shrinking the norms by more than any rounding error makes the product a lower bound.
        norms = np.square(centred).sum(axis=1) * (1 - 2.4e-7 * (dimension + 8))
        left = np.column_stack([centred, norms, np.ones(size)]).astype(np.float32)
        right = np.column_stack([-2 * centred, np.ones(size), norms]).astype(np.float32)
        near, gaps = np.zeros((size, count), dtype=np.int64), np.full((size, count), np.inf)
        radius = np.full(size, np.inf, dtype=np.float32)
        rows = [slice(start, stop) for start, stop in zip(starts, starts[1:], strict=False)]

        def offer(one: slice, other: slice) -> None:
            neighbours_kernel.offer_pairs(
                points, left[one] @ right[other].T, one.start, other.start, near, gaps, radius
            )

        for block in rows:
            offer(block, block)
        # Blocks that are close in the order are close in space, and shrink the radii for the rest.
        for offset in range(1, len(rows)):
            reach = np.maximum.reduceat(radius, starts[:-1])
            apart = np.maximum(self.low[offset:] - self.high[:-offset], self.low[:-offset] - self.high[offset:])
            box_gaps = np.square(np.maximum(apart, 0)).sum(axis=1)
            for first in np.flatnonzero(box_gaps < np.maximum(reach[offset:], reach[:-offset])):
                offer(rows[first], rows[first + offset])
        return near, gaps


def nearest_distances(points: Array) -> Array:
    """Each point's distance to its nearest other, in no particular order."""
    blocks = Blocks(points)
    return np.sqrt(blocks.neighbours(1)[1][:, 0]) * blocks.scale


def spanning_tree(points: Array) -> Array:
    """The n − 1 edges of a Euclidean minimum spanning tree, by Borůvka's algorithm."""
    size = len(points)
    if size < 2:
        return np.empty((0, 2), dtype=np.int64)
    blocks = Blocks(points)
    near, gaps = blocks.neighbours(min(_LISTED, size - 1))
    floor = gaps[:, -1].copy()  # no unlisted point of another component is nearer than this
    component, edge, tree = np.arange(size), np.zeros((size, 2), dtype=np.int64), []
    while len(roots := np.flatnonzero(component == np.arange(size))) > 1:
        best = np.full(size, np.inf)
        neighbours_kernel.shortest_listed(near, gaps, component, best, edge)
        # The largest component may sit a round out; it has the most points to search from.
        roots = roots[roots != np.bincount(component).argmax()]
        unsure = np.flatnonzero((floor < best[component]) & np.isin(component, roots))
        for start in range(0, len(unsure), _SEARCHES_A_CALL):
            queries = unsure[start : start + _SEARCHES_A_CALL]
            neighbours_kernel.search_outside(
                blocks.points, blocks.starts, blocks.low, blocks.high, component, queries, best, edge, floor
            )
        candidates = edge[roots[np.argsort(best[roots], kind="stable")]]
        tree.append(candidates[neighbours_kernel.join(component, candidates)])
    return blocks.order[np.concatenate(tree)]
