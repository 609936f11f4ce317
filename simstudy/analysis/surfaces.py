"""A smooth surface through one number at each drawn point, from which each factor's curve and its band follow.

The surface is a least-squares fit of a cubic spline in each factor, with products of pairs of factors where the points
allow them. A factor's curve is the surface averaged over the points' other factors. Its error is the sandwich estimate
HC3 (MacKinnon & White 1985), which takes in the Monte Carlo noise of each point and whatever the surface has left out.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from simstudy.support.checks import Array

LEAST_POINTS = 12
_SIZES = (1, 2, 3, 4, 5, 6, 8, 10, 13)  # the terms in one factor that are tried, without the constant
_POINTS_A_TERM, _MOST_POINTS_AVERAGED = 3, 1024


class Model(NamedTuple):
    sizes: tuple[int, ...]  # the number of terms in each factor
    degree_of_pairs: int  # the highest total degree of a product of two factors; 0 for none


def basis(shares: Array, size: int) -> Array:
    """Points × terms, for values from 0 to 1: a polynomial up to the third degree, and beyond that a cubic spline."""
    columns = list(legendre.legvander(2 * shares - 1, min(size, 3)).T[1:])
    knots = np.linspace(0, 1, max(size - 1, 2))[1:-1]
    return np.column_stack([*columns, *(np.abs(shares - knot) ** 3 for knot in knots)])


def products(one: Array, other: Array, degree: int) -> Array:
    """Points × terms: the products of two factors' polynomials, up to a total degree."""
    first, second = (legendre.legvander(2 * each - 1, degree - 1) for each in (one, other))
    return np.column_stack([first[:, i] * second[:, j] for i in range(1, degree) for j in range(1, degree + 1 - i)])


def _design(shares: Array, model: Model) -> Array:
    """`shares` is factors × points."""
    columns = [np.ones((shares.shape[1], 1)), *map(basis, shares, model.sizes)]
    if model.degree_of_pairs:
        columns += [products(one, other, model.degree_of_pairs) for one, other in itertools.combinations(shares, 2)]
    return np.hstack(columns)


class Surface:
    """`shares` is factors × points, each from 0 to 1 over the points' range. `values` has a number for each point."""

    def __init__(self, shares: Array, values: Array) -> None:
        self._shares, self._values = shares, values
        self._most_sizes = [len(np.unique(each)) - 1 for each in shares]
        self._errors: dict[Model, float] = {}
        self._model = self._chosen_model()

    def _fit(self, model: Model) -> tuple[Array, Array] | None:
        """The matrix that gives the coefficients, and each point's residual in a fit without it. None if too large."""
        design = _design(self._shares, model)
        if design.shape[1] * _POINTS_A_TERM > len(design) and max(model.sizes) + model.degree_of_pairs > 1:
            return None
        solver = np.linalg.pinv(design.T @ design, rcond=1e-13, hermitian=True) @ design.T
        leverages = np.einsum("ij,ji->i", design, solver)
        return solver, (self._values - design @ (solver @ self._values)) / np.maximum(1 - leverages, 1e-6)

    def _error(self, model: Model) -> float:
        """With a charge for each term, since leaving one out often favours a wiggle that is only noise."""
        if model not in self._errors:
            fit = self._fit(model)
            self._errors[model] = np.mean(fit[1] ** 2) * (1 + len(fit[0]) / len(fit[1])) if fit else np.inf
        return self._errors[model]

    def _sized(self, model: Model, factor: int, size: int) -> Model:
        sizes = list(model.sizes)
        sizes[factor] = max(min(size, self._most_sizes[factor]), 1)
        return model._replace(sizes=tuple(sizes))

    def _chosen_model(self) -> Model:
        """By leaving out one point at a time. The products are chosen before and after each factor's size."""
        factors = len(self._shares)
        model = Model((1,) * factors, 0)
        degrees = (0, 2, 3, 4, 6) if factors > 1 else (0,)
        for _ in range(2 if factors > 1 else 1):
            for factor in range(factors):
                model = min(dict.fromkeys(self._sized(model, factor, size) for size in _SIZES), key=self._error)
            model = min((model._replace(degree_of_pairs=degree) for degree in degrees), key=self._error)
        return model

    def curve(self, factor: int, shares: Array) -> tuple[Array, Array, Array, Array]:
        """The curve at these places, its standard error, the weight of each point in it, and the degrees of freedom.

        The factor gets two more terms than fit best. The curve's bias is then small beside its error, as a band needs.
        """
        sizes = range(self._model.sizes[factor] + 2, 0, -1)
        larger = (self._sized(self._model, factor, size) for size in sizes)
        model, (solver, residuals) = next((each, fit) for each in larger if (fit := self._fit(each)))
        weights = self._averaged_design(model, factor, shares) @ solver
        parts = (weights * residuals) ** 2
        # Satterthwaite's degrees of freedom, were the noise alike at all points. Near the ends they are few.
        degrees = np.minimum((weights**2).sum(axis=1) ** 2 / (weights**4).sum(axis=1), len(residuals) - len(solver))
        return weights @ self._values, np.sqrt(parts.sum(axis=1)), weights, np.maximum(degrees, 1)

    def _averaged_design(self, model: Model, factor: int, shares: Array) -> Array:
        """Places × terms: the design with this factor set to each place, averaged over the points."""
        some = self._shares[:, :_MOST_POINTS_AVERAGED]  # the first points of the sequence are evenly spread too
        at_places = np.tile(some, len(shares))
        at_places[factor] = np.repeat(shares, some.shape[1])
        return _design(at_places, model).reshape(len(shares), some.shape[1], -1).mean(axis=1)
