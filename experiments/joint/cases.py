"""The test set. The paper gives formulas for two joints and two operators only; the other forms are ours."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from simstudy.gof.dependence import kendall, pearson, relative_entropy, spearman, total_variation
from simstudy.gof.information import mic
from simstudy.simulators.population.joint import JointFit, fit_joint
from simstudy.support.checks import Array, precheck, real_number, whole_number

Joint = Literal["normal", "bimodal", "tail_dependent", "u_shape", "circle"]
Operator = Literal["skew_ll", "skew_rr", "skew_lr", "skew_rl", "uniform", "fat_tail", "thin_tail", "perturb"]


class Case(NamedTuple):
    table: Any  # rows are X
    margins: list[Any]


def extent(joint: str) -> tuple[float, float, float, float]:
    """The grid reaches four standard deviations beyond the centres."""
    return (-4, 7, -4, 5) if joint == "bimodal" else (-4, 4, -4, 4)


def _binormal(x: Array, y: Array, rho: float) -> Array:
    return np.exp(-(x**2 - 2 * rho * x * y + y**2) / (2 * (1 - rho**2))) / np.sqrt(1 - rho**2)


def reference_table(joint: str, bins: int) -> Array:
    """The density at the cells' centres."""
    left, right, bottom, top = extent(joint)
    centres = (np.arange(bins) + 0.5) / bins
    x, y = (left + (right - left) * centres)[:, None], bottom + (top - bottom) * centres
    u, v = special.ndtr(x), special.ndtr(y)
    density = {
        "normal": _binormal(x, y, 0.7),
        "bimodal": _binormal(x, y, 0.7) + _binormal(x - 3, y - 1, -0.5),
        "tail_dependent": _binormal(x, y, 0) * u * v / (u + v - u * v) ** 3,  # Clayton's copula, θ = 1
        "u_shape": np.exp(-(x**2) / 2 - (y + 1.5 - x**2 / 2) ** 2 / (2 * 0.75**2)),
        "circle": np.exp(-((np.hypot(x, y) - 2.5) ** 2) / (2 * 0.5**2)),
    }[joint]
    return density / density.sum()


def modified(margin: Array, operator: str, rng: np.random.Generator) -> Array:
    """One margin under "l" or "r", or under an operator that treats both alike.

    The paper's figure of them is lost. Its tables show that the letter is the side of the peak, not of the long tail.
    """
    t = (np.arange(len(margin)) + 0.5) / len(margin)
    shape = {
        "l": t * (1 - t) ** 4,  # Beta(2, 5) over the grid
        "r": t**4 * (1 - t),
        "uniform": np.ones_like(t),
        "fat_tail": margin ** (1 / 3),
        "thin_tail": margin**3,
        "perturb": margin * rng.uniform(0.9, 1.1, len(t)),
    }[operator]
    return shape / shape.sum()


def _check(strength: float, bins: int) -> None:
    real_number("strength", strength, 0, 1)
    whole_number("bins", bins, 4, 1000)


@precheck(_check)
def case(joint: Joint, operator: Operator, rng: np.random.Generator, strength: float = 1.0, bins: int = 100) -> Case:
    """The target is the reference's margin moved a share `strength` of the way to the operator's."""
    table = reference_table(joint, bins)
    # In "skew_lr" the paper's first letter is the columns' and the second the rows'.
    operators = (operator[-1], operator[-2]) if operator.startswith("skew") else (operator, operator)
    own = table.sum(axis=1), table.sum(axis=0)
    return Case(
        table, [(1 - strength) * m + strength * modified(m, o, rng) for m, o in zip(own, operators, strict=True)]
    )


class Unchanged:
    """The control: the reference under its own margins."""

    def fit(self, reference: Case) -> JointFit:
        return fit_joint(reference.table, [reference.table.sum(axis=1), reference.table.sum(axis=0)], "cbjf")


def dependence(reference: Case, model: JointFit, sample: Any, rng: np.random.Generator) -> dict[str, float]:
    """The correlations are exact for the fitted table; MIC comes from the individuals drawn.

    They are spread evenly within their cells, since MIC is lower on tied points.
    """
    table = reference.table
    return {
        "pearson": pearson(model.table),
        "spearman": spearman(model.table),
        "kendall": kendall(model.table),
        "mic": mic(*(np.asarray(sample) + rng.random(np.shape(sample))).T),
        "relative_entropy": relative_entropy(model.table, table),
        "marginal_variation": sum(total_variation(m, table.sum(axis=1 - i)) for i, m in enumerate(reference.margins)),
    }
