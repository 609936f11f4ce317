"""Files whose columns have types of their own: Parquet, Feather and JSON, and the options that apply to all such."""

import json
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.data.cells import Cells, Options, Row, check_size, check_unpacked, trimmed
from simstudy.data.frames import check_names
from simstudy.data.names import as_asked
from simstudy.data.numbers import readings
from simstudy.errors import InputError, listing

_FOR_TEXT = ("header", "skip", "footer", "delimiter", "decimal")
_FRAME_STARTS = 0x184D2204, 0xFD2FB528  # LZ4, Zstandard


def read_arrow(kind: str, data: bytes) -> pd.DataFrame:
    try:
        return _parquet(data) if kind == "Parquet" else _as_pandas(_feather(data))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"it is not a readable {kind} file ({error}). Write it again.") from None


def from_single_precision(column: Any) -> Any:
    """Single precision as the decimals that it stands for. A plain conversion turns 0.05 into 0.0500000007."""
    return pa.array(np.asarray(column, np.float32)).cast(pa.string()).cast(pa.float64()).to_numpy()


def _as_pandas(table: Any) -> pd.DataFrame:
    decimals = [field.name for field in table.schema if pa.types.is_decimal(field.type)]
    return table.to_pandas(use_threads=False).astype(dict.fromkeys(decimals, float))


def _parquet(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    about, schema = file.metadata, file.schema_arrow
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    check_size(about.num_rows, about.num_columns, is_exact=False)
    check_size(sum(each.column(j).num_values for each in groups for j in range(about.num_columns)) // 2, 1)
    check_unpacked(sum(each.total_byte_size for each in groups), 2)
    # One long text, repeated, takes no room in the file. It is measured before it is spelt out.
    texts = [each.name for each in schema if each.type in (pa.string(), pa.large_string(), pa.binary())]
    packed = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read(texts, use_threads=False)
    for part in (part for column in packed.columns for part in column.chunks):
        lengths = pc.binary_length(part.dictionary).take(part.indices)
        check_unpacked(pc.sum(lengths).as_py() or 0, 2)
    return _as_pandas(file.read(use_threads=False))


def _feather(data: bytes) -> Any:
    from pyarrow import feather

    # Each compressed buffer starts at a multiple of 8, with its unpacked length and then the codec's mark.
    words = np.frombuffer(data, "<u8", len(data) // 8)
    lengths = words[:-1][np.isin(np.frombuffer(data, "<u4", 2 * len(words))[2::2], _FRAME_STARTS)]
    check_unpacked(int(lengths[lengths < 2**44].sum()), 2)
    return feather.read_table(pa.BufferReader(data), use_threads=False)


def json_cells(data: bytes) -> Cells:
    """A list of records, a record on each line, or a list for each column. Nested names are joined by points."""
    try:
        text = data.decode("utf-8-sig")
        check_size(text.count('":') // 2, 1)
        try:
            found = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            found = [json.loads(line) for line in text.split("\n") if line.strip()]
        if isinstance(found, dict) and all(isinstance(each, list) for each in found.values()):
            found = [dict(zip(found, row, strict=True)) for row in zip(*found.values(), strict=True)]
        if not isinstance(found, list) or not all(isinstance(each, dict) for each in found):
            raise InputError('it is JSON, but no list of records. Write it as one, as with orient="records".')
        records = [dict(_flattened(each, "")) for each in found]
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not a readable JSON table ({error}). Write it again, as a list of records.") from None
    names = list(dict.fromkeys(name for record in records for name in record))
    check_size(len(records), len(names))
    rows = [Row(line, [record.get(name, "") for name in names]) for line, record in enumerate(records, 2)]
    return Cells([Row(1, names), *rows])


def _flattened(record: dict[str, Any], prefix: str) -> Any:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, bool | str) or value is None or value != value:
            yield (
                prefix + name,
                trimmed(value) if isinstance(value, str) else str(value).upper() * isinstance(value, bool),
            )
        else:
            is_exact = isinstance(value, float) or (isinstance(value, int) and abs(value) <= 2**53)
            yield prefix + name, float(value) if is_exact else json.dumps(value)


def with_options(table: pd.DataFrame, options: Options, notes: list[str]) -> pd.DataFrame:
    if idle := [
        f"{each.name}="
        for each in fields(options)
        if each.name in _FOR_TEXT and getattr(options, each.name) is not None
    ]:
        notes.append(f"{listing(idle)} has no meaning for this format, and was not used")
    if (names := as_asked(list(table), options.asked, notes)) != list(table):
        table = table.set_axis(names, axis=1)
    by_text = {str(name): name for name in table}
    check_names(list(by_text), options)
    if options.row_names is not None and options.row_names == isinstance(table.index, pd.RangeIndex):
        table = table.set_index(table.columns[0]) if options.row_names else table.reset_index()
    if options.columns is not None:
        table = table[[by_text[name] for name in options.columns]].copy()
    codes = [*options.missing, *(found["."] for text in options.missing if "." in (found := readings(text)))]
    for name, column in table.items():
        if codes and column.dtype.kind not in "bMm" and (is_code := column.astype(object).isin(codes)).any():
            column = table[name] = column.mask(is_code)
        if str(name) in options.text:
            texts = (f"{each:.15g}" if isinstance(each, float) else str(each) for each in column.astype(object))
            table[name] = np.where(column.isna(), None, np.array(list(texts), object))  # type: ignore[call-overload]
        elif str(name) in options.numbers:
            try:
                table[name] = pd.to_numeric(column.astype(object))
            except (ValueError, TypeError) as error:
                raise InputError(f"column {name!r} is not all numbers ({error}). Take it out of numbers=.") from None
    return table
