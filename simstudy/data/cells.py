"""From a file's bytes to rows of cells, whatever its container, encoding and delimiter."""

import csv
import io
import itertools
import re
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from simstudy import limits
from simstudy.errors import InputError, listing, unknown
from simstudy.files import marked_encoding

_DELIMITERS = "\t;|,"
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1252",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]


@dataclass
class Cells:
    """Text is trimmed; a spreadsheet's numbers stay floats. `lines` numbers the rows as an editor would."""

    rows: list[list[Any]]
    lines: list[int]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def check_size(rows: int, columns: int) -> None:
    if rows * columns > limits.TABLE_CELLS or columns > limits.TABLE_COLUMNS:
        raise InputError(
            f"about {rows:,} rows by {columns:,} columns is past the limit of {limits.TABLE_CELLS:,} cells "
            f"and {limits.TABLE_COLUMNS:,} columns. Use a part of the table."
        )


def trimmed(text: str) -> str:
    return text.strip().strip("\u200b\ufeff\x1a").strip()


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_cells(data: bytes, sheet: str | None) -> Cells:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_unpacked_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None and str(sheet) not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names)
        sheets = [book.get_sheet_by_name(name) for name in (book.sheet_names if sheet is None else [str(sheet)])]
        filled = [each for each in sheets if each.height] or sheets[:1]
        tables = [each for each in filled if each.height > 1 and each.width > 1] or filled
        if len(tables) > 1:
            raise InputError(f"it has several sheets ({listing(each.name for each in tables)}). Name one with sheet=.")
        check_size(tables[0].total_height, tables[0].total_width)
        rows = [[_spreadsheet_value(cell) for cell in row] for row in tables[0].to_python(skip_empty_area=False)]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"it is not a readable workbook ({error}). Save it again, without a password.") from None
    notes = [f"read the sheet {tables[0].name!r}, as the others hold no table"] if len(filled) > 1 else []
    return Cells(rows, list(range(1, len(rows) + 1)), notes=notes)


def _check_unpacked_size(data: bytes) -> None:
    """A small workbook can unpack to gigabytes, or name one far cell that makes the sheet huge."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > 2 * limits.TABLE_BYTES:
            raise InputError(
                f"it unpacks to more than the limit of {2 * limits.TABLE_BYTES // 10**6} MB. Save it as CSV."
            )
        for part in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
                rows = columns = 0
                with archive.open(part) as sheet:
                    while block := sheet.read(1 << 22):
                        places = re.findall(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>/]*>', block) or [(b"A", b"0")]
                        letters = max({column for column, _ in places}, key=lambda name: (len(name), name))
                        columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(reversed(letters))))
                        rows = max(rows, int(places[-1][1]))
                        check_size(rows, columns)


def _spreadsheet_value(cell: Any) -> float | str:
    if isinstance(cell, bool):
        return str(cell).upper()
    return float(cell) if isinstance(cell, int | float) else trimmed(str(cell))


def text_cells(data: bytes, encoding: str | None, delimiter: str | None) -> Cells:
    text, notes = _decode(data, encoding)
    skipped = 0
    if hint := re.match(r'"?sep=(.)"?[^\S\r\n]*(?:\r\n|\r|\n)', text):  # Excel's own way to say it
        text, delimiter, skipped = text[hint.end() :], delimiter or hint[1], 1
    delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter or _find_delimiter(text[:200_000])
    if len(delimiter) != 1:
        raise InputError(f"delimiter must be one character or tab, got {delimiter!r}.")
    count = max(text.count("\n"), text.count("\r"), 1)
    check_size(count, text.count(delimiter) // count + 1)
    reader = _reader(text, delimiter)
    cells, start = Cells([], [], delimiter, notes), 1
    try:
        for row in reader:
            check_size(1, len(row))
            cells.rows.append([trimmed(cell) for cell in row])
            cells.lines.append(start + skipped)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start + skipped} cannot be split ({error}). Look for an unclosed quote.") from None
    return cells


def _reader(text: str, delimiter: str, strict: bool = True) -> Any:
    if delimiter == " ":
        text = re.sub(r"(?m) +(?=\r?$)", "", text)
    elif '" ' in text:  # stray spaces after a closing quote
        text = re.sub(rf'(?m)(?<=[^"]") +(?={re.escape(delimiter)}|\r?$)', "", text)
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(sample: str) -> str:
    """The one that gives the most rows of equal width; the comma loses ties, as it may be a decimal mark."""
    lines = [line.strip() for line in sample.splitlines() if line.strip()][:300]
    if lines and "," not in lines[0] and all(re.fullmatch(r"[-+]?[\d.]+(,\d+)?%?|NA", line) for line in lines[1:]):
        return "\t"  # one column, perhaps with decimal commas
    agreeing = {}
    for delimiter in _DELIMITERS + " ":
        try:
            rows = list(itertools.islice(_reader(sample, delimiter, strict=False), 300))
        except csv.Error:
            rows = []
        widths = Counter(len(row) for row in rows if len(row) > 1)
        agreeing[delimiter] = max(widths.values(), default=0)
    best = max(_DELIMITERS, key=agreeing.__getitem__)
    spaced = agreeing[" "] >= len(lines) - 1 > 2 * agreeing[best] and re.search(r'[\d"] +-?\d', sample)
    return " " if spaced and " " in lines[0] else best


def _decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    notes = []
    if (encoding := encoding or marked_encoding(data)) is None:
        encoding = _guess_code_page(data)
        word = re.search(rb"[\w\x80-\xff]*[\x80-\xff][\w\x80-\xff]*", data[:1_000_000])
        example = f" (as in {word[0].decode(encoding, 'replace')[:30]!r})" if word else ""
        notes.append(f"it is not UTF-8 and was read as {encoding}{example}; if that is wrong, give encoding=")
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"it cannot be read as {encoding} ({error}). Give encoding=, or save it as UTF-8.") from None
    if "\0" in text:
        raise InputError("it is not a text table. Save it as CSV, xlsx or Parquet.")
    return text.lstrip("\ufeff"), notes


def _guess_code_page(data: bytes) -> str:
    """Western text has few accents in a row; other alphabets are told apart by their statistics."""
    sample = data[:1_000_000]
    as_utf8 = sample.decode("utf-8", "replace")
    if 4 * as_utf8.count("\ufffd") <= len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 0 or re.search(
        "Ã[©¨¤¶¼§]", sample.decode("latin-1")
    ):
        line = data.decode("utf-8", "replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(f"it is UTF-8 except at line {line}. Retype that line, or give encoding=.")
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|[a-z][\xb3\xb9\xbf][a-z]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", sample))
    if (best := from_bytes(words, cp_isolation=_CODE_PAGES).best()) is None:
        raise InputError("its encoding is unknown. Give encoding= (such as cp1251), or save it as UTF-8.")
    return best.encoding
