"""What a statistic means to a reader: its name in words, the value that it should have, and which way is better."""

from typing import Literal

import numpy as np

from simstudy.analysis.names import SECONDS, Statistic
from simstudy.analysis.statistics import Statistics
from simstudy.support.checks import Array

_CENTRED = ("bias", "relative_bias", "median_bias", "relative_precision", "relative_se_error")
_WORDS = {"i": "I", "se": "SE", "mse": "MSE", "rmse": "RMSE"}
_LOWER_IS_BETTER = ("empirical_se", "mse", "rmse", "interval_width", "failure_rate", "wild_rate", SECONDS)
_HIGHER_IS_BETTER = ("power", "any_power", "all_power", "relative_precision")


def measure_label(statistic: Statistic) -> str:
    words = [_WORDS.get(word, word) for word in statistic.measure.split("_")]
    unit = " (%)" if statistic.measure in ("relative_precision", "relative_se_error") else ""
    return " ".join(words) + unit + (f" at {statistic.alpha:g}" if statistic.alpha else "")


def nominal_values(statistics: Statistics, statistic: Statistic, items: Array) -> set[float | None]:
    """What the statistic should be for these items, which may disagree. None stands for no such value."""
    measure, alpha = statistic.performance_measure, statistic.alpha or statistics.study.alpha
    if measure in ("familywise_error", "false_discovery_rate"):
        return {alpha}
    if measure not in ("coverage", "bias_eliminated_coverage", "type_i_error"):
        return {0 if measure in _CENTRED else None}
    view, series = statistics.view, items[statistics.is_defined(statistic)[items]]
    levels = view.setting("level", series) if series.size else np.empty(0)
    if measure == "type_i_error":  # a method without a p-value tests by its interval
        tests_at_alpha = view.where(lambda kind: "p_value" in kind.roles or bool(statistic.alpha))[series]
        levels = np.where(tests_at_alpha, alpha, 1 - levels)
    return set(np.round(levels[~np.isnan(levels)], 12).tolist())


def has_nominal_value(statistic: Statistic) -> bool:
    rates = ("coverage", "bias_eliminated_coverage", "type_i_error", "familywise_error", "false_discovery_rate")
    return statistic.performance_measure in (*rates, *_CENTRED)


def better_way(statistic: Statistic) -> Literal["lowest", "highest", "nearest"] | None:
    """ "nearest" is to its nominal value. It is None for a score or a value, whose meaning only the user knows."""
    if statistic.performance_measure in _LOWER_IS_BETTER:
        return "lowest"
    if statistic.performance_measure in _HIGHER_IS_BETTER:
        return "highest"
    return "nearest" if has_nominal_value(statistic) else None
