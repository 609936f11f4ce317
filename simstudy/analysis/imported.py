"""A long table of estimates made elsewhere, as the frame and config that a sweep would have."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, brief, listing
from simstudy.store.frame import level_column
from simstudy.store.rows import TIMINGS
from simstudy.study.checking import ROW_COLUMNS, TAKEN_BY_COLUMNS
from simstudy.study.grid import cell_text, level_text
from simstudy.study.schema import NO_SIMULATOR
from simstudy.support.checks import is_number, one_of, real_number

_ONLY_METHOD = "estimates"


def as_sweep(
    table: pd.DataFrame,
    roles: Mapping[str, Any],
    method: str | None,
    versus: Any,
    by: Sequence[str],
    replication: str | None,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """`roles` gives a column for each, or for `truth` and `df` a number."""
    table = table.reset_index(drop=not any(name and name not in table for name in table.index.names))
    numbers = {
        role: real_number(role, each) for role, each in roles.items() if role in ("truth", "df") and is_number(each)
    }
    columns = {role: _numbers(table, role, name) for role, name in roles.items() if role not in numbers}
    _check_keys(table, {"by": by, "method": [method], "replication": [replication]})
    labels = (
        table[method].map(lambda each: level_text(_plain(each))) if method else pd.Series(_ONLY_METHOD, table.index)
    )
    methods = labels.unique().tolist()
    if versus is not None:
        if method is None:
            raise InputError("versus names a method, so method must name the column of methods. Add it.")
        methods.insert(0, methods.pop(methods.index(one_of("method in versus:", level_text(_plain(versus)), methods))))
    if taken := [name for name in by if name in (*TAKEN_BY_COLUMNS, "method")] + [
        each for each in methods if each in (*ROW_COLUMNS, *by) or not each.strip()
    ]:
        raise InputError(f"The name {taken[0]!r} is taken by a column of the results. Rename it in the table.")
    cell = (
        table.groupby(list(by), sort=True, observed=True).ngroup().to_numpy() if by else np.zeros(len(table), dtype=int)
    )
    numbered, is_paired = _replications(table, cell, labels, by, replication)
    sizes = np.zeros(cell.max() + 1, dtype=int)
    np.maximum.at(sizes, cell, numbered + 1)
    place, first_rows = (np.cumsum(sizes) - sizes)[cell] + numbered, np.unique(cell, return_index=True)[1]
    levels = {name: [_plain(each) for each in table[name].iloc[first_rows]] for name in by}
    frame: dict[str, Any] = {name: np.repeat(level_column(each), sizes) for name, each in levels.items()}
    frame |= {"simulator": NO_SIMULATOR, "replication": np.concatenate([np.arange(size) for size in sizes]), "draw": 0}
    errors, exclude = np.full(sizes.sum(), None, dtype=object), []
    for name in methods:
        own = (labels == name).to_numpy()
        for role, values in columns.items():
            frame[f"{name}.{role}"] = np.full(len(errors), np.nan)
            frame[f"{name}.{role}"][place[own]] = values[own]
        is_tried = np.isin(np.arange(len(sizes)), cell[own])
        exclude += [
            {**{key: each[i] for key, each in levels.items()}, "method": name} for i in np.flatnonzero(~is_tried)
        ]
        lacking = np.any([np.isnan(frame[f"{name}.{role}"]) for role in columns], axis=0) & np.repeat(is_tried, sizes)
        errors[lacking] = [
            f"{before}\n" * bool(before) + f"{name}: the table lacks its row or a value" for before in errors[lacking]
        ]
    entry = {
        name: {
            **({"df": numbers["df"]} if "df" in numbers else {}),
            **({"truth": f"{name}.truth"} if "truth" in columns else {}),
            **({} if is_paired else {"versus": name}),
        }
        for name in methods
    }
    config = {
        "factors": {name: list(dict.fromkeys(each)) for name, each in levels.items()},
        "exclude": exclude,
        "replications": int(sizes.max()),
        "methods": {name: {"_target_": "table"} for name in methods},
        "truth": numbers.get("truth"),
        "performance": {name: each for name, each in entry.items() if each},
    }
    return pd.DataFrame({**frame, **dict.fromkeys(TIMINGS, np.nan), "error": errors, "warning": None}), config


def _plain(level: Any) -> Any:
    level = level.item() if isinstance(level, np.generic) else level
    return level if isinstance(level, bool | int | float | str) else str(level)


def _column(table: pd.DataFrame, option: str, name: Any) -> pd.Series:
    if list(table.columns).count(one_of(f"column for {option}:", name, table.columns)) > 1:
        raise InputError(f"The table has two columns called {name}. Rename one.")
    return table[name]


def _numbers(table: pd.DataFrame, role: str, name: Any) -> np.ndarray:
    column = _column(table, role, name)
    numbers = pd.to_numeric(column, errors="coerce")
    if (is_text := numbers.isna() & column.notna()).any():
        row = int(is_text.to_numpy().argmax())
        raise InputError(
            f"Column {name} must hold numbers, and its row {row + 1} has {brief(column.iloc[row])}. Mend or empty it."
        )
    if numbers.isna().all():
        raise InputError(f"Column {name} has no number. Name another for {role}.")
    return np.asarray(numbers.to_numpy(float, na_value=np.nan))


def _check_keys(table: pd.DataFrame, options: Mapping[str, Sequence[str | None]]) -> None:
    names = [(option, name) for option, each in options.items() for name in each if name is not None]
    for option, name in names:
        if (missing := _column(table, option, name).isna()).any():
            raise InputError(
                f"Column {name} is empty in row {missing.to_numpy().argmax() + 1}. Fill it, or remove the row."
            )
        if sum(name == other for _, other in names) > 1:
            raise InputError(f"Column {name} is named twice among by, method and replication. Name it once.")


def _replications(
    table: pd.DataFrame, cell: np.ndarray, labels: pd.Series, by: Sequence[str], replication: str | None
) -> tuple[np.ndarray, bool]:
    """Each row's number within its cell, and whether the methods' rows are known to be of the same data."""
    keys = pd.DataFrame({"cell": cell, "method": labels})
    if replication is None:
        if (twice := table.duplicated()).any() and table.select_dtypes("float").nunique().max() > len(table) / 2:
            raise InputError(
                f"Row {twice.to_numpy().argmax() + 1} is a duplicate of an earlier one. Remove it, "
                f"or name the column of replications."
            )
        is_paired = keys.value_counts().groupby("cell").nunique().max() == 1
        if not is_paired:
            warnings.warn(
                "The methods have unequal numbers of rows, so they are not compared in pairs, "
                "and the rows that one lacks count as its failures. Name the column of replications.",
                stacklevel=4,
            )
        elif labels.nunique() > 1:
            warnings.warn(
                "The methods' rows are paired by their order. Name the column of replications if that is wrong.",
                stacklevel=4,
            )
        return keys.groupby(["cell", "method"]).cumcount().to_numpy(), bool(is_paired)
    keys["replication"] = pd.factorize(table[replication], sort=True)[0]
    if (twice := keys.duplicated()).any():
        row = int(twice.to_numpy().argmax())
        where = cell_text(
            {name: _plain(table[name].iloc[row]) for name in [*by, replication]}
            | ({"method": labels.iloc[row]} if labels.nunique() > 1 else {})
        )
        varying = listing(name for name in table if name not in (*by, replication) and 1 < table[name].nunique() <= 50)
        raise InputError(
            f"{twice.sum():,} row(s) are duplicates, the first at {where}. Remove them, "
            f"or name what tells them apart in by or method{f' ({varying}?)' * bool(varying)}."
        )
    return keys.groupby("cell")["replication"].rank(method="dense").to_numpy(int) - 1, True
