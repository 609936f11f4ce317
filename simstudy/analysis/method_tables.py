"""The methods' tables: each one's performance and scores, and its differences from the baseline method."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.analysis.estimates import Cells
from simstudy.analysis.long_view import WHOLE, Kind
from simstudy.analysis.names import Statistic, split_alpha
from simstudy.analysis.performance import CONDITIONAL, MEASURES, OVER_ESTIMANDS, TESTS
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.table import Table
from simstudy.errors import InputError
from simstudy.support.checks import Array

_COMPARED = ("bias", "empirical_se", "mse", "rmse", "coverage", "interval_width", *TESTS, *OVER_ESTIMANDS)
_LEADING = ("familywise_error", "false_discovery_rate", "bias", "coverage", "type_i_error", "power", "rejection_rate")
_MOST_LEADING = 6
FAILURE_RATE, WILD_RATE = Statistic("failure_rate"), Statistic("wild_rate")


class Reported(NamedTuple):
    """A statistic as the tables list it for some series of one method."""

    name: str
    statistic: Statistic
    position: int  # among the statistics of those series
    series: Array


def reported(statistics: Statistics) -> Iterator[Reported]:
    """Those in `report`; by default the usual measures that a series allows, its scores and the study's summaries."""
    view, study = statistics.view, statistics.study
    for method, kind in dict.fromkeys(zip(view.method.tolist(), view.kind.tolist(), strict=True)):
        series = np.flatnonzero((view.method == method) & (view.kind == kind))
        names = study.analyses[view.methods[method]].report or study.report or _usual(statistics, view.kinds[kind])
        for position, name in enumerate(dict.fromkeys(names)):
            with contextlib.suppress(InputError):  # for a name that no method has, which ends the run with a message
                statistic = statistic_called(statistics, name)
                defined = series[statistics.is_defined(statistic)[series]]
                if defined.size:
                    yield Reported(name, statistic, position, defined)


def statistic_called(statistics: Statistics, name: str) -> Statistic:
    """By its name in `report` or in a table."""
    return statistics.names.in_report(name if name in MEASURES else statistics.view.score_names.get(name, name))


def _usual(statistics: Statistics, kind: Kind) -> list[str]:
    view = statistics.view
    measures = [name for name, each in MEASURES.items() if each.is_usual and kind.allows(name)]
    if "truth" in kind.roles and "rejection_rate" in measures:
        measures.remove("rejection_rate")  # it is the type I error or the power
    if view.has_many_estimands and not kind.roles:
        measures += OVER_ESTIMANDS
    scores = [name for name in kind.scores if name not in view.scores_on_request]
    return [*measures, *scores, *statistics.study.summaries]


def failures_and_wild(statistics: Statistics) -> tuple[Array, Array]:
    """For each series, how many of its rows. A method as a whole has failed where it did for any estimand."""
    view = statistics.view
    rates = statistics.of_every_item([FAILURE_RATE, WILD_RATE])
    failed, wild = (np.rint(np.nan_to_num(each.value) * each.used).astype(int) for each in rates)
    wholes = np.flatnonzero(~view.is_of_estimand)
    for at, count in view.slabs(wholes):
        members, owners = view.estimands_of(wholes[at])
        members, owners = members[failed[members] > 0], owners[failed[members] > 0]
        has_failed = np.zeros((len(at), count, view.study.draws), dtype=bool)
        for some, _ in view.slabs(members):
            np.logical_or.at(has_failed, owners[some], view.own_rows(members[some], count)["failed"])
        failed[wholes[at]] = has_failed.sum(axis=(1, 2))
    return failed, wild


class _Lines:
    """Gathers the lines of a table, and puts them in order: by unit, method, estimand and statistic.

    With `pool_estimands`, a method has one line for a statistic in each unit, with the mean over its estimands. With
    `pool_points`, units that differ only in their drawn point have one line, which stands under the first of them.
    """

    def __init__(
        self, statistics: Statistics, pool_estimands: bool, pool_points: bool, with_empty: bool = False
    ) -> None:
        self._statistics, self._view = statistics, statistics.view
        self._pool_estimands, self._pool_points, self._with_empty = pool_estimands, pool_points, with_empty
        self._pieces: list[dict[str, Any]] = []

    def add(self, entry: Reported, cells: Cells, others: Array | None, **counts: Array) -> None:
        """`cells` and `counts` are for the entry's series. `others` are their baselines, if they are differences."""
        view, series, statistic = self._view, entry.series, entry.statistic
        units, estimands = view.unit[series], view.estimand[series]
        pools_estimands = self._pool_estimands and self._statistics.is_by_estimand(statistic)
        if pools_estimands:
            estimands = np.full(len(series), _POOLED)
        if self._pool_points:
            if self._statistics.is_biased_by_few_rows(statistic, series):
                return
            units = first_units_of_listed_cells(view.table)[units]
        if pools_estimands or self._pool_points:
            lines = units * (len(view.estimands) + 2) + estimands
            _, first, pools = np.unique(lines, return_index=True, return_inverse=True)
            cells = self._statistics.pooled_by(statistic, series, pools, len(first), others)
            counts = {name: np.bincount(pools, each).astype(int) for name, each in counts.items()}
            series, units, estimands = series[first], units[first], estimands[first]
        # A measure that could not be computed has its line. One that does not exist in a cell has none.
        must_exist = others is None and (statistic.score or statistic.measure in (*MEASURES, *OVER_ESTIMANDS))
        is_listed = (
            (cells.used > 0) | bool(must_exist and statistic.performance_measure not in CONDITIONAL) | self._with_empty
        )
        columns = {"estimate": cells.value, "mcse": cells.mcse, "used": cells.used, **counts}
        piece = {"unit": units, "method": view.method[series], "estimand": estimands, **columns}
        piece = {name: each[is_listed] for name, each in piece.items()}
        size = int(is_listed.sum())
        names = np.full(size, entry.name, dtype=object)
        self._pieces.append({**piece, "position": np.full(size, entry.position), "performance": names})

    def columns(self) -> dict[str, Array]:
        """`unit` is a number, and the others are the table's own. It is empty if there is no line."""
        if not self._pieces:
            return {}
        view = self._view
        joined = {name: np.concatenate([piece[name] for piece in self._pieces]) for name in self._pieces[0]}
        estimand_order = np.where(joined["estimand"] == WHOLE, len(view.estimands), joined["estimand"])
        order = np.lexsort((joined.pop("position"), estimand_order, joined["method"], joined["unit"]))
        joined = {name: column[order] for name, column in joined.items()}
        return {
            "unit": joined.pop("unit"),
            "analysis": np.array(view.methods, dtype=object)[joined.pop("method")],
            "estimand": np.array([*view.estimands, MEAN_OF_ALL, ""], dtype=object)[joined.pop("estimand")],
            "performance": joined.pop("performance"),
            **joined,
        }


_POOLED = WHOLE - 1  # in place of an estimand's number
MEAN_OF_ALL = "mean of all"


def first_units_of_listed_cells(table: Table) -> Array:
    """For each unit, the first that differs from it only in its drawn point."""
    return np.unique(table.listed_cells, return_index=True)[1][table.listed_cells]


def joined(statistics: Statistics) -> list[Reported]:
    """As `reported`, with one entry for each method and name, although its series may be of several kinds."""
    found: dict[tuple[int, str], Reported] = {}
    for entry in reported(statistics):
        key = int(statistics.view.method[entry.series[0]]), entry.name
        earlier = found.get(key)
        found[key] = earlier._replace(series=np.union1d(earlier.series, entry.series)) if earlier else entry
    return list(found.values())


def _entries(statistics: Statistics, is_pooled: bool) -> list[Reported]:
    return joined(statistics) if is_pooled else list(reported(statistics))


def performance_columns(
    statistics: Statistics, pool_estimands: bool = False, pool_points: bool = False, with_empty: bool = False
) -> dict[str, Array]:
    """`with_empty` also lists a measure where it does not exist, such as power under the null, with NaN."""
    entries = _entries(statistics, pool_estimands or pool_points)
    lines = _Lines(statistics, pool_estimands, pool_points, with_empty)
    if not entries:
        return {}
    found = statistics.of_every_item([*(entry.statistic for entry in entries), FAILURE_RATE, WILD_RATE])
    failed, _ = failures_and_wild(statistics)
    for entry, cells in zip(entries, found, strict=False):
        own = Cells(cells.value[entry.series], cells.mcse[entry.series], cells.used[entry.series], cells.influence)
        lines.add(entry, own, None, failures=failed[entry.series])
    return lines.columns()


def difference_columns(
    statistics: Statistics, pool_estimands: bool = False, pool_points: bool = False
) -> dict[str, Array]:
    """Each method less its baseline, on the rows that both have."""
    view, study, lines = statistics.view, statistics.study, _Lines(statistics, pool_estimands, pool_points)
    # Statistics of the same series are computed together, so that their rows are gathered only once.
    together: dict[bytes, tuple[Array, list[Reported]]] = {}
    for entry in _entries(statistics, pool_estimands or pool_points):
        if not entry.statistic.score and entry.statistic.measure not in (*_COMPARED, *study.summaries):
            continue
        baselines = view.baseline_of(entry.series, as_wholes=not statistics.is_by_estimand(entry.statistic))
        is_compared = (baselines >= 0) & (baselines != entry.series)
        if is_compared.any():
            series, baselines = entry.series[is_compared], baselines[is_compared]
            key = series.tobytes() + baselines.tobytes()
            together.setdefault(key, (baselines, []))[1].append(entry._replace(series=series))
    for baselines, entries in together.values():
        found = statistics.evaluated([entry.statistic for entry in entries], entries[0].series, baselines)
        for entry, cells in zip(entries, found, strict=True):
            lines.add(entry, cells, baselines)
    columns = lines.columns()
    if not columns:
        return {}
    versus = np.array([study.analyses[name].versus for name in columns["analysis"]], dtype=object)
    return {"unit": columns["unit"], "analysis": columns["analysis"], "analysis.versus": versus} | columns


def as_table(statistics: Statistics, columns: dict[str, Array]) -> pd.DataFrame:
    if not columns:
        return pd.DataFrame()
    study, columns = statistics.study, dict(columns)
    if "estimand" in study.factors or not (study.methods or any(statistics.view.estimands)):
        del columns["estimand"]
    table = statistics.table.with_levels(columns.pop("unit"), columns)
    for name, owner in study.tuning_factors.items():
        labels = table["simulator" if owner == "simulator" else "analysis"]
        levels = {label: study.variant(owner, label).levels.get(name) for label in labels.unique()}
        table[name] = labels.map({label: each for label, each in levels.items() if each is not None})
    return table


def leading_measures(statistics: Statistics, performance: pd.DataFrame) -> list[str]:
    """Those of a performance table that answer the usual question, and the scores; failing those, its first.

    The scores come first if some method has nothing else.
    """
    found: Sequence[str] = (
        list(performance.loc[performance["used"] > 0, "performance"].unique()) if len(performance) else []
    )
    view = statistics.view
    scores = [name for name in found if name in view.scores]
    measures = [name for each in _LEADING for name in found if split_alpha(name)[0] == each and name not in scores]
    if not measures:
        return [*scores, *(name for name in found if name not in scores)][: _MOST_LEADING if scores else 4]
    has_only_scores = (view.is_of_estimand & view.where(lambda kind: not kind.roles)).any()
    measures += [name for name in found if split_alpha(name)[0] in OVER_ESTIMANDS and name not in measures]
    leading = [*scores[:3], *measures] if has_only_scores else [*measures, *scores]
    return leading[:_MOST_LEADING]
