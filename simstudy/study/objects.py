"""A study that is given in Python, as a config: what a YAML file would hold, and wrappers for what no file can."""

import functools
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Held:
    """A function or any other object within a config. It is never copied."""

    value: Any

    @property
    def name(self) -> str:
        return str(getattr(self.value, "__name__", type(self.value).__name__))

    def __str__(self) -> str:
        return f"<{self.name}>"

    __repr__ = __str__

    def __deepcopy__(self, memo: object) -> "Held":
        return self


class Given:
    """A tuple, a path, a range, a NumPy number or a special mapping within a config.

    In the config and in random streams it is the plain value that a file would hold, such as a list for a tuple. A
    plugin receives it as what it was.

    Attributes:
        original: the object itself, as a `Held`; or "tuple" or "path", which are made again from the plain value.
    """

    original: Any

    def plain(self) -> Any:
        plain_type = type(self).__bases__[1]  # each subclass below has it as its second base
        return plain_type(self)

    def with_original(self, original: Any) -> Any:
        return _given(self.plain(), original)


class _GivenList(Given, list[Any]): ...


class _GivenDict(Given, dict[str, Any]): ...


class _GivenText(Given, str): ...


class _GivenInt(Given, int): ...


class _GivenFloat(Given, float): ...


_GIVEN_TYPES = {list: _GivenList, dict: _GivenDict, str: _GivenText, int: _GivenInt, float: _GivenFloat}


def _given(plain: Any, original: Any) -> Any:
    if type(plain) not in _GIVEN_TYPES:  # a boolean, which cannot be subclassed
        return plain
    given = _GIVEN_TYPES[type(plain)](plain)
    given.original = original
    return given


class Labelled(str):
    """A level that is its label everywhere but in a plugin's argument, where it is its `value`."""

    value: Any


def mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """A list or mapping with each item changed. Anything else is returned as it is."""
    changed: Any
    if isinstance(value, dict):
        changed = {key: change(each) for key, each in value.items()}
    elif isinstance(value, list):
        changed = [change(each) for each in value]
    else:
        return value
    return _given(changed, value.original) if isinstance(value, Given) else changed


def study_as_config(study: Mapping[str, Any]) -> dict[str, Any]:
    config = {}
    for key, value in study.items():
        if key == "factors" and isinstance(value, Mapping):
            config[key] = {name: _as_levels(levels) for name, levels in value.items()}
        elif key in ("truth", "null_value") and not callable(value) and hasattr(value, "tolist"):
            is_series = hasattr(value, "items")
            plain = {str(name): each for name, each in value.items()} if is_series else value.tolist()
            config[key] = _as_config(plain, reaches_plugin=False)
        elif key == "labels" and isinstance(value, Mapping):
            config[key] = as_plain_config(value)
        elif key == "sizes" and isinstance(value, Mapping):
            config[key] = {
                name: study_as_config(each) if isinstance(each, Mapping) else each for name, each in value.items()
            }
        else:
            config[key] = _as_config(value, reaches_plugin=key == "params")
    return config


def as_plain_config(value: Any) -> Any:
    """Keys that reach no plugin, as a file would hold them: tuples and arrays are lists, and keys are text."""
    if isinstance(value, Mapping):
        return {
            key if isinstance(key, str) else json.dumps(as_plain_config(key)): as_plain_config(each)
            for key, each in value.items()
        }
    if hasattr(value, "tolist"):
        return as_plain_config(value.tolist())
    return [as_plain_config(each) for each in value] if isinstance(value, list | tuple | range) else value


def _as_config(value: Any, reaches_plugin: bool = True) -> Any:
    """A value that may reach a plugin as an argument keeps what it was. All within a mapping with `_target_` may."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, functools.partial) and not value.args:
        return {**_as_config({"_target_": value.func, **value.keywords}), "_partial_": True}
    if isinstance(value, os.PathLike):
        return _given(os.fspath(value), "path")
    if type(value) in (list, tuple):
        items = [_as_config(each, reaches_plugin) for each in value]
        return _given(items, "tuple") if type(value) is tuple else items
    plain: Any
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        is_plugin = "_target_" in value
        plain = {key: _as_config(each, reaches_plugin or is_plugin) for key, each in value.items()}
        if type(value) is dict or is_plugin or "${" in str(plain):  # the original would not be interpolated
            return plain
    elif type(value) is range:
        plain = list(value)
    elif isinstance(value, np.generic) and value.dtype.kind in "biufU":  # a boolean, a number or text
        plain = value.item()
    else:
        return Held(value)
    return _given(plain, Held(value)) if reaches_plugin else plain


def _as_levels(levels: Any) -> Any:
    is_labelled = isinstance(levels, Mapping) and "from" not in levels and "to" not in levels
    if is_labelled:
        labels = [Labelled(label) for label in levels]
        for label, value in zip(labels, levels.values(), strict=True):
            label.value = _as_config(value)
        return labels
    return _as_config(levels.tolist() if isinstance(levels, np.ndarray) else levels, reaches_plugin=False)
