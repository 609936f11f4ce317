"""A digest of all that an object in memory holds. Pickles will not do: they hold line numbers and cell names."""

import copyreg
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from simstudy.plan.fingerprints.uses import Root, instructions, uses_of
from simstudy.plan.plugins.live import is_cached, without_kept_work
from simstudy.plan.seeding import global_random
from simstudy.plan.seeding.seed_digest import closure_value

_ATOMS = {type(None), bool, int, float, complex, str, bytes, range, type(...)}
# Python adds these to a class, some of them only once it has been pickled.
_NOT_OF_A_CLASS = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "__annotations__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__", "__orig_bases__", "__firstlineno__"),
}


class Contents:
    """What `home` and `__main__` define is read whole, as it is sent whole. The rest is read from its source.

    Attributes:
        roots: the names in other modules that were met.
        words: those in the strings of the functions read.
        functions: for each function read, its own code's digest and what to say when that changes.
    """

    def __init__(self, home: str = "__main__") -> None:
        self.roots: set[Root] = set()
        self.words: set[str] = set()
        self.functions: dict[str, tuple[str, str]] = {}
        self.is_dynamic = False
        self._whole = {"__main__", home, *cloudpickle.list_registry_pickle_by_value()}
        self._seen: dict[int, tuple[Any, str]] = {}

    def digest(self, value: Any) -> str:
        if type(value) in _ATOMS:
            return _hashed(repr(value))
        if id(value) not in self._seen:
            self._seen[id(value)] = value, f"loop {len(self._seen)}"
            try:
                content = self._content(value)
            except RecursionError:
                content = cloudpickle.dumps(value)
            self._seen[id(value)] = value, _hashed(content)
        return self._seen[id(value)][1]

    def _content(self, value: Any) -> Any:
        kind = type(value)
        if kind in (list, tuple):
            return (
                repr(value) if _ATOMS.issuperset(map(type, value)) else (kind.__name__, list(map(self.digest, value)))
            )
        if kind in (set, frozenset):
            return kind.__name__, sorted(map(self.digest, value))
        if kind in (dict, types.MappingProxyType):
            return "dict", self.digest(list(value)), self.digest(list(value.values()))
        if kind is np.ndarray:
            data = self.digest(value.tolist()) if value.dtype.hasobject else _hashed(value.tobytes())
            return repr(value.dtype), value.shape, data
        if id(value) in global_random.NAMES or isinstance(value, logging.Logger):
            return kind.__name__
        if isinstance(value, types.ModuleType):
            return self._module(value, ())
        if isinstance(value, types.CodeType):
            return self._code(value)
        if isinstance(value, types.FunctionType | type) or is_cached(value):
            return self._definition(value)
        return kind.__name__, self.digest(list(self._parts(value)))

    def _parts(self, value: Any) -> Iterator[Any]:
        pandas = sys.modules.get("pandas")
        if isinstance(value, staticmethod | classmethod | types.MethodType):
            yield from (value.__func__, getattr(value, "__self__", None))
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            yield from (value.py_func, repr(value.targetoptions))
        elif pandas and type(value) is pandas.DataFrame:  # its pickle also holds how it happened to be built
            yield from (value.index, value.columns, value.attrs, *(column.array for _, column in value.items()))
        elif pandas and type(value) is pandas.Series:
            yield from (value.index, value.name, value.attrs, value.array)
        elif pandas and type(value) is pandas.Categorical:
            yield from (value.codes, value.categories, value.ordered)
        elif pandas and isinstance(value, pandas.api.extensions.ExtensionArray):
            yield from (repr(value.dtype), value.to_numpy())
        else:
            yield from self._reduced(value)

    def _reduced(self, value: Any) -> Iterator[Any]:
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            parts: Any = reducer(value) if reducer else without_kept_work(value).__reduce_ex__(4)
        except (TypeError, pickle.PicklingError):
            yield cloudpickle.dumps(value)
            return
        if isinstance(parts, str):
            module = getattr(value, "__module__", None) or type(value).__module__
            self.roots.add((module, tuple(parts.split("."))))
            yield from (module, parts)
        else:
            yield from (*parts[:3], *(list(items or ()) for items in parts[3:5]))

    def _module(self, module: types.ModuleType, chain: tuple[str, ...]) -> Any:
        if sys.modules.get(module.__name__) is module and module.__name__ not in self._whole:
            self.roots.add((module.__name__, chain))
            return module.__name__
        names = chain[:1] or [name for name in vars(module) if not name.startswith("__")]
        return self.digest({name: vars(module).get(name) for name in names})

    def _code(self, code: types.CodeType) -> Any:
        """By its instructions, in which a docstring has no part."""
        steps = [
            (each.opname, self.digest(each.argval) if each.opname == "LOAD_CONST" else repr(each.argval))
            if each.opname != "KW_NAMES"
            else repr(code.co_consts[each.arg or 0])
            for each in instructions(code)
        ]
        shape = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags & 0x2AC
        return steps, code.co_varnames, shape, code.co_exceptiontable

    def _definition(self, value: Any) -> Any:
        module, chain = value.__module__, tuple(value.__qualname__.split("."))
        found: Any = functools.reduce(lambda owner, name: getattr(owner, name, None), chain, sys.modules.get(module))
        if module == "builtins" or (module not in self._whole and found is value):
            self.roots.add((module, chain))
            return module, chain
        if is_cached(value):
            return self.digest(value.__wrapped__)
        if isinstance(value, type):
            members = {name: each for name, each in vars(value).items() if name not in _NOT_OF_A_CLASS}
            if "__pydantic_core_schema__" in members:
                members = _members_of_a_model(members)
            return value.__name__, self.digest([value.__bases__, members])
        return self._function(value)

    def _function(self, function: types.FunctionType) -> Any:
        code, known = function.__code__, function.__globals__
        uses = uses_of(code, known.get("__package__") or "")
        self.roots |= uses.imports
        self.words |= uses.words
        self.is_dynamic |= uses.is_dynamic
        used = {
            ".".join(chain): self._module(found, chain[1:])
            if isinstance(found, types.ModuleType)
            else self.digest(found)
            for chain in sorted(uses.chains)
            if chain[0] in known and (found := known[chain[0]]) is not known.get("__builtins__")
        }
        place = f"{os.path.basename(code.co_filename)}, line {code.co_firstlineno}"
        self.functions.setdefault(code.co_qualname, (self.digest(code), f"{code.co_name} changed ({place})"))
        closure = [closure_value(cell) for cell in function.__closure__ or ()]
        return used, self.digest([code, function.__defaults__, function.__kwdefaults__, closure, vars(function)])


def _members_of_a_model(members: dict[str, Any]) -> dict[str, Any]:
    """Pydantic's validator holds addresses in memory. Its schema, less those, says the same."""
    own = {name: each for name, each in members.items() if not name.startswith(("__pydantic_", "__signature__"))}
    schema = re.sub(r"( at 0x[0-9a-f]+|:\d{6,})", "", repr(members["__pydantic_core_schema__"]))
    return {**own, "schema": schema, "fields": members.get("__pydantic_fields__")}


def _hashed(content: Any) -> str:
    data = content if isinstance(content, bytes) else repr(content).encode(errors="surrogatepass")
    return hashlib.blake2b(data, digest_size=16).hexdigest()
