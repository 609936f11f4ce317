"""Strata, by which a user selects, pools and draws statistics. There, `method` and `estimand` serve as factors."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.analysis import rounding
from simstudy.analysis.long_view import WHOLE, LongView
from simstudy.analysis.table import Table
from simstudy.study.grid import Cell, has_level, matcher
from simstudy.study.schema import Study
from simstudy.support.checks import is_number


@dataclass(frozen=True, slots=True)
class Stratum:
    """A unit; and where they are told apart, one of its methods, one of its estimands, or both."""

    unit: int
    levels: dict[str, Any]  # each factor as the study gives it, the simulator, and those two
    method: str | None = None
    estimand: str | None = None

    @property
    def cell(self) -> Cell:
        """For a stratum that is a whole unit."""
        return {name: level for name, level in self.levels.items() if name != "simulator"}


def strata_of(table: Table, view: LongView | None, by_method: bool, by_estimand: bool) -> list[Stratum]:
    """Those that have a series, unit by unit."""
    if view is None:
        return [Stratum(unit, levels) for unit, levels in enumerate(table.levels)]
    exists: Any = view.index[:, :WHOLE] >= 0
    if not by_method:
        exists = exists.any(axis=0, keepdims=True)
    if not by_estimand:
        exists = exists.any(axis=1, keepdims=True)
    strata = []
    for unit, method_number, estimand_number in np.argwhere(exists.transpose(2, 0, 1)).tolist():
        levels = dict(table.levels[unit])
        method = view.methods[method_number] if by_method else None
        estimand = view.estimands[estimand_number] if by_estimand else None
        if by_method:
            levels.setdefault(table.study.method_factor, method)
        if by_estimand:
            levels.setdefault("estimand", estimand)
        strata.append(Stratum(unit, levels, method, estimand))
    return strata


def select(strata: Iterable[Stratum], where: Mapping[str, Any], study: Study) -> list[Stratum]:
    """Those with these levels. A list means any of its items."""
    if not where:
        return list(strata)
    is_wanted = matcher({name: _as_in_study(level, study.factors.get(name, [])) for name, level in where.items()})
    return [stratum for stratum in strata if is_wanted(stratum.levels)]


def _as_in_study(wanted: Any, levels: list[Any]) -> Any:
    """A number that is no level stands for one that differs only by rounding, as 0.3 for 0.30000000000000004."""
    if has_level(levels, wanted):
        return wanted
    if isinstance(wanted, list):
        return [_as_in_study(each, levels) for each in wanted]
    if is_number(wanted):
        tolerance = rounding.tolerance_among(levels)
        return next((each for each in levels if is_number(each) and abs(each - wanted) <= tolerance), wanted)
    return wanted
