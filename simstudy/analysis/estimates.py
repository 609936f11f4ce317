"""Means and rates with their Monte Carlo standard errors.

Values come as replications × draws, with NaN for a failure. Draws from one reference are not
independent, so errors are clustered by replication.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simstudy.checks import Array


class Estimate(NamedTuple):
    value: float
    mcse: float
    used: int  # rows that had a value


def mean(values: Array) -> Estimate:
    """With one draw the MCSE is s/√n; with several, the cluster-robust error with the factor G/(G − 1)."""
    used, clusters, total, spread = 0, 0, 0.0, 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        for part in _slices(values):
            present = ~np.isnan(part)
            used, clusters = used + int(present.sum()), clusters + int(present.any(axis=1).sum())
            total += float(part.sum(where=present))
        if not used:
            return Estimate(math.nan, math.nan, 0)
        for part in _slices(values):
            spread += float(np.square((part - total / used).sum(axis=1, where=~np.isnan(part))).sum())
    mcse = math.sqrt(spread * clusters / (clusters - 1)) / used if clusters > 1 else math.nan
    return Estimate(total / used, mcse, used)


def variance(values: Array) -> float:
    """The mean squared deviation of the rows."""
    rows = mean(values.reshape(-1, 1))
    return rows.mcse * rows.mcse * (rows.used - 1) if rows.used != 1 else 0.0


def _slices(values: Array) -> Iterator[Array]:
    """So that a long sweep needs no temporary arrays as large as its columns."""
    return (values[start : start + 32_768] for start in range(0, len(values), 32_768))


def rate(happened: Array, *inputs: Array) -> Estimate:
    """The share of events among rows whose inputs all have values; with one draw the MCSE is √(p(1 − p)/n)."""
    share = mean(np.where(np.any([np.isnan(each) for each in inputs], axis=0), np.nan, happened))
    if happened.shape[1] == 1 and share.used > 1:
        return share._replace(mcse=math.sqrt(share.value * (1 - share.value) / share.used))
    return share


def rejection_rate(p_values: Array, alpha: float) -> Estimate:
    """p ≤ α rejects, which gives a Monte Carlo test its exact level."""
    return rate(p_values <= alpha, p_values)


def is_p_value(name: str) -> bool:
    return bool(re.search(r"(^|[._])p_?value$|(^|\.)p$", name))


def is_z_value(name: str) -> bool:
    return bool(re.search(r"(^|\.)z(_?value)?$", name))
