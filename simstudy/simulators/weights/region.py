"""The feasible weight space: a polytope within the simplex."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg
from scipy.optimize import linprog, nnls
from scipy.spatial import HalfspaceIntersection

from simstudy.errors import InputError, brief, listing
from simstudy.simulators.weights.constraints import Row, criterion_names, linear_rows
from simstudy.simulators.weights.exact import exact_product
from simstudy.simulators.weights.interior import FLAT, Hull, analytic_centre, find_hull, minimal_conflict
from simstudy.support.checks import Array, finite_array

_MOST_VERTICES = 500_000


class WeightRegion:
    """Non-negative weights that sum to one and meet linear constraints (Tervonen et al. 2013).

    Parameters
    ----------
    criteria : int or sequence of str
        A count, for the names w1…wn, or the names.
    constraints : sequence
        Strings such as "w1 > w2 > w3" or "0.5 <= w2/w3 <= 2", pairs (A, b) for A w ≤ b, or SciPy LinearConstraints.

    Attributes
    ----------
    names : list of str
        The criteria.
    dimension : int
        n − 1, less one for each equality, stated or implied.
    centre : ndarray
        A point deep inside: the analytic centre.
    basis : ndarray
        Orthonormal columns. w = centre + basis x is the paper's isometric transform (Section 3.1).

    Examples
    --------
    >>> WeightRegion(3, ["w1 > w2 > w3"])
    <WeightRegion: 3 criteria, dimension 2, 3 facets>
    """

    def __init__(self, criteria: int | Sequence[str], constraints: Any = ()) -> None:
        self.names = criterion_names(criteria)
        self._rows = linear_rows(self.names, constraints)
        hull = hull_or_refusal(len(self.names), self._rows)
        self.centre, self.basis, self.dimension = hull.centre, hull.basis, hull.basis.shape[1]
        self._matrix, self._bounds = hull.matrix, hull.bounds
        self._stated, self._equalities = hull.stated, hull.equalities
        if self.dimension:
            facets = _facets(self._exact_polar(self._rounded()[0]), self._slack(self.centre))
            self._matrix, self._bounds, self._stated = self._matrix[facets], self._bounds[facets], self._stated[facets]
            shift = analytic_centre(self._matrix @ self.basis, self._slack(self.centre), np.zeros(self.dimension))
            self.centre = self.centre + self.basis @ shift

    def __repr__(self) -> str:
        return f"<WeightRegion: {len(self.names)} criteria, dimension {self.dimension}, {len(self._bounds)} facets>"

    @property
    def is_simplex(self) -> bool:
        """Whether it has only one more facet than dimensions, so that it can be sampled exactly."""
        return len(self._bounds) <= self.dimension + 1

    def violation(self, weights: Any) -> float:
        """By how much these weights break a constraint at worst, each scaled to a largest coefficient of 1."""
        weights = np.atleast_2d(finite_array("weights", weights))
        worst = max(np.abs(weights.sum(axis=1) - 1).max(initial=0), -weights.min(initial=0))
        for start in range(0, len(self._rows), 64):
            rows = self._rows[start : start + 64]
            matrix = np.array([row.coefficients for row in rows])
            values = matrix @ weights.T
            for row, line, scale in zip(rows, values, np.abs(matrix).max(axis=1), strict=True):
                below = row.bound - line.min(initial=row.bound) if row.relation == "=" else 0
                worst = max(worst, max(line.max(initial=row.bound) - row.bound, below) / (scale or 1))
        return float(worst)

    def _slack(self, weights: Array) -> Array:
        return self._bounds - weights @ self._matrix.T

    def _rounded(self) -> tuple[Array, Array]:
        """(T, P) such that the region is {centre + T y : P y ≤ 1} and holds the unit ball (Dikin's ellipsoid)."""
        polar, triangle = np.linalg.qr(self._matrix @ self.basis / self._slack(self.centre)[:, None])
        return linalg.solve_triangular(triangle, self.basis.T, trans="T").T, polar

    def _exact_polar(self, transform: Array) -> Array:
        """P for this T, from the rows as they were stated.

        Where two facets meet at an angle of 1e-9, a rounding of 1e-16 in either moves their edge by 1e-7.
        """
        frame = np.vstack([np.column_stack([transform, self.centre]), np.append(np.zeros(self.dimension), -1)])
        drift = np.linalg.lstsq(self._equalities[:, :-1], exact_product(self._equalities, frame), rcond=FLAT)[0]
        values = exact_product(self._stated, frame) - self._stated[:, :-1] @ drift
        return values[:, :-1] / -values[:, -1:]

    @cached_property
    def vertices(self) -> Array:
        """One vertex a row."""
        if not self.dimension:
            return self.centre[None]
        transform, polar = self._rounded()
        if (
            np.abs((exact := self._exact_polar(transform)) - polar).max() > 1e-13
        ):  # or else seeded chains keep their start
            polar, triangle = np.linalg.qr(exact)
            transform = linalg.solve_triangular(triangle, transform.T, trans="T").T
        facets, dimension = polar.shape
        if self.is_simplex:
            # Vertex k has slack on facet k alone, and the slacks weighted by the null vector have a fixed sum.
            weights = linalg.null_space(polar.T)[:, 0]
            corners = (1 - np.diag(weights.sum() / weights)) @ polar
        elif 2 * math.comb(facets - (dimension + 1) // 2, dimension // 2) > _MOST_VERTICES:  # McMullen's bound
            raise InputError(f"The region may have over {_MOST_VERTICES:,} vertices. Use start='extremes' instead.")
        else:
            found = HalfspaceIntersection(np.column_stack([polar, -np.ones(facets)]), np.zeros(dimension)).intersections
            corners = found[np.sort(np.unique(found.round(8) + 0.0, axis=0, return_index=True)[1])]
        return np.maximum(self.centre + corners @ transform.T, 0)

    def _extremes(self) -> Array:
        """The points that minimise and maximise each coordinate of the sampling space (Section 3.3)."""
        transform, polar = self._rounded()
        goals = [sign * goal / np.linalg.norm(goal) for goal in self.basis.T @ transform for sign in (1, -1)]
        found = [linprog(goal, polar, np.ones(len(polar)), bounds=(None, None)).x for goal in goals]
        return self.centre + np.array(found) @ transform.T

    def _deepest(self) -> Array:
        """The point of maximal slack: the centre of the largest ball inside."""
        transform, polar = self._rounded()
        reach = np.linalg.norm(self._matrix @ self.basis, axis=1) / self._slack(self.centre)
        # The floor keeps the point off the far facets of a thin region, which the ball never nears.
        lifted = np.column_stack([polar, np.maximum(reach / reach.max(), 1e-3)])
        found = linprog(np.append(np.zeros(self.dimension), -1), lifted, np.ones(len(polar)), bounds=(None, None)).x
        return self.centre + transform @ found[:-1]


def hull_or_refusal(criteria: int, rows: Sequence[Row]) -> Hull:
    if (hull := find_hull(criteria, rows)) is not None:
        return hull
    conflict = minimal_conflict(criteria, rows)
    is_strict = any(row.relation == "<" and row.origin in conflict for row in rows)
    which, mend = ("this constraint", "it") if len(conflict) == 1 else ("these constraints together", "one")
    raise InputError(
        f"No weights (non-negative, with sum 1) meet {which}: {listing(map(brief, conflict), 30)}. "
        f"Remove or loosen {mend}{'; < and > rule out equality, <= and >= allow it' * is_strict}."
    )


def _facets(polar: Array, slack: Array) -> Array:
    """Drop the redundant rows of P y ≤ 1: those within the convex hull of the others and the origin."""
    lifted = np.vstack([np.append(polar.T, np.zeros((polar.shape[1], 1)), axis=1), np.ones(len(polar) + 1)])
    alive, proven = np.ones(len(polar) + 1, dtype=bool), [len(polar)]
    for row in np.argsort(-np.linalg.norm(polar, axis=1), kind="stable"):
        alive[row] = False
        # Dropping a row then moves the boundary by less than 1e-13 in the weights.
        tolerance = min(1e-14 / slack[row], 1e-6)
        # A ray along the row's normal that meets it first proves it a facet at little cost.
        is_met_first = (polar @ polar[row])[alive[:-1]].max() < (1 - 1e-6) * polar[row] @ polar[row]
        if is_met_first or all(_gap(lifted[:, others], lifted[:, row]) > tolerance for others in (proven, alive)):
            alive[row] = True
            proven.append(row)
    return alive[:-1]


def _gap(columns: Array, target: Array) -> float:
    try:
        return float(np.linalg.norm(columns @ nnls(columns, target, maxiter=30 * columns.shape[1])[0] - target))
    except RuntimeError:  # undecided, and keeping a row is always right
        return math.inf
