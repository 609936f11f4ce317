"""A column as it is gathered: bare numbers at compiled speed, and each other text once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.data.cells import QUOTED_NA, trimmed
from simstudy.support.checks import Array

_SWAPPED = bytes.maketrans(b".,", b",.")
_IS_DIGIT = np.isin(np.arange(256), list(b"0123456789"))
_CAN_START = _IS_DIGIT | (np.arange(256) == ord("-"))


class TextWanted(Exception):
    """These columns are needed as they were written, which takes a second reading."""


class Column:
    """
    Attributes:
        values: for each row, a bare number, or NaN where the cell is among the `others`.
        marks: the decimal marks under which bare numbers were read; "" for whole ones.
    """

    def __init__(self, name: str, position: int, capacity: int, as_written: bool) -> None:
        self.name, self.position, self._as_written = name, position, as_written
        self.values, self.size, self.marks = np.empty(capacity), 0, set[str]()
        self._rows: list[Array] = [np.empty(0, int)]
        self._texts: list[Any] = []
        self._proven: set[str] = set()

    def add_cells(self, cells: Sequence[Any]) -> None:
        if all(type(cell) is str for cell in cells):
            self.add(pa.array(cells, pa.string()))
        else:
            is_text = np.array([type(cell) is str for cell in cells])
            values = np.array([np.nan if type(cell) is str else cell for cell in cells])
            self._keep(values, is_text, pa.array([cell for cell in cells if type(cell) is str], pa.string()))

    def add(self, texts: Any) -> None:
        found = None if self._as_written or not len(texts) else self._bare(texts)
        values = np.full(len(texts), np.nan) if found is None else found
        is_other = np.isnan(values)
        self._keep(values, is_other, texts.filter(pa.array(is_other)) if is_other.any() else None)

    def _keep(self, values: Array, is_other: Array, others: Any) -> None:
        self.values[self.size : self.size + len(values)] = values
        if others is not None:
            self._rows.append(self.size + np.flatnonzero(is_other))
            self._texts.append(others)
        self.size += len(values)

    def _bare(self, texts: Any, may_trim: bool = True) -> Array | None:
        """NaN for what needs a closer look. None if some cell that looks like a number is none."""
        offsets = np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1)
        data = (texts.buffers()[2] or pa.py_buffer(b"")).to_pybytes()[: offsets[-1]] + b"\0\0"
        codes, starts = np.frombuffer(data, np.uint8), offsets[:-1].astype(np.intp)
        lengths, first = np.diff(offsets), codes[starts]
        if may_trim and b" " in data:
            return self._bare(pc.ascii_trim_whitespace(texts), False)
        is_code = (first == ord("0")) & (lengths > 1) & _IS_DIGIT[codes[1:][starts]]
        is_bare = _CAN_START[first] & _IS_DIGIT[codes[starts + lengths - 1]] & (lengths > 0) & ~is_code
        if not is_bare.any():
            return None
        for mark in ",." if b"," in data else ".":
            buffers = [
                np.packbits(is_bare, bitorder="little"),
                offsets,
                data.translate(_SWAPPED) if mark == "," else data,
            ]
            try:
                numbers = pa.Array.from_buffers(pa.string(), len(texts), [*map(pa.py_buffer, buffers)]).cast(
                    pa.float64()
                )
            except pa.ArrowInvalid:
                continue
            values = np.frombuffer(numbers.buffers()[1], float, len(texts))
            values = np.where(is_bare & (np.abs(values) < 2**53), values, np.nan)
            self.marks.add("")
            if mark not in self._proven and mark.encode() in data:
                values[self._witnesses(mark, codes, offsets, values)] = np.nan
            return values
        return None

    def _witnesses(self, mark: str, codes: Array, offsets: Array, values: Array) -> list[int]:
        """A cell with the mark, and one in which it cannot group thousands. As `others`, they speak for the rest."""
        places = np.flatnonzero(codes == ord(mark))
        rows = np.arange(len(values)) if len(places) == len(values) and not np.isnan(values).any() else None
        rows = np.searchsorted(offsets, places, "right") - 1 if rows is None else rows
        sizes = np.abs(values[rows])
        if not (is_bare := ~np.isnan(sizes)).any():
            return []
        is_proof = is_bare & ((offsets[rows + 1] - places != 4) | (sizes < 1) | (sizes >= 1000))
        self.marks.add(mark)
        self._proven |= {mark} if is_proof.any() else set()
        return [rows[is_bare.argmax()], *rows[is_proof][:1]]

    @cached_property
    def others(self) -> tuple[list[str], Array, Array]:
        """The distinct texts in order of appearance; the rows that hold one; and which one each holds."""
        encoded = pa.concat_arrays(self._texts or [pa.array([], pa.string())]).dictionary_encode()
        self._texts = []
        texts = [trimmed(text) for text in encoded.dictionary.to_pylist()]
        return texts, np.concatenate(self._rows), encoded.indices.to_numpy()

    def rows_with(self, chosen: Sequence[bool] | Array) -> Array:
        """The rows of the chosen texts."""
        return self.others[1][np.array(chosen, bool)[self.others[2]]]

    def as_text(self, missing: Sequence[bool] | Array) -> Array:
        """None for the texts that are marked as missing."""
        if self.marks:
            raise TextWanted(self.position)
        (texts, rows, which), column = self.others, np.full(self.size, None)
        for row in np.flatnonzero(~np.isnan(self.values[: self.size])):
            column[row] = f"{self.values[row]:.15g}"
        shown = [text.replace(QUOTED_NA, "NA") for text in texts]
        column[rows] = np.where(np.array(missing, bool), None, np.array(shown, object))[which]  # type: ignore[call-overload]
        return column
