"""Which figures a sweep gets. This is known without importing matplotlib."""

import math
from collections.abc import Iterator
from typing import Any

from simstudy.analysis.estimates import is_p_value, is_z_value
from simstudy.analysis.method_tables import leading_measures
from simstudy.analysis.results import Results
from simstudy.study import schema
from simstudy.study.keys import Plugin

_MOST_DEFAULT_FIGURES, _MOST_LOLLIPOPS = 24, 150


def entries(results: Results) -> list[schema.Figure | Plugin]:
    """Those declared; or else the methods' performance, boxplots of the other values by factor, and the effects."""
    study = results.study
    if study.figures is not None:
        return study.figures
    varying = [name for name, levels in study.factors.items() if len(levels) > 1]
    hue = "simulator" if len(study.simulators) > 1 and varying else None
    values = [name for name in results._table.values if results._table.structure.measures[name] in study.measures]
    values.sort(key=lambda name: not (is_p_value(name) or is_z_value(name)))
    boxes = [schema.Figure("box", y=[value], x=x, hue=hue) for value in values for x in varying or ["simulator"]]
    return [*_performance_figures(results), *boxes[:_MOST_DEFAULT_FIGURES], *[schema.Figure("effects")] * bool(boxes)]


def _performance_figures(results: Results) -> Iterator[schema.Figure]:
    """Lollipops while the grid can be read that way, and nested loops beyond."""
    table, study, performance = results._table, results.study, results.performance
    for measure in leading_measures(results._statistics, performance):
        rows = performance[performance["performance"] == measure]
        levels = {name: rows[name].unique().tolist() for name in table.level_columns}
        varying = sorted((name for name in levels if len(levels[name]) > 1), key=lambda name: -len(levels[name]))
        # Type I error and power each exist in some cells only.
        where = {
            name: each for name, each in levels.items() if len(each) < len(set(table.level_columns[name].tolist()))
        }
        common: dict[str, Any] = {"name": measure, "y": [measure], "hue": study.method_factor, "where": where}
        if (
            len(varying) <= 3
            and math.prod(len(levels[name]) for name in varying) * len(study.analyses) <= _MOST_LOLLIPOPS
        ):
            common.update(zip(("x", "col", "row"), varying, strict=False))
            yield schema.Figure("lollipop", **common)
        else:
            yield schema.Figure("nested_loop", **common)
