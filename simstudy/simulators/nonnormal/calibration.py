"""Finding slopes that give a skewness and an excess kurtosis."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri

from simstudy.errors import InputError
from simstudy.simulators.nonnormal import normal
from simstudy.simulators.nonnormal.piecewise import PiecewiseLinear, checked_breakpoints
from simstudy.simulators.nonnormal.target import check_shape
from simstudy.support.checks import Array, whole_number


def regular_breakpoints(count: int) -> Array:
    """Breakpoints that give every segment the same probability."""
    return ndtri(np.arange(1, whole_number("The number of breakpoints", count, 1, 1000) + 1) / (count + 1))


def calibrate(
    skewness: float, excess_kurtosis: float, breakpoints: Any = None, monotone: bool = False
) -> PiecewiseLinear:
    """Find a piecewise linear transform with mean 0, variance 1 and a given shape (Foldnes & Grønneberg 2022).

    Parameters
    ----------
    skewness, excess_kurtosis : float
        The shape.
    breakpoints : int or array_like, optional
        The points, or how many regular ones. By default three regular ones, and others if those fail; the result's
        `breakpoints` says which.
    monotone : bool
        Refuse rather than return a transform that falls somewhere.

    Returns
    -------
    PiecewiseLinear
        Slopes are not unique. These are reached from the identity by steps of least length, so they stay close to the
        normal. An increasing transform is always sought first.

    Examples
    --------
    >>> transform = calibrate(skewness=2, excess_kurtosis=7)
    >>> round(transform.skewness, 6), round(transform.excess_kurtosis, 6)
    (2.0, 7.0)
    """
    check_shape(skewness, excess_kurtosis)
    if breakpoints is None:
        candidates = list(_candidate_breakpoints(skewness))
    else:
        candidates = [checked_breakpoints(breakpoints) if np.ndim(breakpoints) else regular_breakpoints(breakpoints)]
    for rising in [True] if monotone else [True, False]:
        for points in candidates:
            if found := _solve(points, skewness, excess_kurtosis, rising):
                return found
    tried = "any breakpoints tried" if breakpoints is None else f"the breakpoints {candidates[0].round(3).tolist()}"
    mend = "Give breakpoints of your own" if breakpoints is None else "Leave breakpoints out to let others be tried"
    raise InputError(
        f"No {'increasing ' * monotone}transform with {tried} has skewness {skewness:g} and excess kurtosis "
        f"{excess_kurtosis:g}. {mend}{', or allow monotone=False' * monotone}."
    )


def _candidate_breakpoints(skewness: float) -> Iterator[Array]:
    yield regular_breakpoints(3)
    yield np.array([-2.0, -1, 0, 1, 2])
    yield np.arange(-3, 3.1, 0.5)
    # As kurtosis nears its bound, the distribution nears two points, and H a step at this place.
    step = float(ndtri(0.5 + skewness / (2 * math.sqrt(4 + skewness**2))))
    for width in (0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0001):
        yield step + width * np.arange(-2, 3)
    yield np.arange(-5, 5.1, 0.5)


def _solve(points: Array, skewness: float, excess_kurtosis: float, rising: bool) -> PiecewiseLinear | None:
    nodes, weights, basis = normal.slope_basis(points)
    target = np.array([skewness, math.log(excess_kurtosis + 3)])

    def misfit(parameters: Array) -> tuple[Array, Array]:
        slopes = np.exp(parameters) if rising else parameters
        y = basis @ slopes
        weighted = weights * np.array([y, y * y, y * y * y])
        (m2, m3, m4), (d2, d3, d4) = weighted @ y, np.array([[2], [3], [4]]) * (weighted @ basis)
        jacobian = np.array([(d3 - 1.5 * m3 / m2 * d2) / m2**1.5, d4 / m4 - 2 * d2 / m2])
        return np.array([m3 / m2**1.5, math.log(m4 / m2**2)]) - target, jacobian * (slopes if rising else 1)

    scattered = np.random.default_rng(0).normal(size=(1 if rising else 25, len(points) + 1))
    # The second start rises equally on every segment, so narrow ones make a step.
    stairs = -np.log(np.diff(points, prepend=points[0] - 20, append=points[-1] + 20)) * rising
    for start in [np.zeros(len(points) + 1), stairs - stairs.mean(), *scattered]:
        parameters, damping = start if rising else 1 + 1.5 * start, 1e-3
        gap, jacobian = misfit(parameters)
        for _ in range(100):  # Levenberg-Marquardt, with more unknowns than equations
            step = -jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + damping * np.eye(2), gap)
            trial = parameters + step / max(np.abs(step).max(), 1)
            new_gap, new_jacobian = misfit(trial)
            if new_gap @ new_gap < gap @ gap:
                parameters, gap, jacobian, damping = trial, new_gap, new_jacobian, max(damping / 5, 1e-13)
            else:
                damping *= 8
            if np.abs(gap).max() < 1e-12 or damping > 1e4 or (rising and np.ptp(parameters) > 20):
                break
        found = PiecewiseLinear(np.exp(parameters) if rising else parameters, points).standardized()
        if np.allclose([found.skewness, found.excess_kurtosis], [skewness, excess_kurtosis], rtol=1e-9, atol=1e-8):
            # H(−z) has the same distribution; keep the one that correlates positively with z.
            is_reversed = weights @ (nodes * found(nodes)) < 0
            return PiecewiseLinear(-found.slopes[::-1], -points[::-1]).standardized() if is_reversed else found
    return None
