"""A walk that tunes itself: it rounds the region, chooses its thinning, and checks what it returns."""

import math
import warnings

import numpy as np

from simstudy.errors import RunError
from simstudy.gof.convergence import effective_sample_size
from simstudy.simulators.weights import billiard_kernel
from simstudy.simulators.weights.region import WeightRegion
from simstudy.support.checks import Array

_FLIGHT = 4.0  # the longest flight, in standard deviations of the region per coordinate
_LEFT_CORRELATION = 0.02
_CHECKED_FROM, _LEAST_EFFICIENCY = 1000, 0.5
_BURN_IN = 30


class RoundedWalk:
    """A billiard walk in coordinates in which the region's covariance is near the identity."""

    def __init__(self, region: WeightRegion, rng: np.random.Generator) -> None:
        self.centre = region.centre
        self.transform, polar = region._rounded()
        self._set_facets(polar)
        self.position = np.zeros(region.dimension)
        for _ in range(12):
            pilot = self._flights(max(1000, 20 * region.dimension), 1, self.position, rng)
            variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(pilot.T)))
            if variances[0] > 0.2 and variances[-1] < 3:
                break
            stretch = axes * np.sqrt(np.maximum(variances, 1e-4))
            self.transform, self.position = self.transform @ stretch, np.linalg.solve(stretch, self.position)
            self._set_facets(self.polar @ stretch)
        # Correlations decay about geometrically from flight to flight.
        centred = (pilot - pilot.mean(axis=0)) @ self.polar.T
        slowest = max(_lag_one(centred), _lag_one(centred**2), _LEFT_CORRELATION)
        self.thinning = math.ceil(math.log(_LEFT_CORRELATION) / math.log(min(slowest, 0.99)))

    def _set_facets(self, polar: Array) -> None:
        self.polar = np.ascontiguousarray(polar)
        normals = 2 * polar / np.square(polar).sum(axis=1)[:, None]
        self.mirrors = np.hstack([normals @ polar.T, normals])

    def _flights(self, size: int, thinning: int, position: Array, rng: np.random.Generator) -> Array:
        facets, dimension = self.polar.shape
        out = np.empty((size, dimension))
        at_once = max(int(2e7 / (facets * (facets + dimension) * thinning)), 1)  # so that Ctrl-C gets through
        for start in range(0, size, at_once):
            count = min(at_once, size - start) * thinning
            moves = rng.standard_normal((count, dimension)) * rng.uniform(_FLIGHT / 4, _FLIGHT, (count, 1))
            billiard_kernel.fly(self.polar, self.mirrors, position, moves, 100 + 50 * dimension)
            out[start : start + at_once] = moves[thinning - 1 :: thinning]
        return out

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        position = self.position.copy()
        self._flights(_BURN_IN, self.thinning, position, rng)
        for thinning in (self.thinning * 3**attempt for attempt in range(4)):
            offsets = self._flights(size, thinning, position, rng) @ self.transform.T
            # A stretch of this length measures the efficiency to a few percent.
            checked = offsets[:10_000]
            if (
                size < _CHECKED_FROM
                or (efficiency := effective_sample_size(checked) / len(checked)) >= _LEAST_EFFICIENCY
            ):
                return self.centre + offsets
            text = f"At thinning {thinning} the effective sample size was only {efficiency:.0%} of the size"
            warnings.warn(f"{text}; drawing again with three times the thinning.", stacklevel=3)
        raise RunError(f"{text}: the walk does not mix in this region. Try method='hit_and_run' with a large thinning.")


def _lag_one(values: Array) -> float:
    centred = values - values.mean(axis=0)
    return float(np.abs((centred[1:] * centred[:-1]).sum(axis=0) / np.square(centred).sum(axis=0)).max())
