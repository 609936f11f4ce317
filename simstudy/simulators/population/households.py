"""Weights for households that meet counts of persons and of households at once."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from simstudy.errors import InputError, brief, listing
from simstudy.simulators.population.cbjf import Cells
from simstudy.simulators.population.integers import balance, rounded, shared_out
from simstudy.simulators.population.limit import limit_or_closest, summing
from simstudy.simulators.population.zone_fit import DiagnosedFit
from simstudy.simulators.population.zone_targets import ZoneTargets, columns_of
from simstudy.support.checks import Array, Seed, generator, one_of

_MOST_DENSE = 2_000_000  # categories × kinds of household
_NEW_NUMBER = "synthetic_household"


class Households:
    """Persons, grouped by the column that names their household. Without one, each record stands alone."""

    def __init__(self, persons: pd.DataFrame, mass: Array, column: Any) -> None:
        self.persons, self.column = persons, column
        if column is None:
            self.of_person, self.ids = np.arange(len(persons)), persons.index
        else:
            self.of_person, ids = pd.factorize(persons[one_of("column", column, persons.columns)])
            self.ids = pd.Index(ids, name=column)
            if lacking := (self.of_person < 0).sum():
                raise InputError(
                    f"{lacking:,} person(s) have no value in {column}. Drop them, or give each a household."
                )
        self.sizes = np.bincount(self.of_person)
        self._first_member = np.unique(self.of_person, return_index=True)[1]
        self._check_shared("weight", mass, "Give the household's weight in each member's row.")
        self.mass = mass[self._first_member]

    def targets(
        self, of_persons: Mapping[Any, Any], of_households: Mapping[Any, Any], rescale: bool
    ) -> tuple[ZoneTargets | None, ZoneTargets | None]:
        """The targets that count persons and those that count households, over the same zones in the same order."""
        if self.column is None:
            return None, ZoneTargets(self.persons, of_persons, rescale)
        persons = ZoneTargets(self.persons, of_persons, rescale) if of_persons else None
        if not of_households:
            return persons, None
        for key in of_households:
            for name in columns_of(key, self.persons):
                values = self.persons[one_of("column", name, self.persons.columns)].to_numpy()
                self._check_shared(
                    name, values, "If its target counts persons, move it from household_targets to targets."
                )
        heads = self.persons.iloc[self._first_member]
        households = ZoneTargets(heads, of_households, rescale, beside=persons)
        if persons is not None:  # a column can have both kinds of target, and their errors need different names
            households.categories = [
                (f"{name} (households)" if name in persons.names else name, label)
                for name, label in households.categories
            ]
        return persons, households

    def members(self, households: Array) -> Array:
        """The rows of the persons in these households, one household after another."""
        order, sizes = self._by_household, self.sizes[households]
        starts = (self.sizes.cumsum() - self.sizes)[households]
        return order[np.repeat(starts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())]

    @cached_property
    def _by_household(self) -> Array:
        return np.argsort(self.of_person, kind="stable")

    def _check_shared(self, name: Any, values: Array, mend: str) -> None:
        codes = pd.factorize(values)[0]
        first = self._first_member[self.of_person]
        if (differs := codes != codes[first]).any():
            person = differs.argmax()
            one, other = values[[first[person], person]].tolist()
            raise InputError(
                f"The members of household {self.ids[self.of_person[person]]} differ in {name}: {brief(one)} and "
                f"{brief(other)}. {mend} If {self.column} is numbered anew in each area, make it unique first."
            )


class HouseholdFit(DiagnosedFit):
    """Weights for every household in every zone. `zones` also has `households`, the sum of each zone's weights.

    Households that add the same to every category keep the ratio of their starting weights, so they are fitted as one
    kind. Under a largest weight, those of one kind must also start alike.
    """

    def __init__(
        self,
        households: Households,
        of_persons: ZoneTargets | None,
        of_households: ZoneTargets | None,
        max_weight: float | None,
    ) -> None:
        self._households, self._max_weight = households, max_weight
        self._of_persons, self._of_households = of_persons, of_households
        self._targets = [each for each in (of_persons, of_households) if each is not None]
        counts = self._counts_by_household()
        features = [counts, households.sizes, *([] if max_weight is None else [households.mass])]
        _, first, kind = np.unique(np.vstack(features), axis=1, return_index=True, return_inverse=True)
        self._kind, self._counts, self._sizes = kind.ravel(), counts[:, first], households.sizes[first]
        self._start = np.bincount(self._kind, households.mass)
        self._shares = households.mass / np.maximum(self._start, 1e-300)[self._kind]
        self._most = None if max_weight is None else max_weight * np.bincount(self._kind)
        self._sums = self._counts if self._counts.size < _MOST_DENSE else sparse.csr_array(self._counts)
        self._fitted = np.array([self._fit(zone) for zone in range(len(self._targets[0].zones))]).T
        present = self._counts @ self._start > 0
        super().__init__(households.persons, self._targets, (self._counts @ self._fitted).T, present)
        if households.column is not None:
            self.zones.insert(1, "households", self._fitted.sum(axis=0))
            if of_persons is None:
                self.zones["total"] = self._sizes @ self._fitted
        if self._most is not None:
            at_most = (self._fitted >= self._most[:, None] * (1 - 1e-6)).any(axis=0) & ~self.zones["converged"]
            self.zones.loc[at_most, "cause"] += (
                f" Some weights are at max_weight={max_weight:g}; a larger one may help."
            )

    @cached_property
    def weights(self) -> pd.DataFrame:
        """Households × zones. An impossible zone has its closest fit."""
        values = self._fitted[self._kind] * self._shares[:, None]
        if self._max_weight is not None:
            np.minimum(values, self._max_weight, out=values)  # rounding can leave one a hair above
        return pd.DataFrame(values, self._households.ids, self.zones.index, copy=False)

    def sample(self, rng: Seed = None, *, zone: str = "zone") -> pd.DataFrame:
        """Whole households for every zone: a row for each person, with the zone in a new first column.

        A second new column, `synthetic_household`, numbers the copies. Each category of households is met exactly if
        its weighted count is whole, or else to within one. Households of the same categories are then exchanged to
        bring the counts of persons close, and a warning tells of any that is still off by more than one.
        """
        self._check_sample(zone)
        households, rng = self._households, generator(rng)
        if households.column is not None and _NEW_NUMBER in self._records:
            raise InputError(f"The records have a column {_NEW_NUMBER!r} already. Rename it.")
        drawn, misses = [], np.zeros(len(self.zones))
        for number, weights in enumerate(self.weights.to_numpy().T):
            copies = self._copies(weights, rng)
            misses[number] = np.abs(self._counts @ np.bincount(self._kind, copies - weights)).max()
            drawn.append(rng.permutation(np.repeat(np.arange(len(copies)), copies)))
        if len(missed := self.zones.index[misses > 1 + 1e-6]):
            warnings.warn(
                f"Whole households miss a weighted count by more than one in {len(missed):,} of {len(misses):,} zones "
                f"({listing(missed)}), and by {misses.max():,.0f} at most. Merge categories to come closer.",
                stacklevel=2,
            )
        every = np.concatenate(drawn)
        people = self._records.take(households.members(every)).reset_index(drop=True)
        if households.column is not None:
            people.insert(0, _NEW_NUMBER, np.repeat(np.arange(len(every)), households.sizes[every]))
        people.insert(
            0, zone, self.zones.index.to_flat_index().repeat([households.sizes[each].sum() for each in drawn])
        )
        return people

    def _counts_by_household(self) -> Array:
        """Categories × households: what a weight of 1 adds to each count."""
        blocks, households = [], self._households
        if self._of_persons is not None:
            membership = summing(households.of_person[None], len(households.ids))
            blocks.append(summing(self._of_persons.rows, len(self._of_persons.categories)) @ membership.T)
        if self._of_households is not None:
            blocks.append(summing(self._of_households.rows, len(self._of_households.categories)))
        return np.asarray(sparse.vstack(blocks).toarray())

    def _fit(self, zone: int) -> Array:
        """The weight of each kind of household in one zone."""
        totals = [each.totals[zone] for each in self._targets]
        if not (unit := max(totals)):
            return np.zeros(len(self._start))
        # The closest fit keeps the number of households where it is given, and otherwise that of persons.
        by_households = self._of_households is not None and totals[-1] > 0
        sizes, total = (np.ones(len(self._sizes)), totals[-1]) if by_households else (self._sizes, totals[0])
        stated = np.concatenate([each.stated(zone) for each in self._targets])
        wanted = np.concatenate([each.values[zone] for each in self._targets])
        return unit * limit_or_closest(
            self._start * (total / unit / (sizes @ self._start)),
            self._sums if stated.all() else self._sums[stated],
            wanted[stated] / unit,
            sizes,
            total / unit,
            None if self._most is None else self._most / unit,
        )

    @cached_property
    def _cells(self) -> tuple[Cells, Array]:
        """The table of the household targets' categories, and each household's cell in it."""
        mass, targets = self._households.mass, self._of_households
        if targets is None:
            return Cells(np.zeros((1, len(mass)), dtype=int), mass, (1,)).merged()
        return Cells(targets.places, mass, tuple(part.stop - part.start for part in targets.parts)).merged()

    def _copies(self, weights: Array, rng: np.random.Generator) -> Array:
        """How often each household is drawn in one zone."""
        if not (size := round(weights.sum())):
            return np.zeros(len(weights), dtype=np.int64)
        table, cell = self._cells
        weighted = np.bincount(cell, weights)
        in_cell, _ = rounded(Cells(table.coordinates, weighted, table.shape), size, rng, quickly=True)
        expected = weights * (in_cell / np.maximum(weighted, 1e-300))[cell]
        # Systematic sampling through households that are sorted by what they hold starts with small errors.
        order = np.argsort(cell * len(self._start) + self._kind + rng.random(len(cell)))
        copies = shared_out(expected, order, size, rng)
        if self._of_persons is not None:
            errors = self._counts @ np.bincount(self._kind, copies - weights)
            balance(copies, weights, cell, lambda chosen: self._counts[:, self._kind[chosen]], errors, rng)
        return copies
