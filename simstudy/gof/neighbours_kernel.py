"""Kernels for exact nearest neighbours and Borůvka's rounds. All distances are squared."""

import numpy as np

from simstudy.support.checks import Array
from simstudy.support.kernels import VECTORISE, kernel


@kernel(fastmath=VECTORISE, inline="always")
def _distance(points: Array, i: int, j: int) -> float:
    total = 0.0
    for axis in range(points.shape[1]):
        total += (points[i, axis] - points[j, axis]) ** 2
    return total


@kernel(inline="always")
def _insert(near: Array, gaps: Array, radius: Array, i: int, j: int, gap: float) -> None:
    place = near.shape[1] - 1
    while place and gaps[i, place - 1] > gap:
        near[i, place], gaps[i, place] = near[i, place - 1], gaps[i, place - 1]
        place -= 1
    near[i, place], gaps[i, place] = j, gap
    radius[i] = gaps[i, -1] * (1 + 1e-6) + 1e-30  # rounded up into single precision


@kernel(fastmath=VECTORISE)
def offer_pairs(points: Array, bounds: Array, top: int, left: int, near: Array, gaps: Array, radius: Array) -> None:
    """Measure exactly those pairs of two blocks whose lower bound lets them into a neighbour list."""
    width = bounds.shape[1]
    others = radius[left : left + width]
    flags = np.zeros((width + 7) // 8 * 8, dtype=np.uint8)
    words = flags.view(np.uint64)
    for row in range(bounds.shape[0]):
        i, lower = top + row, bounds[row]
        own = radius[i]
        for column in range(width):
            flags[column] = (lower[column] < own) | (lower[column] < others[column])
        for word in range(len(words)):
            if words[word]:
                for column in range(8 * word, 8 * word + 8):
                    j = left + column
                    if flags[column] and j > i and lower[column] < max(radius[i], radius[j]):
                        gap = _distance(points, i, j)
                        if gap < gaps[i, -1]:
                            _insert(near, gaps, radius, i, j, gap)
                        if gap < gaps[j, -1]:
                            _insert(near, gaps, radius, j, i, gap)


@kernel(fastmath=VECTORISE)
def search_outside(
    points: Array,
    starts: Array,
    low: Array,
    high: Array,
    component: Array,
    queries: Array,
    best: Array,
    edge: Array,
    floor: Array,
) -> None:
    """Improve each component's shortest outgoing edge from points whose neighbour lists have run out."""
    sole = component[starts[:-1]]
    for block in range(len(sole)):
        if (component[starts[block] : starts[block + 1]] != sole[block]).any():
            sole[block] = -1
    for i in queries:
        own = component[i]
        if floor[i] >= best[own]:
            continue
        for block in range(len(sole)):
            if sole[block] == own:
                continue
            to_box = 0.0
            for axis in range(points.shape[1]):
                to_box += max(low[block, axis] - points[i, axis], points[i, axis] - high[block, axis], 0.0) ** 2
            if to_box < best[own]:
                for j in range(starts[block], starts[block + 1]):
                    gap = _distance(points, i, j)
                    if component[j] != own and gap < best[own]:
                        best[own], edge[own, 0], edge[own, 1] = gap, i, j
        floor[i] = best[own]


@kernel()
def shortest_listed(near: Array, gaps: Array, component: Array, best: Array, edge: Array) -> None:
    """Each component's shortest outgoing edge among the neighbour lists."""
    for i in range(len(near)):
        for place in range(near.shape[1]):
            j, gap = near[i, place], gaps[i, place]
            if component[j] != component[i]:
                for own in (component[i], component[j]):
                    if gap < best[own]:
                        best[own], edge[own, 0], edge[own, 1] = gap, i, j


@kernel()
def join(component: Array, candidates: Array) -> Array:
    """Merge components along these edges, and return which were taken: ties can close a cycle."""
    taken = np.zeros(len(candidates), dtype=np.bool_)
    for number in range(len(candidates)):
        one, other = _root(component, candidates[number, 0]), _root(component, candidates[number, 1])
        taken[number] = one != other
        component[max(one, other)] = min(one, other)
    for i in range(len(component)):
        component[i] = component[component[i]]
    return taken


@kernel()
def _root(parent: Array, i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i
