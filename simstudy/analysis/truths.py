"""Matching what a study declares for each estimand, its truth or its null value, to the terms that a method returns."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.analysis.fields import ROLES, are_positions
from simstudy.errors import InputError, counted, listing
from simstudy.study.interpolate import for_each_cell
from simstudy.study.schema import Study
from simstudy.support.checks import real_number


def declared_in_cells(study: Study, name: str, cells: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The keys of a method or an entry of `performance`, each with its value in each cell. Numbers are checked."""
    analysis = study.analyses[name]
    written = {key: getattr(analysis, key) for key in (*ROLES, "truth", "null_value", "level")}
    found = {key: for_each_cell(study.config, each, cells) for key, each in written.items() if each is not None}
    found.setdefault("level", [1 - study.alpha] * len(cells))
    found.setdefault("null_value", [0] * len(cells))
    for level in _distinct(found["level"]):
        real_number(f"performance.{name}.level", level, 0, 1, "()")
    for key in ("truth", "null_value"):
        place = key if getattr(analysis, key) is getattr(study, key) else f"performance.{name}.{key}"
        for value in _distinct(found.get(key, [])):
            for each in by_name(value).values():
                is_a_values_name = key == "truth" and isinstance(each, str)
                if not is_a_values_name:
                    real_number(place, each)
    return found


def _distinct(values: list[Any]) -> list[Any]:
    return list({id(each): each for each in values}.values())  # cells that read the same levels share the object


def by_name(value: Any) -> dict[str, Any]:
    """A list goes by its positions, and a single value has the name ""."""
    if isinstance(value, list):
        return {str(position): each for position, each in enumerate(value)}
    return value if isinstance(value, dict) else {"": value}


class Names(NamedTuple):
    """The terms of a result, or the names of the truths, in one cell."""

    names: list[str]
    is_numbered: bool  # whether they are only positions in a list or a vector
    doubt: str | None = None  # why their positions cannot be trusted, if they cannot


class Matched(NamedTuple):
    estimand: str  # the better of the two names
    key: str | None  # the name of its truth, if it has one


def match(declared: Names, terms: Names, what: str, method: str) -> dict[str, Matched]:
    """For each term, its estimand and the name of its truth. `what` is "truth" or "null value".

    Names are matched to names. Positions serve only if one side has no names, and InputError is raised if the terms
    leave them in doubt.
    """
    if declared.names == [""]:
        return {term: Matched(term, "") for term in terms.names}
    if not declared.is_numbered:
        has_common_name = not set(declared.names).isdisjoint(terms.names)
        if has_common_name or not (terms.is_numbered or are_positions(declared.names)):
            known = set(declared.names)
            return {term: Matched(term, term if term in known else None) for term in terms.names}
    mend = f"Name the estimates and give the {what} by the same names."
    if len(declared.names) != len(terms.names):
        estimated = listing(terms.names) if not terms.is_numbered else counted(len(terms.names), "number")
        given = counted(len(declared.names), "value") if declared.is_numbered else listing(declared.names)
        raise InputError(f"The {what} has {given}, but {method} estimates {estimated}. {mend}")
    doubt = terms.doubt or declared.doubt
    if doubt and len(terms.names) > 1:
        raise InputError(f"The {what} is matched to the estimates of {method} by position, but {doubt}. {mend}")
    pairs = zip(_in_order(terms), _in_order(declared), strict=True)
    keeps_terms = declared.is_numbered or are_positions(declared.names)
    return {term: Matched(term if keeps_terms else key, key) for term, key in pairs}


def _in_order(side: Names) -> list[str]:
    return sorted(side.names, key=int) if are_positions(side.names) else side.names
