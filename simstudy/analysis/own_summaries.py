"""A study's own performance measures, with a bootstrap over replications for their Monte Carlo errors."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.estimates import Cells, norms
from simstudy.analysis.functions import prepared
from simstudy.analysis.roles import VALUE_ROLES
from simstudy.analysis.screening import Part
from simstudy.analysis.statistics import Statistics
from simstudy.data.writer import write_table
from simstudy.errors import InputError
from simstudy.plan.plugins import targets
from simstudy.support.checks import Array, is_number

RESAMPLES = 200
PROVIDED = (*VALUE_ROLES, "truth")
FILE = "summaries.parquet"
Summaries = dict[tuple[str, Part], Cells]


def compute(statistics: Statistics) -> Summaries:
    """Every cell and method is resampled alike, so that differences between them are paired."""
    found, table = {}, statistics.table
    for name, entry in statistics.study.summaries.items():
        _, function, written = prepared(entry)
        arguments = targets.materialise(written, {})
        wants = [role for role in PROVIDED if role in (targets.parameters(function) or ()) and role not in arguments]
        for part in (part for part in statistics.parts if statistics.roles(part) >= set(wants)):
            rows = np.full((len(table.levels), RESAMPLES + 2), np.nan)
            for unit in np.flatnonzero(statistics.applies[part]):
                data = statistics.data(part, np.array([unit]), int(table.replications[unit]))
                try:
                    rows[unit] = _bootstrap(
                        function, arguments, {role: data[role][0] for role in wants}, data["failed"][0].shape
                    )
                except Exception as error:
                    raise InputError(
                        f"summaries.{name} failed for {part.method}: {type(error).__name__}: {error}"
                    ) from None
            found[name, part] = _as_cells(rows)
    return found


def _bootstrap(
    function: Callable[..., Any], arguments: dict[str, Any], data: dict[str, Array], shape: tuple[int, ...]
) -> list[float]:
    """The rows used, the value, and the value in each resample."""
    constant = {
        role: each.item()
        for role, each in data.items()
        if role == "truth" and len(np.unique(each)) == 1 and each.size == 1
    }
    varying = {role: np.broadcast_to(each, shape) for role, each in data.items() if role not in constant}
    is_whole = np.ones(shape, bool) & ~np.any([np.isnan(each) for each in varying.values()], axis=0)

    def value(replications: Array) -> float:
        if not (kept := is_whole[replications]).any():
            return np.nan
        found = function(**arguments, **constant, **{role: each[replications][kept] for role, each in varying.items()})
        if not is_number(found):
            raise TypeError(f"it returned {type(found).__name__}, not a number")
        return float(found)

    rng = np.random.default_rng(shape[0])
    return [
        is_whole.sum(),
        value(np.arange(shape[0])),
        *(value(rng.integers(shape[0], size=shape[0])) for _ in range(RESAMPLES)),
    ]


def _as_cells(rows: Array) -> Cells:
    resampled = rows[:, 2:]
    influence = (resampled - resampled.mean(axis=1, keepdims=True)) / np.sqrt(RESAMPLES - 1)
    return Cells(rows[:, 1], norms(influence), np.nan_to_num(rows[:, 0]).astype(int), influence)


def save(summaries: Summaries, folder: Path) -> None:
    """So that `load` need not run the study's code."""
    if not summaries:
        (folder / FILE).unlink(missing_ok=True)
        return
    tables = {
        (name, *part): pd.DataFrame(
            np.column_stack([cells.used, cells.value, cells.influence * np.sqrt(RESAMPLES - 1)])
        ).rename(columns=str)
        for (name, part), cells in summaries.items()
    }
    write_table(pd.concat(tables, names=["summary", "method", "estimand", "unit"]).reset_index(), folder / FILE)


def load(folder: Path) -> Summaries:
    if not (folder / FILE).exists():
        return {}
    groups = pd.read_parquet(folder / FILE).groupby(["summary", "method", "estimand"], sort=False)
    return {
        (name, Part(method, estimand)): _as_cells(rows.iloc[:, 4:].to_numpy())
        for (name, method, estimand), rows in groups
    }
