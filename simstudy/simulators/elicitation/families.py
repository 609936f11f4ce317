"""The ten families, and their least-squares fits to points of a distribution function."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import least_squares

from simstudy.simulators.elicitation.distributions import FromLimit
from simstudy.support.checks import Array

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
_CLOSE = 1e-8  # half a sum of squares that leaves nothing to search for


def is_available(family: str, lower: float, upper: float) -> bool:
    needs_upper = family == "beta" or family.startswith("mirror")
    needs_lower = family in ("gamma", "lognormal", "logt", "beta")
    return (math.isfinite(upper) or not needs_upper) and (math.isfinite(lower) or not needs_lower)


def _best(
    cdf: Callable[[Array], Array], probabilities: Array, starts: list[list[float]], more: list[list[float]]
) -> Array:
    """Descents from `starts`, and from the best point of a cloud about each of `more`.

    Judgements that no member of the family meets leave a local minimum for each group of them that one does meet.
    """

    def misfit(parameters: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(cdf(parameters) - probabilities, nan=2.0)

    def descent(start: Any) -> Any:
        return least_squares(misfit, start, xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=150)

    best = min(map(descent, starts), key=lambda fit: fit.cost)
    if best.cost < _CLOSE:
        return best.x
    rng, clouds = np.random.default_rng(0), np.array(more)
    costs = np.square(misfit(clouds.T[..., None])).sum(axis=1)
    for radius in np.geomspace(1, 0.01, 12):
        moves = rng.normal(size=(len(more), 12, clouds.shape[1])) * radius * rng.uniform(size=(len(more), 12, 1)) ** 2
        tried = clouds[:, None] + moves
        found = np.square(misfit(np.moveaxis(tried, 2, 0)[..., None])).sum(axis=2)
        is_better = found.min(axis=1) < costs
        clouds[is_better] = tried[np.arange(len(more)), found.argmin(axis=1)][is_better]
        costs = np.minimum(costs, found.min(axis=1))
    for start in clouds[np.argsort(costs)[:4]]:
        if (other := descent(start)).cost < best.cost * (1 - 1e-6):  # or else seeded numbers would move for nothing
            best = other
    return best.x


def _guesses(values: Array, probabilities: Array, every: bool = False) -> list[tuple[float, float]]:
    """Centres and spreads of normals through the outer judgements and neighbouring pairs, or through `every` pair."""
    if every:
        probabilities = np.clip(probabilities, 0.002, 0.998)
        kept = np.flatnonzero(np.isfinite(values))
        kept = kept[np.unique(np.linspace(0, len(kept) - 1, 14).round().astype(int))]
        pairs = [(i, j) for i, j in combinations(kept, 2) if probabilities[i] < probabilities[j]]
    else:
        kept = np.unique(probabilities, return_index=True)[1]
        kept = kept[(probabilities[kept] > 0) & (probabilities[kept] < 1)]
        last = len(kept) - 1
        neighbours = ((kept[i], kept[i + 1]) for i in range(0, last, math.ceil(last / 4)))
        pairs = list(dict.fromkeys([(kept[0], kept[-1]), *neighbours]))
    scores = special.ndtri(probabilities)
    spreads = {(i, j): (values[j] - values[i]) / (scores[j] - scores[i]) for i, j in pairs}
    return [(values[i] - spread * scores[i], spread) for (i, _), spread in spreads.items()]


def _from_guesses(
    cdf: Callable[[Array], Array], values: Array, probabilities: Array, starts: Callable[..., list[list[float]]]
) -> Array:
    """`starts` turns a normal's centre and spread into parameters of the family."""
    first, more = (
        [start for guess in _guesses(values, probabilities, every) for start in starts(*guess, every)]
        for every in (False, True)
    )
    return _best(cdf, probabilities, first, first + more)


def _location_scale(cdf: Callable[..., Array], values: Array, probabilities: Array, skewed: bool) -> list[float]:
    """Location, scale and any slant's angle; in units of the first guess, so that any magnitude works."""
    centre, spread = _guesses(values, probabilities)[0]
    z = (values - centre) / spread

    def starts(c: float, s: float, every: bool) -> list[list[float]]:
        plain = [(c - centre) / spread, math.log(s / spread)]
        if not (skewed and every):
            return [[*plain, angle] for angle in (0, -1.5, 1.5)] if skewed else [plain]
        means = {angle: math.sqrt(2 / math.pi) * math.tanh(angle) for angle in (-6, -3, -1.2, 1.2, 3, 6)}
        scales = {angle: s / spread / math.sqrt(1 - mean**2) for angle, mean in means.items()}
        return [[plain[0] - scale * means[angle], math.log(scale), angle] for angle, scale in scales.items()]

    found = _from_guesses(lambda p: cdf((z - p[0]) / np.exp(p[1]), *p[2:]), values, probabilities, starts)
    return [centre + spread * found[0], spread * math.exp(found[1]), *found[2:]]


def _slant(angle: Any) -> Any:
    return np.clip(np.sinh(angle), -_MOST_SLANT, _MOST_SLANT)


def _log(distances: Array) -> Array:
    with np.errstate(divide="ignore"):  # a judgement may stand on the limit
        return np.log(distances)


def fit_family(
    family: str, values: Array, probabilities: Array, lower: float, upper: float, df: float
) -> tuple[Any, dict[str, float]]:
    """The distribution, and its parameters as SHELF defines them."""
    from scipy import stats

    if family == "beta":
        x = (values - lower) / (upper - lower)
        inside = x[(probabilities > 0) & (probabilities < 1)]

        def starts(centre: float, spread: float, _: bool) -> list[list[float]]:
            m = float(np.clip(centre, inside[0], inside[-1]))
            return [[math.log(m / (1 - m)), math.log(max(m * (1 - m) / spread**2 - 1, 0.5))]]

        def shapes(p: Array) -> Array:
            return special.expit([p[0], -p[0]]) * np.exp(p[1])

        a, b = shapes(_from_guesses(lambda p: special.betainc(*shapes(p), x), x, probabilities, starts))
        return stats.beta(a, b, lower, upper - lower), {"shape1": a, "shape2": b}
    if family == "skewnormal":

        def skewed(z: Array, angle: float) -> Array:
            return special.ndtr(z) - 2 * special.owens_t(z, _slant(angle))

        location, scale, angle = _location_scale(skewed, values, probabilities, True)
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
        mean, shape = np.exp(
            _from_guesses(
                lambda p: special.gammainc(np.exp(p[1]), values * np.exp(p[1] - p[0])),
                _log(values),
                probabilities,
                lambda centre, spread, _: [[centre, -2 * math.log(spread)]],
            )
        )
        gamma = (
            FromLimit(stats.gamma(shape, 0, mean / shape), limit, sign, False)
            if is_mirror
            else stats.gamma(shape, lower, mean / shape)
        )
        return gamma, {"shape": shape, "rate": shape / mean}
    is_log, is_t = base.startswith("log"), base.endswith("t")
    cdf = (lambda z: special.stdtr(df, z)) if is_t else special.ndtr
    location, scale = _location_scale(cdf, _log(values) if is_log else values, probabilities, False)
    parameters = {"location": location, "scale": scale, **({"df": df} if is_t else {})}
    if family == "lognormal":
        return stats.lognorm(scale, lower, math.exp(location)), parameters
    plain = stats.t(df, location, scale) if is_t else stats.norm(location, scale)
    return FromLimit(plain, limit, sign, True) if is_log else plain, parameters
