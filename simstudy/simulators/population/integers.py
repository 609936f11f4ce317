"""Whole individuals from a fitted table."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from simstudy.checks import Array
from simstudy.errors import InputError
from simstudy.simulators.population.cbjf import Cells


def systematic_counts(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Each expected count rounded up or down without bias, with the right total."""
    cumulative = weights.cumsum()
    return np.diff(np.floor(cumulative / cumulative[-1] * size + rng.random()), prepend=0).astype(np.int64)


def exact_counts(cells: Cells, size: int, rng: np.random.Generator) -> Array:
    """Counts whose one-way margins are the expected ones: exactly if those are whole, or else rounded.

    Cells are rounded at random, and an integer program then makes the fewest and most natural changes that
    meet the margins. No individual lands in an empty cell.
    """
    expected = cells.values / cells.values.sum() * size
    counts, shuffled = np.empty(len(expected), dtype=np.int64), rng.permutation(len(expected))
    counts[shuffled] = systematic_counts(expected[shuffled], size, rng)
    offsets = np.cumsum([0, *cells.shape])
    # A row for each category and one for the total.
    rows = np.vstack([cells.coordinates + offsets[:-1, None], np.full(len(counts), offsets[-1])])
    entries = np.ones(rows.size), rows.T.ravel(), np.arange(len(counts) + 1) * len(rows)
    sums = sparse.csc_array(entries, shape=(offsets[-1] + 1, len(counts)))
    wanted, have = sums @ expected, sums @ counts
    slack = min(1e-6 + 1e-8 * size, 0.01)  # the fit's own error
    low, high = np.floor(wanted + slack) - have, np.ceil(wanted - slack) - have
    if (low <= 0).all() and (high >= 0).all():
        return counts
    # A change costs least in a cell that was only just rounded the other way; noise spreads the changes.
    shortfall = expected - counts
    gain, loss = (
        np.maximum(shortfall, 1e-6 * np.minimum(expected, 1)),
        np.where(counts > 0, np.maximum(-shortfall, 1e-6), 0),
    )
    pool = int(1000 + 3 * np.abs(low).sum())
    for most, free in [(1, pool), (1, 5 * pool), (size, 25 * pool), (size, len(counts))]:
        (added, add_costs), (removed, remove_costs) = (_cheapest(odds, free, rng) for odds in (gain, loss))
        solution = milp(
            np.append(add_costs, remove_costs),
            integrality=1,
            bounds=Bounds(0, np.append(np.full(len(added), most), np.minimum(counts[removed], most))),
            constraints=LinearConstraint(sparse.hstack([sums[:, added], -sums[:, removed]]), low, high),
            options={"mip_rel_gap": 0.2, "node_limit": 2000, "presolve": False},
        )
        if solution.x is not None:
            changes = solution.x.round().astype(np.int64)
            counts[added] += changes[: len(added)]
            counts[removed] -= changes[len(added) :]
            return counts
    raise InputError(
        f"No population of {size:,} was found that meets every margin and keeps out of the empty cells. "
        "Draw more individuals, fill the zero cells, or pass exact=False."
    )


def _cheapest(odds: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    possible = np.flatnonzero(odds > 0)
    costs = np.log1p(rng.standard_exponential(len(possible)) / np.maximum(odds[possible], 1e-30))
    chosen = np.argsort(costs)[:count]
    return possible[chosen], 0.1 + costs[chosen]
