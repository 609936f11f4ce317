"""One survey fitted to many zones, by IPF on its weights."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, listing
from simstudy.simulators.population.cbjf import Cells
from simstudy.simulators.population.households import HouseholdFit, Households
from simstudy.simulators.population.integers import rounded, shared_out
from simstudy.simulators.population.limit import limit_or_closest, summing
from simstudy.simulators.population.records import weighted
from simstudy.simulators.population.zone_fit import DiagnosedFit
from simstudy.simulators.population.zone_targets import ZoneTargets
from simstudy.support.checks import Array, Seed, generator, real_number

_TOLERANCE = 1e-11  # of a zone's total
_ROUNDS, _SWEEPS, _AT_ONCE = 40, 5, 100_000


class ZoneFit(DiagnosedFit):
    """Weights for every record in every zone."""

    def __init__(self, records: pd.DataFrame, mass: Array, targets: ZoneTargets) -> None:
        shape = tuple(part.stop - part.start for part in targets.parts)
        self._targets = targets
        self._cells, self._group = Cells(targets.places, mass / mass.sum(), shape).merged()
        self._shares = mass / mass.sum() / np.maximum(self._cells.values, 1e-300)[self._group]
        categories = self._cells.coordinates + np.array([[part.start] for part in targets.parts])
        self._sums = summing(categories, len(targets.categories)).tocsr()
        self._fitted = self._fit()
        super().__init__(records, [targets], (self._sums @ self._fitted).T, self._sums @ self._cells.values > 0)

    @cached_property
    def weights(self) -> pd.DataFrame:
        """Records × zones. A zone's weights sum to its total; an impossible zone has its closest fit."""
        values = self._fitted[self._group] * self._shares[:, None]
        return pd.DataFrame(values, self._records.index, self._targets.zones, copy=False)

    def sample(self, rng: Seed = None, *, zone: str = "zone") -> pd.DataFrame:
        """Whole individuals for every zone: copies of records, with the zone in a new first column.

        Each zone's total is met, and each category exactly if its weighted count is whole, or else to within one.
        """
        self._check_sample(zone)
        rng, sizes = generator(rng), self._targets.totals.round().astype(np.int64)
        rows, missed = [np.empty(0, np.int64)], []
        for number in np.flatnonzero(sizes):
            cells = Cells(self._cells.coordinates, self._fitted[:, number], self._cells.shape)
            counts, is_met = rounded(cells, sizes[number], rng, quickly=True)
            missed += [self._targets.zones[number]] * (not is_met)
            shuffled = rng.permutation(len(self._group))
            order = shuffled[np.argsort(self._group[shuffled], kind="stable")]
            copies = shared_out(counts[self._group] * self._shares, order, sizes[number], rng)
            rows.append(rng.permutation(np.repeat(np.arange(len(copies)), copies)))
        if missed:
            warnings.warn(
                f"No whole individuals were found that meet the targets of zones {listing(missed)}, though weights do. "
                "They miss them by a few. Merge categories, or drop a target.",
                stacklevel=2,
            )
        people = self._records.take(np.concatenate(rows)).reset_index(drop=True)
        people.insert(0, zone, self._targets.zones.to_flat_index().repeat(sizes))
        return people

    def _fit(self) -> Array:
        """Cells × zones. All zones are swept together, and those that are slow or impossible then go one by one."""
        totals, cells = self._targets.totals, self._cells
        shares, fitted = (
            self._targets.values.T / np.where(totals > 0, totals, 1),
            np.zeros((len(cells.values), len(totals))),
        )
        inhabited = np.flatnonzero(totals)
        for active in np.array_split(inhabited, 1 + len(inhabited) * len(fitted) // _AT_ONCE):
            for zone in self._sweep(active, shares, fitted):
                fitted[:, zone] = self._alone(zone, shares[:, zone])
        return fitted * totals

    @cached_property
    def _parts(self) -> list[tuple[slice, Any, Array]]:
        return [
            (part, self._sums[part], own)
            for part, own in zip(self._targets.parts, self._cells.coordinates, strict=True)
        ]

    def _sweep(self, active: Array, shares: Array, fitted: Array) -> Array:
        """Algorithm 1. Returns the zones that it leaves."""
        table = np.repeat(self._cells.values[:, None], len(active), axis=1)
        for _ in range(_ROUNDS):
            wanted = shares[:, active]
            for part, sums, categories in self._parts * _SWEEPS:
                current = sums @ table
                table *= np.divide(wanted[part], current, out=current, where=current > 1e-300)[categories]
            is_met = np.abs(self._sums @ table - wanted).max(axis=0) < _TOLERANCE
            fitted[:, active[is_met]] = table[:, is_met]
            active, table = active[~is_met], np.ascontiguousarray(table[:, ~is_met])
            if not len(active):
                break
        return active

    def _alone(self, zone: int, shares: Array) -> Array:
        stated = self._targets.stated(zone)
        sums = self._sums[stated]
        return limit_or_closest(
            self._cells.values, sums.toarray() if np.prod(sums.shape) < _AT_ONCE else sums, shares[stated]
        )


def fit_zones(
    records: Any,
    targets: Mapping[Any, Any],
    *,
    rescale: bool = False,
    weights: Any = None,
    household: Any = None,
    household_targets: Mapping[Any, Any] | None = None,
    max_weight: float | None = None,
) -> ZoneFit | HouseholdFit:
    """Weigh one survey to the margins of many zones, by IPF (Jeong et al. 2016, Algorithm 1).

    Parameters
    ----------
    records : DataFrame
        A row for each respondent.
    targets : mapping
        From a column to a DataFrame of zones × its categories, or from a tuple of columns to one with a level of
        column labels for each. Zones and categories align by their labels.
    rescale : bool
        In each zone, scale the targets to the first one's total, and make overlapping ones agree with those before
        them. Otherwise a difference is refused.
    weights : array_like or str, optional
        Survey weights to start from, or the name of their column, which the result then leaves out.
    household : str, optional
        The column that says which household each record belongs to. The records are then persons, `targets` count
        persons, and all members of a household share one weight.
    household_targets : mapping, optional
        Like `targets`, with counts of households. Their columns must be the same for all members of a household.
    max_weight : float, optional
        The most that a household, or without `household` a record, may weigh in one zone.

    Returns
    -------
    ZoneFit or HouseholdFit
        `weights` is records × zones, or households × zones. `zones` has a diagnosis for each, `errors` is
        zones × categories, and `sample(rng)` draws whole individuals or whole households.

    Notes
    -----
    Of all weights that meet the targets, these are the closest in relative entropy to the starting weights, scaled to
    the zone's population. A zone whose targets no weights can meet does not fail the others. It is named in a
    warning and gets its closest fit: the least total absolute error at the zone's total, which is its number of
    households if there are `household_targets`.

    Examples
    --------
    >>> records = pd.DataFrame({"sex": ["f", "f", "m"], "car": [0, 1, 1]})
    >>> sex = pd.DataFrame({"f": [60, 5], "m": [40, 5]}, index=["north", "south"])
    >>> car = pd.DataFrame({0: [10, 5], 1: [90, 5]}, index=["north", "south"])
    >>> fit_zones(records, {"sex": sex, "car": car}).weights.round(6).to_dict("list")
    {'north': [10.0, 50.0, 40.0], 'south': [5.0, 0.0, 5.0]}
    """
    records = pd.DataFrame(records)
    if household_targets is not None and (household is None or not isinstance(household_targets, Mapping)):
        raise InputError(
            "household_targets must be a mapping from column to zones × categories, and needs household=, the column "
            "that says which household each person belongs to."
        )
    if not isinstance(targets, Mapping) or not (targets or household_targets) or not len(records):
        raise InputError("fit_zones needs records, and targets as a mapping from column to zones × categories.")
    records, mass = weighted(records, weights)
    if max_weight is not None:
        max_weight = real_number("max_weight", max_weight, 0, ends="()")
    fit: ZoneFit | HouseholdFit
    if household is None and max_weight is None:
        fit = ZoneFit(records, mass, ZoneTargets(records, targets, rescale))
    else:
        households = Households(records, mass, household)
        fit = HouseholdFit(households, *households.targets(targets, household_targets or {}, rescale), max_weight)
    if len(failed := fit.zones.index[~fit.zones["converged"]]):
        warnings.warn(
            f"No weights meet the targets of {len(failed):,} of {len(fit.zones):,} zones ({listing(failed)}). They "
            f"have their closest fit, and .zones gives each one's cause. In zone {failed[0]}: "
            f"{fit.zones['cause'][~fit.zones['converged']].iloc[0]}",
            stacklevel=2,
        )
    return fit
