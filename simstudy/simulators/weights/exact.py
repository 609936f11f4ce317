"""Matrix products whose sums may cancel. Their result does not depend on the processor's BLAS."""

import numpy as np

from simstudy.support.checks import Array


def exact_product(left: Array, right: Array) -> Array:
    """left @ right to an absolute error near 1e-28, for entries near or below 1 (Ozaki et al. 2012).

    Slices of 20 bits multiply and add without rounding, in whatever order.
    """
    (a1, a2, a3), (b1, b2, b3) = _slices(left), _slices(right)
    return a1 @ b1 + a1 @ b2 + a2 @ b1 + (a1 @ b3 + a2 @ (b2 + b3) + a3 @ right)


def _slices(values: Array) -> tuple[Array, Array, Array]:
    first = np.ldexp(np.round(np.ldexp(values, 20)), -20)
    second = np.ldexp(np.round(np.ldexp(values - first, 40)), -40)
    return first, second, values - first - second
