"""What the tests of the analysis share."""

import numpy as np
import pandas as pd

import simstudy
from simstudy.report import presentation

NUMBERS = ["estimate", "mcse", "used"]


def run(*overrides, **study):
    return simstudy.run({"name": "s", "figures": [], **study}, "tracking=off", "jobs=1", *overrides)


def analyse(table, *overrides, **options):
    return simstudy.analyse(table, **options, overrides=["figures=[]", *overrides])


def cautions(results):
    return "\n".join(presentation.cautions(results))


def keyed(table):
    """A performance table by everything that names a line, so that the order of its lines does not matter."""
    keys = [name for name in table if name not in (*NUMBERS, "failures")]
    return table.astype(dict.fromkeys(keys, str)).set_index(keys).sort_index()


def assert_same_tables(one, other):
    for name in ("performance", "differences"):
        pd.testing.assert_frame_equal(keyed(getattr(one, name)), keyed(getattr(other, name)), rtol=1e-9, atol=1e-12)


def long_table(rng, methods=("a", "b", "c"), estimands=("x", "y"), sizes=(10, 40), replications=30, failing=0.1):
    """Methods that share their data, with a truth of 0 for the first estimand, a score, and failures."""
    pieces = []
    for n in sizes:
        for truth, estimand in enumerate(estimands):
            shared = rng.normal(truth, n**-0.5, replications)
            for method in methods:
                estimate = shared + rng.normal(0, 0.1, replications)
                estimate[rng.random(replications) < failing] = np.nan
                columns = {"b": estimate, "se": rng.uniform(0.8, 1.2, replications) * n**-0.5, "true": truth}
                keys = {"n": n, "rep": range(replications), "how": method, "what": estimand}
                pieces.append(pd.DataFrame({**keys, **columns, "loss": (estimate - truth) ** 2}))
    return pd.concat(pieces, ignore_index=True)


LONG = {
    **{"estimate": "b", "se": "se", "truth": "true", "scores": ["loss"]},
    **{"method": "how", "estimand": "what", "by": "n", "replication": "rep"},
}
