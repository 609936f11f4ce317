"""Iterative proportional fitting (Algorithm 1), and why it fails when it does."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from simstudy.checks import Array
from simstudy.errors import InputError, listing
from simstudy.simulators.population.cbjf import Cells
from simstudy.simulators.population.targets import Axis, Margin

_ROUND = 50  # sweeps between looks for a stall
_FILL = "Fill the zero cells with fill_zeros=, merge categories, or use cbjf."


@dataclass(frozen=True)
class Convergence:
    tolerance: float = 1e-10
    max_sweeps: int = 20_000


def margin_of(table: Array | Cells, axes: tuple[int, ...]) -> Array:
    if isinstance(table, Cells):
        return Cells(table.coordinates[list(axes)], table.values, tuple(table.shape[axis] for axis in axes)).dense()
    return np.einsum(table, range(table.ndim), axes)


def residual(table: Array | Cells, margins: Sequence[Margin]) -> float:
    """Equation 1: the largest gap in each margin, summed over the margins."""
    return float(sum(np.abs(margin_of(table, each.axes) - each.values).max() for each in margins))


def without_mass(table: Array | Cells, margins: Sequence[Margin], axes: Sequence[Axis]) -> str:
    """The categories that have a target but no reference mass; empty if there are none."""
    places = [
        " and ".join(axes[axis].describe([i]) for axis, i in zip(margin.axes, place, strict=True))
        for margin in margins
        for place in np.argwhere((margin_of(table, margin.axes) == 0) & (margin.values > 0))[:100]
    ]
    return f"There is a target but no reference mass for {listing(places, 6)}" if places else ""


def ipf(
    table: Array | Cells, margins: Sequence[Margin], axes: Sequence[Axis], limits: Convergence
) -> tuple[Array | Cells, int]:
    """The fitted table and the number of sweeps. It returns only when every margin is met."""
    if empty := without_mass(table, margins, axes):
        raise InputError(f"{empty}, and IPF cannot create any. {_FILL}")
    is_separable = isinstance(table, np.ndarray) and all(len(each.axes) == 1 for each in margins)
    sweep: Callable[..., tuple[Array | Cells, int, float]] = _by_factors if is_separable else _in_place
    reference, sweeps, before, examined = table, 0, np.inf, False
    while True:
        table, done, error = sweep(table, margins, min(_ROUND, limits.max_sweeps - sweeps), limits.tolerance)
        sweeps += done
        if error < limits.tolerance:
            return table, sweeps
        is_over = sweeps >= limits.max_sweeps or not np.isfinite(error)
        # A stall can end after all, when tiny cells have grown; so it prompts a look and no verdict.
        if (is_over or error > 0.9 * before) and not examined:
            examined = True
            _check_reachable(reference, margins, axes)
        if is_over:
            worst = max(margins, key=lambda margin: residual(table, [margin]))
            raise InputError(
                f"IPF has not converged after {sweeps:,} sweeps: the residual is {error:.2g} against a tolerance of "
                f"{limits.tolerance:g}, most of it in {' × '.join(str(axes[axis]) for axis in worst.axes)}. The zero "
                f"cells may leave no fit, or only one with more zeros. Raise max_sweeps or tolerance. Or: {_FILL}"
            )
        before = error


def _ratio(target: Array, current: Array) -> Array:
    return np.divide(target, current, out=np.zeros_like(target), where=current > 0)


def _in_place(
    table: Array | Cells, margins: Sequence[Margin], most: int, tolerance: float
) -> tuple[Array | Cells, int, float]:
    table = Cells(table.coordinates, table.values.copy(), table.shape) if isinstance(table, Cells) else table.copy()
    for done in range(1, most + 1):  # noqa: B007
        for margin in margins:
            factor = _ratio(margin.values, margin_of(table, margin.axes))
            if isinstance(table, Cells):
                table.values *= factor[tuple(table.coordinates[list(margin.axes)])]
            else:
                table *= np.expand_dims(factor, [axis for axis in range(table.ndim) if axis not in margin.axes])
        if (error := residual(table, margins)) < tolerance:
            break
    return table, done, error


def _by_factors(table: Array, margins: Sequence[Margin], most: int, tolerance: float) -> tuple[Array, int, float]:
    """With one-way margins the fit is the table times a factor for each axis, so a sweep only reads it."""
    targets = {margin.axes[0]: margin.values for margin in margins}
    factors = [np.ones(size) for size in table.shape]

    def visit(part: Array, axes: range, update: bool) -> float:
        """`part` has the other axes summed out under their factors. Halving makes a sweep two passes in all."""
        if len(axes) == 1:
            if (target := targets.get(axes[0])) is None:
                return 0.0
            gap = float(np.abs(part * factors[axes[0]] - target).max())
            if update:
                factors[axes[0]] = _ratio(target, part)
            return gap
        left, right = axes[: len(axes) // 2], axes[len(axes) // 2 :]
        matrix = part.reshape(-1, len(outer := _outer(factors, right)))
        return visit(matrix @ outer, left, update) + visit(_outer(factors, left) @ matrix, right, update)

    every = range(table.ndim)
    for done in range(1, most + 1):  # noqa: B007
        visit(table.ravel(), every, True)
        if (error := visit(table.ravel(), every, False)) < tolerance:
            break
    half = table.ndim // 2
    fitted = table.reshape(-1, len(outer := _outer(factors, every[half:]))) * outer
    fitted *= _outer(factors, every[:half])[:, None]
    return fitted.reshape(table.shape), done, error


def _outer(factors: list[Array], axes: range) -> Array:
    product = factors[axes[0]] if axes else np.ones(1)
    for axis in axes[1:]:
        product = np.outer(product, factors[axis]).ravel()
    return product


def check_consistent(margins: Sequence[Margin], axes: Sequence[Axis]) -> None:
    """Margins that overlap must agree on what they share."""
    for one, other in itertools.combinations(margins, 2):
        if shared := [axis for axis in one.axes if axis in other.axes]:
            sums = [margin_of(each.values, tuple(each.axes.index(axis) for axis in shared)) for each in (one, other)]
            if (gap := np.abs(sums[0] - sums[1]).max()) > 1e-9:
                names = " × ".join(str(axes[axis]) for axis in shared)
                raise InputError(f"Two margins disagree about {names}, by {gap:.3g} of the total. Make them agree.")


def _check_reachable(table: Array | Cells, margins: Sequence[Margin], axes: Sequence[Axis]) -> None:
    """Hall's condition for each pair of axes: no group of categories may need more than its partners have."""
    one_way = {axis: margin_of(each.values, (i,)) for each in margins for i, axis in enumerate(each.axes)}
    for first, second in itertools.combinations(sorted(one_way), 2):
        if (support := margin_of(table, (first, second)) > 0).all():
            continue
        rows, columns = np.nonzero(support)
        links = np.arange(len(rows))
        entries = np.repeat([1.0, -1.0], len(rows)), (np.tile(links, 2), np.append(rows, len(support) + columns))
        matrix = sparse.csr_array(entries, shape=(len(rows), sum(support.shape)))
        chosen = (
            linprog(np.append(-one_way[first], one_way[second]), matrix, np.zeros(len(rows)), bounds=(0, 1)).x > 0.5
        )
        group = chosen[: len(support)] & (one_way[first] > 0)
        partners = support[group].any(axis=0)
        if (need := one_way[first][group].sum()) > (room := one_way[second][partners].sum()) + 1e-9:
            raise InputError(
                f"IPF cannot converge: {axes[first].describe(group)} must take {need:.4g} of the total, but the "
                f"reference has it only with {axes[second].describe(partners)}, whose target is {room:.4g}. {_FILL}"
            )
