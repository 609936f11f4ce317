"""Tables, and the compact values that Figure 10 is drawn from."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy import Results
from simstudy.plan.plugins.targets import arguments_of
from simstudy.simulators.tabular import PCA, DVine
from simstudy.simulators.tabular.vines import VineModel
from simstudy.study.interpolate import Interpolator

from .learning_sets import Population, learning_set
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


def describe_learning_sets(results: Results) -> dict[str, pd.DataFrame]:
    """Each level's R², from one long set, and its singular values, from 200 sets of 100 rows."""
    factors, rng = results.study.factors, np.random.default_rng(results.study.seed)
    reading, measured, shares = results.study.source.get("reading", "script"), [], []
    for r2 in factors["r2"]:
        sets = {
            shape: np.array([learning_set(100, rng, r2=r2, monotonicity=shape, reading=reading) for _ in range(200)])
            for shape in factors["monotonicity"]
        }
        long = Population(2, r2, reading=reading).sample(500_000, rng)
        measured.append((r2, np.corrcoef(long.T)[0, 1] ** 2))
        shares += [(r2, shape, _shares(sets[shape])[:, 0].mean()) for shape in factors["monotonicity"]]
    return {
        "measured_r2": pd.DataFrame(measured, columns=["nominal", "measured"]),
        "singular_values": pd.DataFrame(shares, columns=["r2", "monotonicity", "first_share"]),
    }


def _shares(standardised: Any) -> Any:
    """Of the variance, by singular value."""
    squares = np.linalg.svd(standardised, compute_uv=False) ** 2
    return squares / squares.sum(axis=-1, keepdims=True)


def describe_tables(results: Results) -> dict[str, pd.DataFrame]:
    """Each table's size, singular values and D-vine families, and the points of Figure 10."""
    cells, source = results._cells, results.study.source
    tables = [real_table(**arguments_of(Interpolator(results.config, cell).resolve(source))) for cell in cells]
    sizes = pd.DataFrame(
        [_size(table, Path(str(cell["table"])).stem) for cell, table in zip(cells, tables, strict=True)]
    )
    shares = [_shares((each - each.mean()) / each.std().where(each.std() > 0, 1.0)) for each in tables]
    made = {
        "tables": sizes.rename_axis("cell"),
        "singular_values": pd.DataFrame(
            [(cell, number, share) for cell, own in enumerate(shares) for number, share in enumerate(own, 1)],
            columns=["cell", "component", "share"],
        ),
    }
    vines = {cell: DVine(extend=False, ties="top").fit(tables[cell]) for cell in sizes.query("criteria > 1").index}
    if vines:
        # The paper's own case if it was run, and otherwise every table.
        shown = list(sizes.query("name == 'departments' and criteria == 8").index) or vines
        points = {cell: _projection(tables[cell], vines[cell], results.study.seed) for cell in shown}
        made["pair_copulas"] = pd.concat(vine.pairs.assign(cell=cell) for cell, vine in vines.items())
        made["projections.parquet"] = pd.concat(points, names=["cell"])
    return made


def _size(table: pd.DataFrame, name: str) -> dict[str, object]:
    squares = np.square(table.corr().to_numpy()[np.triu_indices(table.shape[1], 1)])
    return {
        "name": "departments" if len(table) == 88 and table.columns[0] == "life_expectancy_men" else name,
        "rows": len(table),
        "criteria": table.shape[1],
        "mean_r2": squares.mean() if squares.size else np.nan,
        "above_0.3": (squares > 0.3).sum(),
        "above_0.5": (squares > 0.5).sum(),
    }


def _projection(table: pd.DataFrame, vine: VineModel, seed: int) -> pd.DataFrame:
    """The table and a sample from each method, in the plane of the table's first two components."""
    scale = table.std().where(table.std() > 0, 1.0)
    axes = np.linalg.svd((table - table.mean()) / scale, full_matrices=False)[2][:2]
    models = {"pca": PCA(extend=False, ties="top").fit(table), "dvine": vine}
    samples = {"table": table, **{name: model.sample(len(table), seed) for name, model in models.items()}}
    rows = pd.concat(samples, names=["origin"]).droplevel(1)
    return ((rows - table.mean()) / scale @ axes.T).set_axis(["pc1", "pc2"], axis=1).round(2)
