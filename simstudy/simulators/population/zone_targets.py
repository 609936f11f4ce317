"""The targets of many zones, checked and set beside the records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, brief, listing
from simstudy.simulators.population import overlaps
from simstudy.simulators.population.records import places_in
from simstudy.simulators.population.targets import Axis, Margin, positions
from simstudy.support.checks import Array, one_of


class ZoneTargets:
    """
    Attributes:
        values: zones × the categories of all targets, which `parts` slice.
        categories: for each of those, the target's name and the label.
        places: targets × records: each record's category within its target.
        totals: for each zone, that of the first target that is not all zero there.
        moved: for each zone, the largest change that `rescale` made to a value.
    """

    def __init__(
        self, records: pd.DataFrame, targets: Mapping[Any, Any], rescale: bool, beside: "ZoneTargets | None" = None
    ) -> None:
        """`beside` are other targets, whose zones these must have too."""
        columns = {key: columns_of(key, records) for key in targets}
        self.names: list[str] = [" × ".join(map(str, each)) for each in columns.values()]
        tables = [_checked(name, table) for name, table in zip(self.names, targets.values(), strict=True)]
        self.zones: pd.Index = tables[0].index if beside is None else beside.zones
        for name, table in zip(self.names, tables, strict=True):
            if len(odd := table.index.symmetric_difference(self.zones, sort=False)):
                raise InputError(
                    f"Only one of the targets {(beside or self).names[0]} and {name} has the zones {listing(odd, 6)}. "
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
        self.values = given.copy()
        each_total = np.array([given[:, part].sum(axis=1) for part in self.parts])
        self.totals = each_total[(each_total > 0).argmax(axis=0), np.arange(len(given))]
        self._scale(each_total, rescale)
        if len(every := [name for each in columns.values() for name in each]) > len(set(every)):
            self._reconcile(list(columns.values()), tables, rescale)
        self.moved = np.abs(self.values - given).max(axis=1)

    @property
    def rows(self) -> Array:
        """Targets × records: each record's category among those of all targets."""
        return self.places + np.array([[part.start] for part in self.parts])

    def stated(self, zone: int) -> Array:
        """Which categories count in a zone: not those of a target that is all zero there while another is not."""
        is_stated = np.array([self.values[zone, part].any() or not self.totals[zone] for part in self.parts])
        return np.repeat(is_stated, [part.stop - part.start for part in self.parts])

    def _scale(self, own: Array, rescale: bool) -> None:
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
                known = labels.get(name, own)
                labels[name] = pd.Index([*known, *own[positions(own, known) < 0]], dtype=object, tupleize_cols=False)
        axes, layouts = [Axis(name, each) for name, each in labels.items()], []
        for names, table in zip(columns, tables, strict=True):
            ordered = [name for name in labels if name in names]
            cells = tuple(
                positions(table.columns.get_level_values(names.index(name)), labels[name]) for name in ordered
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


def columns_of(key: Any, records: pd.DataFrame) -> list[Any]:
    """The columns that a target's key names: one, or several in a tuple."""
    return list(key) if isinstance(key, tuple) and key not in records else [key]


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
    codes, combinations = pd.MultiIndex.from_arrays(columns).factorize()
    joint = positions(combinations, table.columns)
    if joint.min() < 0:
        raise InputError(
            f"The records have {listing(combinations[joint < 0], 4)}, which the target of {listing(names)} "
            "lacks. Give 0 for a category that should vanish."
        )
    return joint[codes]
