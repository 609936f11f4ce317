"""From columns of text to numbers, under the decimal mark that the file itself proves."""

import re
from collections.abc import Collection
from decimal import Decimal
from typing import Any

import numpy as np

from simstudy.data.cells import QUOTED_NA, Options
from simstudy.data.columns import Column, TextWanted
from simstudy.errors import InputError, brief
from simstudy.support.checks import Array

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "nd", "n.d.", "n.d", "n/d", "nc", "n.c.", "null", "none", "missing"}
    | {"#na", "<na>", "\\n", "k.a.", ".", "..", "...", "…", "-", "--", "–", "—", "?", ":"}
)
# These alone are missing in a column that has no number. ND is a state there, and none an answer.
_ALWAYS_MISSING = frozenset({"NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "#NA", "\\N", "."})
SHEET_ERROR = re.compile(r"#(N/[AD]|NV|[A-ZÄÜ¡¿/0]{3,9}[!?])", re.IGNORECASE)
_TAGGED = re.compile(r"\.[a-z_]")  # Stata's and SAS's kinds of missing
_NO_NUMBER = re.compile(r"[^\W\deinfty]|\d[-:/]\d", re.IGNORECASE)
_CODE = re.compile(r"0\d+([.,]\d+)?", re.ASCII)
_CURRENCIES = "$€£¥"
_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(ord("%"), ord("9") + 1)}
_SIGNS = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", **_FULL_WIDTH})
_ACCOUNTING = re.compile(rf"(?=.*[{_CURRENCIES}])[{_CURRENCIES} ]*(?:\((.+)\)|[-–])[{_CURRENCIES} ]*")


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{groups} '])\d{{3}}(?:(?P=g)\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing_word(text: str) -> bool:
    return (
        (low := text.lower()) in _MISSING
        or text == QUOTED_NA
        or bool(text[0] in "#." and (SHEET_ERROR.fullmatch(text) or _TAGGED.fullmatch(low)))
    )


def readings(cell: Any) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it; empty for text."""
    if isinstance(cell, float):
        return {".": cell, ",": cell}
    if _NO_NUMBER.search(cell):
        return {}
    if booked := _ACCOUNTING.fullmatch(cell):
        return readings(f"-{booked[1].strip(_CURRENCIES + ' ')}" if booked[1] else 0.0)
    text = cell.translate(_SIGNS).removesuffix("%").strip(_CURRENCIES + " ")
    text = re.sub(rf"^-[{_CURRENCIES}]", "-", text)
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return readings(-np.inf if text[0] == "-" else np.inf)
    return {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text) and text.count(mark) < 2
    }


class NumberColumn:
    """A column's other texts as numbers under each mark, and the first that rules a mark out."""

    def __init__(self, column: Column, lines: Array, options: Options) -> None:
        self.column, self._lines, self._options = column, lines, options
        self._texts, self._rows, self._which = column.others
        self._values = {mark: np.full(len(self._texts), np.nan) for mark in ".,"}
        self.against: dict[str, int] = {}
        self._is_word, self._is_number, self._is_doubtful = np.zeros((3, len(self._texts)), bool)
        self.read_as_missing: list[str] = []
        for i, text in enumerate(self._texts):
            if not text or text in options.missing:
                continue
            if found := readings(text):
                self._is_number[i] = True
                for mark in ".,":
                    if mark in found:
                        self._values[mark][i] = found[mark]
                    else:
                        self.against.setdefault(mark, i)
            elif options.default_missing and is_missing_word(text):
                self.read_as_missing += [text] * (text not in ("NA", "NaN", "nan", QUOTED_NA))
                self._is_doubtful[i] = text not in _ALWAYS_MISSING and text[0] != "#" and not _TAGGED.fullmatch(text)
            else:
                self._is_word[i] = True

    def _place(self, i: Any) -> str:
        line = self._lines[self._rows[np.argmax(self._which == i)]]
        return f"line {line}, column {self.column.name!r} holds {brief(self._texts[i])}"

    def is_numeric(self, notes: list[str]) -> bool:
        column, is_told = self.column, self.column.name in self._options.numbers
        words = len(column.rows_with(self._is_word))
        numbers = column.size - len(self._rows) + len(column.rows_with(self._is_number))
        is_label = column.name in self._options.purpose.labels
        if not is_told and (is_label or not numbers) and (words or self._is_doubtful.any()):
            return False
        if words and (numbers >= words or is_told):
            raise InputError(
                f"{self._place(self._is_word.argmax())}, among numbers. Correct the cell, declare it with missing=, "
                "keep the column as labels with text=, or leave out the line with header=, skip= or footer=."
            )
        if words:
            notes += [f"column {column.name!r} is mostly text, so its {numbers} number(s) stay text"] * bool(numbers)
            return False
        for i in np.flatnonzero(self._is_number & (not is_told)):
            if _CODE.fullmatch(text := self._texts[i]) or (text.isdecimal() and int(text[:20]) > 2**53):
                notes.append(f"{self._place(i)}, which looks like a code, so the column stays text (or give numbers=)")
                return False
        return True

    def numbers(self, proven: Collection[str], delimiter: str | None, notes: list[str]) -> Array:
        """`proven` holds the marks that other columns show to be the file's."""
        mark, values = self._mark(proven, delimiter, notes), self.column.values[: self.column.size]
        if self.column.marks - {"", mark}:
            raise TextWanted(self.column.position)
        values[self._rows] = self._values[mark][self._which]
        for code in (found[mark] for text in self._options.missing if mark in (found := readings(text))):
            values[values == code] = np.nan
        return self._with_units(values, notes)

    def _mark(self, proven: Collection[str], delimiter: str | None, notes: list[str]) -> str:
        decimal = self._options.decimal
        if not (marks := [mark for mark in (decimal or ".,") if mark not in self.against]):
            places = " but ".join(self._place(self.against[mark]) for mark in decimal or ".,")
            mend = f"which does not fit decimal={decimal!r}" if decimal else "so the decimal marks differ"
            raise InputError(f"{places}, {mend}. Use one decimal mark throughout.")
        point, comma = self._values["."], self._values[","]
        differing = np.flatnonzero((point != comma) & self._is_number)
        if len(marks) == 1 or not differing.size:
            return marks[0]
        if len(proven) == 1:
            return next(iter(proven))
        i = differing[0]
        doubt = f'{self._place(i)}, which is {point[i]:g} with decimal="." and {comma[i]:g} with decimal=","'
        if delimiter == ";" or proven or any("," in self._texts[each] for each in differing):
            raise InputError(f"{doubt}. Say which.")
        if delimiter != "," and not any('with decimal="."' in note for note in notes):
            notes.append(f"{doubt}, and the first was taken")
        return "."

    def _with_units(self, values: Array, notes: list[str]) -> Array:
        column, percent = self.column, self._options.percent
        numeric = [self._texts[i] for i in np.flatnonzero(self._is_number)]
        if (marked := self._is_number & [text.endswith("%") for text in self._texts]).any() if numeric else False:
            is_bare, rows = ~np.isnan(values) & (values != 0), column.rows_with(marked)
            is_bare[rows] = False
            if is_bare.any():
                place = f"line {self._lines[is_bare.argmax()]}, column {column.name!r} holds {values[is_bare][0]:g}"
                raise InputError(f"{place}, among percentages. Give all or none a % sign.")
            if percent == "fraction":
                values = np.array([float(Decimal(repr(value)) / 100) for value in values.tolist()])
            other = "points" if percent == "fraction" else "fraction"
            notes.append(
                f"{self._place(marked.argmax())}, read as {values[rows[0]]:g} (the other choice is percent={other!r})"
            )
        joined = "".join(numeric)
        if len(signs := [sign for sign in _CURRENCIES if sign in joined]) > 1:
            raise InputError(f"column {column.name!r} mixes {' and '.join(signs)}. Convert it to one currency.")
        if signs:
            booked = ", brackets as a minus and a dash as 0" * any(map(_ACCOUNTING.fullmatch, numeric))
            notes.append(f"column {column.name!r} was read without its {signs[0]}{booked} (or give text=)")
        return values
