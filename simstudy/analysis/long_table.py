"""The long view as a DataFrame, which users get as `results.estimates`."""

from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.fields import ROLES
from simstudy.analysis.long_view import SCORE_SUFFIX, LongView
from simstudy.study.schema import Study
from simstudy.support.checks import Array

ATTRS = "simstudy"  # the key in `DataFrame.attrs` of what `analyse` needs to know and no column holds
_USUAL_SETTINGS = {"null_value": 0, "level": 0.95}  # these get a column only where they differ
_OWN_COLUMNS = (
    "simulator",
    "replication",
    "draw",
    "method",
    "analysis",
    "estimand",
    "truth",
    *_USUAL_SETTINGS,
    "failed",
)


def column_of_score(name: str, study: Study) -> str:
    """Its heading in a table that has columns for the factors too."""
    return name + SCORE_SUFFIX if name in (*study.factors, *_OWN_COLUMNS) else name


def long_table(view: LongView) -> pd.DataFrame:
    """A row for each unit, replication, draw, method and estimand, in that order."""
    table, study = view.table, view.study
    series = np.flatnonzero(view.is_of_estimand)
    if not series.size:
        return pd.DataFrame()
    series = series[np.lexsort((view.estimand[series], view.method[series], view.unit[series]))]
    units = view.unit[series]
    widths = np.bincount(units, minlength=len(table.levels))  # the series of each unit
    lengths = widths * table.sizes
    first_rows = (np.cumsum(lengths) - lengths)[units] + np.arange(len(series)) - (np.cumsum(widths) - widths)[units]
    roles = [role for role in ROLES if any(role in kind.roles for kind in view.kinds)]
    settings = [
        name for name, usual in _USUAL_SETTINGS.items() if (np.abs(view.setting(name, series) - usual) > 1e-12).any()
    ]
    if study.alpha != 0.05 and "level" not in settings:
        settings.append("level")
    scores = {column_of_score(name, study): name for name in view.scores if name not in view.scores_on_request}
    values = {name: np.full(lengths.sum(), np.nan) for name in ["truth", *settings, *roles, *scores]}
    series_of_row, row_in_unit = np.zeros((2, lengths.sum()), dtype=np.int64)
    failed = np.zeros(lengths.sum(), dtype=bool)
    for at, count in view.slabs(series):
        in_unit = np.arange(count * study.draws).reshape(count, study.draws)
        places = first_rows[at, None, None] + widths[units[at], None, None] * in_unit
        rows = view.own_rows(series[at], count)
        rows |= {column: view.score(name, series[at], count, as_returned=True) for column, name in scores.items()}
        for name in values.keys() & rows.keys():
            values[name][places] = rows[name]
        failed[places], series_of_row[places], row_in_unit[places] = rows["failed"], series[at, None, None], in_unit
    keys = _keys(view, series_of_row, row_in_unit)
    found = pd.DataFrame({**keys, **values, "failed": failed}, copy=False)
    found.attrs[ATTRS] = _attrs(view)
    return found


def _keys(view: LongView, series: Array, row_in_unit: Array) -> dict[str, Array]:
    table, study = view.table, view.study
    keys = {name: column[view.unit[series]] for name, column in table.level_columns.items()}
    keys["replication"], keys["draw"] = np.divmod(row_in_unit, study.draws)
    if len(set(table.level_columns["simulator"])) == 1 and not study.simulators:
        del keys["simulator"]
    if study.draws == 1:
        del keys["draw"]
    keys[study.method_factor] = np.array(view.methods, dtype=object)[view.method[series]]
    keys.setdefault("estimand", np.array(view.estimands, dtype=object)[view.estimand[series]])
    return keys


def _attrs(view: LongView) -> dict[str, Any]:
    table, study = view.table, view.study
    settings = {key: getattr(study, key) for key in ("alpha", "complete_cases", "drop_wild", "require")}
    settings["report"] = [name for name in study.report if name not in (*study.summaries, "seconds")]
    found: dict[str, Any] = {
        "settings": settings,
        "versus": {name: each.versus for name, each in study.analyses.items()},
    }
    if table.structure.is_sharing_known:
        # The factors that never differ between units that share their data.
        levels = pd.DataFrame({name: table.level_columns[name] for name in study.factors}, index=table.units)
        is_constant = (levels.groupby(table.data_groups).nunique() == 1).all() if study.factors else {}
        found["factors_of_data"] = [name for name in study.factors if is_constant[name]]
    return found
