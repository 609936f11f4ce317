"""Sample moments, with the conventions of R's psych package that Foldnes & Grønneberg (2022) use."""

from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.gof.samples import points
from simstudy.support.checks import Array, finite_array, one_of


def _standard_moment(sample: Any, power: int) -> tuple[Array, int]:
    values = points("sample", sample, 4)
    if (constant := np.ptp(values, axis=0) == 0).any():
        raise InputError(f"Column {_names(sample)[constant.argmax()]} is constant, so it has no shape. Leave it out.")
    centred = values - values.mean(axis=0)
    return np.mean((centred / centred.std(axis=0)) ** power, axis=0), len(values)


def _names(sample: Any) -> list[Any]:
    return list(getattr(sample, "columns", range(np.shape(sample)[1] if np.ndim(sample) > 1 else 1)))


def _by_column(sample: Any, values: Array) -> Any:
    return float(values[0]) if np.ndim(sample) == 1 else dict(zip(_names(sample), values.tolist(), strict=True))


def skewness(sample: Any, type: int = 3) -> Any:
    """The sample skewness.

    Parameters
    ----------
    sample : array_like or DataFrame
        A vector, or rows × variables.
    type : int
        As in Joanes & Gill (1998): 1 is m₃/m₂^1.5, 2 is SAS's and SPSS's, 3 is m₃/s³, the default of R's psych.

    Returns
    -------
    float or dict
        A number for a vector, and a mapping by column for a table.

    Examples
    --------
    >>> round(skewness([0, 0, 0, 1], type=2), 6)
    2.0
    """
    g, n = _standard_moment(sample, 3)
    factors = {1: 1, 2: np.sqrt(n * (n - 1)) / (n - 2), 3: (1 - 1 / n) ** 1.5}
    return _by_column(sample, g * factors[one_of("type", type, factors)])


def excess_kurtosis(sample: Any, type: int = 3) -> Any:
    """The sample kurtosis, less the normal's 3.

    Parameters
    ----------
    sample : array_like or DataFrame
        A vector, or rows × variables.
    type : int
        As in Joanes & Gill (1998): 1 is m₄/m₂² − 3, 2 is SAS's and SPSS's, 3 is m₄/s⁴ − 3, the default of R's psych.

    Returns
    -------
    float or dict
        A number for a vector, and a mapping by column for a table.

    Examples
    --------
    >>> excess_kurtosis([-1, -1, 1, 1], type=1)
    -2.0
    """
    b, n = _standard_moment(sample, 4)
    values = {1: b - 3, 2: ((n + 1) * (b - 3) + 6) * (n - 1) / ((n - 2) * (n - 3)), 3: b * (1 - 1 / n) ** 2 - 3}
    return _by_column(sample, values[one_of("type", type, values)])


def mardia_kurtosis(sample: Any) -> float:
    """Mardia's (1970) multivariate kurtosis b₂,ₚ.

    Parameters
    ----------
    sample : array_like or DataFrame
        Rows × variables.

    Returns
    -------
    float
        The mean fourth power of the Mahalanobis distances, with divisor n − 1 as in R's psych. For p normal variables
        it tends to p(p + 2).

    Examples
    --------
    >>> round(mardia_kurtosis(np.random.default_rng(1).normal(size=(20_000, 2))))
    8
    """
    values = points("sample", sample, 2)
    centred = values - values.mean(axis=0)
    left, singular, _ = np.linalg.svd(centred / np.maximum(centred.std(axis=0), 1e-300), full_matrices=False)
    if len(values) <= values.shape[1] or singular[-1] <= 1e-10 * singular[0]:
        raise InputError("The sample's covariance matrix is singular. Add rows, or drop dependent columns.")
    return float(np.mean((np.square(left).sum(axis=1) * (len(values) - 1)) ** 2))


class CovarianceError(NamedTuple):
    largest: float
    root_mean_square: float


def covariance_error(reference: Any, sample: Any) -> CovarianceError:
    """The gaps between a sample's covariances, with divisor n − 1, and their targets.

    Parameters
    ----------
    reference : Moments or array_like
        The target covariance matrix.
    sample : array_like or DataFrame
        Rows × variables.

    Returns
    -------
    largest, root_mean_square : float
        Over the diagonal and the upper triangle.

    Examples
    --------
    >>> covariance_error([[1.0]], [[0.0], [2.0], [4.0]])
    CovarianceError(largest=3.0, root_mean_square=3.0)
    """
    target = finite_array("reference", getattr(reference, "covariance", reference), 2)
    found = np.atleast_2d(np.cov(points("sample", sample, 2).T))
    if found.shape != target.shape:
        raise InputError(f"reference must be a covariance matrix of shape {found.shape}, got {target.shape}.")
    gaps = (found - target)[np.triu_indices(len(target))]
    return CovarianceError(float(np.abs(gaps).max()), float(np.sqrt(np.mean(gaps**2))))
