"""Which figures a sweep gets. This is known without importing matplotlib."""

import math
from collections.abc import Iterator
from typing import Any

from simstudy.analysis.curves import leading_statistics
from simstudy.analysis.estimates import is_p_value, is_z_value
from simstudy.analysis.method_tables import leading_measures
from simstudy.analysis.results import Results
from simstudy.analysis.strata import levels_in_order
from simstudy.study import schema
from simstudy.study.keys import Plugin
from simstudy.study.tuning import NOT_TUNED
from simstudy.support.checks import is_number

_MOST_DEFAULT_FIGURES, _MOST_LOLLIPOPS = 24, 150
_MOST_PANELS_ACROSS, _LEAST_TUNING_VALUES = 4, 3


def entries(results: Results) -> list[schema.Figure | Plugin]:
    """Those declared; or else the methods' performance, boxplots of the other values by factor, and the effects."""
    study = results.study
    if study.figures is not None:
        return study.figures
    shares = [schema.Figure("effects", name="shares", y=list(results._leading_effects))] * bool(
        results._leading_effects
    )
    if study.drawn:
        return [*_curves(results), *shares]
    varying = [name for name, levels in study.factors.items() if len(levels) > 1]
    hue = "simulator" if len(study.simulators) > 1 and varying else None
    values = [name for name in results._table.values if results._table.structure.measures[name] in study.measures]
    values.sort(key=lambda name: not (is_p_value(name) or is_z_value(name)))
    boxes = [schema.Figure("box", y=[value], x=x, hue=hue) for value in values for x in varying or ["simulator"]]
    effects = [schema.Figure("effects")] * bool(boxes)
    return [*_performance_figures(results), *shares, *boxes[:_MOST_DEFAULT_FIGURES], *effects]


def _by_importance(results: Results, measure: str, levels: dict[str, list[Any]]) -> list[str]:
    """The factors that vary: first those that explain most of the measure, alone or with another."""
    varying = sorted((name for name in levels if len(levels[name]) > 1), key=lambda name: -len(levels[name]))
    effects = results._leading_effects.get(measure)
    if effects is None:
        return varying
    shares = dict.fromkeys(varying, 0.0)
    for term, share in zip(effects["term"], effects["share"], strict=True):
        for name in shares.keys() & {name for part in term.split(" × ") for name in part.split(" & ")}:
            shares[name] += share
    # Of factors that advance together, the first stands for them all.
    followers = {name for group in results.study.together for name in [each for each in group if each in varying][1:]}
    return sorted((name for name in varying if name not in followers), key=lambda name: -round(shares[name], 3))


def _curves(results: Results) -> Iterator[schema.Figure]:
    """For each leading statistic, with a row of panels for each level of the listed factor that matters most."""
    study = results.study
    listed = {name: levels for name, levels in study.factors.items() if name not in study.drawn}
    for name, statistic in leading_statistics(results._statistics, results.performance).items():
        rivals = study.method_factor if statistic.is_of_methods else "simulator" if len(study.simulators) > 1 else None
        levels = listed | ({"simulator": list(study.simulators)} if statistic.is_of_methods else {})
        rows = [each for each in _by_importance(results, name, levels) if len(levels[each]) <= _MOST_PANELS_ACROSS]
        yield schema.Figure("curve", name=name, y=[name], hue=rivals, row=rows[0] if rows else None)


def _performance_figures(results: Results) -> Iterator[schema.Figure]:
    """Lines along a tuning value, if there is one. Otherwise lollipops, with the factors that matter most.

    Only if no such figure could be read is it a nested loop.
    """
    table, study, performance = results._table, results.study, results.performance
    tuning = _tuning_axis(results)
    for measure in leading_measures(results._statistics, performance):
        rows = performance[performance["performance"] == measure]
        levels = {name: rows[name].unique().tolist() for name in table.level_columns}
        varying = _by_importance(results, measure, levels)
        # Type I error and power each exist in some cells only.
        where = {
            name: each for name, each in levels.items() if len(each) < len(set(table.level_columns[name].tolist()))
        }
        common: dict[str, Any] = {"name": measure, "y": [measure], "hue": study.method_factor, "where": where}
        if tuning:
            panels = [name for name in varying if len(levels[name]) <= _MOST_PANELS_ACROSS]
            common.update(zip(("col", "row"), panels, strict=False))
            yield schema.Figure("line", **common, **tuning)
            continue
        shown = varying[:3]
        while shown and math.prod(len(levels[name]) for name in shown) * len(study.analyses) > _MOST_LOLLIPOPS:
            shown.pop()
        if shown or not varying:
            places: dict[str, Any] = dict(zip(("x", "col", "row"), shown, strict=False))
            yield schema.Figure("lollipop", **common, **places)
        if len(shown) < len(varying):  # the lollipops pool some factors, and this has every cell
            common["name"] += "_in_every_cell" * bool(shown)
            yield schema.Figure("nested_loop", **common)


def _tuning_axis(results: Results) -> dict[str, Any]:
    """The keys `x` and `log_x` for the methods' tuning factor that has the most numbers, if it has enough."""
    study, found = results.study, dict[str, list[Any]]()
    for name, owner in study.tuning_factors.items():
        levels = [level for level in levels_in_order(name, study) if level != NOT_TUNED]
        if owner == study.method_factor and all(map(is_number, levels)) and len(set(levels)) >= _LEAST_TUNING_VALUES:
            found[name] = sorted(set(levels))
    if not found:
        return {}
    x = max(found, key=lambda name: len(found[name]))
    return {"x": x, "log_x": found[x][0] > 0 and found[x][-1] >= 30 * found[x][0]}
