import numpy as np
from measuring import best_of, seconds

from simstudy.data import load_table
from simstudy.simulators.nonnormal import PLSIM, Moments

SIZE = 1_000_000


def rows():
    table = load_table("attitude")
    yield "PLSIM, the attitude fit", seconds(best_of(lambda: PLSIM().fit(table))), "", "", "0.2 s"
    wide = Moments(0.3 + 0.7 * np.eye(40), np.linspace(-1, 2, 40), np.linspace(2, 7, 40))
    yield "PLSIM, 40 variables with 20 breakpoints", seconds(best_of(lambda: PLSIM(20).fit(wide), 2)), "", "", "10 s"
    model = PLSIM().fit(table)
    yield "Γ, 7 variables", seconds(best_of(model.gamma, 2)), "", "", "2 s"
    for label, fitted in (("7 variables", model), ("40 variables with 20 breakpoints", PLSIM(20).fit(wide))):
        rng, factor = np.random.default_rng(0), fitted._factor
        ours = best_of(lambda fitted=fitted, rng=rng: fitted.sample(SIZE, rng), 3)
        normals = best_of(lambda f=factor, rng=rng: rng.standard_normal((SIZE, len(f))) @ f, 3)
        yield (
            f"PLSIM, a million rows, {label}",
            seconds(ours),
            f"the normals alone: {seconds(normals)}",
            f"{ours / normals:.2f}× the time",
            "2×",
        )
