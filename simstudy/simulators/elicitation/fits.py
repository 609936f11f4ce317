"""Distributions fitted to one expert's probabilities, with feedback."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.errors import InputError, brief
from simstudy.simulators.elicitation.distributions import Truncated, tail_orders
from simstudy.simulators.elicitation.families import FAMILIES, fit_family, is_available
from simstudy.support.checks import Array, finite_array, is_number, one_of, real_number

_REAL_MASS, _ROUNDING = 0.001, 1e-12
_AS_GOOD = 0.01  # in root mean square: no expert states a probability more finely


@dataclass(frozen=True)
class _Judgements:
    values: Array
    probabilities: Array
    lower: float
    upper: float

    def fit(self, family: str, distribution: Any, parameters: dict[str, float]) -> "Fit":
        squares = float(np.square(distribution.cdf(self.values) - self.probabilities).sum())
        outside = float(distribution.cdf(self.lower) + 1 - distribution.cdf(self.upper))
        return Fit(
            family, distribution, {name: float(each) for name, each in parameters.items()}, squares, outside, self
        )


@dataclass(frozen=True)
class Fit:
    """One family's fit. `mass_outside` is its probability beyond the stated limits."""

    family: str
    distribution: Any = field(repr=False)
    parameters: dict[str, float]
    sum_of_squares: float
    mass_outside: float
    _judgements: _Judgements = field(repr=False)

    @property
    def note(self) -> str:
        """Empty unless more than 0.1% lies outside the limits."""
        if self.mass_outside <= _REAL_MASS:
            return ""
        limits = f"[{self._judgements.lower:g}, {self._judgements.upper:g}]"
        mend = "Use its .truncated(), or another family"
        return f"The {self.family} fit puts {self.mass_outside:.1%} of its mass outside {limits}. {mend}."

    @property
    def _lacks_mean(self) -> bool:
        return min(tail_orders(self.distribution)) <= 1

    def truncated(self) -> "Fit":
        """The same distribution, cut at the limits; its sum of squares is worked out anew."""
        cut = Truncated(self.distribution, self._judgements.lower, self._judgements.upper)
        return self._judgements.fit(f"truncated {self.family}", cut, self.parameters)


class Fits(Mapping[str, Fit]):
    """Family name → `Fit`."""

    def __init__(self, fits: dict[str, Fit], judgements: _Judgements) -> None:
        self._fits, self._judgements = fits, judgements
        misfits = {name: math.sqrt(fit.sum_of_squares / len(judgements.values)) for name, fit in fits.items()}
        tied = [fits[name] for name, misfit in misfits.items() if misfit <= min(misfits.values()) + _AS_GOOD]
        # Exact fits tie up to rounding; the earlier family then wins.
        self._best = min(
            tied,
            key=lambda fit: (
                bool(fit.note),
                fit._lacks_mean,
                fit.family == "skewnormal",
                max(fit.sum_of_squares, 1e-16),
            ),
        )

    def __getitem__(self, family: str) -> Fit:
        if family not in self._fits and family in FAMILIES:
            raise KeyError(f"{family} was not fitted: it needs finite limits (skewnormal: three judgements)")
        return self._fits[family]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return str(self.feedback())

    @property
    def best(self) -> Fit:
        """Of the fits within 0.01 of the closest in probability, one that keeps to the limits, then one with a
        finite mean, then one with two parameters, then the closest. It warns if that fit has real mass outside the
        limits, or no finite mean.
        """
        if self._best.note:
            warnings.warn(self._best.note, stacklevel=2)
        elif self._best._lacks_mean:
            warnings.warn(
                f"The best fit, {self._best.family}, has so heavy a tail that its mean is not finite, and an "
                "average of its draws never settles. If you need a mean, choose another family or state both limits.",
                stacklevel=2,
            )
        return self._best

    def feedback(self, probabilities: Sequence[float] = (0.05, 0.5, 0.95)) -> Any:
        """A DataFrame of each family's quantiles, to put to the expert, closest fit first."""
        import pandas as pd

        levels = [real_number("A probability", each, 0, 1, "()") for each in probabilities]
        rows = {
            name: [*fit.distribution.ppf(levels), fit.sum_of_squares, fit.mass_outside] for name, fit in self.items()
        }
        columns = [*(f"{100 * each:g}%" for each in levels), "sum_of_squares", "mass_outside"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).sort_values("sum_of_squares")

    def plot(self, family: str | None = None, limits: tuple[float, float] | None = None, ax: Any = None) -> Any:
        """One family's density (the best by default) over the expert's own histogram. Returns the axes."""
        fit, said = self[one_of("family", family or self._best.family, self)], self._judgements
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(layout="constrained")[1]
        reach = 2 * np.ptp(said.values)
        widest = (
            max(said.values[0] - reach, said.lower - reach / 8),
            min(said.values[-1] + reach, said.upper + reach / 8),
        )
        ends = limits or np.clip(fit.distribution.ppf([0.001, 0.999]), *widest)
        x = np.linspace(ends[0], ends[1], 400)
        ax.stairs(
            np.diff(said.probabilities) / np.diff(said.values), said.values, fill=True, color="0.85", label="Judged"
        )
        parameters = ", ".join(f"{name} {value:.3g}" for name, value in fit.parameters.items())
        outside = f"\n{fit.mass_outside:.1%} outside the limits" if fit.note else ""
        ax.plot(x, fit.distribution.pdf(x), color="#0072B2", label=f"{fit.family}: {parameters}{outside}")
        ax.set(xlim=tuple(ends), ylabel="Density")
        ax.margins(y=0.3)
        ax.legend(loc="upper right")
        return ax


def fit_expert(values: Any, probabilities: Any, lower: float | None, upper: float | None, df: float) -> Fits:
    said = _checked(values, probabilities, -math.inf if lower is None else lower, math.inf if upper is None else upper)
    families = [
        name
        for name in FAMILIES
        if is_available(name, said.lower, said.upper) and (name != "skewnormal" or len(said.values) > 2)
    ]
    fits = {
        name: said.fit(name, *fit_family(name, said.values, said.probabilities, said.lower, said.upper, df))
        for name in families
    }
    return Fits(fits, said)


def _checked(values: Any, probabilities: Any, lower: float, upper: float) -> _Judgements:
    x, p = (
        np.atleast_1d(finite_array(name, each)) for name, each in (("values", values), ("probabilities", probabilities))
    )
    if x.ndim > 1 or x.shape != p.shape or len(x) < 2:
        raise InputError(f"Give at least two values and a probability for each; got {x.size} and {p.size}.")
    if not (is_number(lower) and is_number(upper) and lower < upper):
        raise InputError(f"lower must be a number below upper, got {brief(lower)} and {brief(upper)}.")
    if (odd := (p < -_ROUNDING) | (p > 1 + _ROUNDING)).any():
        raise InputError(
            f"Probabilities must lie between 0 and 1, got {p[odd][0]:g}. Write percentages as fractions, and chips as "
            "their running total over their sum."
        )
    p = np.where(p < _ROUNDING, 0, np.where(p > 1 - _ROUNDING, 1, p))
    if (odd := (x < lower) | (x > upper) | ((x == lower) & (p > 0)) | ((x == upper) & (p < 1))).any():
        raise InputError(
            f"The value {x[odd][0]:g} is not strictly inside the limits {lower:g} and {upper:g}. Widen them."
        )
    for name, is_wrong in (("values", np.diff(x) <= 0), ("probabilities", np.diff(p) < 0)):
        if is_wrong.any():
            i = int(np.argmax(is_wrong))
            raise InputError(
                f"The {name} must increase, but P(X ≤ {x[i]:g}) = {p[i]:g} is followed by P(X ≤ {x[i + 1]:g}) = "
                f"{p[i + 1]:g}. List cumulative probabilities from the smallest value up, each value once."
            )
    if len(set(p) - {0, 1}) < 2:
        raise InputError(
            "A certainty sets no spread, so two different probabilities must lie strictly between 0 and 1. Ask for "
            "another, or use narrower bins, so that the chips cover three."
        )
    return _Judgements(x, p, float(lower), float(upper))
