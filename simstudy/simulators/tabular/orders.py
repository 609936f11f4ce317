"""Orders between columns that every real row has, such as an end that is never before its start."""

from collections.abc import Callable
from itertools import permutations
from typing import Any, NamedTuple

import pandas as pd

from simstudy.errors import InputError, listing

_LEAST_ROWS, _MOST_ROUNDS = 10, 200


class Order(NamedTuple):
    lower: Any
    higher: Any
    is_strict: bool

    def __str__(self) -> str:
        return f"{self.higher} {'>' if self.is_strict else '≥'} {self.lower}"

    def broken(self, table: pd.DataFrame) -> pd.Series:
        """A row with a gap in either column breaks nothing."""
        lower, higher = table[self.lower], table[self.higher]
        return (higher <= lower if self.is_strict else higher < lower).fillna(False).astype(bool)


def orders_in(table: pd.DataFrame) -> list[Order]:
    """Between two columns of numbers, or two of dates, whose ranges overlap. Other orders hold by themselves."""
    found = []
    for kind in ("number", "datetime", "datetimetz"):
        part = table.select_dtypes(kind, exclude="timedelta")
        least, most = part.min(), part.max()
        for lower, higher in permutations(part.columns, 2):
            both = part[lower].notna() & part[higher].notna()
            if both.sum() < _LEAST_ROWS or most[lower] <= least[higher]:
                continue
            if not Order(lower, higher, False).broken(part).any():
                found.append(Order(lower, higher, not Order(lower, higher, True).broken(part).any()))
    return found


def rows_in_order(draw: Callable[[], pd.DataFrame], orders: list[Order], size: int) -> tuple[pd.DataFrame, float]:
    """The first rows of repeated draws that keep every order, and the share of all that did not."""
    kept, drawn = [], 0
    for _ in range(_MOST_ROUNDS):
        rows = draw()
        drawn += len(rows)
        for order in orders:
            rows = rows[~order.broken(rows)]
        kept.append(rows)
        if (count := sum(len(each) for each in kept)) >= size:
            return pd.concat(kept, ignore_index=True).iloc[:size], 1 - count / drawn
    raise InputError(
        f"Only {count:,} of {drawn:,} new rows keep {listing(orders)}. Choose another --simulator, or simulate the "
        "differences between those columns."
    )
