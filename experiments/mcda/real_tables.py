"""Real tables as references (Section 4)."""

import os
import warnings
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.bundled import BUNDLED, load_table
from simstudy.data.labels import label_columns
from simstudy.data.reader import TableNote
from simstudy.errors import InputError, listing, unknown
from simstudy.support.checks import is_number, one_of, precheck, whole_number

from ..reading import read_with_options
from . import insee
from .learning_sets import Population


def _load(table: str, criteria: Any, fill_missing: str | None, reader: dict[str, Any] | None = None) -> pd.DataFrame:
    one_of("fill_missing", fill_missing, [None, "mean", "median"])
    if table in BUNDLED:
        frame = load_table(table)
    elif not isinstance(table, str) or not (os.path.exists(table) or "." in table or os.sep in table):
        raise InputError(f"{unknown('table', table, BUNDLED)} Or give the path of a file.")
    else:
        frame = insee.departments(table) if insee.is_insee_workbook(table) else read_with_options(table, reader)
    for name, reason in label_columns(frame).items():
        if not (isinstance(criteria, list) and name in criteria and frame[name].dtype.kind in "iu"):
            warnings.warn(f"{table}: left out the label column {name!r}, since {reason}.", TableNote, stacklevel=1)
            frame = frame.drop(columns=name)
    if is_number(criteria):
        frame = frame.iloc[:, : whole_number("criteria", criteria, 1, frame.shape[1])]
    elif criteria != "all":
        frame = frame[[one_of("criterion", name, frame.columns) for name in np.atleast_1d(criteria).tolist()]]
    if len(frame) < 10 or not frame.shape[1]:
        raise InputError(f"{table} has {len(frame)} rows and {frame.shape[1]} numeric columns. It needs 10 and 1.")
    if gaps := [f"{name} ({count})" for name, count in frame.isna().sum().items() if count]:
        if fill_missing is None:
            raise InputError(
                f"{table} has missing values in {listing(gaps)}. Add source.fill_missing=median (or mean), "
                "or leave those columns out with factors.criteria."
            )
        warnings.warn(f"{table}: filled {listing(gaps)} with the column's {fill_missing}.", TableNote, stacklevel=1)
        frame = frame.fillna(frame.agg(fill_missing))
    return frame.astype(float)


@precheck(_load)
def real_table(
    table: str, criteria: Any = "all", fill_missing: str | None = None, reader: dict[str, Any] | None = None
) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=TableNote):  # the precheck has said them once
        return _load(table, criteria, fill_missing, reader)


def _check_timing(P: int, table: str | None, fill_missing: str | None) -> object:
    return Population(P) if table is None else _load(table, P, fill_missing)


@precheck(_check_timing)
def timing_table(P: int, rng: np.random.Generator, table: str | None = None, fill_missing: str | None = None) -> Any:
    """The table's first criteria, or 88 synthetic rows with a mean R² of 0.1, near the departments' own."""
    if table is None:
        return Population(P, r2=0.1, reading="text").sample(88, rng)
    return real_table(table, P, fill_missing)
