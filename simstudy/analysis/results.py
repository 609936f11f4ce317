"""A sweep's results, in memory and as its folder holds them."""

import itertools
import json
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.analysis import method_tables, own_summaries, summary
from simstudy.analysis.curves import leading_statistics
from simstudy.analysis.effects import effects_of, effects_table
from simstudy.analysis.estimates import Estimate
from simstudy.analysis.long_table import long_table
from simstudy.analysis.names import Statistic
from simstudy.analysis.pivoting import pivot
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.strata import Stratum
from simstudy.analysis.table import Table
from simstudy.errors import InputError, counted, listing
from simstudy.store.shards import check_format
from simstudy.store.structure import Structure
from simstudy.study import yaml_file
from simstudy.study.grid import Cell, cell_text
from simstudy.study.keys import read
from simstudy.study.objects import as_plain_config
from simstudy.study.schema import Pivot, Study
from simstudy.support.checks import Array, one_of

LATEST, SECONDS_FILE = "latest", "seconds.csv"
_FACTORS_FOR_EFFECTS = 3
_STATE = ("frame", "config", "provenance", "path", "_structure", "_seconds")  # all else is worked out from these


class Results:
    """The rows of one sweep and the tables drawn from them, as `run` and `load` return them.

    Attributes
    ----------
    frame : DataFrame
        A row for each cell, simulator, replication and draw.
    config : dict
        The study as it ran.
    provenance : dict
        The runs that computed the rows, with their versions, commits and hardware.
    path : Path
        The sweep's folder.

    Notes
    -----
    Monte Carlo standard errors (MCSE) are those of Morris, White & Crowther (2019), clustered by replication where
    there are several draws.

    Examples
    --------
    >>> import simstudy
    >>> study = {"source": lambda rng: rng.normal(size=9), "measures": {"mean": lambda sample: sample.mean()}}
    >>> found = simstudy.run(study, "replications=400", "figures=[]", "tracking=off", "jobs=1").estimate("mean")
    >>> round(found.mcse, 2), found.used  # 1 / sqrt(9 * 400)
    (0.02, 400)
    """

    _is_loaded = False

    def __init__(self, frame: pd.DataFrame, config: dict[str, Any], provenance: dict[str, Any], path: Path) -> None:
        self.frame, self.config, self.provenance, self.path = frame, config, provenance, path

    def __repr__(self) -> str:
        kind = "Partial results" if "partial" in self.provenance else "Results"
        return f"<{kind} of {self.study.name}: {len(self.frame):,} rows in {self.path}>"

    @cached_property
    def study(self) -> Study:
        """The keys of `config` as typed attributes, such as `results.study.alpha`."""
        return read(Study, self.config, config=self.config)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STATE}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in _STATE if name in state})

    @cached_property
    def _structure(self) -> Structure | None:
        return Structure.read(self.path)

    @cached_property
    def _table(self) -> Table:
        return Table.of_frame(self.frame, self.study, self._structure)

    @cached_property
    def _statistics(self) -> Statistics:
        return Statistics(self._table, summaries=lambda: self._summaries, seconds=lambda: self._seconds)

    @cached_property
    def _cells(self) -> list[Cell]:
        cells = (stratum.cell for stratum in self._statistics.strata())
        return [next(alike) for _, alike in itertools.groupby(cells, cell_text)]

    @cached_property
    def _summaries(self) -> Mapping[str, own_summaries.Bootstraps]:
        return own_summaries.load(self._statistics.view, self.path) if self.study.summaries else {}

    @cached_property
    def _seconds(self) -> Mapping[str, Array]:
        """By method, the mean time of a call in each unit."""
        file = self.path / SECONDS_FILE
        found = pd.read_csv(file) if file.exists() else pd.DataFrame()
        columns = {name: f"{name}.seconds" for name in self.study.measured}
        return {name: found[column].to_numpy() for name, column in columns.items() if column in found}

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per cell and simulator, with `<value>.mean`, `.mcse`, `.sd`, quantiles and `.failures`."""
        return summary.summary_table(self._statistics)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row per cell, replication, method and estimand, with its truth, roles, scores and `failed`."""
        self._warn_of_problems()
        return long_table(self._statistics.view)

    @cached_property
    def performance(self) -> pd.DataFrame:
        """A row per cell, simulator, method (in `analysis`), estimand, and performance measure or score."""
        self._warn_of_problems()
        return method_tables.as_table(self._statistics, method_tables.performance_columns(self._statistics))

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each method's performance and scores less the baseline method's, paired on the rows that both have."""
        return method_tables.as_table(self._statistics, method_tables.difference_columns(self._statistics))

    @cached_property
    def _brief_performance(self) -> pd.DataFrame:
        """For readers. If there are too many estimands to read, or drawn points, it has the means over them."""
        return self._pooled_for_readers(method_tables.performance_columns) if self._is_long else self.performance

    @cached_property
    def _brief_differences(self) -> pd.DataFrame:
        return self._pooled_for_readers(method_tables.difference_columns) if self._is_long else self.differences

    @property
    def _is_long(self) -> bool:
        return self._statistics.view.has_many_estimands or bool(self.study.drawn)

    def _pooled_for_readers(self, columns_of: Callable[[Statistics, bool, bool], dict[str, Array]]) -> pd.DataFrame:
        columns = columns_of(self._statistics, self._statistics.view.has_many_estimands, bool(self.study.drawn))
        return method_tables.as_table(self._statistics, columns).drop(columns=list(self.study.drawn), errors="ignore")

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """A row per cell and pair of simulators: `simulator` less `simulator.versus`, on shared references."""
        return summary.comparison_table(self._statistics)

    @cached_property
    def effects(self) -> pd.DataFrame:
        """The share of each value's variance from row to row that each listed factor and pair of them explains."""
        return effects_table(self._table, self.summary, self._table.values)

    def effects_of(self, statistic: str, /, **where: Any) -> pd.DataFrame:
        """The `share` of a statistic's variance over the cells that each `term` explains. The shares add up to 1.

        The terms are the factors with `method` and `estimand`, their pairs, the higher interactions, and the Monte
        Carlo noise. `statistic` and `where` are as for `estimate`.
        """
        parsed = self._statistics.names.parse(statistic)
        items = self._statistics.items_of(parsed, self._select(parsed, where, where))
        return effects_of(self._statistics, parsed, items)

    @cached_property
    def _leading_effects(self) -> dict[str, pd.DataFrame]:
        """`effects_of` each leading statistic, if factors are drawn or at least three vary, the method among them."""
        study, statistics = self.study, self._statistics
        varying = [name for name, levels in study.factors.items() if len(levels) > 1]
        count = len(varying) + (len(study.simulators) > 1) + (len(study.analyses) > 1)
        if count < _FACTORS_FOR_EFFECTS and not study.drawn:
            return {}
        leading = leading_statistics(statistics, self.performance)
        return {
            name: effects_of(statistics, statistic, statistics.all_items(statistic))
            for name, statistic in leading.items()
            if statistic.is_of_methods or study.drawn  # in a grid, `effects` has the other values
        }

    @property
    def claims(self) -> pd.DataFrame:
        """A row for each of the study's claims, with its verdict."""
        path = self.path / "claims.csv"
        return pd.read_csv(path) if path.exists() else pd.DataFrame()

    def table(self, name: str) -> pd.DataFrame:
        """A table from the sweep's folder tables/, by its name without the suffix."""
        files = {path.stem: path for suffix in ("csv", "parquet") for path in self.path.glob(f"tables/*.{suffix}")}
        path = files[one_of("table", name, files)]
        return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)

    def _warn_of_problems(self) -> None:
        """A run ends with them as errors. For results that were loaded, this is where they first matter."""
        if self._is_loaded:
            for problem in self._statistics.view.doubts.problems:
                warnings.warn(str(problem), stacklevel=4)

    def _select(self, statistic: Statistic, where: dict[str, Any], factors: Iterable[str]) -> list[Stratum]:
        if statistic.is_of_methods:
            self._warn_of_problems()
        return self._statistics.selected(statistic, where, list(factors))

    def pivot(
        self, values: str | Sequence[str], rows: str | Sequence[str], columns: str | Sequence[str] = (), **where: Any
    ) -> pd.DataFrame:
        """Statistics laid out by factors, as a DataFrame of numbers. Several factors or values make nested headers.

        `values` are named as for `estimate`; `bias.mcse` is a Monte Carlo error. `method`, `estimand` and `statistic`
        count as factors. One that is left out is pooled, and `attrs["note"]` names it. A list in `where` also gives
        the order of its levels. An entry of `tables` with these keys writes the table for a paper.
        """
        spec = read(
            Pivot, as_plain_config({"values": values, "rows": rows, "columns": columns, "where": where}), "pivot"
        )
        self._warn_of_problems()
        return pivot(self._statistics, spec).as_frame()

    def estimate(self, statistic: str, /, **where: Any) -> Estimate:
        """A statistic and its MCSE, pooled over the cells that have these levels; NaN if there are none.

        `statistic` is a value (for its mean), `<value>.rejection_rate`, a performance measure such as `coverage` or
        `welch.coverage`, or a score. `method` and `estimand` count as factors. Cells weigh equally.
        """
        parsed = self._statistics.names.parse(statistic)
        strata = self._select(parsed, where, where)
        found = self._statistics.pooled(parsed, strata)
        if parsed.is_of_methods and not math.isnan(found.value):
            self._warn_of_failed_cells(statistic, parsed, strata)
            if self._statistics.is_biased_by_few_rows(parsed, self._statistics.items_of(parsed, strata)):
                warnings.warn(f"{statistic} is biased with so few replications at each point.", stacklevel=2)
        return found

    def _warn_of_failed_cells(self, name: str, statistic: Statistic, strata: list[Stratum]) -> None:
        statistics = self._statistics
        series = statistics.items_of(statistic, strata)
        [cells] = statistics.of_every_item([statistic])
        series = series[np.isnan(cells.value[series]) & statistics.is_defined(statistic)[series]]
        if series.size:
            units, (failed, _) = statistics.view.unit[series], method_tables.failures_and_wild(statistics)
            lost = np.unique(units[failed[series] == self._table.sizes[units]])
            if lost.size:
                warnings.warn(
                    f"{name} leaves out {counted(len(lost), 'cell')} in which every row failed.", stacklevel=3
                )

    def difference(self, value: str, first: dict[str, Any], second: dict[str, Any], /, **where: Any) -> Estimate:
        """A statistic at the `first` levels less that at the `second`, paired by replication."""
        parsed, compared = self._statistics.names.parse(value), [*first, *second]
        one, other = (self._select(parsed, {**where, **side}, [*where, *compared]) for side in (first, second))
        return self._statistics.difference(parsed, one, other, compared)


def load(path: str | os.PathLike[str]) -> Results:
    """Open a finished sweep.

    Parameters
    ----------
    path : str or path
        A sweep's folder, or `<output>/<study>` for that study's latest sweep.

    Returns
    -------
    Results
        As `run` returned them. None of the study's code is run.

    Examples
    --------
    >>> import simstudy
    >>> study = {"source": lambda rng: rng.normal(size=9), "measures": {"mean": lambda sample: sample.mean()}}
    >>> _ = simstudy.run(study, "replications=20", "figures=[]", "tracking=off", "jobs=1")
    >>> simstudy.load("results/runs/study").study.replications
    20
    """
    folder = Path(path).expanduser().absolute()
    if (folder / LATEST).is_file():
        folder /= (folder / LATEST).read_text(encoding="utf-8").strip()
    if not (folder / "provenance.json").is_file():
        inner = sorted(each.parent.name for name in (LATEST, "provenance.json") for each in folder.glob(f"*/{name}"))
        mend = f"Name one of its folders: {listing(inner)}." if inner else "Run the study first, or check the path."
        raise InputError(f"{folder} holds no finished sweep. {mend}")
    try:
        provenance = json.loads((folder / "provenance.json").read_text(encoding="utf-8"))
        check_format(provenance["format"], folder)
        config = yaml_file.parse_own((folder / "config.yaml").read_text(encoding="utf-8"))
        results = Results(pd.read_parquet(folder / "results.parquet"), config, provenance, folder)
    except (OSError, KeyError, json.JSONDecodeError, pa.ArrowException) as error:
        raise InputError(f"{folder} is damaged ({error}). Run the study again to rebuild it from the store.") from None
    results._is_loaded = True
    if "partial" in provenance:
        warnings.warn(provenance["partial"], stacklevel=2)
    return results
