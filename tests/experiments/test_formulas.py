import numpy as np
import pytest
from scipy import stats

from simstudy.experiments.har.sources import thinning
from simstudy.experiments.plsim.limits import limiting_rate
from simstudy.experiments.plsim.robustness import target
from simstudy.simulators.nonnormal import ValeMaurelli


@pytest.mark.parametrize("inflation", [1, 2.5])
def test_the_limit_of_a_scaled_chi_square(inflation):
    normal = target(0, 0)
    found = limiting_rate(normal.covariance, inflation * ValeMaurelli().fit(normal).gamma(), 0.05)
    assert found == pytest.approx(stats.chi2.sf(stats.chi2.isf(0.05, 10) / inflation, 10), abs=1e-6)


def test_the_thinning_formula():
    np.testing.assert_array_equal(
        [thinning(2, 0.125), thinning(3, 0.125), thinning(12, 0.5), thinning(25, 1)], [1, 2, 666, 13824]
    )
