"""The comparison: Fleishman's (1978) polynomials and the method of Vale & Maurelli (1983)."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial, hermite_e
from scipy.optimize import root

from simstudy.errors import InputError
from simstudy.simulators.correlation import normal_factor
from simstudy.simulators.nonnormal.model import TransformedNormal, for_each_variable
from simstudy.simulators.nonnormal.target import as_continuous, check_shape
from simstudy.support.checks import Array


@dataclass(frozen=True)
class Fleishman:
    """Fleishman's (1978) polynomial H(z) = −c + bz + cz² + dz³ of a standard normal variable.

    Parameters
    ----------
    b, c, d : float
        The coefficients. `calibrate` finds those that give mean 0, variance 1 and a shape.

    Examples
    --------
    >>> round(Fleishman.calibrate(skewness=0, excess_kurtosis=0).b, 6)
    1.0
    """

    b: float
    c: float
    d: float

    @classmethod
    def calibrate(cls, skewness: float, excess_kurtosis: float) -> "Fleishman":
        """Of the equations' real roots, the one whose H(Z) correlates most with Z: the largest b + 3d."""
        check_shape(skewness, excess_kurtosis)

        def equations(unknowns: Array) -> list[float]:
            b, c, d = unknowns.tolist()
            fourth = b * d + c * c * (1 + b * b + 28 * b * d) + d * d * (12 + 48 * b * d + 141 * c * c + 225 * d * d)
            return [
                b * b + 6 * b * d + 2 * c * c + 15 * d * d - 1,
                2 * c * (b * b + 24 * b * d + 105 * d * d + 2) - skewness,
                24 * fourth - excess_kurtosis,
            ]

        starts = [(linear - 3 * d, skewness / 8, d) for linear in (1, 0.6, 0.1) for d in (0, 0.1, 0.3, -0.15, -0.35)]
        solved = (root(equations, start, tol=1e-13) for start in starts)
        # Changing the signs of b and d gives H(−z), and so the same distribution.
        roots = [each.x * [sign, 1, sign] for each in solved if np.abs(each.fun).max() < 1e-9 for sign in (1, -1)]
        if not roots:
            raise InputError(
                f"No Fleishman polynomial has skewness {skewness:.4g} and excess kurtosis {excess_kurtosis:.4g}; they "
                f"reach from about {1.6 * skewness**2 - 1.15:.3g} to 100 there. Use PLSIM."
            )
        return cls(*max(roots, key=lambda each: each[0] + 3 * each[2]).tolist())

    def __call__(self, z: Any) -> Array:
        return -self.c + z * (self.b + z * (self.c + z * self.d))

    def _curve(self, other: "Fleishman") -> Polynomial:
        return Polynomial(
            [0, (self.b + 3 * self.d) * (other.b + 3 * other.d), 2 * self.c * other.c, 6 * self.d * other.d]
        )

    def covariance(self, other: "Fleishman", rho: float) -> float:
        """Cov(H(Z), H̃(Z̃)) when Z and Z̃ have correlation rho."""
        return float(self._curve(other)(rho))

    def correlation_range(self, other: "Fleishman") -> tuple[float, float]:
        """The least and greatest correlation that any rho gives."""
        curve = self._curve(other)
        values = curve(np.append(_real_roots(curve.deriv()), [-1, 1]))
        return float(values.min()), float(values.max())


def _real_roots(polynomial: Polynomial) -> Array:
    """Those in [−1, 1]."""
    roots = polynomial.trim(1e-14).roots()
    return np.clip(roots.real[(np.abs(roots.imag) < 1e-9) & (np.abs(roots.real) <= 1 + 1e-9)], -1, 1)


class ValeMaurelli:
    """Fleishman polynomials of correlated normals (Vale & Maurelli 1983), with PLSIM's correction.

    Examples
    --------
    >>> from simstudy.simulators.nonnormal import Moments
    >>> model = ValeMaurelli().fit(Moments([[1, 0.5], [0.5, 1]], skewness=1, excess_kurtosis=3))
    >>> np.cov(model.sample(100_000, rng=1).T).round(1).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """

    def fit(self, reference: Any) -> "ValeMaurelliModel":
        """Fit to `Moments`, or to a table's moments. The model has `sample(size, rng)` and `gamma()`."""
        target = as_continuous(reference)
        transforms = for_each_variable(
            target, lambda i: Fleishman.calibrate(target.skewness[i], target.excess_kurtosis[i])
        )
        return ValeMaurelliModel(target, transforms)


class ValeMaurelliModel(TransformedNormal):
    def _intermediate(self, one: Fleishman, other: Fleishman, wanted: float) -> float | None:
        roots = _real_roots(one._curve(other) - wanted)
        return float(roots[np.abs(roots - wanted).argmin()]) if roots.size else None

    def _fourth_moment(self, variables: tuple[int, ...]) -> float:
        nodes, weights = _hermite_grid()
        normals = nodes @ normal_factor(self.intermediate_correlation[np.ix_(variables, variables)])
        return float(
            weights @ np.prod([self.transforms[each](z) for each, z in zip(variables, normals.T, strict=True)], axis=0)
        )


@cache
def _hermite_grid() -> tuple[Array, Array]:
    """Seven nodes an axis are exact for the degree, 12, of a product of four cubics."""
    nodes, weights = hermite_e.hermegauss(7)
    grid = np.indices((7,) * 4).reshape(4, -1).T
    return nodes[grid], (weights / weights.sum())[grid].prod(axis=1)
