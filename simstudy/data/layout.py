"""Finding the table among titles, notes and empty rows."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from simstudy.data.cells import Cells
from simstudy.data.columns import MISSING, Column, readings
from simstudy.errors import InputError, brief, listing

_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt", re.IGNORECASE)


@dataclass
class _Row:
    line: int
    cells: list[Any]
    follows_gap: bool

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def numbers(self) -> int:
        return sum(bool(readings(cell)) for cell in self.cells)

    def __str__(self) -> str:
        return f"line {self.line} ({brief(' '.join(str(cell) for cell in self.cells if cell != ''), 40)})"


def find_columns(cells: Cells, header: int | None) -> list[Column]:
    """The table's columns. One without a heading has the name ""."""
    rows = _filled_rows(cells)
    if not rows:
        raise InputError("it is empty. Check that the table was saved.")
    counts = Counter(row.filled for row in rows[:2000])
    width = max(filled for filled, count in counts.items() if count * 5 >= max(counts.values()))
    top = _find_header(rows, width) if header is None else _given_header(rows, header)
    body = rows[top + 1 :]
    end = _end_of_table(body, width, rows[max(top, 0)])
    if skipped := [*rows[: max(top, 0)], *body[end:]]:
        cells.notes.append(f"left out as titles, notes or totals: {listing(skipped, 4)}")
    if not (body := body[:end]):
        raise InputError("it has no rows below its header. Check the file, or give header=0 if it has no header.")
    names = (
        [_heading(cell) for cell in rows[top].cells]
        if top >= 0
        else [f"column_{i + 1}" for i in range(len(body[0].cells))]
    )
    one_longer = all(len(row.cells) == len(names) + 1 for row in body) and any(row.cells[-1] != "" for row in body)
    if one_longer and len({row.cells[0] for row in body}) == len(body):
        names.insert(0, "")  # R's write.table gives the row names no heading
    used = max((i + 1 for i, name in enumerate(names) if name), default=0)
    for row in body:
        if len(row.cells) < used or any(cell != "" for cell in row.cells[len(names) :]):
            raise InputError(
                f"{row} has {len(row.cells)} fields and the header {len(names)}. Correct the line, put quotes "
                "around text that holds the delimiter, or give delimiter= or header=."
            )
    if width == 1 and len(names) == 1:
        body = _with_gaps_as_missing(body)
    lines = [row.line for row in body]
    columns = [
        Column(name, [row.cells[i] if i < len(row.cells) else "" for row in body], lines)
        for i, name in enumerate(names)
    ]
    return [column for column in columns if column.name or any(cell != "" for cell in column.cells)]


def _filled_rows(cells: Cells) -> list[_Row]:
    rows, gap = [], False
    for line, row in zip(cells.lines, cells.rows, strict=True):
        if row.count("") < len(row):
            rows.append(_Row(line, row, gap))
        gap = row.count("") == len(row)
    return rows


def _with_gaps_as_missing(body: list[_Row]) -> list[_Row]:
    """With one column, an empty line between values is a missing value."""
    by_line = {row.line: row for row in body}
    return [by_line.get(line, _Row(line, [""], False)) for line in range(body[0].line, body[-1].line + 1)]


def _heading(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.split())


def _given_header(rows: list[_Row], header: int) -> int:
    lines = [row.line for row in rows]
    if header and header not in lines:
        raise InputError(f"header={header}, but that line is empty or past the end. Count lines from 1.")
    return lines.index(header) if header else -1


def _find_header(rows: list[_Row], width: int) -> int:
    def could_be(row: _Row) -> bool:
        is_comment = str(row.cells[0]).startswith("# ")
        return not is_comment and (row.filled >= max(min(width, 2), 0.6 * width) or (width == 2 and row.cells[0] == ""))

    top = next((i for i, row in enumerate(rows) if could_be(row)), 0)
    # A wide title gives way to a row of text that has numbers under it.
    for i in range(top + 1, min(top + 20, len(rows) - 1)):
        row, current = rows[i], rows[top]
        is_text = not row.numbers and not any(str(cell).lower() in MISSING - {""} for cell in row.cells)
        is_title = row.follows_gap or width == 1 or (current.filled < row.filled and current.cells[0] != "")
        if could_be(row) and is_text and is_title and row.filled >= width - 1 and rows[i + 1].numbers:
            return i
        if row.numbers and row.filled >= width:
            break
    header, below = rows[top], rows[top + 1 : top + 20]
    if header.numbers >= max([1, *(row.numbers for row in below)]) and not _are_numbered_headings(header):
        raise InputError(
            f"{header} looks like data, not names. Give header=0 if the table has no header, "
            f"or header={header.line} if these are its names."
        )
    return top


def _are_numbered_headings(row: _Row) -> bool:
    values = [found["."] for cell in row.cells if "." in (found := readings(cell))]
    years = values == sorted(set(values)) and all(1900 <= value <= 2100 and value.is_integer() for value in values)
    return len(values) > 1 and years and len(values) < row.filled


def _end_of_table(body: list[_Row], width: int, header: _Row) -> int:
    has_numbers = any(row.numbers for row in body[:20])
    end = len(body)
    while end:
        row = body[end - 1]
        first = next(cell for cell in row.cells if cell != "")
        is_text = isinstance(first, str) and not readings(first) and first.lower() not in MISSING
        is_short = row.filled == 1 or (len(row.cells) < len(header.cells) and not row.numbers)
        is_apart = any(each.follows_gap for each in body[max(end - 5, 1) : end]) and row.filled < width
        is_note = (is_short or (is_apart and (not row.numbers or len(row.cells) < len(header.cells)))) and (
            width > 1 or has_numbers
        )
        if not (is_text and (is_note or _TOTAL.fullmatch(first))):
            return end
        end -= 1
    return len(body)
