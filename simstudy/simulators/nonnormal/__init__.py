"""Non-normal data with given covariances, skewness and kurtosis (Foldnes & Grønneberg 2022)."""

from simstudy.simulators.nonnormal.calibration import calibrate
from simstudy.simulators.nonnormal.fleishman import Fleishman, ValeMaurelli
from simstudy.simulators.nonnormal.piecewise import PiecewiseLinear
from simstudy.simulators.nonnormal.plsim import PLSIM
from simstudy.simulators.nonnormal.target import Moments

__all__ = ["PLSIM", "Fleishman", "Moments", "PiecewiseLinear", "ValeMaurelli", "calibrate"]
