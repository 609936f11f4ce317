"""Copies of a sample, a reference or a model, so that a plugin that changes its input spoils nothing for the next."""

import copy
import sys
from typing import Any

import numpy as np

from simstudy.plan.seeding import global_random

_IMMUTABLE = {type(None), bool, int, float, complex, str, bytes, np.float64, np.int64}


def private_copy(value: Any) -> Any:
    """A copy that shares nothing changeable with the value. Raises if the value cannot be copied."""
    kind = type(value)
    # The common types come first, since deepcopy takes microseconds even for those.
    if kind is np.ndarray and not value.dtype.hasobject:
        return value.copy("K")
    if kind in _IMMUTABLE:
        return value
    if kind is tuple or kind is list:
        return kind(map(private_copy, value))
    if kind is dict:
        return {key: private_copy(each) for key, each in value.items()}
    # deepcopy's memo. A frozen distribution draws from the global generator, and its copy must go on doing so.
    copies = {identity: global_random.generator(name) for identity, name in global_random.NAMES.items()}
    copied = copy.deepcopy(value, copies)
    pandas = sys.modules.get("pandas")  # if no plugin has imported it, there is no table
    if pandas:
        for table in [each for each in copies.values() if isinstance(each, pandas.DataFrame | pandas.Series)]:
            _copy_cells(table, pandas)
    return copied


def _copy_cells(table: Any, pandas: Any) -> None:
    """pandas does not copy the lists or arrays within a table's cells."""
    dtypes = [table.dtype] if table.ndim == 1 else table.dtypes.tolist()
    for position, dtype in enumerate(dtypes):
        if dtype != np.dtype(object):
            continue
        column = table if table.ndim == 1 else table.iloc[:, position]
        cells = column.array
        if pandas.api.types.infer_dtype(np.asarray(cells)).startswith(("mixed", "unknown")):
            for row, cell in enumerate(cells):
                cells[row] = private_copy(cell)
