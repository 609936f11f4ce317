"""Finding the column names among titles, and the rows of units or questions under them."""

import re
from collections import Counter
from itertools import accumulate, zip_longest
from typing import Any

from simstudy.data.cells import QUOTED_NA, Options, Row
from simstudy.data.numbers import is_missing_word, readings
from simstudy.errors import InputError, listing


def count_numbers(row: Row) -> int:
    return sum(bool(readings(cell)) for cell in row.cells)


def is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not is_missing_word(cell) and not readings(cell)


def numeric_positions(rows: list[Row]) -> set[int]:
    """Of the columns that hold numbers and no word."""
    columns = zip_longest(*(row.cells for row in rows), fillvalue="")
    return {j for j, cells in enumerate(columns) if any(map(readings, cells)) and not any(map(is_word, cells))}


def find_names(rows: list[Row], options: Options, notes: list[str]) -> tuple[list[str], int]:
    """The names, "" where there is none, and the last line above the data. `rows` are the first that hold something."""
    if options.header == ():
        return [f"column_{i + 1}" for i in range(len(rows[0].cells))], 0
    header = _found(rows) if options.header is None else _given(rows, options.header)
    if titles := [row for row in rows if row.line < header[-1].line and row not in header]:
        notes.append(f"left out as titles: {listing(titles, 4)}{' (or give header=)' * (options.header is None)}")
    if len(header) > 1 and options.header is None:
        notes.append(f"the names join lines {listing(row.line for row in header)} (or give header=)")
    names, last = _joined(header), header[-1].line
    below = [row for row in rows if row.line > last][:22]
    if len(header) > 1 and not names[0] and below and below[0].filled == 1 and is_word(below[0].cells[0]):
        names[0], last = below[0].cells[0], below.pop(0).line  # pandas names its index on a line of its own
    if options.skip is None and (described := _descriptions(below)):
        notes.append(f"left out as units or descriptions: {listing(described)} (or give skip=)")
        last = described[-1].line
    return names, last


def _heading(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.replace(QUOTED_NA, "NA").split())


def _joined(header: list[Row]) -> list[str]:
    """An upper heading spans the empty cells to its right."""
    *upper, lowest = zip(*zip_longest(*(map(_heading, row.cells) for row in header), fillvalue=""), strict=True)
    spans: list[list[str]] = [list(accumulate(row, lambda left, own: own or left)) for row in upper]
    parts = (
        [(spanned if name else own)[j] for own, spanned in zip(upper, spans, strict=True)] + [name]
        for j, name in enumerate(lowest)
    )
    return [" ".join(dict.fromkeys(filter(None, each))) for each in parts]


def _repeats(header: list[Row]) -> bool:
    names = [name for name in _joined(header) if name]
    return len(set(names)) < len(names)


def _given(rows: list[Row], lines: tuple[int, ...]) -> list[Row]:
    for line in set(lines) - {row.line for row in rows}:
        raise InputError(f"header={line}, but that line is empty or past the end. Count lines from 1.")
    return [row for row in rows if row.line in lines]


def _found(rows: list[Row]) -> list[Row]:
    top = _names_row(rows)
    if _repeats(rows[top : top + 1]):  # groups above, such as Before and After
        for pair in (rows[max(top - 1, 0) : top + 1], rows[top : top + 2]):
            are_names = len(pair) == 2 and not pair[1].follows_gap and not count_numbers(pair[1]) and not _repeats(pair)
            if are_names and numeric_positions(rows[rows.index(pair[1]) + 1 :][:20]):
                return pair
    return [rows[top]]


def _names_row(rows: list[Row]) -> int:
    counts = Counter(row.filled for row in rows[:2000])
    width = max(filled for filled, count in counts.items() if count * 5 >= max(counts.values()))

    def could_be(i: int) -> bool:
        row = rows[i]
        heads_numbers = row.filled >= width and any(
            count_numbers(each) and not _is_comment(each) for each in rows[i + 1 : i + 2]
        )
        is_wide = row.filled >= max(min(width, 2), 0.6 * width) or (width == 2 and row.cells[0] == "")
        return is_wide and (not _is_comment(row) or (heads_numbers and not count_numbers(row)))

    top = next(filter(could_be, range(len(rows))), 0)
    # A wide title gives way to a row of text, at least as wide, that has numbers under it.
    for i in range(top + 1, min(top + 20, len(rows) - 1)):
        row, current = rows[i], rows[top]
        is_text = all(cell == "" or is_word(cell) for cell in row.cells)
        is_title = width == 1 or (current.filled < row.filled and current.cells[0] != "")
        is_title |= row.follows_gap and current.filled <= row.filled
        if could_be(i) and is_text and is_title and row.filled >= width - 1 and count_numbers(rows[i + 1]):
            return i
        if count_numbers(row) and row.filled >= width:
            break
    header, numbers = rows[top], count_numbers(rows[top])
    if numbers and numbers >= max([1, *map(count_numbers, rows[top + 1 : top + 20])]) and not _are_years(header):
        raise InputError(
            f"{header} looks like data, not names. Give header=0 if the table has no header, "
            f"or header={header.line} if these are its names."
        )
    return top


def _is_comment(row: Row) -> bool:
    return str(row.cells[0]).startswith("# ")


def _are_years(row: Row) -> bool:
    values = [found["."] for cell in row.cells if "." in (found := readings(cell))]
    years = values == sorted(set(values)) and all(1900 <= value <= 2100 and value.is_integer() for value in values)
    return len(values) > 1 and years and len(values) < row.filled


def _descriptions(below: list[Row]) -> list[Row]:
    """Qualtrics' questions and identifiers, or one row that has only words above numbers and cannot be a case."""
    if len(below) < 2:
        return []
    if all(str(cell).startswith('{"ImportId"') for cell in below[1].cells if cell != ""):
        return below[:2]
    row = below[0]
    if not any(map(is_word, row.cells)) or count_numbers(row):
        return []
    words = [cell for j in numeric_positions(below[1:]) if j < len(row.cells) and is_word(cell := row.cells[j])]
    is_bracketed = all(re.fullmatch(r"[(\[].*[)\]]", word) for word in words)
    has_no_label = len(words) == sum(map(is_word, row.cells)) and (len(set(words)) > 1 or row.cells[0] == "")
    is_censored = any(re.match(r"[<>≤≥]|\d", word) for word in words if not word.startswith("1/"))
    return [row] if words and not is_censored and (is_bracketed or has_no_label or len(set(words)) > 2) else []
