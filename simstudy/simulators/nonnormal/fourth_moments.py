"""E(Hi Hj Hk Hl), the integral that the paper leaves open (Equation 8).

Given one or two of the normals, the remaining pair is bivariate normal and its expected product is known.
That is integrated over the given ones piece by piece, with more nodes until the result settles.
"""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from simstudy.simulators.nonnormal import normal, piecewise_kernel
from simstudy.simulators.nonnormal.piecewise import PiecewiseLinear
from simstudy.support.checks import Array

_ORDERS = (7, 10, 15, 23, 35, 53, 80, 120, 180)
_SETTLED = 2e-7


def fourth_moment(transforms: Sequence[PiecewiseLinear], correlation: Array, variables: Sequence[int]) -> float:
    powers = Counter(variables)
    if len(powers) == 1:
        return transforms[variables[0]].moment(4)
    given: tuple[int, ...]
    if len(powers) == 4:
        given = max(itertools.combinations(variables, 2), key=lambda pair: _smoothness(correlation, pair, variables))
    else:
        given = tuple(each for each, power in powers.items() if power > 1 or len(powers) == 2)
    rest = [each for each in powers if each not in given]
    previous = math.nan
    for order in _ORDERS:
        points, weights = _nodes([transforms[each] for each in given], correlation[given[0], given[-1]], order)
        for each, z in zip(given, points.T, strict=True):
            weights = weights * transforms[each](z) ** powers[each]
        if rest:
            kept = np.abs(weights) > 1e-14
            weights = weights[kept] * _given(transforms, correlation, given, rest, points[kept])
        if (change := abs((value := float(weights.sum())) - previous)) < _SETTLED:
            return value
        previous = value
    warnings.warn(
        f"The normals of variables {sorted(powers)} are almost dependent; Γ is good to {change:.0e} there.",
        stacklevel=4,
    )
    return value


def _conditional(correlation: Array, given: Sequence[int], rest: Sequence[int]) -> tuple[Array, Array]:
    """The regression of the rest on the given normals, and the covariance that it leaves."""
    cross = correlation[np.ix_(given, rest)]
    regression = np.linalg.lstsq(correlation[np.ix_(given, given)], cross, rcond=1e-12)[0]
    return regression, correlation[np.ix_(rest, rest)] - cross.T @ regression


def _smoothness(correlation: Array, given: Sequence[int], variables: Sequence[int]) -> float:
    """The variance left in the other two smooths their kinks."""
    return float(np.diag(_conditional(correlation, given, [each for each in variables if each not in given])[1]).min())


def _nodes(transforms: Sequence[PiecewiseLinear], rho: float, order: int) -> tuple[Array, Array]:
    """Points (one column for each given normal) and weights, on panels that end at the breakpoints."""
    if len(transforms) == 1:
        first, weights = normal.panel_rule(transforms[0].breakpoints, 3 * order)
        return first[:, None], weights
    own, others = (each.breakpoints for each in transforms)
    first, outer = normal.panel_rule(np.append(own, others / rho) if abs(rho) > 0.9 else own, order)
    spread = math.sqrt(max(1 - rho**2, 1e-30))
    noise, inner = normal.panel_rule((others - rho * first[:, None]) / spread, order)
    points = np.column_stack([np.repeat(first, noise.shape[1]), (rho * first[:, None] + spread * noise).ravel()])
    return points, (outer[:, None] * inner).ravel()


def _given(
    transforms: Sequence[PiecewiseLinear], correlation: Array, given: Sequence[int], rest: Sequence[int], points: Array
) -> Array:
    regression, covariance = _conditional(correlation, given, rest)
    spreads = np.sqrt(np.maximum(np.diag(covariance), 1e-20))
    rho = float(np.clip(covariance[0, 1] / spreads.prod(), -1, 1))
    return expected_products(transforms[rest[0]], transforms[rest[1]], points @ regression, spreads, rho)


def expected_products(
    one: PiecewiseLinear, other: PiecewiseLinear, centres: Array, spreads: Array, rho: float
) -> Array:
    if other._is_steps and not one._is_steps:
        return expected_products(other, one, centres[:, ::-1].copy(), spreads[::-1].copy(), rho)
    steps = one._is_steps + other._is_steps
    # With r = sin θ the density's factor 1/√(1 − r²) cancels, and the rule holds up to |rho| = 1.
    order = 5 if abs(rho) < 0.3 else 8 if abs(rho) < 0.7 else 16 if abs(rho) < 0.95 else 120 if steps else 40
    points, weights = normal.legendre(order)
    angles = math.asin(rho) * (1 + points) / 2
    r, squeeze = np.sin(angles), np.cos(angles) ** 2
    weights = weights * math.asin(rho) * (1 if steps == 2 else rho - r) / (4 * math.pi)
    packed = [np.concatenate([h.slopes[:1], h.intercepts[:1], h.breakpoints, h._bends]) for h in (one, other)]
    rule = np.array([r / squeeze, 0.5 / squeeze, weights])
    return piecewise_kernel.expected_products(*packed, steps, centres, spreads, rho, rule)
