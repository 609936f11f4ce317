"""Which replication of its cell each row of an outside table is, and which replications the table lacks."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.analysis.outside_table import Layout, LongRows, plain
from simstudy.errors import InputError, counted, listing
from simstudy.study.grid import cell_text
from simstudy.support.checks import Array

_LEAST_DENSITY = 0.05  # labels that fill less of their range are seeds or the like, and do not count replications


class Numbering(NamedTuple):
    replication: Array  # for each of the long rows, from 0 in its unit
    is_paired: bool  # whether the methods' rows are known to be of the same data
    notes: list[str]


def number_replications(table: pd.DataFrame, layout: Layout, rows: LongRows, unit: Array, draw: Array) -> Numbering:
    """`unit` and `draw` are for each of the long rows."""
    keys = pd.DataFrame({"unit": unit, "method": rows.method, "estimand": rows.estimand, "draw": draw})
    if layout.replication is None:
        return _in_order(table, layout, rows, keys)
    labels = table[layout.replication]
    keys["replication"] = pd.factorize(labels, sort=True)[0][rows.source]
    is_repeat = keys.duplicated().to_numpy()
    if is_repeat.any():
        raise _duplicates(table, layout, np.unique(rows.source[is_repeat]))
    ranks = keys.groupby("unit")["replication"].rank(method="dense").to_numpy(int) - 1
    counted_out = _by_counting(labels, rows.source, unit)
    numbers = ranks if counted_out is None else counted_out
    present, expected = (_largest(each, unit) + 1 for each in (ranks, numbers))
    notes = []
    if lacking := int((expected - present).sum()):
        cells = counted(int((expected > present).sum()), "cell")
        notes.append(
            f"Column {layout.replication} skips {counted(lacking, 'replication')} in {cells}. They count as failures "
            f"of every method. If they were never run, number the rows without gaps."
        )
    if expected.min() < expected.max() and not layout.is_own:
        notes.append(
            f"The cells have from {expected.min():,} to {expected.max():,} replications. If the same number was run "
            f"in each, the table lacks some, and those are not counted as failures."
        )
    return Numbering(numbers, True, notes)


def _largest(values: Array, unit: Array) -> Array:
    return np.asarray(pd.Series(values).groupby(unit).max())


def _by_counting(labels: pd.Series, source: Array, unit: Array) -> Array | None:
    """If the labels count the replications, each row's place in that count, so that a skipped one leaves a gap."""
    if not pd.api.types.is_numeric_dtype(labels) or (labels % 1 != 0).any() or labels.abs().max() > 2**53:
        return None
    numbers = labels.to_numpy(np.int64)[source]
    first, last = -_largest(-numbers, unit), _largest(numbers, unit)
    pairs = pd.DataFrame({"unit": unit, "number": numbers}).drop_duplicates()
    order = np.argsort(first, kind="stable")
    starts_a_count = np.append(True, first[order][1:] > np.maximum.accumulate(last[order])[:-1])
    if not starts_a_count.all() and pairs["number"].nunique() > 0.9 * len(pairs) > 0:
        return None  # the cells take turns in one count, as jobs do, so a skipped number belongs to no known cell
    # Cells whose numbers overlap share one count. Others, as 1 to 100 and 101 to 200, each have their own.
    origin = np.empty_like(first)
    origin[order] = first[order][starts_a_count][np.cumsum(starts_a_count) - 1]
    places = numbers - origin[unit]
    places //= max(int(np.gcd.reduce(places)), 1)
    return places if len(pairs) >= _LEAST_DENSITY * (_largest(places, unit) + 1).sum() else None


def _in_order(table: pd.DataFrame, layout: Layout, rows: LongRows, keys: pd.DataFrame) -> Numbering:
    is_repeat = table.duplicated()
    for values in rows.roles.values():  # rows that failed look alike
        is_repeat.iloc[rows.source[np.isnan(values)]] = False
    if is_repeat.any() and table.select_dtypes("float").nunique().max() > len(table) / 2:
        raise InputError(
            f"Row {is_repeat.to_numpy().argmax() + 1} is a duplicate of an earlier one. Remove it, "
            f"or name the column of replications."
        )
    counts = keys.value_counts()
    is_paired = counts.groupby("unit").nunique().max() == 1
    notes = []
    if not is_paired:
        warnings.warn(
            "The methods have unequal numbers of rows, so they are not compared in pairs, "
            "and the rows that one lacks count as its failures. Name the column of replications.",
            stacklevel=5,
        )
    elif len(rows.methods) > 1 and not layout.is_wide:
        warnings.warn(
            "The methods' rows are paired by their order. Name the column of replications if that is wrong.",
            stacklevel=5,
        )
    if is_paired and counts.min() < counts.max():
        notes.append(
            f"The cells have from {counts.min():,} to {counts.max():,} replications. If the same number was run in "
            f"each, the table lacks some, and those are not counted as failures."
        )
    return Numbering(keys.groupby(list(keys)).cumcount().to_numpy(), bool(is_paired), notes)


def _duplicates(table: pd.DataFrame, layout: Layout, repeats: Array) -> InputError:
    """`repeats` are rows of the table."""
    keys = [name for name in (*layout.by, layout.replication, *layout.method, layout.estimand) if name]
    where = cell_text({name: plain(table[name].iloc[repeats[0]]) for name in keys})
    varying = listing(name for name in table if name not in keys and 1 < table[name].nunique() <= 50)
    guess = f" ({varying}?)" if varying else ""
    return InputError(
        f"{len(repeats):,} row(s) are duplicates, the first at {where}. Remove them, "
        f"or name what tells them apart in by, method or estimand{guess}."
    )
