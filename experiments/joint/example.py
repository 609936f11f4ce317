"""The small example of Tables 1 to 3."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy import Claim, InputError
from simstudy.simulators.population import fit_joint

from ..common import in_words, stated


def _table(rows: list[list[int]]) -> pd.DataFrame:
    return pd.DataFrame(rows, [f"x{i}" for i in range(1, 8)], [f"y{j}" for j in range(1, 6)]) / 1000


# fmt: off
REFERENCE = _table([[40, 0, 0, 0, 0], [80, 40, 0, 0, 0], [0, 120, 80, 0, 0], [0, 0, 160, 0, 40],
                    [0, 0, 40, 200, 0], [0, 0, 40, 40, 40], [0, 0, 40, 40, 0]])
PUBLISHED = {
    "ipf": _table([[70, 0, 0, 0, 0], [90, 40, 0, 0, 0], [0, 130, 20, 0, 0], [0, 0, 167, 0, 83],
                   [0, 0, 59, 211, 0], [0, 0, 19, 14, 37], [0, 0, 35, 25, 0]]),
    "cbjf": _table([[63, 7, 0, 0, 0], [73, 43, 13, 1, 0], [22, 76, 50, 2, 0], [2, 28, 142, 33, 45],
                    [0, 8, 47, 164, 51], [0, 4, 22, 24, 20], [0, 4, 25, 27, 4]]),
}
# fmt: on
MARGINS = [[0.07, 0.13, 0.15, 0.25, 0.27, 0.07, 0.06], [0.16, 0.17, 0.30, 0.25, 0.12]]
_ORDER = {0: list(REFERENCE.index), 1: list(REFERENCE.columns)}


def _ours(method: str) -> pd.DataFrame:
    return fit_joint(REFERENCE, MARGINS, method, order=_ORDER, tolerance=1e-5).table


def tables_2_and_3() -> dict[str, pd.DataFrame]:
    return {
        name: _ours(method).round(4).join(PUBLISHED[method].add_suffix(" (published)")).rename_axis("row")
        for name, method in (("table_2", "ipf"), ("table_3", "cbjf"))
    }


def _other_criteria() -> str:
    rows, columns = map(np.array, MARGINS)
    table, reached = REFERENCE.to_numpy(copy=True), dict[str, int]()
    for step in range(1, 1000):
        table *= (rows / table.sum(axis=1))[:, None] if step % 2 else columns / table.sum(axis=0)
        gaps = np.abs(np.append(table.sum(axis=1) - rows, table.sum(axis=0) - columns))
        errors = {
            "the sum of the margins' errors": gaps.sum(),
            "their largest relative error": (gaps / np.append(rows, columns)).max(),
            "a table in percent": 100 * gaps.max(),
        }
        reached = {name: step for name, error in errors.items() if error < 1e-5} | reached
    tried = ", ".join(f"{reached[name]} with {name}" for name in errors)
    return f"Equation 1 stops sooner. Other criteria take {tried}. The paper names none of those."


def example_claims() -> Iterator[Claim]:
    for number, method in ((2, "ipf"), (3, "cbjf")):
        gap = float(np.abs(_ours(method) - PUBLISHED[method]).max(axis=None))
        statement = f"The example fitted by {method.upper()} (the largest gap)"
        yield stated(f"Table {number}", Claim.holds(statement, gap <= 0.001, "35 cells", gap, rule="each within 0.001"))
    explanation = "A misprint: its cells add up to 0.20."
    margin = REFERENCE.loc["x3"].sum()
    yield stated(
        "Table 1", Claim.close_to("The margin of row x3", 0.12, margin, tolerance=0.005, explanation=explanation)
    )
    place, counting = "The text at Table 2", "rows and columns count as an iteration each"
    steps = 2 * fit_joint(REFERENCE, MARGINS, "ipf", tolerance=1e-5).sweeps
    claim = Claim.holds(
        "IPF's iterations for a tolerance of 1e-5",
        *(steps > 300, "> 300", steps),
        rule="above 300",
        explanation=_other_criteria(),
    )
    yield stated(place, claim, counting)
    blocked = REFERENCE.copy()
    blocked.loc["x5", "y3"] = 0
    try:
        outcome = f"converged in {fit_joint(blocked, MARGINS, 'ipf', tolerance=1e-5).sweeps} sweeps"
    except InputError as refusal:
        outcome = str(refusal).partition(". Fill")[0]
    statement = "With a[5,3] = 0, IPF does not converge"
    yield in_words(place, Claim.holds(statement, outcome.startswith("IPF cannot"), "", outcome, rule="no fit exists"))
    steps = 2 * fit_joint(blocked, MARGINS, "ipf", tolerance=1e-5, fill_zeros=1e-20).sweeps
    yield stated(place, Claim.close_to("Its iterations once the zeros are 1e-20", 1000, steps, tolerance=150), counting)
