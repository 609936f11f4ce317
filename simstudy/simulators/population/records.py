"""Copula-based joint fitting of micro-records: Algorithms 4 and 5, and their mixture."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError
from simstudy.simulators.population import ipf, targets
from simstudy.simulators.population.cbjf import Cells, Overlap, partition
from simstudy.simulators.population.integers import exact_counts, shared_out
from simstudy.simulators.population.targets import Axis, Margin
from simstudy.support.checks import Array, Seed, counts, finite_array, generator, masses, one_of, whole_number

_MENDS = ipf.Mends(*["Merge categories, add records, or give an axis an order= and take it out of unordered=."] * 2)


@dataclass(frozen=True)
class _Ordered:
    """One ordered column. Record k fills the stretch from lines[codes[k]] to the next line."""

    codes: Array
    lines: Array
    target: pd.Series | Callable[[Array], Any]  # shares in order, or a quantile function

    def middles(self, rows: Any) -> Array:
        return (self.lines[self.codes[rows]] + self.lines[self.codes[rows] + 1]) / 2


class RecordFit:
    """Records under new margins. It holds a number for each record and column, and never the full table."""

    def __init__(
        self,
        records: pd.DataFrame,
        weights: Array,
        ordered: dict[Any, _Ordered],
        groups: tuple[Cells, Array] | None,
        total: float,
    ) -> None:
        self._records, self._weights, self._ordered, self._groups, self._total = (
            records,
            weights,
            ordered,
            groups,
            total,
        )

    def weighted_records(self, weight: str = "weight") -> pd.DataFrame:
        """The paper's set Q, with the selection weights, which sum to the margins' total, in a new column.

        A record has a copy for each target cell that it overlaps, so Q can be far longer than the records.
        """
        if weight in self._records:
            raise InputError(f"The records have a column {weight!r} already. Name another with weight=.")
        rows, weights, codes = np.arange(len(self._weights)), self._weights * self._total, dict[Any, Array]()
        for name, column in self._ordered.items():
            if isinstance(column.target, pd.Series):
                overlap = Overlap(np.diff(column.lines), column.target.to_numpy())
                entries, categories, shares = overlap.spread(column.codes[rows], 2 * self._records.shape[1] + 6)
                codes = {**{key: each[entries] for key, each in codes.items()}, name: categories.astype(np.int32)}
                rows, weights = rows[entries], weights[entries] * shares
        return self._copies(rows, codes).assign(**{weight: weights})

    def sample(self, size: int, rng: Seed = None, *, exact: bool = False) -> pd.DataFrame:
        """Resample Q without listing it: draw a record, then a point of its stretch on each axis.

        With `exact`, every one-way margin is met: to within one individual for categories whose expected
        counts are not whole, and by evenly spaced quantiles for continuous columns.
        """
        size, rng = whole_number("size", size, 0), generator(rng)
        targets.check_inhabited(self._total, size)
        if not size:
            return self._records.iloc[:0].reset_index(drop=True)
        copies = self._exact_counts(size, rng) if exact else rng.multinomial(size, self._weights)
        rows = rng.permutation(np.repeat(np.arange(len(copies)), copies))
        codes, levels = {}, {}
        for name, column in self._ordered.items():
            own = column.codes[rows]
            points = column.lines[own] + rng.random(size) * np.diff(column.lines)[own]
            if exact:
                points[np.argsort(points)] = (np.arange(size) + 0.5) / size
                levels[name] = points
            if isinstance(column.target, pd.Series):
                codes[name] = np.searchsorted(partition(column.target.to_numpy())[1:-1], points, "right")
        return self._copies(rows, codes, levels)

    def _exact_counts(self, size: int, rng: np.random.Generator) -> Array:
        shuffled = rng.permutation(len(self._weights))
        if self._groups is None:
            return shared_out(self._weights, shuffled, size, rng)
        cells, group = self._groups  # settle each unordered cell's count, then share it among the cell's records
        weights = self._weights * (exact_counts(cells, size, rng) / np.maximum(cells.values, 1e-300))[group]
        return shared_out(weights, shuffled[np.argsort(group[shuffled], kind="stable")], size, rng)

    def _copies(
        self, rows: Array, codes: Mapping[Any, Array], levels: Mapping[Any, Array] | None = None
    ) -> pd.DataFrame:
        columns = {}
        for name, own in self._records.items():
            if (column := self._ordered.get(name)) is None:
                columns[name] = own.array.take(rows)
            elif isinstance(column.target, pd.Series):
                columns[name] = column.target.index.array.take(codes[name])
            else:
                columns[name] = column.target(levels[name] if levels else column.middles(rows))
        return pd.DataFrame(columns, copy=False)


def fit_records(
    records: Any,
    margins: Mapping[Any, Any],
    *,
    weights: Any = None,
    order: Mapping[Any, Sequence[Any]] | None = None,
    unordered: Sequence[Any] = (),
    rescale: bool = False,
) -> RecordFit:
    """Give micro-records new margins, and keep their dependence and other attributes (Jeong et al. 2016).

    Parameters
    ----------
    records : DataFrame or array_like
        An array's columns are named 0, 1, ….
    margins : mapping
        By column, a Series or dict of counts or shares (Algorithm 4), or a SciPy distribution or quantile function
        (Algorithm 5).
    weights : array_like or str, optional
        Survey weights, or the name of their column, which the result then leaves out.
    order : mapping, optional
        Each text column's labels from lowest to highest, the target's included.
    unordered : sequence
        Columns without an order. IPF on the weights fits those first.
    rescale : bool
        Scale all margins to the first one's total, where otherwise a difference is refused.

    Returns
    -------
    RecordFit
        `sample(size, rng, exact=False)` draws records, and `weighted_records()` lists the paper's set Q.

    Notes
    -----
    A quantile function is read at the middle of each record's rank, (i − 0.5)/N, since the paper's i/N sends the
    largest record to infinity.

    Examples
    --------
    >>> records = pd.DataFrame({"age": [20, 40, 60, 80], "size": [1, 2, 2, 1]})
    >>> fit_records(records, {"size": {1: 30, 2: 70}}).sample(100, rng=1, exact=True)["size"].value_counts().to_dict()
    {2: 70, 1: 30}
    """
    records, order = pd.DataFrame(records), order or {}
    unordered = [unordered] if isinstance(unordered, str | int) else list(unordered)
    if not isinstance(margins, Mapping) or not margins or not len(records):
        raise InputError("fit_records needs records, and margins as a mapping from column to target.")
    for name in [*margins, *order]:
        one_of("column", name, records.columns)
    for name in unordered:
        one_of("margin in unordered:", name, margins)
    records, mass = weighted(records, weights)
    wanted = {name: _target(name, margin, name in unordered) for name, margin in margins.items()}
    totals = {str(name): float(each.sum()) for name, each in wanted.items() if isinstance(each, pd.Series)}
    total = targets.common_total(totals, rescale) if totals else 1.0
    mass, groups = mass / mass.sum(), None
    if not total:  # no copy of any record
        return RecordFit(records.iloc[:0], mass[:0], {}, None, total)
    if unordered:
        mass, groups = _raked(records, mass, {name: wanted.pop(name) for name in unordered})
    ordered = {name: _ordered(records[name], mass, target, order.get(name)) for name, target in wanted.items()}
    return RecordFit(records, mass, ordered, groups, total)


def weighted(records: pd.DataFrame, weights: Any) -> tuple[pd.DataFrame, Array]:
    """The records without their column of weights, and the weights."""
    if isinstance(weights, str):
        records, weights = records.drop(columns=one_of("column", weights, records.columns)), records[weights]
    elif isinstance(weights, pd.Series):
        weights = weights.reindex(records.index)
    mass = np.ones(len(records)) if weights is None else masses("weights", weights)
    if mass.shape != (len(records),):
        raise InputError(f"There are {len(records):,} records and {mass.size:,} weights. Give one each.")
    return records, mass


def places_in(column: pd.Series, labels: pd.Index) -> Array:
    """Each record's category among a target's."""
    codes, axis = _categories(column)
    targets.check_covered(axis, np.ones(len(axis.labels), dtype=bool), labels)
    return targets.positions(axis.labels, labels)[codes]


def _target(name: Any, margin: Any, is_unordered: bool) -> Any:
    quantiles = getattr(margin, "ppf", getattr(margin, "icdf", margin))
    if callable(quantiles) and not is_unordered:
        if not np.all(np.diff(finite_array(f"The quantiles of {name}", quantiles(np.linspace(0.01, 0.99, 9)))) >= 0):
            raise InputError(f"The target of {name} is no quantile function: it must never fall. Check it.")
        return quantiles
    if (series := targets.labelled_margin(f"The margin of {name}", margin)) is None:
        raise InputError(
            f"The margin of {name} needs labels. Give a Series or dict, or a distribution if it is ordered."
        )
    return pd.Series(counts(f"The margin of {name}", series), series.index)


def _categories(column: pd.Series) -> tuple[Array, Axis]:
    codes, labels = pd.factorize(column)
    if codes.min() < 0:
        raise InputError(f"Column {column.name} lacks {(codes < 0).sum():,} value(s). Drop those records or fill them.")
    return codes.astype(np.int32), Axis(column.name, labels)


def _ordered(column: pd.Series, mass: Array, target: Any, told: Sequence[Any] | None) -> _Ordered:
    codes, axis = _categories(column)
    codes = np.argsort(targets.in_order(axis, axis.labels, told)).astype(np.int32)[codes]
    if isinstance(target, pd.Series):
        target = target.iloc[targets.in_order(axis, target.index, told)]
    return _Ordered(codes, partition(np.bincount(codes, mass)), target)


def _raked(records: pd.DataFrame, mass: Array, wanted: dict[Any, pd.Series]) -> tuple[Array, tuple[Cells, Array]]:
    """The weights after IPF, with the table of the unordered columns and each record's cell in it."""
    coordinates = [places_in(records[name], target.index) for name, target in wanted.items()]
    cells, group = Cells(np.array(coordinates), mass, tuple(map(len, wanted.values()))).merged()
    margins = [Margin((i,), (target / target.sum()).to_numpy()) for i, target in enumerate(wanted.values())]
    fitted = Cells.of(
        ipf.ipf(cells, margins, [Axis(name, each.index) for name, each in wanted.items()], ipf.Convergence(), _MENDS)[0]
    )
    mass = mass * (fitted.values / np.maximum(cells.values, 1e-300))[group]
    return mass / mass.sum(), (fitted, group)
