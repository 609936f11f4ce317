"""Y = mean + √W · X, where X is centred and W is gamma with mean 1 and variance v, independent of X.

Y has the covariances of X. Its third moments are E(W^1.5) times those of X, and its fourth moments 1 + v times.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import poch

from simstudy.errors import InputError
from simstudy.simulators.nonnormal.model import TransformedNormal
from simstudy.simulators.nonnormal.target import Moments
from simstudy.simulators.numeric_table import labelled
from simstudy.support.checks import Array, Seed, generator


class ScaleMixture:
    """A model whose rows are scaled at random. `transforms`, `intermediate_correlation` and `correction` are X's."""

    def __init__(self, target: Moments, unscaled: TransformedNormal, scale_variance: float) -> None:
        self.target, self.scale_variance, self._unscaled = target, scale_variance, unscaled
        self.transforms, self.correction = unscaled.transforms, unscaled.correction
        self.intermediate_correlation = unscaled.intermediate_correlation

    def __repr__(self) -> str:
        return f"{self._unscaled!r}\n  each row scaled, with scale_variance {self.scale_variance:g}"

    def sample(self, size: int, rng: Seed = None) -> Any:
        """New rows: a DataFrame if the target has names, or else an array."""
        rng, mean = generator(rng), self.target.mean
        centred = self._unscaled.sample(size, rng) - mean
        scales = np.sqrt(rng.gamma(1 / self.scale_variance, self.scale_variance, (len(centred), 1)))
        return labelled(mean + scales * centred, self.target.columns)

    def gamma(self) -> Array:
        """Γ, the asymptotic covariance matrix of √n times the sample covariances, in vech order."""
        covariances = self.target.covariance[np.triu_indices(len(self.transforms))]
        products = np.outer(covariances, covariances)
        return (1 + self.scale_variance) * (self._unscaled.gamma() + products) - products


def fit_mixture(target: Moments, variance: float, fit: Callable[[Moments], TransformedNormal]) -> ScaleMixture:
    """`fit` gives the model of X for its moments."""
    if target._ordinal:
        raise InputError(
            f"Variable {target.names[min(target._ordinal)]} is ordinal, and scale_variance would move its values off "
            "their categories. Leave scale_variance out, or make all variables continuous: Moments.from_table(table, "
            "ordinal=[])."
        )
    try:
        return ScaleMixture(target, fit(_unscaled_moments(target, variance)), variance)
    except InputError:
        fit(target)  # if this fails too, the scale is not the cause, and that message is the right one
    least, mend = _least_excess_kurtosis(target, variance), ""
    if (short := least - target.excess_kurtosis).max() >= 0:
        i = short.argmax()
        mend = f" To keep {variance:g}, variable {target.names[i]} needs an excess kurtosis above {least[i]:.4g}."
    raise InputError(
        f"scale_variance={variance:g} is out of reach with these margins and correlations. The largest found that "
        f"reaches them is {_largest_variance(target, variance, fit):g}.{mend}"
    )


def _third_moment_factor(variance: float) -> float:
    return float(poch(1 / variance, 1.5) * variance**1.5)


def _least_excess_kurtosis(target: Moments, variance: float) -> Array:
    """Where X would be a distribution on two points."""
    return (1 + variance) * (1 + (target.skewness / _third_moment_factor(variance)) ** 2) - 3


def _unscaled_moments(target: Moments, variance: float) -> Moments:
    skewness = target.skewness / _third_moment_factor(variance)
    unscaled = Moments(target.covariance, skewness, (target.excess_kurtosis + 3) / (1 + variance) - 3, target.mean)
    unscaled.names = target.names  # for messages
    return unscaled


def _largest_variance(target: Moments, too_large: float, fit: Callable[[Moments], TransformedNormal]) -> float:
    """By bisection over numbers of three digits, so that the one in the message is one that was tried."""
    low, high = 0.0, min(too_large, float(target.excess_kurtosis.min()) + 2)
    with warnings.catch_warnings(action="ignore"):
        while low < (middle := float(f"{(low + high) / 2:.3g}")) < high and not math.isclose(low, high, abs_tol=1e-3):
            try:
                fit(_unscaled_moments(target, middle))
                low = middle
            except InputError:
                high = middle
    return low
