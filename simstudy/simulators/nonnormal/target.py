"""The moments to be met."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from simstudy.errors import InputError, listing
from simstudy.gof import moments
from simstudy.simulators.correlation import incoherent_group, is_coherent, least_eigenvalue
from simstudy.simulators.nonnormal.ordinal import Ordinal, looks_ordinal
from simstudy.simulators.numeric_table import NumericTable
from simstudy.support.checks import Array, finite_array, one_of, real_number


def check_shape(skewness: float, excess_kurtosis: float) -> None:
    least = real_number("skewness", skewness) ** 2 - 2
    if real_number("excess_kurtosis", excess_kurtosis) <= least:
        raise InputError(
            f"With skewness {skewness:g}, excess kurtosis must lie above skewness² − 2 = {least:g}, "
            f"got {excess_kurtosis:g}. Raise it or reduce the skewness."
        )


class Moments:
    """The moments that a non-normal simulator is to meet.

    Parameters
    ----------
    covariance : array_like or DataFrame
        A DataFrame's names carry over to the samples.
    skewness, excess_kurtosis, mean : float, array_like or Series
        One for each variable, or one for all. A Series aligns with a DataFrame by name. Excess kurtosis is 0 for the
        normal, and must exceed skewness² − 2.
    ordinal : mapping, optional
        For PLSIM, from a variable to the probabilities of its values 1, 2, …, or to a mapping from value to
        probability. These set its mean, variance and shape, so only its correlations are taken from `covariance`.

    Examples
    --------
    >>> Moments([[4, 1], [1, 1]], skewness=[1, 0], excess_kurtosis=3).correlation.tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """

    # By position. Defaults of the class, since an object seeds by its own state.
    _ordinal: Mapping[int, Ordinal] = MappingProxyType({})
    _sample_moments: tuple[Any, ...] = ()

    def __init__(
        self,
        covariance: Any,
        skewness: Any = 0.0,
        excess_kurtosis: Any = 0.0,
        mean: Any = 0.0,
        *,
        ordinal: Mapping[Any, Any] | None = None,
    ) -> None:
        self.columns = getattr(covariance, "columns", None)
        self.covariance = matrix = np.atleast_2d(finite_array("covariance", covariance))
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise InputError(f"covariance must be a square matrix, got shape {matrix.shape}.")
        self.names = list(range(len(matrix)) if self.columns is None else self.columns)
        if (variances := np.diag(matrix)).min() <= 0:
            raise InputError(
                f"Variable {self.names[variances.argmin()]} has variance {variances.min():g}. It must be positive."
            )
        self.scale = np.sqrt(variances)
        self.correlation = self._checked(matrix / np.outer(self.scale, self.scale))
        if not isinstance(ordinal := {} if ordinal is None else ordinal, Mapping):
            raise InputError("ordinal must map each such variable to the probabilities of its categories.")
        self.skewness, self.excess_kurtosis = (
            self._each("skewness", skewness, ordinal),
            self._each("excess_kurtosis", excess_kurtosis, ordinal),
        )
        self.mean = self._each("mean", mean, ordinal)
        for name in ordinal:
            one_of("variable in ordinal:", name, self.names)
        for i, name in enumerate(self.names):
            try:
                if name in ordinal:
                    self._take(i, Ordinal.of(ordinal[name]))
                else:
                    check_shape(self.skewness[i], self.excess_kurtosis[i])
            except InputError as error:
                raise InputError(f"Variable {name}: {error}") from None

    def _take(self, i: int, item: Ordinal) -> None:
        self._ordinal = {**self._ordinal, i: item}
        self.mean[i], self.scale[i] = item.mean, item.variance**0.5
        self.skewness[i], self.excess_kurtosis[i] = item.skewness, item.excess_kurtosis
        self.covariance = self.correlation * np.outer(self.scale, self.scale)

    @classmethod
    def from_table(cls, table: Any, ordinal: Sequence[Any] | None = None) -> "Moments":
        """A table's sample moments; skewness and kurtosis are of type 3, as in the paper.

        The `ordinal` columns keep their values and shares. By default they are those with two values, or with up to
        eleven that occur three times on average.
        """
        data = NumericTable.of(table, 4)
        named = table if data.columns is not None and np.ndim(table) == 2 else data.values
        shapes = [list(measure(named).values()) for measure in (moments.skewness, moments.excess_kurtosis)]
        covariance = np.cov(data.values.T) if named is data.values else table.astype(float).cov()
        columns = dict(
            enumerate(data.values.T) if named is data.values else zip(data.names, data.values.T, strict=True)
        )
        if ordinal is None:
            ordinal = [name for name, column in columns.items() if looks_ordinal(column)]
        items = {
            name: dict(zip(*np.unique(columns[one_of("column", name, columns)], return_counts=True), strict=True))
            for name in ([ordinal] if isinstance(ordinal, str) else ordinal)
        }
        stated = covariance, shapes[0], shapes[1], data.values.mean(axis=0)
        made = cls(*stated, ordinal=items)
        if items:
            made._sample_moments = stated
        return made

    def _pair(self, i: int, j: int) -> str:
        return f"variables {self.names[i]} and {self.names[j]}"

    def _checked(self, correlation: Array) -> Array:
        for broken, rule in (
            (np.abs(correlation - correlation.T) > 1e-9, "differs from its mirror image. Make the matrix symmetric"),
            (np.abs(correlation) > 1 + 1e-12, "lies outside [-1, 1]. Correct their covariance"),
        ):
            if broken.any():
                i, j = np.argwhere(broken)[0]
                raise InputError(f"The correlation of {self._pair(i, j)}, {correlation[i, j]:.4g}, {rule}.")
        if not is_coherent(correlation):
            group = listing(self.names[i] for i in incoherent_group(correlation))
            raise InputError(
                f"This is no covariance matrix: the correlations among variables {group} cannot hold together "
                f"(the least eigenvalue is {least_eigenvalue(correlation):.3g}, and none may be negative). Weaken one."
            )
        correlation = np.clip((correlation + correlation.T) / 2, -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation

    def _each(self, name: str, values: Any, ordinal: Mapping[Any, Any]) -> Array:
        if self.columns is not None and hasattr(values, "keys"):
            if absent := [each for each in self.names if each not in values and each not in ordinal]:
                raise InputError(f"{name} lacks {listing(absent)}. Give a value for each variable.")
            values = [0 if each in ordinal else values[each] for each in self.names]
        array = finite_array(name, values)
        if array.shape not in ((), (len(self.names),)):
            raise InputError(f"{name} must be one number or {len(self.names)}, got shape {array.shape}.")
        return np.broadcast_to(array, len(self.names)).copy()


def as_moments(reference: Any) -> Moments:
    return reference if isinstance(reference, Moments) else Moments.from_table(reference)


def as_continuous(reference: Any) -> Moments:
    """For a simulator without ordinal margins."""
    target = as_moments(reference)
    if target._sample_moments:
        return Moments(*target._sample_moments)
    if target._ordinal:
        raise InputError("Only PLSIM has ordinal margins. Use it, or give these variables a skewness and a kurtosis.")
    return target
