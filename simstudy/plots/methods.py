"""Declared figures that compare methods: lollipop, method-against-method and zip plots."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.analysis.estimates import Z95
from simstudy.analysis.performance import Data
from simstudy.analysis.screening import Part
from simstudy.analysis.table import Block
from simstudy.plots import style
from simstudy.plots.distributions import thinned
from simstudy.plots.facets import Facets, split
from simstudy.support.checks import Array

_MOST_POINTS = 2000


def lollipop(facets: Facets) -> Figure | None:
    """A stem from the nominal value to each estimate, and brackets at 1.96 MCSE (Morris, White & Crowther 2019)."""
    x, count = facets.spec.x, len(facets.series)
    groups, lines = list(facets.levels(x)), facets.nominal() if facets.spec.reference is None else facets.spec.reference
    is_drawn = False
    for axes, blocks in facets.panels(2.9, float(np.clip(0.19 * len(groups) * (count + 0.5) + 0.4, 1.1, 9))):
        for series in facets.series:
            by_group = split(facets.of(series, blocks), x)
            value, mcse, _ = np.array([facets.estimate(series.value, by_group.get(each, [])) for each in groups]).T
            places = np.arange(len(groups)) + (series.number - (count - 1) / 2) * 0.75 / count
            if (shown := np.isfinite(value)).any():
                is_drawn, value, reach, places = True, value[shown], Z95 * mcse[shown], places[shown]
                if lines:
                    axes.hlines(places, lines[0], value, [series.colour], linewidth=1.1)
                for end, bracket in ((value - reach, "$($"), (value + reach, "$)$")):
                    axes.plot(
                        end, places, linestyle="", marker=bracket, color=series.colour, markersize=7, markeredgewidth=0
                    )
                [facets.legend[series.number]] = axes.plot(
                    value, places, series.marker, color=series.colour, markersize=4.5
                )
        for line in lines:
            axes.axvline(line, **style.REFERENCE_LINE)
        if x:
            facets.tick_levels(axes.yaxis, x)
        else:
            axes.set_yticks((np.arange(count) - (count - 1) / 2) * 0.75 / count, [each.label for each in facets.series])
        axes.set_ylim(len(groups) - 0.5, -0.5)
        axes.locator_params(axis="x", nbins=5)
        axes.grid(axis="y", visible=False)
    if not x:
        facets.legend.clear()  # the axis names them
    return (
        facets.finish(f"{facets.value_label(True)} (± 1.96 MCSE)", facets.label(x) if x else "") if is_drawn else None
    )


def _data(facets: Facets, blocks: Sequence[Block]) -> Iterator[tuple[Part, Array, int]]:
    table = facets.statistics.table
    for part, units in facets.statistics.units_by_part(facets.shown[facets.values[0]], blocks).items():
        yield from ((part, units[at], count) for at, count in table.slabs(table.replications[units]))


def scatter(facets: Facets) -> Figure:
    """Each method's result against the reference method's on the same data."""
    role, statistics = facets.values[0], facets.statistics
    for axes, blocks in facets.panels(2.8, 2.8):
        for series in facets.series:
            pairs = [np.empty((2, 0))]
            for part, units, count in _data(facets, facets.of(series, blocks)):
                if (versus := part._replace(method=facets.reference_of(Block(0, {}, *part)))) in statistics.parts:
                    sides = [statistics.data(each, units, count) for each in (versus, part)]
                    pairs.append(
                        np.array(
                            [np.broadcast_to(each.get(role, np.nan), each["failed"].shape).ravel() for each in sides]
                        )
                    )
            points = np.hstack(pairs)
            points = points[:, :: -(-points.shape[1] // _MOST_POINTS) or 1]
            if np.isfinite(points).all(axis=0).any():
                axes.scatter(
                    points[0],
                    points[1],
                    7,
                    color=series.colour,
                    marker=series.marker,
                    alpha=0.4,
                    linewidths=0,
                    rasterized=True,
                )
                facets.legend[series.number] = Line2D([], [], linestyle="", marker=series.marker, color=series.colour)
                middle = float(np.nanmedian(points[0]))
        if axes.collections:
            axes.axline((middle, middle), slope=1, **style.REFERENCE_LINE)
    references, methods = (
        {facets.label(get(each)) for each in facets.blocks} for get in (facets.reference_of, lambda each: each.method)
    )
    own = f" of {methods.pop()}" if len(methods) == 1 else ""
    return facets.finish(f"{facets.label(role)} of {', '.join(sorted(references))}", facets.value_label() + own)


def zip_plot(facets: Facets) -> Figure:
    """Intervals ranked by how far they lie from the truth (Morris, White & Crowther 2019)."""
    for axes, blocks in facets.panels(2.8, 3.0):
        ends, levels = [np.empty((2, 0))], set()
        for part, units, count in _data(facets, blocks):
            data = Data(facets.statistics.data(part, units, count), facets.study.alpha)
            ends.append(np.array([np.ravel(end - data["truth"]) for end in data.interval]))
            levels |= set(data["level"].ravel().tolist())
        lower, upper = np.hstack(ends)
        lower, upper = lower[kept := np.isfinite(lower) & np.isfinite(upper)], upper[kept]
        with np.errstate(divide="ignore", invalid="ignore"):
            ranks, shown = thinned(np.argsort(np.abs(lower + upper) / (upper - lower)))
        colours = np.where((lower[shown] <= 0) & (upper[shown] >= 0), style.BLUE, style.ORANGE).tolist()
        axes.hlines(100 * ranks / max(len(lower), 1), lower[shown], upper[shown], colours, linewidth=0.6)
        axes.axvline(0, color="black", linewidth=0.8)
        for level in levels:
            axes.axhline(100 * level, **{**style.REFERENCE_LINE, "zorder": 3})
    methods = facets.levels(facets.study.method_factor)
    own = f" ({facets.label(*methods)})" if len(methods) == 1 else ""
    figure = facets.finish(f"Interval less the truth{own}", "Centile of distance from the truth")
    handles = [
        Line2D([], [], color=style.BLUE),
        Line2D([], [], color=style.ORANGE),
        Line2D([], [], **style.REFERENCE_LINE),
    ]
    figure.legend(handles, ["covers", "misses", "nominal level"], loc="outside lower center", ncols=3)
    return figure
