"""Ours beside the published values, and the fitted tables that the figures show."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy import Results
from simstudy.execution.worker.calls import Call
from simstudy.gof.dependence import pearson
from simstudy.simulators.population import fit_joint
from simstudy.study.interpolate import Interpolator

MEASURES = ("pearson", "spearman", "kendall", "mic")
PUBLISHED_PATIENTS = pd.DataFrame(
    [
        [-0.171, -0.260, -0.291, -0.144],
        [-0.165, -0.294, -0.314, -0.146],
        [-0.089, -0.179, -0.203, -0.086],
        [0.031, 0.098, 0.209, 0.019],
    ],
    MEASURES,
    ["reference", "ipf", "qp", "cbjf"],
)


def published() -> pd.DataFrame:
    """The rows marked (a) of Tables 4 to 7. Their "Saddle" stands where the text has a circle, and cannot be one."""
    return pd.read_csv(Path(__file__).parent / "published.csv")


def deviations(frame: pd.DataFrame, measure: str, by: list[str]) -> pd.DataFrame:
    """The absolute gap between each simulator's mean and the reference's."""
    means = frame.pivot_table(f"fit.{measure}", by, "simulator", sort=False)
    return means.drop(columns="reference").sub(means["reference"], axis=0).abs()


def tables_4_to_7(results: Results) -> dict[str, pd.DataFrame]:
    tables = {}
    for number, measure in enumerate(MEASURES, 4):
        means = results.pivot(f"fit.{measure}", ["joint", "simulator"], "operator").reset_index()
        is_reference = means["simulator"] == "reference"
        operators = list(means.columns[2:])
        reference = means[is_reference].set_index("joint")[operators].mean(axis=1)
        ours = means[~is_reference].assign(values="ours", reference=lambda rows, own=reference: rows["joint"].map(own))
        theirs = published().query(f"measure == '{measure}'").assign(values="published")
        table = pd.concat([ours, theirs[theirs["joint"].isin(ours["joint"])]])[
            ["joint", "simulator", "values", "reference", *operators]
        ]
        table["sum of deviations"] = table[operators].sub(table["reference"], axis=0).abs().sum(axis=1)
        order = {name: place for place, name in enumerate([*results.study.factors["joint"], *results.study.simulators])}
        tables[f"table_{number}"] = table.sort_values(
            ["joint", "simulator"], key=lambda names: names.map(order), kind="stable"
        ).round(3)
    return tables


def beside_published(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each printed cell of a joint that was run, with ours."""
    theirs = published().melt(["measure", "joint", "simulator"], var_name="operator", value_name="published")
    means = frame.groupby(["joint", "simulator", "operator"])[[f"fit.{name}" for name in MEASURES]].mean()
    ours = (
        means.set_axis(pd.Index(MEASURES, name="measure"), axis=1).stack(future_stack=True).rename("ours").reset_index()
    )
    return theirs.merge(ours).assign(gap=lambda cells: (cells["ours"] - cells["published"]).abs())


def what_qp_rests_on() -> pd.DataFrame:
    """Pearson's correlation for the normal with uniform targets, by the two settings that the paper does not give."""
    uniform, rows = [np.full(100, 0.01)] * 2, []
    for half_width, cap in [*((4, 10.0**power) for power in (6, 7, 8, 10)), (3, 1e10), (5, 1e10)]:
        x = half_width * np.linspace(-0.99, 0.99, 100)
        table = np.exp(-(x[:, None] ** 2 - 1.4 * np.outer(x, x) + x**2) / 1.02)
        fits = [fit_joint(table, uniform, method, zero_weight=cap).table for method in ("ipf", "qp", "cbjf")]
        rows.append((half_width, cap, *map(pearson, [table, *fits])))
    return pd.DataFrame(rows, columns=["half_width", "weight_cap", "reference", "ipf", "qp", "cbjf"])


def _fits(results: Results, cell: Mapping[str, Any]) -> dict[str, Any]:
    """Each simulator's table for one reference of a cell."""
    resolve = Interpolator(results.config, cell).resolve
    reference = Call(resolve(results.study.source), "source", {})(rng=np.random.default_rng(results.study.seed))
    simulators = {name: Call(resolve(spec), "simulator", {})() for name, spec in results.study.simulators.items()}
    return {name: simulator.fit(reference).table for name, simulator in simulators.items()}


def fitted_densities(results: Results) -> dict[str, pd.DataFrame]:
    """Each table in 64 shades, by the square root of its density against the 99.5th percentile of its cells."""
    shades = {}
    for cell in results.frame[list(results.study.factors)].drop_duplicates().to_dict("records"):
        for name, table in _fits(results, cell).items():
            top = np.quantile(table, 0.995) or table.max()
            shades[f"{cell['joint']} {cell['operator']} {name}"] = np.round(
                63 * np.sqrt(np.minimum(table / top, 1))
            ).ravel()
    return {"densities.parquet": pd.DataFrame(shades, dtype=np.uint8)}


def patient_tables(results: Results) -> dict[str, pd.DataFrame]:
    ours = (
        results.frame.groupby("simulator", sort=False)[[f"fit.{name}" for name in MEASURES]].mean().T.set_axis(MEASURES)
    )
    origin = "your records" if results.study.source["file"] else "synthetic stand-in"
    table_8 = pd.concat({origin: ours, "published": PUBLISHED_PATIENTS}, names=["records", "measure"]).round(3)
    shares = {name: (table / table.to_numpy().sum()).stack() for name, table in _fits(results, {}).items()}
    return {"table_8": table_8, "patients.parquet": pd.DataFrame(shares).rename_axis(["age", "esi"])}
