"""Describes the public interface of whichever simstudy is installed, and compares it with that of a release."""

import dataclasses
import importlib
import inspect

import simstudy
from simstudy.cli.parser import _build
from simstudy.study import schema
from simstudy.study.compose import builtin_studies
from simstudy.study.keys import keys_of, variants_of

PACKAGES = ["simstudy", "simstudy.gof", "simstudy.data"]
PACKAGES += [f"simstudy.simulators.{name}" for name in dir(simstudy.simulators)]
SECTIONS = {
    "study": schema.Study,
    "precision": schema.Precision,
    "analysis": schema.Analysis,
    "figure": schema.Figure,
    **schema.GROUPS,
}
# Users get these back from calls, without importing them.
RETURNED = {
    "tabular.model": ["TableModel"],
    "tabular.vines": ["VineModel"],
    "weights.samplers": ["WeightModel"],
    "weights.acceptability": ["Acceptability"],
    "population.joint": ["JointFit"],
    "population.records": ["RecordFit"],
    "population.zones": ["ZoneFit"],
    "nonnormal.model": ["TransformedNormal"],
    "elicitation.fits": ["Fit", "Fits"],
    "elicitation.experts": ["Experts"],
    "elicitation.copula": ["ElicitedModel"],
}
REQUIRED = "required"


def members(name, kind):
    for member, value in inspect.getmembers(kind):
        is_ours = any(member in vars(base) for base in kind.__mro__ if base.__module__.startswith("simstudy"))
        if is_ours and not member.startswith("_"):
            yield f"{name}.{member}", value if callable(value) else None


def public_names():
    """Each name, with the object if users call it and otherwise None."""
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            is_made_by_us = inspect.isclass(value) and issubclass(value, Exception | simstudy.Results)
            yield full, value if callable(value) and not is_made_by_us else None
            if inspect.isclass(value):
                yield from members(full, value)
    for module, names in RETURNED.items():
        for name in names:
            yield from members(name, getattr(importlib.import_module(f"simstudy.simulators.{module}"), name))


def key_sections():
    for title, section in SECTIONS.items():
        for variant in variants_of(section) or [None]:
            yield f"{title} {variant or ''}".strip(), keys_of(section, variant)


def plain_signature(function):
    found = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(found.replace(parameters=plain, return_annotation=found.empty))


def as_lines():
    """The interface as public_interface.txt lists it."""
    lines = [name + (plain_signature(value) if value else "") for name, value in public_names()]
    for name, command in _build()[1].items():
        lines.append(f"command {name} {' '.join(sorted(command._option_string_actions))}")
    lines += [f"keys of {title}: {' '.join(sorted(keys))}" for title, keys in key_sections()]
    return lines + [f"study {name}" for name in builtin_studies()]


def parameters(function):
    """For each, how it may be passed and its default."""
    found = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        passed = "by name" if each.kind is each.KEYWORD_ONLY else f"{each.kind.description} at {position}"
        is_required = each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        if each.kind is each.VAR_KEYWORD:
            passed = "any other name"
        found[each.name] = [passed, REQUIRED if is_required else repr(each.default)]
    return found


def as_mapping():
    """For each function, command and section of a study: what it takes, how that is passed, and its default."""
    found = {name: parameters(value) if value else {} for name, value in public_names()}
    for module, names in RETURNED.items():
        for name in names:
            kind = getattr(importlib.import_module(f"simstudy.simulators.{module}"), name)
            fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
            found |= {f"{name}.{each.name}": {} for each in fields if not each.name.startswith("_")}
    for name, command in _build()[1].items():
        found[f"command {name}"] = {
            flag: [f"{action.nargs} values", REQUIRED if action.required else repr(action.default)]
            for flag, action in command._option_string_actions.items()
        }
    for title, keys in key_sections():
        found[f"keys of {title}"] = {
            name: ["as a key", REQUIRED if key.required else repr(key.default)] for name, key in keys.items()
        }
    return found | {f"study {name}": {} for name in builtin_studies()}


def breaks(released, present):
    """What a program that was written against the released interface could trip over in the present one."""
    found = []
    for name, before in released.items():
        if name not in present:
            found.append(f"{name} is gone")
            continue
        for parameter, (passed, default) in before.items():
            now = present[name].get(parameter)
            if now is None:
                found.append(f"{name} no longer takes {parameter}")
            elif now[0] != passed:
                found.append(f"{name} took {parameter} {passed}, and now takes it {now[0]}")
            elif default not in (REQUIRED, now[1]):
                found.append(f"{name} had the default {default} for {parameter}, and now has {now[1]}")
        for parameter, (_, default) in present[name].items():
            if parameter not in before and default == REQUIRED:
                found.append(f"{name} now requires {parameter}")
    return found
