"""Tables as CSV, Markdown, LaTeX, xlsx and Parquet. Text stays text in each."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.latex import latex_text
from simstudy.errors import InputError
from simstudy.support.checks import one_of
from simstudy.support.files import atomic, write_text

DATA_FORMATS = (".csv", ".tsv", ".xlsx", ".parquet")


def shown(value: Any) -> str:
    """A cell for people to read."""
    if type(value) in (str, int):
        return str(value)
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:z.4g}"
    return str(value)


def _inert(value: Any) -> Any:
    """Spreadsheets run a CSV cell that starts like a formula, unless an apostrophe leads."""
    is_formula = isinstance(value, str) and re.match(r"[=@\t\r]|[-+](?![\d.eE+-]*$|[\d.e-]+ \([\d.e-]+\)$)", value)
    return f"'{value}" if is_formula else value


def to_csv(table: pd.DataFrame, delimiter: str = ",") -> str:
    safe = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].map(_inert)
    return str(safe.rename(columns=_inert).to_csv(index=False, sep=delimiter, lineterminator="\n"))


def _rows(table: pd.DataFrame, escape: Callable[[str], str]) -> list[list[str]]:
    escape = cache(escape)
    return [[escape(shown(cell)) for cell in row] for row in [table.columns, *table.itertuples(index=False)]]


def _is_numeric(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]


def markdown_text(text: str) -> str:
    text = re.sub(r"[\\`*|$\[\]~]|(?<!\w)_|_(?!\w)", lambda found: "\\" + found[0], " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;")


def to_markdown(table: pd.DataFrame) -> str:
    head, *body = _rows(table, markdown_text)
    rule = ["---:" if numeric else "---" for numeric in _is_numeric(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, rule, *body])


def to_latex(table: pd.DataFrame) -> str:
    """A tabular for the booktabs package."""
    head, *body = (" & ".join(row) + r" \\" for row in _rows(table, latex_text))
    alignment = "".join("r" if numeric else "l" for numeric in _is_numeric(table))
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write in the format that the suffix names."""
    as_text = {".csv": to_csv, ".tsv": lambda each: to_csv(each, "\t"), ".md": to_markdown, ".tex": to_latex}
    suffix = one_of("table format", path.suffix.lower(), [*DATA_FORMATS, ".md", ".tex"])
    if suffix in as_text:
        write_text(path, as_text[suffix](table))
        return
    with atomic(path) as temporary, temporary.open("wb") as file:
        if suffix == ".parquet":
            _write_parquet(table, file)
        else:
            _write_workbook(table, file)


def _write_workbook(table: pd.DataFrame, file: Any) -> None:
    from openpyxl.utils.exceptions import IllegalCharacterError

    zoned = {name: table[name].map(shown) for name in table.select_dtypes("datetimetz")}  # Excel has no time zones
    (table := table.copy(deep=False))[list(zoned)] = pd.DataFrame(zoned, table.index)
    with pd.ExcelWriter(file, engine="openpyxl") as book:
        try:
            table.to_excel(book, index=False)
        except IllegalCharacterError as error:
            raise InputError(f"A workbook cannot hold control characters ({str(error)!r}). Write a CSV.") from None
        for row in next(iter(book.sheets.values())).iter_rows():
            for cell in row:
                if cell.data_type in ("f", "e"):  # text that looks like a formula or an error
                    cell.data_type = "s"


def _is_plain(table: pd.DataFrame) -> bool:
    """Whether it has only named columns of NumPy numbers or text, as the results have."""
    kinds = (isinstance(kind, np.dtype) and kind.kind in "biufO" for kind in table.dtypes)
    is_numbered = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    if not (is_numbered and all(kinds) and table.columns.is_unique and all(type(name) is str for name in table)):
        return False
    texts = table.select_dtypes("object").items()
    return all(pd.api.types.infer_dtype(column, skipna=True) in ("string", "empty") for _, column in texts)


def _write_parquet(table: pd.DataFrame, file: Any, rows_at_once: int = 65_536) -> None:
    """A plain table goes in slices, so that writing does not double the memory."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    if not _is_plain(table):
        named = table if table.columns.nlevels > 1 else table.rename(columns=str)
        try:
            named.to_parquet(file, compression="zstd", index=None if any(table.index.names) else False)
        except (pa.ArrowException, ValueError, TypeError) as error:
            raise InputError(f"The table cannot be written as Parquet ({error}). Give each column one type.") from None
        return
    kinds = {
        name: pa.string() if kind.kind == "O" else pa.from_numpy_dtype(kind) for name, kind in table.dtypes.items()
    }
    schema = pa.schema(kinds)
    # Dictionaries pay only for what repeats, and a count packs best as its steps.
    counts = {name: "DELTA_BINARY_PACKED" for name, kind in kinds.items() if kind == pa.int64()}
    texts = [name for name, kind in kinds.items() if kind == pa.string()]
    options = {"compression": "zstd", "use_dictionary": texts, "column_encoding": counts, "write_statistics": False}

    def array(column: pd.Series, kind: Any) -> Any:
        values = column.to_numpy()
        if (
            kind == pa.string()
            and values.dtype == object
            and len(values)
            and values.tolist().count(values[0]) == len(values)
        ):
            return pa.repeat(pa.array(values[:1], kind, from_pandas=True)[0], len(values))
        return pa.array(column, kind, from_pandas=True)

    with pq.ParquetWriter(file, schema, **options) as out, ThreadPoolExecutor(1) as thread:
        written = thread.submit(int)
        for start in range(0, len(table), rows_at_once):
            part = table.iloc[start : start + rows_at_once]
            arrays = [array(part[name], kind) for name, kind in kinds.items()]
            written.result()  # the next slice is converted while the last is written
            written = thread.submit(out.write_table, pa.Table.from_arrays(arrays, schema=schema))
        written.result()
