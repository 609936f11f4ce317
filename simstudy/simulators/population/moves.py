"""Mending the margins of a rounded table, one individual at a time."""

from dataclasses import dataclass

import numpy as np

from simstudy.support.checks import Array

_CANDIDATES, _PAIRED, _DETOURS = 250, 900, 30


@dataclass
class Moves:
    """Individuals go only from cells that were rounded up to cells that were rounded down.

    `rows` is margins × cells, of categories. Each needs between `low` and `high` more. The arrays change in place.
    """

    counts: Array
    expected: Array
    rows: Array
    low: Array
    high: Array
    rng: np.random.Generator

    def mend(self) -> None:
        codes = np.random.default_rng(0).integers(2**54, size=len(self.low))  # their sums stand for sets of categories
        hashes = codes[self.rows]
        for row, others in zip(self.rows, hashes.sum(axis=0) - hashes, strict=True):
            self._within(row, others)
        self._across()
        for row in self.rows:
            self._two_at_once(np.unique(row), codes, hashes.sum(axis=0))

    def _move(self, source: int, target: int) -> None:
        for cell, change in ((target, 1), (source, -1)):
            self.counts[cell] += change
            self.low[self.rows[:, cell]] -= change
            self.high[self.rows[:, cell]] -= change

    def _within(self, row: Array, others: Array) -> None:
        """Between cells that differ in this margin alone, through a third category if need be."""
        own, detours = np.bincount(row, minlength=len(self.low)) > 0, 0
        while detours < _DETOURS:
            short, over = own & (self.low > 0), own & (self.high < 0)
            if not (short.any() or over.any()):
                return
            takes, gives = short if short.any() else self.high > 0, over if over.any() else self.low < 0
            if not self._pair_off(gives[row], takes[row], others):
                detours += 1
                if not self._pair_off(
                    *((gives[row], ~gives[row]) if over.any() else (~takes[row], takes[row])), others
                ):
                    return

    def _pair_off(self, gives: Array, takes: Array, others: Array) -> bool:
        shortfall = self.expected - self.counts
        (sources, out), (targets, into) = (
            cheapest(odds, len(odds), self.rng) for odds in (-shortfall * gives, shortfall * takes)
        )
        _, i, j = np.intersect1d(others[sources], others[targets], return_indices=True)
        if len(i):
            best = np.argmin(out[i] + into[j])
            self._move(sources[i[best]], targets[j[best]])
        return bool(len(i))

    def _across(self) -> None:
        """Between any two cells, while that mends more than it breaks."""
        low, high = self.low, self.high
        while (low > 0).any() or (high < 0).any():
            shortfall = self.expected - self.counts
            (targets, into), (sources, out) = (
                cheapest(odds, _CANDIDATES, self.rng) for odds in (shortfall, -shortfall)
            )
            # What one more, or one fewer, in each category does to the number that are missing or too many.
            more, fewer = (high <= 0) - 1.0 * (low > 0), (low >= 0) - 1.0 * (high < 0)
            harm = np.zeros((len(targets), len(sources)))
            for new, old in zip(self.rows[:, targets, None], self.rows[:, sources], strict=True):
                harm += (more[new] + fewer[old]) * (new != old)
            if not (harm < 0).any():
                return
            offers = np.where(harm < 0, (into[:, None] + out) / np.maximum(-harm, 1), np.inf)
            i, j = divmod(int(offers.argmin()), len(sources))
            self._move(sources[j], targets[i])

    def _two_at_once(self, own: Array, codes: Array, hashes: Array) -> None:
        """Two moves whose effects on the other margins cancel, for a survey too sparse to have neighbouring cells."""
        misses = 0
        while misses < 4 and ((low := self.low[own]).max() > 0 or self.high[own].min() < 0):
            wanted = codes[own[(low + self.high[own]).argmax()]] - codes[own[(low + self.high[own]).argmin()]]
            shortfall = self.expected - self.counts
            chosen = (cheapest(odds, _PAIRED, self.rng)[0] for odds in (shortfall, -shortfall))
            targets, sources = (cells[np.array(np.tril_indices(len(cells), -1))] for cells in chosen)
            sums = hashes[targets].sum(axis=0), hashes[sources].sum(axis=0) + wanted
            if not len(common := _shared(*sums)):
                misses += 1
                continue
            first = np.isin(sums[0], common).argmax()  # the cheapest pairs come first
            for source, target in zip(sources[:, (sums[1] == sums[0][first]).argmax()], targets[:, first], strict=True):
                self._move(source, target)


def _shared(one: Array, other: Array) -> Array:
    """`np.intersect1d`, without its cost for removing repeats."""
    one, other = np.sort(one), np.sort(other)
    return one[other[np.searchsorted(other[:-1], one)] == one] if len(other) else other


def cheapest(odds: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Cells with positive odds, and their random costs, the least first."""
    possible = np.flatnonzero(odds > 0)
    costs = np.log1p(rng.standard_exponential(len(possible)) / np.maximum(odds[possible], 1e-30))
    chosen = np.argsort(costs)[:count]
    return possible[chosen], 0.1 + costs[chosen]
