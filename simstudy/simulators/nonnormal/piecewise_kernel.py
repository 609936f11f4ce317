"""Piecewise linear transforms, compiled: applied to samples, and multiplied under a bivariate normal."""

import math

import numpy as np

from simstudy.support.checks import Array
from simstudy.support.kernels import VECTORISE, kernel


@kernel(fastmath=True)
def transform(values: Array, lines: Array, breakpoints: Array, bends: Array) -> None:
    """In place, z → slope · z + intercept + Σ bend · (z − breakpoint)₊.

    `values` is a flat table. The parameters repeat for many rows, so that every loop is long and contiguous.
    """
    tile = lines.shape[1]
    out = np.empty(tile)
    for start in range(0, len(values), tile):
        z = values[start : start + tile]
        for i in range(len(z)):
            out[i] = lines[0, i] * z[i] + lines[1, i]
        for k in range(len(breakpoints)):
            for i in range(len(z)):
                excess = z[i] - breakpoints[k, i]
                out[i] += bends[k, i] * (excess if excess > 0 else 0.0)
        for i in range(len(z)):
            z[i] = out[i]


@kernel(inline="always")
def _mean_and_slope(function: Array, is_steps: bool, centre: float, spread: float, cuts: Array) -> tuple[float, float]:
    """E H(X) and its derivative in the centre of X ~ N(centre, spread²).

    `function` is slope, intercept, breakpoints and bends; the bends of steps are jumps.
    """
    mean, slope = function[0] * centre + function[1], function[0]
    for k in range(len(cuts)):
        cuts[k] = g = (function[2 + k] - centre) / spread
        above, density = math.erfc(g / math.sqrt(2)) / 2, math.exp(-g * g / 2) / math.sqrt(2 * math.pi)
        bend = function[2 + len(cuts) + k]
        mean += bend * (above if is_steps else spread * (density - g * above))
        slope += bend * (density / spread if is_steps else above)
    return mean, slope


@kernel(fastmath=VECTORISE)
def expected_products(
    one: Array, other: Array, steps: int, centres: Array, spreads: Array, rho: float, rule: Array
) -> Array:
    """E H(X) H̃(X̃) for bivariate normals that differ in their centres alone. The first `steps` of the two are steps.

    By Price's theorem its second derivative in the correlation (for two steps, its first) is a sum over the pairs of
    breakpoints. `rule` integrates that: its rows are r/(1 − r²), 1/(2(1 − r²)) and a weight.
    """
    g, h = np.empty(len(one) // 2 - 1), np.empty(len(other) // 2 - 1)
    out = np.empty(len(centres))
    for point in range(len(centres)):
        mean, slope = _mean_and_slope(one, steps > 0, centres[point, 0], spreads[0], g)
        other_mean, other_slope = _mean_and_slope(other, steps > 1, centres[point, 1], spreads[1], h)
        joint = 0.0
        for i in range(len(g)):
            for j in range(len(h)):
                if max(abs(g[i]), abs(h[j])) < 7:  # beyond, the density is below 1e-11
                    product, squares, total = g[i] * h[j], g[i] ** 2 + h[j] ** 2, 0.0
                    for node in range(rule.shape[1]):
                        term = rule[2, node] * math.exp(product * rule[0, node] - squares * rule[1, node])
                        total += term * (2 * g[i] * rule[1, node] - h[j] * rule[0, node]) if steps == 1 else term
                    joint += one[2 + len(g) + i] * other[2 + len(h) + j] * total
        if steps < 2:
            joint = spreads[1] * (spreads[0] * rho * slope * other_slope + (1 if steps else spreads[0]) * joint)
        out[point] = mean * other_mean + joint
    return out
