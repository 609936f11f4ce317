"""Convergence metrics for a chain (Tervonen et al. 2013, Section 4). Rows are draws, in order."""

from typing import Any

import numpy as np
from scipy import fft

from simstudy.errors import InputError
from simstudy.gof.neighbours import nearest_distances
from simstudy.gof.samples import points
from simstudy.support.checks import Array, finite_array, whole_number


def nearest_neighbour_cov(sample: Any) -> float:
    """The coefficient of variation of the distances to the nearest neighbour (Tervonen et al. 2013, Section 4).

    Parameters
    ----------
    sample : array_like
        Points × coordinates.

    Returns
    -------
    float
        The distances' standard deviation, with divisor n − 1, over their mean.

    Examples
    --------
    >>> nearest_neighbour_cov([[0.0], [1.0], [2.0], [3.0]])
    0.0
    """
    distances = nearest_distances(points("sample", sample, 2))
    if not distances.any():
        raise InputError("Every point of sample has a duplicate, so the COV is undefined. Thin the chain.")
    return float(distances.std(ddof=1) / distances.mean())


def standardized_error(sample: Any, centroid: Any) -> float:
    """The standardised component-wise error, SCE (Tervonen et al. 2013, Section 4).

    Parameters
    ----------
    sample : array_like
        Draws × components, in the chain's order.
    centroid : array_like
        The true mean of each component.

    Returns
    -------
    float
        The largest |mean − centroid| / standard deviation (divisor n − 1) over the components that vary.

    Examples
    --------
    >>> standardized_error([[1.0], [2.0], [3.0]], centroid=[1.5])
    0.5
    """
    values, centre = points("sample", sample, 2), finite_array("centroid", centroid, 1)
    if len(centre) != values.shape[1]:
        raise InputError(f"centroid has {len(centre)} components and sample {values.shape[1]}. Give the same number.")
    varies = _varying(values)
    return float(np.max(np.abs(values.mean(axis=0) - centre)[varies] / values.std(axis=0, ddof=1)[varies]))


def autocorrelation(sample: Any, lag: int = 25) -> float:
    """The largest absolute autocorrelation over the components that vary (Tervonen et al. 2013, Section 4).

    Parameters
    ----------
    sample : array_like
        Draws × components, in the chain's order.
    lag : int
        The distance between the draws compared.

    Returns
    -------
    float
        As R's acf defines it: both sums are about the whole chain's mean, and have the divisor n.

    Examples
    --------
    >>> autocorrelation([[1.0], [-1.0], [1.0], [-1.0]], lag=1)
    0.75
    """
    values = points("sample", sample, 2)
    lag = whole_number("lag", lag, 1, len(values) - 1)
    centred = (values - values.mean(axis=0))[:, _varying(values)]
    return float(np.abs((centred[lag:] * centred[:-lag]).sum(axis=0) / np.square(centred).sum(axis=0)).max())


def effective_sample_size(sample: Any) -> float:
    """The number of independent draws that a chain is worth, by Geyer's (1992) initial monotone sequence.

    Parameters
    ----------
    sample : array_like
        Draws × components, in the chain's order.

    Returns
    -------
    float
        The smallest over the components that vary; at most n log₁₀ n.

    Examples
    --------
    >>> each_twice = np.random.default_rng(1).normal(size=(5000, 1)).repeat(2, axis=0)
    >>> round(effective_sample_size(each_twice), -3)
    5000.0
    """
    values = points("sample", sample, 4)
    size, longest = len(values), 0.0
    padded = fft.next_fast_len(2 * size, real=True)
    for column in values.T[_varying(values)]:
        spectrum = fft.rfft(column - column.mean(), padded)
        covariances = fft.irfft(spectrum.real**2 + spectrum.imag**2, padded)[: size // 2 * 2]
        pairs = np.minimum.accumulate(covariances.reshape(-1, 2).sum(axis=1) / covariances[0])
        longest = max(longest, 2 * pairs[pairs > 0].sum() - 1)
    # An antithetic chain can beat independent draws, but the estimate is then unstable; Stan's cap.
    return float(size / max(longest, 1 / np.log10(max(size, 10))))


def _varying(values: Array) -> Array:
    """A weight that an equality fixes moves only by rounding."""
    varies = np.ptp(values, axis=0) > 1e-14 * np.abs(values).max()
    if not varies.any():
        raise InputError("No component of sample varies, so the metric is undefined. Give a chain that moves.")
    return varies
