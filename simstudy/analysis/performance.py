"""The performance measures of Morris, White & Crowther (2019, Table 6), each with its Monte Carlo standard error."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from simstudy.analysis.estimates import Cells, each_cell, mean, median, norms, quantiles, rate, root, variance
from simstudy.support.checks import Array

WILD_ESTIMATE, WILD_SE = 10, 100  # robust standard deviations from the cell's median


class Data(dict[str, Array]):
    """One method's results by role, each broadcastable to cells × replications × draws.

    `versus` is the reference method's estimate. `failed` and `wild` mark rows, whether or not those are left out.
    """

    def __init__(self, roles: dict[str, Array], alpha: float, is_alpha_given: bool = False) -> None:
        super().__init__(roles)
        self.alpha, self.is_alpha_given = alpha, is_alpha_given

    @cached_property
    def interval(self) -> tuple[Array, Array]:
        """The interval given, or else the Wald interval."""
        return (self["lower"], self["upper"]) if {"lower", "upper"} <= self.keys() else self.wald(self["level"])

    def wald(self, level: Array) -> tuple[Array, Array]:
        if "df" in self:
            from scipy.special import stdtrit

            df = self["df"]
            critical = stdtrit(df[:, :1, :1] if (df == df[:, :1, :1]).all() else df, (1 + level) / 2)
        else:
            levels, which = np.unique(level, return_inverse=True)
            critical = np.array([NormalDist().inv_cdf((1 + each) / 2) for each in levels])[which.reshape(level.shape)]
        return self["estimate"] - critical * self["se"], self["estimate"] + critical * self["se"]

    @cached_property
    def error(self) -> Array:
        return self["estimate"] - self["truth"]

    @cached_property
    def spread(self) -> Cells:
        return variance(self["estimate"])


def is_wild(values: Array, limit: float) -> Array:
    low, middle, high = map(each_cell, quantiles(values, np.array([0.25, 0.5, 0.75])).T)
    return (np.abs(values - middle) > limit * (high - low) / 1.349) & (high > low)


def _empirical_se(data: Data) -> Cells:
    found = root(data.spread)
    # The paper's formula assumes independent, normal estimates; with several draws the delta method stands.
    return found._replace(mcse=found.value / np.sqrt(2 * (found.used - 1))) if _has_one_draw(data) else found


def _has_one_draw(data: Data) -> bool:
    return bool(data["estimate"].shape[2] == 1)


def _percent_above(top: Cells, bottom: Cells, relative_mcse: Array | None) -> Cells:
    ratio = top.value / bottom.value
    influence = 100 * ratio[:, None] * (top.influence / top.value[:, None] - bottom.influence / bottom.value[:, None])
    mcse = norms(influence) if relative_mcse is None else 100 * ratio * relative_mcse
    return Cells(100 * (ratio - 1), mcse, np.minimum(top.used, bottom.used), influence)


def _relative_precision(data: Data) -> Cells:
    """On the rows that both methods have."""
    own, other = (
        np.where(np.isnan(data["estimate"] + data["versus"]), np.nan, data[key]) for key in ("estimate", "versus")
    )
    mine, theirs = variance(own), variance(other)
    covariance = (variance(own + other).value - mine.value - theirs.value) / 2
    unshared = np.maximum(1 - covariance**2 / (mine.value * theirs.value), 0)
    relative_mcse = 2 * np.sqrt(np.where(unshared < 1e-14, 0, unshared) / (mine.used - 1))
    return _percent_above(theirs, mine, relative_mcse if _has_one_draw(data) else None)


def _relative_se_error(data: Data) -> Cells:
    model, empirical = root(mean(data["se"] ** 2)), _empirical_se(data)
    relative_mcse = np.hypot(model.mcse / model.value, empirical.mcse / empirical.value)
    return _percent_above(model, empirical, relative_mcse if _has_one_draw(data) else None)


def _covers(data: Data, point: Array) -> Cells:
    lower, upper = data.interval
    return rate((lower <= point) & (point <= upper), lower, upper, point)


def _rejects(data: Data, under_null: bool | None = None) -> Cells:
    inputs = (
        []
        if under_null is None
        else [np.where((data["truth"] == data["null_value"]) == under_null, data["truth"], np.nan)]
    )
    if "p_value" in data:
        return rate(data["p_value"] <= data.alpha, data["p_value"], *inputs)
    lower, upper = data.wald(np.full_like(data["level"], 1 - data.alpha)) if data.is_alpha_given else data.interval
    return rate((data["null_value"] < lower) | (upper < data["null_value"]), lower, upper, *inputs)


@dataclass(frozen=True)
class PerformanceMeasure:
    compute: Callable[[Data], Cells]
    needs: list[str]  # each a set of roles from which it can be computed
    is_usual: bool = True
    is_root: bool = False  # pooled as a root mean square

    def is_possible(self, roles: Collection[str]) -> bool:
        return any(set(each.split()) <= set(roles) for each in self.needs)


_INTERVAL = ["lower upper", "estimate se"]
_TEST = ["p_value", *_INTERVAL]
MEASURES = {
    "bias": PerformanceMeasure(lambda d: mean(d.error), ["estimate truth"]),
    "relative_bias": PerformanceMeasure(
        lambda d: mean(d.error / np.where(d["truth"] == 0, np.nan, d["truth"])), ["estimate truth"]
    ),
    "median_bias": PerformanceMeasure(lambda d: median(d.error), ["estimate truth"]),
    "empirical_se": PerformanceMeasure(_empirical_se, ["estimate"], is_root=True),
    "relative_precision": PerformanceMeasure(_relative_precision, ["estimate versus"]),
    "model_se": PerformanceMeasure(lambda d: root(mean(d["se"] ** 2)), ["se"], is_root=True),
    "relative_se_error": PerformanceMeasure(_relative_se_error, ["estimate se"]),
    "mse": PerformanceMeasure(lambda d: mean(d.error**2), ["estimate truth"]),
    "rmse": PerformanceMeasure(lambda d: root(mean(d.error**2)), ["estimate truth"], is_root=True),
    "coverage": PerformanceMeasure(lambda d: _covers(d, d["truth"]), [f"{each} truth" for each in _INTERVAL]),
    "bias_eliminated_coverage": PerformanceMeasure(
        lambda d: _covers(d, _unbiased_target(d)), ["estimate lower upper", "estimate se"]
    ),
    "interval_width": PerformanceMeasure(lambda d: mean(d.interval[1] - d.interval[0]), _INTERVAL),
    "rejection_rate": PerformanceMeasure(_rejects, _TEST),
    "type_i_error": PerformanceMeasure(lambda d: _rejects(d, True), [f"{each} truth" for each in _TEST]),
    "power": PerformanceMeasure(lambda d: _rejects(d, False), [f"{each} truth" for each in _TEST]),
    "failure_rate": PerformanceMeasure(lambda d: rate(d["failed"]), [""], is_usual=False),
    "wild_rate": PerformanceMeasure(lambda d: rate(d["wild"]), ["estimate"], is_usual=False),
    "mean_estimate": PerformanceMeasure(lambda d: mean(d["estimate"]), ["estimate"], is_usual=False),
    "median_estimate": PerformanceMeasure(lambda d: median(d["estimate"]), ["estimate"], is_usual=False),
    "mean_variance": PerformanceMeasure(lambda d: mean(d["se"] ** 2), ["se"], is_usual=False),
    "median_variance": PerformanceMeasure(lambda d: median(d["se"] ** 2), ["se"], is_usual=False),
}
TESTS = ("rejection_rate", "type_i_error", "power")
# Power under the null and the relative bias about zero do not exist; they have not failed.
CONDITIONAL = ("power", "type_i_error", "relative_bias")


def _unbiased_target(data: Data) -> Array:
    """The mean estimate; where the truth differs from row to row, the truth plus the bias."""
    if "truth" in data and data["truth"].shape[1] > 1:
        return data["truth"] + each_cell(mean(data.error).value)
    return each_cell(mean(data["estimate"]).value)


def usual(roles: Collection[str]) -> list[str]:
    redundant = "rejection_rate" if "truth" in roles else None
    return [name for name, each in MEASURES.items() if each.is_usual and each.is_possible(roles) and name != redundant]
