"""A study's own performance measures, with a bootstrap over replications for their Monte Carlo errors.

They are computed when the sweep runs and kept in its folder, so that `load` need not run the study's code.
"""

import itertools
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.estimates import Cells, norms
from simstudy.analysis.fields import ROLES
from simstudy.analysis.functions import prepared
from simstudy.analysis.long_view import LongView, lacking
from simstudy.data.writer import write_table
from simstudy.errors import InputError, listing
from simstudy.plan.plugins import targets
from simstudy.support.checks import Array, is_number

RESAMPLES = 200
PROVIDED = (*ROLES, "truth")  # and the scores
FILE = "summaries.parquet"
_USED, _VALUE, _RESAMPLED = 0, 1, slice(2, None)  # the places in a record
_KEYS = ["summary", "method", "estimand", "unit"]


@dataclass
class Bootstraps:
    """One summary's records. A record is the number of rows used, the value, and the value in each resample.

    Attributes:
        records: one for each series of the long view; NaN for those that lack what the summary needs.
        on_common_rows: for a series and another of its cell that lacks some of its rows, its record without those.
    """

    view: LongView
    records: Array
    on_common_rows: dict[tuple[int, int], Array] = field(default_factory=dict)

    @classmethod
    def without_values(cls, view: LongView) -> "Bootstraps":
        return cls(view, np.full((len(view.unit), RESAMPLES + 2), np.nan))

    def of(self, series: Array) -> Cells:
        return _as_cells(self.records[series])

    def differences(self, series: Array, others: Array) -> Cells:
        """Each series less its other, on the rows that both have."""
        one, other = self.records[series], self.records[others]
        for position, pair in enumerate(zip(series.tolist(), others.tolist(), strict=True)):
            one[position] = self.on_common_rows.get(pair, one[position])
            other[position] = self.on_common_rows.get(pair[::-1], other[position])
        groups = self.view.table.data_groups[self.view.unit]
        if ((groups[series] == groups[others]) & (np.abs(one[:, _USED] - other[:, _USED]) > 0)).any():
            warnings.warn(
                "A summary of your own was not computed on the rows that both sides of this difference have, so each "
                "side rests on its own rows.",
                stacklevel=1,
            )
        differences = one - other
        differences[:, _USED] = np.minimum(one[:, _USED], other[:, _USED])
        return _as_cells(differences)

    def undefined_resamples(self) -> Array:
        """For each series that has a value, in how many resamples it has none."""
        return np.isnan(self.records[:, _RESAMPLED]).sum(axis=1) * ~np.isnan(self.records[:, _VALUE])


def _as_cells(records: Array) -> Cells:
    """The error rests on the resamples in which the summary is defined, if those are at least half."""
    resampled = records[:, _RESAMPLED]
    is_defined = ~np.isnan(resampled)
    count = is_defined.sum(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        centre = resampled.sum(axis=1, keepdims=True, where=is_defined) / count
        influence = np.where(is_defined, resampled - centre, 0) / np.sqrt(count - 1)
    influence[count[:, 0] < RESAMPLES / 2] = np.nan
    return Cells(records[:, _VALUE], norms(influence), np.nan_to_num(records[:, _USED]).astype(int), influence)


def compute(view: LongView) -> dict[str, Bootstraps]:
    found = {}
    for name, entry in view.study.summaries.items():
        _, function, written = prepared(entry)
        found[name] = _Summary(name, function, targets.materialise(written, {}), view).compute()
    return found


class _Summary:
    """Calls one of the study's functions on each series, and on resamples of its replications."""

    def __init__(self, name: str, function: Callable[..., Any], arguments: dict[str, Any], view: LongView) -> None:
        self._name, self._function, self._arguments, self._view = name, function, arguments, view
        parameters = {key: each for key, each in targets.named_parameters(function).items() if key not in arguments}
        self._roles = [key for key in parameters if key in PROVIDED and key not in view.scores]
        self._scores = [key for key in parameters if key in view.scores]
        for key, each in parameters.items():
            is_needed = each.default is each.empty and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
            if is_needed and key not in (*self._roles, *self._scores):
                raise InputError(
                    f"summaries.{name} takes {key}, which no method returns. It can take "
                    f"{listing([*PROVIDED, *view.scores], 20)}."
                )

    def compute(self) -> Bootstraps:
        view, found = self._view, Bootstraps.without_values(self._view)
        has_inputs = view.where(lambda kind: kind.roles >= set(self._roles) and set(kind.scores) >= set(self._scores))
        for rivals in self._rivals(np.flatnonzero(has_inputs & view.is_of_estimand)):
            inputs = {series: self._inputs(series) for series in rivals}
            for series, (data, is_whole, _) in inputs.items():
                found.records[series] = self._record(series, data, is_whole)
            known: dict[tuple[int, bytes], Array] = {}  # methods often fail on the same rows
            for series, other in itertools.permutations(rivals, 2):
                (data, is_whole, is_usable), (_, _, other_is_usable) = inputs[series], inputs[other]
                if is_usable.shape != other_is_usable.shape:
                    continue
                common = is_usable & other_is_usable
                if (common != is_whole).any():
                    key = series, common.tobytes()
                    if key not in known:
                        known[key] = self._record(series, data, common)
                    found.on_common_rows[series, other] = known[key]
        return found

    def _rivals(self, series: Array) -> Iterator[list[int]]:
        """The series in lists, each of one cell and estimand. Any two in a list may be compared."""
        view = self._view
        cells = [tuple(id(level) for name, level in each.items() if name != "simulator") for each in view.table.levels]
        found = defaultdict(list)
        for each in series.tolist():
            found[cells[view.unit[each]], view.estimand[each]].append(each)
        return iter(found.values())

    def _inputs(self, series: int) -> tuple[dict[str, Any], Array, Array]:
        """The arguments as replications × draws; the rows that have them all; and those that did not fail."""
        view, one = self._view, np.array([series])
        count = int(view.table.replications[view.unit[series]])
        rows = view.rows(one, count, with_baseline=False)
        shape = rows["failed"].shape[1:]
        data: dict[str, Any] = {role: rows[role][0] for role in self._roles}
        data |= {name: view.score(name, one, count)[0] for name in self._scores}
        is_whole = np.ones(shape, dtype=bool)
        for name, values in data.items():
            is_whole &= ~np.isnan(values)
            is_one_truth = name == "truth" and values.size == 1
            data[name] = values.item() if is_one_truth else np.broadcast_to(values, shape)
        return data, is_whole, is_whole & ~lacking(rows, view)[0] if self._roles else is_whole

    def _record(self, series: int, data: Mapping[str, Any], is_kept: Array) -> Array:
        """Every series with as many replications is resampled alike, so that differences between them are paired."""

        def value(replications: Array) -> float:
            kept = is_kept[replications]
            if not kept.any():
                return np.nan
            given = {name: each[replications][kept] if np.ndim(each) else each for name, each in data.items()}
            found = self._function(**self._arguments, **given)
            if not is_number(found):
                raise TypeError(f"it returned {type(found).__name__}, not a number")
            return float(found)

        count = len(is_kept)
        record = np.full(RESAMPLES + 2, np.nan)
        try:
            record[_USED], record[_VALUE] = is_kept.sum(), value(np.arange(count))
        except Exception as error:
            method = self._view.methods[self._view.method[series]]
            raise InputError(f"summaries.{self._name} failed for {method}: {type(error).__name__}: {error}") from None
        rng, resampled = np.random.default_rng(count), record[_RESAMPLED]
        with warnings.catch_warnings(action="ignore"):  # such as of an empty mean. A caution counts those resamples
            for number in range(RESAMPLES):
                replications = rng.integers(count, size=count)
                try:
                    resampled[number] = value(replications)
                except Exception:  # it works on all the rows, so it is undefined on these
                    continue
        resampled[np.isinf(resampled)] = np.nan
        return record


def save(summaries: Mapping[str, Bootstraps], folder: Path) -> None:
    pieces = []
    for name, bootstraps in summaries.items():
        view = bootstraps.view
        alone = np.flatnonzero(~np.isnan(bootstraps.records[:, _USED]))
        pairs = np.array(list(bootstraps.on_common_rows), dtype=int).reshape(-1, 2)
        series, others = np.concatenate([alone, pairs[:, 0]]), np.concatenate([alone, pairs[:, 1]])
        methods, estimands = np.array(view.methods, dtype=object), np.array(view.estimands, dtype=object)
        keys = {
            "summary": name,
            "method": methods[view.method[series]],
            "estimand": estimands[view.estimand[series]],
            "unit": view.unit[series],
            "other_method": methods[view.method[others]],
            "other_unit": view.unit[others],
        }
        records = pd.DataFrame(np.vstack([bootstraps.records[alone], *bootstraps.on_common_rows.values()]))
        pieces.append(pd.concat([pd.DataFrame(keys), records.rename(columns=str)], axis=1))
    if pieces:
        write_table(pd.concat(pieces, ignore_index=True), folder / FILE)
    else:
        (folder / FILE).unlink(missing_ok=True)


def load(view: LongView, folder: Path) -> dict[str, Bootstraps]:
    if not (folder / FILE).exists():
        return {}
    table = pd.read_parquet(folder / FILE)
    records = table[[str(place) for place in range(RESAMPLES + 2)]].to_numpy()
    # Before version 0.3.0 there were no records on common rows, and so no other method or unit.
    others = zip(table.get("other_method", table["method"]), table.get("other_unit", table["unit"]), strict=True)
    estimands = {name: number for number, name in enumerate(view.estimands)}
    found: dict[str, Bootstraps] = defaultdict(lambda: Bootstraps.without_values(view))
    for (name, method, estimand, unit), other, record in zip(
        table[_KEYS].itertuples(False), others, records, strict=True
    ):
        if estimand not in estimands or method not in view.methods or other[0] not in view.methods:
            continue
        series = int(view.index[view.methods.index(method), estimands[estimand], unit])
        other_series = int(view.index[view.methods.index(other[0]), estimands[estimand], other[1]])
        if series == other_series >= 0:
            found[name].records[series] = record
        elif min(series, other_series) >= 0:
            found[name].on_common_rows[series, other_series] = record
    return dict(found)
