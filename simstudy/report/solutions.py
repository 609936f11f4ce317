"""The folder that `solve` writes."""

from collections.abc import Mapping
from itertools import islice
from pathlib import Path

import pandas as pd

from simstudy.analysis.search import Search
from simstudy.data.writer import write_table
from simstudy.support.files import write_bytes


def write_solutions(
    table: pd.DataFrame, searches: Mapping[str, Search], factor: str, statistic: str, folder: Path
) -> None:
    import matplotlib as mpl

    from simstudy.plots import figures, solutions, style

    points = [
        (cell, level, *search.points[level][0]) for cell, search in searches.items() for level in sorted(search.points)
    ]
    write_table(table, folder / "solutions.csv")
    write_table(pd.DataFrame(points, columns=["cell", "level", "estimate", "mcse", "used"]), folder / "points.csv")
    remaining = iter(searches.items())
    with mpl.rc_context(style.settings()):
        for page, some in enumerate(iter(lambda: dict(islice(remaining, solutions.MOST_CURVES)), {})):
            figure = solutions.curves(some, factor, statistic)
            for suffix, content in figures.as_files(figure).items():
                write_bytes(folder / f"curve{f'_{page + 1}' * bool(page)}.{suffix}", content)
