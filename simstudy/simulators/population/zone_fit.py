"""What every fit of many zones offers: its errors, and the cause where a zone's targets are not met."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, listing
from simstudy.simulators.population.zone_targets import ZoneTargets
from simstudy.support.checks import Array

_MET = 1e-9  # of a zone's total
_MOST_ROWS = 500_000_000


class DiagnosedFit:
    """Weighted counts beside their targets.

    Attributes:
        zones: a row for each: `total`; `converged`; `largest_error` and `total_error`, the largest and the sum of the
            absolute `errors`; `rescaled_by`, the largest change that `rescale` made to a target; and `cause`, which
            is empty if it converged.
        errors: zones × categories: the weighted counts less the targets.
    """

    def __init__(self, records: pd.DataFrame, targets: Sequence[ZoneTargets], counts: Array, present: Array) -> None:
        """`counts` is zones × the categories of all `targets`. `present` tells which of those a record has."""
        self._records, self._present = records, present
        self._wanted = np.hstack([each.values for each in targets])
        self._categories = [category for each in targets for category in each.categories]
        errors, zones = counts - self._wanted, targets[0].zones
        self.errors = pd.DataFrame(errors, zones, pd.MultiIndex.from_tuples(self._categories))
        tolerances = _MET * np.max([each.totals for each in targets], axis=0)
        converged = np.abs(errors).max(axis=1) <= tolerances
        columns = {
            "total": targets[0].totals,
            "converged": converged,
            "largest_error": np.abs(errors).max(axis=1),
            "total_error": np.abs(errors).sum(axis=1),
            "rescaled_by": np.max([each.moved for each in targets], axis=0),
            "cause": [
                "" if is_met else self._cause(targets, zone, errors[zone], tolerances[zone])
                for zone, is_met in enumerate(converged)
            ],
        }
        self.zones = pd.DataFrame(columns, zones)

    def __repr__(self) -> str:
        met = f"{self.zones['converged'].sum():,} of {len(self.zones):,} zones converged"
        return f"<{type(self).__name__}: {len(self._records):,} records, {met}>"

    def _check_sample(self, zone: str) -> None:
        totals = self.zones["total"].to_numpy()
        if zone in self._records:
            raise InputError(f"The records have a column {zone!r} already. Name another with zone=.")
        if (size := int(totals.round().sum())) > _MOST_ROWS:
            raise InputError(f"That is {size:,} individuals, and the limit is {_MOST_ROWS:,}. Fit fewer zones.")
        if np.isclose(totals, 1).all() and (self._wanted % 1).any():
            raise InputError(
                "The targets are shares, so each zone has one individual. Multiply them by its population."
            )

    def _cause(self, targets: Sequence[ZoneTargets], zone: int, errors: Array, tolerance: float) -> str:
        names = np.array([f"{name} = {_shown(label)}" for name, label in self._categories])
        stated = np.concatenate([each.stated(zone) for each in targets])
        errors = errors * (np.abs(errors) > 1e-6 * np.abs(errors).max()) * stated
        left_out = dict.fromkeys(
            name for (name, _), is_stated in zip(self._categories, stated, strict=True) if not is_stated
        )
        causes = [f"The target of {name} is all zero, and was left out." for name in left_out]
        if (absent := (self._wanted[zone] > 0) & ~self._present).any():
            causes.append(f"No record has {listing(names[absent])}.")
        if np.abs(errors).max() > tolerance:
            digits = max(2 - int(np.floor(np.log10(np.abs(errors).max()))), 0)
            misses = [
                f"{direction} {_largest(names, amounts, digits)}"
                for direction, amounts in (("short of", -errors), ("over in", errors))
                if amounts.max() > 0
            ]
            causes.append(f"No weights meet the targets. The closest fit is mainly {', and '.join(misses)}.")
        return " ".join(causes)


def _largest(names: Array, amounts: Array, digits: int) -> str:
    chosen = [place for place in np.argsort(-amounts)[:4] if amounts[place] > amounts.max() / 5]
    return listing(f"{names[place]} (by {amounts[place]:,.{digits}f})" for place in chosen)


def _shown(label: Any) -> str:
    if isinstance(label, tuple):
        return " × ".join(map(_shown, label))
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)
