"""Stochastic multicriteria acceptability analysis, SMAA-2 (Lahdelma & Salminen 2001)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.simulators.weights.constraints import criterion_names, linear_rows
from simstudy.simulators.weights.criteria import Criteria
from simstudy.simulators.weights.performances import Performances
from simstudy.simulators.weights.preferences import agreeing_draws, on_weights, statements
from simstudy.simulators.weights.samplers import sample_weights
from simstudy.support.checks import Array, Seed, generator, whole_number

_BATCHES, _MOST_NUMBERS = 100, 4_000_000
_TIE = 1e-12  # of the largest value: weights meet their constraints no more exactly


@dataclass(frozen=True)
class Acceptability:
    """The indices of SMAA-2, labelled if the values were a DataFrame. Each `_se` is a Monte Carlo standard error.

    Attributes:
        rank_acceptability: alternatives × ranks: the chance of each rank. Tied alternatives share their ranks equally.
        central_weights: alternatives × criteria: the mean of the weights that put it first; NaN if none did.
        confidence: the chance that it comes first under its own central weights; NaN if it has none.
        pairwise_winning: the chance that a row's alternative beats a column's. A tie counts half; the diagonal is 0.
        size: the number of draws.
    """

    rank_acceptability: Any
    central_weights: Any
    confidence: Any
    pairwise_winning: Any
    rank_acceptability_se: Any = field(repr=False)
    central_weights_se: Any = field(repr=False)
    confidence_se: Any = field(repr=False)
    pairwise_winning_se: Any = field(repr=False)
    size: int

    def plot(self, ax: Any = None) -> Any:
        """A stacked bar of rank acceptabilities for each alternative, the best on top. Returns the axes."""
        import matplotlib as mpl

        shares = np.asarray(self.rank_acceptability)
        count = len(shares)
        names = getattr(self.rank_acceptability, "index", [f"Alternative {i + 1}" for i in range(count)])
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(figsize=(7, max(2.5, 1.2 + 0.28 * count)), layout="constrained")[1]
        order, ranks = np.argsort(shares @ np.arange(count), kind="stable"), np.arange(1, count + 1)
        colours = mpl.colormaps["viridis"].resampled(max(count, 2))
        for rank, widths, ends in zip(ranks, shares[order].T, shares[order].cumsum(axis=1).T, strict=True):
            ax.barh(ranks, widths, left=ends - widths, color=colours(rank - 1), label=str(rank), ec="white", lw=0.3)
        ax.set_yticks(ranks, [str(names[i]) for i in order], parse_math=False)
        ax.set(xlim=(0, 1), ylim=(count + 0.6, 0.4), xlabel="Rank acceptability")
        if count <= 8:
            ax.legend(title="Rank", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        else:
            scale = mpl.cm.ScalarMappable(mpl.colors.Normalize(0.5, count + 0.5), colours)
            ticks = np.linspace(1, count, 5).round()
            ax.figure.colorbar(scale, ax=ax, label="Rank", ticks=ticks, aspect=40).ax.invert_yaxis()
        return ax


def smaa(
    values: Any,
    constraints: Any = (),
    size: int = 10_000,
    rng: Seed = None,
    *,
    minimize: Any = (),
    scales: Any = None,
    value_functions: Any = "linear",
    preferences: Any = (),
) -> Acceptability:
    """Rank alternatives by weighted sums, over uncertain values and all weights that meet the constraints.

    Parameters
    ----------
    values : DataFrame or array_like
        Alternatives × criteria, of numbers, SciPy distributions or elicited fits, which are drawn independently. Or
        an array of draws × alternatives × criteria. Without `scales` nothing is rescaled, so all criteria must be on
        one scale already.
    constraints : sequence
        As for `WeightRegion`. They name a DataFrame's columns, or else w1…wn.
    size : int
        The number of weights. For an array of draws it is raised until each draw meets equally many.
    rng : Generator or int, optional
        The random stream, or its seed.
    minimize : sequence
        The criteria on which less is better. An array's criteria and alternatives are numbered from 0.
    scales : "range" or mapping, optional
        For each criterion, the measurements (worst, best) that get the values 0 and 1. A weight is the worth of that
        swing. "range", for all criteria or for one, takes the worst and best of the alternatives, and for uncertain
        values the ends of their central 95% intervals.
    value_functions : str or mapping
        For all criteria or by criterion: "linear"; "monotone", for a rising function of unknown shape, drawn anew with
        each weight; or a function from a measurement to its value between 0 and 1. With the last two, `scales` is
        "range" unless it is given.
    preferences : sequence of str
        Statements between alternatives, such as "A > B >= C", which the weights must bear out. Uncertain values enter
        by their means. Statements that contradict each other or the constraints are refused, and named.

    Returns
    -------
    Acceptability
        `rank_acceptability`, `central_weights`, `confidence` and `pairwise_winning`, each with its Monte Carlo error
        under the same name and `_se`, and `plot()`.

    Notes
    -----
    The indices are those of Lahdelma & Salminen (2001). Errors come from 100 batches of successive draws, so they
    allow for draws from a Markov chain. That of `confidence` takes the central weights as given.

    Examples
    --------
    >>> smaa([[1, 0], [0, 0.25]], size=100_000, rng=1).rank_acceptability.round(2)  # the first wins if w1 > 0.2
    array([[0.8, 0.2],
           [0.2, 0.8]])
    """
    table, size, rng = Performances(values), whole_number("size", size, 2), generator(rng)
    is_named = table.names is not None and all(isinstance(name, str) for name in table.names[1])
    repeats = -(-size // table.given)
    which = np.arange(table.given).repeat(repeats)
    criteria = Criteria(table, minimize, scales, value_functions)
    if not criteria.has_scales:
        table.check_scales()
    names = criterion_names(table.criterion_labels if is_named else table.criteria)
    rules, stated = linear_rows(names, constraints), statements(table.alternative_labels, preferences)
    kept = None
    if stated and criteria.random.any():
        weights, kept = agreeing_draws(table, criteria, names, rules, stated, len(which), rng)
    else:
        rules += on_weights(stated, table.expected(criteria.shares)) if stated else []
        weights = sample_weights(names, rules, len(which), rng=rng)
    # The weights that one given draw meets stay in one batch.
    units = np.arange(len(which)).reshape(table.given if table.given > 1 else len(which), -1)
    batches = [each.ravel() for each in np.array_split(units, min(_BATCHES, len(units)))]
    count, sizes = table.alternatives, np.array([len(batch) for batch in batches])
    at_once = max(_MOST_NUMBERS // (count * max(count, table.criteria)), 1)

    def pieces() -> Iterator[tuple[int, Array, Array]]:
        for number, batch in enumerate(batches):
            for start in range(0, len(batch), at_once):
                rows = batch[start : start + at_once]
                drawn = criteria.values(table.draw(which[rows], rng), rng) if kept is None else kept[rows]
                yield number, weights[rows], drawn

    ranks, wins = np.zeros((2, len(batches), count, count))
    favourable, confident = np.zeros((len(batches), count, table.criteria)), np.zeros((len(batches), count))
    for number, some, drawn in pieces():
        above, tied = _standing(np.einsum("dac,dc->da", drawn, some), drawn)
        places = np.arange(count) - above[..., None]
        shares = ((places >= 0) & (places < tied[..., None])) / tied[..., None]
        ranks[number] += shares.sum(axis=0)
        favourable[number] += shares[..., 0].T @ some
        wins[number] += (1 + np.sign(above[:, None] - above[..., None])).sum(axis=0) / 2 * (1 - np.eye(count))
    central = _ratio(favourable, ranks[..., :1])
    winners = np.flatnonzero(ranks[..., 0].any(axis=0))
    for number, _, drawn in pieces():
        scores = drawn @ central[0][winners].T
        behind = scores.max(axis=1, keepdims=True) - scores
        is_top = behind <= _tolerance(drawn)[..., None]
        confident[number, winners] += (is_top[:, winners, np.arange(len(winners))] / is_top.sum(axis=1)).sum(axis=0)
    confident[:, np.isnan(central[0][:, 0])] = np.nan
    indices = [_ratio(ranks, sizes[:, None, None]), central, _ratio(confident, sizes[:, None])]
    indices.append(_ratio(wins, sizes[:, None, None]))
    estimates, errors = (_labelled(each, table.names) for each in zip(*indices, strict=True))
    return Acceptability(*estimates, *errors, size=len(which))  # type: ignore[misc]


def _tolerance(drawn: Array) -> Array:
    return _TIE * np.abs(drawn).max(axis=(1, 2))[:, None]


def _standing(scores: Array, drawn: Array) -> tuple[Array, Array]:
    """For each draw and alternative, how many score higher, and how many tie with it, itself included."""
    order = np.argsort(-scores, axis=1)
    drops = -np.diff(np.take_along_axis(scores, order, axis=1), axis=1, prepend=np.inf) > _tolerance(drawn)
    above = np.empty_like(order)
    np.put_along_axis(above, order, np.maximum.accumulate(drops * np.arange(scores.shape[1]), axis=1), axis=1)
    return above, (above[:, None] == above[..., None]).sum(axis=2)


def _ratio(sums: Array, counts: Array) -> tuple[Array, Array]:
    """The ratio of the totals over the batches, and its standard error by the delta method."""
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = sums.sum(axis=0) / counts.sum(axis=0)
        error = np.sqrt(len(sums) * (sums - ratio * counts).var(axis=0, ddof=1)) / counts.sum(axis=0)
    return ratio, np.where(np.count_nonzero(counts, axis=0) > 1, error, np.nan)


def _labelled(indices: tuple[Array, ...], names: Any) -> list[Any]:
    if names is None:
        return list(indices)
    import pandas as pd

    (ranks, central, confidence, wins), (alternatives, criteria) = indices, names
    return [
        pd.DataFrame(ranks, alternatives, pd.RangeIndex(1, len(ranks) + 1, name="rank")),
        pd.DataFrame(central, alternatives, criteria),
        pd.Series(confidence, alternatives, name="confidence"),
        pd.DataFrame(wins, alternatives, alternatives),
    ]
