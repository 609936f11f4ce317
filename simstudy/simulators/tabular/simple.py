"""The simulators that need no copula."""

from functools import partial
from typing import Any

import numpy as np

from simstudy.simulators.numeric_table import NumericTable, labelled
from simstudy.simulators.tabular.latent import Latent
from simstudy.simulators.tabular.margins import Margins, TieOptions
from simstudy.simulators.tabular.model import LEAST_COPULA_ROWS, Ranks, TableModel
from simstudy.simulators.tabular.whole import Rounding, with_rounding
from simstudy.support.checks import Array

_PILOT_ROWS = 20_000


class Independent(TieOptions):
    """Each column on its own, from its smooth inverse ECDF (Cugliari & Rolland, Section 2.1).

    Parameters
    ----------
    bounds : pair, mapping or "observed", optional
        (lower, upper) for all columns, such a pair by column, or "observed" for each column's own range. None leaves
        a side open.
    discrete : sequence
        Columns that take only the values observed in them.
    extend : bool
        Whether the margins run on past the smallest and largest values.
    whole : bool or sequence, optional
        Which columns of whole numbers are rounded: True for all, False for none, or their names. By default those with
        many ties are, such as counts and ratings, and a warning names the others.
    ties : str
        With "average", a value that occurs more than once keeps its share. "top" puts it at its top rank, as the
        authors' script does, which lowers the mean.

    Examples
    --------
    >>> from simstudy.data import load_table
    >>> Independent().fit(load_table("swiss").iloc[:, :3]).sample(100, rng=1).shape
    (100, 3)
    """

    def fit(self, reference: Any) -> TableModel:
        """Fit to a DataFrame or array of numbers. The model's `sample(size, rng)` gives new rows of the same kind."""
        table = NumericTable.of(reference, 2)
        margins = Margins(table.values, self.extend, *self._limits(table), self._ties)
        draw = partial(_independent_rows, margins, len(table.names))
        return TableModel(table.columns, with_rounding(draw, Rounding.of(table, self)))


def _independent_rows(margins: Margins, width: int, size: int, rng: np.random.Generator) -> Array:
    return margins.quantiles(rng.random((size, width)))


class PCA(TieOptions):
    """Independent draws on the principal components of the standardised table (Cugliari & Rolland, Section 2.2).

    Parameters
    ----------
    bounds : pair, mapping or "observed", optional
        (lower, upper) for all columns, such a pair by column, or "observed" for each column's own range. None leaves
        a side open.
    discrete : sequence
        Columns that take only the values observed in them.
    extend : bool
        Whether the margins run on past the smallest and largest values.
    whole : bool or sequence, optional
        Which columns of whole numbers are rounded: True for all, False for none, or their names. By default those with
        many ties are, such as counts and ratings, and a warning names the others.
    ties : str
        With "average", a value that occurs more than once keeps its share. "top" puts it at its top rank, as the
        authors' script does, which lowers the mean.

    Notes
    -----
    Means, correlations and exact linear relations are kept, but not the shape of each column. The options act on the
    rebuilt rows: a value beyond `bounds` is set to the bound, and a `discrete` column is cut into its observed values
    so that each keeps its share. Declare columns of ratings, counts or point masses so.

    Examples
    --------
    >>> from simstudy.data import load_table
    >>> PCA(bounds=(0, 100)).fit(load_table("swiss").iloc[:, :3]).sample(100, rng=1).shape
    (100, 3)
    """

    def fit(self, reference: Any) -> TableModel:
        """Fit to a DataFrame or array of numbers. The model's `sample(size, rng)` gives new rows of the same kind."""
        table = NumericTable.of(reference, 2)
        ends, discrete = self._limits(table)
        values = self._behind(table, discrete) if discrete.any() else table.values
        draw = _Components(values, table.values, self.extend, ends, discrete, self._ties)
        return TableModel(table.columns, with_rounding(draw, Rounding.of(table, self)))

    def _behind(self, table: NumericTable, discrete: Array) -> Array:
        """Normal scores for the discrete columns, whose own correlations would change once more when they are cut."""
        from scipy.special import ndtri

        if len(table.values) < LEAST_COPULA_ROWS:
            return table.values
        ranks = Ranks(labelled(table.values, table.columns), self)
        if len(ranks.names) < 2 or not (coarse := ranks.coarse() & ranks.discrete).any():
            return table.values
        scores = ndtri(ranks.of_all_columns(Latent(ranks, coarse).uniforms()))
        return np.where(discrete & (np.ptp(table.values, axis=0) > 0), scores, table.values)


class _Components:
    def __init__(self, values: Array, table: Array, extend: bool, ends: Array, discrete: Array, ties: str) -> None:
        varies = np.ptp(values, axis=0) > 0
        self.centre, scale = np.where(varies, values.mean(axis=0), values[0]), values.std(axis=0) * varies
        standard = (values - self.centre) / np.where(varies, scale, 1)
        _, singular, axes = np.linalg.svd(standard, full_matrices=False)
        axes = axes[: max(int(np.sum(singular > 1e-10 * singular[0])), 1)]
        # LAPACK leaves each axis's sign open; fixing it makes a seed give the same rows everywhere.
        axes *= np.where(axes @ np.sqrt(np.arange(2, len(scale) + 2)) < 0, -1, 1)[:, None]
        # Rounding makes equal rows tie exactly, as the margins need.
        self.margins, self.loadings = Margins((standard @ axes.T).round(11), extend, ties=ties), axes * scale
        self.ends, self.observed = ends, {}
        if (cut := np.flatnonzero(discrete & varies)).size:
            rng = np.random.default_rng(0)
            strata = np.tile((np.arange(_PILOT_ROWS)[:, None] + 0.5) / _PILOT_ROWS, len(axes))
            pilot = self.margins.quantiles(rng.permuted(strata, axis=0)) @ self.loadings + self.centre
            for j in cut.tolist():
                observed, counts = np.unique(table[:, j], return_counts=True)
                cuts = np.quantile(self._untied(pilot, j, rng), np.cumsum(counts)[:-1] / len(values))
                self.observed[j] = observed, cuts

    def _untied(self, rows: Array, j: int, rng: np.random.Generator) -> Array:
        """A cut may have to split equal rows."""
        return rows[:, j] - self.centre[j] + 1e-8 * np.abs(self.loadings[:, j]).max() * rng.random(len(rows))

    def __call__(self, size: int, rng: np.random.Generator) -> Array:
        rows = _independent_rows(self.margins, len(self.loadings), size, rng) @ self.loadings + self.centre
        for j, (observed, cuts) in self.observed.items():
            rows[:, j] = observed[np.searchsorted(cuts, self._untied(rows, j, rng))]
        return np.clip(rows, self.ends[0], self.ends[1])


class Bootstrap:
    """The table's own rows, drawn with replacement: a control that invents nothing.

    Examples
    --------
    >>> from simstudy.data import load_table
    >>> Bootstrap().fit(load_table("swiss").iloc[:, :3]).sample(100, rng=1).shape
    (100, 3)
    """

    def fit(self, reference: Any) -> TableModel:
        """Fit to a DataFrame or array of numbers. The model's `sample(size, rng)` gives new rows of the same kind."""
        table = NumericTable.of(reference, 1)
        return TableModel(table.columns, partial(_resampled, table.values))


def _resampled(values: Array, size: int, rng: np.random.Generator) -> Array:
    return values[rng.integers(len(values), size=size)]
