"""Tables whose columns hold numbers, categories or dates, with or without gaps."""

import datetime
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.support.checks import Array

_MOST_INDICATORS = 30
_ORDERED = {"integer", "floating", "mixed-integer-float", "decimal", "date", "datetime", "time", "timedelta"}


def checked_frame(name: str, table: Any) -> Any:
    import pandas as pd

    try:
        frame = pd.DataFrame(table)
    except ValueError as error:
        raise InputError(f"{name} must have rows and columns ({error}).") from None
    if not frame.shape[1]:
        raise InputError(f"{name} has no column. Give at least one.")
    if not frame.columns.is_unique:
        raise InputError(f"Column {frame.columns[frame.columns.duplicated()][0]} stands twice. Rename one.")
    return frame


def is_ordered(column: Any) -> bool:
    """Numbers, dates, times and ordered categories are; text is not."""
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        return bool(column.dtype.ordered)
    return column.dtype.kind in "biufmM" or pd.api.types.infer_dtype(column) in {*_ORDERED, "period", "boolean"}


class Column:
    """A column as whole numbers.

    Attributes:
        codes: -1 for a gap. Ordered values are numbered from the lowest, and categories from the commonest.
    """

    def __init__(self, column: Any) -> None:
        import pandas as pd

        self.is_ordered = is_ordered(column)
        try:
            self.codes: Array = pd.factorize(column, sort=self.is_ordered)[0]
        except TypeError as error:
            raise InputError(f"Column {column.name} holds values that cannot be compared ({error}). Drop it.") from None
        self.missing: Array = self.codes < 0
        if not self.is_ordered and not self.missing.all():
            places = np.argsort(np.argsort(-np.bincount(self.codes[~self.missing]), kind="stable"))
            self.codes = np.where(self.missing, -1, places[self.codes])


def is_plain(table: Any) -> bool:
    """Whether it is anything but a DataFrame or Series with text, dates or gaps."""
    if not hasattr(table, "iloc"):
        return True
    frame = checked_frame("The table", table)
    return all(kind.kind in "biuf" for kind in frame.dtypes) and not frame.isna().any(axis=None)


def as_numbers(first: Any, second: Any) -> tuple[Array, Array]:
    """Two tables with the same columns, as numbers that mean the same in both.

    Numbers stay. Dates and ordered categories become ranks, the commonest categories indicators, and a gap the
    column's median with an indicator.
    """
    import pandas as pd

    parts = []
    for (name, one), (_, other) in zip(first.items(), second.items(), strict=True):
        kinds = [_kind(each) for each in (one, other) if each.notna().any()]
        if len(set(kinds)) > 1:
            raise InputError(f"Column {name} holds {kinds[0]} in reference and {kinds[1]} in sample. Convert one.")
        if one.dtype != other.dtype:
            one, other = one.astype(object), other.astype(object)
        both = pd.concat([one, other], ignore_index=True)
        column = Column(both)
        if column.is_ordered:
            values = pd.to_numeric(both).to_numpy(float, na_value=np.nan) if "numbers" in kinds else column.codes
            middle = 0 if column.missing.all() else np.median(values[~column.missing])
            parts.append(np.where(column.missing, middle, values))
        else:
            parts += [column.codes == code for code in range(min(column.codes.max() + 1, _MOST_INDICATORS))]
            parts += [np.maximum(column.codes, _MOST_INDICATORS - 1)] * int(column.codes.max() >= _MOST_INDICATORS)
        parts += [column.missing] * int(column.missing.any())
    rows = np.column_stack(parts).astype(float)
    return rows[: len(first)], rows[len(first) :]


def _kind(column: Any) -> str:
    value = column.dropna().iloc[0]
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return "dates or times"
    is_number = isinstance(value, int | float | np.number | np.bool_)
    return "numbers" if is_number and is_ordered(column) else "categories"
