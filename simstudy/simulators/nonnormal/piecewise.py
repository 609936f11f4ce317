"""Piecewise linear transforms of a standard normal variable, with their exact distribution."""

import math
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri

from simstudy.errors import InputError
from simstudy.simulators.bisection import least_reaching
from simstudy.simulators.nonnormal import normal
from simstudy.support.checks import Array, finite_array, real_number, whole_number

CORRELATION_GRID = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 41))


def checked_breakpoints(breakpoints: Any) -> Array:
    points = finite_array("breakpoints", breakpoints, 1)
    if (np.diff(points) <= 0).any():
        raise InputError(f"breakpoints must increase, got {points.tolist()}. Sort them and drop repeats.")
    return points


class PiecewiseLinear:
    """A continuous function H, and the distribution of H(Z) for normal Z (Foldnes & Grønneberg 2022, Equation 1).

    Parameters
    ----------
    slopes : array_like
        One for each segment.
    breakpoints : array_like
        Increasing, and one fewer than the slopes.
    intercept : float
        The first segment's. Continuity gives the rest, which `intercepts` holds.

    Examples
    --------
    >>> round(PiecewiseLinear([-1, 1], [0]).mean, 4)  # of |Z|: sqrt(2 / pi)
    0.7979
    """

    _is_steps = False

    def __init__(self, slopes: Any, breakpoints: Any, intercept: float = 0.0) -> None:
        self.slopes, self.breakpoints = finite_array("slopes", slopes, 1), checked_breakpoints(breakpoints)
        if len(self.slopes) != len(self.breakpoints) + 1 or not self.slopes.any():
            raise InputError(
                f"{len(self.breakpoints)} breakpoints need {len(self.breakpoints) + 1} slopes, not all zero."
            )
        self._bends = np.diff(self.slopes)  # H(z) = a₁z + b₁ + Σ bend · (z − breakpoint)₊
        self.intercepts = real_number("intercept", intercept) - np.append(0, np.cumsum(self._bends * self.breakpoints))
        self._low, self._high = np.append(-np.inf, self.breakpoints), np.append(self.breakpoints, np.inf)

    @classmethod
    def approximating(cls, distribution: Any, segments: int = 100) -> "PiecewiseLinear":
        """Interpolate F⁻¹(Φ(z)) at even steps over ±5, for any SciPy distribution."""
        knots = np.linspace(-5, 5, whole_number("segments", segments) + 1)
        if (quantile := getattr(distribution, "ppf", getattr(distribution, "icdf", None))) is None:
            raise InputError(f"A distribution needs a method ppf, as scipy.stats.gamma(2) has; got {distribution!r}.")
        values = finite_array("The distribution's quantiles", quantile(ndtr(knots)))
        slopes = np.diff(values) / np.diff(knots)
        return cls(slopes, knots[1:-1], values[0] - slopes[0] * knots[0])

    def __repr__(self) -> str:
        return f"PiecewiseLinear({self.slopes.tolist()}, {self.breakpoints.tolist()}, {self.intercepts[0]})"

    def __call__(self, z: Any) -> Array:
        segment = np.searchsorted(self.breakpoints, z)
        return self.slopes[segment] * z + self.intercepts[segment]

    @property
    def is_monotone(self) -> bool:
        """Whether H never falls, or never rises."""
        return bool((self.slopes >= 0).all() or (self.slopes <= 0).all())

    def moment(self, order: int, about: float = 0.0) -> float:
        """E (H(Z) − about)^order, by Equation 5 and the recursion for truncated normal moments."""
        partial = [np.zeros(len(self.slopes)), normal.between(self._low, self._high)]  # E[Z^k; segment] from k = −1
        for k in range(1, whole_number("order", order, 0) + 1):
            at_ends = np.concatenate([[0], self.breakpoints ** (k - 1) * normal.density(self.breakpoints), [0]])
            partial.append((k - 1) * partial[-2] - np.diff(at_ends))
        a, b = self.slopes, self.intercepts - about
        return float(sum(math.comb(order, k) * (a**k * b ** (order - k)) @ partial[k + 1] for k in range(order + 1)))

    @property
    def mean(self) -> float:
        """Of H(Z), exactly."""
        return self.moment(1)

    @property
    def variance(self) -> float:
        """Of H(Z), exactly."""
        return self.moment(2, self.mean)

    @property
    def skewness(self) -> float:
        """Of H(Z), exactly."""
        return float(self.moment(3, self.mean) / self.variance**1.5)

    @property
    def excess_kurtosis(self) -> float:
        """Of H(Z), exactly; 0 for the normal."""
        return self.moment(4, self.mean) / self.variance**2 - 3

    def standardized(self) -> "PiecewiseLinear":
        """The same shape with mean 0 and variance 1."""
        scale = math.sqrt(self.variance)
        return PiecewiseLinear(self.slopes / scale, self.breakpoints, (self.intercepts[0] - self.mean) / scale)

    def _solved(self, y: Any) -> Array:
        """Where each segment's line reaches y; for a flat one, ±inf by whether it lies at or below y."""
        gap = np.asarray(y, dtype=float)[..., None] - self.intercepts
        flat = self.slopes == 0
        return np.where(flat, np.where(gap >= 0, np.inf, -np.inf), gap / np.where(flat, 1, self.slopes))

    def pdf(self, y: Any) -> Array:
        """Equation 4. A flat segment is a point mass, which has no density."""
        z = self._solved(y)
        inside = (self._low < z) & (z <= self._high)
        return (inside * normal.density(z) / np.where(self.slopes == 0, 1, np.abs(self.slopes))).sum(axis=-1)

    def cdf(self, y: Any) -> Array:
        """P(H(Z) ≤ y)."""
        z, rising = np.clip(self._solved(y), self._low, self._high), self.slopes >= 0
        return normal.between(np.where(rising, self._low, z), np.where(rising, z, self._high)).sum(axis=-1)

    def ppf(self, probability: Any) -> Array:
        """The quantiles of H(Z), for probabilities strictly between 0 and 1."""
        probability = finite_array("probability", probability)
        if ((probability <= 0) | (probability >= 1)).any():
            raise InputError("probability must lie strictly between 0 and 1.")
        if self.is_monotone:
            return self(ndtri(probability) * np.sign(self.slopes.sum()))
        reach = self(np.concatenate([[-40], self.breakpoints, [40]]))
        return least_reaching(self.cdf, probability, reach.min(), reach.max())

    def covariance(self, other: "PiecewiseLinear", rho: float) -> float:
        """Equation 6: Cov(H(Z), H̃(Z̃)) when Z and Z̃ have correlation rho."""
        return self._covariance_and_slope(other, real_number("rho", rho, -1, 1))[0]

    def _covariance_and_slope(self, other: "PiecewiseLinear", rho: float) -> tuple[float, float]:
        """Summing over hinges rather than rectangles leaves one term for each pair of breakpoints."""
        if other._is_steps:
            return other._covariance_and_slope(self, rho)
        g, h = self.breakpoints, other.breakpoints
        products, both = normal.hinge_product(g[:, None], h, rho)
        hinges = products - np.outer(normal.hinge_mean(g), normal.hinge_mean(h))
        a, b = self.slopes[0], other.slopes[0]
        linear = a * b + a * other._bends @ ndtr(-h) + b * self._bends @ ndtr(-g)
        return float(rho * linear + self._bends @ hinges @ other._bends), float(
            linear + self._bends @ both @ other._bends
        )

    def correlation_range(self, other: "PiecewiseLinear") -> tuple[float, float]:
        """The least and greatest correlation that any rho gives."""
        low, high = (self.covariance(other, rho) for rho in self._extreme_rhos(other))
        scale = math.sqrt(self.variance * other.variance)
        return low / scale, high / scale

    def _extreme_rhos(self, other: "PiecewiseLinear") -> list[float]:
        values, found = np.array([self.covariance(other, rho) for rho in CORRELATION_GRID]), []
        for sign in (1, -1):
            best = int(np.argmin(sign * values))
            around = CORRELATION_GRID[max(best - 1, 0)], CORRELATION_GRID[min(best + 1, len(values) - 1)]
            inner = minimize_scalar(lambda rho, sign=sign: sign * self.covariance(other, rho), bounds=around)
            found.append(float(inner.x if inner.fun < sign * values[best] else CORRELATION_GRID[best]))
        return found
