"""Which columns and rows of a user's table `simstudy simulate` learns from. It says what it leaves out."""

import re
from argparse import Namespace

import numpy as np
import pandas as pd

from simstudy.console import say
from simstudy.data.labels import label_columns
from simstudy.errors import InputError, listing
from simstudy.gof.mixed_tables import is_ordered
from simstudy.simulators.tabular.selection import FOLDS

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")


def learning_table(table: pd.DataFrame, options: Namespace) -> tuple[pd.DataFrame, bool]:
    """The table, and whether trees simulate it. Otherwise it holds floats only, without gaps."""
    if not pd.api.types.is_numeric_dtype(table.index):
        say("Left out the row names in the unnamed first column.")
    table = table.rename(columns=str)
    labels = {
        name: reason
        for name, reason in label_columns(table).items()
        if not (options.columns and table[name].dtype.kind in "iu")
    }
    mixed = table.assign(**{name: _with_dates(table[name]) for name in labels})
    described = [name for name in labels if _describes_rows(mixed[name], is_chosen=bool(options.columns))]
    has_gaps = table.drop(columns=list(labels)).isna().any(axis=None) and not options.drop_incomplete
    by_trees = options.simulator == "trees" or (not options.simulator and bool(described or has_gaps))
    if by_trees and not options.simulator:
        what = f"categories or dates in {listing(described)}" if described else "missing values"
        say(f"The table has {what}, so trees simulate it. Name another --simulator for its numbers alone.")
    for name, reason in labels.items():
        if by_trees and name in described:
            continue
        mend = " (--no-labels reads a file's codes instead)" * (table[name].dtype == "category")
        mend = f"{mend}. --simulator trees keeps it" if name in described else mend
        say(f"Left out the label column {name!r}: {reason}{mend}.")
        table, mixed = table.drop(columns=name), mixed.drop(columns=name)
    if not table.shape[1]:
        raise InputError(f"{options.file} has no numeric column. Check --delimiter and --decimal.")
    return _complete(mixed if by_trees else table.astype(float), options, by_trees), by_trees


def _with_dates(column: pd.Series) -> pd.Series:
    values = column.dropna()
    if column.dtype.kind == "O" and len(values) and all(_ISO_DATE.fullmatch(str(each)) for each in values):
        dates = pd.to_datetime(column.astype(object), format="ISO8601", errors="coerce")
        return dates if dates.count() == len(values) else column
    return column


def _describes_rows(column: pd.Series, is_chosen: bool) -> bool:
    """Dates and categories do. Text that differs in most rows only names them, and real names must not be copied."""
    if column.dtype.kind in "iuf" or not column.count():
        return False
    return is_chosen or is_ordered(column) or column.nunique() <= column.count() / 2


def _complete(table: pd.DataFrame, options: Namespace, by_trees: bool) -> pd.DataFrame:
    gaps = table.isna() if by_trees else ~np.isfinite(table)
    if (incomplete := gaps.any(axis=1)).any() and (options.drop_incomplete or not by_trees):
        where = f"{incomplete.sum()} row(s) lack a value in {listing(table.columns[gaps.any()])}"
        if not options.drop_incomplete:
            raise InputError(f"{where}. Fill them, add --drop-incomplete, choose --columns, or use --simulator trees.")
        say(f"{where}, and were left out.")
        table = table[~incomplete]
    if len(table) < FOLDS:
        raise InputError(f"{options.file} has {len(table)} complete row(s), and this needs {FOLDS}. Add rows.")
    return table
