"""From measurements in their own units to values that weights can trade against each other."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simstudy.errors import InputError, brief, listing
from simstudy.simulators.weights.performances import Performances
from simstudy.support.checks import Array, is_number, one_of


class Criteria:
    """Each criterion's direction, scale and value function.

    Attributes:
        random: which criteria have a value function that is drawn anew each time.
        has_scales: whether values are rescaled to 0 at the worst and 1 at the best.
    """

    def __init__(self, table: Performances, minimize: Any, scales: Any, value_functions: Any) -> None:
        self._names = names = table.criterion_labels
        minimized = [minimize] if isinstance(minimize, str | int) else list(minimize)
        for name in minimized:
            one_of("criterion in minimize:", name, names)
        self._signs = np.array([-1.0 if name in minimized else 1.0 for name in names])
        functions = self._by_criterion("value_functions", value_functions, "linear")
        self._own: dict[int, Callable[[Array], Any]] = {j: each for j, each in enumerate(functions) if callable(each)}
        for each in functions:
            if not callable(each):
                one_of("value function", each, ["linear", "monotone"])
        self.random = np.array([each == "monotone" for each in functions])
        if scales is None and (self._own or self.random.any()):
            scales = "range"
        self.has_scales = scales is not None
        self._worst, self._widths = np.zeros(len(names)), self._signs
        if self.has_scales:
            stated = self._by_criterion("scales", scales, None)
            ends = np.array([self._ends(table, j, each) for j, each in enumerate(stated)])
            self._worst, self._widths = ends[:, 0], ends[:, 1] - ends[:, 0]
        for j in self._own:
            self._check_own(j)

    def shares(self, measured: Array) -> Array:
        """The values, for measurements whose last axis is the criteria, before any random value function."""
        if not self.has_scales:
            return measured * self._signs
        values = (measured - self._worst) / np.where(self._widths == 0, np.inf, self._widths)
        for j, function in self._own.items():
            values[..., j] = _applied(function, measured[..., j])
        return values

    def values(self, measured: Array, rng: np.random.Generator) -> Array:
        """For draws × alternatives × criteria. Each draw has random value functions of its own."""
        values = self.shares(measured)
        for j in np.flatnonzero(self.random):
            values[..., j] = _random_monotone(values[..., j], rng)
        return values

    def _by_criterion(self, what: str, given: Any, default: Any) -> list[Any]:
        if hasattr(given, "keys"):
            given = {one_of(f"criterion in {what}:", name, self._names): given[name] for name in given.keys()}  # noqa: SIM118
        if isinstance(given, Mapping):
            return [given.get(name, default) for name in self._names]
        if isinstance(given, str) or not np.iterable(given) or all(is_number(each) for each in given):
            return [given] * len(self._names)
        if len(given := list(given)) != len(self._names):
            raise InputError(f"{what} has {len(given)} entries for {len(self._names)} criteria. Give one for each.")
        return given

    def _ends(self, table: Performances, j: int, stated: Any) -> tuple[float, float]:
        """The worst and the best measurement."""
        name = self._names[j]
        if isinstance(stated, str) and stated == "range":
            low, high = table.range_of(j)
            return (low, high) if self._signs[j] > 0 else (high, low)
        pair = list(stated) if np.iterable(stated) and not isinstance(stated, str) else []
        if len(pair) != 2 or not all(is_number(end) and np.isfinite(end) for end in pair) or pair[0] == pair[1]:
            raise InputError(
                f"The scale of criterion {name} must be 'range', or two different numbers (worst, best); got "
                f"{brief(stated)}."
            )
        worst, best = pair
        if self._signs[j] < 0 < best - worst:
            raise InputError(
                f"Criterion {name} is in minimize, but its scale ({worst:g}, {best:g}) says that more is better. "
                f"A scale is (worst, best): write ({best:g}, {worst:g})."
            )
        known = table.known_values(j)
        if len(outside := known[(known < min(pair)) | (known > max(pair))]):
            raise InputError(
                f"Criterion {name} has {listing(f'{each:g}' for each in outside)}, outside its scale ({worst:g}, "
                f"{best:g}). Widen the scale."
            )
        return worst, best

    def _check_own(self, j: int) -> None:
        values = _applied(self._own[j], self._worst[j] + self._widths[j] * np.linspace(0, 1, 101))
        if not (values.min() >= -1e-9 and values.max() <= 1 + 1e-9 and (np.diff(values) >= -1e-12).all()):
            raise InputError(
                f"The value function of criterion {self._names[j]} must lie between 0 and 1, and never fall, from the "
                f"worst measurement, {self._worst[j]:g}, to the best, {self._worst[j] + self._widths[j]:g}. It goes "
                f"from {values[0]:.3g} to {values[-1]:.3g}. Correct it, or check minimize and scales."
            )


def _applied(function: Callable[[Array], Any], measured: Array) -> Array:
    try:
        return np.broadcast_to(np.asarray(function(measured), dtype=float), measured.shape)
    except (TypeError, ValueError):  # it takes one number at a time
        return np.asarray(np.vectorize(function, otypes=[float])(measured))


def _random_monotone(shares: Array, rng: np.random.Generator) -> Array:
    """The distinct levels strictly between the worst and the best get sorted uniforms, which favours no shape."""
    order = np.argsort(shares, axis=1)
    levels = np.take_along_axis(shares, order, axis=1)
    is_new = (np.diff(levels, axis=1, prepend=-np.inf) > 0) & (levels > 0) & (levels < 1)
    gaps = rng.standard_exponential(shares.shape) * is_new
    rising = gaps.cumsum(axis=1) / (gaps.sum(axis=1, keepdims=True) + rng.standard_exponential((len(shares), 1)))
    values = np.empty_like(shares)
    np.put_along_axis(values, order, np.where(levels >= 1, 1, rising), axis=1)
    return values
