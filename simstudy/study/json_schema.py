"""The keys of a study as a JSON Schema, for editors."""

import dataclasses
import math
import typing
from types import NoneType
from typing import Any, Literal

from simstudy.study.keys import FLAG_WORDS, Key, Levels, Plugin, keys_of, union_members, variants_of
from simstudy.study.schema import GROUPS, Study

_INTERPOLATION = {"type": "string", "pattern": r"\$\{"}
_PLUGIN = {
    "type": ["string", "object", "null"],
    "properties": {
        "_target_": {"type": "string", "description": "A function or class, as module.name; in R, as file.R::name"}
    },
    "additionalProperties": {
        "properties": {
            "_each_": {
                "description": "In a method or simulator: one of it for each value",
                "type": ["array", "object", "string"],
                "minItems": 1,
            }
        }
    },
}
_LEVELS = {
    "type": ["array", "object", "string", "number", "boolean"],
    "minItems": 1,
    "properties": {
        **{name: {"type": "number"} for name in ("from", "to", "by")},
        "draw": {"enum": ["uniform", "log"]},
        "whole": {"type": "boolean"},
    },
    "additionalProperties": False,
}


def json_schema() -> dict[str, Any]:
    """No key of the study itself is required, since any may come from its defaults list."""
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A simstudy study", **_section(Study)}


def _section(section: type) -> dict[str, Any]:
    keys = keys_of(section)
    schema: dict[str, Any] = {
        "type": "object",
        "properties": {name: _described(key) for name, key in keys.items()},
        "additionalProperties": False,
        "required": [name for name, key in keys.items() if key.required],
    }
    variants = variants_of(section)
    if variants:  # the value of the first key decides which of the others are allowed
        tag = next(iter(keys))
        schema["allOf"] = [
            {
                "if": {"properties": {tag: {"const": variant}}, "required": [tag]},
                "then": {"propertyNames": {"enum": list(keys_of(section, variant))}},
            }
            for variant in variants
        ]
    return schema


def _described(key: Key) -> dict[str, Any]:
    default = {} if key.default in (None, [], {}) else {"default": key.default}
    return {"description": key.meaning, **default, **_type(key.kind, key)}


def _type(kind: Any, key: Key) -> dict[str, Any]:
    """The schema of a type annotation. `keys._typed` reads the same types."""
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if kind == int | str:  # a number, or an interpolation that gives one for each cell
        return _type(int, key)
    if len(union_members(kind)) > 1:
        # Beside a figure, a mapping is a function only if it has a target.
        needs_target = {**_PLUGIN, "required": ["_target_"]}
        return {"anyOf": [needs_target if each == Plugin else _type(each, key) for each in union_members(kind)]}
    if kind == Plugin:
        return _PLUGIN
    if kind == Levels:
        return _LEVELS
    if origin is list:
        many = {"type": ["array", "null"], "items": _type(inner[0], key)}
        return {"anyOf": [many, many["items"]]} if key.one_or_many else many
    if origin is dict:
        return {"type": ["object", "null"], "additionalProperties": _type(inner[1], key)}
    if origin is Literal:
        return {"enum": list(inner)}
    if kind in GROUPS.values():
        return {"anyOf": [{"enum": [*variants_of(kind), False]}, _section(kind)]}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return _section(kind)
    if kind in (int, float):
        return {"anyOf": [_number(kind, key), _INTERPOLATION]}
    if kind is bool:
        return {"anyOf": [{"type": "boolean"}, {"enum": list(FLAG_WORDS)}, _INTERPOLATION]}
    if kind is str:
        return {"type": ["string", "number"]}
    return {"type": "null"} if kind is NoneType else {}


def _number(kind: type, key: Key) -> dict[str, Any]:
    low, high, ends = (key.least, key.most, "[]") if kind is int else key.interval
    names = {"[": "minimum", "(": "exclusiveMinimum", "]": "maximum", ")": "exclusiveMaximum"}
    bounds = {names[end]: bound for end, bound in zip(ends, (low, high), strict=True) if math.isfinite(bound)}
    return {"type": "integer" if kind is int else "number", **bounds}
