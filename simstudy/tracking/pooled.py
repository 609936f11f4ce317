"""The children of a sweep with drawn factors. A run for each point would be thousands, so the points are pooled.

Each run has its means over the points, and a chart of each leading statistic along each drawn factor.
"""

from collections.abc import Iterator

import numpy as np

from simstudy.analysis import method_tables
from simstudy.analysis.curves import curves, leading_statistics
from simstudy.analysis.names import Statistic
from simstudy.analysis.results import Results
from simstudy.analysis.strata import Stratum, grouped
from simstudy.study.grid import cell_text, level_text
from simstudy.tracking.records import PERCENTILES, Child


def pooled_children(results: Results, varying: list[str]) -> Iterator[Child]:
    """One for each combination of the listed factors, simulator and method. `varying` names those in its name."""
    statistics, study = results._statistics, results.study
    leading = leading_statistics(statistics, results.performance)
    reported = {each.name: each.statistic for each in method_tables.reported(statistics)} | leading
    strata = statistics.strata_for([], [study.method_factor])
    listed = [name for name in strata[0].levels if name not in study.drawn]
    for position, group in enumerate(grouped(strata, listed)):
        metrics: dict[str, float] = {}
        charts: dict[str, list[float]] = {}
        for name, statistic, own in _by_estimand(results, leading | reported, group):
            if statistics.is_biased_by_few_rows(statistic, statistics.items_of(statistic, own)):
                continue
            metrics[name], metrics[f"{name}.mcse"], _ = statistics.pooled(statistic, own)
            if statistic in leading.values():
                # MLflow's steps are whole numbers, so a step is the percentage of the way along the factor.
                along = curves(statistics, statistic, own, np.array(PERCENTILES) / 100)
                charts |= {f"{name}.along.{factor}": curve.estimate.tolist() for factor, curve in along.items()}
        levels = {name: group[0].levels[name] for name in listed}
        name = cell_text({key: level for key, level in levels.items() if key in varying}) or study.name
        params = {key: level_text(level) for key, level in levels.items()}
        yield Child(name, position, params, metrics, charts, failed=not np.isfinite(list(metrics.values())).any())


def _by_estimand(
    results: Results, shown: dict[str, Statistic], group: list[Stratum]
) -> Iterator[tuple[str, Statistic, list[Stratum]]]:
    statistics = results._statistics
    for name, statistic in shown.items():
        if not statistics.is_by_estimand(statistic) or statistics.view.has_many_estimands:
            yield name, statistic, group
            continue
        for estimand in statistics.view.estimands:
            own = [Stratum(each.unit, each.levels, each.method, estimand) for each in group]
            yield ".".join(filter(None, [name, estimand])), statistic, own
