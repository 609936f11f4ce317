"""Three kinds of constraint, each with an exact sampler that shares no code with the walks."""

from typing import Literal

import numpy as np

from simstudy.gof.runs import RunsResult, friedman_rafsky
from simstudy.simulators.weights.region import WeightRegion
from simstudy.support.checks import Array, precheck

from .sources import check_criteria

Kind = Literal["ordinal", "ratio", "bounds"]


@precheck(check_criteria)
def region(n: int, constraints: Kind) -> WeightRegion:
    written = {
        "ordinal": [f"w{i} > w{i + 1}" for i in range(1, n)],
        "ratio": [f"0.5 <= w{i}/w{n} <= 2" for i in range(1, n)],
        "bounds": [f"0.5/{n} <= w{i} <= 2/{n}" for i in range(1, n + 1)],
    }
    return WeightRegion(n, written[constraints])


def exact_sample(n: int, constraints: Kind, size: int, rng: np.random.Generator) -> Array:
    if constraints == "ordinal":
        return -np.sort(-rng.dirichlet(np.ones(n), size), axis=1)
    if constraints == "bounds":  # the lower bounds leave a smaller simplex; reject on the upper ones
        kept = np.empty((0, n))
        while len(kept) < size:
            draws = 0.5 / n + 0.5 * rng.dirichlet(np.ones(n), size)
            kept = np.vstack([kept, draws[draws.max(axis=1) <= 2 / n]])
        return kept[:size]
    # Weights are exponentials over their sum. Given the last one, t, the others are exponentials cut to
    # [t/2, 2t]; t itself is drawn by inverting its distribution function on a fine grid.
    grid = np.linspace(0, 12, 200_001)[1:]
    log_density = -grid + (n - 1) * np.log(np.exp(-grid / 2) - np.exp(-2 * grid))
    cumulative = np.cumsum(np.exp(log_density - log_density.max()))
    last = np.interp(rng.random((size, 1)) * cumulative[-1], cumulative, grid)
    draws = np.hstack([last / 2 - np.log1p(rng.random((size, n - 1)) * np.expm1(-1.5 * last)), last])
    return draws / draws.sum(axis=1, keepdims=True)


def against_exact_sample(sample: Array, constraints: Kind, rng: np.random.Generator) -> RunsResult:
    return friedman_rafsky(exact_sample(sample.shape[1], constraints, len(sample), rng), sample)
