"""Hit-And-Run as in Tervonen et al. (2013, Section 3), and the Gibbs sampler that they compare it with."""

import numpy as np
from scipy import linalg

from simstudy.simulators.weights import chain_kernel
from simstudy.simulators.weights.region import WeightRegion
from simstudy.support.checks import Array

STARTS = ("extremes", "vertices", "slack")
_PROJECT_FROM = 7
_OPERATIONS_A_CALL = 2e7  # a fraction of a second, so that Ctrl-C gets through


def starting_point(region: WeightRegion, start: str, rng: np.random.Generator | None) -> tuple[Array, str]:
    """The mean of the extremes or vertices (Section 3.3), with random weights if `rng` is given.

    Such a mean can lie on a face, where the chain would stick; the point of maximal slack then stands in.
    Returns the point and the name of the method that gave it.
    """
    if start != "slack":
        points = region._extremes() if start == "extremes" else region.vertices
        point = np.average(points, axis=0, weights=None if rng is None else rng.dirichlet(np.ones(len(points))))
        if (region._slack(point) > 1e-6 * region._slack(region.centre)).all():
            return point, start
    return region._deepest(), "slack"


def steps_to_cross(region: WeightRegion, gibbs: bool) -> float:
    """Roughly how many steps it takes the chain to forget where it was, along the region's slowest direction.

    In coordinates in which the region is round, all chords are about as long, and that direction gets the least
    share of them.
    """
    rounding = np.linalg.qr(region._matrix @ region.basis / region._slack(region.centre)[:, None], mode="r")
    if gibbs:
        share = linalg.svdvals(rounding / np.linalg.norm(rounding, axis=0))[-1] ** 2 / region.dimension
    else:  # E[λ₁u₁² / Σ λu²] for a normal u, as an integral over log s
        squares = linalg.svdvals(rounding) ** 2
        s, step = np.exp(np.arange(-80, 20, 0.5)), 0.5
        log_terms = np.log1p(2 * np.outer(s, squares / squares[-1]))
        share = step * s @ np.exp(-log_terms[:, -1] - log_terms.sum(axis=1) / 2)
    return float(region.dimension / max(share, 1e-300))


def lane_states(rng: np.random.Generator) -> Array:
    state = rng.integers(2**64, size=(4, chain_kernel.LANES), dtype=np.uint64)
    state[3] = 1
    return state.ravel()


def run_chain(
    region: WeightRegion,
    start: Array,
    size: int,
    thinning: int,
    rng: np.random.Generator,
    gibbs: bool = False,
) -> Array:
    """A normal vector projected onto the region's plane is an isotropic direction in it. So the paper's chain
    can run on the weights themselves, where constraints are sparse, and not in the sampling space."""
    normals = np.ascontiguousarray(linalg.null_space(region.basis.T).T)
    along = region._matrix @ normals.T
    along[np.abs(along) < 1e-15] = 0  # orderings lie within the plane already
    rows, frame = np.vstack([normals, region._matrix]), np.eye(len(start))
    # In few dimensions the projection can be almost nil, and would then lose digits.
    if (
        region.dimension < _PROJECT_FROM
        or np.count_nonzero(rows) + np.count_nonzero(along) > len(along) * region.dimension
    ):
        rows, frame, normals = region._matrix @ region.basis, region.basis, np.empty((0, region.dimension))
    sparse, axes = _paired_entries(rows), frame.T @ region.basis[:, : region.dimension if gibbs else 0]
    margins, state, offset = region._slack(region.centre), lane_states(rng), (start - region.centre) @ frame
    out = np.empty((size, len(offset)))
    at_once = chain_kernel.BLOCK * max(int(_OPERATIONS_A_CALL / (len(sparse[2]) * chain_kernel.BLOCK)), 1)
    for first in range(0, size * thinning, at_once):
        steps = first, min(first + at_once, size * thinning)
        chain_kernel.advance(sparse, along, margins, normals, axes, state, offset, steps, thinning, out)
    return region.centre + out @ frame.T


def _paired_entries(rows: Array) -> tuple[Array, Array, Array]:
    """Compressed sparse rows, each padded with a zero to an even length."""
    columns, values = [], []
    for row in rows:
        used = np.flatnonzero(row)
        columns.append(np.append(used, used[: len(used) % 2]))
        values.append(np.append(row[used], np.zeros(len(used) % 2)))
    return np.cumsum([0, *map(len, columns)]), np.concatenate(columns), np.concatenate(values)
