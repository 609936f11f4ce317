"""One way in to every sampler."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.simulators.weights import baselines, chain
from simstudy.simulators.weights.region import WeightRegion
from simstudy.simulators.weights.rounded import RoundedWalk
from simstudy.support.checks import Array, Seed, generator, one_of, whole_number

METHODS = ("auto", "hit_and_run", "gibbs", "rejection", "bounding_box", "simplex", "ordinal")
_CHAINS = ("hit_and_run", "gibbs")
_STUCK = 20  # weights for each independent one; a ranking of 25 criteria takes 17 at the paper's thinning


class WeightSampler:
    """Uniform weights from a `WeightRegion` (Tervonen et al. 2013).

    Parameters
    ----------
    method : str
        "auto" is exact where the region is a simplex, and otherwise a rounded walk that chooses its own thinning and
        checks its effective sample size. "hit_and_run" is the paper's chain. "gibbs" moves along one axis of the
        sampling space a step. "rejection" proposes from the whole simplex, and "bounding_box" from the smallest box
        around the region in the sampling space. "simplex" and "ordinal" are exact, for a simplex and for a complete
        ranking.
    thinning : int, optional
        Steps between the weights kept, for the two chains. By default dimension³, the paper's (n − 1)³.
    start : str
        Where those chains start: "extremes", "vertices" or "slack" (Section 3.3).
    randomize : bool
        Weigh the extremes or vertices at random, anew for each sample.
    budget : int
        The most proposals that "rejection" or "bounding_box" may make for one sample.

    Examples
    --------
    >>> model = WeightSampler("hit_and_run").fit(WeightRegion(4, ["w1 > w2"]))
    >>> model.thinning, model.sample(100, rng=1).shape
    (27, (100, 4))
    """

    def __init__(
        self,
        method: str = "auto",
        thinning: int | None = None,
        *,
        start: str = "extremes",
        randomize: bool = False,
        budget: int = 10**8,
    ) -> None:
        self.method, self.start = one_of("method", method, METHODS), one_of("start", start, chain.STARTS)
        self.thinning = None if thinning is None else whole_number("thinning", thinning, 1, 10**12)
        self.randomize, self.budget = randomize, whole_number("budget", budget)
        if thinning is not None and method not in _CHAINS:
            raise InputError(f"method={method!r} takes no thinning. Leave it out, or use method='hit_and_run'.")

    def fit(self, reference: WeightRegion, rng: Seed = 0) -> "WeightModel":
        """Set up for a region. The model has `sample(size, rng)`. `rng` serves only the pilot run of "auto"."""
        if not isinstance(reference, WeightRegion):
            raise InputError(f"fit needs a WeightRegion, got {type(reference).__name__}.")
        return WeightModel(self, reference, generator(rng))


class WeightModel:
    """A sampler set up for one region.

    Attributes:
        method: what runs; "auto" becomes "simplex" or "rounded_walk".
        thinning: steps for each weight; 1 for independent draws.
        start: how a chain's starting point was found; "slack" if the one asked for lay on a face.
    """

    def __init__(self, settings: WeightSampler, region: WeightRegion, rng: np.random.Generator) -> None:
        self.region, self._settings = region, settings
        self.method, self.thinning = settings.method, 1
        self.start: str | None = None
        if self.method == "auto" or not region.dimension:
            self.method = "simplex" if region.is_simplex else "rounded_walk"
        if self.method == "rounded_walk":
            self._walk = RoundedWalk(region, rng)
            self.thinning = self._walk.thinning
        elif self.method in _CHAINS:
            self.thinning = settings.thinning or region.dimension**3
            self._point, self.start = chain.starting_point(region, settings.start, None)
            steps = chain.steps_to_cross(region, self.method == "gibbs")
            if steps > _STUCK * max(self.thinning, region.dimension**3):
                warnings.warn(
                    f"The region is so thin that {self.method} takes about {steps:.0e} steps to cross it, and the "
                    f"thinning is {self.thinning:,}: the chain is stuck, and its weights are not uniform. Use "
                    "method='auto', or that much thinning.",
                    stacklevel=3,
                )
        elif self.method == "ordinal":
            if (order := baselines.ranking(region)) is None:
                raise InputError("method='ordinal' needs a complete ranking and nothing else. Use method='auto'.")
            self._order = order
        elif self.method == "simplex" and not region.is_simplex:
            raise InputError("method='simplex' needs a region that is a simplex, and this is not. Use method='auto'.")
        elif self.method == "rejection" and region.dimension < len(region.names) - 1:
            raise InputError("Rejection sampling can never meet an equality. Use method='auto'.")

    def sample(self, size: int, rng: Seed = None) -> Array:
        """A size × criteria array."""
        size, rng, region = whole_number("size", size, 0), generator(rng), self.region
        if self.method == "rounded_walk":
            weights = self._walk.sample(size, rng)
        elif self.method in _CHAINS:
            randomize = self._settings.randomize
            point = chain.starting_point(region, self._settings.start, rng)[0] if randomize else self._point
            weights = chain.run_chain(region, point, size, self.thinning, rng, gibbs=self.method == "gibbs")
        elif self.method == "ordinal":
            weights = baselines.ordinal(self._order, size, rng)
        elif self.method == "simplex":
            weights = baselines.uniform_simplex(size, len(region.vertices), rng) @ region.vertices
        else:
            from_box = self.method == "bounding_box"
            weights = baselines.rejection(region, size, self._settings.budget, rng, from_box=from_box)[0]
        return np.maximum(weights, 0, out=weights)  # a weight fixed at zero can round to -1e-17


def sample_weights(
    criteria: int | Sequence[str],
    constraints: Any,
    size: int,
    method: str = "auto",
    thinning: int | None = None,
    rng: Seed = None,
) -> Array:
    """Draw weights uniformly from those that are non-negative, sum to 1 and meet the constraints (Tervonen et al.
    2013).

    Parameters
    ----------
    criteria, constraints
        As for `WeightRegion`.
    size : int
        How many.
    method, thinning
        As for `WeightSampler`.
    rng : Generator or int, optional
        The random stream, or its seed.

    Returns
    -------
    ndarray
        size × criteria.

    Examples
    --------
    >>> sample_weights(3, ["w1 > w2 > w3"], 100_000, rng=1).mean(axis=0).round(2)  # 11/18, 5/18, 2/18
    array([0.61, 0.28, 0.11])
    """
    sampler, size, rng = WeightSampler(method, thinning), whole_number("size", size, 0), generator(rng)
    return sampler.fit(WeightRegion(criteria, constraints), rng).sample(size, rng)
