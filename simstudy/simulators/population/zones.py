"""One survey fitted to many zones, by IPF on its weights."""

import contextlib
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, listing
from simstudy.simulators.population import programs
from simstudy.simulators.population.cbjf import Cells
from simstudy.simulators.population.integers import rounded, shared_out
from simstudy.simulators.population.limit import Unreachable, limit_of, summing
from simstudy.simulators.population.records import weighted
from simstudy.simulators.population.zone_targets import ZoneTargets
from simstudy.support.checks import Array, Seed, generator

_TOLERANCE, _MET = 1e-11, 1e-9  # of a zone's total
_ROUNDS, _SWEEPS, _AT_ONCE = 40, 5, 100_000
_MOST_ROWS = 500_000_000


class ZoneFit:
    """Weights for every record in every zone.

    Attributes:
        zones: a row for each: `total`; `converged`; `largest_error` and `total_error`, the largest and the sum of the
            absolute `errors`; `rescaled_by`, the largest change that `rescale` made to a target; and `cause`, which
            is empty if it converged.
        errors: zones × categories: the weighted counts less the targets.
    """

    def __init__(self, records: pd.DataFrame, mass: Array, targets: ZoneTargets) -> None:
        shape = tuple(part.stop - part.start for part in targets.parts)
        self._records, self._targets = records, targets
        self._cells, self._group = Cells(targets.places, mass / mass.sum(), shape).merged()
        self._shares = mass / mass.sum() / np.maximum(self._cells.values, 1e-300)[self._group]
        categories = self._cells.coordinates + np.array([[part.start] for part in targets.parts])
        self._sums = summing(categories, len(targets.categories)).tocsr()
        self._fitted, totals = self._fit(), targets.totals
        errors = (self._sums @ self._fitted).T - targets.values
        self.errors = pd.DataFrame(errors, targets.zones, pd.MultiIndex.from_tuples(targets.categories))
        converged = np.abs(errors).max(axis=1) <= _MET * totals
        columns = {
            "total": totals,
            "converged": converged,
            "largest_error": np.abs(errors).max(axis=1),
            "total_error": np.abs(errors).sum(axis=1),
            "rescaled_by": targets.moved,
            "cause": ["" if is_met else self._cause(zone, errors[zone]) for zone, is_met in enumerate(converged)],
        }
        self.zones = pd.DataFrame(columns, targets.zones)

    def __repr__(self) -> str:
        met = f"{self.zones['converged'].sum():,} of {len(self.zones):,} zones converged"
        return f"<ZoneFit: {len(self._records):,} records, {met}>"

    @cached_property
    def weights(self) -> pd.DataFrame:
        """Records × zones. A zone's weights sum to its total; an impossible zone has its closest fit."""
        values = self._fitted[self._group] * self._shares[:, None]
        return pd.DataFrame(values, self._records.index, self._targets.zones, copy=False)

    def sample(self, rng: Seed = None, *, zone: str = "zone") -> pd.DataFrame:
        """Whole individuals for every zone: copies of records, with the zone in a new first column.

        Each zone's total is met, and each category exactly if its weighted count is whole, or else to within one.
        """
        if zone in self._records:
            raise InputError(f"The records have a column {zone!r} already. Name another with zone=.")
        rng, sizes = generator(rng), self._targets.totals.round().astype(np.int64)
        if sizes.sum() > _MOST_ROWS:
            raise InputError(f"That is {sizes.sum():,} individuals, and the limit is {_MOST_ROWS:,}. Fit fewer zones.")
        if np.isclose(self._targets.totals, 1).all() and (self._targets.values % 1).any():
            raise InputError(
                "The targets are shares, so each zone has one individual. Multiply them by its population."
            )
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
                fitted[:, zone] = self._alone(shares[:, zone])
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

    def _alone(self, shares: Array) -> Array:
        """IPF's limit. If there is none, its limit for the closest margins that can be met."""
        reference = self._cells.values
        stated = np.concatenate([np.full(part.stop - part.start, shares[part].any()) for part in self._targets.parts])
        sums, wanted = self._sums[stated], shares[stated]
        summed = sums.toarray() if np.prod(sums.shape) < _AT_ONCE else sums
        with contextlib.suppress(Unreachable):
            if found := limit_of(reference, summed, wanted):
                return found[0]
        closest = np.zeros(len(reference))
        closest[reference > 0] = programs.closest(sums[:, reference > 0], wanted, 1)
        found = limit_of(reference * (closest > 0), summed, sums @ closest)
        return found[0] if found else closest

    def _cause(self, zone: int, errors: Array) -> str:
        targets = self._targets
        wanted, causes = targets.values[zone], []
        names = np.array([f"{name} = {_shown(label)}" for name, label in targets.categories])
        errors = errors * (np.abs(errors) > 1e-6 * np.abs(errors).max())
        for name, part in zip(targets.names, targets.parts, strict=True):
            if not wanted[part].any():
                causes.append(f"The target of {name} is all zero, and was left out.")
                errors[part] = 0
        if (absent := (wanted > 0) & (self._sums @ self._cells.values == 0)).any():
            causes.append(f"No record has {listing(names[absent])}.")
        if np.abs(errors).max() > _MET * targets.totals[zone]:
            digits = max(2 - int(np.floor(np.log10(np.abs(errors).max()))), 0)
            short, over = (
                listing(
                    f"{names[i]} (by {-each[i]:,.{digits}f})" for i in np.argsort(each)[:4] if each[i] < each.min() / 5
                )
                for each in (errors, -errors)
            )
            causes.append(
                f"No weights meet the targets. The closest fit is mainly short of {short}, and over in {over}."
            )
        return " ".join(causes)


def _shown(label: Any) -> str:
    if isinstance(label, tuple):
        return " × ".join(map(_shown, label))
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def fit_zones(records: Any, targets: Mapping[Any, Any], *, rescale: bool = False, weights: Any = None) -> ZoneFit:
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

    Returns
    -------
    ZoneFit
        `weights` is records × zones, `zones` has a diagnosis for each, `errors` is zones × categories, and
        `sample(rng)` draws whole individuals.

    Notes
    -----
    A zone whose targets no weights can meet does not fail the others. It is named in a warning and gets its closest
    fit: the least total absolute error at the zone's total.

    Examples
    --------
    >>> records = pd.DataFrame({"sex": ["f", "f", "m"], "car": [0, 1, 1]})
    >>> sex = pd.DataFrame({"f": [60, 5], "m": [40, 5]}, index=["north", "south"])
    >>> car = pd.DataFrame({0: [10, 5], 1: [90, 5]}, index=["north", "south"])
    >>> fit_zones(records, {"sex": sex, "car": car}).weights.round(6).to_dict("list")
    {'north': [10.0, 50.0, 40.0], 'south': [5.0, 0.0, 5.0]}
    """
    records = pd.DataFrame(records)
    if not isinstance(targets, Mapping) or not targets or not len(records):
        raise InputError("fit_zones needs records, and targets as a mapping from column to zones × categories.")
    records, mass = weighted(records, weights)
    fit = ZoneFit(records, mass, ZoneTargets(records, targets, rescale))
    if len(failed := fit.zones.index[~fit.zones["converged"]]):
        warnings.warn(
            f"No weights meet the targets of {len(failed):,} of {len(fit.zones):,} zones ({listing(failed)}). They "
            "have their closest fit, and .zones gives each one's cause.",
            stacklevel=2,
        )
    return fit
