"""Declared figures of statistics: lines with error bars, heat maps, nested loops and shares of variance."""

import math

import numpy as np
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from simstudy.analysis.effects import WITHIN
from simstudy.analysis.strata import Stratum
from simstudy.errors import listing
from simstudy.plots import style
from simstudy.plots.facets import Facets, split
from simstudy.study.grid import level_text
from simstudy.support.checks import is_number


def line(facets: Facets) -> Figure:
    """Bars reach 1.96 MCSE to each side."""
    x = facets.spec.x
    levels = facets.levels(x)
    if numeric := all(map(is_number, levels.values())):
        levels = dict(sorted(levels.items(), key=lambda item: item[1]))
    places = np.array(list(levels.values()) if numeric else range(len(levels)), dtype=float)
    has_bars = False
    for axes, strata in facets.panels():
        for series in facets.series:
            groups = split(facets.of(series, strata), x)
            value, mcse, _ = np.array([facets.estimate(series.value, groups.get(text, [])) for text in levels]).T
            if (shown := np.isfinite(value)).any():
                has_bars |= bool(np.any(mcse > 0))
                facets.legend[series.number] = axes.errorbar(
                    *(places[shown], value[shown], 1.96 * np.nan_to_num(mcse[shown], posinf=0)),
                    color=series.colour,
                    marker=series.marker,
                    linestyle=series.dashes,
                    markersize=4,
                    linewidth=1.2,
                    capsize=2,
                )[0]
        if facets.spec.log_x and numeric:
            axes.set_xscale("log")
            axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        if not numeric:
            facets.tick_levels(axes.xaxis, x)
        elif len(levels) <= 8:
            axes.set_xticks(places, [facets.label(level) for level in levels.values()])
        facets.reference_lines(axes, facets.nominal())
    return facets.finish(facets.label(x), facets.value_label(True) + ("\n± 1.96 MCSE" if has_bars else ""))


def heatmap(facets: Facets) -> Figure:
    """With a `reference`, the colours diverge from it. A tile most of whose rows failed shows how many it rests on."""
    x, by, centre = facets.spec.x, facets.spec.by, facets.spec.reference
    columns, rows = facets.levels(x), facets.levels(by)
    grids, scarce, each = {}, {}, facets.study.replications * facets.study.draws
    for axes, strata in facets.panels(
        float(np.clip(0.55 * len(columns) + 1, 3, 8)), float(np.clip(0.3 * len(rows) + 1, 2.2, 7))
    ):
        groups = {text: split(group, x) for text, group in split(strata, by).items()}
        cells = [[groups.get(row, {}).get(column, []) for column in columns] for row in rows]
        found = np.array([[facets.estimate(facets.values[0], cell) for cell in row] for row in cells], dtype=float)
        grids[axes] = np.ma.masked_invalid(found[..., 0])
        scarce[axes] = np.where(
            found[..., 2] < [[each * len(cell) / 2 for cell in row] for row in cells], found[..., 2], 0
        )
    norm = CenteredNorm(centre[0]) if centre else Normalize()
    norm.autoscale(np.concatenate([grid.compressed() for grid in grids.values()]))
    for axes, grid in grids.items():
        image = axes.imshow(grid, "PuOr_r" if centre else "viridis", norm, aspect="auto", origin="lower")
        axes.grid(visible=False)
        facets.tick_levels(axes.xaxis, x)
        facets.tick_levels(axes.yaxis, by)
        for (row, column), value in np.ma.ndenumerate(grid) if len(columns) <= 12 and len(rows) <= 25 else ():
            is_dark = np.dot(image.cmap(norm(value))[:3], [0.3, 0.59, 0.11]) < 0.5
            axes.text(
                column,
                row,
                f"{value:.{2 if abs(value) < 1 else 3}g}"
                + f"\n{(used := scarce[axes][row, column]):.0f} rows" * bool(used),
                ha="center",
                va="center",
                size=6 if used else 7.5,
                color="white" if is_dark else "black",
            )
    facets.figure.colorbar(image, ax=list(grids), label=facets.value_label(True))
    return facets.finish(facets.label(x), facets.label(by))


def nested_loop(facets: Facets) -> Figure:
    """Every cell along one axis, with the factors' levels as steps below (Rücker & Schwarzer 2014)."""
    hue = facets.spec.hue
    factors = [name for name in facets.strata[0].levels if name != hue and len(facets.levels(name)) > 1]
    cells: dict[tuple[str, ...], list[Stratum]] = {}
    for stratum in facets.strata:
        cells.setdefault(tuple(level_text(stratum.levels[name]) for name in factors), []).append(stratum)
    facets.figure = Figure(figsize=(8, 3.6 + 0.45 * len(factors)), layout="constrained")
    top, bottom = facets.figure.subplots(2, sharex=True, height_ratios=[3, 0.45 * max(len(factors), 1)])
    edges = np.arange(len(cells) + 1)
    for series in facets.series:
        values = [facets.estimate(series.value, facets.of(series, strata)).value for strata in cells.values()]
        facets.legend[series.number] = top.stairs(
            values, edges, baseline=None, color=series.colour, linestyle=series.dashes, linewidth=1.4
        )
    facets.reference_lines(top, facets.nominal())
    for depth, name in enumerate(factors):
        levels = facets.levels(name)
        height = {text: 0.5 * i / (len(levels) - 1) - depth for i, text in enumerate(levels)}
        bottom.stairs([height[cell[depth]] for cell in cells], edges, baseline=None, color="0.35")
        shown = listing(map(facets.label, levels.values()), 10)
        bottom.text(0, 0.56 - depth, f"{facets.label(name)}: {shown}", size=8)
    bottom.set(ylim=(0.9 - max(len(factors), 1), 1))
    bottom.set_axis_off()
    top.set_xticks([])
    figure = facets.finish("", facets.value_label(True))
    bottom.set_yscale("linear")
    return figure


def effects(facets: Facets) -> Figure | None:
    table = facets.results.effects
    wanted = [name.removesuffix(".mean") for name in facets.values] or list(table["value"].unique()[:6])
    if not (wanted := [name for name in wanted if name in set(table["value"])]):
        return None
    across, terms = min(len(wanted), 3), min(table["term"].nunique(), 12)
    figure, grid = style.panels(math.ceil(len(wanted) / across), across, 4.4, 0.9 + 0.22 * terms)
    for axes, name in zip(grid.flat, wanted, strict=False):
        rows = table[table["value"] == name]
        between = rows[rows["term"] != WITHIN].nlargest(12, "share")
        bars = axes.barh(range(len(between)), 100 * between["share_between_cells"])
        axes.bar_label(bars, fmt="%.1f", padding=2, size=8)
        axes.set_yticks(
            range(len(between)), [" × ".join(map(facets.label, term.split(" × "))) for term in between["term"]]
        )
        within = rows.loc[rows["term"] == WITHIN, "share"].item()
        axes.set(xlim=(0, 112), xticks=range(0, 101, 25), xlabel="% of the variance between cells")
        axes.set_title(f"{facets.label(name)}\n{within:.0%} of all variance lies within cells")
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
    for spare in grid.flat[len(wanted) :]:
        spare.remove()
    figure.suptitle(style.plain(facets.spec.title or "Which factors matter", 140))
    return figure
