"""Statistics laid out by factors, in the rows and columns that a user asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis import method_tables, rounding
from simstudy.analysis.names import Names, Statistic
from simstudy.analysis.performance import CONDITIONAL
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.strata import Stratum, grouped, levels_in_order, select
from simstudy.errors import InputError, listing
from simstudy.study.grid import has_level, level_text
from simstudy.study.schema import STATISTIC, Pivot, Study
from simstudy.study.tuning import NOT_TUNED
from simstudy.support.checks import Array, one_of
from simstudy.support.files import file_name

STANDARD_TABLES = ("summary", "performance", "differences", "effects", "shares")
MCSE_SUFFIX = ".mcse"
Key = tuple[str, ...]  # the text of one level of each factor of the rows, or of the columns


@dataclass(frozen=True)
class Entry:
    """One number of the table."""

    name: str  # of its statistic, as it was asked for
    statistic: Statistic
    items: Array
    value: float
    mcse: float
    used: int
    failed_share: float
    has_gaps: bool  # whether its method lacks cells that a rival's entry pools


@dataclass(frozen=True)
class Pivoted:
    rows: list[str]  # the factors, with STATISTIC among these or the columns' where it is needed
    columns: list[str]
    row_keys: list[Key]
    column_keys: list[Key]
    levels: dict[str, dict[str, Any]]  # each factor's levels by their text
    entries: dict[tuple[Key, Key], Entry]
    pooled: list[str]  # the factors that are left out and vary within some entry

    def as_frame(self) -> pd.DataFrame:
        numbers = [
            [
                self.entries[row, column].value if (row, column) in self.entries else np.nan
                for column in self.column_keys
            ]
            for row in self.row_keys
        ]
        frame = pd.DataFrame(
            numbers, self._index(self.rows, self.row_keys), self._index(self.columns, self.column_keys)
        )
        frame.attrs = {"pooled": self.pooled, "note": f"Pooled over {listing(self.pooled)}." if self.pooled else ""}
        return frame

    def _index(self, factors: list[str], keys: list[Key]) -> pd.Index:
        if not factors:
            return pd.RangeIndex(1)
        arrays = [[_hashable(self.levels[name][key[place]]) for key in keys] for place, name in enumerate(factors)]
        return pd.MultiIndex.from_arrays(arrays, names=factors) if factors[1:] else pd.Index(arrays[0], name=factors[0])


def _hashable(level: Any) -> Any:
    return level if isinstance(level, bool | int | float) else level_text(level)


def check_layout(study: Study, spec: Pivot) -> None:
    """All that can be checked without the results."""
    if not spec.values:
        raise InputError("A table needs values, such as [bias, coverage].")
    named = [*spec.rows, *spec.columns]
    for name in [*named, *spec.order]:
        one_of("factor in a table:", name, [*study.all_factors, STATISTIC])
    for name in spec.where:
        one_of("factor in a table:", name, study.all_factors)
    for kind, names in (("factor", named), ("value", spec.values)):
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"A table has the {kind} {repeated[0]} twice. Keep one.")
    if drawn := [name for name in named if name in study.drawn and not study.drawn[name].is_whole]:
        raise InputError(f"{drawn[0]} is drawn, so each point would be a line. Select a part of its range with where.")


def table_names(study: Study) -> dict[int, str]:
    """The files' name of each table in the user's layout, by the entry's `id`. Raises InputError if two are alike."""
    names, taken = {}, set(STANDARD_TABLES)
    for entry in study.tables:
        if isinstance(entry, Pivot):
            by = ["by", *entry.rows] if entry.rows else []
            name = file_name(entry.name or "_".join([*entry.values, *by, *entry.columns]))
            if name.lower() in taken:
                raise InputError(f"Two tables would be called {name}. Give one another name.")
            names[id(entry)] = name
            taken.add(name.lower())
    return names


def parse_value(names: Names, name: str) -> tuple[Statistic, bool]:
    """The statistic, and whether it is its Monte Carlo error that is asked for, as in `bias.mcse`."""
    known = names.known
    is_error = name.endswith(MCSE_SUFFIX) and not (known and name in known.values)
    return names.parse(name.removesuffix(MCSE_SUFFIX) if is_error else name), is_error


def pivot(statistics: Statistics, spec: Pivot) -> Pivoted:
    study = statistics.study
    check_layout(study, spec)
    rows, columns = list(spec.rows), list(spec.columns)
    if STATISTIC not in (*rows, *columns) and (len(spec.values) > 1 or not columns):
        columns.insert(0, STATISTIC)
    factors = [name for name in (*rows, *columns) if name != STATISTIC or STATISTIC in study.factors]
    levels: dict[str, dict[str, Any]] = {name: {} for name in (*rows, *columns)}
    entries, pooled = {}, dict[str, None]()
    for name in spec.values:
        statistic, _ = parse_value(statistics.names, name)
        strata = statistics.selected(statistic, spec.where, factors)
        groups = grouped(strata, factors)
        for group, entry in zip(
            groups, _entries(statistics, name, groups, _in_selection(statistics, spec), factors), strict=True
        ):
            if entry is None:
                continue
            own = {STATISTIC: name, **group[0].levels}
            for factor in levels:
                levels[factor][level_text(own[factor])] = rounding.as_meant(own[factor], study.factors.get(factor, []))
            row, column = (tuple(level_text(own[factor]) for factor in side) for side in (rows, columns))
            entries[row, column] = entry
            pooled |= dict.fromkeys(_varying(statistics, statistic, entry.items))
    if not entries:
        raise InputError(f"No cell has {listing(spec.values)}{' at the levels in where' * bool(spec.where)}.")
    places = {name: _places(name, found, spec, statistics) for name, found in levels.items()}

    def in_order(keys: set[Key], side: list[str]) -> list[Key]:
        return sorted(keys, key=lambda key: [places[name][text] for name, text in zip(side, key, strict=True)])

    row_keys, column_keys = (
        in_order({row for row, _ in entries}, rows),
        in_order({each for _, each in entries}, columns),
    )
    return Pivoted(rows, columns, row_keys, column_keys, levels, entries, list(pooled))


def _entries(
    statistics: Statistics, name: str, groups: Sequence[Sequence[Stratum]], is_selected: Array, factors: list[str]
) -> list[Entry | None]:
    """None where the statistic does not exist, as power does not under the null."""
    if not groups:
        return []
    statistic, is_error = parse_value(statistics.names, name)
    members = [statistics.items_of(statistic, group) for group in groups]
    members = [items[statistics.is_defined(statistic)[items]] for items in members]
    items, pools = np.concatenate(members), np.repeat(np.arange(len(groups)), [len(each) for each in members])
    if statistics.is_biased_by_few_rows(statistic, items):
        raise InputError(f"{name} is biased with so few replications at each drawn point. Leave it out, or add more.")
    cells = statistics.pooled_by(statistic, items, pools, len(groups))
    units, [every] = statistics.units_of(statistic, items), statistics.of_every_item([statistic])
    sizes = statistics.table.sizes[units]
    failed = sizes - every.used[items] if statistic.column else method_tables.failures_and_wild(statistics)[0][items]
    if statistic.performance_measure in CONDITIONAL:  # a cell without it is no part of the entry
        is_part = (every.used[items] > 0) | (failed == sizes)
        failed, sizes = failed * is_part, sizes * is_part
    failures, totals = (np.bincount(pools, each, len(groups)) for each in (failed, sizes))
    gaps = {method: units[is_selected[units]] for method, units in statistics.gaps(statistic).items()}
    found: list[Entry | None] = []
    for number, (group, own) in enumerate(zip(groups, members, strict=True)):
        if not totals[number]:
            found.append(None)
            continue
        value, mcse = float(cells.value[number]), float(cells.mcse[number])
        found.append(
            Entry(
                name=name,
                statistic=statistic,
                items=own,
                value=mcse if is_error else value,
                mcse=np.nan if is_error else mcse,
                used=int(cells.used[number]),
                failed_share=float(failures[number] / totals[number]),
                has_gaps=_has_gaps(statistics, gaps, group[0], factors),
            )
        )
    return found


def _in_selection(statistics: Statistics, spec: Pivot) -> Array:
    """For each unit, whether it has the levels in `where`."""
    of_units = {name: level for name, level in spec.where.items() if name in statistics.table.level_columns}
    return np.isin(
        statistics.table.units, [each.unit for each in select(statistics.strata(), of_units, statistics.study)]
    )


def _has_gaps(statistics: Statistics, gaps: Mapping[str, Array], stratum: Stratum, factors: list[str]) -> bool:
    """Whether its method lacks a unit that has the same levels of the table's factors."""
    lacking = gaps.get(stratum.method or "", np.empty(0, dtype=int))
    for name, column in statistics.table.level_columns.items():
        if name in factors:
            lacking = lacking[column[lacking] == column[stratum.unit]]
    return bool(lacking.size)


def _varying(statistics: Statistics, statistic: Statistic, items: Array) -> list[str]:
    """The factors in which those of these items differ that have a value."""
    [every], table, view = statistics.of_every_item([statistic]), statistics.table, statistics.view
    items = items[~np.isnan(every.value[items])]
    if len(items) < 2:
        return []
    units = statistics.units_of(statistic, items)
    columns = {name: column[units] for name, column in table.level_columns.items()}
    if statistic.is_of_methods:
        columns |= {statistics.study.method_factor: view.method[items], "estimand": view.estimand[items]}
    return [name for name, column in columns.items() if (column != column[0]).any()]


def _places(factor: str, found: Mapping[str, Any], spec: Pivot, statistics: Statistics) -> dict[str, int]:
    """The position of each level: first those in `order`, or in a list in `where`, and then the study's order."""
    study = statistics.study
    usual = {STATISTIC: spec.values, "estimand": statistics.view.estimands}.get(factor) or levels_in_order(
        factor, study
    )
    wanted = spec.order.get(factor, spec.where.get(factor))
    texts = []
    for level in wanted if isinstance(wanted, list) else []:
        matching = [text for text, each in found.items() if has_level([each], level)]
        if not matching and factor in spec.order and not has_level(usual, level):
            one_of(f"level of {factor} in order:", level_text(level), found)
        texts += matching
    # A method whose tuning value is shown apart keeps the place of its first variant.
    for level in usual:
        apart = [*spec.rows, *spec.columns, *spec.where]
        is_label = factor in ("simulator", study.method_factor) and factor not in study.factors
        texts.append(study.variant(factor, level).label(without=apart) if is_label else level_text(level))
    return {text: place for place, text in enumerate(dict.fromkeys([*texts, *found, NOT_TUNED]))}
