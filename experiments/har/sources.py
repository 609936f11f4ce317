"""The computational tests of Section 5: complete rankings, their thinning and their measures."""

import math

import numpy as np

from simstudy.gof.convergence import standardized_error
from simstudy.gof.runs import RunsResult, friedman_rafsky
from simstudy.simulators.weights.baselines import ordinal
from simstudy.simulators.weights.region import WeightRegion
from simstudy.simulators.weights.samplers import WeightModel
from simstudy.support.checks import Array, precheck, real_number, whole_number

CRITICAL_Z = -1.64


def check_criteria(n: int) -> int:
    return whole_number("n", n, 2, 1000)


@precheck(check_criteria)
def ranked_weights(n: int) -> WeightRegion:
    return WeightRegion(n, [f"w{i} > w{i + 1}" for i in range(1, int(n))])


def thinning(n: int, a: float) -> int:
    """φ_a(n) = a(n − 1)³ + 1 − a, rounded up."""
    return math.ceil(round(real_number("a", a, 0) * ((check_criteria(n) - 1) ** 3 - 1) + 1, 9))


def against_exact_sample(sample: Array, rng: np.random.Generator) -> RunsResult:
    size, n = sample.shape
    return friedman_rafsky(ordinal(np.arange(n), size, rng), sample)


def centroid_error(sample: Array) -> float:
    """The SCE about h_i = (1/n) Σ_{j ≥ i} 1/j."""
    n = sample.shape[1]
    return standardized_error(sample, np.cumsum(1 / np.arange(n, 0, -1))[::-1] / n)


def least_thinning(model: WeightModel, sample: Array, kept: int, rng: np.random.Generator) -> dict[str, float]:
    """Thin one long chain more and more until it passes both tests; if it never does, it is censored."""
    most = len(sample) // kept
    for factor in range(1, most + 1):
        thinned = sample[factor - 1 :: factor][:kept]
        if centroid_error(thinned) < 0.05 and against_exact_sample(thinned, rng).z >= CRITICAL_Z:
            return {"thinning": factor * model.thinning, "censored": False}
    return {"thinning": most * model.thinning, "censored": True}
