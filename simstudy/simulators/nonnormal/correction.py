"""What is done when the pairwise intermediate correlations form no correlation matrix."""

import contextlib

import numpy as np

from simstudy.errors import RunError
from simstudy.simulators.correlation import least_eigenvalue, nearest_correlation, symmetric_power
from simstudy.support.checks import Array


def nearest_sparing(intermediate: Array, ordinal: list[int]) -> Array:
    """No mixing can restore the correlation of two ordinal variables, so theirs are kept if they can be."""
    if len(ordinal) > 1 and least_eigenvalue(intermediate[np.ix_(ordinal, ordinal)]) > 1e-4:
        with contextlib.suppress(RunError):
            return nearest_correlation(intermediate, kept=ordinal)
    return nearest_correlation(intermediate)


def restoring(wanted: Array, implied: Array, ordinal: list[int]) -> Array:
    """The paper's P = Σ^½ M^−½. Ordinal variables stay unmixed, and it acts on what they leave of the others."""
    if not ordinal:
        return symmetric_power(wanted, 0.5) @ symmetric_power(implied, -0.5)
    mixing, rest = np.eye(len(wanted)), [i for i in range(len(wanted)) if i not in ordinal]
    if rest:
        own, across = np.ix_(rest, rest), np.ix_(rest, ordinal)
        inverse = symmetric_power(implied[np.ix_(ordinal, ordinal)], -1)
        left, left_now = (each[own] - each[across] @ inverse @ each[across].T for each in (wanted, implied))
        mixing[own] = symmetric_power(left, 0.5) @ symmetric_power(left_now, -0.5)
        mixing[across] = (wanted[across] - mixing[own] @ implied[across]) @ inverse
    return mixing
