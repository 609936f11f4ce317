"""A statistic along each drawn factor, averaged over the other factors, with a pointwise 95% band."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.analysis import method_tables
from simstudy.analysis.estimates import is_p_value
from simstudy.analysis.names import Statistic
from simstudy.analysis.performance import RATES
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.strata import Stratum, grouped
from simstudy.analysis.summary import readable_values
from simstudy.analysis.surfaces import LEAST_POINTS, Surface
from simstudy.support.checks import Array

PLACES = np.linspace(0, 1, 41)  # along a factor, from its lowest point to its highest
_MOST_VALUES = 6


class Curve(NamedTuple):
    levels: Array
    estimate: Array
    lower: Array  # NaN where the error cannot be known
    upper: Array


def curves(
    statistics: Statistics, statistic: Statistic, strata: Sequence[Stratum], places: Array = PLACES
) -> dict[str, Curve]:
    """By drawn factor. The strata at one point are pooled. There is none if too few points have a value."""
    from scipy.special import stdtrit

    items = statistics.items_of(statistic, strata)
    [cells] = statistics.of_every_item([statistic])
    items = items[np.isfinite(cells.value[items])]
    units, table = statistics.units_of(statistic, items), statistics.table
    _, first, points, counts = np.unique(
        table.points[units], return_index=True, return_inverse=True, return_counts=True
    )
    if len(first) < LEAST_POINTS or statistics.is_biased_by_few_rows(statistic, items):
        return {}
    # A root is smoothed as its square, which is a mean of the rows and so is unbiased however few they are.
    power = 2 if statistics.is_root(statistic) else 1
    values = np.bincount(points, cells.value[items] ** power) / counts
    ranges = {name: each for name, each in table.study.drawn.items() if np.ptp(table.level_columns[name][units]) > 0}
    shares = np.array([each.share_of(table.level_columns[name][units[first]]) for name, each in ranges.items()])
    lows, widths = shares.min(axis=1), np.ptp(shares, axis=1)
    surface = Surface((shares - lows[:, None]) / widths[:, None], values)
    found = {}
    for factor, (name, span) in enumerate(ranges.items()):
        estimate, error, weights, degrees = surface.curve(factor, places)
        if table.points_share_data(units):
            slopes = power * cells.value[items] ** (power - 1) / counts[points]
            error = np.hypot(error, _shared_noise(statistics, statistic, items, weights[:, points] * slopes))
        reach = stdtrit(degrees, 0.975) * error
        ends = np.array([estimate, estimate - reach, estimate + reach])
        if statistic.measure in RATES:
            ends = np.clip(ends, 0, 1)
        if power == 2:
            ends = np.sqrt(np.maximum(ends, 0))
        found[name] = Curve(span.at(lows[factor] + widths[factor] * places), *ends)
    return found


def _shared_noise(statistics: Statistics, statistic: Statistic, items: Array, weights: Array) -> Array:
    """Points that share their data err alike, which no residual shows. `weights` is places × items."""
    groups = statistics.table.data_groups[statistics.units_of(statistic, items)]
    sums = np.zeros((groups.max() + 1, len(weights), statistics.table.replications.max()))
    for at, influence in statistics.influences(statistic, items):
        for group in np.unique(groups[at]):
            own = groups[at] == group
            sums[group, :, : influence.shape[1]] += weights[:, at[own]] @ influence[own]
    return np.sqrt((sums**2).sum(axis=(0, 2)))


def leading_statistics(statistics: Statistics, performance: pd.DataFrame) -> dict[str, Statistic]:
    """Those that get curves and shares without being asked: the methods' leading measures, and the other values."""
    study, table = statistics.study, statistics.table
    names = method_tables.leading_measures(statistics, performance)
    found = {name: method_tables.statistic_called(statistics, name) for name in names}
    values = [name for name in readable_values(statistics) if table.structure.measures[name] in study.measures]
    for name in sorted(values, key=lambda name: not is_p_value(name))[:_MOST_VALUES]:
        if is_p_value(name):
            found[f"{name}.rejection_rate"] = Statistic("rejection_rate", column=name)
        else:
            found[name] = Statistic("mean", column=name)
    return found


def curves_table(statistics: Statistics, performance: pd.DataFrame) -> pd.DataFrame:
    """The curves of the default figures, as numbers. The listed factors are pooled."""
    pieces = []
    for name, statistic in leading_statistics(statistics, performance).items() if statistics.study.drawn else ():
        strata = statistics.strata_for([statistic], pool_estimands=statistics.view.has_many_estimands)
        apart = [each for each in strata[0].levels if each not in statistics.study.factors]
        for group in grouped(strata, apart):
            keys = {"statistic": name, **{each: group[0].levels[each] for each in apart}}
            for factor, curve in curves(statistics, statistic, group).items():
                columns = {
                    "level": curve.levels,
                    "estimate": curve.estimate,
                    "lower": curve.lower,
                    "upper": curve.upper,
                }
                pieces.append(pd.DataFrame({**keys, "factor": factor, **columns}))
    table = pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame()
    return table if statistics.study.simulators else table.drop(columns="simulator", errors="ignore")
