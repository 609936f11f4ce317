"""Iterative proportional fitting (Algorithm 1), and why it fails when it does."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from simstudy.errors import InputError, listing
from simstudy.simulators.population.cbjf import Cells
from simstudy.simulators.population.limit import Unreachable, limit_of, summing
from simstudy.simulators.population.targets import Axis, Margin
from simstudy.support.checks import Array

_ROUND = 50  # sweeps between looks for a stall


class Mends(NamedTuple):
    """What the caller's own options can do about zero cells, and about slow convergence."""

    zeros: str
    slowness: str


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
    table: Array | Cells, margins: Sequence[Margin], axes: Sequence[Axis], limits: Convergence, mends: Mends
) -> tuple[Array | Cells, int]:
    """The fitted table and the number of sweeps. It returns only when every margin is met."""
    if empty := without_mass(table, margins, axes):
        raise InputError(f"{empty}, and IPF cannot create any. {mends.zeros}")
    is_separable = isinstance(table, np.ndarray) and all(len(each.axes) == 1 for each in margins)
    sweep: Callable[..., tuple[Array | Cells, int, float]] = _by_factors if is_separable else _in_place
    reference, sweeps, before, examined, limit = table, 0, np.inf, False, None
    while True:
        table, done, error = sweep(table, margins, min(_ROUND, limits.max_sweeps - sweeps), limits.tolerance)
        sweeps += done
        if error < limits.tolerance:
            return table, sweeps
        is_over = sweeps >= limits.max_sweeps or not np.isfinite(error)
        # A stall can end after all, when tiny cells have grown; so it prompts a look and no verdict.
        if (is_over or error > 0.9 * before) and not examined:
            examined = True
            _check_reachable(reference, margins, axes, mends)
            limit = _limit(reference, margins, axes, mends)
        if limit and (limit[1] or (is_over and error > 0.9 * before)):
            table, _, error = sweep(limit[0], margins, _ROUND, limits.tolerance)
            if error < limits.tolerance:
                return table, sweeps
            limit = None
        if is_over:
            raise InputError(
                f"IPF has not converged after {sweeps:,} sweeps: the residual is {error:.2g} against a tolerance of "
                f"{limits.tolerance:g}, most of it in {_worst(table, margins, axes)}. {mends.slowness}"
            )
        before = error


def _worst(table: Array | Cells, margins: Sequence[Margin], axes: Sequence[Axis]) -> str:
    return " × ".join(str(axes[axis]) for axis in max(margins, key=lambda margin: residual(table, [margin])).axes)


def _limit(
    table: Array | Cells, margins: Sequence[Margin], axes: Sequence[Axis], mends: Mends
) -> tuple[Array | Cells, bool] | None:
    cells, offsets = Cells.of(table), np.cumsum([0, *(each.values.size for each in margins)])
    places = [np.ravel_multi_index(tuple(cells.coordinates[list(each.axes)]), each.values.shape) for each in margins]
    sums = summing(np.array(places) + offsets[:-1, None], offsets[-1])
    try:
        found = limit_of(cells.values, sums, np.concatenate([each.values.ravel() for each in margins]))
    except Unreachable:
        names = listing(" × ".join(str(axes[axis]) for axis in each.axes) for each in margins)
        raise InputError(
            f"IPF cannot converge: no table with the reference's zero cells has the margins of {names} all at once. "
            f"{mends.zeros}"
        ) from None
    if found is None:
        return None
    fitted = Cells(cells.coordinates, found[0], cells.shape)
    return fitted if isinstance(table, Cells) else fitted.dense(), found[1]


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


def _check_reachable(table: Array | Cells, margins: Sequence[Margin], axes: Sequence[Axis], mends: Mends) -> None:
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
                f"reference has it only with {axes[second].describe(partners)}, whose target is {room:.4g}. "
                f"{mends.zeros}"
            )
