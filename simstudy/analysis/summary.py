"""The tables that every sweep gets: the summary of its columns, the comparisons of its simulators, and its failures."""

import itertools
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis import estimates
from simstudy.analysis.estimates import is_p_value
from simstudy.analysis.names import Statistic
from simstudy.analysis.statistics import Statistics, quietly
from simstudy.study.schema import TRUTH
from simstudy.support.checks import Array

_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


def failure_lines(statistics: Statistics) -> dict[str, list[int]]:
    """Each line of an error with its rows, but for those that only say that a score is missing."""
    table = statistics.table
    about_values = table.lines_about_values
    if table.structure.meanings:  # in a table from elsewhere, one line for the method already reports an empty value
        return {line: rows for line, rows in table.error_lines.items() if line not in about_values}
    optional = statistics.view.optional_columns if about_values else set()
    return {line: rows for line, rows in table.error_lines.items() if about_values.get(line) not in optional}


def failed_rows(statistics: Statistics) -> Array:
    """The rows in which any measure has failed."""
    infinite = statistics.wrongly_infinite.items()
    rows = [
        *failure_lines(statistics).values(),
        *(each for name, each in infinite if name not in statistics.view.optional_columns),
    ]
    return np.unique(np.concatenate([np.empty(0, dtype=int), *rows]))


def readable_values(statistics: Statistics) -> list[str]:
    """The columns, without those of methods and truths that have too many estimands for anyone to read."""
    table, methods = statistics.table, statistics.study.methods
    if not methods or not statistics.view.has_many_estimands:
        return table.values
    return [name for name in table.values if table.structure.measures[name] not in (*methods, TRUTH)]


@quietly
def summary_table(statistics: Statistics, values: list[str] | None = None) -> pd.DataFrame:
    """Of these columns; by default of all."""
    table, study = statistics.table, statistics.study
    columns = {
        "replications": table.replications,
        "failures": table.count(failed_rows(statistics)),
        "warnings": table.count(table.warned_rows),
    }
    slabs = list(table.slabs(table.replications))
    was_run = {name: ~statistics.view.is_excluded(name, None, table.units) for name in study.methods}
    for name in table.values if values is None else values:
        keys = ["mean", "mcse", "sd", *_QUANTILES, *(["rejection_rate", "rejection_mcse"] if is_p_value(name) else [])]
        found, used = np.empty((len(keys), len(table.levels))), np.empty(len(table.levels), dtype=int)
        for units, count in slabs:
            finite = statistics.column(name, units, count)
            centre = estimates.mean(finite)
            if study.draws == 1:
                spread = centre.mcse * np.sqrt(centre.used)
            else:
                spread = np.sqrt(estimates.variance(finite).value)
            quantiles = estimates.quantiles(table.grid(name, units, count), np.array(list(_QUANTILES.values())))
            rates = estimates.rejection_rate(finite, study.alpha)[:2] if is_p_value(name) else ()
            found[:, units], used[units] = [centre.value, centre.mcse, spread, *quantiles.T, *rates], centre.used
        columns |= {f"{name}.{key}": each for key, each in zip(keys, found, strict=True)}
        columns[f"{name}.failures"] = (table.sizes - used) * was_run.get(table.structure.measures[name], True)
    return table.with_levels(table.units, columns)


def comparison_table(statistics: Statistics) -> pd.DataFrame:
    """Each pair of simulators within each cell, on the references that they share."""
    table = statistics.table
    if len(set(table.level_columns["simulator"])) < 2:
        return pd.DataFrame()
    pairs: list[tuple[int, int]] = []
    for _, of_cell in itertools.groupby(statistics.strata(), lambda stratum: stratum.cell):
        pairs += itertools.combinations([stratum.unit for stratum in of_cell], 2)
    if not pairs:
        return pd.DataFrame()
    first, second = np.array(pairs).T
    columns = {"simulator.versus": table.level_columns["simulator"][second]}
    means = [Statistic("mean", column=name) for name in table.values]
    for name, cells in zip(table.values, statistics.evaluated(means, first, second), strict=True):
        columns |= {f"{name}.difference": cells.value, f"{name}.mcse": cells.mcse}
    return table.with_levels(first, columns)


def failure_groups(statistics: Statistics, warnings: Array) -> pd.DataFrame:
    """Errors and warnings that differ in their numbers alone, each with its count and its first row.

    `warnings` is the frame's column of them.
    """
    warning_lines: dict[str, list[int]] = {}
    for row in statistics.table.warned_rows.tolist():
        for line in warnings[row].split("\n"):
            warning_lines.setdefault(line, []).append(row)
    groups: dict[tuple[str, str], dict[str, Any]] = {}
    for kind, lines in (("error", failure_lines(statistics)), ("warning", warning_lines)):
        for line, rows in lines.items():  # in the order of their first rows
            stage, _, rest = line.partition(": ")
            pattern = stage + re.sub(r"0x[0-9a-f]+|[-+]?\d[\d.]*(e[-+]?\d+)?", "#", rest)
            group = groups.setdefault((kind, pattern), {"kind": kind, "rows": 0, "message": line, "first": rows[0]})
            group["rows"] += len(rows)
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
