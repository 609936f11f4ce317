"""Delimited text. Python splits its two ends and whatever is irregular, and Arrow's compiled parser the rest."""

import csv
import io
import itertools
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from simstudy.data.cells import QUOTED_NA, Block, Cells, Options, Row, check_size, trimmed
from simstudy.data.encodings import not_text
from simstudy.data.numbers import is_missing_word, readings
from simstudy.errors import InputError

_DELIMITERS = "\t;|,"
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "none": "\x1f"}
_HEAD, _TAIL, _BLOCK, _LONGEST = 120, 60, 1 << 21, 1 << 23  # lines, lines, bytes, bytes
_ONE_COLUMN = "it was read as one column; if spaces part its columns, give delimiter=space"


class Unsplittable(InputError):
    pass


class Text(Cells):
    """`file` is UTF-8. With `escapes`, a backslash protects a quote, as in R's write.table."""

    def __init__(self, file: IO[bytes], options: Options, escapes: bool = False) -> None:
        super().__init__([])
        self._file, self._escapes, self._line, start = file, escapes, 1, file.tell()
        hint = re.match(rb'"?sep=(.)"?[^\S\n]*\n', file.readline(100))  # Excel's own way to say it
        self._line, start = (2, file.tell()) if hint else (1, start)
        file.seek(start)
        sample = file.read(200_000).decode(errors="ignore")
        sample = sample.replace('\\"', '""') if escapes else sample
        given = options.delimiter or (hint and hint[1].decode("latin-1"))
        self.delimiter = self._mark = _NAMED.get(given, given) if given else _find_delimiter(sample, self.notes)
        if len(self._mark) != 1 or self._mark in '"\r\n':
            raise InputError(f"delimiter must be one character, tab, space or none, got {self._mark!r}.")
        file.seek(start)
        count, empty_at_end = self._count_lines()
        check_size(count - empty_at_end, 1, is_exact=False)
        check_size(empty_at_end, 1, is_exact=False)
        file.seek(start)
        named = max([0, *(options.header or ()), *(options.skip or ())])
        self._tail = self._line + count - empty_at_end - _TAIL - 2 * (options.footer or 0)
        self.head = self._rows(named + _HEAD if self._tail > named + 4 * _HEAD else None)
        if self._line < self._tail:
            self.lines = count
            check_size(count - empty_at_end, min(len(row.cells) for row in self.head[-5:]), is_exact=False)

    def _count_lines(self) -> tuple[int, int]:
        count, empty, blank = 1, 0, b" \t\r\n" + self._mark.encode()
        while block := self._file.read(_BLOCK):
            if b"\0" in block:
                raise not_text()
            count += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            filled = len(block.rstrip(blank))
            empty = block.count(b"\n", filled) + (0 if filled else empty)
        return count, empty

    def _rows(self, until: int | None) -> list[Row]:
        """Up to the row that ends on or after that line."""
        rows, first, last = [], self._line, ""

        def lines() -> Iterator[str]:
            nonlocal last
            while line := self._file.readline(_LONGEST):
                if len(line) == _LONGEST or line.count(self._mark.encode()) > 10**6:
                    raise InputError(f"line {self._line} is past the limit of {_LONGEST >> 20} MB. Is it a table?")
                last = line.decode()
                yield last.replace('\\"', '""') if self._escapes else last

        reader = _reader(lines(), self._mark)
        try:
            for cells in reader:
                check_size(1, len(cells), is_exact=False)
                is_blank = len(cells) < 2 and not trimmed(last)
                rows.append(Row(self._line, [] if is_blank else [trimmed(cell) for cell in cells]))
                self._line = first + reader.line_num
                if until is not None and self._line > until:
                    break
        except csv.Error as error:
            cause = str(error).partition(" - ")[0]
            raise Unsplittable(f"line {self._line} cannot be split ({cause}). Look for an unclosed quote.") from None
        return rows

    def rest(self, fields: int, width: int) -> Iterator[Block | list[Row]]:
        while self._line < self._tail:
            start = self._file.tell()
            data = self._file.read(max(_BLOCK, 4000 * fields)) + self._file.readline(_LONGEST)
            ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))[: self._tail - self._line]
            arrays = self._parsed(data[: ends[-1] + 1], len(ends), fields) if len(ends) else None
            if arrays is None or any(extra.buffers()[2].size for extra in arrays[width:]):
                self._file.seek(start)
                yield self._rows(self._line + min(len(ends), 20_000))
            else:
                self._file.seek(start + int(ends[-1]) + 1)
                yield Block(self._line, arrays[:width])
                self._line += len(ends)
        yield self._rows(None)

    def _parsed(self, data: bytes, count: int, fields: int) -> list[Any] | None:
        """None unless each line is one plain row, which both parsers split alike."""
        import pyarrow as pa
        from pyarrow import csv as arrow

        mark, names = self._mark, [str(i) for i in range(fields)]
        is_padded = mark == " " and any(each in b"\n" + data for each in (b"  ", b"\n ", b" \n", b" \r"))
        if self._escapes or is_padded or not mark.isascii() or not _has_plain_quotes(data, mark):
            return None
        try:
            table = arrow.read_csv(
                pa.BufferReader(data),
                arrow.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
                arrow.ParseOptions(delimiter=mark, newlines_in_values=False),
                arrow.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != count:
            return None
        return [each.chunk(0) if each.num_chunks == 1 else each.combine_chunks() for each in table.columns]


def with_quoted_na_marked(file: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """R quotes the text "NA", and not the missing value. In a file that quotes every cell, quotes say nothing."""
    start, has_bare_cells = file.tell(), False
    while block := file.read(_BLOCK) + file.readline(_LONGEST):
        if b'"' in block and b'"NA"' in block:
            has_bare_cells = has_bare_cells or bool(re.search(rb"\w", re.sub(rb'"[^"]*"', b"", block)))
    file.seek(start)
    if not has_bare_cells:
        return file
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(1 << 22))  # noqa: SIM115
    while block := file.read(_BLOCK) + file.readline(_LONGEST):
        copy.write(re.sub(rb'(?<![^\n\t;|, ])"NA"(?![^\r\n\t;|, ])', f'"{QUOTED_NA}"'.encode(), block))
    copy.seek(0)
    return copy


def _has_plain_quotes(data: bytes, delimiter: str) -> bool:
    """Whether quotes only enclose whole cells, or stand doubled within them."""
    if b'"' not in data:
        return True
    codes, beside = np.frombuffer(data, np.uint8), np.zeros(256, bool)
    beside[list(f'"\r\n{delimiter}'.encode())] = True
    quotes = np.flatnonzero(codes == ord('"'))
    return bool(len(quotes) % 2 == 0 and beside[codes[quotes[::2] - 1]].all() and beside[codes[quotes[1::2] + 1]].all())


def _reader(lines: Iterable[str], delimiter: str, strict: bool = True) -> Any:
    # Stray spaces at the end of a line, or after a closing quote.
    stray = re.compile(r" +(?=\r?$)" if delimiter == " " else rf'(?<=[^"]") +(?={re.escape(delimiter)}|\r?$)')
    cleaned = (stray.sub("", line) if delimiter == " " or '" ' in line else line for line in lines)
    return csv.reader(cleaned, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(sample: str, notes: list[str]) -> str:
    """The one that gives the most rows of equal width; the comma loses ties, as it may be a decimal mark."""
    lines = [line.strip() for line in sample.split("\n", 300)[:300] if line.strip()]
    is_value = re.compile(r'[^,;|\t]*,?[^,;|\t]*|""').fullmatch
    values = lines[1:-1] if len(sample) > 190_000 else lines[1:]
    if values and not re.search("[,;|\t]", lines[0]) and all(is_value(each) and _is_one_value(each) for each in values):
        if " " in lines[0] and any(" " in each for each in values):
            notes.append(_ONE_COLUMN)
        return _NAMED["none"]
    agreeing = dict.fromkeys(_DELIMITERS + " ", 0)
    for delimiter in filter(sample.__contains__, agreeing):
        try:
            rows = list(itertools.islice(_reader(io.StringIO(sample, newline=""), delimiter, strict=False), 300))
        except csv.Error:
            rows = []
        agreeing[delimiter] = max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
    best = max(_DELIMITERS, key=agreeing.__getitem__)
    if not agreeing[" "] >= len(lines) - 1 > 2 * agreeing[best]:
        return best
    if all(re.match(r'"[^"]*" ', each) for each in values) and re.match(r'"[^"]*"( "|$)', lines[0]):  # R's write.table
        return " "
    if " " in lines[0] and (re.search(r'[\d"] +-?\d', sample) or _has_a_column_of_numbers(values)):
        notes.append("spaces were taken to part its columns; for one column, give delimiter=none")
        return " "
    if " " in lines[0] and not agreeing[best]:
        notes.append(_ONE_COLUMN)
    return best


def _has_a_column_of_numbers(lines: list[str]) -> bool:
    """Once they are split at spaces."""
    columns = zip(*_reader(lines, " ", strict=False), strict=False)
    return any(any(map(readings, cells)) and all(map(_is_one_value, cells)) for cells in columns)


def _is_one_value(line: str) -> bool:
    is_moment = re.fullmatch(r"\d{1,4}([-/.])\d\d?\1\d{1,4} \d\d?:[\d:.+Z-]+( [AP]M)?", line)
    return bool(readings(line) or is_missing_word(line.strip('"')) or is_moment)
