"""What PLSIM and Vale-Maurelli share: transformed normals, the paper's correction, and Γ from fourth moments."""

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.gof import moments
from simstudy.simulators import correlation
from simstudy.simulators.nonnormal.correction import nearest_sparing, restoring
from simstudy.simulators.nonnormal.target import Moments
from simstudy.simulators.numeric_table import labelled
from simstudy.support.checks import Array, Seed, generator, whole_number


class OutOfReach(InputError):
    pass


def for_each_variable(target: Moments, make: Callable[[int], Any]) -> list[Any]:
    transforms = []
    for i, name in enumerate(target.names):
        try:
            transforms.append(make(i))
        except InputError as error:
            raise InputError(f"Variable {name}: {error}") from None
    return transforms


class TransformedNormal:
    """Y = mean + mixing · H(Z), with Z normal.

    Attributes:
        transforms: each variable's H, standardised.
        intermediate_correlation: the correlations of Z, as they are used.
        correction: the paper's P = Σ^½ M^−½ if the pairwise intermediate correlations formed no correlation
            matrix, and otherwise None.
    """

    _reached: Array | None = None  # the covariances, where they are not the target's

    def __init__(self, target: Moments, transforms: Sequence[Any]) -> None:
        self.target, self.transforms = target, list(transforms)
        self.intermediate_correlation = self._pairwise(self._intermediate_or_refuse)
        self.correction: Array | None = None
        if not correlation.is_coherent(self.intermediate_correlation):
            self._correct()
        self._factor = correlation.normal_factor(self.intermediate_correlation)
        self._mixing = target.scale[:, None] * (np.eye(len(transforms)) if self.correction is None else self.correction)

    @property
    def _ordinal(self) -> Mapping[int, Any]:
        return {}

    def _intermediate(self, one: Any, other: Any, wanted: float) -> float | None:
        """The correlation of two normals that their transforms turn into the one wanted."""
        raise NotImplementedError

    def _fourth_moment(self, variables: tuple[int, ...]) -> float:
        raise NotImplementedError

    def _transformed(self, normals: Array, scale: Array, shift: Array) -> Array:
        return np.column_stack([each(z) for each, z in zip(self.transforms, normals.T, strict=True)]) * scale + shift

    def _pairwise(self, entry: Callable[[int, int], float]) -> Array:
        matrix = np.eye(len(self.transforms))
        for i, j in itertools.combinations(range(len(matrix)), 2):
            matrix[i, j] = matrix[j, i] = entry(i, j)
        return matrix

    def _intermediate_or_refuse(self, i: int, j: int) -> float:
        one, other, wanted = self.transforms[i], self.transforms[j], float(self.target.correlation[i, j])
        if (rho := self._intermediate(one, other, wanted)) is None:
            low, high = one.correlation_range(other)
            raise OutOfReach(
                f"The correlation {wanted:.4g} of {self.target._pair(i, j)} is out of reach: with their transforms "
                f"it must lie in [{low:.4f}, {high:.4f}]. Weaken it, or make their shapes more alike."
            )
        return rho

    def _correct(self) -> None:
        least = correlation.least_eigenvalue(self.intermediate_correlation)
        ordinal, wanted = list(self._ordinal), self.target.correlation
        self.intermediate_correlation = nearest = nearest_sparing(self.intermediate_correlation, ordinal)
        implied = self._pairwise(lambda i, j: self.transforms[i].covariance(self.transforms[j], nearest[i, j]))
        self.correction = restoring(wanted, implied, ordinal)
        outcome = "the covariances are restored exactly"
        if (
            ordinal
            and (gaps := np.abs((reached := self.correction @ implied @ self.correction.T) - wanted)).max() > 1e-7
        ):
            self._reached = reached * np.outer(self.target.scale, self.target.scale)
            i, j = divmod(int(gaps.argmax()), len(gaps))
            outcome = (
                f"the ordinal variables keep their categories but miss their correlations, most of all "
                f"{self.target._pair(i, j)}, with {reached[i, j]:.4f} for {wanted[i, j]:.4f}"
            )
        normals = correlation.correlated_normals(correlation.normal_factor(nearest), 200_000, np.random.default_rng(0))
        before = self._transformed(normals, np.ones(len(nearest)), np.zeros(len(nearest)))
        after, moves = before @ self.correction.T, []
        for label, measure in (("skewness", moments.skewness), ("excess kurtosis", moments.excess_kurtosis)):
            shifts = np.array(list(measure(after).values())) - list(measure(before).values())
            worst = int(np.abs(shifts).argmax())
            moves.append(f"{label} by about {shifts[worst]:+.2g} (variable {self.target.names[worst]})")
        warnings.warn(
            f"The intermediate correlations form no correlation matrix (least eigenvalue {least:.3g}), so the nearest "
            f"one is used and {outcome}."
            + f" At worst this moves {' and '.join(moves)}."
            * (len(ordinal) < len(nearest)),
            stacklevel=4,
        )

    def sample(self, size: int, rng: Seed = None) -> Any:
        """New rows: a DataFrame if the target has names, or else an array."""
        normals, target = (
            correlation.correlated_normals(self._factor, whole_number("size", size), generator(rng)),
            self.target,
        )
        if self.correction is None:
            rows = self._transformed(normals, target.scale, target.mean)
        else:
            standard = self._transformed(normals, np.ones_like(target.scale), np.zeros_like(target.scale))
            rows = standard @ self._mixing.T + target.mean
        for j, item in self._ordinal.items():
            rows[:, j] = item.nearest(rows[:, j])
        return labelled(rows, target.columns)

    def gamma(self) -> Array:
        """Γ, the asymptotic covariance matrix of √n times the sample covariances, to 1e-6 for unit variances.

        Γ[ij, kl] = E(Yi Yj Yk Yl) − Σij Σkl for centred Y. Pairs are in vech order: 11, 21, …, p1, 22, 32, ….
        """
        count = len(self.transforms)
        fourth = np.empty((count,) * 4)
        for variables in itertools.combinations_with_replacement(range(count), 4):
            fourth[*zip(*itertools.permutations(variables), strict=True)] = self._fourth_moment(variables)
        for _ in range(4):
            fourth = np.tensordot(fourth, self._mixing, axes=(0, 1))
        i, j = np.triu_indices(count)
        covariances = (self.target.covariance if self._reached is None else self._reached)[i, j]
        return fourth[i, j][:, i, j] - np.outer(covariances, covariances)
