import contextlib
import io
import time
import tracemalloc
from typing import get_args

import humanleague
import numpy as np
import pandas as pd
from ipfn.ipfn import ipfn
from measuring import best_of, faster, r_seconds, seconds
from scipy import stats

from simstudy import gof
from simstudy.experiments.joint import cases
from simstudy.simulators.population import fit_joint, fit_records, fit_zones


def quietly(function):
    with contextlib.redirect_stdout(io.StringIO()):
        return function()


def ipf_rows(label, table, rng):
    margins = [1e6 * rng.dirichlet(np.full(size, 20)) for size in table.shape]
    axes, repeats = [[i] for i in range(table.ndim)], 5 if table.ndim == 2 else 1
    ours = best_of(lambda: fit_joint(table, margins, "ipf"), repeats)
    peers = {
        "ipfn": lambda: quietly(ipfn(table.copy(), margins, axes, convergence_rate=1e-8, rate_tolerance=0).iteration),
        "humanleague": lambda: humanleague.ipf(table, [np.array(each) for each in axes], margins),
    }
    for name, peer in peers.items():
        yield faster(f"IPF, {label}", ours, name, best_of(peer, repeats), "1×")


def zone_rows(rng):
    """A survey of 1,000 and zones of about 10,000, with 12, 2 and 10 categories."""
    shape = (12, 2, 10)
    joint = rng.dirichlet(np.ones(np.prod(shape)))
    records = pd.DataFrame(np.column_stack(np.unravel_index(rng.choice(len(joint), 1000, p=joint), shape)))
    seed = np.zeros(shape)
    np.add.at(seed, tuple(records.to_numpy().T), 1)
    zones = rng.poisson(10_000 * rng.dirichlet(500 * joint + 0.1, 10_000)).reshape(-1, *shape).astype(float)
    margins = [zones.sum(axis=tuple({1, 2, 3} - {axis})) for axis in (1, 2, 3)]

    def ours(count):
        return fit_zones(records, {i: pd.DataFrame(each[:count]) for i, each in enumerate(margins)})

    def theirs(count):
        return [humanleague.ipf(seed, [np.array([i]) for i in range(3)], [m[z] for m in margins]) for z in range(count)]

    for count in (124, 10_000):
        times = best_of(lambda n=count: ours(n).weights, 2), best_of(lambda n=count: theirs(n), 1)
        yield faster(f"`fit_zones`, {count:,} zones", times[0], "humanleague", times[1], "1×")
    fit = ours(124)
    yield f"Their {fit.zones['total'].sum():,.0f} individuals in 124 zones", seconds(best_of(fit.sample, 1)), "", "", ""


def records_row(what, records, margins):
    tracemalloc.start()
    start = time.perf_counter()
    fit_records(records, margins).sample(len(records), 1)
    elapsed, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (
        what,
        f"{seconds(elapsed)}, {peak / 1e6:.0f} MB",
        f"the records: {records.nbytes / 1e6:.0f} MB",
        "",
        "no full table",
    )


def rows():
    rng = np.random.default_rng(0)
    yield from ipf_rows("100 × 100", cases.reference_table("normal", 100), rng)
    yield from ipf_rows("50⁴", rng.random((50,) * 4) + 0.1, rng)
    yield from zone_rows(np.random.default_rng(1))
    problems = [
        cases.case(joint, operator, rng) for joint in get_args(cases.Joint) for operator in get_args(cases.Operator)
    ]
    times = [best_of(lambda case=case: fit_joint(*case, "qp"), 2) for case in problems]
    yield (
        "QP, 100 × 100, the 40 test cases",
        f"median {seconds(np.median(times))}, worst {seconds(max(times))}",
        "",
        "",
        "0.2 s",
    )
    x = rng.normal(size=10_000)
    y = x + rng.normal(size=10_000)
    theirs = r_seconds("minerva", "x <- rnorm(10000); y <- x + rnorm(10000)", "mine(x, y, alpha = 0.6, C = 15)", 2)
    yield faster("MIC, 10,000 points", best_of(lambda: gof.mic(x, y), 2), "R minerva", theirs, "5×")
    normals = (rng.normal(size=(10**6, 1)) + rng.normal(size=(10**6, 8))) / 2**0.5
    categories = (50 * stats.norm.cdf(normals)).astype(np.int64)
    what = "a million records in 8 dimensions, fitted and drawn"
    yield records_row(
        f"Algorithm 4, {what} (50⁸ cells)", categories, dict.fromkeys(range(8), pd.Series(np.arange(1.0, 51)))
    )
    yield records_row(f"Algorithm 5, {what}", normals, dict.fromkeys(range(8), stats.expon()))
    yield households_row(rng)


def households_row(rng, households=10_000, zones=1000):
    """Four targets of persons and three of households, which leave most households unlike any other."""
    sizes = 1 + rng.binomial(5, 0.3, households)
    homes = pd.DataFrame({"id": range(households), "size": sizes})
    homes = homes.assign(cars=rng.integers(3, size=households), tenure=rng.integers(3, size=households))
    persons = homes.loc[homes.index.repeat(sizes)].reset_index(drop=True)
    levels = {"sex": 2, "age": 8, "work": 4, "health": 3}
    persons = persons.assign(**{name: rng.integers(count, size=len(persons)) for name, count in levels.items()})
    truth = rng.poisson(0.2, (households, zones))

    def counts(table, names):
        return {name: (pd.crosstab(table[name], table["id"]) @ truth).T for name in names}

    of_persons, of_homes = counts(persons, levels), counts(homes, ["size", "cars", "tenure"])
    spent = best_of(lambda: fit_zones(persons, of_persons, household="id", household_targets=of_homes).weights, 1)
    return f"{households:,} households in {zones:,} zones, 29 categories", seconds(spent), "", "", "seconds"
