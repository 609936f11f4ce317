"""Strata, by which a user selects, pools and draws statistics. There, `method` and `estimand` serve as factors."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from simstudy.analysis import rounding
from simstudy.analysis.long_view import WHOLE, LongView
from simstudy.analysis.table import Table
from simstudy.study.grid import Cell, has_level, level_text, matcher
from simstudy.study.schema import Study
from simstudy.study.tuning import NOT_TUNED
from simstudy.support.checks import is_number


@dataclass(frozen=True, slots=True)
class Stratum:
    """A unit; and where they are told apart, one of its methods, one of its estimands, or both."""

    unit: int
    levels: dict[str, Any]  # each factor as the study gives it, the simulator, and those two
    method: str | None = None
    estimand: str | None = None
    simulator: str | None = None  # its whole label, where `levels` has only a part of that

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


def with_tuning_apart(strata: Sequence[Stratum], factors: Sequence[str], study: Study) -> list[Stratum]:
    """With these tuning factors as levels of their own. `ridge penalty=0.1` is then the method `ridge`."""

    @cache
    def levels_of(owner: str, label: str) -> dict[str, Any]:
        levels = {name: each for name, each in study.with_tuning(owner, label).items() if name in factors}
        return {owner: sys.intern(study.variant(owner, label).label(without=factors)), **levels}

    owners, found = dict.fromkeys(study.tuning_factors[name] for name in factors), []
    for stratum in strata:
        levels = dict(stratum.levels)
        for owner in owners:
            levels |= levels_of(owner, stratum.levels[owner])
        found.append(replace(stratum, levels=levels, simulator=stratum.levels["simulator"]))
    return found


def levels_in_order(factor: str, study: Study) -> list[Any]:
    """As the study gives them. It is empty for the estimands, which only the results show."""
    if factor in study.factors:
        return study.factors[factor]
    owner = study.tuning_factors.get(factor, factor)
    labels = {"simulator": list(study.simulators), study.method_factor: list(study.analyses)}.get(owner, [])
    if factor == owner:
        return labels
    levels = [study.with_tuning(owner, label)[factor] for label in labels]
    return sorted(levels, key=lambda level: level == NOT_TUNED)


def grouped(strata: Iterable[Stratum], factors: Sequence[str]) -> list[list[Stratum]]:
    """By their levels of these factors, in the order in which those first come."""
    strata, columns = list(strata), []
    for name in factors:
        levels = [stratum.levels[name] for stratum in strata]
        distinct = dict(zip(map(id, levels), levels, strict=True))  # strata share their levels' objects
        texts = {identity: level_text(level) for identity, level in distinct.items()}
        columns.append([texts[identity] for identity in map(id, levels)])
    groups: dict[tuple[str, ...], list[Stratum]] = {}
    for stratum, *key in zip(strata, *columns, strict=True):
        groups.setdefault(tuple(key), []).append(stratum)
    return list(groups.values())


def select(strata: Iterable[Stratum], where: Mapping[str, Any], study: Study) -> list[Stratum]:
    """Those with these levels. A list means any of its items."""
    if not where:
        return list(strata)
    wanted = {name: _as_in_study(level, study.factors.get(name, [])) for name, level in where.items()}
    for owner in wanted.keys() & study.tuning_factors.values():
        labels = study.labels_meant_by(owner, wanted.pop(owner))
        strata = [each for each in strata if _whole_label(each, owner) in labels or each.levels[owner] in labels]
    is_wanted = matcher(wanted)
    return [stratum for stratum in strata if is_wanted(stratum.levels)]


def _whole_label(stratum: Stratum, factor: str) -> str | None:
    return stratum.simulator or stratum.levels["simulator"] if factor == "simulator" else stratum.method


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
