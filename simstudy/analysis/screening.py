"""Each method's results for each estimand, with its failures marked and the rows that do not count blanked."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.analysis import performance
from simstudy.analysis.roles import VALUE_ROLES, Assignment
from simstudy.analysis.table import Table
from simstudy.support.checks import Array


class Part(NamedTuple):
    """Which method and estimand a statistic is taken of; neither for a column."""

    method: str | None
    estimand: str | None


class Screening:
    def __init__(self, table: Table) -> None:
        self.table, self.study = table, table.study

    @cached_property
    def assignment(self) -> Assignment:
        return Assignment(self.table)

    @cached_property
    def parts(self) -> list[Part]:
        return [Part(method, estimand) for method, each in self.assignment.roles.items() for estimand in each]

    @cached_property
    def estimands(self) -> list[str]:
        return list(dict.fromkeys(part.estimand or "" for part in self.parts))

    def roles(self, part: Part) -> set[str]:
        own = self.assignment.roles[part.method or ""][part.estimand or ""]
        versus = self.assignment.roles.get(self.study.analyses[part.method or ""].versus or "", {})
        return {*own, *(["versus"] if "estimate" in versus.get(part.estimand or "", ()) else [])}

    @cached_property
    def applies(self) -> dict[Part, Array]:
        """For each unit: not if it is excluded, nor if only other cells have this estimand."""
        table, found = self.table, {}
        for part in self.parts:
            found[part] = ~self.assignment.is_excluded(part.method or "", part.estimand)
            for units, count in table.slabs(table.replications) if part.estimand else ():
                never = self._raw(part, units, count)["failed"].all(axis=(1, 2))
                found[part][units] &= ~never | (table.failures[units] == table.sizes[units])
        return found

    def _raw(self, part: Part, units: Array, count: int) -> dict[str, Array]:
        """What cannot be a standard error, a p-value or an interval is a failure."""
        roles = self.assignment.roles[part.method or ""][part.estimand or ""]
        found = {
            name: role.grid(self.table, units, count, name in ("lower", "upper", "df")) for name, role in roles.items()
        }
        impossible: dict[str, Callable[[Array], Array]] = {
            "se": lambda se: se < 0,
            "df": lambda df: df <= 0,
            "p_value": lambda p: (p < 0) | (p > 1 + 1e-9),
            "lower": lambda lower: lower > found.get("upper", np.inf),
        }
        failed = np.zeros((len(units), count, self.study.draws), dtype=bool)
        for name in found.keys() & VALUE_ROLES:
            if name in impossible and (wrong := impossible[name](found[name])).any():
                found[name] = np.where(wrong, np.nan, found[name])
            failed |= np.isnan(found[name])
        return {**found, "failed": failed}

    def _screened(self, part: Part, units: Array, count: int, wants_wild: bool) -> tuple[dict[str, Array], Array]:
        """A method's results, and the rows that it lacks or that are dropped as wild."""
        found = self._raw(part, units, count)
        if wants_wild or self.study.drop_wild:
            limits = {"estimate": performance.WILD_ESTIMATE, "se": performance.WILD_SE}
            found["wild"] = np.zeros_like(found["failed"])
            for name in limits.keys() & found.keys():
                found["wild"] |= performance.is_wild(found[name], limits[name])
        if self.study.drop_wild:
            return without(found, found["wild"]), found["failed"] | found["wild"]
        return found, found["failed"]

    def data(self, part: Part, units: Array, count: int, wants_wild: bool = False) -> dict[str, Array]:
        found, _ = self._screened(part, units, count, wants_wild)
        if "versus" in self.roles(part):
            reference = Part(self.study.analyses[part.method or ""].versus, part.estimand)
            found["versus"] = (found if reference == part else self._screened(reference, units, count, False)[0])[
                "estimate"
            ]
        for other in self.parts if self.study.complete_cases else ():
            if other.estimand == part.estimand:
                found = without(
                    found, self._screened(other, units, count, False)[1] & self.applies[other][units, None, None]
                )
        return found


def without(data: dict[str, Array], rows: Array) -> dict[str, Array]:
    if not rows.any():
        return data
    return {name: np.where(rows, np.nan, each) if name in VALUE_ROLES else each for name, each in data.items()}
