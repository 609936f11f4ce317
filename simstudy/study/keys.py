"""How the schema's dataclasses declare keys, and how a config is read into them."""

import copy
import dataclasses
import inspect
import math
import typing
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from simstudy.errors import InputError, brief
from simstudy.study.objects import Held
from simstudy.support.checks import is_number, one_of, real_number, whole_number

# Marked, so that they can be told from any other mapping or list.
Plugin: TypeAlias = Annotated[dict[str, Any], "plugin"]
Levels: TypeAlias = Annotated[list[Any], "levels"]
Section = TypeVar("Section")
FLAG_WORDS = {"yes": True, "on": True, "no": False, "off": False}


@dataclass(frozen=True)
class Key:
    """One key of a section. A section is a dataclass of `schema.py`, such as `Study` or `Figure`.

    If a section's first key takes one of some fixed words, those are its variants, and other keys may belong to only
    some of them.
    """

    default: Any
    meaning: str
    required: bool = False
    least: int = 1  # the bounds of a whole number
    most: float = math.inf
    within: str = "[-inf, inf]"  # the interval of a real number, such as "(0, 1]"
    one_or_many: bool = False  # whether a single item may stand for a list
    only: tuple[str, ...] = ()  # the variants that have this key; empty for all
    composes: bool = False  # whether composing uses it up, so that the finished config lacks it
    kind: Any = None  # its type annotation, which `keys_of` fills in

    @property
    def interval(self) -> tuple[float, float, str]:
        """The two ends of `within`, and its two brackets."""
        low, high = map(float, self.within[1:-1].split(","))
        return low, high, self.within[0] + self.within[-1]


def key(default: Any, meaning: str, **rules: Any) -> Any:
    """Declares a field of a section as a key. `rules` are the other fields of `Key`."""
    return dataclasses.field(
        default_factory=lambda: copy.deepcopy(default), metadata={"key": Key(default, meaning, **rules)}
    )


@cache
def keys_of(section: type, variant: str | None = None) -> dict[str, Key]:
    """All keys of a section, or those of one of its variants."""
    found = {}
    for field in dataclasses.fields(section):
        declared = field.metadata.get("key")
        if declared and (variant is None or not declared.only or variant in declared.only):
            found[field.name] = dataclasses.replace(declared, kind=field.type)
    return found


def variants_of(section: type) -> tuple[str, ...]:
    kind = next(iter(keys_of(section).values())).kind
    return typing.get_args(kind) if typing.get_origin(kind) is Literal else ()


def defaults_of(section: type, variant: str | None = None) -> dict[str, Any]:
    return {name: copy.deepcopy(each.default) for name, each in keys_of(section, variant).items() if not each.composes}


def union_members(kind: Any) -> tuple[Any, ...]:
    """The types in a union, or the one type."""
    return typing.get_args(kind) if typing.get_origin(kind) in (typing.Union, UnionType) else (kind,)


def read(section: type[Section], written: Any, place: str = "", **others: Any) -> Section:
    """Check a mapping against a section's keys, and return it as that dataclass.

    `place` is its dotted name in the study, for messages. `others` are the section's fields that are no keys.
    """
    title = place or "the study"
    keys = _keys_for(section, written, title)
    written = mapping(title, written, keys, required=[name for name, each in keys.items() if each.required])
    values = {}
    for name, each in keys.items():
        # A default of None stays None, unless the key must be a list.
        must_be_list = each.one_or_many and NoneType not in union_members(each.kind)
        if name in written or each.default is not None or must_be_list:
            value = written.get(name, copy.deepcopy(each.default))
            values[name] = _typed(value, each.kind, place=f"{place}.{name}" if place else name, rules=each)
    return section(**values, **others)


def _keys_for(section: type, written: Any, title: str) -> dict[str, Key]:
    """Those of the variant that is written, if the section has variants."""
    variants = variants_of(section)
    if not variants:
        return keys_of(section)
    name, first = next(iter(keys_of(section).items()))
    return keys_of(section, one_of(f"{name} of {title}", mapping(title, written).get(name, first.default), variants))


def _typed(value: Any, kind: Any, *, place: str, rules: Key) -> Any:
    """Check a value against a type annotation, and return it as that type."""
    members = union_members(kind)
    if len(members) > 1:
        if value is None and NoneType in members and not rules.one_or_many:
            return None
        kind = next((each for each in members if _is_written_as(each, value)), members[0])
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if kind == Plugin:
        return plugin_mapping(place, value)
    if origin is list:
        items = [value] if rules.one_or_many and not isinstance(value, list | None) else sequence(place, value)
        return [_typed(each, inner[0], place=f"{place}.{i}", rules=rules) for i, each in enumerate(items)]
    if origin is dict:
        entries = mapping(place, value).items()
        return {name: _typed(each, inner[1], place=f"{place}.{name}", rules=rules) for name, each in entries}
    if origin is Literal:
        return one_of(place, value, inner)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return read(kind, value, place)
    if kind is int:
        return whole_number(place, value, rules.least, rules.most)
    if kind is float:
        real_number(place, value, *rules.interval)
        return value  # as it is written, so that 1 is still shown as 1
    if kind is bool:
        return bool(one_of(place, FLAG_WORDS.get(str(value).lower(), value or False), [True, False]))
    if kind is str:
        if isinstance(value, list | dict | Held):
            raise InputError(f"{place} must be text, got {brief(value)}. Put it in quotes.")
        return "" if value is None else str(value)
    return value


def _is_written_as(kind: Any, value: Any) -> bool:
    """Whether a value is meant as this member of a union."""
    if typing.get_origin(kind) is Literal:
        return value in typing.get_args(kind)
    if dataclasses.is_dataclass(kind):
        return isinstance(value, dict) and not any("target" in name.lower() for name in value)
    if kind in (int, float):
        return is_number(value)
    if kind is str:
        return isinstance(value, str)
    if typing.get_origin(kind) in (list, dict):
        return isinstance(value, typing.get_origin(kind))
    if kind is bool:
        return not isinstance(value, list | dict)
    return kind is not NoneType


def mapping(name: str, value: Any, keys: Iterable[str] | None = None, required: Iterable[str] = ()) -> dict[str, Any]:
    """Check that a value is a mapping, with no keys but `keys` if those are given. null is an empty one."""
    if not isinstance(value, dict | None):
        mend = " Give each entry a name, as in {first: ..., second: ...}." if isinstance(value, list) else ""
        raise InputError(f"{name} must be a mapping of key: value, got {brief(value)}.{mend}")
    value = value or {}
    if keys is not None:
        keys = list(keys)
        for each in value:
            one_of(f"key of {name}", each, keys)
    for each in required:
        if value.get(each) is None:
            raise InputError(f"{name} lacks the key {each}. Add it.")
    return value


def sequence(name: str, value: Any) -> list[Any]:
    """Check that a value is a list. null is an empty one."""
    if not isinstance(value, list | None):
        raise InputError(f"{name} must be a list, got {brief(value)}. Put it in [brackets].")
    return value or []


def plugin_mapping(place: str, plugin: Any, factors: Iterable[str] = ()) -> dict[str, Any]:
    """A plugin as a mapping with a `_target_`, however it is written."""
    if isinstance(plugin, str):
        return {"_target_": plugin}
    if isinstance(plugin, Held):
        return _with_factors({"_target_": plugin}, factors)
    if isinstance(plugin, dict) and plugin.get("_partial_"):
        return _with_factors({key: each for key, each in plugin.items() if key != "_partial_"}, factors)
    written = mapping(place, plugin)
    if "_target_" not in written:
        near = [key for key in written if "target" in key.lower()]
        mend = f"Did you mean _target_ where it says {near[0]}?" if near else "Add _target_: module.function."
        raise InputError(f"{place} has no _target_. {mend}")
    return written


def _with_factors(spec: dict[str, Any], factors: Iterable[str]) -> dict[str, Any]:
    """A function that is given bare, or as a `functools.partial`, receives the factors that its signature names."""
    target = spec["_target_"]
    if not isinstance(target, Held) or not callable(target.value):
        return spec
    try:
        parameters = inspect.signature(target.value).parameters
    except ValueError:  # a compiled function without a signature
        return spec
    return {name: f"${{cell.{name}}}" for name in factors if name in parameters} | spec


def is_function(value: Any) -> bool:
    """Whether `truth` is written as a plugin, and not as numbers or a value's name."""
    return isinstance(value, Held) or (isinstance(value, dict) and "_target_" in value)
