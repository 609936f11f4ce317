"""The affine hull and an interior point of a constraint set, by Newton's method on the log barrier.

LP solvers work to about 1e-7 and would take a region of width 1e-9 for a flat or an empty one. Newton's
method does not care how a region is stretched, so it resolves widths down to about 1e-13.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from simstudy.simulators.weights.constraints import Row
from simstudy.support.checks import Array

FLAT = 2e-13  # slack below which an inequality counts as an equality


@dataclass(frozen=True)
class Hull:
    """The region is {centre + basis x : matrix (centre + basis x) ≤ bounds}, and has volume in x."""

    centre: Array
    basis: Array  # orthonormal columns
    matrix: Array  # rows of length one, over the weights
    bounds: Array
    # The same rows and the equalities as [coefficients, bound], scaled by powers of two, which change no digit.
    stated: Array
    equalities: Array


def simplex_basis(criteria: int) -> Array:
    """The paper's orthonormal basis of the plane Σw = 1 (Section 3.1): e_k − e_n, orthogonalised."""
    vectors = np.vstack([np.eye(criteria - 1), -np.ones(criteria - 1)])
    q, r = np.linalg.qr(vectors)
    return q * np.sign(np.diag(r))


def find_hull(criteria: int, rows: Sequence[Row]) -> Hull | None:
    """None if no weights meet the rows."""
    matrix = np.vstack([*(row.coefficients for row in rows), -np.eye(criteria)])
    bounds = np.concatenate([[row.bound for row in rows], np.zeros(criteria)])
    largest = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
    lengths = np.where(matrix.any(axis=1), largest * np.linalg.norm(matrix / largest[:, None], axis=1), 1.0)
    with np.errstate(over="ignore"):
        # No row of length one exceeds 1 on the simplex, so a bound beyond ±2 says nothing more.
        stated = np.clip(np.ldexp(np.column_stack([matrix, bounds]), -np.frexp(lengths)[1][:, None]), -2, 2)
        matrix, bounds = matrix / lengths[:, None], np.clip(bounds / lengths, -2, 2)
    relations = np.array([*(row.relation for row in rows), *["<="] * criteria])
    equal, plane = relations == "=", simplex_basis(criteria)
    while True:
        point, basis = _solve_equalities(plane, matrix[equal], bounds[equal])
        reduced, slack = matrix @ basis, bounds - matrix @ point
        fixed = equal | (np.linalg.norm(reduced, axis=1) < FLAT)
        is_broken = np.where(relations == "<", slack <= FLAT, slack < -FLAT) | (equal & (slack > FLAT))
        if (fixed & is_broken).any():
            return None
        equalities = np.vstack([np.ones(criteria + 1), stated[equal]])
        if not basis.size:
            return Hull(point, basis, matrix[:0], bounds[:0], stated[:0], equalities)
        inside, least = _deepen(reduced[~fixed], slack[~fixed])
        if least > FLAT:
            inside = analytic_centre(reduced[~fixed], slack[~fixed], inside)
            return Hull(point + basis @ inside, basis, matrix[~fixed], bounds[~fixed], stated[~fixed], equalities)
        if least < -5 * FLAT:
            return None
        # The path ends amid the optimal face, where only the rows that are tight everywhere have no slack.
        margins = slack[~fixed] - reduced[~fixed] @ inside - least
        equal[np.flatnonzero(~fixed)[margins <= FLAT / 4]] = True


def _solve_equalities(plane: Array, matrix: Array, bounds: Array) -> tuple[Array, Array]:
    point = np.full(len(plane), 1 / len(plane))
    if not (len(matrix) and plane.size):
        return point, plane
    left, values, right = np.linalg.svd(matrix @ plane, full_matrices=len(matrix) < plane.shape[1])
    rank = np.count_nonzero(values > FLAT)
    for _ in range(2):  # the second pass removes the first one's rounding
        point = point + plane @ (right[:rank].T @ (left[:, :rank].T @ (bounds - matrix @ point) / values[:rank]))
    return point, plane @ right[rank:].T


def _deepen(matrix: Array, bounds: Array) -> tuple[Array, float]:
    """Raise the least slack of matrix x ≤ bounds until its sign is clear. Returns x and that slack."""
    lifted = np.column_stack([matrix, np.ones(len(matrix))])
    point = np.append(np.zeros(matrix.shape[1]), bounds.min() - 1)
    for weight in np.geomspace(0.1, 2e-15, 12):
        if (least := float((bounds - matrix @ point[:-1]).min())) > 1000 * FLAT:
            return point[:-1], least
        point = analytic_centre(lifted, bounds, point, pull=1 / weight)
        if point[-1] + 2 * len(matrix) * weight < -5 * FLAT:  # the duality gap bounds what is left to gain
            break
    return point[:-1], float((bounds - matrix @ point[:-1]).min())


def analytic_centre(matrix: Array, bounds: Array, point: Array, pull: float = 0.0) -> Array:
    """Maximise Σ log slack + pull · (the last coordinate), from a point inside."""
    slack = bounds - matrix @ point
    for _ in range(200):
        if slack.min() <= 0:
            break
        # QR of the scaled rows, since their normal equations would square a condition number of 1e13.
        scaled = matrix / slack[:, None]
        triangle = linalg.qr(np.column_stack([scaled, np.ones(len(slack))]), mode="r", check_finite=False)[0]
        size = matrix.shape[1]
        whitened = -triangle[:size, size]
        whitened[-1] += pull / triangle[size - 1, size - 1]
        if np.linalg.norm(whitened) < 0.05:
            break
        step = linalg.solve_triangular(triangle[:size, :size], whitened, check_finite=False)
        rates = scaled @ step
        lengths = min(0.95 / max(rates.max(), 1e-3), 4.0) * 0.6 ** np.arange(16)
        gains = np.log1p(-lengths[:, None] * rates).sum(axis=1) + pull * step[-1] * lengths
        moved = point + lengths[gains.argmax()] * step
        if gains.max() <= 1e-6 or (bounds - matrix @ moved).min() <= 0:
            break
        point, slack = moved, bounds - matrix @ moved
    return point


def minimal_conflict(criteria: int, rows: Sequence[Row]) -> list[str]:
    """Constraints that cannot hold together, though they can without any one of them."""
    kept = list(dict.fromkeys(row.origin for row in rows))
    width = len(kept)
    while width > 1:
        width, start = (width + 1) // 2, 0
        while start < len(kept):
            rest = kept[:start] + kept[start + width :]
            wanted = set(rest)
            if find_hull(criteria, [row for row in rows if row.origin in wanted]) is None:
                kept = rest
            else:
                start += width
    return kept
