"""Declared figures that compare methods: lollipop, method-against-method and zip plots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.analysis.estimates import Z95
from simstudy.analysis.performance import Data
from simstudy.analysis.strata import Stratum
from simstudy.plots import style, texts
from simstudy.plots.distributions import thinned
from simstudy.plots.facets import Facets, split
from simstudy.support.checks import Array

_MOST_POINTS = 2000


def lollipop(facets: Facets) -> Figure | None:
    """A stem from the nominal value to each estimate, and brackets at 1.96 MCSE (Morris, White & Crowther 2019)."""
    x, count = facets.spec.x, len(facets.series)
    groups, lines = list(facets.levels(x)), facets.nominal() if facets.spec.reference is None else facets.spec.reference
    is_drawn = False
    names = map(facets.label, facets.levels(x).values()) if x else (each.label for each in facets.series)
    text_lines = max(texts.wrapped(name, 28).count("\n") + 1 for name in names)
    of_a_group = max(0.19 * (count + 0.5), 0.17 * text_lines * (1 if x else count + 2))
    for axes, strata in facets.panels(2.9, float(np.clip(len(groups) * of_a_group + 0.4, 1.1, 9))):
        for series in facets.series:
            by_group = split(facets.of(series, strata), x)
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
            axes.set_yticks(
                (np.arange(count) - (count - 1) / 2) * 0.75 / count,
                [texts.wrapped(each.label, 28) for each in facets.series],
            )
        axes.set_ylim(len(groups) - 0.5, -0.5)
        axes.locator_params(axis="x", nbins=4)
        axes.grid(axis="y", visible=False)
    if not x:
        facets.legend.clear()  # the axis names them
    return (
        facets.finish(f"{facets.value_label(True)} (± 1.96 MCSE)", facets.label(x) if x else "") if is_drawn else None
    )


def scatter(facets: Facets) -> Figure:
    """Each method's result against the baseline method's on the same data."""
    value, statistics = facets.values[0], facets.statistics
    shown, view = facets.shown[value], statistics.view
    for axes, strata in facets.panels(2.8, 2.8):
        for series in facets.series:
            items = facets.items(value, facets.of(series, strata))
            baselines = view.baseline_of(items, not statistics.is_by_estimand(shown), default=view.methods[0])
            points = statistics.paired_values(shown, baselines[baselines >= 0], items[baselines >= 0])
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
    names = sorted({facets.label(facets.baseline_of(each)) for each in facets.strata})
    methods = {facets.label(each.method) for each in facets.strata}
    own = f" of {methods.pop()}" if len(methods) == 1 else ""
    return facets.finish(f"{facets.label(value)} of {', '.join(names)}", facets.value_label() + own)


def _intervals(facets: Facets, strata: Sequence[Stratum]) -> tuple[Array, Array, set[float]]:
    """The ends of each interval less the truth, and the intervals' levels. One end may be infinite."""
    view, series = facets.statistics.view, facets.items("coverage", strata)
    ends, levels = [np.empty((2, 0))], set()
    for at, count in view.slabs(series):
        data = Data(view.rows(series[at], count, with_baseline=False), facets.study.alpha)
        shape = data["failed"].shape
        ends.append(np.array([np.broadcast_to(end - data["truth"], shape).ravel() for end in data.interval]))
        levels |= set(np.unique(data["level"][~np.isnan(data["level"])]).tolist())
    lower, upper = np.hstack(ends)
    is_kept = ~np.isnan(lower) & ~np.isnan(upper)
    return lower[is_kept], upper[is_kept], levels


def _distances(lower: Array, upper: Array) -> Array:
    """From the truth, in half widths, so that an interval misses beyond 1. An open one goes by its finite end."""
    with np.errstate(divide="ignore", invalid="ignore"):
        of_closed = np.abs(lower + upper) / (upper - lower)
    of_open = np.exp(np.arctan(np.maximum(lower, -upper)))
    return np.where(np.isinf(lower) | np.isinf(upper), of_open, of_closed)


def zip_plot(facets: Facets) -> Figure:
    """Intervals ranked by how far they lie from the truth (Morris, White & Crowther 2019)."""
    covers, misses = ("0.7", "0.0") if facets.is_grey else (style.BLUE, style.ORANGE)
    for axes, strata in facets.panels(2.8, 3.0):
        lower, upper, levels = _intervals(facets, strata)
        ranks, shown = thinned(np.argsort(_distances(lower, upper)))
        colours = np.where((lower[shown] <= 0) & (upper[shown] >= 0), covers, misses).tolist()
        ends = np.array([lower[shown], upper[shown]])
        reach = 1.05 * np.abs(ends[np.isfinite(ends)]).max(initial=0) or 1  # where an open interval is cut off
        left, right = np.clip(ends, -reach, reach)
        axes.hlines(100 * ranks / max(len(lower), 1), left, right, colours, linewidth=0.6)
        axes.axvline(0, color="black", linewidth=0.8)
        for level in levels:
            axes.axhline(100 * level, **{**style.REFERENCE_LINE, "zorder": 3})
    methods = facets.levels(facets.study.method_factor)
    own = f" ({facets.label(*methods)})" if len(methods) == 1 else ""
    figure = facets.finish(f"Interval less the truth{own}", "Centile of distance from the truth")
    handles = [
        Line2D([], [], color=covers),
        Line2D([], [], color=misses),
        Line2D([], [], **style.REFERENCE_LINE),
    ]
    place: Any = "outside right center" if figure.get_supxlabel() else "outside lower center"  # clear of a footnote
    figure.legend(handles, ["covers", "misses", "nominal level"], loc=place, ncols=1 if "right" in place else 3)
    return figure
