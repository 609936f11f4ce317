"""The rows of a table from elsewhere, as the frame, config and structure that a sweep would have."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.analysis.fields import MAIN_ROLES, ROLES
from simstudy.analysis.numbering import number_replications
from simstudy.analysis.outside_table import SETTINGS, Layout, LongRows, long_rows, method_name, plain
from simstudy.analysis.table import RETURNED
from simstudy.errors import InputError, counted, listing
from simstudy.store.frame import level_column
from simstudy.store.rows import TIMINGS
from simstudy.store.structure import Meaning, Structure
from simstudy.study.grid import cell_text
from simstudy.study.schema import NO_SIMULATOR, ROW_COLUMNS, TAKEN_BY_COLUMNS
from simstudy.support.checks import Array, one_of

_FROM_TABLE = {"_target_": "table"}  # in place of a plugin


class Imported(NamedTuple):
    frame: pd.DataFrame
    config: dict[str, Any]
    structure: Structure
    notes: list[str]


def as_sweep(table: pd.DataFrame, layout: Layout, versus: Any, known: Mapping[str, Any]) -> Imported:
    """`known` is what `results.estimates` keeps in its `attrs`; it is empty for any other table."""
    rows = long_rows(table, layout)
    methods = _baseline_first(rows.methods, versus, layout)
    _check_names(layout, methods)
    unit, levels = _units(table, layout)
    unit = unit[rows.source]
    draw = table["draw"].to_numpy(int)[rows.source] if layout.is_own and "draw" in table else np.zeros_like(unit)
    numbering = number_replications(table, layout, rows, unit, draw)
    draws = int(draw.max()) + 1
    sizes = (pd.Series(numbering.replication).groupby(unit).max().to_numpy() + 1) * draws
    places = (np.cumsum(sizes) - sizes)[unit] + numbering.replication * draws + draw
    columns = _Columns(rows, sizes, places)
    exclude = []
    for name in methods:
        for each in np.flatnonzero(~columns.add_method(name)):
            exclude.append({**{key: of_units[each] for key, of_units in levels.items()}, "method": name})
    if exclude and "method" in levels:
        raise _name_is_taken("method")
    simulators = levels.pop("simulator", [])
    replication, draw = np.divmod(np.concatenate([np.arange(size) for size in sizes]), draws)
    frame = {
        **{name: np.repeat(level_column(each), sizes) for name, each in levels.items()},
        "simulator": np.repeat(np.array(simulators, dtype=object), sizes) if simulators else NO_SIMULATOR,
        "replication": replication,
        "draw": draw,
        **columns.values,
        **dict.fromkeys(TIMINGS, np.nan),
        "error": columns.errors,
        "warning": None,
    }
    entries: dict[str, dict[str, Any]] = {name: {} for name in methods}
    for name, entry in entries.items():
        if name in columns.methods_with_truth:
            entry["truth"] = f"{name}.truth"
        baseline = known.get("versus", {}).get(name) if versus is None else None
        if not numbering.is_paired or baseline in methods[1:]:
            entry["versus"] = baseline if numbering.is_paired else name
    config = {
        "factors": {name: list(dict.fromkeys(each)) for name, each in levels.items()},
        "exclude": exclude,
        "replications": int(sizes.max()) // draws,
        "draws": draws,
        "simulators": dict.fromkeys(simulators, _FROM_TABLE),
        "methods": dict.fromkeys(methods, _FROM_TABLE),
        "performance": entries,
    }
    groups, is_known = _data_groups(levels, len(sizes), known)
    in_table = {str(row): _place_in(table, layout, rows, places, row) for row in _first_of_each(columns.errors)}
    structure = Structure(columns.measures, {}, groups, is_known, columns.meanings, in_table)
    return Imported(pd.DataFrame(frame), config, structure, [*rows.notes, *numbering.notes, *columns.notes])


def _first_of_each(errors: Array) -> list[int]:
    return list(pd.Series(errors).dropna().drop_duplicates().index)


def _place_in(table: pd.DataFrame, layout: Layout, rows: LongRows, places: Array, row: int) -> str:
    """A row of the frame in the table's own terms. The frame counts replications from 0, and the table need not."""
    nearest = places[places >= row].min()  # a later one, if the table skips this replication
    own = np.unique(rows.source[places == nearest])
    if layout.replication is None or (layout.is_own and "draw" in table):
        return f"row {listing(own + 1, 4)} of the table"
    label = plain(table[layout.replication].iloc[own[0]])
    return cell_text({layout.replication: label if nearest == row else label - int(nearest - row)})


def _baseline_first(methods: list[str], versus: Any, layout: Layout) -> list[str]:
    if versus is None:
        return methods
    if not layout.method and not layout.is_wide:
        raise InputError("versus names a method, so method must name the column of methods. Add it.")
    baseline = one_of("method in versus:", method_name(versus), methods)
    return [baseline, *(name for name in methods if name != baseline)]


def _check_names(layout: Layout, methods: list[str]) -> None:
    for name in layout.by:
        is_allowed = name == "simulator" or (name == "method" and layout.is_own)
        if name in (*TAKEN_BY_COLUMNS, "method") and not is_allowed:
            raise _name_is_taken(name)
    for name in methods:
        if name in (*ROW_COLUMNS, *layout.by) or not name.strip():
            raise _name_is_taken(name)


def _name_is_taken(name: str) -> InputError:
    return InputError(f"The name {name!r} is taken by a column of the results. Rename it in the table.")


def _units(table: pd.DataFrame, layout: Layout) -> tuple[Array, dict[str, list[Any]]]:
    """A number for each row of the table, and for each of the `by` columns its level in each unit."""
    if not layout.by:
        return np.zeros(len(table), dtype=np.int64), {}
    keys = table[sorted(layout.by, key=lambda name: name == "simulator")].copy()
    if "estimand" in keys and keys["estimand"].isna().any():
        keys["estimand"] = keys["estimand"].map(method_name, na_action="ignore").astype(object).fillna("")
    if layout.is_own:  # its levels are in the study's order
        keys_in_order = pd.DataFrame({name: pd.factorize(keys[name])[0] for name in keys})
    else:
        keys_in_order = keys
    unit = keys_in_order.groupby(list(keys), sort=True, observed=True).ngroup().to_numpy()
    first_rows = np.unique(unit, return_index=True)[1]
    levels = {name: [plain(each) for each in keys[name].iloc[first_rows]] for name in keys}
    if "simulator" in levels:
        levels["simulator"] = list(map(method_name, levels["simulator"]))
    return unit, levels


def _data_groups(levels: dict[str, list[Any]], count: int, known: Mapping[str, Any]) -> tuple[list[int], bool]:
    """Which units share their data, and whether that is known. The estimands of one cell always do."""
    is_known = "factors_of_data" in known
    names = [name for name in levels if (name in known["factors_of_data"] if is_known else name != "estimand")]
    keys = [repr([levels[name][unit] for name in names]) for unit in range(count)]
    return pd.factorize(np.array(keys, dtype=object))[0].tolist(), is_known


class _Columns:
    """The frame's columns of values and its errors, filled in method by method as if each had returned its numbers."""

    def __init__(self, rows: LongRows, sizes: Array, places: Array) -> None:
        """`places` is the frame's row for each of the long rows."""
        self._rows, self._sizes, self._places = rows, sizes, places
        self._starts = np.cumsum(sizes) - sizes
        self.values: dict[str, Array] = {}
        self.measures: dict[str, str] = {}
        self.meanings: dict[str, Meaning] = {}
        self.methods_with_truth: set[str] = set()
        self.notes: list[str] = []
        self._lines: defaultdict[int, list[str]] = defaultdict(list)

    @property
    def errors(self) -> Array:
        found = np.full(self._sizes.sum(), None, dtype=object)
        found[list(self._lines)] = ["\n".join(lines) for lines in self._lines.values()]
        return found

    def add_method(self, method: str) -> Array:
        """Returns, for each unit, whether the table has any row of the method there."""
        rows = self._rows
        own = np.flatnonzero(rows.method == rows.methods.index(method))
        which, numbers = pd.factorize(rows.estimand[own], sort=True)
        estimands = [rows.estimands[number] for number in numbers]

        def spread(values: Array, empty: Any = np.nan) -> Array:
            """As estimands × the frame's rows."""
            found = np.full((len(estimands), self._sizes.sum()), empty)
            found[which, self._places[own]] = values[own]
            return found

        is_present = spread(np.ones(len(rows.method), dtype=bool), False)
        is_marked = None if rows.is_failed is None else spread(rows.is_failed, True)
        roles, scores = (
            {name: spread(values) for name, values in each.items() if not np.isnan(values[own]).all()}
            for each in (rows.roles, rows.scores)
        )
        is_tried = self._any_in_unit(is_present)
        if not scores and not roles.keys() & MAIN_ROLES:  # it has failed in every row
            roles |= {name: spread(values) for name, values in rows.roles.items() if name in MAIN_ROLES}
        has_roles = bool(roles.keys() & MAIN_ROLES)
        if has_roles:
            is_lacking = self._add_roles(method, estimands, roles, is_tried, is_marked)
        else:
            is_lacking = np.asarray((~is_present if is_marked is None else is_marked).all(axis=0))
            is_lacking &= self._for_each_row(np.asarray(is_tried.any(axis=0)))
        columns = [column for name, each in scores.items() for column in self._add_score(method, name, estimands, each)]
        # Empty scores are noted as a sweep would note them, which tells them from those that were never returned.
        if columns and has_roles:
            has_failed_throughout = self._for_each_row(~self._any_in_unit(~is_lacking))
            for column in columns:
                self._add_line(f"{column}{RETURNED}NaN", has_failed_throughout & np.isnan(self.values[column]))
        elif columns:
            has_score = np.any([~np.isnan(self.values[column]) for column in columns], axis=0)
            self._add_line(f"{columns[0]}{RETURNED}NaN", is_present.any(axis=0) & ~is_lacking & ~has_score)
            if (is_lacking & has_score).any():
                self.notes.append(
                    f"{method} has scores in {counted(int((is_lacking & has_score).sum()), 'row')} marked as failed. "
                    f"They count as failures only if require names a score that is false in them."
                )
            is_lacking &= ~has_score
        self._add_line(f"{method}: the table lacks its row or a value", is_lacking)
        return np.asarray(is_tried.any(axis=0))

    def _add_roles(
        self, method: str, estimands: list[str], roles: dict[str, Array], is_tried: Array, is_marked: Array | None
    ) -> Array:
        """Returns the frame's rows in which the method lacks a value that it should have."""
        has_value = {name: self._any_in_unit(~np.isnan(values)) for name, values in roles.items()}
        has_main_role = np.any([has_value[name] for name in roles.keys() & MAIN_ROLES], axis=(0, 2))
        # Estimands × units. Where a role is empty throughout, it has failed or is not given; `failed` tells which.
        may_have_failed = is_tried if is_marked is None else is_tried & ~self._any_in_unit(~is_marked)
        is_lacking = np.zeros_like(next(iter(roles.values())), dtype=bool)
        is_given = {}
        for name in (name for name in roles if name in ROLES):
            ever = has_value[name].any(axis=1) | (~has_main_role & (name in MAIN_ROLES))
            # Empty degrees of freedom mean normal intervals.
            is_given[name] = has_value[name] | (may_have_failed & ever[:, None] & (name != "df"))
            is_lacking |= np.isnan(roles[name]) & self._for_each_row(is_given[name])
        is_only_marked = np.zeros_like(is_lacking)
        if is_marked is not None:
            is_only_marked = is_marked & ~is_lacking & self._for_each_row(is_tried)
        for name, values in roles.items():
            if name in ROLES:
                values[is_only_marked] = np.nan
            is_kept = (is_given[name] if name in ROLES else has_value[name]).any(axis=1)
            for number in np.flatnonzero(is_kept):
                column = self._add(method, Meaning(name, estimands[number], is_score=False), values[number])
                if name in ROLES:
                    is_empty = is_given[name][number] & ~self._any_in_unit(~np.isnan(values[number]))
                    if is_empty.any():
                        self._add_line(f"{column}{RETURNED}NaN", self._for_each_row(is_empty))
        for name in roles.keys() & SETTINGS:
            self._note_empty_settings(
                method, name, roles[name], has_value[name], is_lacking | ~self._for_each_row(is_tried)
            )
        if "truth" in roles:
            self.methods_with_truth.add(method)
        return np.asarray((is_lacking | is_only_marked).any(axis=0))

    def _note_empty_settings(self, method: str, name: str, values: Array, has_value: Array, is_out: Array) -> None:
        count = int((np.isnan(values) & has_value.any(axis=1, keepdims=True) & ~is_out).sum())
        if count:
            self.notes.append(
                f"{method} has {counted(count, 'row')} with results but no {name}. "
                f"They are left out of each measure that needs it."
            )

    def _add_score(self, method: str, name: str, estimands: list[str], values: Array) -> list[str]:
        """A score that never differs between a row's estimands is one of the method as a whole."""
        largest = np.fmax.reduce(values)
        if np.array_equal(largest, np.fmin.reduce(values), equal_nan=True):
            return [self._add(method, Meaning(name, "", is_score=True), largest)]
        pairs = zip(estimands, values, strict=True)
        return [self._add(method, Meaning(name, estimand, is_score=True), each) for estimand, each in pairs]

    def _add(self, method: str, meaning: Meaning, values: Array) -> str:
        column = ".".join(filter(None, [method, meaning.name, meaning.estimand]))
        if column in self.values:
            raise InputError(f"Two columns of the results would be called {column}. Rename a method or a score.")
        self.values[column], self.measures[column], self.meanings[column] = values, method, meaning
        return column

    def _add_line(self, line: str, is_its: Array) -> None:
        for row in np.flatnonzero(is_its).tolist():
            self._lines[row].append(line)

    def _any_in_unit(self, flags: Array) -> Array:
        return np.logical_or.reduceat(flags, self._starts, axis=-1)

    def _for_each_row(self, by_unit: Array) -> Array:
        return np.repeat(by_unit, self._sizes, axis=-1)
