"""Correlated normal vectors: the core that PLSIM, Vale-Maurelli and the elliptical copulas share."""

from collections.abc import Sequence

import numpy as np

from simstudy.errors import RunError
from simstudy.support.checks import Array

ROUNDING = 1e-10  # a negative eigenvalue this small is rounding


def least_eigenvalue(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def is_coherent(correlation: Array) -> bool:
    """Whether some random vector has these correlations."""
    return least_eigenvalue(correlation) >= -ROUNDING


def incoherent_group(correlation: Array) -> list[int]:
    """Variables whose correlations cannot hold together, though they can without any one of them."""
    group = list(range(len(correlation)))
    for variable in range(len(correlation)):
        rest = [each for each in group if each != variable]
        if rest and not is_coherent(correlation[np.ix_(rest, rest)]):
            group = rest
    return group


def symmetric_power(matrix: Array, power: float) -> Array:
    """For a positive semi-definite matrix; directions without variance stay without."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-14 * values[-1]
    return (vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T


def normal_factor(correlation: Array) -> Array:
    """U with U'U = correlation: Cholesky's factor, or the symmetric root of a singular matrix."""
    try:
        return np.ascontiguousarray(np.linalg.cholesky(correlation).T)
    except np.linalg.LinAlgError:
        return symmetric_power(correlation, 0.5)


def correlated_normals(factor: Array, size: int, rng: np.random.Generator) -> Array:
    return rng.standard_normal((size, len(factor))) @ factor


def nearest_correlation(matrix: Array, floor: float = 1e-8, kept: Sequence[int] = ()) -> Array:
    """The nearest correlation matrix in the Frobenius norm, by Higham's (2002) alternating projections.

    Its eigenvalues are kept above about `floor`, so that it can be factored. Correlations among the `kept`
    variables stay as they are.
    """
    current, correction, block = matrix.copy(), np.zeros_like(matrix), np.ix_(kept, kept)
    for _ in range(20_000):
        shifted = current - correction  # Dykstra's correction makes the limit the nearest point
        values, vectors = np.linalg.eigh(shifted)
        definite = (vectors * np.maximum(values, floor)) @ vectors.T
        correction, previous, current = definite - shifted, current, definite.copy()
        current[block] = matrix[block]
        np.fill_diagonal(current, 1)
        if max(np.abs(current - definite).max(), np.abs(current - previous).max()) < 1e-11:
            scale = np.sqrt(np.diag(definite))
            nearest = (definite + definite.T) / 2 / np.outer(scale, scale)
            np.fill_diagonal(nearest, 1)
            return nearest
    raise RunError("The search for the nearest correlation matrix did not converge.")
