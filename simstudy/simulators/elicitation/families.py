"""The ten families, and their least-squares fits to points of a distribution function."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import least_squares

from simstudy.checks import Array
from simstudy.simulators.elicitation.distributions import FromLimit

FAMILIES = (
    "normal",
    "t",
    "skewnormal",
    "gamma",
    "lognormal",
    "logt",
    "beta",
    "mirrorgamma",
    "mirrorlognormal",
    "mirrorlogt",
)
_MOST_SLANT = 1000.0  # the best slant can be infinite, a half-normal, and this is as good


def is_available(family: str, lower: float, upper: float) -> bool:
    needs_upper = family == "beta" or family.startswith("mirror")
    needs_lower = family in ("gamma", "lognormal", "logt", "beta")
    return (math.isfinite(upper) or not needs_upper) and (math.isfinite(lower) or not needs_lower)


def _best(cdf: Callable[[Array], Array], probabilities: Array, starts: list[list[float]]) -> Array:
    def misfit(parameters: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(cdf(parameters) - probabilities, nan=2.0)

    fits = (least_squares(misfit, start, xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=150) for start in starts)
    return min(fits, key=lambda fit: fit.cost).x


def _guesses(values: Array, probabilities: Array) -> list[tuple[float, float]]:
    """Centres and spreads of normals through the outer judgements, and through each neighbouring pair."""
    scores, last = special.ndtri(probabilities), len(values) - 1
    pairs = dict.fromkeys([(0, last), *((i, i + 1) for i in range(0, last, math.ceil(last / 4)))])
    spreads = {(i, j): (values[j] - values[i]) / (scores[j] - scores[i]) for i, j in pairs}
    return [(values[i] - spread * scores[i], spread) for (i, _), spread in spreads.items()]


def _location_scale(
    cdf: Callable[..., Array], values: Array, probabilities: Array, extras: list[list[float]]
) -> list[float]:
    """Location, scale and any further parameters; in units of the first guess, so that any magnitude works."""
    guesses = _guesses(values, probabilities)
    centre, spread = guesses[0]
    z = (values - centre) / spread
    starts = [[(c - centre) / spread, math.log(s / spread), *extra] for c, s in guesses for extra in extras]
    found = _best(lambda p: cdf((z - p[0]) / np.exp(p[1]), *p[2:]), probabilities, starts)
    return [centre + spread * found[0], spread * math.exp(found[1]), *found[2:]]


def _slant(angle: float) -> float:
    return float(np.clip(np.sinh(angle), -_MOST_SLANT, _MOST_SLANT))


def fit_family(
    family: str, values: Array, probabilities: Array, lower: float, upper: float, df: float
) -> tuple[Any, dict[str, float]]:
    """The distribution, and its parameters as SHELF defines them."""
    from scipy import stats

    if family == "beta":
        x = (values - lower) / (upper - lower)
        means = [(float(np.clip(centre, x[0], x[-1])), spread) for centre, spread in _guesses(x, probabilities)]
        starts = [[math.log(m / (1 - m)), math.log(max(m * (1 - m) / s**2 - 1, 0.5))] for m, s in means]

        def shapes(p: Array) -> Array:
            return special.expit([p[0], -p[0]]) * np.exp(p[1])

        a, b = shapes(_best(lambda p: special.betainc(*shapes(p), x), probabilities, starts))
        return stats.beta(a, b, lower, upper - lower), {"shape1": a, "shape2": b}
    if family == "skewnormal":

        def skewed(z: Array, angle: float) -> Array:
            return special.ndtr(z) - 2 * special.owens_t(z, _slant(angle))

        location, scale, angle = _location_scale(skewed, values, probabilities, [[0], [-1.5], [1.5]])
        return stats.skewnorm(_slant(angle), location, scale), {
            "location": location,
            "scale": scale,
            "slant": _slant(angle),
        }
    is_mirror, base = family.startswith("mirror"), family.removeprefix("mirror")
    limit, sign = (upper, -1) if is_mirror else (lower, 1)
    if base not in ("normal", "t"):
        values, probabilities = (
            (upper - values[::-1], 1 - probabilities[::-1]) if is_mirror else (values - lower, probabilities)
        )
    if base == "gamma":
        starts = [[centre, -2 * math.log(spread)] for centre, spread in _guesses(np.log(values), probabilities)]
        mean, shape = np.exp(
            _best(lambda p: special.gammainc(np.exp(p[1]), values * np.exp(p[1] - p[0])), probabilities, starts)
        )
        gamma = (
            FromLimit(stats.gamma(shape, 0, mean / shape), limit, sign, False)
            if is_mirror
            else stats.gamma(shape, lower, mean / shape)
        )
        return gamma, {"shape": shape, "rate": shape / mean}
    is_log, is_t = base.startswith("log"), base.endswith("t")
    cdf = (lambda z: special.stdtr(df, z)) if is_t else special.ndtr
    location, scale = _location_scale(cdf, np.log(values) if is_log else values, probabilities, [[]])
    parameters = {"location": location, "scale": scale, **({"df": df} if is_t else {})}
    if family == "lognormal":
        return stats.lognorm(scale, lower, math.exp(location)), parameters
    plain = stats.t(df, location, scale) if is_t else stats.norm(location, scale)
    return FromLimit(plain, limit, sign, True) if is_log else plain, parameters
