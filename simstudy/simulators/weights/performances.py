"""The alternatives' values on the criteria: numbers, distributions or draws."""

import sys
import warnings
from typing import Any

import numpy as np

from simstudy.errors import InputError, brief
from simstudy.support.checks import Array, finite_array, is_number

_SCALES_APART = 100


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

    def check_scales(self) -> None:
        """Euros beside proportions make a result that looks fine and rests on one criterion."""
        pilot = self.draw(np.linspace(0, self.given - 1, 200).astype(int), np.random.default_rng(0))
        spans = np.median(np.ptp(pilot, axis=1), axis=0)
        if spans.max() > _SCALES_APART * max(spans[spans > 0].min(initial=np.inf), 1 / 10):
            name = self.names[1][spans.argmax()] if self.names else spans.argmax()
            warnings.warn(
                f"Criterion {name} spans {spans.max():.3g} and another {spans[spans > 0].min():.3g}, so the weights "
                "hardly matter. Put all criteria on one scale, such as 0 for the worst and 1 for the best.",
                stacklevel=3,
            )
