"""The one reader behind every command and study."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from simstudy.data import formats, statistical, typed
from simstudy.data.cells import Cells, Options, Purpose, check_size
from simstudy.data.columns import TextWanted
from simstudy.data.delimited import Text, Unsplittable, with_quoted_na_marked
from simstudy.data.encodings import as_utf8
from simstudy.data.frames import as_frame
from simstudy.data.r_files import read_r
from simstudy.errors import InputError
from simstudy.support import limits
from simstudy.support.checks import one_of, whole_number
from simstudy.support.files import open_bytes


class TableNote(UserWarning):
    """The reader left something out, or chose a reading."""


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    header: int | Sequence[int] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    percent: str = "points",
    missing: Sequence[str] = (),
    text: Sequence[str] = (),
    numbers: Sequence[str] = (),
    columns: Sequence[str] | None = None,
    skip: Sequence[int] | None = None,
    footer: int | None = None,
    row_names: bool | None = None,
    default_missing: bool = True,
    merged: bool = True,
    labels: bool = True,
) -> pd.DataFrame:
    """Read a table as people save them: text, workbooks, Parquet, Feather, JSON, SPSS, Stata, SAS and R, packed or not.

    What the file leaves in doubt is refused, with the cell and the option that settles it. Whatever is left out
    or changed is reported in one warning, with the option that turns the guess off.

    Parameters
    ----------
    path : str or path
        The file. Its format is found from its content.
    sheet : str, optional
        The name of the sheet, the R object or the zipped file, if several hold a table.
    header : int or sequence of int, optional
        The line of the column names, counted from 1, or the lines to join; 0 if there is none.
    delimiter, encoding : str, optional
        Found from the content unless given. A delimiter may be "tab", "space", or "none" for one column.
    decimal : str, optional
        "." or ",".
    percent : str
        12% is 12 as "points" and 0.12 as "fraction".
    missing : sequence of str
        Further texts or codes that stand for a missing value.
    text, numbers : sequence of str
        Columns to keep as they are written, and columns to read as numbers though they look like codes.
    columns : sequence of str, optional
        Read only these.
    skip : sequence of int, optional
        The lines to leave out, such as a row of units; [] for none.
    footer : int, optional
        How many last rows are notes or summaries. 0 keeps every row, empty ones too.
    row_names : bool, optional
        Whether the first column is the index. By default it is if it has no heading and can be.
    default_missing : bool
        Whether NA, None, #DIV/0! and the like, and the values that a file declares missing, are missing.
    merged : bool
        Whether a workbook's cell that is merged downwards fills its rows.
    labels : bool
        Whether value labels take the place of their codes.

    Returns
    -------
    DataFrame
        With numbers as numbers.

    Examples
    --------
    >>> _ = Path("doses.csv").write_text("dose;effect\\n1;0,5\\n2;1,25\\n")
    >>> read_table("doses.csv", decimal=",")["effect"].tolist()
    [0.5, 1.25]
    """
    return read_for(
        Purpose(),
        path,
        sheet=sheet,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        percent=percent,
        missing=missing,
        text=text,
        numbers=numbers,
        columns=columns,
        skip=skip,
        footer=footer,
        row_names=row_names,
        default_missing=default_missing,
        merged=merged,
        labels=labels,
    )


def read_for(purpose: Purpose, path: str | os.PathLike[str], **given: Any) -> pd.DataFrame:
    """`read_table` with its options, for a caller that knows what the table is for."""
    options = _checked(Options(**given, purpose=purpose))
    notes: list[str] = []
    with ExitStack() as stack:
        file = stack.enter_context(open_bytes(Path(path).expanduser(), limits.TABLE_BYTES))
        try:
            table = _read(file, options, stack, notes)
            check_size(*table.shape)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except MemoryError:
            raise InputError(f"{path}: there is too little memory to read it. Use a part of the table.") from None
    if notes:
        warnings.warn(f"{path}: {'; '.join(notes)}.", TableNote, stacklevel=3)
    return table


def _checked(given: Options) -> Options:
    for name in ("default_missing", "merged", "labels"):
        one_of(name, getattr(given, name), [True, False])
    one_of("row_names", given.row_names, [None, True, False])
    one_of("decimal", given.decimal, [None, ".", ","])
    one_of("percent", given.percent, ["points", "fraction"])
    return replace(
        given,
        sheet=None if given.sheet is None else str(given.sheet),
        header=None if given.header is None else _lines("header", given.header),
        skip=None if given.skip is None else _lines("skip", given.skip),
        footer=None if given.footer is None else whole_number("footer", given.footer, 0),
        missing=_texts(given.missing),
        columns=None if given.columns is None else _texts(given.columns),
        text=_texts(given.text),
        numbers=_texts(given.numbers),
    )


def _listed(option: Any) -> list[Any]:
    return list(option) if np.iterable(option) and not isinstance(option, str) else [option]


def _texts(option: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(str, _listed(option))))


def _lines(name: str, option: Any) -> tuple[int, ...]:
    return tuple(sorted({whole_number(name, line, 0) for line in _listed(option)} - {0}))


def _read(file: IO[bytes], options: Options, stack: ExitStack, notes: list[str]) -> pd.DataFrame:
    kind, file, sheet = formats.opened(file, options.sheet, stack)
    options = replace(options, sheet=sheet)
    if kind == "text":
        file = as_utf8(file, options.encoding, stack, notes)
        return _read_text(with_quoted_na_marked(file, stack), options, notes)
    data = file.read()
    if kind == "workbook":
        from simstudy.data.workbooks import sheet_cells

        cells = sheet_cells(data, options)
        return _from_cells(lambda: cells, options, notes)
    if kind == "JSON":
        cells = typed.json_cells(data)
        return _from_cells(lambda: cells, replace(options, header=(1,), skip=(), footer=0), notes)
    if kind in statistical.READERS:
        table = statistical.read_statistical(kind, data, options, notes)
    else:
        table = read_r(data, options, notes) if kind == "R" else typed.read_arrow(kind, data)
    return typed.with_options(table, options, notes)


def _read_text(file: IO[bytes], options: Options, notes: list[str]) -> pd.DataFrame:
    start = file.tell()

    def text(escapes: bool) -> Text:
        file.seek(start)
        return Text(file, options, escapes)

    try:
        return _from_cells(lambda: text(False), options, notes)
    except Unsplittable as refusal:
        try:
            table = _from_cells(lambda: text(True), options, notes)
        except Unsplittable:
            raise refusal from None
    notes.append('\\" within quotes was read as a quote, as R writes it')
    return table


def _from_cells(cells: Callable[[], Cells], options: Options, notes: list[str]) -> pd.DataFrame:
    as_written: set[int] = set()
    while True:
        own = list((found := cells()).notes)
        try:
            table = as_frame(found, options, as_written, own)
        except TextWanted as wanted:
            as_written |= set(wanted.args)
        else:
            notes += own
            return table
