"""Sending functions and data that exist only in memory, as in a notebook or a script, to the workers."""

import functools
import io
import pickle
import sys
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from simstudy.plan.seeding import global_random
from simstudy.support.moved import keep_released_name

_CACHED_FUNCTION = type(functools.cache(len))


@dataclass(frozen=True)
class Live:
    """An object from the calling program, pickled once."""

    name: str
    digest: str  # changes with its code, its data and the global variables that it uses
    is_code: bool  # an edit to a function or class makes its rows stale, whereas other data just has other rows
    for_seeds: str = field(compare=False)  # stands for it in a random stream
    pickled: bytes = field(compare=False, repr=False)
    holds_code: bool = field(default=False, compare=False)  # whose bytecode is then part of `for_seeds`

    def load(self) -> Any:
        return pickle.loads(self.pickled)

    def __str__(self) -> str:
        return f"<{self.name}>"


class Pickled(NamedTuple):
    content: bytes
    has_global_generator: bool


def is_cached(value: Any) -> bool:
    """Whether it is a function under `functools.cache` or `lru_cache`."""
    return type(value) is _CACHED_FUNCTION


def without_kept_work(value: Any) -> Any:
    """A function under `np.vectorize` keeps a ufunc from its first call on, which cannot be pickled."""
    if not isinstance(value, np.vectorize) or not getattr(value, "_ufunc", None):
        return value
    unused = object.__new__(type(value))
    vars(unused).update(vars(value), _ufunc={})
    return unused


def pickled(value: Any, home: str) -> Pickled:
    """`home` names the module that defines the object, or is "__main__"."""
    file = io.BytesIO()
    pickler = _Pickler(file, home)
    pickler.dump(value)
    return Pickled(file.getvalue(), pickler.has_global_generator)


def pickled_with_its_module(value: Any, home: str) -> bytes:
    """What `home` defines goes along whole, so that the workers need not import a script or a test module."""
    if home == "__main__" or home in cloudpickle.list_registry_pickle_by_value():
        return pickled(value, home).content
    cloudpickle.register_pickle_by_value(sys.modules[home])
    try:
        return pickled(value, home).content
    finally:
        cloudpickle.unregister_pickle_by_value(sys.modules[home])


class _Pickler(cloudpickle.Pickler):
    """Adds some kinds of object that cloudpickle would get wrong."""

    def __init__(self, file: io.BytesIO, home: str) -> None:
        super().__init__(file)
        self.home, self.has_global_generator = home, False

    def reducer_override(self, value: Any) -> Any:
        if id(value) in global_random.NAMES:  # a copy of it would give every replication the same draws
            self.has_global_generator = True
            return global_random.generator, (global_random.NAMES[id(value)],)
        # cloudpickle sends a cached function by its name alone, under which a worker would not find these.
        if is_cached(value) and (value.__module__ in ("__main__", self.home) or "<" in value.__qualname__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if (unused := without_kept_work(value)) is not value:
            return unused.__reduce_ex__(self.proto)
        return super().reducer_override(value)


@keep_released_name
def _cached(function: Any, settings: dict[str, Any]) -> Any:
    return functools.lru_cache(**settings)(function)
