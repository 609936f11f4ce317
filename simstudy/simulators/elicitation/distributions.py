"""Distributions that SciPy lacks, with the everyday methods of a frozen one."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import integrate

from simstudy.errors import InputError, brief
from simstudy.simulators.bisection import least_reaching
from simstudy.support.checks import Array, Seed, finite_array, generator, is_number


class _Distribution:
    """Everything that follows from the density, the distribution function and the quantiles."""

    def pdf(self, x: Any) -> Array:
        raise NotImplementedError

    def cdf(self, x: Any) -> Array:
        raise NotImplementedError

    def ppf(self, probability: Any) -> Array:
        raise NotImplementedError

    def support(self) -> tuple[float, float]:
        raise NotImplementedError

    def logpdf(self, x: Any) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(x))

    def sf(self, x: Any) -> Array:
        return 1 - self.cdf(x)

    def isf(self, probability: Any) -> Array:
        return self.ppf(1 - np.asarray(probability))

    def interval(self, confidence: Any) -> tuple[Array, Array]:
        return self.ppf((1 - np.asarray(confidence)) / 2), self.ppf((1 + np.asarray(confidence)) / 2)

    def rvs(self, size: Any = None, random_state: Seed = None) -> Array:
        return self.ppf(generator(random_state).random(size))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def mean(self) -> float:
        """Infinite if one tail is too heavy for a mean, and NaN if both are."""
        lower, upper = (order <= 1 for order in tail_orders(self))
        if lower or upper:
            return math.nan if lower and upper else math.inf if upper else -math.inf
        return self._mean()

    def var(self) -> float:
        return math.inf if min(tail_orders(self)) <= 2 else self._variance()

    def std(self) -> float:
        return math.sqrt(self.var())

    def _tail_orders(self) -> tuple[float, float]:
        raise NotImplementedError

    def _mean(self) -> float:
        median = self.median()
        return median + self._expected(lambda x: x - median)

    def _variance(self) -> float:
        mean = self._mean()
        return self._expected(lambda x: (x - mean) ** 2)

    def _expected(self, function: Callable[[Array], Array]) -> float:
        """By integration between quantiles, in units of the spread, so that any magnitude works."""
        (lower, upper), inner = self.support(), self.ppf([0.001, 0.25, 0.5, 0.75, 0.999])
        centre, spread = inner[2], inner[3] - inner[1]
        edges = (np.array([lower, *inner, upper]) - centre) / spread

        def integrand(z: Array) -> Array:
            return function(centre + spread * z) * self.pdf(centre + spread * z) * spread

        with np.errstate(all="ignore"):
            return float(integrate.tanhsinh(integrand, edges[:-1], edges[1:], rtol=1e-10).integral.sum())


def tail_orders(distribution: Any) -> tuple[float, float]:
    """For the lower and the upper tail, the order from which its moments are infinite."""
    if isinstance(distribution, _Distribution):
        return distribution._tail_orders()
    order = 1 if not np.isfinite(distribution.mean()) else 2 if not np.isfinite(distribution.var()) else math.inf
    lower, upper = (math.inf if np.isfinite(end) else order for end in distribution.support())
    return lower, upper


@dataclass(frozen=True)
class FromLimit(_Distribution):
    """limit + sign · D, where the distance D from the limit is `base`, or exp(`base`) if `logarithmic`."""

    base: Any
    limit: float
    sign: int
    logarithmic: bool

    def _distance(self, x: Any) -> tuple[Array, Array]:
        distance = np.maximum(self.sign * (np.asarray(x, dtype=float) - self.limit), 0)
        with np.errstate(divide="ignore"):
            return distance, np.log(distance) if self.logarithmic else distance

    def cdf(self, x: Any) -> Array:
        return (self.base.cdf if self.sign > 0 else self.base.sf)(self._distance(x)[1])

    def pdf(self, x: Any) -> Array:
        distance, on_base = self._distance(x)
        stretch = np.where(distance > 0, distance, 1) if self.logarithmic else 1
        return np.where(distance > 0, self.base.pdf(on_base) / stretch, 0.0)[()]

    def ppf(self, probability: Any) -> Array:
        on_base = (self.base.ppf if self.sign > 0 else self.base.isf)(probability)
        with np.errstate(over="ignore"):
            return self.limit + self.sign * (np.exp(on_base) if self.logarithmic else on_base)

    def support(self) -> tuple[float, float]:
        return (self.limit, math.inf) if self.sign > 0 else (-math.inf, self.limit)

    def _tail_orders(self) -> tuple[float, float]:
        far = 0 if self.logarithmic and self.base.dist.name == "t" else math.inf  # a log-t has no moment at all
        return (math.inf, far) if self.sign > 0 else (far, math.inf)

    def _mean(self) -> float:
        return float(self.limit + self.sign * self._plain_distance().mean())

    def _variance(self) -> float:
        return float(self._plain_distance().var())

    def _plain_distance(self) -> Any:
        from scipy import stats

        return stats.lognorm(self.base.std(), 0, math.exp(self.base.mean())) if self.logarithmic else self.base


class Truncated(_Distribution):
    def __init__(self, base: Any, lower: float, upper: float) -> None:
        self.base, self.lower, self.upper = base, lower, upper
        self._below, self._mass = base.cdf(lower), base.cdf(upper) - base.cdf(lower)

    def cdf(self, x: Any) -> Array:
        return (self.base.cdf(np.clip(x, self.lower, self.upper)) - self._below) / self._mass

    def pdf(self, x: Any) -> Array:
        return self.base.pdf(x) * (np.clip(x, self.lower, self.upper) == x) / self._mass

    def ppf(self, probability: Any) -> Array:
        return np.clip(self.base.ppf(self._below + self._mass * np.asarray(probability)), self.lower, self.upper)

    def support(self) -> tuple[float, float]:
        lower, upper = self.base.support()
        return max(lower, self.lower), min(upper, self.upper)

    def _tail_orders(self) -> tuple[float, float]:
        lower, upper = tail_orders(self.base)
        return math.inf if self.lower > -math.inf else lower, math.inf if self.upper < math.inf else upper


@dataclass(frozen=True)
class LinearPool(_Distribution):
    """`limits` are those that each member's expert stated, where it came from a fit."""

    members: Sequence[Any]
    weights: Array
    limits: Sequence[tuple[float, float]] = field(default=(), repr=False)

    def truncated(self, lower: float | None = None, upper: float | None = None) -> "LinearPool":
        """The pool of the same members, each cut at its expert's limits, or at those given. The weights stay."""
        stated = self.limits or [(-math.inf, math.inf)] * len(self.members)
        limits = [(low if lower is None else lower, high if upper is None else upper) for low, high in stated]
        for member, (low, high) in zip(self.members, limits, strict=True):
            if not (is_number(low) and is_number(high) and member.cdf(high) > member.cdf(low)):
                raise InputError(
                    f"A member of the pool has no mass between {brief(low)} and {brief(high)}. Widen them."
                )
        cut = [Truncated(member, *ends) for member, ends in zip(self.members, limits, strict=True)]
        return LinearPool(cut, self.weights, limits)

    def support(self) -> tuple[float, float]:
        ends = [member.support() for _, member in self._weighted()]
        return min(lower for lower, _ in ends), max(upper for _, upper in ends)

    def _weighted(self) -> list[tuple[float, Any]]:
        return [(weight, member) for weight, member in zip(self.weights, self.members, strict=True) if weight]

    def _tail_orders(self) -> tuple[float, float]:
        orders = [tail_orders(member) for _, member in self._weighted()]
        return min(lower for lower, _ in orders), min(upper for _, upper in orders)

    def _mean(self) -> float:
        return float(sum(weight * member.mean() for weight, member in self._weighted()))

    def _variance(self) -> float:
        mean = self._mean()
        return float(sum(weight * (each.var() + (each.mean() - mean) ** 2) for weight, each in self._weighted()))

    def cdf(self, x: Any) -> Array:
        return np.tensordot(self.weights, [each.cdf(x) for each in self.members], 1)[()]

    def pdf(self, x: Any) -> Array:
        return np.tensordot(self.weights, [each.pdf(x) for each in self.members], 1)[()]

    def ppf(self, probability: Any) -> Array:
        """By bisection between the members' own quantiles, on a scale that copes with log-t tails."""
        own = np.arcsinh(np.clip([each.ppf(probability) for each in self.members], -1e300, 1e300))
        return np.sinh(least_reaching(lambda x: self.cdf(np.sinh(x)), probability, own.min(axis=0), own.max(axis=0)))


def as_distribution(margin: Any) -> Any:
    """A distribution from itself, from one family's fit, or from all fits (the best of them)."""
    margin = getattr(margin, "_best", margin)
    if note := getattr(margin, "note", ""):
        warnings.warn(note, stacklevel=3)
    margin = getattr(margin, "distribution", margin)
    if not hasattr(margin, "ppf"):
        raise InputError(f"{brief(margin)} is no distribution. Give a fit or a frozen SciPy distribution.")
    return margin


def linear_pool(experts: Sequence[Any], weights: Any = None) -> LinearPool:
    """The weighted mean of several experts' distributions.

    Parameters
    ----------
    experts : sequence
        Fits or SciPy distributions.
    weights : array_like, optional
        One for each; equal by default. They are scaled to sum to 1.

    Returns
    -------
    LinearPool
        It has the `pdf`, `logpdf`, `cdf`, `sf`, `ppf`, `isf`, `rvs`, `median`, `mean`, `var`, `std`, `interval` and
        `support` of a frozen SciPy distribution, as the `distribution` of every fit has. `truncated()` cuts each
        member at its expert's limits.

    Examples
    --------
    >>> from scipy import stats
    >>> round(linear_pool([stats.norm(0), stats.norm(4)]).median(), 6)
    2.0
    """
    experts = list(experts)
    members = [as_distribution(each) for each in experts]
    shares = np.ones(len(members)) if weights is None else finite_array("weights", weights, 1)
    if len(shares) != len(members) or not members or shares.min() < 0 or not shares.any():
        raise InputError(
            f"A pool needs experts and a weight for each, none negative and not all zero; got {brief(weights)}."
        )
    judged = [getattr(each, "_judgements", None) for each in experts]
    limits = [(-math.inf, math.inf) if each is None else (each.lower, each.upper) for each in judged]
    return LinearPool(members, shares / shares.sum(), limits)
