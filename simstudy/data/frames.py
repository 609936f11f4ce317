"""From gathered columns to a DataFrame of numbers and labels."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce

import numpy as np
import pandas as pd

from simstudy.data.cells import Cells, Options
from simstudy.data.columns import Column, TextWanted
from simstudy.data.footers import MOST_SUMMARIES, ends_with_sum, summaries
from simstudy.data.layout import find_columns
from simstudy.data.numbers import SHEET_ERROR, NumberColumn
from simstudy.errors import InputError, listing
from simstudy.support.checks import Array, one_of


def as_frame(cells: Cells, options: Options, as_written: set[int], notes: list[str]) -> pd.DataFrame:
    """Raises TextWanted for the columns that `as_written` must take in."""
    columns, lines = find_columns(cells, options, as_written, notes)
    empty = reduce(np.intersect1d, (_empty_rows(column) for column in columns))
    columns = [column for column in columns if column.name or len(_empty_rows(column)) < len(lines)]
    is_kept = np.ones(len(lines), bool)
    keeps_empty = options.skip is not None or options.footer == 0 or options.purpose.every_row_counts
    if len(columns) > 1 and len(empty) and not keeps_empty:
        notes.append(f"left out the empty line(s) {listing(lines[empty], 4)} (or give footer=0)")
        is_kept[empty] = False
    index = _take_row_names(columns, is_kept, options, notes)
    data = _typed(_named(columns, options, notes), lines, cells.delimiter, options, notes)
    if options.footer is None:
        _find_summaries(data, index, lines, is_kept, notes)
        _find_unlabelled_sums(data, index, lines, is_kept, notes)
    rows = slice(None) if is_kept.all() else is_kept
    data = {name: whole_if_possible(values[rows]) for name, values in data.items()}
    lacking = np.arange(is_kept.sum() if len(data) > 1 else 0)
    for values in data.values():
        lacking = lacking[pd.isna(values[lacking])]
    if len(lacking):
        mend = "; each is a failure (or give skip=)" * options.purpose.every_row_counts
        notes.append(f"every value is missing on line {listing(lines[rows][lacking])}{mend}")
    return pd.DataFrame(data, index=None if index is None else index[rows], copy=False)


def whole_if_possible(values: Array) -> Array:
    def is_whole(part: Array) -> bool:
        return bool(np.all(part == np.round(part)) and np.all(np.abs(part) <= 2**53))

    return (
        values.astype(np.int64) if values.dtype.kind == "f" and is_whole(values[:50]) and is_whole(values) else values
    )


def check_names(names: list[str], options: Options) -> None:
    for option in ("columns", "text", "numbers"):
        for name in getattr(options, option) or ():
            one_of(f"column in {option}=", name, names)


def _empty_rows(column: Column) -> Array:
    return column.rows_with([not text for text in column.others[0]])


def _named(columns: list[Column], options: Options, notes: list[str]) -> list[Column]:
    for position, column in enumerate(columns, 1):
        if not column.name:
            notes.append(f"column {position} has no heading and is called column_{position}")
            column.name = f"column_{position}"
    check_names([column.name for column in columns], options)
    if options.columns is not None:
        columns = [column for name in options.columns for column in columns if column.name == name]
    for name, count in Counter(column.name for column in columns).items():
        if count > 1 and not options.needs(name):
            columns = [column for column in columns if column.name != name]
        elif count > 1:
            raise InputError(
                f"{count} columns are called {name!r}. Give each its own name, or if the names take two lines, name "
                "both with header=."
            )
    return columns


def _typed(
    columns: list[Column], lines: Array, delimiter: str | None, options: Options, notes: list[str]
) -> dict[str, Array]:
    candidates = (NumberColumn(column, lines, options) for column in columns if column.name not in options.text)
    numeric: dict[str, NumberColumn] = {}
    for each in candidates:
        with _unless_unneeded(each.column.name, options, notes) as said:
            numeric |= {each.column.name: each} if each.is_numeric(said) else {}
    proven = {mark for each in numeric.values() if len(each.against) == 1 for mark in ".," if mark not in each.against}
    data, missing, wanted = {}, {}, set()
    for column in columns:
        try:
            if numbers := numeric.get(column.name):
                with _unless_unneeded(column.name, options, notes) as said:
                    data[column.name] = numbers.numbers(proven, delimiter, said)
                    missing[column.name] = numbers.read_as_missing
            if column.name not in data:
                data[column.name], missing[column.name] = _as_text(column, options)
        except TextWanted:
            wanted.add(column.position)
    if wanted:
        raise TextWanted(*wanted)
    if found := [
        f"{listing(map(repr, words), 5)} in {name!r}"
        for name, words in missing.items()
        if words and options.needs(name)
    ]:
        notes.append(f"read as missing: {listing(found, 6)} (or give text= or default_missing=False)")
    return data


@contextmanager
def _unless_unneeded(name: str, options: Options, notes: list[str]) -> Iterator[list[str]]:
    """Gives the list for a column's notes. One that the caller does not need has none, and stays text if in doubt."""
    if options.needs(name):
        yield notes
    else:
        with suppress(InputError):
            yield []


def _as_text(column: Column, options: Options) -> tuple[Array, list[str]]:
    """Few words are missing among text: ND is a state, and none an answer."""
    texts, is_guessed = column.others[0], options.default_missing and column.name not in options.text
    words = [text for text in texts if text in ("NA", "N/A") or (text[:1] == "#" and SHEET_ERROR.fullmatch(text))]
    missing = {"", *options.missing, *(words if is_guessed else ())}
    values = column.as_text([text in missing for text in texts])
    for code in options.missing:  # a spreadsheet's numbers
        values[values == code] = None
    return values, [word for word in words if is_guessed and word not in options.missing]


def _take_row_names(columns: list[Column], is_kept: Array, options: Options, notes: list[str]) -> Array | None:
    """An unnamed first column of distinct names, or of row numbers, is R's or pandas' index."""
    first = columns[0]
    if options.row_names is False or len(columns) == 1 or (first.name and not options.row_names):
        return None
    counted = first.values[: first.size][is_kept]
    if any(np.array_equal(counted, start + np.arange(len(counted))) for start in (0, 1)):
        del columns[0]
        return None
    names = first.as_text([not text for text in first.others[0]])
    present = [name or "" for name in names[is_kept]]
    known, are_numbers = set(present), all(map(str.isdecimal, present))
    # R calls the second copy of row 3 "3.1".
    is_measured = any(
        re.fullmatch(r"-?\d*[.,]\d+|-\d+", name) and name.partition(".")[0] not in known - {name}
        for name in present[:50]
    )
    if not options.row_names:
        if is_measured or (len(known) < len(present) and not are_numbers):
            return None
        if len(known) < len(present) or any("." in name and name[0].isdecimal() for name in present):
            notes.append("the unnamed first column was taken for row numbers (or give row_names=False)")
    del columns[0]
    return names


def _find_summaries(
    data: dict[str, Array], index: Array | None, lines: Array, is_kept: Array, notes: list[str]
) -> None:
    """A last row that is named like a statistic is left out only if it is that statistic of the rows above."""
    last = np.flatnonzero(is_kept)[-MOST_SUMMARIES:]
    with suppress(StopIteration):
        labels = next(each for each in (index, *data.values()) if each is not None and each.dtype == object)[last]
        if not summaries(list(labels), [])[0]:
            return
        named, found = summaries(
            list(labels), [values[is_kept] for values in data.values() if values.dtype.kind == "f"]
        )
        rows = listing(f"line {lines[last[i]]} ({labels[i]!r})" for i in range(-(found or named), 0))
        if found:
            is_kept[last[-found:]] = False
            notes.append(f"left out as summaries of the rows above: {rows} (or give footer=0)")
        elif named < len(last):
            notes.append(f"kept {rows} as data, though named like a summary (footer={named} leaves it out)")


def _find_unlabelled_sums(
    data: dict[str, Array], index: Array | None, lines: Array, is_kept: Array, notes: list[str]
) -> None:
    """A last row that adds up those above. Data can do so by chance, so it stays unless it stands apart as well."""
    kept = np.flatnonzero(is_kept)
    if len(kept) < 4:
        return
    last, columns = kept[-1], [*data.values(), *([] if index is None else [index])]
    numbers = [values for values in columns if values.dtype.kind == "f" and not np.isnan(values[last])]
    has_label = any(values.dtype == object and values[last] is not None for values in columns)
    if has_label or not numbers or not all(ends_with_sum(values[kept]) for values in numbers):
        return
    lacks_label = any(pd.isna(values[last]) and not pd.isna(values[kept[:-1]]).any() for values in columns)
    if lacks_label or lines[last] > lines[kept[-2]] + 1 or all(pd.isna(values[kept[-2]]) for values in columns):
        is_kept[last] = False
        for row in kept[-2::-1]:  # the gap above it
            if not all(pd.isna(values[row]) for values in columns):
                break
            is_kept[row] = False
        notes.append(
            f"left out line {lines[last]}, which has no label and holds the sums of the rows above (or give footer=0)"
        )
    else:
        notes.append(
            f"kept line {lines[last]} as data, though it equals the sums of the rows above (footer=1 leaves it out)"
        )
