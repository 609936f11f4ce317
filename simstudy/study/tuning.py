"""`_each_` in a plugin's arguments, which makes one plugin for each of some values."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from simstudy.errors import InputError, brief
from simstudy.study import grid
from simstudy.study.objects import Held, mapped
from simstudy.support import limits

EACH = "_each_"
NOT_TUNED = ""  # the level of a tuning factor for a plugin that lacks that argument


class TuningValue(NamedTuple):
    argument: str  # with dots, if it lies within another
    factor: str  # its name in figures and tables: the argument, unless that name is taken
    level: Any  # the value, or its label if it has one


class Variant(NamedTuple):
    """One of the plugins that a written one stands for."""

    written_name: str
    values: tuple[TuningValue, ...]
    spec: dict[str, Any]

    def label(self, without: Collection[str] = ()) -> str:
        """Such as `ridge penalty=0.1`. `without` names factors that a figure or table shows by themselves."""
        shown = [each for each in self.values if each.factor not in without]
        return " ".join([self.written_name, *(f"{each.argument}={grid.level_text(each.level)}" for each in shown)])

    @property
    def levels(self) -> dict[str, Any]:
        return {each.factor: each.level for each in self.values}


def places_of_each(value: Any, above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    """Each mapping that has the key `_each_`, with the keys that lead to it."""
    if isinstance(value, dict) and EACH in value:
        yield above, value
    elif isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places_of_each(each, (*above, str(key)))


def variants_in(section: str, plugins: Mapping[str, Any], taken: Collection[str]) -> dict[str, Variant]:
    """By their labels. A plugin without `_each_` is its own only variant. No tuning factor gets a name in `taken`."""
    found: dict[str, Variant] = {}
    for name, spec in plugins.items():
        places = dict(places_of_each(spec))
        choices = [_choices(".".join([section, name, *path]), written) for path, written in places.items()]
        if math.prod(map(len, choices)) > limits.VARIANTS:
            raise InputError(f"{EACH} makes more than {limits.VARIANTS:,} of {section}.{name}. Use fewer values.")
        arguments = [".".join(path) for path in places]
        factors = [f"{name}.{each}" if each in taken else each for each in arguments]
        for chosen in itertools.product(*choices):
            values = tuple(map(TuningValue, arguments, factors, (level for level, _ in chosen)))
            by_path = {path: value for path, (_, value) in zip(places, chosen, strict=True)}
            variant = Variant(name, values, _filled(spec, by_path) if places else spec)
            if variant.label() in found:
                raise InputError(f"{section} has {variant.label()!r} twice. Rename one.")
            found[variant.label()] = variant
    return found


def _choices(place: str, written: dict[str, Any]) -> list[tuple[Any, Any]]:
    """Each value after its level. They are written as a list, as a range, or as a mapping from labels."""
    values = written[EACH]
    if len(written) > 1:
        raise InputError(f"{place} has other keys beside {EACH}. Write it as {{{EACH}: [1, 2]}}, within an argument.")
    if isinstance(values, Held) and hasattr(values.value, "tolist"):
        values = values.value.tolist()
    if not isinstance(values, list | dict) or not values:
        raise InputError(f"{place}: {EACH} needs at least one value, as in [0.1, 1], and has {brief(values)}.")
    if any(places_of_each(values)):
        raise InputError(f"{place} has one {EACH} within another. Give each argument its own.")
    if isinstance(values, dict) and "from" not in values:
        return list(values.items())
    if isinstance(values, dict) and "draw" in values:
        raise InputError(f"{place}: {EACH} cannot draw its values. List them, or make the argument a drawn factor.")
    choices = [(each.name if isinstance(each, Held) else each, each) for each in grid.levels_of(place, values)]
    for position, (level, _) in enumerate(choices[: limits.VARIANTS]):
        if grid.has_level([earlier for earlier, _ in choices[:position]], level):
            raise InputError(f"{place} has {brief(level)} twice. Keep one, or label them in a mapping.")
    return choices


def _filled(value: Any, by_path: dict[tuple[str, ...], Any], above: tuple[str, ...] = ()) -> Any:
    if above in by_path:
        return by_path[above]
    keys = iter(value if isinstance(value, dict) else map(str, itertools.count()))
    return mapped(value, lambda each: _filled(each, by_path, (*above, next(keys))))
