"""What the calling program has changed in its modules, as by `config.SCALE = 5`. Workers import them afresh."""

import contextlib
import importlib
import sys
import types
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

from simstudy.errors import InputError
from simstudy.plan.fingerprints.bundle import Bundle, Scope
from simstudy.plan.fingerprints.contents import Contents
from simstudy.plan.fingerprints.modules import is_local

Setting: TypeAlias = tuple[str, ...]  # a module, a name in it, and perhaps an attribute of that

# For each version of a module's source, what importing it gave. A value left from an earlier version is no setting.
_as_imported: WeakKeyDictionary[types.ModuleType, dict[bytes, dict[Setting, str]]] = WeakKeyDictionary()


def changed_settings(bundle: Bundle, scope: Scope) -> dict[Setting, Any]:
    """The values within a plugin's reach that are not what their module's source gives."""
    modules = {
        name: module
        for name in sorted(scope.modules)
        if name in bundle.modules and name not in bundle.loaded and is_local(module := sys.modules.get(name)) and module
    }
    if any(bundle.modules[name][1] not in _as_imported.get(module, {}) for name, module in modules.items()):
        _import_afresh(bundle, modules)
    changed = {}
    for name, module in modules.items():
        versions = _as_imported.get(module, {}).values()
        for setting, value in _values(name, module):
            if (
                versions
                and setting[:2] in scope.names
                and (digest := _digest(value))
                and all(each.get(setting) != digest for each in versions)
            ):
                changed[setting] = value
                warnings.warn(
                    f"{'.'.join(setting)} is not what importing {name} gives, and its value here is used. "
                    "If you have edited that file since, reload it.",
                    stacklevel=1,
                )
    bundle.imported += [name for name in modules if changed and name not in bundle.imported]
    return changed


def _import_afresh(bundle: Bundle, modules: dict[str, types.ModuleType]) -> None:
    for name in modules:
        del sys.modules[name]
    try:
        with replace(bundle, loaded={}, folders={}).active():
            for name, module in modules.items():
                with contextlib.suppress(Exception, SystemExit):  # a worker will say what is wrong
                    found = {setting: _digest(value) for setting, value in _values(name, importlib.import_module(name))}
                    _as_imported.setdefault(module, {})[bundle.modules[name][1]] = found
    finally:
        sys.modules.update(modules)


def _values(name: str, module: types.ModuleType) -> Iterator[tuple[Setting, Any]]:
    for variable, value in list(vars(module).items()):
        if not variable.startswith("__") and not isinstance(value, types.ModuleType):
            yield (name, variable), value
            if isinstance(value, type | types.FunctionType) and value.__module__ == name:
                for attribute, inner in vars(value).items():
                    if not attribute.startswith("_") and not hasattr(inner, "__get__"):
                        yield (name, variable, attribute), inner


def _digest(value: Any) -> str:
    try:
        return Contents().digest(value)
    except Exception:  # such as an open file, which no worker could be given
        return ""


def apply_settings(bundle: Bundle) -> None:
    """On a worker: import what the caller had imported, then make its changes."""
    for name in bundle.imported:
        importlib.import_module(name)
    for (module, *path, name), live in bundle.settings.items():
        owner = sys.modules[module]
        for step in path:
            owner = getattr(owner, step)
        try:
            setattr(owner, name, live.load())
        except AttributeError as error:
            raise InputError(f"{module}.{name} cannot be set on a worker ({error}). Pass it as an argument.") from None
