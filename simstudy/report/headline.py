"""The one table that the terminal shows and the report starts with, pooled until it fits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.analysis import method_tables, rounding
from simstudy.analysis.estimates import is_p_value, is_z_value
from simstudy.analysis.long_table import column_of_score
from simstudy.analysis.names import Statistic
from simstudy.analysis.results import Results
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.strata import Stratum, grouped
from simstudy.analysis.summary import readable_values, with_error
from simstudy.store.frame import level_column
from simstudy.study.schema import Study

_MOST_ROWS, _MOST_ROWS_OF_METHODS = 18, 40
_MOST_COLUMNS, _MOST_COLUMNS_OF_METHODS = 4, 6
_GAP_MARK = "*"
_GAP_NOTE = f"{_GAP_MARK} This method has no value in some of the pooled cells, so it cannot be compared like for like."


class Headline(NamedTuple):
    table: pd.DataFrame
    pooled: list[str]  # the factors that were pooled to make it fit
    footnote: str


def headline(results: Results) -> Headline:
    study, statistics = results.study, results._statistics
    measures = method_tables.leading_measures(statistics, results.performance)
    shown = {name: method_tables.statistic_called(statistics, name) for name in measures} or _of_columns(statistics)
    pool_estimands = bool(measures) and statistics.view.has_many_estimands
    strata = statistics.strata_for(list(shown.values()), pool_estimands=pool_estimands)
    kept, pooled = _kept_and_pooled(strata, study, _MOST_ROWS_OF_METHODS if measures else _MOST_ROWS)
    groups = grouped(strata, kept)
    table = {
        name: level_column([rounding.as_meant(group[0].levels[name], study.factors.get(name, [])) for group in groups])
        for name in kept
    }
    has_gaps = False
    for name, statistic in shown.items():
        if len(table) == len(kept) + (_MOST_COLUMNS_OF_METHODS if measures else _MOST_COLUMNS):
            break
        if statistics.is_biased_by_few_rows(statistic, statistics.all_items(statistic)):
            continue
        texts = [with_error(*statistics.pooled(statistic, group)[:2]) for group in groups]
        for number in _groups_with_gaps(statistics, statistic, groups, kept) if pooled else ():
            if texts[number]:
                texts[number] += _GAP_MARK
                has_gaps = True
        if any(texts):
            table[column_of_score(name, study) if statistic.score else name] = np.array(texts)
    if measures:
        failures = [statistics.pooled(method_tables.FAILURE_RATE, group).value for group in groups]
        table["failures"] = np.array([f"{each:.2%}" if each else "0" for each in failures])
    if pool_estimands and any(map(statistics.is_by_estimand, shown.values())):
        pooled.append(f"{len(statistics.view.estimands):,} estimands")
    return Headline(pd.DataFrame(table), pooled, _GAP_NOTE if has_gaps else "")


def _of_columns(statistics: Statistics) -> dict[str, Statistic]:
    """The means of the tests and their rejection rates; without any tests, the means of the values."""
    values = readable_values(statistics)
    tests = [name for name in values if is_p_value(name) or is_z_value(name)]
    found = {name: Statistic("mean", column=name) for name in tests or values}
    found |= {f"{name}.rejection_rate": Statistic("rejection_rate", column=name) for name in tests if is_p_value(name)}
    return dict(list(found.items())[:12])


def _kept_and_pooled(strata: Sequence[Stratum], study: Study, most_rows: int) -> tuple[list[str], list[str]]:
    """The last factors are pooled first, and the simulators after them. Methods and estimands never are."""
    kept = [name for name in strata[0].levels if name == study.method_factor or len(grouped(strata, [name])) > 1]
    pooled = [name for name in kept if name in study.drawn]
    kept = [name for name in kept if name not in pooled]
    while len(grouped(strata, kept)) > most_rows:
        free = [name for name in kept if name in study.factors] or [name for name in kept if name == "simulator"]
        if not free:
            break
        pooled.insert(0, free[-1])
        kept.remove(free[-1])
    return kept, pooled


def _groups_with_gaps(
    statistics: Statistics, statistic: Statistic, groups: list[list[Stratum]], kept: list[str]
) -> list[int]:
    """Those whose method lacks a value in a cell that the same row of another method pools."""
    gaps, study = statistics.gaps(statistic), statistics.study
    if not gaps:
        return []
    numbers = {id(group[0]): number for number, group in enumerate(groups)}
    others = [name for name in kept if name != study.method_factor]
    found = []
    for rivals in grouped([group[0] for group in groups], others):
        units = [stratum.unit for each in rivals for stratum in groups[numbers[id(each)]]]
        found += [numbers[id(each)] for each in rivals if np.isin(gaps.get(each.method or "", []), units).any()]
    return found
