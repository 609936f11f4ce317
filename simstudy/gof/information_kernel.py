"""The steps of ApproxMaxMI (Reshef et al. 2011, supplement), compiled."""

import numpy as np

from simstudy.support.checks import Array
from simstudy.support.kernels import kernel


@kernel()
def equipartition(sizes: Array, bins: int) -> Array:
    """The bin of each group of points that must stay together, so that bins are as even as can be."""
    assigned = np.empty(len(sizes), dtype=np.int64)
    left, held, current = sizes.sum(), 0, 0
    wanted = left / bins
    for group in range(len(sizes)):
        if held and abs(held + sizes[group] - wanted) >= abs(held - wanted):
            current, held = current + 1, 0
            wanted = left / (bins - current)
        assigned[group] = current
        held += sizes[group]
        left -= sizes[group]
    return assigned


@kernel()
def clump_sizes(tie_sizes: Array, rows: Array) -> Array:
    """Runs of points, in the order of x, that lie in one row. A tie in x across rows is a clump of its own."""
    sizes, count, start, previous = np.zeros(len(tie_sizes), dtype=np.int64), 0, 0, -1
    for size in tie_sizes:
        row = rows[start]
        for point in range(start + 1, start + size):
            if rows[point] != row:
                row = -1
        if row < 0 or row != previous:
            count += 1
        sizes[count - 1] += size
        start, previous = start + size, row
    return sizes[:count]


@kernel(fastmath=True)
def best_partitions(cumulative: Array, most_columns: int, entropy_terms: Array) -> Array:
    """OptimizeXAxis: −n H(row | column) at its best for at most 1, 2, … columns.

    `cumulative[t]` counts the points of each row in the first t clumps; `entropy_terms[k]` is k log k.
    """
    best = np.zeros((len(cumulative), most_columns))
    current = np.empty(most_columns)
    for end in range(1, len(cumulative)):
        for start in range(end):
            gain, total = 0.0, 0
            for row in range(cumulative.shape[1]):
                count = cumulative[end, row] - cumulative[start, row]
                gain += entropy_terms[np.uint64(count)]
                total += count
            gain -= entropy_terms[np.uint64(total)]
            if start == 0:
                current[:] = gain
            for columns in range(most_columns - 1):
                candidate = best[start, columns] + gain
                current[columns + 1] = candidate if candidate > current[columns + 1] else current[columns + 1]
        for columns in range(most_columns):
            best[end, columns] = current[columns]
    return best[-1]
