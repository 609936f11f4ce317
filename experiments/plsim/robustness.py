"""A normal-theory test on covariances, under data that are not normal."""

import numpy as np
from scipy.special import chdtrc

from simstudy.simulators.nonnormal.target import Moments, check_shape
from simstudy.support.checks import Array, precheck


@precheck(lambda skewness, kurtosis: check_shape(skewness, kurtosis))
def target(skewness: float, kurtosis: float) -> Moments:
    """Four indicators of one factor, with loadings from 0.8 to 0.5. `kurtosis` is the excess."""
    loadings = np.array([0.8, 0.7, 0.6, 0.5])
    return Moments(np.outer(loadings, loadings) + np.diag(1 - loadings**2), skewness, kurtosis)


def covariance_test(reference: Moments, sample: Array) -> dict[str, float]:
    """The likelihood-ratio test that the covariance matrix is the true one, against χ² with p(p + 1)/2 df."""
    size, count = sample.shape
    ratio = np.linalg.solve(reference.covariance, np.cov(sample.T))
    statistic = (size - 1) * (np.trace(ratio) - np.linalg.slogdet(ratio)[1] - count)
    return {"statistic": statistic, "p_value": chdtrc(count * (count + 1) / 2, statistic)}
