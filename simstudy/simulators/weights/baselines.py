"""The samplers that need no chain: exact ones for simplices and rankings, and rejection."""

import numpy as np

from simstudy.errors import InputError
from simstudy.simulators.weights.region import WeightRegion
from simstudy.support.checks import Array


def uniform_simplex(size: int, criteria: int, rng: np.random.Generator) -> Array:
    draws = rng.standard_exponential((size, criteria))
    draws /= (draws @ np.ones(criteria))[:, None]
    return draws


def ranking(region: WeightRegion) -> Array | None:
    """The criteria from heaviest to lightest, if the region is exactly a complete ranking."""
    criteria = len(region.names)
    if region.dimension < criteria - 1 or not region.is_simplex:
        return None
    order = np.argsort(-region.centre)
    corners = region.vertices[np.argsort(-region.vertices.max(axis=1))][:, order]
    return order if np.allclose(corners, np.tri(criteria) / np.arange(1, criteria + 1)[:, None], 0, 1e-12) else None


def ordinal(order: Array, size: int, rng: np.random.Generator) -> Array:
    """Sorted uniform weights (Tervonen & Lahdelma 2007)."""
    return np.sort(uniform_simplex(size, len(order), rng), axis=1)[:, ::-1][:, np.argsort(order)]


def rejection(
    region: WeightRegion, size: int, budget: int, rng: np.random.Generator, *, from_box: bool = False
) -> tuple[Array, int]:
    """Propose from the whole simplex, or from the region's bounding box in the sampling space (Section 3.1).

    Returns the weights and the number of proposals that they took.
    """
    criteria, kept, hits, proposed = len(region.names), [], 0, 0
    if from_box:
        extremes = (region._extremes() - region.centre) @ region.basis
        corner, sides = region.centre + region.basis @ extremes.min(axis=0), region.basis * np.ptp(extremes, axis=0)
        rows, bounds = region._matrix @ sides, region._slack(corner)[:, None]
    else:  # Σw = 1 makes each row homogeneous, so only hits need scaling
        rows, bounds = region._matrix - region._bounds[:, None], np.zeros((1, 1))
    propose = rng.random if from_box else rng.standard_exponential
    while hits < size:
        # Even the most hopeful rate that the hits allow would not fill the sample.
        if proposed >= budget or (hits + 10 + 6 * np.sqrt(hits)) * budget < size * proposed:
            raise InputError(
                f"Rejection sampling accepted {hits:,} of {proposed:,} proposals, so its budget of {budget:,} "
                f"will not give {size:,} weights. Use method='auto', or raise the budget."
            )
        draws = propose((rows.shape[1], min(max(100_000 // criteria, 1), budget - proposed)))
        accepted = np.flatnonzero((rows @ draws <= bounds).all(axis=0))[: size - hits]
        kept.append(draws[:, accepted].T)
        hits += len(accepted)
        proposed += draws.shape[1] if hits < size else int(accepted[-1]) + 1
    found = np.vstack([np.empty((0, rows.shape[1])), *kept])
    return corner + found @ sides.T if from_box else found / found.sum(axis=1, keepdims=True), proposed
