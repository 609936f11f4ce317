"""A table of numbers as the simulators take it and give it back."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError, listing
from simstudy.support.checks import Array


@dataclass(frozen=True)
class NumericTable:
    values: Array
    columns: Any  # a DataFrame's, or None for an array

    @classmethod
    def of(cls, table: Any, least_rows: int) -> "NumericTable":
        pandas = sys.modules.get("pandas")  # a caller with a DataFrame has imported it
        columns = None
        if pandas and isinstance(table, pandas.DataFrame | pandas.Series):
            table = pandas.DataFrame(table)
            if text := [name for name, kind in table.dtypes.items() if kind.kind not in "biuf"]:
                raise InputError(f"These columns are not numeric: {listing(text)}. Drop them, or make them the index.")
            if not table.columns.is_unique:
                raise InputError(f"Column {table.columns[table.columns.duplicated()][0]} stands twice. Rename one.")
            columns, table = table.columns, table.to_numpy(float, na_value=np.nan)
        try:
            values = np.array(table, dtype=float, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"The table must hold numbers, with one row an observation ({error}).") from None
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or not values.shape[1] or len(values) < least_rows:
            raise InputError(f"This needs a table of at least {least_rows} rows, got shape {values.shape}. Add rows.")
        made = cls(values, columns)
        if (gaps := ~np.isfinite(values)).any():
            places = [f"{name} ({count})" for name, count in zip(made.names, gaps.sum(axis=0), strict=True) if count]
            raise InputError(
                f"There are missing or infinite values in {listing(places)}. Drop those rows or fill them."
            )
        return made

    @property
    def names(self) -> list[Any]:
        return list(range(self.values.shape[1]) if self.columns is None else self.columns)


def labelled(values: Array, columns: Any) -> Any:
    """A DataFrame if there are column names, or else the array."""
    if columns is None:
        return values
    import pandas as pd

    return pd.DataFrame(values, columns=columns, copy=False)
