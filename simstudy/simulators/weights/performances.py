"""The alternatives' values on the criteria: numbers, distributions or draws."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.errors import InputError, brief
from simstudy.support.checks import Array, finite_array, is_number

# The ratio of two criteria's spans from which they are taken for unlike scales. Values that all lie between 0 and 1
# are probably on one scale, so there it is larger.
_SPANS_APART, _SHARES_APART = 10, 100
_USUAL = (0.025, 0.975)  # the part of an uncertain value that a criterion's range covers


class Performances:
    """`names` are a DataFrame's index and columns, or None. `given` is the number of draws in an array of them."""

    def __init__(self, values: Any) -> None:
        pandas = sys.modules.get("pandas")
        self.names = (values.index, values.columns) if pandas and isinstance(values, pandas.DataFrame) else None
        self._uncertain: dict[tuple[int, ...], Any] = {}
        try:
            cells = np.array(values, dtype=float)
        except (TypeError, ValueError):
            cells = np.array(values, dtype=object)
        if cells.ndim not in (2, 3) or not cells.size:
            raise InputError(
                f"values must be alternatives × criteria, or draws × alternatives × criteria; got shape {cells.shape}."
            )
        for place in np.ndindex(cells.shape) if cells.dtype == object and cells.ndim == 2 else ():
            if not is_number(cell := cells[place]) and not isinstance(cell, bool | np.bool_):
                self._uncertain[place], cells[place] = self._law(cell, place), 0
        self._fixed = finite_array("values", cells).reshape(-1, *cells.shape[-2:])
        self.given, self.alternatives, self.criteria = self._fixed.shape
        self.is_uncertain = bool(self._uncertain) or self.given > 1
        self.alternative_labels = list(self.names[0] if self.names else range(self.alternatives))
        self.criterion_labels: list[Any] = list(self.names[1] if self.names else range(self.criteria))

    def _where(self, place: tuple[int, ...]) -> str:
        row, column = (self.names[0][place[0]], self.names[1][place[1]]) if self.names else place
        return f"alternative {row} on criterion {column}"

    def _law(self, cell: Any, place: tuple[int, ...]) -> Any:
        from simstudy.simulators.elicitation.distributions import as_distribution

        if hasattr(cell, "freeze"):
            raise InputError(f"The distribution of {self._where(place)} has no parameters. Call it, as in norm(0, 1).")
        if hasattr(cell, "rvs") or hasattr(cell, "icdf"):
            return cell
        try:
            return as_distribution(cell)
        except InputError:
            raise InputError(
                f"The value of {self._where(place)} is {brief(cell)}. Give a number or a distribution, and make "
                "the alternatives' names the index."
            ) from None

    def draw(self, which: Array, rng: np.random.Generator) -> Array:
        """For each of these given draws, alternatives × criteria. Distributions are drawn independently."""
        drawn = self._fixed[which]
        for place, law in self._uncertain.items():
            has_rvs = hasattr(law, "rvs")
            column = law.rvs(size=len(which), random_state=rng) if has_rvs else law.sample(len(which), rng=rng)
            if np.shape(column) != which.shape or not np.isfinite(column).all():
                raise InputError(f"The distribution of {self._where(place)} gives no finite number. Check it.")
            drawn[:, place[0], place[1]] = column
        return drawn

    def known_values(self, criterion: int) -> Array:
        """Those of a criterion's values that are plain numbers."""
        rows = [row for row in range(self.alternatives) if self.given == 1 and (row, criterion) not in self._uncertain]
        return self._fixed[0, rows, criterion]

    def range_of(self, criterion: int) -> tuple[float, float]:
        """The lowest and highest value. An uncertain one counts by its central 95% interval."""
        ends = np.quantile(self._fixed[..., criterion], _USUAL, axis=0)
        for (row, column), law in self._uncertain.items():
            if column == criterion:
                ends[:, row] = _quantiles(law, np.array(_USUAL))
        return float(ends.min()), float(ends.max())

    def expected(self, transform: Callable[[Array], Array]) -> Array:
        """Alternatives × criteria: the mean of a transform that acts on each value by itself."""
        if not self._uncertain:
            return np.asarray(transform(self._fixed).mean(axis=0))
        levels = (np.arange(2000) + 0.5) / 2000
        grid = self._fixed.repeat(len(levels), axis=0)
        for (row, column), law in self._uncertain.items():
            grid[:, row, column] = _quantiles(law, levels)
        return np.asarray(transform(grid).mean(axis=0))

    def check_scales(self) -> None:
        """Euros beside proportions make a result that looks fine and rests on one criterion."""
        pilot = self.draw(np.linspace(0, self.given - 1, 200).astype(int), np.random.default_rng(0))
        spans, typical = np.median(np.ptp(pilot, axis=1), axis=0), np.median(pilot, axis=0)
        apart = _SHARES_APART if typical.min() >= 0 and typical.max() <= 1 else _SPANS_APART
        narrowest = np.where(spans > 0, spans, np.inf).argmin()
        if spans.max() > apart * spans[narrowest]:
            warnings.warn(
                f"Criterion {self.criterion_labels[spans.argmax()]} spans {spans.max():.3g} and criterion "
                f"{self.criterion_labels[narrowest]} {spans[narrowest]:.3g}, so the weights hardly matter. Put all on "
                "one scale with scales='range', or state each one's (worst, best) in scales.",
                stacklevel=3,
            )


def _quantiles(law: Any, levels: Array) -> Array:
    if function := getattr(law, "ppf", getattr(law, "icdf", None)):
        return np.asarray(function(levels))
    return np.asarray(np.quantile(law.rvs(size=100_000, random_state=np.random.default_rng(0)), levels))
