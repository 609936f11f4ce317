"""R's values as Python's, and Python's as R's. docs/reference/r.md has the table."""

import dataclasses
import datetime
import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.plan.plugins.r.serialized import (
    COMPLEX,
    DOUBLE,
    INTEGER,
    LIST,
    LOGICAL,
    NA_INTEGER,
    TEXT,
    Vector,
    named_list,
    texts,
)
from simstudy.support.checks import Array

_QUIET = np.uint64(1 << 51)  # arithmetic on a NaN without this bit warns. R knows its NA with it too
_NA_REAL = np.array(0x7FF80000000007A2, np.uint64).view(float)
_EXACT = 2**53  # a double holds every whole number up to this
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def from_r(value: Vector | None) -> Any:
    """R has checked that the value can cross."""
    if value is None:
        return None
    classes, names = value.attribute("class") or (), value.attribute("names")
    if "data.frame" in classes:
        return _frame_from_r(value)
    if value.kind == LIST:
        items = [from_r(each) for each in value.data]
        has_distinct_names = names and all(names) and len(set(names)) == len(names)
        return dict(zip(names, items, strict=True)) if has_distinct_names else items
    data, shape = _array_from_r(value), value.attribute("dim")
    labels = [None if each is None else each.data for each in value.attribute("dimnames") or ()]
    if shape is not None and len(shape) > 1:
        data = np.asarray(data).reshape(tuple(shape), order="F").copy()
        return _pandas().DataFrame(data, *labels) if len(shape) == 2 and any(labels) else data
    names = names or (labels[0] if labels else None)
    if names:
        return _pandas().Series(data, names)
    if len(data) == 1 and not classes:
        return data.tolist()[0]
    return data


def _pandas() -> Any:
    import pandas

    return pandas


def _array_from_r(value: Vector, in_frame: bool = False) -> Any:
    classes, data = value.attribute("class") or (), value.data
    if value.kind == TEXT:
        return np.array(data, dtype=object)
    if value.kind == COMPLEX:
        return data.copy()
    if "factor" in classes:
        levels = value.attribute("levels")
        codes = np.where(data == NA_INTEGER, 0, data) - 1
        return _pandas().Categorical.from_codes(codes, levels, ordered="ordered" in classes)
    is_time = not {"Date", "POSIXct", "difftime"}.isdisjoint(classes)
    if value.kind == DOUBLE:
        data = data.copy()
        data.view(np.uint64)[data != data] |= _QUIET
    else:
        is_missing = data == NA_INTEGER
        data = data.astype(bool if value.kind == LOGICAL else np.int64)
        if is_missing.any() and in_frame and not is_time:
            arrays = _pandas().arrays
            return (arrays.BooleanArray if value.kind == LOGICAL else arrays.IntegerArray)(data, is_missing)
        if is_missing.any():
            data = np.where(is_missing, _NA_REAL, data)
    return _times_from_r(value, data.astype(float), in_frame) if is_time else data


def _times_from_r(value: Vector, numbers: Array, in_frame: bool) -> Any:
    classes = value.attribute("class")
    if "Date" in classes:
        return np.floor(numbers).astype("timedelta64[D]") + np.datetime64(0, "D")
    if "difftime" in classes:
        return np.round(numbers * _SECONDS[value.attribute("units")[0]] * 1e6).astype("timedelta64[us]")
    instants = np.round(numbers * 1e6).astype("timedelta64[us]") + np.datetime64(0, "us")
    zone = (value.attribute("tzone") or [""])[0] or "UTC"
    return _pandas().DatetimeIndex(instants, tz="UTC").tz_convert(zone).array if in_frame else instants


def _frame_from_r(value: Vector) -> Any:
    columns = []
    for column in value.data:
        if column.kind == LIST:
            cells = np.empty(len(column.data), dtype=object)
            for row, cell in enumerate(column.data):
                cells[row] = from_r(cell)
            columns.append(cells)
        else:
            columns.append(_array_from_r(column, in_frame=True))
    frame = _pandas().DataFrame(dict(enumerate(columns)), index=value.attribute("row.names"), copy=False)
    frame.columns = value.attribute("names") or []
    return frame


def to_r(value: Any, place: str) -> Vector | None:
    """`place` names the value in the TypeError for one that cannot cross."""
    if value is None:
        return None
    if isinstance(value, np.ndarray):
        return _with_shape(_array_to_r(value.ravel("F"), place), value.shape)
    if _scalar_kind(value):
        return _scalars_to_r([value], place)
    if type(value).__name__ in ("Series", "DataFrame", "Categorical") or hasattr(value, "to_series"):
        return _pandas_to_r(value, place)
    if hasattr(value, "_asdict"):
        value = value._asdict()
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return named_list({str(name): to_r(each, f"{place}${name}") for name, each in value.items()})
    if isinstance(value, list | tuple | range):
        return _items_to_r(list(value), place)
    raise _refusal(place, type(value).__name__)


def one_row_frame(levels: Mapping[str, Any]) -> Vector:
    """A level that is no scalar stands in a list column."""
    columns = {
        name: to_r(level, name) if _scalar_kind(level) else Vector(LIST, [to_r(level, name)])
        for name, level in levels.items()
    }
    return _frame(list(columns), list(columns.values()), _automatic_row_names(1))


def _refusal(place: str, kind: str, mend: str = "Give R numbers, text, arrays, tables, lists or mappings") -> TypeError:
    return TypeError(f"{place} is a Python {kind}, which cannot cross to R. {mend}")


def _scalar_kind(value: Any) -> str | None:
    if isinstance(value, bool | np.bool_):
        return "logical"
    if isinstance(value, np.timedelta64 | datetime.timedelta):  # before the integers, of which NumPy's is one
        return "duration"
    if isinstance(value, int | float | np.integer | np.floating):
        return "number"
    if isinstance(value, str | os.PathLike):
        return "text"
    if isinstance(value, datetime.date | np.datetime64):
        return "time"
    return "complex" if isinstance(value, complex) else None


def _is_missing(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # if no plugin has imported it, there is no pandas.NA
    return value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT))


def _items_to_r(items: list[Any], place: str) -> Vector:
    """A vector if they are scalars of one kind, and otherwise a list."""
    kinds = {_scalar_kind(each) for each in items if not _is_missing(each)}
    if len(kinds) > 1 or None in kinds:
        return Vector(LIST, [to_r(each, f"{place}[[{number}]]") for number, each in enumerate(items, 1)])
    return _scalars_to_r(items, place)


def _scalars_to_r(items: list[Any], place: str) -> Vector:
    """A whole number becomes a double, as it is when typed in R, whose integers overflow at 2³¹."""
    items = [None if _is_missing(each) else each for each in items]
    kind = next((_scalar_kind(each) for each in items if each is not None), "logical" if items else "number")
    if kind == "text":
        return texts([None if each is None else os.fspath(each) for each in items])
    if kind == "logical":
        return Vector(LOGICAL, [NA_INTEGER if each is None else int(each) for each in items])
    if kind in ("time", "duration"):
        return _column_to_r(_pandas().Series((_pandas().to_datetime if kind == "time" else list)(items)), place)
    if any(isinstance(each, int | np.integer) and abs(int(each)) > _EXACT for each in items):
        raise _refusal(place, "integer above 2^53", "Give it as text")
    return Vector(DOUBLE if kind == "number" else COMPLEX, [_NA_REAL if each is None else each for each in items])


def _with_shape(vector: Vector, shape: tuple[int, ...]) -> Vector:
    if len(shape) < 2:
        return vector
    return vector._replace(attributes={**vector.attributes, "dim": Vector(INTEGER, shape)})


def _array_to_r(array: Array, place: str, is_missing: Array | None = None) -> Vector:
    if isinstance(array, np.ma.MaskedArray):
        return _array_to_r(array.data, place, np.ma.getmaskarray(array))
    array, kind = np.asarray(array).reshape(-1), array.dtype.kind
    if kind in "OUT":
        items = array.tolist()
        if is_missing is not None:
            items = [None if gap else each for each, gap in zip(items, is_missing.tolist(), strict=True)]
        return _items_to_r(items, place)
    if kind in "Mm":
        return _times_to_r(array)
    if kind not in "biufc":
        raise _refusal(place, f"array of {array.dtype}")
    r_kind = {"b": LOGICAL, "f": DOUBLE, "c": COMPLEX}.get(kind, INTEGER)
    if r_kind == INTEGER and array.size:
        largest = max(-int(array.min()), int(array.max()))
        if largest > _EXACT:
            raise _refusal(place, "array with an integer above 2^53", "Give it as text")
        r_kind = INTEGER if largest < 2**31 else DOUBLE
    if is_missing is not None and is_missing.any():
        gap = np.int32(NA_INTEGER) if r_kind in (LOGICAL, INTEGER) else _NA_REAL
        array = np.where(is_missing, gap, array)
    return Vector(r_kind, array)


def _times_to_r(array: Array, zone: str | None = None) -> Vector:
    """Times without a zone that all fall on midnight are dates, as pandas shows them."""
    is_missing = np.isnat(array)
    attributes = {"class": texts(["difftime"]), "units": texts(["secs"])}
    numbers = (array if array.dtype.kind == "m" else array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if array.dtype.kind == "M":
        attributes = {"class": texts(["POSIXct", "POSIXt"]), "tzone": texts([zone or "UTC"])}
        if zone is None and not (numbers[~is_missing] % _SECONDS["days"]).any():
            numbers, attributes = numbers / _SECONDS["days"], {"class": texts(["Date"])}
    return Vector(DOUBLE, np.where(is_missing, _NA_REAL, numbers), attributes)


def _column_to_r(column: Any, place: str) -> Vector:
    """In pandas a NaN is a missing value, so it becomes NA."""
    pandas, dtype = _pandas(), column.dtype
    if isinstance(dtype, pandas.CategoricalDtype):
        codes = column.cat.codes.to_numpy().astype(np.int32) + 1
        classes = ["ordered", "factor"] if dtype.ordered else ["factor"]
        attributes = {"levels": texts([str(each) for each in dtype.categories]), "class": texts(classes)}
        return Vector(INTEGER, np.where(codes == 0, NA_INTEGER, codes), attributes)
    if isinstance(dtype, pandas.DatetimeTZDtype):
        zone = getattr(dtype.tz, "key", None) or getattr(dtype.tz, "zone", None) or "UTC"  # an offset has no name
        return _times_to_r(column.dt.tz_convert(None).to_numpy(), zone)
    is_missing = column.isna().to_numpy()
    if not isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return _array_to_r(column.to_numpy(getattr(dtype, "numpy_dtype", float), na_value=0), place, is_missing)
    return _array_to_r(column.to_numpy(), place, is_missing)


def _pandas_to_r(value: Any, place: str) -> Vector:
    pandas = _pandas()
    if not isinstance(value, pandas.Series | pandas.DataFrame):
        if not isinstance(value, pandas.Categorical | pandas.Index):
            raise _refusal(place, f"{type(value).__module__}.{type(value).__name__}")
        value = pandas.Series(value)
    if value.index.nlevels > 1 or (value.ndim == 2 and value.columns.nlevels > 1):
        raise _refusal(place, "table with several levels of labels", "Flatten them, as with reset_index()")
    is_numbered = value.index.dtype.kind in "iu" and value.index.name is None
    labels = None if is_numbered else texts([str(each) for each in value.index])
    if value.ndim == 1:
        vector = _column_to_r(value, place)
        return vector._replace(attributes={**vector.attributes, "names": labels}) if labels else vector
    if labels and not value.index.is_unique:
        raise _refusal(place, "table whose row labels repeat", "Make them a column, with reset_index()")
    columns = [_column_to_r(column, f"{place}${name}") for name, column in value.items()]
    return _frame([str(name) for name in value.columns], columns, labels or _automatic_row_names(len(value)))


def _automatic_row_names(rows: int) -> Vector:
    return Vector(INTEGER, [NA_INTEGER, -rows] if rows else [])


def _frame(names: list[str], columns: list[Any], row_names: Vector) -> Vector:
    return Vector(LIST, columns, {"names": texts(names), "class": texts(["data.frame"]), "row.names": row_names})
