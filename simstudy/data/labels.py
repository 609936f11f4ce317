"""Telling a table's labels from its measurements."""

import re

import numpy as np
import pandas as pd


def label_columns(table: pd.DataFrame) -> dict[str, str]:
    """The columns that name rows rather than measure them, each with the reason."""
    found = {}
    for name, column in table.items():
        if column.dtype.kind not in "biuf":
            found[name] = "it holds text" if column.dtype.kind == "O" else "it is not numeric"
        elif column.isna().all():
            found[name] = "it is empty"
        elif column.dtype.kind in "iu" and column.is_unique and len(column) >= 5:
            if re.search(r"(?i:^|[ _.-])(?i:id|code|index|key)$|[a-z]I[Dd]$", str(name)):
                found[name] = "it holds identifiers"
            elif name == table.columns[0] and np.all(np.diff(column) == 1):
                found[name] = "it numbers the rows"
    return found
