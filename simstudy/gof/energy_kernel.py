"""The energy test's permutations, compiled. NumPy's shuffles alone would cost more than all of this."""

import numpy as np

from simstudy._kernel import VECTORISE, kernel
from simstudy.checks import Array

_SPLITS = 64  # evaluated side by side


@kernel()
def random_subsets(seed: np.uint64, chosen: int, order: Array, out: Array) -> np.uint64:
    """Set `chosen` entries of each zeroed column to one, every subset alike, by partial Fisher-Yates shuffles.

    The random bits are SplitMix64's, and Lemire's rejection step removes the bias of the range reduction.
    `order` is any permutation of the rows. Returns the next seed.
    """
    size = np.uint64(len(order))
    low_half, half = np.uint64(0xFFFFFFFF), np.uint64(32)
    for column in range(out.shape[1]):
        for step in range(chosen):
            i = np.uint64(step)
            span = size - i
            while True:
                seed += np.uint64(0x9E3779B97F4A7C15)
                bits = (seed ^ (seed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                product = (bits >> half) * span
                if product & low_half >= span or product & low_half >= (low_half + np.uint64(1)) % span:
                    break
            j = i + (product >> half)
            picked = order[j]
            order[j], order[i] = order[i], picked
            out[picked, column] = 1
    return seed


@kernel()
def distances(rows: Array, columns: Array, out: Array) -> None:
    """Euclidean distances from `rows` (points × axes) to `columns` (axes × points)."""
    for i in range(len(rows)):
        line = out[i]
        line[:] = 0.0
        for axis in range(rows.shape[1]):
            own, others = rows[i, axis], columns[axis]
            for j in range(len(line)):
                line[j] += (own - others[j]) ** 2
        for j in range(len(line)):
            line[j] = np.sqrt(line[j])


@kernel(fastmath=VECTORISE)
def _exact(form: Array, split: Array) -> float:
    total = 0.0
    for i in range(len(form)):
        if split[i]:
            for j in range(len(form)):
                total += form[i, j] * split[j]
    return total


@kernel(fastmath=VECTORISE, inline="always")
def _screen(upper: Array, splits: Array, out: Array) -> None:
    """out = s'Us for each column s, two rows by four columns of U at a time so that they stay in registers."""
    out[:] = 0
    partial = np.zeros((2, _SPLITS), dtype=np.float32)
    for i in range(0, len(upper), 2):
        for j in range(i - i % 4, len(upper), 4):
            a0, a1, a2, a3 = upper[i, j], upper[i, j + 1], upper[i, j + 2], upper[i, j + 3]
            b0, b1, b2, b3 = upper[i + 1, j], upper[i + 1, j + 1], upper[i + 1, j + 2], upper[i + 1, j + 3]
            base = np.uint64(j * _SPLITS)
            for k in range(_SPLITS):
                at = base + np.uint64(k)
                s0, s1 = splits[at], splits[at + np.uint64(_SPLITS)]
                s2, s3 = splits[at + np.uint64(2 * _SPLITS)], splits[at + np.uint64(3 * _SPLITS)]
                partial[0, k] += a0 * s0 + a1 * s1 + a2 * s2 + a3 * s3
                partial[1, k] += b0 * s0 + b1 * s1 + b2 * s2 + b3 * s3
        for k in range(_SPLITS):
            out[k] += partial[0, k] * splits[i * _SPLITS + k] + partial[1, k] * splits[(i + 1) * _SPLITS + k]
            partial[0, k] = partial[1, k] = 0


@kernel(fastmath=VECTORISE)
def permutation_test(gaps: Array, observed: Array, permutations: int, seed: np.uint64, tie: float) -> tuple[float, int]:
    """The observed split's −c'Dc, and how many random splits reach it.

    Splits are screened in single precision; any within its rounding error of the threshold is decided in double.
    """
    size, chosen = len(gaps), int(observed.sum())
    means = gaps.sum(axis=1) / size
    overall, scale = means.mean(), 1e-300
    form = np.empty((size, size))  # double centring the distances does the work of centring the indicators
    for i in range(size):
        for j in range(size):
            form[i, j] = means[i] + means[j] - overall - gaps[i, j]
            scale += abs(form[i, j])
    padded = (size + 3) // 4 * 4
    upper = np.zeros((padded, padded), dtype=np.float32)
    for i in range(size):
        for j in range(i, size):
            upper[i, j] = form[i, j] / scale * (1 if i == j else 2)
    statistic = _exact(form, observed)
    threshold, margin = statistic - tie * overall * size**2, (size + 8) * 1.2e-7
    flat, rough = np.empty(padded * _SPLITS, dtype=np.float32), np.empty(_SPLITS, dtype=np.float32)
    splits, order, split, reached = (
        flat.reshape(padded, _SPLITS),
        np.arange(size).astype(np.uint32),
        np.empty(size),
        0,
    )
    for start in range(0, permutations, _SPLITS):
        flat[:] = 0
        seed = random_subsets(seed, chosen, order, splits)
        _screen(upper, flat, rough)
        for k in range(min(_SPLITS, permutations - start)):
            excess = rough[k] - threshold / scale
            if abs(excess) <= margin:
                for i in range(size):
                    split[i] = splits[i, k]
                excess = _exact(form, split) - threshold
            reached += excess >= 0
    return statistic, reached
