"""Argument checks whose messages give the parameter, the requirement and the value received."""

import math
from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, brief, unknown
from simstudy.support.moved import keep_released_name

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = np.random.Generator | int | None
Plugin = TypeVar("Plugin", bound=Callable[..., Any])


@keep_released_name
def precheck(check: Callable[..., object]) -> Callable[[Plugin], Plugin]:
    """Mark a source or measure so that a study calls `check` for every cell before any work starts.

    Parameters
    ----------
    check : callable
        It receives those of the plugin's arguments, defaults included, that its own signature names, and raises
        ValueError to refuse them.

    Returns
    -------
    callable
        A decorator, which returns the plugin itself.

    Examples
    --------
    >>> import simstudy
    >>> def enough(n):
    ...     if n < 2:
    ...         raise ValueError("n must be at least 2.")
    >>> @simstudy.precheck(enough)
    ... def draw(n, rng):
    ...     return rng.normal(size=n)
    >>> simstudy.run({"factors": {"n": [1]}, "source": draw, "measures": {"m": lambda sample: sample.std()}})
    Traceback (most recent call last):
    simstudy.errors.InputError: source (n=1): n must be at least 2.
    """

    def mark(plugin: Plugin) -> Plugin:
        plugin.__dict__["_simstudy_precheck"] = check
        return plugin

    return mark


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    whole = is_number(value) and (isinstance(value, Integral) or float(value).is_integer())
    if not whole or not least <= value <= most:
        bounds = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number {bounds}, got {brief(value)}.")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, ends: str = "[]") -> float:
    """Check a finite number in an interval; `ends` says which ends belong to it: "[]", "[)", "(]", "()"."""
    if is_number(value) and math.isfinite(value):
        above = value >= low if ends[0] == "[" else value > low
        below = value <= high if ends[1] == "]" else value < high
        if above and below:
            return float(value)
    interval = "" if (low, high) == (-math.inf, math.inf) else f" in {ends[0]}{low:g}, {high:g}{ends[1]}"
    raise InputError(f"{name} must be a finite number{interval.replace('inf]', 'inf)')}, got {brief(value)}.")


def one_of(name: str, value: Any, choices: Collection[Any]) -> Any:
    if value not in list(choices):
        raise unknown(name, value, choices)
    return value


def finite_array(name: str, values: Any, ndim: int | None = None) -> Array:
    """Convert to floats, refusing text, missing values and the wrong number of axes."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a regular array of numbers ({error}).") from None
    if ndim is not None and array.ndim != ndim:
        raise InputError(f"{name} must have {ndim} dimension(s), got shape {array.shape}.")
    if not np.isfinite(array).all():
        place = [int(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]]
        raise InputError(f"{name} has a missing or infinite value at {place}. Remove or fill it first.")
    return array


def counts(name: str, values: Any, ndim: int | None = None) -> Array:
    array = finite_array(name, values, ndim)
    if not array.size or array.min() < 0:
        raise InputError(f"{name} must hold counts or probabilities: at least one, and none negative.")
    return array


def masses(name: str, values: Any, ndim: int | None = None) -> Array:
    if not (array := counts(name, values, ndim)).any():
        raise InputError(f"{name} must hold counts or probabilities, not all zero.")
    return array


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a NumPy Generator or a seed of 0 or more, got {brief(rng)}.") from None
