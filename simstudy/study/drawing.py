"""Drawn factors: ranges from which points are drawn together, as a scrambled Sobol sequence.

The seeds of a study's cells rest on these points, so nothing here may change.
"""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.study.keys import mapping
from simstudy.support.checks import Array, one_of, real_number

_BITS = 30
_DIGITS = 5  # a point is rounded to these, so that it reads well and no processor's last digit shows in its seed


@dataclass(frozen=True)
class Range:
    """A drawn factor. Both ends belong to it."""

    low: float
    high: float
    is_log: bool
    is_whole: bool

    def _ends(self) -> Array:
        """On the scale on which it is uniform. A whole number stands for all that round to it."""
        ends = np.array([self.low - self.is_whole / 2, self.high + self.is_whole / 2])
        return np.log(ends) if self.is_log else ends

    def at(self, shares: Array) -> Array:
        """The values so far along the range, from 0 to 1."""
        start, stop = self._ends()
        scaled = start + shares * (stop - start)
        return np.clip(np.exp(scaled) if self.is_log else scaled, self.low, self.high)

    def share_of(self, values: Array) -> Array:
        start, stop = self._ends()
        return ((np.log(values) if self.is_log else values) - start) / (stop - start)

    def level(self, value: float) -> float:
        if self.is_whole:
            return round(value)
        width = self.high - self.low
        scale = min(value, width) if self.is_log else width
        return float(min(max(round(value, _DIGITS - 1 - math.floor(math.log10(scale))), self.low), self.high))


def is_drawn(written: Any) -> bool:
    return isinstance(written, dict) and "draw" in written


def range_of(name: str, written: dict[str, Any]) -> Range:
    place = f"the drawn factor {name}"
    mapping(place, written, ["from", "to", "draw", "whole"], required=["from", "to"])
    low, high = (real_number(f"factors.{name}.{key}", written[key]) for key in ("from", "to"))
    is_log = one_of(f"factors.{name}.draw", written["draw"], ["uniform", "log"]) == "log"
    is_whole = bool(one_of(f"factors.{name}.whole", written.get("whole", False), [True, False]))
    if not -math.inf < low < high < math.inf:
        raise InputError(f"Factor {name} must be drawn from a lower to a higher number, got {low:g} and {high:g}.")
    if is_log and low <= 0:
        raise InputError(f"Factor {name} is drawn on a log scale, so it must start above zero, and not at {low:g}.")
    if is_whole and not (low.is_integer() and high.is_integer()):
        raise InputError(f"Factor {name} is whole, so its ends must be whole numbers, got {low:g} and {high:g}.")
    return Range(low, high, is_log, is_whole)


def drawn_levels(ranges: Mapping[str, Range], points: int, seed: int) -> dict[str, list[Any]]:
    """Each factor's level at each distinct point. More points only add to the end."""
    from scipy.stats import qmc

    # SciPy gives the sequence, which is fixed. Its scrambling could change with its version, so that is ours.
    sequence = qmc.Sobol(len(ranges), scramble=False, bits=_BITS).random_base2(math.ceil(math.log2(points)))[:points]
    columns = {}
    for name, shares in zip(sorted(ranges), sequence.T, strict=True):  # so that their order in the study is free
        scrambled = _scrambled((shares * 2**_BITS).astype(np.uint64), f"{seed} {name}")
        columns[name] = [ranges[name].level(each) for each in ranges[name].at(scrambled).tolist()]
    distinct = dict.fromkeys(zip(*(columns[name] for name in ranges), strict=True))
    shared: dict[tuple[str, Any], Any] = {}  # equal levels are one object, as in a listed factor
    return {
        name: [shared.setdefault((name, point[place]), point[place]) for point in distinct]
        for place, name in enumerate(ranges)
    }


def _scrambled(digits: Array, key: str) -> Array:
    """Owen's (1995) nested scrambling: each binary digit is flipped or not by a hash of the digits before it."""
    salt = np.uint64(int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), "little"))
    flips = np.zeros_like(digits)
    for depth in range(_BITS):
        # A leading 1 tells prefixes of different lengths apart.
        hashed = ((digits >> np.uint64(_BITS - depth)) | np.uint64(1 << depth)) * np.uint64(0x9E3779B97F4A7C15) + salt
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64's mixing
            hashed = (hashed ^ (hashed >> np.uint64(shift))) * np.uint64(factor)
        flips = (flips << np.uint64(1)) | (hashed >> np.uint64(63))
    return ((digits ^ flips) + 0.5) / 2**_BITS
