"""Declared figures of statistics: lines with error bars, heat maps, nested loops and shares of variance."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from simstudy.analysis.curves import leading_statistics
from simstudy.analysis.effects import CROSS, HIGHER, NOISE, NOISE_AND_HIGHER, WITHIN, effects_of
from simstudy.analysis.meanings import measure_label
from simstudy.analysis.strata import Stratum
from simstudy.errors import listing
from simstudy.plots import style, texts
from simstudy.plots.curves import curve
from simstudy.plots.facets import Facets, Series, split
from simstudy.study.grid import level_text
from simstudy.study.tuning import NOT_TUNED
from simstudy.support.checks import Array, is_number


def line(facets: Facets) -> Figure | None:
    """Bars reach 1.96 MCSE to each side. Along a tuning value, a method that lacks it is a level line with a band."""
    x = facets.spec.x
    if x in facets.study.drawn:
        return curve(facets)
    levels = facets.levels(x)
    if x in facets.study.tuning_factors:
        levels.pop(NOT_TUNED, None)
    if numeric := all(map(is_number, levels.values())):
        levels = dict(sorted(levels.items(), key=lambda item: item[1]))
    places = np.array(list(levels.values()) if numeric else range(len(levels)), dtype=float)
    has_bars = False
    for axes, strata in facets.panels():
        for series in facets.series:
            groups = split(facets.of(series, strata), x)
            if x in facets.study.tuning_factors and NOT_TUNED in groups:
                _level_line(facets, axes, series, groups[NOT_TUNED])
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
            _tick_numbers(facets, axes, places, [facets.label(level) for level in levels.values()])
        facets.reference_lines(axes, facets.nominal())
    return facets.finish(facets.label(x), facets.value_label(True) + ("\n± 1.96 MCSE" if has_bars else ""))


def _tick_numbers(facets: Facets, axes: Axes, places: Array, labels: list[str]) -> None:
    """A tick at each level. One that lies too near the last gets no label."""
    along = np.log(places) if facets.spec.log_x and (places > 0).all() else places
    letters = (along - along[0]) / (np.ptp(along) or 1) * texts.letters_in(0.85 * facets.panel_size[0] - 0.3, 9)
    free_from = -math.inf
    for number, (place, label) in enumerate(zip(letters.tolist(), labels, strict=True)):
        if place - texts.length(label) / 2 < free_from:
            labels[number] = ""
        else:
            free_from = place + texts.length(label) / 2 + 0.3
    axes.set_xticks(places, labels)


def _level_line(facets: Facets, axes: Axes, series: Series, strata: list[Stratum]) -> None:
    value, mcse, _ = facets.estimate(series.value, strata)
    if math.isfinite(value):
        facets.legend[series.number] = axes.axhline(value, color=series.colour, linestyle=series.dashes, linewidth=1.2)
        if math.isfinite(mcse):
            axes.axhspan(value - 1.96 * mcse, value + 1.96 * mcse, color=series.colour, alpha=0.15, linewidth=0)


def heatmap(facets: Facets) -> Figure:
    """With a `reference`, the colours diverge from it. A tile most of whose rows failed shows how many it rests on."""
    x, by, centre = facets.spec.x, facets.spec.by, facets.spec.reference
    columns, rows = facets.levels(x), facets.levels(by)
    grids, scarce, sizes = {}, {}, facets.statistics.table.sizes
    for axes, strata in facets.panels(
        float(np.clip(0.55 * len(columns) + 1, 3, 8)), float(np.clip(0.3 * len(rows) + 1, 2.2, 7))
    ):
        groups = {text: split(group, x) for text, group in split(strata, by).items()}
        cells = [[groups.get(row, {}).get(column, []) for column in columns] for row in rows]
        found = np.array([[facets.estimate(facets.values[0], cell) for cell in row] for row in cells], dtype=float)
        grids[axes] = np.ma.masked_invalid(found[..., 0])
        scarce[axes] = np.where(
            found[..., 2] < [[sum(sizes[each.unit] for each in cell) / 2 for cell in row] for row in cells],
            found[..., 2],
            0,
        )
    norm = CenteredNorm(centre[0]) if centre else Normalize()
    norm.autoscale(np.concatenate([grid.compressed() for grid in grids.values()]))
    for axes, grid in grids.items():
        image = axes.imshow(
            grid, "Greys" if facets.is_grey else "PuOr_r" if centre else "viridis", norm, aspect="auto", origin="lower"
        )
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
    factors = [name for name in factors if name not in facets.study.drawn]
    cells: dict[tuple[str, ...], list[Stratum]] = {}
    for stratum in facets.strata:
        cells.setdefault(tuple(level_text(stratum.levels[name]) for name in factors), []).append(stratum)
    facets.figure = style.StyledFigure(figsize=(8, 3.6 + 0.45 * len(factors)), layout="constrained")
    facets.resize(1, 1)
    facets.panel_size = facets.panel_size[0], facets.panel_size[1] * 3 / (3 + 0.45 * max(len(factors), 1))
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
        labels, room = [facets.label(level) for level in levels.values()], texts.letters_in(facets.panel_size[0], 8)
        captions = [f"{facets.label(name)}: {listing(labels, most)}" for most in range(10, 0, -1)]
        caption = next((each for each in captions if texts.length(each) <= room), facets.label(name))
        bottom.text(0, 0.56 - depth, caption, size=8)
    bottom.set(ylim=(0.9 - max(len(factors), 1), 1))
    bottom.set_axis_off()
    top.set_xticks([])
    figure = facets.finish("", facets.value_label(True))
    bottom.set_yscale("linear")
    return figure


def _shares(facets: Facets) -> Iterator[tuple[str, pd.Series]]:
    """For each panel: its title, and the share of each term."""
    results, statistics = facets.results, facets.statistics
    if facets.study.drawn or facets.spec.where or any(each.is_of_methods for each in facets.shown.values()):
        shown = facets.shown or leading_statistics(statistics, results.performance)
        for name, statistic in shown.items():
            table = effects_of(statistics, statistic, facets.statistics.items_of(statistic, facets.strata))
            is_built_in = statistic.performance_measure and name not in facets.labels
            yield measure_label(statistic) if is_built_in else facets.label(name), table.set_index("term")["share"]
        return
    table = results.effects
    for name in [name.removesuffix(".mean") for name in facets.values] or list(table["value"].unique()[:6]):
        rows = table[table["value"] == name].set_index("term")
        if len(rows):
            title = f"{facets.label(name)}\n{rows.loc[WITHIN, 'share']:.0%} of all variance lies within cells"
            yield title, rows["share_between_cells"].drop(WITHIN)


def effects(facets: Facets) -> Figure | None:
    """The twelve terms that explain most."""
    found = [(title, shares.nlargest(12)) for title, shares in _shares(facets) if len(shares)]
    if not found:
        return None
    labels = [
        [texts.wrapped(CROSS.join(map(facets.label, term.split(CROSS))), 40) for term in shares.index]
        for _, shares in found
    ]
    across, lines = min(len(found), 3), max(each.count("\n") + 1 for own in labels for each in own)
    width = 3.2 + 0.07 * max(texts.length(each) for own in labels for each in own)
    height = 0.9 + (0.07 + 0.15 * lines) * max(map(len, labels))
    facets.figure, grid = style.panels(math.ceil(len(found) / across), across, width, height)
    facets.resize(*grid.shape)
    for axes, (title, shares), own in zip(grid.flat, found, labels, strict=False):
        is_rest = shares.index.isin([HIGHER, NOISE, NOISE_AND_HIGHER])
        colours = np.where(is_rest, "0.75", "0.3" if facets.is_grey else style.BLUE).tolist()
        axes.bar_label(axes.barh(range(len(shares)), 100 * shares, color=colours), fmt="%.1f", padding=2, size=8)
        axes.set_yticks(range(len(shares)), own)
        axes.set(xlim=(0, 115), xticks=range(0, 101, 25), xlabel="% of the variance between cells")
        axes.set_title(texts.wrapped(title, 38))
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
    for spare in grid.flat[len(found) :]:
        spare.remove()
    facets.figure.suptitle(texts.with_mathematics(facets.spec.title or "Which factors matter"), wrap=True)
    return facets.figure
