"""Quantiles of a distribution that has only a distribution function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.support.checks import Array


def least_reaching(cdf: Callable[[Array], Array], probability: Any, low: Array, high: Array) -> Array:
    """The least x between `low` and `high` at which `cdf` reaches each probability."""
    for _ in range(64):
        middle = (low + high) / 2
        is_short = cdf(middle) < probability
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return high
