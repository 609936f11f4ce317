"""The Gaussian copula from concordance probabilities (Sections 3 and 4), in any dimension."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtr

from simstudy.errors import InputError, brief, listing
from simstudy.simulators import correlation
from simstudy.simulators.elicitation.distributions import as_distribution
from simstudy.simulators.numeric_table import labelled
from simstudy.support.checks import Array, Seed, finite_array, generator, one_of, real_number, whole_number

Ranges: TypeAlias = dict[tuple[Any, Any], tuple[float, float] | None]


class IncoherentError(InputError):
    """No Gaussian copula has these concordance probabilities.

    Attributes
    ----------
    ranges : dict
        As `coherent_ranges` gives them.

    Examples
    --------
    >>> from scipy import stats
    >>> try:
    ...     elicited_copula([stats.norm()] * 3, [0.9, 0.9, 0.1])
    ... except IncoherentError as error:
    ...     print(np.round(error.ranges[1, 2], 6))
    [0.8 1. ]
    """

    ranges: Ranges


def to_correlation(concordance: Any) -> Array:
    """r = sin(2π(p/2 − 0.25))"""
    return np.sin(np.pi * (np.asarray(concordance) - 0.5))


def to_concordance(r: Any) -> Array:
    return 0.5 + np.arcsin(np.clip(r, -1, 1)) / np.pi


def _matrix(concordance: Any, names: Sequence[Any]) -> Array:
    """The correlations, from pairs by name, a matrix's upper triangle, or that triangle row by row."""
    pairs = list(itertools.combinations(range(len(names)), 2))
    if isinstance(concordance, Mapping):
        given: dict[tuple[int, ...], Any] = {}
        for key, value in concordance.items():
            parts = (
                [part.strip() for part in key.split(",")]
                if isinstance(key, str)
                else np.atleast_1d(np.array(key, object))
            )
            pair = tuple(sorted(names.index(one_of("variable", part, names)) for part in parts))
            if pair not in pairs or pair in given:
                raise InputError(f"{brief(key)} is not a pair of two variables, or stands twice. Give each pair once.")
            given[pair] = value
        if absent := [f"({names[i]}, {names[j]})" for i, j in pairs if (i, j) not in given]:
            raise InputError(f"No concordance probability is given for {listing(absent)}. Use 0.5 for independence.")
        values = [given[pair] for pair in pairs]
    else:
        if hasattr(concordance, "columns") and set(concordance.columns) == set(names) != set():
            return _matrix(
                {(a, b): concordance.loc[a, b] for a, b in itertools.combinations(concordance.columns, 2)}, names
            )
        values = _triangle(concordance, len(names))
    matrix = np.eye(len(names))
    for (i, j), value in zip(pairs, values, strict=True):
        probability = real_number(f"The concordance probability of {names[i]} and {names[j]}", value, 0, 1)
        matrix[i, j] = matrix[j, i] = to_correlation(probability)
    return matrix


def _triangle(concordance: Any, count: int) -> list[float]:
    upper = np.triu_indices(count, 1)
    if np.shape(concordance) == (count, count):
        square = np.asarray(concordance, dtype=float)
        below = np.nan_to_num(square.T[upper])
        if below.any() and not np.allclose(below, square[upper]):
            raise InputError(
                "The concordance matrix's lower triangle must be empty or mirror the upper. Fill the upper."
            )
        return list(square[upper])
    values = finite_array("concordance", concordance)
    if values.ndim > 1 or values.size != len(upper[0]):
        raise InputError(
            f"{count} variables need a {count} × {count} matrix or {len(upper[0])} probabilities, "
            f"got shape {values.shape}."
        )
    return list(values.ravel())


def coherent_ranges(concordance: Any, names: Sequence[Any] | int) -> Ranges:
    """For each pair of variables, the concordance probabilities that cohere with all the others (Oakley 2020).

    Parameters
    ----------
    concordance
        As for `elicited_copula`.
    names : sequence or int
        The variables, or their number.

    Returns
    -------
    dict
        By pair, the range in which its partial correlation, given all other variables, lies in [−1, 1]; None if
        changing it alone cannot help.

    Examples
    --------
    >>> np.round(coherent_ranges([0.8, 0.7, 0.5], 3)[1, 2], 6)
    array([0.5, 0.9])
    """
    names = list(range(names) if isinstance(names, int) else names)
    matrix, ranges = _matrix(concordance, names), Ranges()
    without = [correlation.is_coherent(np.delete(np.delete(matrix, i, 0), i, 1)) for i in range(len(names))]
    for i, j in itertools.combinations(range(len(names)), 2):
        others = [k for k in range(len(names)) if k not in (i, j)]
        cross = matrix[np.ix_(others, [i, j])]
        explained = cross.T @ np.linalg.pinv(matrix[np.ix_(others, others)], hermitian=True) @ cross
        reach = np.sqrt(np.maximum(1 - np.diag(explained), 0).prod())
        low, high = to_concordance(explained[0, 1] + np.array([-reach, reach])).tolist()
        ranges[names[i], names[j]] = (low, high) if without[i] and without[j] else None
    return ranges


class ElicitedModel:
    """Margins joined by a Gaussian copula. `correlation` and `concordance` are the matrices in use."""

    def __init__(self, margins: list[Any], columns: list[Any] | None, matrix: Array) -> None:
        self.margins, self._columns = margins, columns
        self.correlation, self.concordance = matrix, to_concordance(matrix)
        self._factor = correlation.normal_factor(matrix)

    @cached_property
    def copula(self) -> Any:
        """The same copula as a `copulae.GaussianCopula`, for its density and distribution function."""
        from copulae import GaussianCopula

        copula = GaussianCopula(len(self.margins))
        copula.params = self.correlation[np.triu_indices(len(self.margins), 1)]
        return copula

    def sample(self, size: int, rng: Seed = None) -> Any:
        """A DataFrame if the margins have names, or else an array."""
        uniforms = ndtr(correlation.correlated_normals(self._factor, whole_number("size", size), generator(rng)))
        return labelled(
            np.column_stack([m.ppf(u) for m, u in zip(self.margins, uniforms.T, strict=True)]), self._columns
        )


class ElicitedCopula:
    """`elicited_copula` as a simulator (Oakley 2020).

    Parameters
    ----------
    nearest : bool
        As for `elicited_copula`.

    Examples
    --------
    >>> from scipy import stats
    >>> ElicitedCopula().fit(([stats.norm(), stats.gamma(2)], 0.8)).sample(100, rng=1).shape
    (100, 2)
    """

    def __init__(self, nearest: bool = False) -> None:
        self.nearest = nearest

    def fit(self, reference: tuple[Any, Any]) -> ElicitedModel:
        """Fit a pair (margins, concordance), as `elicited_copula` does."""
        return elicited_copula(*reference, nearest=self.nearest)


def named_margins(margins: Any) -> dict[Any, Any]:
    named = dict(margins if isinstance(margins, Mapping) else enumerate(margins))
    if len(named) < 2 or hasattr(margins, "_best"):
        raise InputError("A copula needs at least two margins. Give a list, or a mapping by name.")
    return {name: as_distribution(margin) for name, margin in named.items()}


def elicited_copula(margins: Any, concordance: Any, *, nearest: bool = False) -> ElicitedModel:
    """Join margins so that each pair lies on the same side of its medians with a given probability (Oakley 2020).

    Parameters
    ----------
    margins : sequence or mapping
        Fits or SciPy distributions, in order or by name.
    concordance : mapping or array_like
        A mapping such as {("a", "b"): 0.8}; a matrix, of which the upper triangle counts; or that triangle row by
        row: 12, 13, …, 23, ….
    nearest : bool
        If the probabilities are incoherent, use those of the nearest correlation matrix and say so, where otherwise
        `IncoherentError` is raised.

    Returns
    -------
    ElicitedModel
        A Gaussian copula with correlations sin(π(p − ½)). It has `sample(size, rng)`, `correlation` and
        `concordance`.

    Examples
    --------
    >>> from scipy import stats
    >>> elicited_copula({"a": stats.norm(), "b": stats.gamma(2)}, {("a", "b"): 2 / 3}).correlation.round(6).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    named = named_margins(margins)
    names = list(named)
    if not correlation.is_coherent(matrix := _matrix(concordance, names)):
        if not nearest:
            raise _incoherent(concordance, names, matrix)
        asked, matrix = to_concordance(matrix), correlation.nearest_correlation(matrix)
        moved = np.triu(np.abs(to_concordance(matrix) - asked))
        order = sorted(np.argwhere(moved > 5e-4).tolist(), key=lambda pair: -moved[*pair]) or [
            list(divmod(int(moved.argmax()), len(names)))
        ]
        changes = (f"({names[i]}, {names[j]}) {asked[i, j]:.3g} → {to_concordance(matrix[i, j]):.3g}" for i, j in order)
        warnings.warn(f"Using the nearest coherent probabilities: {listing(changes)}.", stacklevel=2)
    return ElicitedModel(list(named.values()), names if isinstance(margins, Mapping) else None, matrix)


def _incoherent(concordance: Any, names: list[Any], matrix: Array) -> IncoherentError:
    ranges = coherent_ranges(concordance, names)
    mends = [f"({a}, {b}) to {round(span[0], 4):g}–{round(span[1], 4):g}" for (a, b), span in ranges.items() if span]
    mend = (
        f"Move any one into its range: {listing(mends, 30)}" if mends else "No single change mends it; change several"
    )
    group = listing(names[i] for i in correlation.incoherent_group(matrix))
    error = IncoherentError(
        f"The concordance probabilities among {group} are incoherent. {mend}. Or pass nearest=True."
    )
    error.ranges = ranges
    return error
