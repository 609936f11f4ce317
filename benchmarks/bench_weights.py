import contextlib
import io
import time

import hopsy
import numpy as np
from measuring import best_of, faster, seconds
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from simstudy import gof
from simstudy.experiments.har import regions
from simstudy.gof.neighbours import spanning_tree
from simstudy.simulators.weights import WeightRegion, WeightSampler

SIZE = 20_000


def region_of(n, kind):
    """The bounds are uneven, because hopsy's rounding fails on a region with even ones."""
    uneven = [f"0.5/{n} <= w{i} <= {1.5 + i / n}/{n}" for i in range(1, n + 1)]
    return WeightRegion(n, uneven) if kind == "bounds" else regions.region(n, kind)


def problem_of(region):
    """hopsy gets the region ready made: in the sampling space, without redundant rows, and with a point inside."""
    return hopsy.Problem(
        region._matrix @ region.basis, region._slack(region.centre), starting_point=np.zeros(region.dimension)
    )


def hopsy_draws(problem, proposal, size, thinning):
    chain = hopsy.MarkovChain(problem, proposal=proposal)
    return hopsy.sample(chain, hopsy.RandomNumberGenerator(1), n_samples=size, thinning=thinning)[1][0]


def hopsy_rounded(region, thinning):
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        problem = hopsy.round(problem_of(region))
    draws = hopsy_draws(problem, hopsy.UniformCoordinateHitAndRunProposal, SIZE, thinning)
    elapsed = time.perf_counter() - start
    return gof.effective_sample_size(draws @ region.basis.T) / elapsed


def auto(n, kind):
    start = time.perf_counter()
    draws = WeightSampler().fit(region_of(n, kind)).sample(SIZE, 1)
    elapsed = time.perf_counter() - start
    return gof.effective_sample_size(draws) / elapsed


def rows():
    for n in (10, 15, 25):
        region = regions.region(n, "ordinal")
        model, problem = WeightSampler("hit_and_run", 2000).fit(region), problem_of(region)
        ours = best_of(lambda model=model: model.sample(2000, 1)) / 4e6
        theirs = best_of(lambda p=problem: hopsy_draws(p, hopsy.UniformHitAndRunProposal, 200, 2000)) / 4e5
        yield faster(f"Hit-And-Run step, n = {n}", ours, "hopsy", theirs, "8×")
    auto(4, "ratio"), hopsy_rounded(region_of(4, "ratio"), 1)  # imports and compiling, on both sides
    for kind in ("ratio", "bounds"):
        for n in (10, 25):
            ours = max(auto(n, kind) for _ in range(3))
            # hopsy cannot choose its thinning, so it gets the best of three.
            theirs = max(hopsy_rounded(region_of(n, kind), thinning) for thinning in (n, 4 * n, n * n))
            what = f"`auto`, effective samples a second, {kind}, n = {n}"
            yield what, f"{ours:,.0f}", f"hopsy, rounded: {theirs:,.0f}", f"{ours / theirs:.3g}× more", "5×"
    for dimension, target in ((5, "0.2 s"), (25, "1 s")):
        points = np.random.default_rng(0).random((SIZE, dimension))
        ours = best_of(lambda points=points: spanning_tree(points))
        theirs = best_of(lambda points=points: minimum_spanning_tree(np.triu(squareform(pdist(points[:2000])))), 1)
        yield (
            f"MST, 20,000 uniform points, {dimension} dimensions",
            seconds(ours),
            f"SciPy on 2,000: {seconds(theirs)}",
            "",
            target,
        )
