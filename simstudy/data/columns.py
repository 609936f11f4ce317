"""From columns of text to numbers, under the decimal mark that the file itself proves."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from simstudy.checks import Array
from simstudy.errors import InputError, brief

MISSING = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "n.a",
        "nan",
        "nd",
        "n.d.",
        "n.d",
        "n/d",
        "nc",
        "n.c.",
        "null",
        "none",
        "missing",
    }
    | {"#n/a", "#na", "#nv", "<na>", "\\n", "k.a.", ".", "..", "...", "…", "-", "--", "–", "—", "?", ":"}
)
_MISSING_TEXT = frozenset({"", "NA", "N/A", "#N/A"})  # ND is a state and none an answer
_CURRENCIES = "$€£¥"
_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(ord("%"), ord("9") + 1)}
_SIGNS = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", **_FULL_WIDTH})
_PLAIN = re.compile(r"[-+.\deE\n]*", re.ASCII)


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{groups} '])\d{{3}}(?:(?P=g)\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(cell: Any) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it; empty for text."""
    if isinstance(cell, float):
        return {".": cell, ",": cell}
    text = cell.translate(_SIGNS).removesuffix("%").strip(_CURRENCIES + " ")
    text = re.sub(rf"^-[{_CURRENCIES}]", "-", text)
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return readings(float(text))
    return {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text) and text.count(mark) < 2
    }


@dataclass
class Column:
    name: str
    cells: Sequence[Any]
    lines: Sequence[int]

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}, column {self.name!r} holds {brief(self.cells[row])}"

    def as_text(self) -> Array:
        texts = (f"{cell:.15g}" if isinstance(cell, float) else cell for cell in self.cells)
        return np.array([None if text in _MISSING_TEXT else text for text in texts], dtype=object)


class NumberColumn:
    """A column's numbers under each mark, and the first row that rules a mark out."""

    def __init__(self, column: Column, missing: Collection[str]) -> None:
        self.column = column
        self.values = {mark: np.full(len(column.cells), np.nan) for mark in ".,"}
        self.against: dict[str, int] = {}
        self.text_rows: list[int] = []
        self.numbers = 0
        if self._read_plain():
            return
        for row, cell in enumerate(column.cells):
            if isinstance(cell, str) and cell.lower() in missing:
                continue
            if not (found := readings(cell)):
                self.text_rows.append(row)
                continue
            self.numbers += 1
            for mark in ".,":
                if mark in found:
                    self.values[mark][row] = found[mark]
                else:
                    self.against.setdefault(mark, row)

    def _read_plain(self) -> bool:
        """The common case at C speed: bare numbers, whole or with a point that cannot group thousands."""
        cells = self.column.cells
        try:
            if not _PLAIN.fullmatch(text := "\n".join(cells)):
                return False
            proof = re.search(r"\.(?!\d{3}$)", text, re.MULTILINE)
            if "." in text and not proof:
                return False
            self.values = dict.fromkeys(".,", np.array(cells, dtype=float))
        except (TypeError, ValueError):
            return False
        self.numbers = len(cells)
        self.against = {",": text.count("\n", 0, proof.start())} if proof else {}
        return True

    def is_numeric(self, notes: list[str]) -> bool:
        column = self.column
        if self.text_rows and self.numbers >= len(self.text_rows):
            raise InputError(
                f"{column.place(self.text_rows[0])}, among numbers. Correct the cell, declare it with "
                "missing=, keep the column as labels with text=, or give the header's line with header=."
            )
        if self.text_rows:
            if self.numbers:
                notes.append(f"column {column.name!r} is mostly text, so its {self.numbers} number(s) stay text")
            return False
        for row, cell in enumerate(column.cells):
            if (
                type(cell) is str
                and cell.isdecimal()
                and (len(cell) > 1 and (cell[0] == "0" or int(cell[:20]) > 2**53))
            ):
                notes.append(f"{column.place(row)}, which looks like a code, so the column stays text")
                return False
        return True

    def resolve(self, decimal: str | None, proven: Collection[str], delimiter: str | None) -> Array:
        """`proven` holds the marks that other columns show to be the file's."""
        marks = [mark for mark in (decimal or ".,") if mark not in self.against]
        if not marks:
            places = " but ".join(self.column.place(self.against[mark]) for mark in decimal or ".,")
            mend = f"which does not fit decimal={decimal!r}" if decimal else "so the decimal marks differ"
            raise InputError(f"{places}, {mend}. Use one decimal mark throughout.")
        point, comma = self.values["."], self.values[","]
        differing = np.flatnonzero((point != comma) & ~np.isnan(point))
        if len(marks) == 1 or not differing.size:
            return self.values[marks[0]]
        if len(proven) == 1:
            return self.values[next(iter(proven))]
        row = int(differing[0])
        if delimiter != ";" and not proven and not any("," in self.column.cells[i] for i in differing.tolist()):
            return point
        raise InputError(
            f'{self.column.place(row)}, which is {point[row]:g} with decimal="." and {comma[row]:g} with '
            'decimal=",". Say which.'
        )

    def with_units(self, values: Array, percent: str, notes: list[str]) -> Array:
        column = self.column
        marked = np.array([type(cell) is str and cell.endswith("%") for cell in column.cells], dtype=bool)
        if marked.any():
            if (bare := np.flatnonzero(~marked & ~np.isnan(values) & (values != 0))).size:
                raise InputError(f"{column.place(int(bare[0]))}, among percentages. Give all or none a % sign.")
            row = int(marked.argmax())
            if percent == "fraction":
                values = np.array([float(Decimal(repr(value)) / 100) for value in values.tolist()])
            other = "points" if percent == "fraction" else "fraction"
            notes.append(f"{column.place(row)}, read as {values[row]:g} (the other choice is percent={other!r})")
        text = "".join(cell for cell in column.cells if type(cell) is str)
        if len(signs := [sign for sign in _CURRENCIES if sign in text]) > 1:
            raise InputError(f"column {column.name!r} mixes {' and '.join(signs)}. Convert it to one currency.")
        is_whole = np.all(np.abs(values) <= 2**53) and np.all(values == np.round(values))
        return values.astype(np.int64) if is_whole else values
