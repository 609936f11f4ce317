"""Refusing, before any work, the arguments that a plugin's signature, annotations or precheck rule out."""

import typing
from collections.abc import Collection, Mapping
from typing import Any

from simstudy.errors import InputError, brief, listing, unknown
from simstudy.plan.plugins.foreign import ForeignFunction
from simstudy.plan.plugins.targets import named_parameters, parameters
from simstudy.support.checks import one_of


def check_call(target: Any, arguments: Mapping[str, Any], provided: Collection[str]) -> None:
    """`arguments` are those that the study gives, and `provided` names those that the engine will add."""
    if not callable(target):
        raise InputError(f"{brief(target)} cannot be called. Name a function or a class.")
    if isinstance(target, ForeignFunction):
        target.check(arguments)
    signature = parameters(target)
    if signature is None:
        return
    named = {name: each for name, each in signature.items() if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)}
    takes_any_name = any(each.kind is each.VAR_KEYWORD for each in signature.values())
    for name, value in arguments.items():
        if name in named:
            _check_annotation(name, value, named[name].annotation)
        elif not takes_any_name:
            raise unknown("argument", name, [each for each in named if each not in provided])
    settable = {name: each for name, each in named.items() if name not in provided}
    missing = [name for name, each in settable.items() if each.default is each.empty and name not in arguments]
    if missing:
        raise InputError(f"Nothing is given for {listing(missing)}. {_how_to_give(missing[0], target, provided)}")
    precheck = getattr(target, "_simstudy_precheck", None)
    if precheck:
        values = {name: arguments.get(name, each.default) for name, each in settable.items()}
        precheck(**{name: values[name] for name in named_parameters(precheck) if name in values})


def _how_to_give(name: str, target: Any, provided: Collection[str]) -> str:
    is_foreign = isinstance(target, ForeignFunction)
    mends = [f"Give it a value beside _target_, as in {name}: 10"]
    if not is_foreign:
        mends[0] += f', or {name}: "${{cell.{name}}}" for the level of a factor'
    if "sample" in provided:
        mends.append("If it stands for the data, rename it to sample")
    if is_foreign:
        mends.append("A factor is passed by itself to a parameter of the same name")
    elif name == "count":
        mends.append("If it is the number of replications in a block, mark the plugin with @simstudy.batched")
    elif "rng" in provided and "sample" not in provided:
        mends.append("If it is the random generator, rename it to rng")
    return ". ".join(mends) + "."


def takes_any_number(target: Any, names: Collection[str]) -> bool:
    """Whether `check_call`, having passed one number for each of these arguments, would pass any other."""
    if isinstance(target, ForeignFunction) or hasattr(target, "_simstudy_precheck"):
        return False
    annotations = [each.annotation for name, each in named_parameters(target).items() if name in names]
    return not any(typing.get_origin(each) is typing.Literal for each in annotations)


def _check_annotation(name: str, value: Any, annotation: Any) -> None:
    if typing.get_origin(annotation) is typing.Literal:
        one_of(name, value, typing.get_args(annotation))
    if annotation in (int, float, "int", "float") and isinstance(value, str):
        raise InputError(f"{name} takes a number, and {brief(value)} is text. Write it without quotes or units.")
