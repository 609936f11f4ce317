"""Distributions that SciPy lacks. They have the `pdf`, `cdf`, `ppf`, `rvs` and `median` of a frozen one."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError, brief
from simstudy.simulators.bisection import least_reaching
from simstudy.support.checks import Array, Seed, finite_array, generator


class _Distribution:
    def ppf(self, probability: Any) -> Array:
        raise NotImplementedError

    def rvs(self, size: Any = None, random_state: Seed = None) -> Array:
        return self.ppf(generator(random_state).random(size))

    def median(self) -> float:
        return float(self.ppf(0.5))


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


@dataclass(frozen=True)
class LinearPool(_Distribution):
    members: Sequence[Any]
    weights: Array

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
        It has the `pdf`, `cdf`, `ppf`, `rvs` and `median` of a frozen SciPy distribution.

    Examples
    --------
    >>> from scipy import stats
    >>> round(linear_pool([stats.norm(0), stats.norm(4)]).median(), 6)
    2.0
    """
    members = [as_distribution(each) for each in experts]
    shares = np.ones(len(members)) if weights is None else finite_array("weights", weights, 1)
    if len(shares) != len(members) or not members or shares.min() < 0 or not shares.any():
        raise InputError(
            f"A pool needs experts and a weight for each, none negative and not all zero; got {brief(weights)}."
        )
    return LinearPool(members, shares / shares.sum())
