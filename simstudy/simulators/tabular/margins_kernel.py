"""Inverting monotone cubics, compiled."""

import numpy as np

from simstudy.support.checks import Array
from simstudy.support.kernels import kernel


@kernel()
def invert(starts: Array, values: Array, levels: Array, slopes: Array, uniforms: Array) -> Array:
    """For each column, where its Hermite spline through (values, levels) reaches each uniform.

    The columns' knots lie end to end, split at `starts`. The first two pieces and the last are straight.
    """
    out = np.empty_like(uniforms)
    for column in range(uniforms.shape[1]):
        first, last = starts[column], starts[column + 1] - 1
        inner = levels[first + 1 : last]
        for row in range(len(uniforms)):
            k = first + np.searchsorted(inner, uniforms[row, column])
            width, rise = values[k + 1] - values[k], levels[k + 1] - levels[k]
            t = target = (uniforms[row, column] - levels[k]) / rise
            if first + 1 < k < last - 1:
                a, b = slopes[k] * width / rise, slopes[k + 1] * width / rise
                low, high = 0.0, 1.0
                for _ in range(80):  # Newton's method, with bisection where it would leave the bracket
                    error = t * (a + t * (3 - 2 * a - b + t * (a + b - 2))) - target
                    if abs(error) < 1e-15:
                        break
                    low, high = (t, high) if error < 0 else (low, t)
                    t -= error / (a + t * (6 - 4 * a - 2 * b + 3 * t * (a + b - 2)))
                    if not low < t < high:
                        t = (low + high) / 2
            out[row, column] = min(max(values[k] + t * width, values[k]), values[k + 1])
    return out
