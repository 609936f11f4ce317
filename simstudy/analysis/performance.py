"""The performance measures of Morris, White & Crowther (2019, Table 6), each with its Monte Carlo standard error."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from simstudy.analysis.estimates import (
    Cells,
    each_cell,
    events,
    mean,
    median,
    norms,
    quantiles,
    rate,
    root,
    share,
    variance,
)
from simstudy.support.checks import Array

WILD_ESTIMATE, WILD_SE = 10, 100  # robust standard deviations from the cell's median


class Data(dict[str, Array]):
    """Some series' results by role, each broadcastable to series × replications × draws. `LongView.rows` gives them.

    `alpha` is the study's. `asked_alpha` is that of a name such as `power@0.01`.
    """

    def __init__(self, rows: Mapping[str, Array], alpha: float, asked_alpha: float | None = None) -> None:
        super().__init__(rows)
        self._alpha, self._asked_alpha = alpha, asked_alpha

    @property
    def has_own_interval(self) -> bool:
        return "lower" in self or "upper" in self

    @cached_property
    def interval(self) -> tuple[Array, Array]:
        """The method's own, which may be open at one end. Only without one is it the Wald interval."""
        if self.has_own_interval:
            return self.get("lower", np.array(-np.inf)), self.get("upper", np.array(np.inf))
        return self._wald(self["level"])

    def _wald(self, level: Array) -> tuple[Array, Array]:
        if "df" in self:
            from scipy.special import stdtrit

            df = self["df"]
            is_constant = (df == df[:, :1, :1]).all()  # then one slow quantile for each series will do
            critical = stdtrit(df[:, :1, :1] if is_constant else df, (1 + level) / 2)
        else:
            levels, which = np.unique(level, return_inverse=True)
            quantile = np.array([NormalDist().inv_cdf((1 + each) / 2) if each > 0 else np.nan for each in levels])
            critical = quantile[which.reshape(level.shape)]
        return self["estimate"] - critical * self["se"], self["estimate"] + critical * self["se"]

    @cached_property
    def _testing_interval(self) -> tuple[Array, Array]:
        """The interval that rejects at the level asked for; NaN for a series that has none."""
        if self._asked_alpha is None:
            return self.interval
        level = np.full_like(self["level"], 1 - self._asked_alpha)
        if not self.has_own_interval:
            return self._wald(level)
        other = (np.array(np.nan),) * 2
        if self.keys() >= {"estimate", "se"}:
            # If its own interval is the Wald interval, so is its interval at any other level.
            gap = sum(np.abs(own - wald) for own, wald in zip(self.interval, self._wald(self["level"]), strict=True))
            is_wald = ~np.any(gap > 1e-4 * self["se"], axis=(1, 2), keepdims=True)
            other = tuple(np.where(is_wald, end, np.nan) for end in self._wald(level))  # type: ignore[assignment]
        is_own_level = np.isclose(self["level"], level, rtol=0, atol=1e-12)
        lower, upper = (np.where(is_own_level, own, end) for own, end in zip(self.interval, other, strict=True))
        return lower, upper

    @cached_property
    def rejects(self) -> Array:
        """1 or 0 for each row, and NaN where it has no test."""
        if "p_value" in self:
            return events(self["p_value"] <= (self._asked_alpha or self._alpha), self["p_value"])
        lower, upper = self._testing_interval
        return events((self["null_value"] < lower) | (upper < self["null_value"]), lower, upper, self["null_value"])

    @cached_property
    def is_null(self) -> Array:
        """1 where the truth is the null value, 0 where it is not, and NaN where that is unknown."""
        return events(self["truth"] == self["null_value"], self["truth"], self["null_value"])

    def covers(self, point: Array) -> Array:
        """1 or 0 for each row, and NaN where it has no interval."""
        lower, upper = self.interval
        return events((lower <= point) & (point <= upper), lower, upper, point)

    @cached_property
    def error(self) -> Array:
        return self["estimate"] - self["truth"]

    @cached_property
    def spread(self) -> Cells:
        return variance(errors_for_spread(self))


def errors_for_spread(rows: Mapping[str, Array]) -> Array:
    """Spread is that of the estimate less the truth. A truth that is the same in every row changes nothing in it."""
    if "truth" in rows and rows["truth"].shape[1:] != (1, 1):
        return rows["estimate"] - rows["truth"]
    return rows["estimate"]


def wild_rows(rows: Mapping[str, Array]) -> Array:
    wild = np.zeros_like(rows["failed"])
    if "estimate" in rows:
        wild |= _is_far_out(errors_for_spread(rows), WILD_ESTIMATE)
    if "se" in rows:
        wild |= _is_far_out(rows["se"], WILD_SE)
    return wild


def _is_far_out(values: Array, limit: float) -> Array:
    low, middle, high = map(each_cell, quantiles(values, np.array([0.25, 0.5, 0.75])).T)
    return (np.abs(values - middle) > limit * (high - low) / 1.349) & (high > low)


def _empirical_se(data: Data) -> Cells:
    found = root(data.spread)
    # The paper's formula assumes independent, normal estimates. With several draws the delta method stands.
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
    own, other = errors_for_spread(data), data["versus"]
    is_lacking = np.isnan(own + other)
    own, other = np.where(is_lacking, np.nan, own), np.where(is_lacking, np.nan, other)
    mine, theirs = variance(own), variance(other)
    covariance = (variance(own + other).value - mine.value - theirs.value) / 2
    unshared = np.maximum(1 - covariance**2 / (mine.value * theirs.value), 0)
    relative_mcse = 2 * np.sqrt(np.where(unshared < 1e-14, 0, unshared) / (mine.used - 1))
    return _percent_above(theirs, mine, relative_mcse if _has_one_draw(data) else None)


def _relative_se_error(data: Data) -> Cells:
    model, empirical = root(mean(data["se"] ** 2)), _empirical_se(data)
    relative_mcse = np.hypot(model.mcse / model.value, empirical.mcse / empirical.value)
    return _percent_above(model, empirical, relative_mcse if _has_one_draw(data) else None)


def _bias_eliminated_coverage(data: Data) -> Cells:
    """Of the mean estimate; where the truth differs from row to row, of the truth plus the bias."""
    errors = errors_for_spread(data)
    target = each_cell(mean(errors).value)
    return share(data.covers(target if errors is data["estimate"] else data["truth"] + target))


def _interval_width(data: Data) -> Cells:
    lower, upper = data.interval
    return mean(upper - lower)


def _rejection_rate_where(data: Data, is_null: int) -> Cells:
    is_wanted = data.is_null == is_null
    return share(data.rejects if is_wanted.all() else np.where(is_wanted, data.rejects, np.nan))


@dataclass(frozen=True)
class PerformanceMeasure:
    compute: Callable[[Data], Cells]
    needs: list[str]  # each a set of roles from which it can be computed, with spaces between them
    is_usual: bool = True  # whether tables have it without being asked
    is_root: bool = False  # whether it is pooled as a root mean square

    def is_possible(self, roles: Collection[str]) -> bool:
        return any(all(role in roles for role in each.split()) for each in self.needs)


_ERRORS = ["estimate truth"]
_INTERVAL = ["lower", "upper", "estimate se"]
_TEST = ["p_value", *_INTERVAL]
MEASURES = {
    "bias": PerformanceMeasure(lambda data: mean(data.error), _ERRORS),
    "relative_bias": PerformanceMeasure(
        lambda data: mean(data.error / np.where(data["truth"] == 0, np.nan, data["truth"])), _ERRORS
    ),
    "median_bias": PerformanceMeasure(lambda data: median(data.error), _ERRORS),
    "empirical_se": PerformanceMeasure(_empirical_se, ["estimate"], is_root=True),
    "relative_precision": PerformanceMeasure(_relative_precision, ["estimate versus"]),
    "model_se": PerformanceMeasure(lambda data: root(mean(data["se"] ** 2)), ["se"], is_root=True),
    "relative_se_error": PerformanceMeasure(_relative_se_error, ["estimate se"]),
    "mse": PerformanceMeasure(lambda data: mean(data.error**2), _ERRORS),
    "rmse": PerformanceMeasure(lambda data: root(mean(data.error**2)), _ERRORS, is_root=True),
    "coverage": PerformanceMeasure(
        lambda data: share(data.covers(data["truth"])), [f"{each} truth" for each in _INTERVAL]
    ),
    "bias_eliminated_coverage": PerformanceMeasure(
        _bias_eliminated_coverage, ["estimate lower", "estimate upper", "estimate se"]
    ),
    "interval_width": PerformanceMeasure(_interval_width, ["lower upper", "estimate se"]),
    "rejection_rate": PerformanceMeasure(lambda data: share(data.rejects), _TEST),
    "type_i_error": PerformanceMeasure(
        lambda data: _rejection_rate_where(data, is_null=1), [f"{each} truth" for each in _TEST]
    ),
    "power": PerformanceMeasure(
        lambda data: _rejection_rate_where(data, is_null=0), [f"{each} truth" for each in _TEST]
    ),
    "failure_rate": PerformanceMeasure(lambda data: rate(data["failed"]), [""], is_usual=False),
    "wild_rate": PerformanceMeasure(lambda data: rate(data["wild"]), ["estimate"], is_usual=False),
    "mean_estimate": PerformanceMeasure(lambda data: mean(data["estimate"]), ["estimate"], is_usual=False),
    "median_estimate": PerformanceMeasure(lambda data: median(data["estimate"]), ["estimate"], is_usual=False),
    "mean_variance": PerformanceMeasure(lambda data: mean(data["se"] ** 2), ["se"], is_usual=False),
    "median_variance": PerformanceMeasure(lambda data: median(data["se"] ** 2), ["se"], is_usual=False),
}
TESTS = ("rejection_rate", "type_i_error", "power")
OF_INTERVALS = ("coverage", "bias_eliminated_coverage", "interval_width")
# The measures over all of a row's estimands, whose formulas are in `multiplicity.py`.
MULTIPLE_TESTS = ("familywise_error", "false_discovery_rate", "any_power", "all_power")
OVER_ESTIMANDS = (*MULTIPLE_TESTS, "joint_coverage")
RATES = (*TESTS, *OVER_ESTIMANDS, "coverage", "bias_eliminated_coverage", "failure_rate", "wild_rate")
# These are neither a mean of the rows nor the root of one, so the mean of many small cells does not tend to them.
BIASED_BY_FEW_ROWS = (
    *("median_bias", "median_estimate", "median_variance", "wild_rate"),
    *("relative_precision", "relative_se_error", "bias_eliminated_coverage"),
)
# Power under the null and the relative bias about zero do not exist; they have not failed.
CONDITIONAL = ("power", "type_i_error", "relative_bias", "familywise_error", "any_power", "all_power")
