import numpy as np
from measuring import best_of, faster, r_seconds

from simstudy import gof


def rows():
    rng = np.random.default_rng(0)
    for n in (50, 100):
        x, y = rng.normal(size=(2, n, 4))
        ours = best_of(lambda x=x, y=y: gof.energy_test(x, y, 999, rng), 100)
        theirs = r_seconds(
            "energy", f"x <- matrix(rnorm({8 * n}), {2 * n})", f"eqdist.etest(x, c({n}, {n}), R = 999)", 100
        )
        yield faster(f"Energy test, N = {n}, 999 permutations", ours, "R energy", theirs, "10×")
