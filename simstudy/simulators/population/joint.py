"""The joint fitting problem on tables."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import RunError
from simstudy.simulators.population import cbjf, ipf, overlaps, programs
from simstudy.simulators.population.cbjf import Cells
from simstudy.simulators.population.integers import exact_counts
from simstudy.simulators.population.problem import Problem
from simstudy.simulators.population.targets import check_inhabited
from simstudy.support.checks import Array, Seed, generator, one_of, real_number, whole_number

METHODS = ("ipf", "qp", "lp", "cbjf")
_MENDS = ipf.Mends(
    "Fill the zero cells with fill_zeros=, merge categories, or use cbjf on ordered axes.",
    "Raise max_sweeps or tolerance.",
)


class JointFit:
    """A fitted table.

    Attributes:
        table: of the kind that was given, summing to the margins' total.
        sweeps: how many IPF took; 0 where it did not run.
        residual: Equation 1, as a share of the total.
    """

    def __init__(self, problem: Problem, fitted: Array | Cells, sweeps: int, residual: float) -> None:
        self._fitted, self._axes, self._is_labelled = fitted, problem.target_axes, problem.is_labelled
        self.table, self.sweeps, self.residual = problem.like_original(fitted), sweeps, residual

    def sample(self, size: int, rng: Seed = None, *, exact: bool = False) -> Any:
        """Individuals in random order: a DataFrame of labels, or for an array, size × axes category numbers.

        With `exact`, every one-way margin is met: exactly where its expected counts are whole numbers,
        and otherwise to within one individual.
        """
        size, rng, cells = whole_number("size", size, 0), generator(rng), Cells.of(self._fitted)
        check_inhabited(cells.values.sum(), size)
        if not size:
            counts = np.zeros(len(cells.values), np.int64)
        elif exact:
            counts = exact_counts(cells, size, rng)
        else:
            counts = rng.multinomial(size, cells.values / cells.values.sum())
        people = cells.coordinates[:, rng.permutation(np.repeat(np.arange(len(counts)), counts))]
        if not self._is_labelled:
            return people.T.astype(np.int64)
        return pd.DataFrame({axis.name: axis.labels[codes] for axis, codes in zip(self._axes, people, strict=True)})


class JointFitter:
    """`fit_joint` as a simulator (Jeong et al. 2016).

    Parameters
    ----------
    method : str
        "ipf" (Algorithm 1), "qp", "lp" or "cbjf" (Algorithm 2, or 3 for a sparse table).
    rescale : bool
        Scale all margins to the first one's total, and make overlapping ones agree with those before them, with a
        warning that says by how much. Otherwise a difference is refused.
    fill_zeros : float, optional
        A probability to put in each zero cell first.
    order : mapping, optional
        For CBJF, each text axis's labels from lowest to highest, the target's included.
    unordered : sequence
        For CBJF, axes without an order. IPF fits those first, as the paper's conclusion proposes.
    tolerance, max_sweeps : float, int
        IPF ends when Equation 1 is below the tolerance, and fails past the sweeps. Cells that the margins force to
        zero are set to it, since the sweeps would never get there.
    zero_weight : float
        The paper's M, the largest weight 1/a in QP and LP.

    Examples
    --------
    >>> fit = JointFitter("cbjf").fit(([[4, 1], [1, 4]], [[30, 70], [50, 50]]))
    >>> np.bincount(fit.sample(100, rng=1, exact=True)[:, 0])
    array([30, 70])
    """

    def __init__(
        self,
        method: str,
        *,
        rescale: bool = False,
        fill_zeros: float | None = None,
        order: Mapping[Any, Sequence[Any]] | None = None,
        unordered: Sequence[Any] = (),
        tolerance: float = ipf.Convergence.tolerance,
        max_sweeps: int = ipf.Convergence.max_sweeps,
        zero_weight: float = 1e10,
    ) -> None:
        self.method, self.rescale, self.order = one_of("method", method, METHODS), rescale, order or {}
        self.unordered = [unordered] if isinstance(unordered, str | int) else list(unordered)
        self.fill_zeros = None if fill_zeros is None else real_number("fill_zeros", fill_zeros, 0, 1, "()")
        self.limits = ipf.Convergence(
            real_number("tolerance", tolerance, 1e-15), whole_number("max_sweeps", max_sweeps)
        )
        self.zero_weight = real_number("zero_weight", zero_weight, 1)

    def fit(self, reference: tuple[Any, Any]) -> JointFit:
        """Fit a pair (table, margins), as `fit_joint` does."""
        table, margins = reference
        problem = Problem(table)
        unordered = {problem.position(axis) for axis in self.unordered}
        moving = set(range(len(problem.axes))) - unordered if self.method == "cbjf" else set()
        problem.set_margins(margins, self.rescale, moving, self.order)
        if not problem.total:
            shape = tuple(len(axis.labels) for axis in problem.target_axes)
            nobody = Cells(np.empty((len(shape), 0), np.int32), np.empty(0), shape)
            return JointFit(problem, nobody if isinstance(problem.reference, Cells) else np.zeros(shape), 0, 0.0)
        self._reconcile(problem)
        if self.fill_zeros:
            filled = np.where(problem.dense() == 0, self.fill_zeros, problem.dense())
            problem.reference = filled / filled.sum()
        fitted, sweeps = problem.reference, 0
        if self.method in ("qp", "lp"):
            if empty := ipf.without_mass(problem.dense(), problem.margins, problem.axes):
                warnings.warn(f"{empty}; the reference says nothing of how it is spread.", stacklevel=3)
            solve = programs.quadratic if self.method == "qp" else programs.linear
            fitted = solve(problem.dense(), problem.margins, self.zero_weight)
        else:
            if fixed := [margin for margin in problem.margins if moving.isdisjoint(margin.axes)]:
                fitted, sweeps = ipf.ipf(fitted, fixed, problem.axes, self.limits, _MENDS)
            if targets := {margin.axes[0]: margin.values for margin in problem.margins if margin.axes[0] in moving}:
                fitted = (
                    cbjf.distribute(fitted, targets) if isinstance(fitted, Cells) else cbjf.collect(fitted, targets)
                )
        residual = ipf.residual(fitted, problem.margins)
        if not residual <= max(2 * self.limits.tolerance, 1e-7):
            raise RunError(f"{self.method} missed the margins by {residual:.2g} of the total. Try a lower zero_weight.")
        return JointFit(problem, fitted, sweeps, residual)

    def _reconcile(self, problem: Problem) -> None:
        agreed = overlaps.agreeing(problem.margins, problem.target_axes, self.rescale)
        for old, new, total in zip(problem.margins, agreed, problem.given, strict=True):
            if new is not old:
                moved = np.abs(new.values * problem.total - old.values * total).max()
                names = " × ".join(str(problem.target_axes[axis]) for axis in new.axes)
                warnings.warn(
                    f"The margin of {names} was made to agree with those before it. Its values moved by up to "
                    f"{moved:.3g} ({moved / problem.total:.2%} of the total).",
                    stacklevel=4,
                )
        problem.margins = agreed


def fit_joint(table: Any, margins: Any, method: str, **options: Any) -> JointFit:
    """Fit a reference table of counts or probabilities to target margins (Jeong et al. 2016).

    Parameters
    ----------
    table : array_like, sparse array, DataFrame or Series
        An array has any dimension and a DataFrame two axes. A Series has an index level for each axis, and is treated
        as sparse.
    margins : sequence or mapping
        One for each axis (None leaves it free), or a mapping from an axis, or a tuple of axes, to its margin. Series
        and dicts align with a labelled table by name.
    method, **options
        As for `JointFitter`.

    Returns
    -------
    JointFit
        Its `table` is of the kind given and sums to the margins' total. `sample(size, rng, exact=False)` draws
        individuals; `sweeps` and `residual` (Equation 1) describe the fit.

    Examples
    --------
    >>> fit_joint([[1, 1], [1, 1]], [[20, 80], [50, 50]], "ipf").table.round(6).tolist()
    [[10.0, 10.0], [40.0, 40.0]]
    """
    return JointFitter(method, **options).fit((table, margins))
