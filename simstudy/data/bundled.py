"""The real tables that ship with the package."""

from pathlib import Path

import pandas as pd

from simstudy.data.reader import read_table
from simstudy.support.checks import one_of

BUNDLED = {
    "attitude": "Chatterjee & Price (1977), as in R's datasets",
    "swiss": "Mosteller & Tukey (1977), as in R's datasets",
    "us_states": "US Bureau of the Census (1977), R's state.x77",
}


def load_table(name: str) -> pd.DataFrame:
    """A real table that ships with the package.

    Parameters
    ----------
    name : str
        "attitude", "swiss" or "us_states". `BUNDLED` gives the credits.

    Returns
    -------
    DataFrame
        Its numeric columns, with any row labels as the index.

    Examples
    --------
    >>> load_table("swiss").shape
    (47, 6)
    """
    table = read_table(Path(__file__).parent / "tables" / f"{one_of('bundled table', name, BUNDLED)}.csv")
    labels = list(table.select_dtypes(exclude="number"))
    return table.set_index(labels) if labels else table
