"""A table of results made elsewhere, long or wide, as a row for each replication, method and estimand."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.fields import MAIN_ROLES, ROLES, near_roles
from simstudy.analysis.long_view import SCORE_SUFFIX
from simstudy.errors import InputError, brief, listing
from simstudy.study.grid import level_text
from simstudy.support.checks import Array, one_of

SETTINGS = ("truth", "null_value", "level")
ONLY_METHOD = "estimates"
_JOINER = ":"  # between the parts of a method's name, if several columns give it


@dataclass(frozen=True)
class Layout:
    """Which column holds what.

    Each of `roles` and `scores` is a column. In a wide table it maps methods to columns, or to mappings from estimands
    to columns. The roles include the settings, such as the truth.
    """

    roles: Mapping[str, Any]
    scores: Mapping[str, Any]
    by: Sequence[str] = ()
    method: Sequence[str] = ()
    estimand: str | None = None
    replication: str | None = None
    is_own: bool = False  # whether it is `results.estimates`, which may have `draw` and has `failed`

    @property
    def is_wide(self) -> bool:
        return any(isinstance(each, Mapping) for each in [*self.roles.values(), *self.scores.values()])


@dataclass
class LongRows:
    """Each array has an entry for each replication, method and estimand."""

    source: Array  # the row of the table
    method: Array  # a position in `methods`
    estimand: Array  # a position in `estimands`
    methods: list[str]
    estimands: list[str]
    roles: dict[str, Array]
    scores: dict[str, Array]
    is_failed: Array | None = None  # if the table says so
    notes: list[str] = field(default_factory=list)


def completed_as_own(table: pd.DataFrame, layout: Layout, given: Sequence[str]) -> Layout:
    """If no main role is named and the table is laid out as `results.estimates`, its columns fill in the layout.

    `given` names the settings that the caller gives in another way.
    """
    names = list(table.columns)
    method = "analysis" if "analysis" in names else "method"
    if (
        layout.roles.keys() & MAIN_ROLES
        or layout.is_wide
        or not {"replication", method, "truth", "failed"} <= set(names)
    ):
        return layout
    values = names[names.index("truth") : names.index("failed")]
    roles = {name: name for name in values if name in (*ROLES, *SETTINGS) and name not in given}
    by = layout.by or names[: names.index("replication")]
    scores = {}
    for column in (name for name in values if name not in (*ROLES, *SETTINGS) and table[name].notna().any()):
        is_called_as_a_factor = column.removesuffix(SCORE_SUFFIX) in by
        scores[column.removesuffix(SCORE_SUFFIX) if is_called_as_a_factor else column] = column
    return replace(
        layout,
        roles={**{name: name for name in roles if table[name].notna().any()}, **layout.roles},
        scores=layout.scores or scores,
        by=by,
        method=layout.method or [method],
        estimand=layout.estimand or ("estimand" if "estimand" in names and "estimand" not in by else None),
        replication=layout.replication or "replication",
        is_own=True,
    )


def long_rows(table: pd.DataFrame, layout: Layout) -> LongRows:
    _check_layout(table, layout)
    estimand, estimands = _labels(table, [layout.estimand] if layout.estimand else [], default="")
    if layout.is_wide:
        rows = _stacked(table, layout, estimand, estimands)
    else:
        method, methods = _labels(table, layout.method, default=ONLY_METHOD)
        roles, scores = (
            {name: _numbers(table, name, column) for name, column in each.items()}
            for each in (layout.roles, layout.scores)
        )
        rows = LongRows(np.arange(len(table)), method, estimand, methods, estimands, roles, scores)
    if layout.is_own:
        rows.is_failed = _numbers(table, "failed", "failed") == 1
    rows.notes += _about_unnamed_columns(table, layout)
    return rows


def plain(level: Any) -> Any:
    level = level.item() if isinstance(level, np.generic) else level
    return level if isinstance(level, bool | int | float | str) else str(level)


def method_name(parts: Any) -> str:
    """From its entry in the column of methods, or its entries in several. An empty entry is left out."""
    entries = parts if isinstance(parts, list | tuple) else [parts]
    return _JOINER.join(level_text(plain(each)) for each in entries if not pd.isna(each))


def _check_layout(table: pd.DataFrame, layout: Layout) -> None:
    if not layout.roles.keys() & MAIN_ROLES and not layout.scores:
        raise InputError(
            f"Name the column of estimate, of p_value, or of lower and upper; or name some scores. "
            f"The table has {listing(table.columns, 20)}."
        )
    if "se" in layout.roles and not layout.roles.keys() & MAIN_ROLES:
        raise InputError("se needs an estimate. Name its column too.")
    for name in layout.scores.keys() & {*ROLES, *SETTINGS}:
        raise InputError(f"A score cannot be called {name}. Name it as {name}, or rename the column.")
    if layout.is_wide and layout.method:
        raise InputError("The mappings from methods to columns already name the methods. Remove method.")
    options = {
        "by": layout.by,
        "method": layout.method,
        "estimand": [layout.estimand],
        "replication": [layout.replication],
    }
    names = [(option, name) for option, each in options.items() for name in each if name is not None]
    for option, name in names:
        is_empty = _column(table, option, name).isna()
        if option == "method":
            is_empty = table[[_column(table, option, each).name for each in layout.method]].isna().all(axis=1)
        # A method that estimates one thing has no name for it.
        if is_empty.any() and name != "estimand":
            raise InputError(
                f"Column {name} is empty in row {is_empty.to_numpy().argmax() + 1}. Fill it, or remove the row."
            )
        if sum(name == other for _, other in names) > 1:
            raise InputError(f"Column {name} is named twice among by, method, estimand and replication. Name it once.")


def _column(table: pd.DataFrame, option: str, name: Any) -> pd.Series:
    if list(table.columns).count(one_of(f"column for {option}:", name, table.columns)) > 1:
        raise InputError(f"The table has two columns called {name}. Rename one.")
    return table[name]


def _numbers(table: pd.DataFrame, role: str, name: Any) -> Array:
    column = _column(table, role, name)
    numbers = pd.to_numeric(column, errors="coerce")
    if not pd.api.types.is_numeric_dtype(column):  # a text file gives true and false as words
        numbers = numbers.astype(float).fillna(column.astype(str).str.lower().map({"true": 1.0, "false": 0.0}))
    if (is_text := numbers.isna() & column.notna()).any():
        row = int(is_text.to_numpy().argmax())
        raise InputError(
            f"Column {name} must hold numbers, and its row {row + 1} has {brief(column.iloc[row])}. Mend or empty it."
        )
    if numbers.isna().all():
        raise InputError(f"Column {name} has no number. Name another for {role}.")
    return np.asarray(numbers.to_numpy(float, na_value=np.nan))


def _labels(table: pd.DataFrame, columns: Sequence[str], default: str) -> tuple[Array, list[str]]:
    """A number for each row, and the names that the numbers stand for, in the order in which they first occur."""
    if not columns:
        return np.zeros(len(table), dtype=np.int64), [default]
    codes = table.groupby(list(columns), sort=False, observed=True, dropna=False).ngroup().to_numpy()
    codes = pd.factorize(codes)[0]
    first_rows = np.unique(codes, return_index=True)[1]
    names = [method_name(parts) for parts in zip(*(table[name].iloc[first_rows] for name in columns), strict=True)]
    for name in (name for name in set(names) if len(columns) > 1 and names.count(name) > 1):
        raise InputError(f"Two combinations of {listing(columns)} both give the name {name}. Fill or rename one.")
    merged, distinct = pd.factorize(np.array(names, dtype=object))
    return merged[codes], distinct.tolist()


def _stacked(table: pd.DataFrame, layout: Layout, estimand: Array, estimands: list[str]) -> LongRows:
    """The rows of a wide table, once for each method and each estimand that the mappings name."""
    named = {**layout.roles, **layout.scores}
    main = [each for name, each in named.items() if name in (*MAIN_ROLES, *layout.scores) and isinstance(each, Mapping)]
    if not main:
        raise InputError("In a wide table, estimate, p_value, lower, upper or a score maps each method to its column.")
    parts = list(dict.fromkeys(part for each in main for part in _parts(each)))
    has_named_estimands = {method for method, name in parts if name is not None}
    parts = [(method, name) for method, name in parts if name is not None or method not in has_named_estimands]
    methods = list(dict.fromkeys(method for method, _ in parts))
    for name, each in named.items():
        for method, own in _parts(each) if isinstance(each, Mapping) else ():
            one_of(f"method in {name}:", method, methods)
            if own is not None:
                one_of(f"estimand in {name}:", own, [other for _, other in parts if other is not None])
    if has_named_estimands:
        if layout.estimand:
            raise InputError("The mappings already name the estimands. Remove estimand.")
        estimands = list(dict.fromkeys("" if name is None else method_name(name) for _, name in parts))
        estimand = np.repeat(
            [estimands.index("" if name is None else method_name(name)) for _, name in parts], len(table)
        )
    else:
        estimand = np.tile(estimand, len(parts))

    def stack(name: str, columns: Any) -> Array:
        chosen = [_chosen(columns, *part) for part in parts]
        empty = np.full(len(table), np.nan)
        return np.concatenate([empty if each is None else _numbers(table, name, each) for each in chosen])

    return LongRows(
        source=np.tile(np.arange(len(table)), len(parts)),
        method=np.repeat([methods.index(method) for method, _ in parts], len(table)),
        estimand=estimand,
        methods=[method_name(each) for each in methods],
        estimands=estimands,
        roles={name: stack(name, columns) for name, columns in layout.roles.items()},
        scores={name: stack(name, columns) for name, columns in layout.scores.items()},
    )


def _parts(by_method: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """Each method with each of its estimands, or with None."""
    for method, columns in by_method.items():
        yield from ((method, name) for name in (columns if isinstance(columns, Mapping) else [None]))


def _chosen(columns: Any, method: Any, estimand: Any) -> Any:
    """The column of one method and estimand, or None. A single column serves them all."""
    for key in (method, estimand):
        if isinstance(columns, Mapping):
            columns = columns.get(key)
    return columns


def _about_unnamed_columns(table: pd.DataFrame, layout: Layout) -> list[str]:
    """A Wald interval or test must not pass for one that the table holds."""
    if layout.is_wide or not layout.roles.keys() >= {"estimate", "se"} or layout.roles.keys() & {"lower", "upper"}:
        return []
    named = {*layout.roles.values(), *layout.scores.values(), *layout.by, *layout.method, layout.replication}
    spare = near_roles(name for name in table.columns if isinstance(name, str) and name not in named)
    found = {each.role: each.name for each in spare if each.is_sure and each.role not in layout.roles}
    if not found.keys() - {"estimate", "se"}:
        return []
    pairs = [f"{name} as {role}" for role, name in found.items()]
    return [f"Intervals and tests are Wald's, from estimate and se. To use the table's own, name {listing(pairs)}."]
