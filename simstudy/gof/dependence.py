"""Dependence and distance, computed exactly from joint tables of counts or probabilities (Jeong et al. 2016)."""

import warnings
from typing import Any

import numpy as np

from simstudy.errors import InputError, listing
from simstudy.support.checks import Array, counts, one_of


def _probabilities(name: str, table: Any, ndim: int | None = None) -> Array:
    """NaN for a table in which nobody lives."""
    values = counts(name, table, ndim)
    return values / (values.sum() or np.nan)


def _ordered(table: Any) -> tuple[Array, Array, Array]:
    """The table with its rows' and columns' values: a DataFrame's numeric labels, or else the positions."""
    if getattr(table, "ndim", 2) == 1 and getattr(getattr(table, "index", None), "nlevels", 0) == 2:
        table = table.unstack(fill_value=0) if len(table) else np.zeros((1, 1))
    joint = _probabilities("table", table.toarray() if hasattr(table, "toarray") else table, 2)
    if min(np.count_nonzero(joint.sum(axis=axis) > 0) for axis in (0, 1)) < 2:
        warnings.warn("The table is empty, or one of its variables is constant: its correlation is NaN.", stacklevel=3)
        joint = joint * np.nan
    x, y = (np.arange(size, dtype=float) for size in joint.shape)
    if hasattr(table, "columns"):
        x, y = (
            np.asarray(labels, float) if labels.dtype.kind in "iuf" else positions
            for labels, positions in ((table.index, x), (table.columns, y))
        )
    return joint[np.ix_(np.argsort(x), np.argsort(y))], np.sort(x), np.sort(y)


def _correlation(joint: Array, x: Array, y: Array) -> float:
    rows, columns = joint.sum(axis=1), joint.sum(axis=0)
    x, y = x - rows @ x, y - columns @ y
    return float(x @ joint @ y / np.sqrt((rows @ x**2) * (columns @ y**2)))


def pearson(table: Any) -> float:
    """Pearson's correlation of a joint table (Jeong et al. 2016, Equation 9).

    Parameters
    ----------
    table : array_like or DataFrame
        A joint table of counts or probabilities. Categories are in the order of a DataFrame's numeric labels, or else
        as they stand.

    Returns
    -------
    float
        Categories count as evenly spaced unless a DataFrame labels them with numbers.

    Examples
    --------
    >>> round(pearson([[4, 1], [1, 4]]), 6)
    0.6
    """
    return _correlation(*_ordered(table))


def spearman(table: Any, ranks: str = "cdf") -> float:
    """Spearman's correlation of a joint table (Jeong et al. 2016, Equation 10).

    Parameters
    ----------
    table : array_like or DataFrame
        A joint table of counts or probabilities. Categories are in the order of a DataFrame's numeric labels, or else
        as they stand.
    ranks : str
        "cdf" correlates F(X) with F(Y), as the paper does; "mid" uses mid-ranks, as SciPy and R do.

    Returns
    -------
    float
        Between −1 and 1.

    Examples
    --------
    >>> round(spearman([[4, 1], [1, 4]]), 6)
    0.6
    """
    joint = _ordered(table)[0]
    share = 0.5 * (one_of("ranks", ranks, ["cdf", "mid"]) == "mid")
    return _correlation(joint, *(margin.cumsum() - share * margin for margin in (joint.sum(axis=1), joint.sum(axis=0))))


def kendall(table: Any, variant: str = "a") -> float:
    """Kendall's tau of a joint table (Jeong et al. 2016, Equation 11).

    Parameters
    ----------
    table : array_like or DataFrame
        A joint table of counts or probabilities. Categories are in the order of a DataFrame's numeric labels, or else
        as they stand.
    variant : str
        "a" is P(concordant) − P(discordant), as in the paper; "b" corrects for ties, as SciPy and R do.

    Returns
    -------
    float
        For two independent draws from the table.

    Examples
    --------
    >>> round(kendall([[4, 1], [1, 4]]), 6), round(kendall([[4, 1], [1, 4]], "b"), 6)
    (0.3, 0.6)
    """
    joint = _ordered(table)[0]
    above = joint.cumsum(axis=0) - joint
    left = above.cumsum(axis=1) - above
    tau = 2 * float((joint * (2 * left + above - above.sum(axis=1, keepdims=True))).sum())
    if one_of("variant", variant, ["a", "b"]) == "b":
        tau /= np.sqrt(np.prod([1 - np.square(joint.sum(axis=axis)).sum() for axis in (0, 1)]))
    return float(tau)


def _aligned(table: Any, reference: Any) -> tuple[Array, Array]:
    """A category that one table leaves out is empty there. If each has one that the other lacks, it is misspelt."""
    if hasattr(table, "align") and hasattr(reference, "align") and table.ndim == reference.ndim:
        for own, other in zip(table.axes, reference.axes, strict=True):
            for level in range(min(own.nlevels, other.nlevels)):
                mine, theirs = set(own.unique(level)), set(other.unique(level))
                if mine - theirs and theirs - mine:
                    raise InputError(
                        f"Only one of the two tables has {listing(mine ^ theirs)}. Give both the same labels."
                    )
        labels = [other.union(own, sort=False) for own, other in zip(table.axes, reference.axes, strict=True)]
        table, reference = (
            each.reindex(**dict(zip(("index", "columns"), labels, strict=False)), fill_value=0)
            for each in (table, reference)
        )
    table, reference = (each.toarray() if hasattr(each, "toarray") else each for each in (table, reference))
    one, other = _probabilities("table", table), _probabilities("reference", reference)
    if np.isnan(one).any() or np.isnan(other).any():
        warnings.warn("A table is empty, so the distance is NaN.", stacklevel=3)
    if one.shape != other.shape:
        raise InputError(f"The tables have shapes {one.shape} and {other.shape}. Give both the same categories.")
    return one, other


def relative_entropy(table: Any, reference: Any) -> float:
    """The relative entropy of a table from a reference (Jeong et al. 2016, Equation 2).

    Parameters
    ----------
    table, reference : array_like or DataFrame
        Counts or probabilities of one shape; each is scaled to sum to 1. DataFrames align by their labels.

    Returns
    -------
    float
        Σ b log(b/a) in nats; infinite if the table has mass where the reference has none.

    Examples
    --------
    >>> round(relative_entropy([1, 0], [1, 1]), 4)  # log 2
    0.6931
    """
    b, a = _aligned(table, reference)
    with np.errstate(divide="ignore"):
        return float(b[b != 0] @ (np.log(b[b != 0]) - np.log(a[b != 0])))


def total_variation(table: Any, reference: Any) -> float:
    """The total variation distance between two tables (Jeong et al. 2016, Equation 12).

    Parameters
    ----------
    table, reference : array_like or DataFrame
        Counts or probabilities of one shape; each is scaled to sum to 1. DataFrames align by their labels.

    Returns
    -------
    float
        Half the sum of absolute differences.

    Examples
    --------
    >>> total_variation([3, 1], [1, 1])
    0.25
    """
    return float(np.abs(np.subtract(*_aligned(table, reference))).sum() / 2)
