"""A function of another language as a Python callable, so that the engine can treat it like any plugin."""

import functools
import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.errors import InputError, unknown
from simstudy.plan.plugins import workspace
from simstudy.plan.plugins.language import ForeignObject, Function, Language, Outcome, Signature

_SIMDESIGNS_SAMPLE = "dat"


def in_python(value: Any) -> Any:
    """Any value as a Python plugin receives it."""
    return value.in_python() if isinstance(value, ForeignObject) else value


def as_taken_by(plugin: Any, value: Any) -> Any:
    return value if getattr(plugin, "takes_foreign_objects", False) else in_python(value)


def comparable(value: Any) -> Any:
    """Any value in a form from which a digest can be taken."""
    return value.fingerprint() if isinstance(value, ForeignObject) else value


def taking_python_values(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function itself, unless it is Python's and its study has scripts, whose objects it must get as its own."""
    if not workspace.has_scripts() or getattr(function, "takes_foreign_objects", False):
        return function
    return lambda **arguments: function(**{name: in_python(value) for name, value in arguments.items()})


def unpacked(outcome: Outcome) -> Any:
    """Warn, raise and return as the call did."""
    for warning in outcome.warnings:
        warnings.warn(warning, stacklevel=1)
    if outcome.error:
        raise outcome.error
    return outcome.value


@dataclass(frozen=True, eq=False)
class ForeignFunction:
    """`kind` is what it serves as, which decides its parameters and what it returns.

    | Kind | Returns |
    | --- | --- |
    | source, once | An object that stays in its own process |
    | measure | Flat numbers |
    | summary | One number |
    | simulator | An object with a method `fit` |
    | argument | A Python value. It is a `_target_` within another plugin's arguments |
    """

    language: Language
    function: Function
    signature: Signature
    kind: str = "argument"
    takes_foreign_objects = True

    def __repr__(self) -> str:
        return "::".join(self.function)

    @functools.cached_property
    def own_names(self) -> dict[str, str]:
        """The function's names for the arguments that the engine calls otherwise."""
        defaults = self.signature.defaults
        takes_dat = self.kind == "measure" and _SIMDESIGNS_SAMPLE in defaults and "sample" not in defaults
        return {"sample": _SIMDESIGNS_SAMPLE} if takes_dat else {}

    @functools.cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """As the engine sees them. It passes an `rng`, from which the language's own generator is set."""
        engines_names = {own: name for name, own in self.own_names.items()}
        defaults = {engines_names.get(name, name): each for name, each in self.signature.defaults.items()}
        if self.kind == "simulator":
            defaults = {name: each for name, each in defaults.items() if name not in ("reference", "size")}
        elif self.kind != "summary":
            defaults["rng"] = None
        return self.signature._replace(defaults=defaults).parameters()

    def check(self, arguments: Collection[str]) -> None:
        """What a signature cannot say. `arguments` are the names of those that the study gives."""
        if "rng" in arguments or "rng" in self.signature.defaults:
            raise InputError(f"{self} gets no rng, since {self.language.name}'s own generator is seeded. Remove it.")
        if self.kind == "simulator" and "reference" not in self.signature.defaults:
            raise InputError(
                f"As a simulator, {self} needs a parameter reference. It returns a function of size that draws a "
                "sample; or it takes size too, and returns the sample."
            )
        provided = [name for name in ("reference", "model", "sample", "size") if name in self.signature.defaults]
        self.language.check_arguments(self.function, [*arguments, *provided, *self.own_names.values()])

    def __call__(self, /, rng: np.random.Generator | None = None, **arguments: Any) -> Any:
        if self.kind == "simulator":
            return _Simulator(self, arguments)
        if rng is None:  # the engine seeds NumPy's global generator for plugins that draw from it
            rng = np.random.default_rng(0 if self.kind == "summary" else np.random.randint(2**31, size=4))  # noqa: NPY002
        value = self.make_call(self.function, self.as_given(arguments), rng)
        if self.kind == "summary" and isinstance(value, dict) and len(value) == 1:  # as quantile() names its result
            return next(iter(value.values()))
        return in_python(value) if self.kind == "argument" else value

    def make_call(self, called: Function | ForeignObject, arguments: dict[str, Any], rng: np.random.Generator) -> Any:
        """`called` is the function itself, or for a simulator what that has returned."""
        place = workspace.current().place_of_record
        record = place(self.function.name, self.kind in ("once", "argument")) if place else None
        as_numbers = self.kind in ("measure", "summary")
        return unpacked(self.language.call(called, arguments, rng, as_numbers=as_numbers, record=record))

    def as_given(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Under the function's own names. In a study without simulators, a parameter `model` keeps its default."""
        given = {self.own_names.get(name, name): value for name, value in arguments.items()}
        has_default = self.signature.defaults.get("model", inspect.Parameter.empty) is not inspect.Parameter.empty
        if self.kind == "measure" and has_default and given.get("model") is None:
            given.pop("model", None)
        return given


def locate(target: str) -> ForeignFunction:
    function, scripts = workspace.function_in(target), workspace.current()
    functions = scripts.script(function.file).functions
    if function.name not in functions:
        raise InputError(f"_target_ {target}: {unknown(f'function in {function.file}:', function.name, functions)}")
    return ForeignFunction(scripts.language_of(function.file), function, functions[function.name])


def serving_as(kind: str, target: Any) -> Any:
    """A Python plugin is returned as it is."""
    return replace(target, kind=kind) if isinstance(target, ForeignFunction) else target


def name_of_prepared(target: Any) -> str:
    """The parameter that gets the result of `prepare`. SimDesign puts that in the place of `fixed_objects`."""
    is_simdesigns = isinstance(target, ForeignFunction) and "prepared" not in target.signature.defaults
    return "fixed_objects" if is_simdesigns else "prepared"


def implied_arguments(target: Any, factors: Collection[str], has_params: bool) -> dict[str, Any]:
    """What such a function gets because it names it: factors, and SimDesign's `condition` and `fixed_objects`."""
    if not isinstance(target, ForeignFunction):
        return {}
    levels = {name: f"${{cell.{name}}}" for name in factors}
    available: dict[str, Any] = {"condition": levels, **levels}
    defaults = target.signature.defaults
    if has_params or defaults.get("fixed_objects") is inspect.Parameter.empty:
        available.setdefault("fixed_objects", "${params}" if has_params else None)
    if target.kind == "simulator" and "size" in levels and "size" in defaults:
        raise InputError("size is both a factor and the number of rows that a simulator draws. Rename the factor.")
    supplied = ("reference", "sample") if target.kind in ("measure", "simulator") else ()
    return {name: available[name] for name in defaults if name in available and name not in supplied}


@dataclass
class _Simulator:
    function: ForeignFunction
    arguments: dict[str, Any]
    takes_foreign_objects = True

    def fit(self, reference: Any, rng: np.random.Generator) -> "_Model":
        arguments = {**self.arguments, "reference": reference}
        if "size" in self.function.signature.defaults:  # it draws from the reference itself
            return _Model(self.function, self.function.function, arguments)
        fitted = self.function.make_call(self.function.function, arguments, rng)
        if fitted is None:
            raise TypeError(f"{self.function} returned nothing. Return a function of size")
        return _Model(self.function, fitted, {})


@dataclass
class _Model:
    simulator: ForeignFunction
    sampler: Function | ForeignObject
    arguments: dict[str, Any]

    def sample(self, size: int, rng: np.random.Generator) -> Any:
        return self.simulator.make_call(self.sampler, {**self.arguments, "size": size}, rng)

    def __deepcopy__(self, memo: object) -> "_Model":
        return self


def fitted_object(value: Any) -> Any:
    """What a function of the model's own language gets as its `model`. Any other value is returned as it is."""
    if not isinstance(value, _Model):
        return value
    return None if isinstance(value.sampler, Function) else value.sampler
