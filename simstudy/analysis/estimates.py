"""Means, rates and medians with their Monte Carlo standard errors, for many cells at once.

Values come as cells × replications × draws, with NaN for a failure. Draws from one reference are not
independent, so errors are clustered by replication.
"""

import re
from typing import NamedTuple

import numpy as np

from simstudy.support.checks import Array

Z95 = 1.959963984540054


class Estimate(NamedTuple):
    value: float
    mcse: float
    used: int  # rows that had a value


class Cells(NamedTuple):
    """An estimate for each cell.

    `influence` is each replication's share of the error. Adding it up over cells, or taking one method's from
    another's, gives the MCSE of a mean or a difference whether or not they share their data.
    """

    value: Array
    mcse: Array
    used: Array
    influence: Array

    def scaled(self, value: Array, slope: Array | float) -> "Cells":
        """A function of the estimate, by the delta method."""
        slope = np.broadcast_to(slope, value.shape)
        return Cells(value, self.mcse * np.abs(slope), self.used, self.influence * slope[:, None])


def norms(influence: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", influence, influence))


def without_values(count: int) -> Cells:
    """For so many cells, to be filled in. It has no influences."""
    return Cells(np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, dtype=int), np.empty(0))


def less(one: Cells, other: Cells) -> Cells:
    """The difference of two statistics of the same replications."""
    influence = one.influence - other.influence
    return Cells(one.value - other.value, norms(influence), np.minimum(one.used, other.used), influence)


def each_cell(values: Array) -> Array:
    return values[:, None, None]


def mean(values: Array) -> Cells:
    """With one draw the MCSE is s/√n; with several, the cluster-robust error with the factor G/(G − 1)."""
    count, replications, draws = values.shape
    if (total := values.sum(axis=(1, 2))).size and not np.isnan(total).any():
        used, clusters = np.full(count, replications * draws), np.full(count, replications)
        deviations = values - each_cell(centre := total / used)
    else:
        present = ~np.isnan(values)
        used, clusters = present.sum(axis=(1, 2)), present.any(axis=2).sum(axis=1)
        centre = values.sum(axis=(1, 2), where=present) / used
        deviations = np.where(present, values - each_cell(centre), 0)
    influence = deviations[:, :, 0] if draws == 1 else deviations.sum(axis=2)
    influence *= (np.sqrt(clusters / np.where(clusters > 1, clusters - 1, np.nan)) / used)[:, None]
    return Cells(centre, norms(influence), used, influence)


def variance(values: Array) -> Cells:
    """With the divisor n − 1."""
    centre = mean(values)
    found = mean(np.square(values - each_cell(centre.value)))
    factor = centre.used / np.where(centre.used > 1, centre.used - 1, np.nan)
    return found.scaled(found.value * factor, factor)


def root(square: Cells) -> Cells:
    value = np.sqrt(square.value)
    return square.scaled(value, np.where(value == 0, 0, 0.5 / value))


def events(happened: Array, *inputs: Array) -> Array:
    """1 where something happened and 0 where it did not; NaN where any of the inputs has no value."""
    found = happened.astype(float)
    for each in inputs:
        is_missing = np.isnan(each)
        if is_missing.any():
            found[np.broadcast_to(is_missing, found.shape)] = np.nan
    return found


def share(outcomes: Array) -> Cells:
    """The rate of some `events`. With one draw the MCSE is √(p(1 − p)/n)."""
    found = mean(outcomes)
    if outcomes.shape[2] > 1:
        return found
    return found._replace(mcse=np.where(found.used > 1, np.sqrt(found.value * (1 - found.value) / found.used), np.nan))


def rate(happened: Array, *inputs: Array) -> Cells:
    """The share of the rows in which something happened, among those whose inputs all have values."""
    return share(events(happened, *inputs))


def rejection_rate(p_values: Array, alpha: float) -> Cells:
    """p ≤ α rejects, which gives a Monte Carlo test its exact level."""
    return rate(p_values <= alpha, p_values)


def quantiles(values: Array, probabilities: Array) -> Array:
    """Cells × probabilities, interpolated as by default in NumPy and R. Each cell may have its own probabilities."""
    ordered = np.sort(values.reshape(len(values), -1), axis=1)
    last = np.maximum(ordered.shape[1] - np.isnan(ordered).sum(axis=1) - 1, 0)
    position = np.nan_to_num(probabilities) * last[:, None]
    below, above = (np.take_along_axis(ordered, each(position).astype(int), 1) for each in (np.floor, np.ceil))
    return np.where(below == above, below, below + (above - below) * (position % 1))


def median(values: Array) -> Cells:
    """The MCSE is the width of Woodruff's (1952) distribution-free 95% interval over 2 × 1.96."""
    value = quantiles(values, np.array([0.5]))[:, 0]
    below = rate(values <= each_cell(value), values)
    spread = np.where(below.mcse > 0, below.mcse, 0.5 / np.sqrt(below.used))
    low, high = quantiles(values, np.clip(0.5 + Z95 * spread[:, None] * [-1, 1], 0, 1)).T
    found = below.scaled(value, (low - high) / (2 * Z95 * spread))
    return found._replace(mcse=np.where(below.used > 1, (high - low) / (2 * Z95), np.nan))


def is_p_value(name: str) -> bool:
    """Whether a column is named like one. It then also gets a rejection rate in the summary."""
    return bool(re.search(r"(^|[._])p_?value$|(^|\.)p$|\.p_?value\.", name))


def is_z_value(name: str) -> bool:
    return bool(re.search(r"(^|\.)z(_?value)?$", name))
