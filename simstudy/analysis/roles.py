"""Which of a sweep's values are each method's estimate, standard error and so on, for each estimand."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from simstudy.analysis.table import Table
from simstudy.errors import InputError, listing, unknown
from simstudy.study.grid import matcher
from simstudy.study.interpolate import for_each_cell
from simstudy.study.schema import Analysis, Study
from simstudy.support.checks import Array, is_number, real_number

VALUE_ROLES = ("estimate", "se", "df", "lower", "upper", "p_value")
_SPELLINGS = {"p_value": ("p_value", "pvalue")}  # the second is SciPy's


@dataclass(frozen=True)
class Role:
    """In each unit either a number or a value's name."""

    numbers: Array
    columns: dict[str, Array]  # the units in which each name holds

    @classmethod
    def of(cls, each: list[Any]) -> "Role":
        names = {name for name in each if isinstance(name, str)}
        numbers = np.array([np.nan if one is None or isinstance(one, str) else one for one in each], dtype=float)
        return cls(numbers, {name: np.array([one == name for one in each]) for name in names})

    def grid(self, table: Table, units: Array, replications: int, keep_infinite: bool) -> Array:
        found = self.numbers[units][:, None, None]
        for name, holds in self.columns.items():
            values = table.grid(name, units, replications, keep_infinite)
            found = values if holds[units].all() else np.where(holds[units][:, None, None], values, found)
        return found


Roles: TypeAlias = dict[str, Role]


def declared_in_cells(study: Study, name: str, cells: Any) -> dict[str, list[Any]]:
    """An analysis's keys in each cell, with their numbers checked."""
    analysis = study.analyses[name]
    written = {role: getattr(analysis, role) for role in (*VALUE_ROLES, "truth", "null_value", "level")}
    found = {role: for_each_cell(study.config, each, cells) for role, each in written.items() if each is not None}
    found.setdefault("level", [1 - study.alpha] * len(cells))
    place = "truth" if analysis.truth is study.truth else f"performance.{name}.truth"
    for level in {id(each): each for each in found["level"]}.values():
        real_number(f"performance.{name}.level", level, 0, 1, "()")
    for null in {id(each): each for each in found["null_value"]}.values():
        real_number(f"performance.{name}.null_value", null)
    for truth in {id(each): each for each in found.get("truth", ())}.values():
        for each in _by_estimand(truth).values():
            if not isinstance(each, str):
                real_number(place, each)
    return found


def _by_estimand(truth: Any) -> Mapping[str, Any]:
    return (
        {str(i): each for i, each in enumerate(truth)}
        if isinstance(truth, list)
        else truth
        if isinstance(truth, dict)
        else {"": truth}
    )


class Assignment:
    """
    Attributes:
        roles: by method and estimand. A method that returns plain numbers has the one estimand "".
        problems: what the values lack.
        cautions: what may have been meant otherwise.
    """

    def __init__(self, table: Table) -> None:
        self.roles: dict[str, dict[str, Roles]] = {}
        self.problems: list[InputError] = []
        self.cautions: list[str] = []
        self._table, self._values = table, set(table.columns)
        for name, analysis in table.study.analyses.items():
            self.roles[name] = self._assign(name, analysis)
        known = {estimand for each in self.roles.values() for estimand in each}
        for partial in table.study.exclude if "estimand" not in table.study.factors else ():
            wanted = partial.get("estimand", [])
            for level in {str(each) for each in (wanted if isinstance(wanted, list) else [wanted])} - known:
                self.problems.append(unknown("estimand in exclude:", level, sorted(known)))

    def _parts(self, name: str) -> dict[str, str]:
        """The values within a name, by estimand: `fit.se` has `fit.se.slope`, or else `fit.slope.se`."""
        values, (head, _, role) = self._table.values, name.rpartition(".")
        if inner := {value[len(name) + 1 :]: value for value in values if value.startswith(f"{name}.")}:
            return inner
        around = (re.fullmatch(rf"{re.escape(head)}\.(.+)\.{re.escape(role)}", value) for value in values)
        return {each[1]: each[0] for each in around if each and head in self._table.study.methods}

    def _returned(self, method: str, truths: list[Any]) -> dict[str, str]:
        """A method's fields by their names. If it has none of them, all that it returns are estimates."""
        spelled = ((role, f"{method}.{each}") for role in VALUE_ROLES for each in _SPELLINGS.get(role, [role]))
        found = {role: name for role, name in spelled if name in self._values or self._parts(name)}
        fields = self._parts(method)
        is_estimates = all(map(str.isdecimal, fields)) or any(
            isinstance(each, dict | list) or self._parts(str(each)) for each in truths[:1]
        )
        if (not found and not is_estimates) or (found.keys() & {"se", "df"} and not found.keys() - {"se", "df"}):
            self.problems.append(
                InputError(
                    f"The method {method} returns {listing(fields)}. Name what it returns {listing(VALUE_ROLES)}."
                )
            )
            return found or {"estimate": f"{method}.estimate"}
        if not found and len(fields) > 1 and all(map(str.isdecimal, fields)) and truths and is_number(truths[0]):
            self.cautions.append(
                f"{method} returns {len(fields)} unnamed numbers, which all count as estimates of the one truth. "
                f"If they are not, name them {listing(VALUE_ROLES)}."
            )
        unused = [
            each
            for each, value in fields.items()
            if value not in (found.get("estimate"), *self._parts(f"{method}.estimate").values())
        ]
        if found.keys() == {"estimate"} and unused and method not in self._table.study.performance:
            self.cautions.append(
                f"{method} has no coverage or power, "
                f"since it returns {listing(unused)} and none of {listing(VALUE_ROLES[1:])}."
            )
        return found or {"estimate": method}

    def _assign(self, name: str, analysis: Analysis) -> dict[str, Roles]:
        table, count = self._table, len(self._table.levels)
        declared = declared_in_cells(table.study, name, table.levels)
        if name in table.study.methods:
            returned = self._returned(name, declared.get("truth", []))
            declared = {role: [column] * count for role, column in returned.items()} | declared
        columns = {
            (role, each): None
            for role in VALUE_ROLES
            for each in dict.fromkeys(declared.get(role, ()))
            if isinstance(each, str)
        }
        for role, column in columns:
            if column not in self._values and not self._parts(column) and getattr(analysis, role):
                self.problems.append(InputError(f"performance.{name}.{role}: {unknown('value', column, table.values)}"))
        parts = list(
            dict.fromkeys(part for _, column in columns if column not in self._values for part in self._parts(column))
        )
        truths = declared.pop("truth", None)
        return {
            estimand: {role: Role.of(self._of_part(each, part)) for role, each in declared.items()} | truth
            for part, (estimand, truth) in zip(parts or [""], self._truths(name, truths, parts or [""]), strict=True)
        }

    def _of_part(self, each: list[Any], part: str) -> list[Any]:
        """One number, such as `df`, serves every estimand."""
        names = {
            name: self._parts(name).get(part, f"{name}.{part}")
            for name in set(each)
            if isinstance(name, str) and name not in self._values
        }
        return [names.get(one, one) for one in each] if names and part else each

    def _truths(self, method: str, truths: list[Any] | None, parts: list[str]) -> list[tuple[str, Roles]]:
        """For each part of a result, its estimand's name and truth."""
        if truths is None:
            return [(part, {}) for part in parts]
        distinct = {id(truth): truth for truth in truths}
        for identity, truth in distinct.items():
            inner = self._parts(truth) if isinstance(truth, str) and truth not in self._values else {}
            distinct[identity] = inner or _by_estimand(truth)
            for name in (
                each for each in distinct[identity].values() if isinstance(each, str) and each not in self._values
            ):
                self.problems.append(InputError(f"The truth of {method}: {unknown('value', name, self._table.values)}"))
        names = list(dict.fromkeys(name for truth in distinct.values() for name in truth))
        has_no_value = parts == [""] and method in self._values and np.isnan(self._table.columns[method]).all()
        if names == [""] or set(names) & set(parts):
            keys = estimands = parts
        elif len(names) == len(parts) and any(
            all(each.isdecimal() or not each for each in side) for side in (names, parts)
        ):
            keys, estimands = names, parts if names[0].isdecimal() else names  # by position, under the better names
        else:
            keys = estimands = parts
            if not has_no_value:
                self.problems.append(
                    InputError(
                        f"The truth is given for {listing(names)}, "
                        f"but {method} estimates {listing(parts) or 'one number'}. Name them alike."
                    )
                )
        if (
            len(unmatched := [name for name in names if name and name not in keys])
            and len(unmatched) < len(names)
            and set(keys) - set(names)
        ):
            self.problems.append(InputError(f"The truth of {method}: {unknown('estimand', unmatched[0], parts)}"))
        found = []
        for key, estimand in zip(keys, estimands, strict=True):
            each = [distinct[id(truth)].get(key, distinct[id(truth)].get("")) for truth in truths]
            found.append((estimand, {"truth": Role.of(each)} if any(one is not None for one in each) else {}))
        return found

    def is_excluded(self, method: str, estimand: str | None = None) -> Array:
        """For each unit."""
        table, study = self._table, self._table.study
        names = {"method": method, "estimand": estimand}
        tests = [
            matcher(each)
            for each in study.exclude
            if (own := (each.keys() & names.keys()) - study.factors.keys())
            and (estimand is not None or own == {"method"})
        ]
        if not tests:
            return np.zeros(len(table.levels), dtype=bool)
        return np.array([any(test(names | levels) for test in tests) for levels in table.levels])
