"""The judgements of one expert or of several."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError, listing
from simstudy.simulators.elicitation.distributions import LinearPool, linear_pool
from simstudy.simulators.elicitation.fits import Fit, Fits, fit_expert
from simstudy.support.checks import one_of, real_number


class Experts(Mapping[Any, Fits]):
    """Expert → `Fits`. As a margin of a copula it stands for its `pool()`."""

    def __init__(self, fits: dict[Any, Fits]) -> None:
        self._fits = fits

    def __getitem__(self, expert: Any) -> Fits:
        if expert not in self._fits:
            raise KeyError(f"There is no expert {expert!r}, only {listing(self)}. Each one has its own families")
        return self._fits[expert]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return str(self.feedback())

    @property
    def _best(self) -> LinearPool:
        return self.pool()

    def _chosen(self, family: str | None) -> dict[Any, Fit]:
        return {name: fits[one_of("family", family or fits._best.family, fits)] for name, fits in self.items()}

    def pool(self, family: str | None = None, weights: Any = None) -> LinearPool:
        """The linear pool of one family, or of each expert's best. `weights` are by expert or in their order."""
        shares = None if weights is None else _for_each("weights", weights, list(self), 0)
        return linear_pool(list(self._chosen(family).values()), shares)

    def feedback(
        self, probabilities: Sequence[float] = (0.05, 0.5, 0.95), family: str | None = None, weights: Any = None
    ) -> Any:
        """A DataFrame of each expert's quantiles and the pool's."""
        import pandas as pd

        levels, fits = [real_number("A probability", each, 0, 1, "()") for each in probabilities], self._chosen(family)
        rows = [[*fit.distribution.ppf(levels), fit.family] for fit in fits.values()]
        rows.append([*self.pool(family, weights).ppf(levels), ""])
        return pd.DataFrame(rows, [*fits, "pool"], [*(f"{100 * each:g}%" for each in levels), "family"])

    def plot(self, family: str | None = None, weights: Any = None, ax: Any = None) -> Any:
        """Each expert's density and the pool's. Returns the axes."""
        pool, said = self.pool(family, weights), np.concatenate([fits._judgements.values for fits in self.values()])
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(layout="constrained")[1]
        ends = np.clip(pool.ppf([0.002, 0.998]), said.min() - np.ptp(said), said.max() + np.ptp(said))
        x = np.linspace(ends[0], ends[1], 400)
        for name, fit in self._chosen(family).items():
            ax.plot(x, fit.distribution.pdf(x), "--", linewidth=1.2, label=f"Expert {name}: {fit.family}")
        ax.plot(x, pool.pdf(x), color="black", linewidth=2, label="Linear pool")
        ax.set(xlim=tuple(ends), ylim=(0, None), ylabel="Density")
        ax.legend()
        return ax


def _is_nested(value: Any) -> bool:
    if hasattr(value, "ndim") and getattr(value, "dtype", None) != np.dtype(object):
        return bool(value.ndim > 1)
    return isinstance(value, Mapping) or (
        isinstance(value, Sequence | np.ndarray) and any(np.ndim(each) for each in value)
    )


def _by_expert(value: Any) -> dict[Any, Any]:
    if hasattr(value, "iterrows"):
        return {name: row.to_numpy() for name, row in value.iterrows()}
    return dict(value.items() if hasattr(value, "items") else enumerate(value))


def _check_orientation(values: Any, probabilities: Any) -> None:
    """A square table can be read either way round, so its labels must not say that its rows are the judgements."""
    for name, table, other in (("values", values, probabilities), ("probabilities", probabilities, values)):
        if not hasattr(table, "iterrows"):
            continue
        rows = [_as_number(label) for label in table.index]
        by_probability = name == "values" and all(0 < each < 1 for each in rows)
        is_counted = rows in (list(range(len(rows))), list(range(1, len(rows) + 1)))
        by_other = not _is_nested(other) and not is_counted and rows == list(np.ravel(other))
        if by_probability or by_other:
            raise InputError(
                f"The rows of {name} are labelled {listing(table.index)}, so its experts seem to be in the columns. "
                f"Each row must be one expert: give {name}.T."
            )


def _as_number(label: Any) -> float:
    try:
        return float(label[:-1]) / 100 if str(label).endswith("%") else float(label)
    except (TypeError, ValueError):
        return math.nan


def _for_each(what: str, value: Any, experts: list[Any], ndim: int) -> list[Any]:
    """From one value of `ndim` axes for all, or one for each."""
    if not (_is_nested(value) if ndim else isinstance(value, Mapping) or np.ndim(value)):
        return [value] * len(experts)
    given = _by_expert(value)
    if not hasattr(value, "items") and len(given) == len(experts):
        return list(given.values())
    if set(given) != set(experts):
        raise InputError(f"values has the experts {listing(experts)}, and {what} has {listing(given)}. Match them.")
    return [given[name] for name in experts]


def fit_judgements(
    values: Any, probabilities: Any, lower: Any = -math.inf, upper: Any = math.inf, *, df: float = 3
) -> Any:
    """Fit distributions to an expert's judgements P(X ≤ value) = probability.

    Parameters
    ----------
    values, probabilities : array_like
        Values increase and probabilities never fall; two different ones lie strictly between 0 and 1. For chips in
        bins, give the bins' upper edges and the running shares. For several experts, either has a row for each
        (SHELF has columns), or is a mapping from their names.
    lower, upper : float, optional
        The limits of X: for all experts, or one for each.
    df : float
        The degrees of freedom of the t families.

    Returns
    -------
    Fits or Experts
        A mapping from family to fit, with `best`, `feedback()` and `plot()`. For several experts, a mapping from
        each to that, with `pool()`, `feedback()` and `plot()`.

    Notes
    -----
    Each family is fitted by least squares on all the probabilities, 0 and 1 included. gamma, lognormal and logt
    describe X − lower, their mirrors upper − X, and beta X between the two; each is left out if its limit is
    infinite.

    Examples
    --------
    >>> fits = fit_judgements([8, 10, 12], [0.25, 0.5, 0.75])
    >>> round(float(fits["normal"].distribution.std()), 3)  # 2 / 0.6745
    2.965
    >>> experts = fit_judgements({"A": [8, 10, 12], "B": [12, 14, 16]}, [0.25, 0.5, 0.75])
    >>> round(experts.pool("normal").median(), 3)
    12.0
    """
    df = real_number("df", df, 0, ends="(]")
    nested = [each for each in (values, probabilities) if _is_nested(each)]
    if not nested:
        return fit_expert(values, probabilities, lower, upper, df)
    _check_orientation(values, probabilities)
    if not (experts := list(_by_expert(nested[0]))):
        raise InputError("No expert is given. Give at least one.")
    given = {"values": (values, 1), "probabilities": (probabilities, 1), "lower": (lower, 0), "upper": (upper, 0)}
    each = [_for_each(what, value, experts, ndim) for what, (value, ndim) in given.items()]
    fits = {}
    for name, own_values, own_probabilities, low, high in zip(experts, *each, strict=True):
        try:
            fits[name] = fit_expert(own_values, own_probabilities, low, high, df)
        except InputError as error:
            raise InputError(f"Expert {name} (each row is one): {error}") from None
    return Experts(fits)
