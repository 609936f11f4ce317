"""Finding the level of a factor at which a noisy, monotone statistic meets a target.

Five stages narrow in on it, and most replications go to the last, at the best guess. A quadratic through the points
nearby is then inverted: the interval is the levels at which the curve is within 1.96 standard errors of the target.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

from simstudy.analysis.estimates import Z95, Estimate
from simstudy.support.checks import Array

Points = dict[float, tuple[Estimate, Array]]  # by level, the statistic and its replications' influences
LEAST_REPLICATIONS = 1000
_SHARES = (0.01, 0.02, 0.035, 0.045, 0.57)  # of the replications, for each point of a stage: 8, 5, 3, 3 and 1 points


def stage_sizes(replications: int) -> list[int]:
    return [int(share * replications) for share in _SHARES]


@dataclass
class Solution:
    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    note: str = ""
    curve: tuple[Array, Array] | None = field(default=None, repr=False)


class Search:
    """`stages` yields the levels of each stage. `points` must hold their results before it goes on."""

    def __init__(self, target: float, between: tuple[float, float], is_whole: bool) -> None:
        self.target, self.between, self.is_whole = target, between, is_whole
        self.points: Points = {}
        self.solution = Solution()
        self.is_logarithmic = between[0] > 0 and between[1] > 4 * between[0]
        self._ends = self._scaled(np.array(between))

    def _scaled(self, levels: Array) -> Array:
        return np.log(levels) if self.is_logarithmic else np.asarray(levels, dtype=float)

    def _unscaled(self, places: Array) -> Array:
        return np.clip(np.exp(places) if self.is_logarithmic else places, *self.between)

    def _levels(self, places: Array) -> list[float]:
        """Rounded, so that a rerun asks for the very same ones."""
        levels = self._unscaled(places).tolist()
        return sorted({round(each) if self.is_whole else float(f"{each:.9g}") for each in levels})

    def _arrays(self, levels: list[float]) -> tuple[Array, Array, Array, Array]:
        """Places, gaps to the target, their errors and the replications."""
        found = [self.points[level][0] for level in levels]
        values, errors, used = np.array(found, dtype=float).reshape(-1, 3).T
        # A rate of 0 or 1 has no error of its own.
        errors = np.where((errors == 0) & np.isin(values, (0, 1)), 1 / used, np.nan_to_num(errors))
        return self._scaled(np.array(levels)), values - self.target, errors, used

    def _valid(self, low: float = -math.inf, high: float = math.inf) -> list[float]:
        inside = (level for level in sorted(self.points) if low - 1e-9 <= self._scaled(np.array(level)) <= high + 1e-9)
        return [level for level in inside if math.isfinite(self.points[level][0].value)]

    def stages(self) -> Generator[list[float], None, None]:
        yield self._levels(np.linspace(self._ends[0], self._ends[1], 8))
        if self._is_hopeless():
            return
        low, high = self._bracket()
        yield self._levels(np.linspace(low, high, 7)[1:-1])
        if self._is_hopeless():
            return
        yield self._around(*self._crossing())
        yield (levels := self._around(*self._crossing()))
        window = self._scaled(np.array([levels[0], levels[-1]]))
        margin = (window[1] - window[0]) / 2
        guess = self._invert(window, margin)
        centre = float(self._scaled(np.array(guess.value))) if math.isfinite(guess.value) else self._crossing()[0]
        yield (last := self._levels(np.array([centre])))
        beside = self._scaled(np.array(last)) + [-margin / 2, margin / 2]
        window = np.sort(np.append(window, np.clip(beside, *self._ends)))[[0, -1]]
        self.solution = self._invert(window, margin)

    def _around(self, centre: float, reach: float) -> list[float]:
        low = float(np.clip(centre - reach, self._ends[0], self._ends[1] - 2 * reach))
        if len(levels := self._levels(np.array([low, low + reach, low + 2 * reach]))) == 3:
            return levels
        first = int(np.clip(round(float(self._unscaled(np.array(centre)))) - 1, self.between[0], self.between[1] - 2))
        return [first, first + 1, first + 2]

    def _is_hopeless(self) -> bool:
        if len(levels := self._valid()) < 3:
            self.solution.note = "the statistic has a value at fewer than three of the levels tried"
            return True
        _, gaps, errors, _ = self._arrays(levels)
        rises = np.triu(gaps - gaps[:, None] > 4 * np.hypot(errors, errors[:, None]) + 1e-12).any()
        falls = np.triu(gaps[:, None] - gaps > 4 * np.hypot(errors, errors[:, None]) + 1e-12).any()
        if rises and falls:
            self.solution.note = "the statistic is not monotone: it both rises and falls. Narrow `between`"
        elif (gaps > 3 * errors).all() or (gaps < -3 * errors).all():
            self.solution.note = self._outside()
        return bool(self.solution.note)

    def _outside(self) -> str:
        levels = self._valid()
        ends = " and ".join(f"{self.points[level][0].value:.3g} at {level:g}" for level in (levels[0], levels[-1]))
        return f"the target lies outside `between`: the statistic is {ends}. Widen it"

    def _monotone(self) -> tuple[Array, Array, Array]:
        """Places, an increasing fit to the gaps or their negatives, and the errors of single replications."""
        from scipy.optimize import isotonic_regression

        places, gaps, errors, used = self._arrays(self._valid())
        sign = 1 if np.cov(places, gaps)[0, 1] >= 0 else -1
        return places, isotonic_regression(sign * gaps, weights=used).x, errors * np.sqrt(used)

    def _bracket(self) -> tuple[float, float]:
        """From the last point clearly short of the target to the first clearly past it."""
        places, gaps, _ = self._monotone()
        errors = self._arrays(self._valid())[2]
        short, past = np.flatnonzero(gaps < -errors), np.flatnonzero(gaps > errors)
        first = min(short[-1] if short.size else 0, len(places) - 2)
        return places[first], places[max(past[0] if past.size else len(places) - 1, first + 1)]

    def _crossing(self) -> tuple[float, float]:
        """Where the target is met, and how far off the statistic has moved by a fifth of a replication's spread."""
        places, gaps, spreads = self._monotone()
        rising = gaps + np.linspace(0, 1e-12, len(gaps))
        spread = max(float(np.interp(np.interp(0, rising, places), places, spreads)), 1e-9)
        # Means over a stretch of the curve, since single points are still rough.
        centre = float(np.interp(spread * np.linspace(-0.08, 0.08, 9), rising, places).mean())
        steps = np.clip(spread * np.array([-0.4, 0.4]), rising[0], rising[-1])
        # The steeper side counts, since a rate flattens out towards 0 and 1.
        slope = np.max(
            np.abs(steps) / np.maximum(np.abs(np.interp(steps, rising, places) - centre), np.diff(places).min() / 2)
        )
        return centre, float(min(spread / 5 / max(slope, 1e-300), np.ptp(self._ends) / 2))

    def _invert(self, window: Array, margin: float) -> Solution:
        low, high = window
        levels = self._valid(low, high)
        if len(levels) < 3:
            return Solution(note="the statistic has no value near the target")
        places, gaps, errors, used = self._arrays(levels)
        middle = (low + high) / 2
        design = np.vander((places - middle) / margin, 3)
        solver = np.linalg.pinv(design * np.sqrt(used)[:, None]) * np.sqrt(used)
        grid = np.linspace(max(low - margin, self._ends[0]), min(high + margin, self._ends[1]), 2001)
        weights = np.vander((grid - middle) / margin, 3) @ solver
        influences = [np.nan_to_num(self.points[level][1]) for level in levels]
        # Levels may share their references, so a replication's number is one cluster at all of them.
        longest = max(map(len, influences))
        padded = np.array([np.pad(each, (0, longest - len(each))) for each in influences])
        fitted = weights @ gaps
        spread = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", weights, padded @ padded.T, weights), 0))
        crossings = np.flatnonzero(fitted[:-1] * fitted[1:] <= 0)
        curve = self._unscaled(grid), fitted + self.target
        if not crossings.size:
            is_at_an_end = np.isclose(grid[np.abs(fitted).argmin()], self._ends).any()
            return Solution(
                note=self._outside()
                if is_at_an_end
                else "the statistic is too flat near the target to place it. Add replications",
                curve=curve,
            )
        at = crossings[np.abs(grid[crossings] - places[used.argmax()]).argmin()]
        value = grid[at] + (grid[1] - grid[0]) * fitted[at] / (fitted[at] - fitted[at + 1] or 1)
        ruled_out = np.flatnonzero(np.abs(fitted) > Z95 * spread)
        below, above = ruled_out[ruled_out <= at], ruled_out[ruled_out > at]
        # Where the curve leaves a side open, the points further out still close it.
        wide = self._bracket()
        ends = (
            grid[below[-1]] if below.size else min(wide[0], grid[0]),
            grid[above[0]] if above.size else max(wide[1], grid[-1]),
        )
        misfit = np.abs(gaps - design @ solver @ gaps) > 4 * errors + 0.02 * np.ptp(gaps)
        note = "the statistic is not smooth near the target, so the interval may be too short" if misfit.any() else ""
        if not note and np.isclose(np.array(ends)[:, None], self._ends).any():
            note = "the interval reaches an end of `between`, and may go on beyond it"
        value, lower, upper = self._unscaled(np.array([value, *ends])).tolist()
        return Solution(value, lower, upper, note, curve)
