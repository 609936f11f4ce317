"""Tables with categories, dates and missing values, drawn column by column from trees."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.gof.mixed_tables import Column, checked_frame
from simstudy.support.checks import Array, Seed, generator, one_of, whole_number

_MOST_CLASSES = 100  # a tree predicts the rarer categories as one; the rows drawn from its leaves still have them
_MOST_INDICATORS = 12


class Trees:
    """Each column in turn, from a tree on the columns before it (Reiter 2005; Nowok, Raab & Dibben 2016).

    Parameters
    ----------
    order : sequence, optional
        The columns to draw first. The others follow in the table's order.
    min_leaf : int
        The fewest real rows in a leaf. Smaller leaves follow the table more closely, and copy more of its rows.

    Notes
    -----
    A new row goes down the tree for a column, and takes the value of a random real row in the leaf that it reaches.
    So every value is one that occurs in its column, and the columns keep their types. Where a column has gaps, a first
    tree decides whether the value is missing. Gaps count as predictors too, so their pattern is kept.

    The new rows are not anonymous: they hold real values, and some equal a real row.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"smokes": ["no", "yes"] * 20, "per_day": [None, 10.0] * 20})
    >>> new = Trees().fit(table).sample(100, rng=1)
    >>> bool((new["per_day"].isna() == (new["smokes"] == "no")).all())
    True
    """

    def __init__(self, order: Sequence[Any] = (), min_leaf: int = 5) -> None:
        self.order = list(dict.fromkeys([order] if isinstance(order, str | int) else order))
        self.min_leaf = whole_number("min_leaf", min_leaf)

    def fit(self, reference: Any) -> "TreesModel":
        """Fit to a DataFrame or an array. The model's `sample(size, rng)` gives new rows of the same kind."""
        table = checked_frame("The table", reference)
        if len(table) < 2:
            raise InputError(f"This needs a table of at least 2 rows, got shape {table.shape}. Add rows.")
        first = [one_of("column in order:", name, table.columns) for name in self.order]
        order = [*first, *(name for name in table.columns if name not in first)]
        return TreesModel(table, order, self.min_leaf, is_array=not hasattr(reference, "iloc"))


class TreesModel:
    """A new row is held as its donors: for each column, the real row whose value it takes."""

    def __init__(self, table: Any, order: list[Any], min_leaf: int, is_array: bool) -> None:
        self._table, self._order, self._is_array = table, order, is_array
        columns, everyone = [Column(table[name]) for name in order], np.arange(len(table))
        self._steps: list[tuple[Array, _Tree | None, _Tree]] = []
        for place, column in enumerate(columns):
            before, present = columns[:place], everyone[~column.missing]
            has_gaps = 0 < len(present) < len(everyone)
            gaps = _Tree(before, everyone, column.missing.astype(int), True, min_leaf) if has_gaps else None
            rows = present if has_gaps else everyone
            values = _Tree(before, rows, column.codes[rows], not column.is_ordered, min_leaf)
            self._steps.append((column.missing, gaps, values))

    def sample(self, size: int, rng: Seed = None) -> Any:
        """New rows: a DataFrame if one was fitted, or else an array."""
        import pandas as pd

        size, rng = whole_number("size", size), generator(rng)
        donors = np.empty((0, size), dtype=np.intp)
        for missing, gaps, values in self._steps:
            drawn = values.draw(donors, rng)
            if gaps is not None:
                deciding = gaps.draw(donors, rng)
                drawn = np.where(missing[deciding], deciding, drawn)
            donors = np.vstack([donors, drawn])
        by_name = dict(zip(self._order, donors, strict=True))
        new = pd.concat([own.take(by_name[name]).reset_index(drop=True) for name, own in self._table.items()], axis=1)
        return new.to_numpy() if self._is_array else new


class _Tree:
    """A tree that predicts `response` in some `rows` of the table, and the rows in each of its leaves."""

    def __init__(self, predictors: list[Column], rows: Array, response: Array, is_class: bool, min_leaf: int) -> None:
        from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

        self._tree, self._features, leaves = None, [], np.zeros(len(rows), dtype=np.intp)
        if predictors and np.ptp(response):
            if is_class:
                response = np.clip(response, 0, _MOST_CLASSES - 1)  # codes run from the commonest to the rarest
                outcomes = np.eye(response.max() + 1)[response]
            else:
                counts = np.bincount(response)
                response = (counts.cumsum() - counts / 2)[response]  # ranks, so that no outlier uses up the splits
                outcomes = response[:, None]
            self._features = [_features(each, rows, outcomes - outcomes.mean(axis=0)) for each in predictors]
            matrix = np.hstack([each[rows] for each in self._features])
            kind = DecisionTreeClassifier if is_class else DecisionTreeRegressor
            self._tree = kind(min_samples_leaf=min_leaf, random_state=0).fit(matrix, response)
            leaves = self._tree.apply(matrix)
        self._rows, self._sizes = rows[np.argsort(leaves, kind="stable")], np.bincount(leaves)

    def draw(self, donors: Array, rng: np.random.Generator) -> Array:
        """A real row for each new one. `donors` is the earlier columns × the new rows."""
        leaves = np.zeros(donors.shape[1], dtype=np.intp)
        if self._tree is not None:
            leaves = self._tree.apply(np.hstack([each[own] for each, own in zip(self._features, donors, strict=True)]))
        return self._rows[(self._sizes.cumsum() - self._sizes)[leaves] + rng.integers(self._sizes[leaves])]


def _features(column: Column, rows: Array, outcomes: Array) -> Array:
    """What a tree may split on, for each row of the table. A gap is the lowest rank, or a category of its own.

    Categories are put in the order of their mean outcome, so that one split can part any two sets that differ.
    """
    codes = column.codes + 1
    if column.is_ordered:
        return codes[:, None].astype(np.float32)
    count = codes.max() + 1
    sizes = np.bincount(codes[rows], minlength=count)[:, None]
    means = np.column_stack([np.bincount(codes[rows], each, count) for each in outcomes.T]) / (sizes + 1)
    direction = np.linalg.svd(means * np.sqrt(sizes), full_matrices=False)[2][0]
    direction *= np.sign(direction[np.abs(direction).round(9).argmax()])  # LAPACK leaves the sign open
    places = np.argsort(np.argsort((means @ direction).round(9), kind="stable"))
    indicators = np.eye(count)[:, 1:] if 3 < count <= _MOST_INDICATORS else np.empty((count, 0))
    return np.column_stack([places, indicators]).astype(np.float32)[codes]
