"""The targets of many zones, checked and set beside the records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, brief, listing
from simstudy.simulators.population import overlaps
from simstudy.simulators.population.records import places_in
from simstudy.simulators.population.targets import Axis, Margin
from simstudy.support.checks import Array, one_of


class ZoneTargets:
    """
    Attributes:
        values: zones × the categories of all targets, which `parts` slice.
        categories: for each of those, the target's name and the label.
        places: targets × records: each record's category within its target.
        totals: of the first target.
        moved: for each zone, the largest change that `rescale` made to a value.
    """

    def __init__(self, records: pd.DataFrame, targets: Mapping[Any, Any], rescale: bool) -> None:
        columns = {key: list(key) if isinstance(key, tuple) and key not in records else [key] for key in targets}
        self.names = [" × ".join(map(str, each)) for each in columns.values()]
        tables = [_checked(name, table) for name, table in zip(self.names, targets.values(), strict=True)]
        self.zones = tables[0].index
        for name, table in zip(self.names, tables, strict=True):
            if len(odd := table.index.symmetric_difference(self.zones, sort=False)):
                raise InputError(
                    f"Only one of the targets {self.names[0]} and {name} has the zones {listing(odd, 6)}. "
                    "Give all the same index."
                )
        tables = [
            _by_levels(each, table.reindex(self.zones)) for each, table in zip(columns.values(), tables, strict=True)
        ]
        self.places = np.array([_places(records, *each) for each in zip(columns.values(), tables, strict=True)])
        self.categories = [(name, label) for name, table in zip(self.names, tables, strict=True) for label in table]
        ends = np.cumsum([table.shape[1] for table in tables])
        self.parts = [slice(end - table.shape[1], end) for end, table in zip(ends, tables, strict=True)]
        given = np.hstack([table.to_numpy(float) for table in tables])
        self.values, self.totals = given.copy(), given[:, self.parts[0]].sum(axis=1)
        self._scale(rescale)
        if len(every := [name for each in columns.values() for name in each]) > len(set(every)):
            self._reconcile(list(columns.values()), tables, rescale)
        self.moved = np.abs(self.values - given).max(axis=1)

    def _scale(self, rescale: bool) -> None:
        own = np.array([self.values[:, part].sum(axis=1) for part in self.parts])
        differs = ~np.isclose(own, self.totals, rtol=1e-9, atol=0).all(axis=0)
        if differs.any() and not rescale:
            worst = np.ptp(own, axis=0).argmax()
            found = listing(f"{total:.10g} for {name}" for name, total in zip(self.names, own[:, worst], strict=True))
            raise InputError(
                f"The targets' totals differ in {differs.sum():,} of {len(differs):,} zones, most in zone "
                f"{self.zones[worst]}: {found}. Correct them, or pass rescale=True."
            )
        for part, totals in zip(self.parts, own, strict=True):
            self.values[:, part] *= (self.totals / np.where(totals > 0, totals, 1))[:, None]

    def _reconcile(self, columns: list[list[Any]], tables: list[pd.DataFrame], rescale: bool) -> None:
        labels: dict[Any, pd.Index] = {}
        for names, table in zip(columns, tables, strict=True):
            for level, name in enumerate(names):
                own = table.columns.unique(level)
                labels[name] = labels.get(name, own).append(own).unique()
        axes, layouts = [Axis(name, each) for name, each in labels.items()], []
        for names, table in zip(columns, tables, strict=True):
            ordered = [name for name in labels if name in names]
            cells = tuple(
                labels[name].get_indexer(table.columns.get_level_values(names.index(name))) for name in ordered
            )
            layouts.append((tuple(map(list(labels).index, ordered)), [len(labels[name]) for name in ordered], cells))
        for zone, row, total in zip(self.zones, self.values, self.totals, strict=True):
            stated = [(part, *layout) for part, layout in zip(self.parts, layouts, strict=True) if row[part].any()]
            margins = [Margin(own, np.zeros(shape)) for _, own, shape, _ in stated]
            for margin, (part, _, _, cells) in zip(margins, stated, strict=True):
                margin.values[cells] = row[part] / total
            try:
                agreed = overlaps.agreeing(margins, axes, rescale)
            except InputError as error:
                if rescale:  # the fit then finds the zone impossible, and says why
                    continue
                raise InputError(f"Zone {zone}: {error}") from None
            for old, new, (part, _, _, cells) in zip(margins, agreed, stated, strict=True):
                if new is not old:
                    row[part] = new.values[cells] * total / new.values[cells].sum()


def _checked(name: str, table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(f"The target of {name} must be a DataFrame of zones × categories, got {brief(table, 40)}.")
    for what, labels in (("zone", table.index), ("category", table.columns)):
        if not labels.is_unique:
            raise InputError(
                f"The target of {name} lists the {what} {labels[labels.duplicated()][0]} twice. Add them up."
            )
    if text := [label for label, kind in table.dtypes.items() if kind.kind not in "biuf"]:
        raise InputError(f"The target of {name} has text in {listing(text)}. Make the zones' names the index.")
    values = table.to_numpy(float, na_value=np.nan)
    if len(odd := np.argwhere(~(np.isfinite(values) & (values >= 0)))):
        zone, category = odd[0]
        raise InputError(
            f"The target of {name} has {values[zone, category]:g} in zone {table.index[zone]}, category "
            f"{table.columns[category]}. Give a count of 0 or more."
        )
    return table


def _by_levels(names: list[Any], table: pd.DataFrame) -> pd.DataFrame:
    if table.columns.nlevels != len(names):
        raise InputError(
            f"The target of {listing(names)} has {table.columns.nlevels} level(s) of column labels. Give it a level "
            "for each column in its key."
        )
    is_named = len(names) > 1 and set(table.columns.names) == set(names)
    return table.reorder_levels(names, axis=1) if is_named else table


def _places(records: pd.DataFrame, names: list[Any], table: pd.DataFrame) -> Array:
    columns = [records[one_of("column", name, records.columns)] for name in names]
    places = [places_in(column, table.columns.unique(level)) for level, column in enumerate(columns)]
    if len(names) == 1:
        return places[0]
    joint = table.columns.get_indexer(combinations := pd.MultiIndex.from_arrays(columns))
    if joint.min() < 0:
        raise InputError(
            f"The records have {listing(combinations[joint < 0].unique(), 4)}, which the target of {listing(names)} "
            "lacks. Give 0 for a category that should vanish."
        )
    return joint
