"""From a file's rows to its columns. The layout is found from the two ends alone."""

import unicodedata
from collections.abc import Collection
from dataclasses import replace
from itertools import chain, dropwhile, pairwise

import numpy as np

from simstudy.data.cells import Block, Cells, Options, Row
from simstudy.data.columns import Column
from simstudy.data.footers import table_length
from simstudy.data.headers import count_numbers, find_names
from simstudy.data.names import as_asked
from simstudy.errors import InputError, listing
from simstudy.support.checks import Array


def find_columns(
    cells: Cells, options: Options, as_written: Collection[int], notes: list[str]
) -> tuple[list[Column], Array]:
    """The table's columns, and each row's line. One without a heading has the name ""."""
    head = _with_gaps([row for row in cells.head if row.line not in (options.skip or ())])
    if not (filled := [row for row in head if row.filled]):
        raise InputError("it is empty. Check that the table was saved.")
    if options.header is None and cells.delimiter == " " and [len(row.cells) for row in filled[:3]] == [1, 2, 2]:
        options = replace(options, header=(filled[0].line,)) if count_numbers(filled[1]) else options  # R's one column
    names, last = find_names(filled, options, notes)
    body = list(dropwhile(lambda row: row.line <= last or not row.cells, head))
    if not (sample := [row for row in body if row.filled]):
        raise InputError("it has no rows below its header. Check the file, or give header=0 if it has no header.")
    if _has_unnamed_rows(sample, len(names)) and cells.delimiter:
        names.insert(0, "")
        notes += ["its header is one field short, so the first column has none"] * (cells.delimiter != " ")
    names = as_asked([unicodedata.normalize("NFC", name) for name in names], options.asked, notes)
    table = _Gathering(names, max(cells.lines, len(body)), options, as_written)
    rest = cells.rest(len(sample[-1].cells), len(names)) if cells.lines else ()
    tail: Block | list[Row] = []
    for number, part in enumerate(chain([body], rest)):
        if number:
            table.add(tail)
        tail = part
    assert isinstance(tail, list)
    table.add(_without_footer(_with_gaps(tail), sample if cells.lines else [], table.fields, options, notes))
    if not table.columns[0].size:
        raise InputError(f"footer={options.footer} leaves no rows. Give a smaller number.")
    if table.blank:
        notes.append(f"the blank line(s) {listing(table.blank, 4)} are missing values (or give skip=)")
    return table.columns, np.concatenate(table.lines)


def _with_gaps(rows: list[Row]) -> list[Row]:
    for before, row in pairwise(rows):
        row.follows_gap = not before.filled
    return rows


def _has_unnamed_rows(rows: list[Row], names: int) -> bool:
    """R's write.table gives the row names no heading."""
    rows = [row for row in rows if len(row.cells) > names or row in rows[:5]]
    is_longer = all(len(row.cells) == names + 1 for row in rows) and any(row.cells[-1] != "" for row in rows)
    return is_longer and len({row.cells[0] for row in rows}) == len(rows)


def _without_footer(rows: list[Row], above: list[Row], fields: int, options: Options, notes: list[str]) -> list[Row]:
    footer = options.footer
    while rows and not rows[-1].cells:
        rows = rows[:-1]
    if footer is None:
        end = table_length(rows, above, fields)
    else:
        filled = [i for i, row in enumerate(rows) if row.filled]
        end = len(rows) if not footer else filled[-footer - 1] + 1 if footer < len(filled) else 0
    if left_out := [row for row in rows[end:] if row.filled]:
        notes.append(
            f"left out as notes or summaries: {listing(left_out, 4)}{' (or give footer=0)' * (footer is None)}"
        )
    elif options.purpose.every_row_counts and not footer:
        return rows
    elif empty := [row.line for row in rows[end:] if row.cells]:
        notes.append(f"left out the empty last line(s) {listing(empty, 4)} (or give footer=0)")
    return rows[:end]


class _Gathering:
    def __init__(self, names: list[str], capacity: int, options: Options, as_written: Collection[int]) -> None:
        self.columns = [
            Column(name, j, capacity, j in as_written or name in options.text) for j, name in enumerate(names)
        ]
        self.fields = max((j + 1 for j, name in enumerate(names) if name), default=0)
        self.lines: list[Array] = []
        self.blank: list[int] = []

    def add(self, part: Block | list[Row]) -> None:
        width = len(self.columns)
        if isinstance(part, Block):
            if len(part.arrays) < width:  # the header ends in empty cells that the rows lack
                texts = zip(*(array.to_pylist() for array in part.arrays), strict=True)
                return self.add([Row(line, list(cells)) for line, cells in enumerate(texts, part.line)])
            self.lines.append(part.line + np.arange(len(part.arrays[0])))
            for column, array in zip(self.columns, part.arrays, strict=True):
                column.add(array)
            return None
        rows = [row for row in part if row.cells or width == 1]  # with one column, a blank line is a missing value
        for row in rows:
            if row.filled and (len(row.cells) < self.fields or any(cell != "" for cell in row.cells[width:])):
                raise InputError(
                    f"{row} has {len(row.cells)} fields and the header {width}. Correct the line, put quotes "
                    "around text that holds the delimiter, or give delimiter=, header=, skip= or footer=."
                )
        self.lines.append(np.array([row.line for row in rows], int))
        self.blank += [row.line for row in rows if not row.cells]
        padded = (row.cells + [""] * (width - len(row.cells)) for row in rows)
        for column, cells in zip(self.columns, zip(*padded, strict=False), strict=False):
            column.add_cells(cells)
        return None
