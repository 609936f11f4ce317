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


def rejection(region: WeightRegion, size: int, budget: int, rng: np.random.Generator) -> tuple[Array, int]:
    """Propose from the whole simplex. Returns the weights and the number of proposals that they took."""
    criteria, kept, hits, proposed = len(region.names), [], 0, 0
    rows = region._matrix - region._bounds[:, None]  # Σw = 1 makes each homogeneous, so only hits need scaling
    while hits < size:
        # Even the most hopeful rate that the hits allow would not fill the sample.
        if proposed >= budget or (hits + 10 + 6 * np.sqrt(hits)) * budget < size * proposed:
            raise InputError(
                f"Rejection sampling accepted {hits:,} of {proposed:,} proposals, so its budget of {budget:,} "
                f"will not give {size:,} weights. Use method='auto', or raise the budget."
            )
        draws = rng.standard_exponential((criteria, min(max(100_000 // criteria, 1), budget - proposed)))
        accepted = np.flatnonzero((rows @ draws).max(axis=0) <= 0)[: size - hits]
        kept.append(draws[:, accepted].T)
        hits += len(accepted)
        proposed += draws.shape[1] if hits < size else int(accepted[-1]) + 1
    weights = np.vstack([np.empty((0, criteria)), *kept])
    return weights / weights.sum(axis=1, keepdims=True), proposed
