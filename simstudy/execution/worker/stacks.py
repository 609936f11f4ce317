"""Stacks, which batched plugins take and return.

A stack is an array with the replications along its first axis, or a tuple or a mapping of such arrays.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.execution.worker.copies import private_copy
from simstudy.execution.worker.values import checked_numbers, fields_of
from simstudy.plan.plugins.foreign import in_python
from simstudy.plan.plugins.language import ForeignObject
from simstudy.store.rows import FieldOrder
from simstudy.support.checks import Array
from simstudy.support.limits import BLOCK_BYTES, VECTOR_LENGTH

_CONSTANTS = (str, int, float, np.generic, type(None))


def _same_kind(like: Any, parts: list[Any]) -> Any:
    """A tuple, named tuple or list of these parts."""
    return type(like)(*parts) if hasattr(like, "_fields") else type(like)(parts)


def _map_arrays(function: Callable[[Any, str], Any], stack: Any, count: int, place: str = "") -> Any:
    """The stack with `function(array, place)` for each of its arrays. `count` is its number of replications."""
    if isinstance(stack, Mapping):
        return {key: _map_arrays(function, each, count, f"{place}.{key}") for key, each in stack.items()}
    # A list of `count` items holds replications. Any other list of arrays is like a tuple.
    is_list_of_arrays = isinstance(stack, list) and len(stack) != count and all(map(_has_length, stack))
    if isinstance(stack, tuple) or is_list_of_arrays:
        return _same_kind(stack, [_map_arrays(function, each, count, f"{place}.{i}") for i, each in enumerate(stack)])
    if place and isinstance(stack, _CONSTANTS):  # one number within a stack serves every replication
        return stack
    return function(stack, place)


def _has_length(value: Any) -> bool:
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0 and not isinstance(value, str)


def _wrong_length(name: str, value: Any, count: int) -> InputError:
    if getattr(value, "shape", None):
        returned = f"shape {value.shape}"
    elif _has_length(value):
        returned = f"{len(value)} items"
    else:
        returned = f"one {type(value).__name__}"
    return InputError(
        f"{name} is batched, and returned {returned} for {count:,} replication(s). "
        "Return one entry for each, along the first axis."
    )


def check_length(name: str, stack: Any, count: int) -> None:
    """Refuse a stack unless it has at least one array, and each has `count` rows."""
    checked = []

    def check(array: Any, place: str) -> None:
        if not _has_length(array) or len(array) != count:
            raise _wrong_length(name + place, array, count)
        checked.append(place)

    _map_arrays(check, stack, count)
    if not checked:
        raise _wrong_length(name, stack, count)


def part_of(stack: Any, count: int, which: int | slice) -> Any:
    """One replication of a stack, or a slice of them. A pandas object is taken by position."""
    return _map_arrays(lambda array, _: getattr(array, "iloc", array)[which], stack, count)


def stacked(rows: Sequence[Any]) -> Any:
    """Single replications as a stack of new arrays. Raises if their shapes differ.

    DataFrames become a mapping of their columns, and other objects a list.
    """
    first = rows[0]
    if isinstance(first, ForeignObject):
        return stacked([in_python(row) for row in rows])
    if isinstance(first, Mapping) or type(first).__name__ == "DataFrame":
        if any(list(row) != list(first) for row in rows):
            raise ValueError("the samples have different keys")
        return {key: stacked([row[key] for row in rows]) for key in first}
    is_list_of_arrays = isinstance(first, list) and not all(isinstance(each, _CONSTANTS) for each in first)
    if isinstance(first, tuple) or is_list_of_arrays:
        return _same_kind(first, [stacked(parts) for parts in zip(*rows, strict=True)])
    if isinstance(first, np.ma.MaskedArray):
        return np.ma.stack(rows)
    if hasattr(first, "__array__") or isinstance(first, list | int | float | str):
        return np.array(rows)
    return None if first is None else [private_copy(row) for row in rows]


def check_size(name: str, one_replication: Any, block: int) -> None:
    """Refuse a block that would not fit in memory, and name a length that would."""
    size = _bytes(one_replication)
    if size * block > BLOCK_BYTES and block > 1:
        fitting = int(10 ** np.floor(np.log10(max(BLOCK_BYTES // size, 1))))
        raise InputError(
            f"A block of {block:,} replications of {name} would take {size * block / 2**20:,.0f} MB, and the limit is "
            f"{BLOCK_BYTES // 2**20} MB. Write @simstudy.batched(block={fitting}); the seeded numbers change with it."
        )


def _bytes(value: Any) -> int:
    if isinstance(value, ForeignObject):
        return len(value.fingerprint())
    if isinstance(value, Mapping):
        return sum(map(_bytes, value.values()))
    if isinstance(value, tuple | list):
        return sum(map(_bytes, value))
    return int(value.nbytes if hasattr(value, "nbytes") else 8 * getattr(value, "size", 1))


def columns_of(measure: str, result: Any, count: int) -> dict[str, Array]:
    """A batched measure's result, under the fields that the same measure would have if it were plain."""
    columns: dict[str, Array] = {}
    for field, column in _columns(measure, "", result, count):
        if field in columns:
            raise InputError(f"{measure} returned two values called {measure}{field}. Give each its own name.")
        columns[field] = column
    return columns


def order_of(result: Any, columns: Mapping[str, Array]) -> FieldOrder:
    """That of a batched measure's fields. It can vary only within a list that has a mapping for each replication."""

    def varies(part: Any) -> bool:
        if isinstance(part, list) and part and isinstance(part[0], Mapping):
            return len({tuple(checked_numbers(row)[0]) for row in part}) > 1
        return isinstance(part, Mapping) and any(map(varies, part.values()))

    return FieldOrder(tuple(columns), varies(result))


def _columns(measure: str, field: str, result: Any, count: int) -> Iterator[tuple[str, Array]]:
    is_list_of_results = isinstance(result, list) and len(result) == count and isinstance(result[0], Mapping)
    if is_list_of_results:
        rows = [checked_numbers(row)[0] for row in result]
        for name in dict.fromkeys(name for row in rows for name in row):
            yield field + name, np.array([row.get(name, np.nan) for row in rows])
        return
    if isinstance(result, list):
        is_one_array = len(result) == count or not any(map(_has_length, result))
    else:
        is_one_array = isinstance(result, np.ndarray) or type(result).__name__ == "Series"
    parts = [] if is_one_array else fields_of(result)
    if parts:
        for key, part in parts:
            yield from _columns(measure, f"{field}.{key}", part, count)
        return
    values = _real_numbers(measure + field, result)
    # Any other single number is likelier to be a mean that lacks its axis than a constant.
    if values.ndim == 0 and (count == 1 or "df" in field.split(".")):
        values = np.full(count, values)
    if values.shape[:1] != (count,):
        raise _wrong_length(measure + field, values if values.ndim else result, count)
    if values[0].size > VECTOR_LENGTH:
        raise InputError(f"{measure}{field} has more than {VECTOR_LENGTH:,} numbers for a replication. Summarise them.")
    for index in np.ndindex(values.shape[1:]):
        yield field + "".join(f".{i}" for i in index), values[:, *index]


def _real_numbers(name: str, result: Any) -> Array:
    """A new array of floats, with NaN where the result is masked."""
    try:
        if isinstance(result, np.ma.MaskedArray) and not np.iscomplexobj(result):
            return np.asarray(np.ma.filled(result.astype(float), np.nan))
        if not np.iscomplexobj(result):
            return np.array(result, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is batched, and returned no array of real numbers. Return one.")
