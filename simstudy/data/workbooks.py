"""Excel and OpenDocument workbooks, on calamine."""

import contextlib
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from openpyxl.utils import get_column_letter

from simstudy.data import ods, xls, xlsx
from simstudy.data.cells import Cells, Options, Row, check_size, check_unpacked, trimmed
from simstudy.data.shown import Shown
from simstudy.errors import InputError, listing, unknown


def sheet_cells(data: bytes, options: Options) -> Cells:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        zipped = xlsx if archive and "xl/workbook.xml" in archive.namelist() else ods
        if archive:
            check_unpacked(sum(part.file_size for part in archive.infolist()), 2)
            xlsx.check_extent(archive)
            ods.check_extent(archive)
        with _without_panics("it"):
            try:
                book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            except CalamineError:
                if not archive:
                    raise
                book = CalamineWorkbook.from_filelike(_packed_anew(archive))
            sheet, notes = _chosen(book, options.sheet)
        rows = _values(sheet)
        notes += _restore(rows, zipped.shown(archive, sheet.name) if archive else xls.shown(data, sheet.name))
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"it is not a readable workbook ({error}). Save it again, without a password.") from None
    if options.merged:
        notes += _fill_merged(rows, sheet.merged_cell_ranges or [])
    return Cells([Row(line, row) for line, row in enumerate(rows, 1)], notes)


def _packed_anew(archive: zipfile.ZipFile) -> io.BytesIO:
    """calamine refuses an archive whose two lists of its parts differ, even in their times. Spreadsheets open it."""
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as packed:
        for name in dict.fromkeys(archive.namelist()):
            packed.writestr(name, archive.read(name))
    copy.seek(0)
    return copy


def _chosen(book: Any, name: str | None) -> tuple[Any, list[str]]:
    if name is not None and name not in book.sheet_names:
        raise unknown("sheet", name, book.sheet_names)
    sheets = [book.get_sheet_by_name(each) for each in (book.sheet_names if name is None else [name])]
    if not (filled := [each for each in sheets if each.height] or sheets[:1]):
        raise InputError("it has no sheet. Check that the table was saved.")
    for each in filled:
        check_size(each.total_height + 1, each.total_width + 1, is_exact=False)
    tables = [each for each in filled if each.height > 1 and (each.width > 1 or _has_numbers(each))] or filled
    if len(tables) > 1:
        raise InputError(f"it has several sheets ({listing(each.name for each in tables)}). Name one with sheet=.")
    return tables[0], [f"read the sheet {tables[0].name!r}, as the others hold only lines of text"] * (len(filled) > 1)


def _has_numbers(sheet: Any) -> bool:
    return any(not isinstance(cell, str) for row in sheet.to_python(nrows=100) for cell in row)


def _values(sheet: Any) -> list[list[Any]]:
    def plain(cell: Any) -> float | str:
        if isinstance(cell, bool):
            return str(cell).upper()
        return float(cell) if isinstance(cell, int | float) else trimmed(str(cell))

    with _without_panics(f"its sheet {sheet.name!r}"):
        return [[plain(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]


@contextlib.contextmanager
def _without_panics(what: str) -> Iterator[None]:
    """calamine overflows on an absurd date or duration, and Rust then writes its panic to the terminal."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # there may be no standard error
            kept = os.dup(2)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, 2)
            os.dup2(stack.enter_context(open(os.devnull, "w")).fileno(), 2)
        try:
            yield
        except BaseException as error:
            if type(error).__name__ not in ("PanicException", "OverflowError", "ValueError"):
                raise
            raise InputError(
                f"{what} has a cell that cannot be read ({error}), most likely a huge number formatted as a date or "
                "a duration. Format that column as numbers."
            ) from None


def _address(row: int, column: int) -> str:
    return f"{get_column_letter(column + 1)}{row + 1}"


def _restore(rows: list[list[Any]], found: Iterator[Shown]) -> list[str]:
    """Puts errors and padded codes into the rows. Returns notes."""
    try:
        cells = list(found)
    except MemoryError:
        raise
    except Exception:  # an xlsb, or an oddity that calamine forgave
        return ["its error cells, if any, cannot be told from empty ones and are missing; save it as xlsx to see them"]
    for row, column, text in cells:
        if text is not None:
            rows.extend([""] * len(rows[0] if rows else ()) for _ in range(row + 1 - len(rows)))
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
        elif row < len(rows) and column < len(rows[row]):
            rows[row][column] = ""
    if not (uncomputed := [_address(row, column) for row, column, text in cells if text is None]):
        return []
    places = listing(uncomputed, 4)
    return [f"the formulas in {places} were never computed and are missing; open and save the file in a spreadsheet"]


def _fill_merged(rows: list[list[Any]], ranges: list[Any]) -> list[str]:
    """A value that is merged downwards holds for each of its rows."""
    down, across = [], []
    for (top, left), (bottom, right) in sorted(ranges):
        if top < len(rows) and left < len(rows[top]) and rows[top][left] != "":
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
            down += [_address(top, left)] * (bottom > top)
            across += [_address(top, left)] * (right > left and isinstance(rows[top][left], float))
    notes = [f"cells merged downwards from {listing(down, 4)} fill their rows (merged=False leaves them missing)"]
    return notes * bool(down) + [f"the numbers merged across at {listing(across, 4)} stand in one column"] * bool(
        across
    )
