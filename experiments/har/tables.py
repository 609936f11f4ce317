"""The samplers side by side."""

import copy
from collections.abc import Callable

import numpy as np
import pandas as pd

from simstudy import Results
from simstudy.gof.convergence import effective_sample_size
from simstudy.simulators.weights.chain import run_chain
from simstudy.support.checks import Array

from .sources import ranked_weights


def efficiency(results: Results) -> pd.DataFrame:
    """Medians, since a worker's first replication also loads the kernels. Time counts set-up and sampling."""
    frame = results.frame
    frame = frame.assign(per_second=frame["ess"] / (frame["fit_seconds"] + frame["sample_seconds"]))
    columns = {"ess": "effective_samples", "per_second": "effective_samples_a_second", "mst.z": "mst_z"}
    return frame.groupby(["constraints", "n", "simulator"], sort=False)[list(columns)].median().rename(columns=columns)


def gibbs_axes(results: Results) -> pd.DataFrame:
    """Effective samples on a ranking of ten criteria at the paper's thinning: medians of nine chains.

    Along "the weights themselves", a step changes one weight, and the last one makes up the sum.
    """
    rng, region = np.random.default_rng(results.study.seed), ranked_weights(10)

    def rotated() -> Array:
        return region.basis @ np.linalg.qr(rng.normal(size=(9, 9)))[0]

    def effective(method: str, axes: Callable[[], Array]) -> float:
        found = []
        for _ in range(9):
            turned = copy.copy(region)
            turned.basis = axes()
            found.append(effective_sample_size(run_chain(turned, region.centre, 4000, 729, rng, method == "gibbs")))
        return float(np.median(found))

    found = {"Section 3.1": effective("gibbs", lambda: region.basis), "rotated at random": effective("gibbs", rotated)}
    hit_and_run = effective("hit_and_run", lambda: region.basis)
    found["the weights themselves"] = effective("gibbs", lambda: np.vstack([np.eye(9), -np.ones(9)]))
    ratios = np.array(list(found.values())) / hit_and_run
    return pd.DataFrame({"axes": list(found), "effective_samples_over_hit_and_run": ratios})
