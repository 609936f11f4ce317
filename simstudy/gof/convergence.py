"""Convergence metrics for a chain (Tervonen et al. 2013, Section 4). Rows are draws, in order."""

from typing import Any

import numpy as np
from scipy import fft

from simstudy.checks import Array, finite_array, whole_number
from simstudy.errors import InputError
from simstudy.gof.neighbours import nearest_distances
from simstudy.gof.samples import points


def nearest_neighbour_cov(sample: Any) -> float:
    """The coefficient of variation (with divisor n − 1) of the distances to the nearest neighbour."""
    distances = nearest_distances(points("sample", sample, 2))
    if not distances.any():
        raise InputError("Every point of sample has a duplicate, so the COV is undefined. Thin the chain.")
    return float(distances.std(ddof=1) / distances.mean())


def standardized_error(sample: Any, centroid: Any) -> float:
    """The SCE: the largest |mean − centroid| / standard deviation over the components that vary."""
    values, centre = points("sample", sample, 2), finite_array("centroid", centroid, 1)
    if len(centre) != values.shape[1]:
        raise InputError(f"centroid has {len(centre)} components and sample {values.shape[1]}. Give the same number.")
    varies = _varying(values)
    return float(np.max(np.abs(values.mean(axis=0) - centre)[varies] / values.std(axis=0, ddof=1)[varies]))


def autocorrelation(sample: Any, lag: int = 25) -> float:
    """The largest absolute autocorrelation over the components that vary, each as R's acf defines it."""
    values = points("sample", sample, 2)
    lag = whole_number("lag", lag, 1, len(values) - 1)
    centred = (values - values.mean(axis=0))[:, _varying(values)]
    return float(np.abs((centred[lag:] * centred[:-lag]).sum(axis=0) / np.square(centred).sum(axis=0)).max())


def effective_sample_size(sample: Any) -> float:
    """The smallest over the components that vary, by Geyer's (1992) initial monotone sequence."""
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
