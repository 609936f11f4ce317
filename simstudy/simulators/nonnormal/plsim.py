"""The PLSIM procedure."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from simstudy.errors import InputError
from simstudy.simulators.nonnormal import piecewise_kernel
from simstudy.simulators.nonnormal.calibration import calibrate
from simstudy.simulators.nonnormal.fourth_moments import fourth_moment
from simstudy.simulators.nonnormal.model import OutOfReach, TransformedNormal, for_each_variable
from simstudy.simulators.nonnormal.piecewise import PiecewiseLinear
from simstudy.simulators.nonnormal.reach import shortfalls, widened
from simstudy.simulators.nonnormal.scale_mixture import ScaleMixture, fit_mixture
from simstudy.simulators.nonnormal.target import Moments, as_moments
from simstudy.support.checks import Array, real_number


class PLSIM:
    """Piecewise linear transforms of correlated normals (Foldnes & Grønneberg 2022).

    Parameters
    ----------
    breakpoints : int or array_like, optional
        As for `calibrate`, for all variables; or a list with such an entry for each. Where none are given, others are
        searched before a correlation is refused.
    monotone : bool
        Insist on increasing transforms.
    transforms : sequence, optional
        A `PiecewiseLinear` for each variable, or None for one to calibrate. A given transform is standardised, and
        its shape takes the place of the target's skewness and kurtosis.
    scale_variance : float
        With v above 0, each row is multiplied by √W, where W is gamma with mean 1 and variance v. Extreme values then
        come together, so the joint kurtosis rises. The transforms are calibrated so that the margins' moments and the
        correlations are still the target's. It cannot be combined with `transforms` or with ordinal variables.

    Examples
    --------
    >>> from simstudy.simulators.nonnormal import Moments
    >>> model = PLSIM().fit(Moments([[1, 0.5], [0.5, 1]], skewness=1, excess_kurtosis=3))
    >>> np.cov(model.sample(100_000, rng=1).T).round(1).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """

    scale_variance = 0.0  # a default of the class, since an object seeds by its own state

    def __init__(
        self,
        breakpoints: Any = None,
        monotone: bool = False,
        *,
        transforms: Sequence[PiecewiseLinear | None] | None = None,
        scale_variance: float = 0,
    ) -> None:
        self.breakpoints, self.monotone, self.transforms = breakpoints, monotone, transforms
        if real_number("scale_variance", scale_variance, 0):
            if transforms is not None:
                raise InputError("scale_variance would change the shapes of the given transforms. Leave one out.")
            self.scale_variance = float(scale_variance)

    def fit(self, reference: Any) -> "PLSIMModel | ScaleMixture":
        """Fit to `Moments`, or to a table as `Moments.from_table` reads it, binary and Likert items included.
        The model has `sample(size, rng)` and `gamma()`.
        """
        target = as_moments(reference)
        return fit_mixture(target, self.scale_variance, self._fit) if self.scale_variance else self._fit(target)

    def _fit(self, target: Moments) -> "PLSIMModel":
        count = len(target.names)
        is_each = np.iterable(self.breakpoints) and any(each is None or np.ndim(each) for each in self.breakpoints)
        points = self.breakpoints if is_each else [self.breakpoints] * count
        given = [None] * count if self.transforms is None else self.transforms
        if len(points) != count or len(given) != count:
            raise InputError(f"There are {count} variables, so breakpoints and transforms need {count} entries each.")

        calibrated: dict[tuple[float, ...], PiecewiseLinear] = {}

        def transform(i: int) -> PiecewiseLinear:
            if own := given[i]:
                return own.standardized()
            if i in target._ordinal:
                return target._ordinal[i].standardized()
            shape = target.skewness[i], target.excess_kurtosis[i]
            if (key := (*shape, is_each and i)) not in calibrated:  # studies often give all variables one shape
                calibrated[key] = calibrate(*shape, points[i], self.monotone)
            return calibrated[key]

        transforms = for_each_variable(target, transform)
        try:
            return PLSIMModel(target, transforms)
        except OutOfReach as refusal:
            free = [
                i
                for i, each in enumerate(transforms)
                if points[i] is None and not given[i] and not each._is_steps
                if target.skewness[i] or target.excess_kurtosis[i]  # a normal stays one
            ]
            if not free:
                raise
            transforms = widened(target, transforms, free)
            if (gaps := shortfalls(transforms, target.correlation)).max() > 1e-9:
                i, j = divmod(int(gaps.argmax()), len(gaps))
                nearest = target.correlation[i, j] - np.sign(target.correlation[i, j]) * gaps[i, j]
                raise InputError(
                    f"{refusal} Other breakpoints take {target._pair(i, j)} only to {nearest:.4f}."
                ) from None
        return PLSIMModel(target, transforms)


class PLSIMModel(TransformedNormal):
    def __repr__(self) -> str:
        lines = [
            f"  {name}: {self._ordinal[i]}"
            if i in self._ordinal
            else f"  {name}: breakpoints {each.breakpoints.round(3).tolist()}, "
            f"{'not ' * (not each.is_monotone)}monotone"
            for i, (name, each) in enumerate(zip(self.target.names, self.transforms, strict=True))
        ]
        return "\n".join([f"PLSIM model{', corrected' * (self.correction is not None)}", *lines])

    @property
    def _ordinal(self) -> Mapping[int, Any]:
        return {i: item for i, item in self.target._ordinal.items() if self.transforms[i]._is_steps}

    def _intermediate(self, one: PiecewiseLinear, other: PiecewiseLinear, wanted: float) -> float | None:
        rho = wanted
        for _ in range(12):  # Newton's method
            value, slope = one._covariance_and_slope(other, rho)
            if abs(value - wanted) < 1e-12:
                return rho
            if slope <= 0:
                break
            rho = float(np.clip(rho - (value - wanted) / slope, -1, 1))
        # Without monotone transforms the correlation need not rise with rho; bracket it from zero.
        end = one._extreme_rhos(other)[wanted > 0]
        if abs(wanted) - abs(reach := one.covariance(other, end)) > 1e-9:
            return None
        return (
            end
            if abs(reach) <= abs(wanted)
            else brentq(lambda r: one.covariance(other, r) - wanted, 0, end, xtol=1e-14)
        )

    @cached_property
    def _hinges(self) -> Array:
        """Breakpoints and bends, as 2 × hinges × variables."""
        hinges = np.zeros((2, max(len(each.breakpoints) for each in self.transforms), len(self.transforms)))
        for j, each in enumerate(self.transforms):
            hinges[:, : len(each.breakpoints), j] = each.breakpoints, each._bends
        return hinges

    def _transformed(self, normals: Array, scale: Array, shift: Array) -> Array:
        slopes, intercepts = np.array([(each.slopes[0], each.intercepts[0]) for each in self.transforms]).T
        parameters = [slopes * scale, intercepts * scale + shift], self._hinges[0], self._hinges[1] * scale
        steps = {j: each(normals[:, j]) for j, each in enumerate(self.transforms) if each._is_steps}
        piecewise_kernel.transform(normals.reshape(-1), *(np.tile(each, 1 + 128 // len(scale)) for each in parameters))
        for j, values in steps.items():
            normals[:, j] = values * scale[j] + shift[j]
        return normals

    def _fourth_moment(self, variables: tuple[int, ...]) -> float:
        return fourth_moment(self.transforms, self.intermediate_correlation, variables)
