"""Ordinal variables, as step functions of a normal."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.errors import InputError, brief
from simstudy.simulators.nonnormal import normal
from simstudy.simulators.nonnormal.piecewise import PiecewiseLinear
from simstudy.support.checks import Array, finite_array, masses

_MOST_CATEGORIES = 11  # a scale from 0 to 10


def looks_ordinal(column: Array) -> bool:
    return 2 <= len(np.unique(column)) <= max(min(_MOST_CATEGORIES, len(column) / 3), 2)


class Ordinal(PiecewiseLinear):
    """Flat segments with jumps between them. `intercepts` are the categories' values, and `breakpoints` thresholds."""

    _is_steps = True

    def __init__(self, values: Array, thresholds: Array) -> None:
        super().__init__(np.ones(len(values)), thresholds)
        self.slopes, self.intercepts = np.zeros(len(values)), values
        self._bends = np.diff(values)  # H(z) = b₁ + Σ bend · 1[z > breakpoint]

    @classmethod
    def of(cls, categories: Any) -> "Ordinal":
        """From the probabilities or counts of 1, 2, …, or a mapping from value to them."""
        if isinstance(categories, Mapping) or hasattr(categories, "keys"):
            values = finite_array("The categories' values", list(categories.keys()), 1)
            shares = masses("The categories", [each for _, each in categories.items()], 1)
        else:
            shares = masses("The categories", categories, 1)
            values = np.arange(1.0, len(shares) + 1)
        if abs(shares.sum() - 1) > 1e-6 and (shares % 1).any():
            raise InputError(
                f"The probabilities {brief(shares.tolist())} sum to {shares.sum():.7g}. Give each category's own, "
                "which sum to 1, or counts."
            )
        values, places = np.unique(values[shares > 0], return_inverse=True)
        if len(values) < 2:
            raise InputError("An ordinal variable needs two categories that occur. Add one, or drop the variable.")
        return cls(values, ndtri(np.bincount(places, shares[shares > 0]).cumsum()[:-1] / shares.sum()))

    def __repr__(self) -> str:
        shares = normal.between(self._low, self._high).round(4).tolist()
        return f"Ordinal({dict(zip(self.intercepts.tolist(), shares, strict=True))})"

    def standardized(self) -> "Ordinal":
        return Ordinal((self.intercepts - self.mean) / math.sqrt(self.variance), self.breakpoints)

    def ppf(self, probability: Any) -> Array:
        return self(ndtri(finite_array("probability", probability)))

    def nearest(self, rounded: Array) -> Array:
        """The categories' exact values, from the same after standardising and back."""
        return self.intercepts[np.searchsorted(self.intercepts[:-1] + self._bends / 2, rounded)]

    def _covariance_and_slope(self, other: PiecewiseLinear, rho: float) -> tuple[float, float]:
        g, h = self.breakpoints[:, None], other.breakpoints
        products, slopes, densities = normal.step_products(g, h, rho)
        if other._is_steps:
            terms, slopes, linear = normal.hinge_product(g, h, rho)[1] - ndtr(-g) * ndtr(-h), densities, 0.0
        else:
            terms = products - ndtr(-g) * normal.hinge_mean(h)
            linear = other.slopes[0] * self._bends @ normal.density(self.breakpoints)
        value, slope = (self._bends @ each @ other._bends for each in (terms, slopes))
        return float(rho * linear + value), float(linear + slope)
