"""The figures of Cugliari & Rolland that no declared plot gives."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy import Results
from simstudy.analysis.names import Statistic
from simstudy.plots import pairs, style
from simstudy.plots.distributions import draw_boxes
from simstudy.plots.texts import plain
from simstudy.simulators.tabular import PCA, DVine, RVine

from ..common import titled
from .learning_sets import Population, learning_set

_ORIGINS = {
    ("nuclear", 27, 4): "the paper's, from a third party",
    ("departm", 88, 8): "our guess at the paper's subset",
    ("departm", 88, 19): "the paper's",
}


def _nominal(results: Results) -> str:
    is_script = results.study.source.get("reading", "script") == "script"
    return "N = 100, nominal R² 0.95" + " (it measures 0.80)" * is_script


def _example(results: Results, monotonicity: str) -> np.ndarray:
    reading = results.study.source.get("reading", "script")
    return learning_set(
        100, np.random.default_rng(results.study.seed), r2=0.95, monotonicity=monotonicity, reading=reading
    )


def figure_1(results: Results) -> Figure:
    figure, [row] = style.panels(1, 2, 3.2, 3)
    for axes, letter, shape in zip(row, "ab", ("banana", "cigar"), strict=True):
        axes.scatter(*_example(results, shape).T[:2], s=14)
        axes.set(
            title=f"({letter}) {shape.title()}",
            xlabel="Criterion 1 (standardised)",
            ylabel="Criterion 2 (standardised)",
        )
    return titled(figure, f"Figure 1. The two shapes: {_nominal(results)}")


def figure_2(results: Results) -> Figure:
    figure = pairs.pairs_plot([f"Criterion {i}" for i in range(1, 5)], {"": _example(results, "banana")})
    return titled(figure, f"Figure 2. A standardised banana: {_nominal(results)}")


def _title(table: pd.Series) -> str:
    name, shape = str(table["name"]), (table["rows"], table["criteria"])
    words = {"us_states": "US states"}.get(name, name.replace("_", " ").capitalize())
    origin = _ORIGINS.get((name.lower()[:7], *shape), "not in the paper")
    return f"{plain(words, 28)}, {shape[0]} × {shape[1]}\n({origin})"


def figures_8_and_9(results: Results) -> dict[str, Figure]:
    """The paper shows its small tables in one figure and its large ones in another."""
    tables, cells, figures = results.table("tables"), results._cells, {}
    simulators = list(results.study.simulators)
    labels = [plain(results.study.labels.get(name, name)).replace(" (", "\n(") for name in simulators]
    for number, size, chosen in ((8, "fewer than 50", tables["rows"] < 50), (9, "50 or more", tables["rows"] >= 50)):
        if not chosen.any():
            continue
        figure, [row] = style.panels(1, chosen.sum(), 3, 3, sharey=True)
        for axes, (_, table) in zip(row, tables[chosen].iterrows(), strict=True):
            for place, (name, colour) in enumerate(zip(simulators, style.colours(len(simulators)), strict=True)):
                levels = {**cells[table["cell"]], "simulator": name}
                strata = [each for each in results._statistics.strata() if each.levels == levels]
                if (values := results._statistics.raw_values(Statistic("mean", "energy.p_value"), strata)).size:
                    draw_boxes(axes, np.array([place]), [values], 0.6, colour)
            axes.axhline(0.05, **style.REFERENCE_LINE)
            axes.set_xticks(range(len(labels)), labels)
            axes.set(title=_title(table), ylim=(-0.03, 1.03))
        row[0].set_ylabel("p-value of the energy test")
        figures[f"figure_{number}"] = titled(figure, f"Figure {number}. Real tables of {size} rows (dashed: 0.05)")
    return figures


def figure_10(results: Results) -> Figure | None:
    if (tables := results.table("tables"))["criteria"].max() < 2:
        return None
    tables = tables[tables["cell"].isin(results.table("projections")["cell"])]
    figure, grid = style.panels(len(tables), 2, 3.8, 3.2, sharex="row", sharey="row")
    for row, (_, table) in zip(grid, tables.iterrows(), strict=True):
        points = dict(list(results.table("projections").query(f"cell == {table['cell']}").groupby("origin")))
        for axes, origin, method in zip(row, ("pca", "dvine"), ("PCA", "copula"), strict=True):
            axes.scatter("pc1", "pc2", 14, style.BLUE, data=points["table"], label="real")
            axes.scatter(
                "pc1", "pc2", 20, data=points[origin], facecolors="none", edgecolors=style.RED, label="simulated"
            )
            axes.set(title=f"By {method}: {_title(table)}", xlabel="First principal component")
        row[0].set_ylabel("Second principal component")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right center")
    return titled(figure, "Figure 10. Real and simulated rows")


def singular_values(results: Results) -> Figure:
    shares, tables = results.table("singular_values"), results.table("tables")
    figure, [[axes]] = style.panels(width=7, height=3.4)
    for (_, table), marker in zip(tables.iterrows(), cycle(style.MARKERS)):
        own = shares[shares["cell"] == table["cell"]]
        axes.plot(own["component"], 100 * own["share"], marker=marker, markersize=4, label=_title(table))
    axes.set(xlabel="Principal component", ylabel="% of the variance", ylim=(0, None))
    axes.locator_params("x", integer=True)
    figure.legend(loc="outside right center", fontsize=8)
    return titled(figure, "How fast the singular values decay (the check of Section 5)")


def timing(results: Results) -> Figure:
    table = results.table("table_2")
    figure, [[axes]] = style.panels(width=6.4, height=3.4)
    for name, colour, marker in zip(results.study.simulators, style.PALETTE, style.MARKERS, strict=False):
        label = results.study.labels.get(name, name)
        axes.plot(table["P"], table[name], marker=marker, color=colour, label=label)
        if (column := f"{name} (published)") in table:
            axes.plot(
                table["P"],
                table[column],
                ":",
                marker=marker,
                color=colour,
                fillstyle="none",
                label=f"{label}, published",
            )
    axes.set(yscale="log", xticks=table["P"], xlabel="Number of criteria", ylabel="Seconds to fit and draw 88 rows")
    figure.legend(loc="outside right center")
    return titled(figure, "Table 2 as a plot (the published times are from other hardware)")


def bananas(results: Results) -> Figure:
    rng = np.random.default_rng(results.study.seed)
    learned = Population(r2=0.95, monotonicity="banana").sample(100, rng)
    models = {"PCA": PCA().fit(learned), "D-vine": DVine().fit(learned), "Nonparametric R-vine": RVine().fit(learned)}
    samples = {"Learning set": learned, **{name: model.sample(400, rng) for name, model in models.items()}}
    figure, [row] = style.panels(1, 4, 2.5, 2.6, sharex=True, sharey=True)
    for axes, (name, rows), colour in zip(row, samples.items(), (style.BLACK, *style.PALETTE), strict=False):
        axes.scatter(rows[:, 0], rows[:, 1], 7, colour, alpha=0.7, linewidths=0)
        axes.set(title=name, xlabel="Criterion 1")
    row[0].set_ylabel("Criterion 2")
    return titled(figure, "A banana of 100 rows and 4 criteria, and 400 rows from each simulator")
