"""Factors and their cells. A cell is one level of each factor."""

import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

from simstudy.errors import InputError, brief, listing
from simstudy.study.objects import Held
from simstudy.support import limits
from simstudy.support.checks import is_number, one_of, real_number

Cell: TypeAlias = dict[str, Any]


def level_text(level: Any) -> str:
    """How a level is shown in tables, plots and MLflow."""
    if isinstance(level, str):
        return str(level)
    if level is None or isinstance(level, bool | int | float | list | dict):
        return json.dumps(level, ensure_ascii=False, default=str)
    return str(level)


def cell_text(cell: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={level_text(level)}" for name, level in cell.items())


def _identity(level: Any) -> str:
    """Levels that would share a label are the same level, and so are 1 and 1.0."""
    is_whole = is_number(level) and math.isfinite(level) and level == int(level)
    return level_text(int(level) if is_whole else level)


def levels_of(name: str, written: Any) -> list[Any]:
    """A factor's levels, which may be written as a list, as a single level or as a range."""
    if isinstance(written, dict):
        return _inclusive_range(name, written)
    levels = written if isinstance(written, list) else [written]
    if written is None or not levels:
        raise InputError(f"Factor {name} has no levels. List at least one, as in {name}: [1, 2].")
    for level in levels:
        is_blank, is_nan = isinstance(level, str) and not level.strip(), level != level
        if is_blank or is_nan:
            raise InputError(f"Factor {name} has an empty level ({level!r}). Remove it or give it a value.")
    return levels


def _inclusive_range(name: str, written: dict[str, Any]) -> list[Any]:
    if "whole" in written:
        raise InputError(f"whole is for a drawn factor. Add draw: uniform to {name}, or remove it.")
    for key in written:
        one_of(f"key of the range of {name}", key, ["from", "to", "by", "draw"])
    ends = [written.get("from"), written.get("to"), written.get("by", 1)]
    for key, value in zip(["from", "to", "by"], ends, strict=True):
        real_number(f"factors.{name}.{key}", value)
    # Decimal steps give 0.65, where floats would give 0.6500000000000001.
    start, stop, step = (Decimal(repr(value)) for value in ends)
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"Steps of {step} never take factor {name} from {start} to {stop}. Change `by`.")
    count = int((stop - start) / step) + 1
    _check_size(count)
    kind = int if all(isinstance(value, int) for value in ends) else float
    return [kind(start + step * i) for i in range(count)]


def _check_size(cells: int) -> None:
    if cells > limits.GRID_CELLS:
        count = f"{cells:,}" if cells < 1e15 else "over 1e15"
        raise InputError(f"The grid has {count} cells and the limit is {limits.GRID_CELLS:,}. Use fewer levels.")


def cross(factors: Mapping[str, list[Any]], together: Sequence[Sequence[str]] = ()) -> list[Cell]:
    """Every combination of levels, the last factor fastest. Factors of one group advance as one."""
    group_of: dict[str, Sequence[str]] = {}
    for group in together:
        for name in group:
            if one_of("factor in together", name, factors) in group_of:
                raise InputError(f"Factor {name} stands twice in together. Merge its groups.")
            group_of[name] = group
    groups = dict.fromkeys(tuple(group_of.get(name, [name])) for name in factors)
    axes = [_axis(group, factors) for group in groups]
    _check_size(math.prod(map(len, axes)))
    cells = []
    for steps in itertools.product(*axes):
        levels = {name: level for step in steps for name, level in step.items()}
        cells.append({name: levels[name] for name in factors})  # in the factors' order, not in that of the groups
    return cells


def _axis(group: Sequence[str], factors: Mapping[str, list[Any]]) -> list[Cell]:
    """The steps of some factors that advance as one, each with a level of every one of them."""
    if len({len(factors[name]) for name in group}) > 1:
        counts = listing(f"{name} has {len(factors[name])}" for name in group)
        raise InputError(f"Factors that vary together need equally many levels: {counts}.")
    seen: set[tuple[str, ...]] = set()
    steps = []
    for levels in zip(*(factors[name] for name in group), strict=True):
        # 1.0 must differ both from 1 and from the text "1.0".
        spellings = {tuple(map(_identity, levels)), tuple(map(level_text, levels))}
        if spellings & seen:
            shown = brief(levels[0] if len(group) == 1 else list(levels))
            mend = 'Label them, as in {"first": …, "second": …}' if isinstance(levels[0], Held) else "Keep one"
            raise InputError(f"Factor {listing(group)} lists the level {shown} twice. {mend}.")
        seen |= spellings
        steps.append(dict(zip(group, levels, strict=True)))
    return steps


def has_level(levels: Sequence[Any], wanted: Any) -> bool:
    return _identity(wanted) in map(_identity, levels)


def is_span(wanted: Any) -> bool:
    """Whether a level in a partial cell stands for all numbers between two ends."""
    is_mapping = isinstance(wanted, dict) and bool(wanted)
    return is_mapping and wanted.keys() <= {"from", "to"} and all(map(is_number, wanted.values()))


def _is_within(level: Any, wanted: Any) -> bool:
    if not is_span(wanted) or not is_number(level):
        return False
    return bool(wanted.get("from", -math.inf) <= level <= wanted.get("to", math.inf))


def matcher(partial_cell: Mapping[str, Any]) -> Callable[[Mapping[str, Any]], bool]:
    """A test of whether a cell has the levels of a partial cell.

    In that, a list also means any of its items, and `{from: 1, to: 5}` any number between those. One end may be open.
    """
    wanted = {}
    for name, level in partial_cell.items():
        alternatives = [level, *level] if isinstance(level, list) else [level]
        wanted[name] = set(map(_identity, alternatives))
    # Cells share the objects that are their levels, so each is judged once. It is kept, so that its id stays its own.
    verdicts: dict[tuple[str, int], tuple[bool, Any]] = {}

    def matches(cell: Mapping[str, Any]) -> bool:
        for name, identities in wanted.items():
            level = cell[name]
            key = name, id(level)
            if key not in verdicts:
                verdicts[key] = _identity(level) in identities or _is_within(level, partial_cell[name]), level
            is_wanted, _ = verdicts[key]
            if not is_wanted:
                return False
        return True

    return matches
