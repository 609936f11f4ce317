"""R's .rds and .rda files. rdata parses them, and runs nothing that they hold."""

import re
import struct
import warnings
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.cells import Options, check_size
from simstudy.data.statistical import Coding, decoded
from simstudy.errors import InputError, listing, missing_extra, unknown

_UNITS = {"secs": "s", "mins": "m", "hours": "h", "days": "D", "weeks": "W"}


def read_r(data: bytes, options: Options, notes: list[str]) -> pd.DataFrame:
    try:
        from rdata import parser
    except ImportError:
        raise missing_extra("it is an R file, and reading one", "r") from None

    # 1:n is stored as its length, first value and step.
    for found in re.findall(rb"(?s)\0\0\0\x0e\0\0\0\x03(.{24})", data) if b"compact_" in data else ():
        length, _, step = struct.unpack(">3d", found)
        check_size(int(length) if abs(step) == 1 and length.is_integer() else 0, 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            top = parser.parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds").object
        objects = _pairs(top) if data.startswith(b"RD") else {"": top}
        table, codings = _frame(_chosen(objects, options.sheet, notes), options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # rdata has no errors of its own
        raise InputError(f"it is not a readable R file ({error!r}). Save the data frame again, or as CSV.") from None
    return decoded(table, codings, options, notes)


def _kind(node: Any) -> str:
    return str(node.info.type.name)


def _pairs(node: Any) -> dict[str, Any]:
    """A pair list, as attributes and an .rda file's objects are kept."""
    found = {}
    while node is not None and _kind(node) == "LIST":
        found[_text((node.tag.referenced_object or node.tag).value, None)], node = node.value
    return found


def _text(node: Any, encoding: str | None) -> Any:
    is_latin = node.info.gp & 4
    return None if node.value is None else node.value.decode("cp1252" if is_latin else encoding or "utf-8")


def _plain(node: Any, encoding: str | None) -> Any:
    if node is None:
        return np.empty(0)
    if _kind(node) == "STR":
        return np.array([_text(each, encoding) for each in node.value], object)
    values = node.value
    if np.ma.is_masked(values):
        return values.astype(float).filled(np.nan)
    return np.asarray(values, {"INT": np.int64, "LGL": bool, "REAL": float}[_kind(node)])


def _quiet(values: Any) -> Any:
    """R's NA is a signalling NaN, on which NumPy's arithmetic warns."""
    return np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values


def _is_table(node: Any) -> bool:
    about = _pairs(node.attributes)
    return "data.frame" in _plain(about.get("class"), None).tolist() or len(_plain(about.get("dim"), None)) == 2


def _chosen(objects: dict[str, Any], name: str | None, notes: list[str]) -> Any:
    tables = {key: each for key, each in objects.items() if _is_table(each)}
    if not tables and len(objects) == 1 and _kind(only := next(iter(objects.values()))) == "VEC":  # a list of tables
        members = zip(_plain(_pairs(only.attributes).get("names"), None), only.value, strict=False)
        objects = tables = {key: each for key, each in members if _is_table(each)}
    if not tables:
        raise InputError("it is an R file that holds no data frame or matrix. Save one.")
    if name is not None and "" not in tables:
        if name not in tables:
            raise unknown("table in the R file", name, tables)
        return tables[name]
    if len(tables) > 1:
        raise InputError(f"it holds several tables ({listing(tables)}). Name one with sheet=.")
    notes += [f"read {listing(tables)}, as its other objects are no tables"] * (len(objects) > 1)
    return next(iter(tables.values()))


def _frame(node: Any, options: Options) -> tuple[pd.DataFrame, dict[str, Coding]]:
    about, encoding = _pairs(node.attributes), options.encoding
    if "dim" in about:
        values = _quiet(_plain(node, encoding)).reshape(_plain(about["dim"], None), order="F")
        sides = about["dimnames"].value if "dimnames" in about else [None, None]
        index, names = (_plain(each, encoding) if each and _kind(each) == "STR" else None for each in sides)
        return pd.DataFrame(
            values, index, [f"V{j + 1}" for j in range(values.shape[1])] if names is None else names
        ), {}
    names, data, codings = _plain(about["names"], encoding), {}, {}
    for name, column in zip(names, node.value, strict=True):
        own = _pairs(column.attributes)
        if name in data:
            raise InputError(f"two columns are called {name!r}. Give each its own name.")
        if _kind(column) not in ("STR", "INT", "LGL", "REAL") or _plain(own.get("dim"), None)[1:].prod() > 1:
            if not options.needs(name):
                continue
            raise InputError(f"column {name!r} is a list or a matrix. Unnest it, or name the others with columns=.")
        data[name] = _column(
            _plain(column, encoding),
            {key: _plain(each, encoding) for key, each in own.items() if key in ("class", "levels", "units")},
        )
        if own.keys() & {"labels", "na_values", "na_range"}:  # as haven keeps SPSS's and Stata's
            codes, span = (_plain(own.get(key), encoding).tolist() for key in ("labels", "na_range"))
            texts = _plain(_pairs(own["labels"].attributes).get("names"), encoding) if codes else []
            missing = [(each, each) for each in _plain(own.get("na_values"), encoding)] + [tuple(span)] * bool(span)
            codings[name] = Coding(dict(zip(codes, texts, strict=False)), missing)
    index = _plain(about.get("row.names"), encoding)
    is_named = index.dtype == object and index.tolist() != [str(i + 1) for i in range(len(index))]
    return pd.DataFrame(data, index if is_named else None), codings


def _column(values: Any, about: dict[str, Any]) -> Any:
    classes = set(about.get("class", ()))
    if "integer64" in classes:  # the bits of whole numbers, kept as doubles
        whole = values.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    values = _quiet(values)
    if "factor" in classes:
        levels = ["NA" if each is None else each for each in about["levels"]]
        return pd.Categorical.from_codes(np.nan_to_num(values).astype(int) - 1, levels, "ordered" in classes)
    if classes & {"Date", "POSIXct"}:
        return pd.to_datetime(values, unit="D" if "Date" in classes else "s", utc="Date" not in classes).array
    if "difftime" in classes:
        return pd.to_timedelta(values, unit=_UNITS[about["units"][0]]).array
    return values
