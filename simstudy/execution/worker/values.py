"""From what a measure returns to columns of numbers.

Each number of a result has a field: "" for a bare number, and otherwise the path to it, such as ".estimate.slope".
"""

import dataclasses
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from simstudy.store.rows import FieldOrder
from simstudy.support.checks import Array
from simstudy.support.limits import VECTOR_LENGTH

_NUMBERS = (float, int, np.bool_, Real)  # the abstract class is slow, so it comes last
_COMMON_NUMBERS = {float, np.float64, bool, np.bool_, np.int64}


def named_numbers(field: str, result: Any) -> Iterator[tuple[str, Any]]:
    """Flatten a result into its fields. A value that is no number is given as it is."""
    if isinstance(result, _NUMBERS):
        yield field, float(result)
    elif _is_missing(result):
        yield field, np.nan
    elif isinstance(result, np.ndarray) and result.ndim == 0:
        yield from named_numbers(field, result.item())
    elif type(result) is np.ndarray and result.ndim == 1 and result.dtype == float and 0 < len(result) <= VECTOR_LENGTH:
        yield from zip(_fields_of_vector(field, len(result)), result.tolist(), strict=True)  # as below, but faster
    elif parts := fields_of(result):
        for key, part in parts:
            yield from named_numbers(f"{field}.{key}", part)
    else:
        yield field, result


@lru_cache(maxsize=64)
def _fields_of_vector(field: str, length: int) -> list[str]:
    return [f"{field}.{position}" for position in range(length)]


def _is_missing(result: Any) -> bool:
    if isinstance(result, np.ndarray):
        return result.ndim == 0 and bool(getattr(result, "mask", False))
    pandas = sys.modules.get("pandas")  # if no plugin has imported it, there is no pandas.NA
    return pandas is not None and result is pandas.NA


def fields_of(result: Any) -> list[tuple[Any, Any]]:
    """The named or numbered parts of a result, one level down. Empty if it has none."""
    if isinstance(result, dict | Mapping):
        return list(result.items())
    if hasattr(result, "_asdict"):  # a named tuple, or a result of SciPy's
        return [(key, value) for key, value in result._asdict().items() if not key.startswith("_")]
    if dataclasses.is_dataclass(result):
        return [(each.name, getattr(result, each.name)) for each in dataclasses.fields(result)]
    if type(result).__name__ in ("Series", "DataFrame"):
        return list(result.items())
    if isinstance(result, list | tuple | np.ndarray) and getattr(result, "size", len(result)) <= VECTOR_LENGTH:
        # A row of an np.matrix is a matrix again, without end.
        return list(enumerate(np.asarray(result) if isinstance(result, np.matrix) else result))
    return []


def checked_numbers(result: Any) -> tuple[dict[str, float], list[str]]:
    """A result's numbers by field, and a line for each fault in it."""
    numbers: dict[str, float] = {}
    faults = []
    for field, value in named_numbers("", result):
        if field in numbers:
            return {}, [f"{field}: returned two values of this name. Give each its own"]
        if type(value) is float:
            numbers[field] = value
        elif isinstance(value, list | tuple | np.ndarray) and len(value):
            faults.append(f"{field}: returned more than {VECTOR_LENGTH:,} numbers. Summarise them")
        elif value is None and not field:
            faults.append(": returned NoneType, not a number or named numbers. Does the function lack its return?")
        else:
            faults.append(f"{field}: returned {type(value).__name__}, not a number or named numbers")
    return numbers, faults


class Collector:
    """Gathers one measure's rows, in the order in which they are computed.

    Attributes:
        count: the rows so far, which is also the position of the next.
        seconds: the time spent in the measure. The caller keeps this clock.
        errors, warnings: the lines of each row that has any, by position.
        order: that of the fields as they were returned. For a batched measure the caller keeps it.
    """

    def __init__(self) -> None:
        self.count, self.seconds = 0, 0.0
        self.errors: dict[int, list[str]] = {}
        self.warnings: dict[int, list[str]] = {}
        self.order = FieldOrder()
        # Rows with the same keys are kept together, as their positions and their numbers. A bare number has None.
        self._rows: dict[tuple[str, ...] | None, tuple[list[int], list[Any]]] = defaultdict(lambda: ([], []))
        self._blocks: list[tuple[slice | Array, dict[str, Array]]] = []  # positions and columns

    def add(self, result: Any) -> None:
        """Take the next row's result."""
        # Most measures return a float, or the same dict of floats every time. Those need no flattening.
        if type(result) in _COMMON_NUMBERS:
            self._append(None, result)
            return
        if type(result) is dict and result:
            keys, numbers = tuple(result), tuple(result.values())
            has_text_keys = keys in self._rows or all(type(key) is str for key in keys)
            if has_text_keys and _COMMON_NUMBERS.issuperset(map(type, numbers)):
                self._append(keys, numbers)
                return
        self._flatten_and_append(result)

    def _flatten_and_append(self, result: Any) -> None:
        try:
            numbers, faults = checked_numbers(result)
        except Exception as error:
            numbers, faults = {}, [f": returned what cannot be read as numbers ({type(error).__name__}: {error})"]
        if faults:
            self.errors[self.count] = [" ".join(line.split()) for line in faults]
        if "" in numbers:
            self._append(None, numbers[""])
        else:
            self._append(tuple(field.removeprefix(".") for field in numbers), tuple(numbers.values()))

    def _append(self, keys: tuple[str, ...] | None, numbers: Any) -> None:
        positions, rows = self._rows[keys]
        positions.append(self.count)
        rows.append(numbers)
        self.count += 1

    def add_block(self, positions: slice | Array, columns: dict[str, Array]) -> None:
        """Take the columns of a batched measure. Blocks come in any order, so the caller keeps `count`."""
        self._blocks.append((positions, columns))

    def fail(self, lines: Sequence[str]) -> None:
        """Record the next row as failed."""
        self.errors[self.count] = list(lines)
        self.count += 1

    def warn(self, lines: Sequence[str], position: int | None = None) -> None:
        """Add warnings to the row at a position; by default to the next row."""
        if lines:
            self.warnings.setdefault(self.count if position is None else position, []).extend(lines)

    def finish(self) -> dict[str, Array]:
        """Record each NaN that was returned as an error of its row, and return a column for each field."""
        for keys, (positions, numbers) in self._rows.items():
            fields = [""] if keys is None else [f".{key}" for key in keys]
            self.order = self.order.joined(FieldOrder(tuple(fields)))
            values = np.array(numbers, dtype=float).reshape(len(positions), len(fields)).T
            self._blocks.append((np.array(positions), dict(zip(fields, values, strict=True))))
        columns: dict[str, Array] = {}
        for places, block in self._blocks:
            for field, column in block.items():
                if field not in columns:
                    columns[field] = np.full(self.count, np.nan)
                columns[field][places] = column
                is_nan = np.isnan(column)
                if is_nan.any():
                    for row in np.arange(self.count)[places][is_nan].tolist():
                        self.errors.setdefault(row, []).append(f"{' '.join(field.split())}: returned NaN")
        return columns
