"""What the papers' figures and claims share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.analysis.results import Results


def rows_at(results: Results, **levels: Any) -> pd.DataFrame:
    frame = results.frame
    return frame[np.all([frame[name] == level for name, level in levels.items()], axis=0)]


def jackknife(rows: pd.DataFrame, statistic: Callable[[pd.DataFrame], float]) -> tuple[float, float]:
    """A statistic of all rows and its MCSE, leaving out one replication at a time."""
    replications = rows["replication"].unique()
    if len(replications) < 2:
        return (float(statistic(rows)) if len(rows) else math.nan), math.nan
    without = [statistic(rows[rows["replication"] != each]) for each in replications]
    return float(statistic(rows)), math.sqrt((len(without) - 1) * np.var(without))


def titled(figure: Figure, title: str) -> Figure:
    figure.suptitle(title, wrap=True)
    return figure
