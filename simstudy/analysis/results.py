"""A sweep's results, in memory and as its folder holds them."""

import itertools
import json
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.analysis import own_summaries, summary
from simstudy.analysis.effects import effects_table
from simstudy.analysis.estimates import Cells, Estimate
from simstudy.analysis.names import SECONDS, Statistic
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.table import Block, Table, select
from simstudy.errors import InputError, listing
from simstudy.store.shards import check_format
from simstudy.study import yaml_file
from simstudy.study.grid import Cell, cell_text
from simstudy.study.keys import read
from simstudy.study.schema import Study
from simstudy.support.checks import Array, one_of

LATEST, SECONDS_FILE = "latest", "seconds.csv"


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

    def __init__(self, frame: pd.DataFrame, config: dict[str, Any], provenance: dict[str, Any], path: Path) -> None:
        self.frame, self.config, self.provenance, self.path = frame, config, provenance, path

    def __repr__(self) -> str:
        return f"<Results of {self.study.name}: {len(self.frame):,} rows in {self.path}>"

    @cached_property
    def study(self) -> Study:
        """The keys of `config` as typed attributes, such as `results.study.alpha`."""
        return read(Study, self.config, config=self.config)

    @cached_property
    def _table(self) -> Table:
        return Table.of_frame(self.frame, self.study)

    @cached_property
    def _statistics(self) -> Statistics:
        return Statistics(self._table, self._given)

    @cached_property
    def _cells(self) -> list[Cell]:
        cells = (block.cell for block in self._table.blocks)
        return [next(alike) for _, alike in itertools.groupby(cells, cell_text)]

    @cached_property
    def _summaries(self) -> own_summaries.Summaries:
        return own_summaries.load(self.path)

    @cached_property
    def _seconds(self) -> Mapping[str, Array]:
        """By method, the mean time of a call in each unit."""
        found = pd.read_csv(path) if (path := self.path / SECONDS_FILE).exists() else pd.DataFrame()
        return {
            name: found[column].to_numpy() for name in self.study.measured if (column := f"{name}.seconds") in found
        }

    def _given(self) -> own_summaries.Summaries:
        rows, none = self._table.sizes, np.full((len(self._table.sizes), 1), np.nan)
        parts = (part for part in self._statistics.parts if part.method in self._seconds)
        return self._summaries | {
            (SECONDS, part): Cells(self._seconds[part.method or ""], none[:, 0], rows, none) for part in parts
        }

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per cell and simulator, with `<value>.mean`, `.mcse`, `.sd`, quantiles and `.failures`."""
        return summary.summary_table(self._statistics)

    @cached_property
    def performance(self) -> pd.DataFrame:
        """A row per cell, simulator, method (in `analysis`), estimand and performance measure."""
        return summary.performance_table(self._statistics)

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each method's performance less the reference method's, paired on the rows that both have."""
        return summary.difference_table(self._statistics)

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """A row per cell and pair of simulators: `simulator` less `simulator.versus`, on shared references."""
        return summary.comparison_table(self._statistics)

    @cached_property
    def effects(self) -> pd.DataFrame:
        """The share of each value's variance that each factor and pair of factors explains."""
        return effects_table(self._table, self.summary)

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

    def _select(self, statistic: Statistic, where: dict[str, Any], factors: Iterable[str]) -> list[Block]:
        study, statistics = self.study, self._statistics
        own = {study.method_factor: list(study.analyses), "estimand": statistics.estimands} if study.analyses else {}
        for name, wanted in where.items():
            one_of("factor", name, [*self._table.levels[0], *own])
            for level in (
                (wanted if isinstance(wanted, list) else [wanted]) if name in own.keys() - study.factors.keys() else ()
            ):
                one_of(name, str(level), own[name])
        return select(statistics.blocks_for([statistic], list(factors)), where)

    def estimate(self, statistic: str, /, **where: Any) -> Estimate:
        """A statistic and its MCSE, pooled over the cells that have these levels; NaN if there are none.

        `statistic` is a value (for its mean), `<value>.rejection_rate`, or a performance measure such as `coverage`
        or `welch.coverage`. `method` and `estimand` count as factors. Cells weigh equally.
        """
        parsed = self._statistics.parse(statistic)
        return self._statistics.pooled(parsed, self._select(parsed, where, where))

    def difference(self, value: str, first: dict[str, Any], second: dict[str, Any], /, **where: Any) -> Estimate:
        """A statistic at the `first` levels less that at the `second`, paired by replication."""
        parsed, compared = self._statistics.parse(value), [*first, *second]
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
        return Results(pd.read_parquet(folder / "results.parquet"), config, provenance, folder)
    except (OSError, KeyError, json.JSONDecodeError, pa.ArrowException) as error:
        raise InputError(f"{folder} is damaged ({error}). Run the study again to rebuild it from the store.") from None
