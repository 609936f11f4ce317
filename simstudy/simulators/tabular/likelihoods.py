"""Copula likelihoods: of pairs whose values are intervals, and of Archimedean families in many dimensions."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from simstudy.simulators.tabular.model import Ranks
from simstudy.support.checks import Array

_MOST_RHO = 0.9999


class Pair:
    """Two columns. A coarse one enters by the probability of the interval that its value takes up."""

    def __init__(self, ranks: Ranks, columns: Sequence[int], coarse: Array, mirrored: bool = False) -> None:
        self.columns, self.is_coarse = tuple(columns), bool(coarse[list(columns)].any())
        self._types = ["d" if coarse[j] else "c" for j in columns]
        top, bottom = (np.where(coarse, each, ranks.uniforms)[:, columns] for each in (ranks.through, ranks.below))
        if mirrored:
            top[:, 1], bottom[:, 1] = 1 - bottom[:, 1], 1 - top[:, 1]
        _, first, self._counts = np.unique(top[:, 0] + 1j * top[:, 1], return_index=True, return_counts=True)
        self._cells = np.asfortranarray(np.hstack([top, bottom])[first])

    def log_likelihood(self, family: str, *parameters: float, rotation: int = 0) -> float:
        import pyvinecopulib as pv

        kind, column = getattr(pv.BicopFamily, family), np.array(parameters)[:, None]
        copula = pv.Bicop.from_family(kind, rotation, column, var_types=self._types)
        return float(self._counts @ np.log(np.maximum(copula.pdf(self._cells), 1e-300)))

    def peak(self, start: Any) -> Array:
        """The most likely parameters in the family and rotation of a pair copula."""
        from scipy.optimize import minimize

        return minimize(
            lambda values: -self.log_likelihood(start.family.name, *values, rotation=start.rotation),
            start.parameters.ravel(),
            method="Nelder-Mead",
            bounds=np.hstack([start.parameters_lower_bounds, start.parameters_upper_bounds]),
            options={"xatol": 0.01, "fatol": 0.001},
        ).x[:, None]

    def correlation(self, df: float | None = None) -> float:
        """The most likely one of a Gaussian or t copula: for the Gaussian, the polychoric or polyserial correlation."""
        from scipy.optimize import minimize_scalar

        def loss(z: float) -> float:
            rho = math.tanh(z)
            return -(self.log_likelihood("gaussian", rho) if df is None else self.log_likelihood("student", rho, df))

        # Far from the peak, cells lose their probability to rounding, so the search starts from inside.
        most, step, at, value = math.atanh(_MOST_RHO), 0.5, 0.0, loss(0.0)
        for side in (1, -1):
            while abs(at + side * step) < most and (further := loss(at + side * step)) < value - 1e-6:
                at, value = at + side * step, further
        bounds = max(at - step, -most), min(at + step, most)
        return math.tanh(minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-3}).x)


def pairs_of(ranks: Ranks, coarse: Array, mirrored: bool = False) -> list[Pair]:
    return [Pair(ranks, list(each), coarse, mirrored) for each in combinations(range(len(coarse)), 2)]


def with_coarse_pairs(correlation: Array, pairs: Sequence[Pair], df: float | None = None) -> Array:
    """A correlation matrix, in which each pair with a coarse column has its most likely value."""
    correlation = correlation.copy()
    for pair in pairs:
        if pair.is_coarse:
            correlation[pair.columns] = correlation[pair.columns[::-1]] = pair.correlation(df)
    return correlation


def archimedean_log_density(family: str, theta: float, uniforms: Array) -> Array:
    """By the generators' derivatives (Hofert, Mächler & McNeil 2012), as sums of positive terms and in logarithms."""
    from scipy.special import logsumexp

    width, logs = uniforms.shape[1], np.log(uniforms)
    if family == "clayton":
        constant, t = np.log1p(theta * np.arange(width)).sum(), np.expm1(-theta * logs).sum(axis=1)
        return constant - (1 + theta) * logs.sum(axis=1) - (width + 1 / theta) * np.log1p(t)
    powers = np.arange(1, width + 1)
    if family == "gumbel":
        log_t = logsumexp(theta * np.log(-logs), axis=1)
        series = logsumexp(_gumbel_terms(1 / theta, width) + np.outer(log_t / theta, powers), axis=1)
        inner = (math.log(theta) + (theta - 1) * np.log(-logs) - logs).sum(axis=1)
        return series - np.exp(log_t / theta) - width * log_t + inner
    each = _log_complement(-theta * uniforms)
    log_h = each.sum(axis=1) - (width - 1) * _log_complement(np.array(-theta))
    polylogarithm = logsumexp(_eulerian(width - 1) + np.outer(log_h, powers[:-1]), axis=1)
    polylogarithm -= width * _log_complement(log_h)
    return polylogarithm + (width - 1) * math.log(theta) - (theta * uniforms + each).sum(axis=1)


def _log_complement(x: Array) -> Any:
    """log(1 − exp(x)), to full precision."""
    with np.errstate(divide="ignore"):
        return np.where(x > -math.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def _gumbel_terms(alpha: float, order: int) -> Array:
    terms = np.log([alpha])
    for d in range(1, order):
        stay = terms + np.log(d - alpha * np.arange(1, d + 1))
        terms = np.logaddexp(np.append(stay, -np.inf), np.append(-np.inf, terms + math.log(alpha)))
    return terms


@cache
def _eulerian(order: int) -> Array:
    """The logarithms of a row of Euler's triangle."""
    row = np.zeros(1)
    for length in range(1, order):
        weighed = row + np.log(np.arange(1, length + 1))
        row = np.logaddexp(np.append(weighed, -np.inf), np.append(-np.inf, weighed[::-1]))
    return row
