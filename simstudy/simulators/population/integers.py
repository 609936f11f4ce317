"""Whole individuals from a fitted table."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from simstudy.errors import InputError
from simstudy.simulators.population.cbjf import Cells
from simstudy.simulators.population.limit import summing
from simstudy.simulators.population.moves import Moves, cheapest
from simstudy.support.checks import Array

_QUICK_CELLS = 300
_CANDIDATES, _FRUITLESS_ROUNDS = 200, 3


def shared_out(weights: Array, order: Array, size: int, rng: np.random.Generator) -> Array:
    """Systematic sampling in an order: each expected count rounded up or down without bias, with the right total."""
    cumulative, counts = weights[order].cumsum(), np.empty(len(weights), dtype=np.int64)
    counts[order] = np.diff(np.floor(cumulative / cumulative[-1] * size + rng.random()), prepend=0)
    return counts


def exact_counts(cells: Cells, size: int, rng: np.random.Generator) -> Array:
    """Counts whose one-way margins are the expected ones: exactly if those are whole, or else rounded."""
    counts, is_met = rounded(cells, size, rng)
    if not is_met:
        raise InputError(
            f"No population of {size:,} was found that meets every margin and keeps out of the empty cells. "
            "Draw more individuals, merge categories, or pass exact=False."
        )
    return counts


def rounded(cells: Cells, size: int, rng: np.random.Generator, quickly: bool = False) -> tuple[Array, bool]:
    """Those counts, and whether they were found.

    Cells are rounded at random, and an integer program then makes the fewest and most natural changes that
    meet the margins. No individual lands in an empty cell. `quickly` tries moves of one or two first, and solves
    only a small program.
    """
    expected = cells.values / cells.values.sum() * size
    counts = shared_out(expected, rng.permutation(len(expected)), size, rng)
    offsets = np.cumsum([0, *cells.shape])
    # A row for each category and one for the total.
    rows = np.vstack([cells.coordinates + offsets[:-1, None], np.full(len(counts), offsets[-1])])
    sums = summing(rows, offsets[-1] + 1)
    wanted, slack = sums @ expected, min(1e-6 + 1e-8 * size, 0.01)  # the fit's own error
    least, most_of_each = np.floor(wanted + slack), np.ceil(wanted - slack)
    low, high = least - sums @ counts, most_of_each - sums @ counts
    if quickly:
        Moves(counts, expected, rows[:-1], low, high, rng).mend()
    if (low <= 0).all() and (high >= 0).all():
        return counts, True
    # A change costs least in a cell that was only just rounded the other way; noise spreads the changes.
    shortfall = expected - counts
    gain, loss = (
        np.maximum(shortfall, 1e-6 * np.minimum(expected, 1)),
        np.where(counts > 0, np.maximum(-shortfall, 1e-6), 0),
    )
    pool = int(1000 + 3 * np.abs(low).sum())
    attempts = [(1, pool), (1, 5 * pool), (size, 25 * pool), (size, len(counts))]
    for most, free in attempts[-1:] * (len(counts) <= _QUICK_CELLS) if quickly else attempts:
        (added, add_costs), (removed, remove_costs) = (cheapest(odds, free, rng) for odds in (gain, loss))
        solution = milp(
            np.append(add_costs, remove_costs),
            integrality=1,
            bounds=Bounds(0, np.append(np.full(len(added), most), np.minimum(counts[removed], most))),
            constraints=LinearConstraint(sparse.hstack([sums[:, added], -sums[:, removed]]), low, high),
            options={
                "mip_rel_gap": 0.2,
                "node_limit": 2000,
                "presolve": False,
            },
        )
        if solution.x is not None:
            changes = solution.x.round().astype(np.int64)
            counts[added] += changes[: len(added)]
            counts[removed] -= changes[len(added) :]
            return counts, True
    return counts, False


def balance(
    copies: Array,
    expected: Array,
    groups: Array,
    counts_of: Callable[[Array], Array],
    errors: Array,
    rng: np.random.Generator,
) -> None:
    """Exchange units within their groups while that lowers the sum of squared `errors`. `copies` changes in place.

    `counts_of(units)` is categories × units. A copy goes only from a unit that was rounded up to one that was rounded
    down, and likelier to one that was only just rounded down.
    """
    fruitless = 0
    while fruitless < _FRUITLESS_ROUNDS and np.abs(errors).max() > 0.5:
        shortfall = np.round(expected - copies, 9)
        takers, givers = (cheapest(odds, _CANDIDATES, rng)[0] for odds in (shortfall, -shortfall))
        taker, giver = np.nonzero(groups[takers, None] == groups[givers])
        added, removed = counts_of(takers), counts_of(givers)
        lengths = ((added**2).sum(axis=0)[:, None] + (removed**2).sum(axis=0) - 2 * added.T @ removed)[taker, giver]
        fruitless += 1
        while len(taker):
            changes = lengths + 2 * ((errors @ added)[taker] - (errors @ removed)[giver])
            if changes[best := changes.argmin()] > -1e-6:
                break
            copies[takers[taker[best]]] += 1
            copies[givers[giver[best]]] -= 1
            errors = errors + added[:, taker[best]] - removed[:, giver[best]]
            left = (taker != taker[best]) & (giver != giver[best])
            taker, giver, lengths, fruitless = taker[left], giver[left], lengths[left], 0
