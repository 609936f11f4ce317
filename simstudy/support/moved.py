"""Modules that have moved since a release, and whose names users' pickles and stores may hold.

A pickle names a function or class by its module. So do the digests of a user's objects, from which store keys and
random streams are made. Hence the old name must stay importable, and the object must go on giving it.
"""

import importlib
import importlib.machinery
import sys
from types import ModuleType
from typing import Any, TypeVar

# The name in a release, and the present one.
MOVED = {
    "simstudy.checks": "simstudy.support.checks",
    "simstudy.execution.conformance": "simstudy.execution.debugging.conformance",
    "simstudy.execution.replaying": "simstudy.execution.debugging.replaying",
    "simstudy.files": "simstudy.support.files",
    "simstudy.plan.flags": "simstudy.plan.plugins.flags",
    "simstudy.plan.live": "simstudy.plan.plugins.live",
}
_RELEASED = {present: released for released, present in MOVED.items()}
Definition = TypeVar("Definition")


def keep_released_name(definition: Definition) -> Definition:
    """Decorates a function or class in a moved module, so that pickles and digests of it are what they were."""
    present = definition.__module__
    definition.__module__ = sys.intern(_RELEASED[present])
    sys.modules[_RELEASED[present]] = sys.modules[present]
    return definition


class MovedModules:
    """A finder for `sys.meta_path`, with which importing an old name gives the present module."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name not in MOVED:
            return None
        loader: Any = self
        return importlib.machinery.ModuleSpec(name, loader, origin=MOVED[name])

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> None:
        return None  # Python then makes an empty one, which `exec_module` replaces

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
