"""Which fields a measure returned in each unit, and in what order. A result may have another shape in each cell."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.analysis.table import Table
from simstudy.support.checks import Array


class Shape(NamedTuple):
    fields: dict[str, str]  # with their columns, in the order in which they were returned
    doubt: str | None  # why that order cannot be trusted, if it cannot


class Shapes:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._codes: dict[str, Array] = {}

    def codes(self, measure: str) -> Array:
        """A number for each unit. Units with the same number have the same shape."""
        if measure not in self._codes:
            table = self._table
            returned = np.array([table.was_returned(column) for column in table.fields[measure].values()], dtype=bool)
            signs = [*returned[~returned.all(axis=1)]] if returned.size else []
            if orders := (table.structure.orders or {}).get(measure):
                numbers = {order: number for number, order in enumerate(dict.fromkeys(orders))}
                signs.append(np.array([numbers[order] for order in orders]))
            self._codes[measure] = joint_codes(signs, len(table.levels))
        return self._codes[measure]

    def in_unit(self, measure: str, unit: int) -> Shape:
        table = self._table
        fields = {field: column for field, column in table.fields[measure].items() if table.was_returned(column)[unit]}
        if len(fields) < 2:
            return Shape(fields, None)
        if table.structure.orders is None:
            return Shape(fields, self._doubt_in_old_folder(measure))
        orders = table.structure.orders.get(measure)
        ordered = [field.removeprefix(".") for field in orders[unit].fields] if orders else []
        if orders and orders[unit].varies:
            return Shape(fields, "its rows do not all have the same terms in the same order")
        # A bare NaN, with which some methods give up, is no part of the order.
        if any(table.has_value(column)[unit] for field, column in fields.items() if field not in set(ordered)):
            return Shape(fields, "no row has all of its terms")
        return Shape({field: fields[field] for field in ordered if field in fields} | fields, None)

    def _doubt_in_old_folder(self, measure: str) -> str | None:
        """The frame's columns are in the first row's order. That is every row's only if none lacks one."""
        columns = [column for column in self._table.fields[measure].values() if self._table.has_value(column).any()]
        if self.units_with_gaps(columns).any():
            return "some rows lack a term, and this folder does not record their order (a rerun of the study would)"
        return None

    def units_with_gaps(self, columns: list[str], among: list[str] | None = None) -> Array:
        """For each unit, whether a row has one of these columns and lacks another of them, or of those `among`."""
        table = self._table
        has_any = table.rows_with(columns)
        has_gap = np.zeros_like(has_any)
        for column in columns if among is None else among:
            has_gap |= has_any & ~table.rows_with([column])
        return np.logical_or.reduceat(has_gap, table.starts)


def joint_codes(signs: list[Array], count: int) -> Array:
    """Number the distinct combinations of some arrays' entries, in the order in which they first occur."""
    codes = np.zeros(count, dtype=np.int64)
    for sign in signs:
        own = pd.factorize(sign)[0]
        codes = pd.factorize(codes * (own.max() + 1) + own)[0]
    return codes
