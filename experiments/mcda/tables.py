"""Tables, and the compact values that Figure 10 is drawn from."""

from pathlib import Path

import numpy as np
import pandas as pd

from simstudy import Results
from simstudy.engine.grid import level_text
from simstudy.engine.interpolate import Interpolator
from simstudy.engine.plugins import arguments_of
from simstudy.simulators.tabular import PCA, DVine

from .real_tables import real_table

_PUBLISHED_SECONDS = pd.DataFrame(
    {
        "independent": [0.33, 0.38, 0.45, 0.64, 0.63, 0.69, 0.74, 0.81],
        "pca": [0.41, 0.50, 0.64, 0.81, 0.99, 1.21, 1.21, 1.31],
        "dvine": [3.64, 9.59, 16.83, 81.86, 233.82, 352.43, 570.22, 915.76],
    },
    index=[4, 5, 6, 8, 10, 12, 15, 19],
)


def table_2(results: Results) -> pd.DataFrame:
    """Median seconds to fit and draw 88 rows. A worker's first replication also loads the libraries."""
    frame = results.frame.assign(seconds=results.frame["fit_seconds"] + results.frame["sample_seconds"])
    ours = frame.pivot_table("seconds", "P", "simulator", "median", sort=False)
    return ours.join(_PUBLISHED_SECONDS.add_suffix(" (published)")).rename_axis(index="P", columns=None)


def table_cells(results: Results) -> list[dict[str, object]]:
    """The levels of each cell, in order."""
    cells = [{k: v for k, v in block.levels.items() if k != "simulator"} for block in results._blocks]
    return list({level_text(cell): cell for cell in cells}.values())


def describe_tables(results: Results) -> dict[str, pd.DataFrame]:
    """For each table its size, the D-vine's families, and one sample in the plane of its first two components."""
    sizes, pairs, projections = [], [], []
    for number, cell in enumerate(table_cells(results)):
        table = real_table(**arguments_of(Interpolator(results.config, cell).resolve(results.config["source"])))
        name = Path(str(cell["table"])).stem
        name = "departments" if len(table) == 88 and table.columns[0] == "life_expectancy_men" else name
        squares = np.square(table.corr().to_numpy()[np.triu_indices(table.shape[1], 1)])
        dependence = {
            "mean_r2": squares.mean() if squares.size else np.nan,
            "above_0.3": (squares > 0.3).sum(),
            "above_0.5": (squares > 0.5).sum(),
        }
        sizes.append({"cell": number, "name": name, "rows": len(table), "criteria": table.shape[1], **dependence})
        vine = DVine(extend=False, ties="top").fit(table)
        pairs.append(vine.pairs.assign(cell=number))
        scale = table.std().where(table.std() > 0, 1.0)
        axes = np.linalg.svd((table - table.mean()) / scale, full_matrices=False)[2][:2]
        seed = results.config["seed"]
        samples = {
            "table": table,
            "pca": PCA(extend=False).fit(table).sample(len(table), seed),
            "dvine": vine.sample(len(table), seed),
        }
        for origin, rows in samples.items() if len(axes) == 2 else ():
            scores = (((rows - table.mean()) / scale).to_numpy() @ axes.T).round(2)
            projections.append(
                pd.DataFrame({"cell": number, "origin": origin, "pc1": scores[:, 0], "pc2": scores[:, 1]})
            )
    made = {"pair_copulas": [each for each in pairs if len(each)], "projections": projections}
    return {"tables": pd.DataFrame(sizes), **{name: pd.concat(parts) for name, parts in made.items() if parts}}
