"""The tables that every sweep gets: summary, performance, paired comparisons and failures."""

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis import estimates, performance
from simstudy.analysis.estimates import Cells, is_p_value
from simstudy.analysis.names import Statistic, split_alpha
from simstudy.analysis.screening import Part
from simstudy.analysis.statistics import Statistics, quietly
from simstudy.support.checks import Array

_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_COMPARED = ("bias", "empirical_se", "mse", "rmse", "coverage", "interval_width", *performance.TESTS)


@quietly
def summary_table(statistics: Statistics) -> pd.DataFrame:
    table, study = statistics.table, statistics.study
    columns = {"replications": table.replications, "failures": table.failures, "warnings": table.count(table.warned)}
    for name in table.values:
        keys = ["mean", "mcse", "sd", *_QUANTILES, *["rejection_rate", "rejection_mcse"] * is_p_value(name)]
        found, used = np.empty((len(keys), len(table.levels))), np.empty(len(table.levels), dtype=int)
        for units, count in table.slabs(table.replications):
            centre = estimates.mean(values := table.grid(name, units, count))
            spread = (
                centre.mcse * np.sqrt(centre.used) if study.draws == 1 else np.sqrt(estimates.variance(values).value)
            )
            ordered = estimates.quantiles(
                table.grid(name, units, count, keep_infinite=True), np.array(list(_QUANTILES.values()))
            )
            rates = estimates.rejection_rate(values, study.alpha)[:2] if is_p_value(name) else ()
            found[:, units], used[units] = [centre.value, centre.mcse, spread, *ordered.T, *rates], centre.used
        method = next((each for each in study.methods if f"{name}.".startswith(f"{each}.")), None)
        was_run = ~statistics.assignment.is_excluded(method) if method else True
        columns |= {f"{name}.{key}": each for key, each in zip(keys, found, strict=True)}
        columns[f"{name}.failures"] = (table.sizes - used) * was_run
    return table.with_levels(table.units, columns)


def reported(statistics: Statistics, part: Part) -> dict[str, Statistic]:
    """The performance measures of one method and estimand, by the names that tables give them."""
    study, roles = statistics.study, statistics.roles(part)
    names = study.analyses[part.method or ""].report or study.report or [*performance.usual(roles), *study.summaries]
    measures = {name: split_alpha(name) for name in names}
    return {
        name: Statistic(measure, alpha=alpha)
        for name, (measure, alpha) in measures.items()
        if measure not in performance.MEASURES or performance.MEASURES[measure].is_possible(roles)
    }


def failures_and_wild(statistics: Statistics, part: Part) -> tuple[Array, Array]:
    """How many rows of each unit."""
    rates = statistics.in_every_unit([Statistic("failure_rate"), Statistic("wild_rate")], part)
    failed, wild = (
        np.rint(np.nan_to_num(each.value) * each.used).astype(int) * statistics.applies[part] for each in rates
    )
    return failed, wild


def _long(statistics: Statistics, pieces: list[tuple[Array, dict[str, Any]]]) -> pd.DataFrame:
    """Pieces of (units, columns), with a unit's rows together."""
    if not pieces:
        return pd.DataFrame()
    units = np.concatenate([each for each, _ in pieces])
    order = np.argsort(units, kind="stable")
    has_estimands = "estimand" not in statistics.study.factors and (
        statistics.study.methods or any(statistics.estimands)
    )
    columns = {
        name: np.concatenate(
            [
                np.full(len(each), value, dtype=object) if isinstance(value := piece[name], str) else value
                for each, piece in pieces
            ]
        )[order]
        for name in pieces[0][1]
        if name != "estimand" or has_estimands
    }
    return statistics.table.with_levels(units[order], columns)


def performance_table(statistics: Statistics) -> pd.DataFrame:
    pieces = []
    for part in statistics.parts:
        wanted = reported(statistics, part)
        found = statistics.in_every_unit([*wanted.values(), Statistic("failure_rate"), Statistic("wild_rate")], part)
        failed, _ = failures_and_wild(statistics, part)
        for (name, statistic), cells in zip(wanted.items(), found, strict=False):
            is_needed = statistic.measure in performance.MEASURES and statistic.measure not in performance.CONDITIONAL
            units = np.flatnonzero(statistics.applies[part] & (is_needed | (cells.used > 0)))
            numbers = {"estimate": cells.value, "mcse": cells.mcse, "used": cells.used, "failures": failed}
            names = {"analysis": part.method, "estimand": part.estimand, "performance": name}
            pieces.append((units, {**names, **{key: each[units] for key, each in numbers.items()}}))
    return _long(statistics, pieces)


def leading_measures(table: pd.DataFrame) -> list[str]:
    """Those of a performance table that answer the usual question; failing that, its first."""
    found = list(table.loc[table["used"] > 0, "performance"].unique()) if len(table) else []
    leading = [
        name
        for each in ("bias", "coverage", "type_i_error", "power", "rejection_rate")
        for name in found
        if split_alpha(name)[0] == each
    ]
    return leading[:6] or found[:4]


def _differences(
    statistics: Statistics, statistic: Statistic, parts: tuple[Part, Part], first: Array, second: Array
) -> Cells:
    found = Cells(
        np.full(len(first), np.nan), np.full(len(first), np.nan), np.zeros(len(first), dtype=int), np.empty(0)
    )
    for at, cells in statistics.paired(statistic, parts, first, second):
        found.value[at], found.mcse[at], found.used[at], _ = cells
    return found


def difference_table(statistics: Statistics) -> pd.DataFrame:
    """Each method less its reference, on the rows that both have."""
    pieces = []
    for part in statistics.parts:
        versus = Part(statistics.study.analyses[part.method or ""].versus, part.estimand)
        if versus == part or versus not in statistics.parts:
            continue
        units = np.flatnonzero(statistics.applies[part] & statistics.applies[versus])
        for name, statistic in reported(statistics, part).items():
            if statistic.measure in (*_COMPARED, *statistics.study.summaries):
                cells = _differences(statistics, statistic, (part, versus), units, units)
                has = cells.used > 0
                names = {
                    "analysis": part.method,
                    "analysis.versus": versus.method,
                    "estimand": part.estimand,
                    "performance": name,
                }
                pieces.append(
                    (
                        units[has],
                        {**names, "estimate": cells.value[has], "mcse": cells.mcse[has], "used": cells.used[has]},
                    )
                )
    return _long(statistics, pieces)


def _pairs_of_simulators(statistics: Statistics) -> Iterator[tuple[int, int]]:
    for _, group in itertools.groupby(statistics.table.blocks, lambda block: list(block.levels.values())[:-1]):
        yield from itertools.combinations([block.unit for block in group], 2)


def comparison_table(statistics: Statistics) -> pd.DataFrame:
    """Each pair of simulators within each cell, on the references that they share."""
    table, none = statistics.table, Part(None, None)
    if len(set(table.level_columns["simulator"])) < 2 or not (pairs := list(_pairs_of_simulators(statistics))):
        return pd.DataFrame()
    first, second = np.array(pairs).T
    columns = {"simulator.versus": table.level_columns["simulator"][second]}
    for name in table.values:
        cells = _differences(statistics, Statistic("mean", column=name), (none, none), first, second)
        columns |= {f"{name}.difference": cells.value, f"{name}.mcse": cells.mcse}
    return table.with_levels(first, columns)


def failure_groups(frame: pd.DataFrame) -> pd.DataFrame:
    """Errors and warnings that differ in their numbers alone, each with its count and its first row."""
    groups: dict[tuple[str, str], dict[str, Any]] = {}
    for kind in ("error", "warning"):
        texts = frame[kind].to_numpy()
        for row in np.flatnonzero(frame[kind].notna().to_numpy()):
            for line in texts[row].split("\n"):
                stage, _, rest = line.partition(": ")
                pattern = stage + re.sub(r"0x[0-9a-f]+|[-+]?\d[\d.]*(e[-+]?\d+)?", "#", rest)
                groups.setdefault((kind, pattern), {"kind": kind, "rows": 0, "message": line, "first": int(row)})
                groups[kind, pattern]["rows"] += 1
    table = pd.DataFrame(list(groups.values()), columns=["kind", "rows", "message", "first"])
    return table.sort_values(["kind", "rows"], ascending=[True, False], kind="stable", ignore_index=True)


def with_error(value: float, mcse: float) -> str:
    """An estimate rounded to two significant digits of its error, as in 0.0512 (0.0031)."""
    if math.isnan(value):
        return ""
    if not (math.isfinite(value) and math.isfinite(mcse)) or mcse <= 1e-9 * abs(value) or mcse == 0:
        return f"{value:.4g}"
    digits = max(1 - math.floor(math.log10(float(f"{mcse:.2g}"))), 0)
    return f"{value:.{digits}f} ({mcse:.{digits}f})" if digits <= 6 else f"{value:.3g} ({mcse:.1g})"
