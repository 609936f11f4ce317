"""Other transforms with the same shapes, for correlations that the first ones cannot reach.

Two increasing transforms correlate most when their normals are equal, and least when they are opposite. Both bounds
are linear in either one's slopes.
"""

import warnings
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from simstudy.errors import InputError
from simstudy.simulators.nonnormal import normal
from simstudy.simulators.nonnormal.calibration import calibrate
from simstudy.simulators.nonnormal.piecewise import PiecewiseLinear
from simstudy.simulators.nonnormal.target import Moments
from simstudy.support.checks import Array

_SPANS, _ROUNDS = (2, 2.5, 3, 3.5, 4, 4.5), 3  # the mildest first
_ROOM, _SMOOTHING = 0.03, 1e-4


def shortfalls(transforms: Sequence[PiecewiseLinear], wanted: Array) -> Array:
    """How far each correlation lies beyond the one that equal or opposite normals give."""
    gaps = np.zeros_like(wanted)
    for i, j in combinations(range(len(wanted)), 2):
        sign = 1 if wanted[i, j] >= 0 else -1
        gaps[i, j] = gaps[j, i] = sign * (wanted[i, j] - transforms[i].covariance(transforms[j], sign))
    return gaps


def widened(target: Moments, transforms: Sequence[PiecewiseLinear], free: Sequence[int]) -> list[PiecewiseLinear]:
    """The first set found that reaches every correlation, or else the nearest. Only `free` variables change."""
    best, gaps = list(transforms), shortfalls(transforms, target.correlation)
    for span in _SPANS:
        for _ in range(_ROUNDS):
            before = np.maximum(gaps, 0).sum()
            for i in sorted(free, key=lambda i: -abs(target.excess_kurtosis[i])):
                if gaps[i].max() > 0 and (found := _most_reaching(target, best, i, span)):
                    trial = [*best[:i], found, *best[i + 1 :]]
                    if np.maximum(new := shortfalls(trial, target.correlation), 0).sum() < np.maximum(gaps, 0).sum():
                        best, gaps = trial, new
            if gaps.max() <= 0:
                if span > 3:
                    warnings.warn(
                        f"Only breakpoints out to ±{span:g} reach these correlations. Skewness and kurtosis then rest "
                        f"on values as rare as 1 in {0.5 / normal.between(span, np.inf):,.0f}, which few samples show.",
                        stacklevel=3,
                    )
                return best
            if before - np.maximum(gaps, 0).sum() < 1e-3:
                break
    return best


def _most_reaching(
    target: Moments, transforms: Sequence[PiecewiseLinear], i: int, span: float
) -> PiecewiseLinear | None:
    """A smooth increasing transform that leaves the most room for this variable's tightest correlation."""
    points, shape = np.arange(-span, span + 0.1, 0.5), (target.skewness[i], target.excess_kurtosis[i])
    try:
        start = calibrate(*shape, points, monotone=True)
    except InputError:
        return None
    _, weights, basis = normal.slope_basis(points)
    others = [j for j in range(len(transforms)) if j != i]
    wanted, reaches = target.correlation[i, others], []
    for j, sign in zip(others, np.where(wanted >= 0, 1, -1), strict=True):
        z, w, ramps = normal.slope_basis(points, sign * transforms[j].breakpoints)
        reaches.append(sign * (w * transforms[j](sign * z)) @ ramps)
    bounds, moments = np.array(reaches), np.array([1, shape[0], shape[1] + 3])
    sizes, powers = np.maximum(np.abs(moments), 1), np.array([[2], [3], [4]])
    roughness = 2 * _SMOOTHING * (steps := np.diff(np.eye(len(points) + 1), axis=0)).T @ steps

    def misfit(x: Array) -> Array:  # x is the slopes' logarithms, then the room
        return ((basis @ np.exp(x[:-1])) ** powers @ weights - moments) / sizes

    def misfit_slopes(x: Array) -> Array:
        rates = powers * (weights * (basis @ np.exp(x[:-1])) ** (powers - 1)) @ basis * np.exp(x[:-1])
        return np.column_stack([rates / sizes[:, None], np.zeros(3)])

    found = minimize(
        lambda x: (x[:-1] @ roughness @ x[:-1] / 2 - x[-1], np.append(roughness @ x[:-1], -1)),
        np.append(np.log(start.slopes).clip(-7, 7), (bounds @ start.slopes - np.abs(wanted)).min()),
        jac=True,
        method="SLSQP",
        bounds=[(-7, 7)] * len(start.slopes) + [(None, _ROOM)],
        constraints=[
            {"type": "eq", "fun": misfit, "jac": misfit_slopes},
            {
                "type": "ineq",
                "fun": lambda x: bounds @ np.exp(x[:-1]) - np.abs(wanted) - x[-1],
                "jac": lambda x: np.column_stack([bounds * np.exp(x[:-1]), -np.ones(len(wanted))]),
            },
        ],
        options={"ftol": 1e-12, "maxiter": 400},
    )
    result = PiecewiseLinear(np.exp(found.x[:-1]), points).standardized()
    return result if np.allclose([result.skewness, result.excess_kurtosis], shape, rtol=1e-8, atol=1e-8) else start
