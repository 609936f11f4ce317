"""Vine copulas, on pyvinecopulib."""

import math
from collections.abc import Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.simulators.tabular.latent import Latent
from simstudy.simulators.tabular.margins import TIES, MarginOptions
from simstudy.simulators.tabular.model import Ranks, TableModel
from simstudy.support.checks import Array, one_of, real_number

PARAMETRIC = ("gaussian", "student", "clayton", "gumbel", "frank", "joe", "bb1", "bb6", "bb7", "bb8")
_FAMILIES = {**{name: name for name in PARAMETRIC}, "t": "student", "nonparametric": "tll"}
_SHOWN = {"indep": "independent", "tll": "nonparametric"}


class VineModel(TableModel):
    def __init__(self, ranks: Ranks, vine: Any) -> None:
        super().__init__(ranks.table.columns, ranks.joined(None if vine is None else partial(_uniforms, vine)))
        self._names, self._vine = ranks.names, vine

    @property
    def pairs(self) -> Any:
        """A DataFrame with the family chosen for each pair, as in the paper's Section 4.1.2."""
        import pandas as pd

        rows, width = [], 0 if self._vine is None else len(self._names)
        matrix = self._vine.matrix.astype(int) - 1 if width else np.empty((0, 0), dtype=int)
        for tree in range(width - 1):
            for edge in range(width - 1 - tree):
                pair = self._vine.get_pair_copula(tree, edge)
                *given, second, first = (self._names[matrix[row, edge]] for row in [*range(tree + 1), width - 1 - edge])
                family = _SHOWN.get(pair.family.name, pair.family.name)
                rows.append((tree + 1, first, second, ", ".join(map(str, given)), family, pair.rotation, pair.tau))
        return pd.DataFrame(rows, columns=["tree", "first", "second", "given", "family", "rotation", "tau"])


def _uniforms(vine: Any, size: int, rng: np.random.Generator) -> Array:
    return vine.inverse_rosenblatt(rng.random((vine.dim, size)).T)


def _families(names: Sequence[str]) -> list[str]:
    if not (names := [names] if isinstance(names, str) else list(names)):
        raise InputError("families is empty. Name at least one.")
    return [_FAMILIES[one_of("family", name, _FAMILIES)] for name in names]


def _fit(
    ranks: Ranks, families: Sequence[str], in_column_order: bool, ties: str = "average", **controls: Any
) -> VineModel:
    import pyvinecopulib as pv

    if (width := len(ranks.names)) < 2:
        return VineModel(ranks, None)
    latent = Latent(ranks, coarse) if (coarse := ranks.coarse(ties)).any() else None
    data = ranks.uniforms if ties == "average" else ranks.through - 0.5 / len(ranks.through)
    settings = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in families],
        selection_criterion="aic",
        preselect_families=False,
        **controls,
    )
    vine = pv.Vinecop.from_data(
        np.asfortranarray(latent.uniforms() if latent else data),
        settings,
        structure=pv.DVineStructure(list(range(1, width + 1))) if in_column_order else None,
    )
    if latent and "tll" not in families:  # a nonparametric pair would be smoothed anew at each step
        vine = latent.refined(vine)
    return VineModel(ranks, vine)


class DVine(MarginOptions):
    """A D-vine copula in the order of the columns (Cugliari & Rolland, Section 2.3).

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
    families : sequence of str
        Each dependent pair gets the one, and the rotation, with the least AIC.
    level : float
        A pair is independent unless the asymptotic test of Kendall's tau rejects that at this level.
    ties : str
        With "average", a value that occurs more than once keeps its share, and columns with many ties are fitted by
        the likelihood of their intervals. "top" puts it at its top rank, as the authors' script does, which lowers
        the mean and weakens the dependence.

    Examples
    --------
    >>> from simstudy.data import load_table
    >>> DVine().fit(load_table("swiss").iloc[:, :3]).sample(100, rng=1).shape
    (100, 3)
    """

    def __init__(
        self,
        bounds: Any = None,
        discrete: Sequence[Any] = (),
        *,
        extend: bool = True,
        whole: Any = None,
        families: Sequence[str] = PARAMETRIC,
        level: float = 0.05,
        ties: str = "average",
    ) -> None:
        super().__init__(bounds, discrete, extend=extend, whole=whole)
        self.families, self.level = _families(families), real_number("level", level, 0, 1, "(]")
        self.ties = one_of("ties", ties, TIES)

    def fit(self, reference: Any) -> VineModel:
        """Fit to a DataFrame or array of numbers. The model's `sample(size, rng)` gives new rows of the same kind.
        Its `pairs` lists the families chosen.
        """
        ranks = Ranks(reference, self)
        n = len(ranks.uniforms)
        critical_tau = NormalDist().inv_cdf(1 - self.level / 2) * math.sqrt(2 * (2 * n + 5) / (9 * n * (n - 1)))
        return _fit(ranks, self.families, True, self.ties, threshold=min(critical_tau, 1.0))


class RVine(MarginOptions):
    """A regular vine whose structure is selected and whose pairs are log-quadratic local-likelihood estimates.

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
    families : sequence of str
        AIC chooses between these and independence. The Gaussian is among them because a few dozen rows cannot pay for
        a nonparametric pair.

    Notes
    -----
    Trees are chosen by Hoeffding's D, which sees dependence that is not monotone, where Kendall's tau sees none.

    Examples
    --------
    >>> from simstudy.data import load_table
    >>> RVine().fit(load_table("swiss").iloc[:, :3]).sample(100, rng=1).shape
    (100, 3)
    """

    def __init__(
        self,
        bounds: Any = None,
        discrete: Sequence[Any] = (),
        *,
        extend: bool = True,
        whole: Any = None,
        families: Sequence[str] = ("nonparametric", "gaussian"),
    ) -> None:
        super().__init__(bounds, discrete, extend=extend, whole=whole)
        self.families = _families(families)

    def fit(self, reference: Any) -> VineModel:
        """Fit to a DataFrame or array of numbers. The model's `sample(size, rng)` gives new rows of the same kind.
        Its `pairs` lists the families chosen.
        """
        return _fit(
            Ranks(reference, self),
            ["indep", *self.families],
            False,
            tree_criterion="hoeffd",
            nonparametric_method="quadratic",
        )
