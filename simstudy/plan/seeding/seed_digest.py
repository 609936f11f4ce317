"""How an object in an argument enters a random stream. Changing anything here changes seeded numbers.

It overlooks some differences, which only makes two streams alike. Store keys come from `fingerprints/contents.py`,
which must miss nothing.
"""

import hashlib
import inspect
import logging
import types
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def seed_digest(value: Any, home: str, pickled: Callable[[Any], bytes | None]) -> str:
    """What the module `home` defines counts by its code, and other code by its name.

    `pickled` serves for objects of any other type. It gives None for one that holds a global generator.
    """
    return _Reader(home, pickled).digest(value)


def closure_value(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # the variable is not set yet
        return None


class _Reader:
    """Walks through an object. The digest of each part is made from those of the parts within it."""

    def __init__(self, home: str, pickled: Callable[[Any], bytes | None]) -> None:
        self.home, self.pickled = home, pickled
        self.enclosing: list[int] = []  # the ids of the objects that the present one lies within

    def digest(self, value: Any) -> str:
        if id(value) in self.enclosing:
            return "recursion"
        self.enclosing.append(id(value))
        try:
            content = self._content(value)
            data = content if isinstance(content, bytes) else repr(content).encode()
            return hashlib.blake2b(data, digest_size=16).hexdigest()
        finally:
            self.enclosing.pop()

    def _content(self, value: Any) -> Any:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | logging.Logger):
            return repr(value)
        if isinstance(value, types.ModuleType):
            return value.__name__
        if isinstance(value, list | tuple):
            return [self.digest(each) for each in value]
        if isinstance(value, set | frozenset):
            return sorted(self.digest(each) for each in value)
        if isinstance(value, Mapping):
            return [(self.digest(key), self.digest(each)) for key, each in value.items()]
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_names, value.co_varnames, self.digest(value.co_consts)
        if isinstance(value, staticmethod | classmethod | property):
            return self.digest(value.fget if isinstance(value, property) else value.__func__)
        if isinstance(value, types.MethodType):
            return self.digest([value.__func__, value.__self__])
        if isinstance(value, types.FunctionType | type):
            return self._definition(value)
        if isinstance(value, np.ndarray):
            if value.dtype.hasobject:
                return self.digest(value.tolist())
            return f"{value.dtype}{value.shape}".encode() + value.tobytes()
        if type(value).__name__ in ("DataFrame", "Series") and type(value).__module__.startswith("pandas"):
            return self.digest([each.to_numpy() for each in (*value.axes, value)])
        if hasattr(value, "py_func"):  # compiled by Numba
            return self.digest(value.py_func)
        if type(value).__module__ in ("__main__", self.home) and hasattr(value, "__dict__"):
            return self.digest([type(value), vars(value)])
        if pickle := self.pickled(value):
            return pickle
        # It holds a global generator, as a frozen distribution of SciPy's does, and that one's state must not count.
        name = getattr(getattr(value, "dist", None), "name", None)
        return type(value).__name__, self.digest((name, getattr(value, "args", ()), getattr(value, "kwds", {})))

    def _definition(self, value: Any) -> Any:
        """Of a function or a class."""
        is_importable = value.__module__ not in ("__main__", self.home, None) and "<" not in value.__qualname__
        if is_importable:
            return value.__module__, value.__qualname__
        if isinstance(value, type):
            members = {
                name: member
                for name, member in vars(value).items()
                if not name.startswith(("__", "_abc_")) or isinstance(member, types.FunctionType)
                if not inspect.isdatadescriptor(member) or isinstance(member, property)
            }
            return self.digest([value.__bases__, members])
        names = _names(value.__code__)
        used = {name: value.__globals__[name] for name in sorted(names) if name in value.__globals__}
        closure = [closure_value(cell) for cell in value.__closure__ or ()]
        return self.digest([value.__code__, value.__defaults__, value.__kwdefaults__, used, closure])


def _names(code: types.CodeType) -> set[str]:
    """The global names and attributes in some code, and in the functions within it."""
    inner = (_names(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)
