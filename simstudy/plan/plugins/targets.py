"""Finding what a `_target_` names, and building its arguments. A study file is a program, and this runs its code.

A spec is a plugin as a mapping: its `_target_`, and its arguments as they are written.
"""

import functools
import importlib
import inspect
import os
import pkgutil
import re
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simstudy.batching import declared_block
from simstudy.errors import InputError, brief, unknown
from simstudy.plan.plugins import foreign, workspace
from simstudy.plan.plugins.live import Live
from simstudy.study.objects import Given, Held

# What the engine supplies to each kind of plugin, if its signature names it.
_PROVIDED = {"source": ("rng",), "simulator": (), "measure": ("reference", "model", "sample", "rng")}
ONCE = "_once_"  # a spec has this key if one call of it serves every replication of a cell


def locate(target: Any, folder: Path | None = None) -> Any:
    """The function or object that a `_target_` stands for. `folder` is the study's, and only serves for suggestions."""
    if isinstance(target, Held | Live):
        return materialise(target, {})
    if workspace.names_a_script(target):
        return foreign.locate(target)
    near = re.fullmatch(r"(.+\.[Rr])[.:$/](\w[\w.]*)", target) if isinstance(target, str) else None
    if near and os.path.isfile(workspace.current().path(near[1])):
        raise InputError(f"Write {near[1]}::{near[2]} for a function in R, and not {target}.")
    if not isinstance(target, str) or not all(map(str.isidentifier, target.split("."))):
        raise InputError(f"_target_ must be a dotted name such as my.draw, or for R my.R::draw, got {brief(target)}.")
    names = target.split(".")
    found: Any = None
    for depth, last in enumerate(names, 1):
        if found is not None and hasattr(found, last):
            found = getattr(found, last)
            continue
        module = ".".join(names[:depth])
        try:
            found = importlib.import_module(module)
        except ModuleNotFoundError as error:
            is_itself_missing = error.name is not None and f"{module}.".startswith(f"{error.name}.")
            if not is_itself_missing:
                raise InputError(f"{module} imports {error.name}, which is not installed. Install it.") from None
            kind = f"name in {module.rpartition('.')[0]}:" if found else "module"
            raise InputError(f"_target_ {target}: {unknown(kind, last, _names_in(found, folder))}") from None
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            cause = f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
            raise InputError(f"Importing {module} failed with {cause}. Mend that file.") from None
    return found


def _names_in(owner: Any, folder: Path | None) -> list[str]:
    """What could follow in a dotted name: the modules beside the study at first, and then what `owner` holds."""
    if owner is None:
        return ["simstudy", *(path.stem for path in (folder or Path.cwd()).glob("*.py"))]
    is_package = hasattr(owner, "__path__")
    submodules = [module.name for module in pkgutil.iter_modules(owner.__path__)] if is_package else []
    attributes = [name for name in dir(owner) if is_package or callable(getattr(owner, name))]
    return sorted({name for name in [*attributes, *submodules] if not name.startswith("_")})


def provided_to(target: Any, kind: str) -> tuple[str, ...]:
    """The names of the arguments that the engine can supply to a "source", a "simulator" or a "measure"."""
    if declared_block(target) is None:
        return _PROVIDED[kind]
    return (*_PROVIDED[kind], "count")


def short_name(target: Any) -> str:
    if isinstance(target, Held | Live):
        return target.name
    return str(target).rpartition("::" if workspace.names_a_script(target) else ".")[2]


def scripts_in(value: Any) -> set[str]:
    """The files of all targets in another language, in a config or any part of one."""
    if isinstance(value, list):
        return {file for each in value for file in scripts_in(each)}
    if not isinstance(value, dict):
        return set()
    target = value.get("_target_")
    is_known = workspace.names_a_script(target) and "${" not in target  # type: ignore[operator]
    return scripts_in(list(value.values())) | ({workspace.function_in(str(target)).file} if is_known else set())


def arguments_of(spec: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in spec.items() if key not in ("_target_", "_partial_", ONCE)}


def runs_once_a_cell(value: Any) -> bool:
    return isinstance(value, dict) and ONCE in value


def arguments_to_check(spec: Mapping[str, Any], inputs: Mapping[str, str]) -> dict[str, Any]:
    """The arguments as the plugin would receive them, but with None for the costly result of `prepare`."""
    return {
        name: None if runs_once_a_cell(value) else materialise(value, inputs)
        for name, value in arguments_of(spec).items()
    }


def materialise(value: Any, inputs: Mapping[str, str]) -> Any:
    """A written argument as the plugin receives it: files by their paths in `inputs`, and nested targets built."""
    if isinstance(value, Given):
        if isinstance(value.original, str):
            kind = {"tuple": tuple, "path": Path}[value.original]
            return kind(materialise(value.plain(), inputs))
        return materialise(value.original, inputs)
    if isinstance(value, str):
        return inputs.get(value, value)
    if isinstance(value, list):
        return [materialise(each, inputs) for each in value]
    if isinstance(value, dict):
        built = {key: materialise(each, inputs) for key, each in arguments_of(value).items()}
        if "_target_" not in value:
            return built
        target = locate(value["_target_"])
        return functools.partial(target, **built) if value.get("_partial_") else target(**built)
    if isinstance(value, Live):
        return value.load()
    return value.value if isinstance(value, Held) else value


def _read_parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter] | None:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return None


_cached_parameters = functools.lru_cache(maxsize=256)(_read_parameters)


def parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter] | None:
    """None if Python cannot tell them, as for some compiled functions."""
    if isinstance(function, foreign.ForeignFunction):
        return function.parameters
    if function.__hash__ is None:
        return _read_parameters(function)
    return _cached_parameters(function)


def named_parameters(target: Any) -> Mapping[str, inspect.Parameter]:
    """The same for any object. It is empty if there are none, or if they cannot be told."""
    if not callable(target):
        return {}
    return parameters(target) or {}


def is_ready_simulator(target: Any) -> bool:
    """Whether it is a simulator itself, and not a class or function that makes one."""
    return hasattr(target, "fit") and not inspect.isclass(target)
