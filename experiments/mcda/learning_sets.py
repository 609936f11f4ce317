"""The random learning sets of Section 3.1. docs/methods/tabular.md sets the script beside the text."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy.gof.energy import EnergyResult, energy_test
from simstudy.support.checks import Array, one_of, precheck, real_number, whole_number

_CUT = special.ndtr(-3.0)
# Quantile functions. All give positive values, so that logarithms exist.
_MARGINALS = {
    "uniform": lambda u: u,
    "normal": lambda u: 0.5 + special.ndtri(_CUT + u * (1 - 2 * _CUT)) / 6,  # cut at ±3 standard deviations
    "beta": lambda u: special.betaincinv(2, 5, u),
    "exponential": lambda u: -np.log1p(-u) / 4,
}
_THIRD_AND_FOURTH = {
    "linear": (),
    "exponential": (np.exp, np.exp),
    "logarithmic": (np.log, np.log),
    "mixed": (np.log, np.exp),
}


@dataclass(frozen=True)
class Population:
    """The generator behind a learning set. `reading` follows the authors' "script" or their "text"."""

    P: int = 4
    r2: float = 0.75
    linearity: str = "mixed"
    monotonicity: str = "cigar"
    marginal: str = "uniform"
    reading: str = "script"

    def __post_init__(self) -> None:
        whole_number("P", self.P, 2, 1000)
        real_number("r2", self.r2, 0, 1)
        one_of("linearity", self.linearity, _THIRD_AND_FOURTH)
        one_of("monotonicity", self.monotonicity, ["cigar", "banana"])
        one_of("marginal", self.marginal, _MARGINALS)
        one_of("reading", self.reading, ["script", "text"])

    def normals(self, size: int, rng: np.random.Generator) -> Array:
        correlation = self.r2**2 if self.reading == "script" else math.sqrt(self.r2)
        shared, own = np.split(rng.standard_normal((int(size), int(self.P) + 1)), [1], axis=1)
        return math.sqrt(correlation) * shared + math.sqrt(1 - correlation) * own

    def shaped(self, uniforms: Array, median: float | None) -> Array:
        """Margins, then the banana about the median (that of all values unless given), then the links."""
        values = _MARGINALS[self.marginal](uniforms)
        if self.monotonicity == "banana":
            values[:, 1] = (2 * (values[:, 1] - (np.median(values) if median is None else median))) ** 2
        links = _THIRD_AND_FOURTH[self.linearity][:: 1 if self.reading == "script" else -1]
        # The script's exp(x − min x) differs from exp(x) by a factor, which standardising removes.
        for column, link in zip(values.T[2:], links, strict=False):
            column[:] = link(column)
        return values

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Independent rows: no ranking or standardising within the sample."""
        return self.shaped(special.ndtr(self.normals(size, rng)), _MARGINALS[self.marginal](0.5))


def _check_size(N: int) -> int:
    return whole_number("N", N, 10, 10**7)  # the copulas need ten rows


def _check(N: int, P: int, r2: float, linearity: str, monotonicity: str, marginal: str, reading: str) -> Population:
    _check_size(N)
    return Population(P, r2, linearity, monotonicity, marginal, reading)


@precheck(_check)
def learning_set(
    N: int,
    rng: np.random.Generator,
    P: int = 4,
    r2: float = 0.75,
    linearity: str = "mixed",
    monotonicity: str = "cigar",
    marginal: str = "uniform",
    reading: str = "script",
) -> Array:
    """Normals are replaced by sorted uniforms of the same rank: among all values in the script, and within
    each criterion in the text. Columns are standardised at the end."""
    population = _check(N, P, r2, linearity, monotonicity, marginal, reading)
    normals = population.normals(N, rng)
    ranked = normals.reshape(-1, 1) if reading == "script" else normals
    ranks = ranked.argsort(axis=0).argsort(axis=0)
    uniforms = np.take_along_axis(np.sort(rng.random(ranked.shape), axis=0), ranks, axis=0)
    values = population.shaped(uniforms.reshape(normals.shape), None)
    return (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)


@precheck(_check_size)
def independent_rows(N: int, population: Population, rng: np.random.Generator) -> Array:
    return population.sample(N, rng)


@dataclass(frozen=True)
class Truth:
    """The control that ignores the learning set and draws from its population."""

    population: Population

    def fit(self, reference: Array) -> Population:
        return self.population


def against_fresh_sample(
    reference: Array, sample: Array, population: Population, rng: np.random.Generator, permutations: int = 999
) -> EnergyResult:
    """Both samples are scaled by the learning set, which is part of neither, so the level is exact for the truth."""
    scale = reference.std(axis=0, ddof=1)
    return energy_test(population.sample(len(sample), rng) / scale, sample / scale, permutations, rng)
