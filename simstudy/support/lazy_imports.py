"""Exports that load on first use, so that the CLI and the workers import only what they need."""

import gc
import importlib
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any


def lazy_exports(
    package: str, modules: Mapping[str, Sequence[str]], subpackages: Sequence[str] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return `__getattr__` and `__dir__` for a package that exports these names of its modules."""
    homes = {name: module for module, names in modules.items() for name in names}

    def get(name: str) -> Any:
        if name in subpackages:
            return importlib.import_module(f"{package}.{name}")
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(importlib.import_module(f"{package}.{homes[name]}"), name)
        setattr(sys.modules[package], name, value)
        return value

    return get, lambda: sorted([*homes, *subpackages])


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """For large imports and plans. They make many objects and no garbage, so searching for it only costs time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def importing_meanwhile(modules: Sequence[str]) -> Iterator[None]:
    """Import modules on another thread, for a block that mostly waits. They are imported when it ends."""

    def import_all() -> None:
        with suppress(Exception):  # it is raised again where the module is needed
            for name in modules:
                importlib.import_module(name)

    thread = threading.Thread(target=import_all, daemon=True)
    thread.start()
    try:
        yield
    finally:
        thread.join()
