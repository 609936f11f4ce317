"""Declared figures of raw values: boxplots, ECDF and QQ plots."""

from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from simstudy.analysis.estimates import is_p_value, is_z_value
from simstudy.plots import style
from simstudy.plots.facets import Facets, split
from simstudy.support.checks import Array

_MOST_POINTS = 1000
_GREY_FILLS = ("0.6", "1.0", "0.85")


def box(facets: Facets) -> Figure:
    """Tukey's boxes: quartiles, whiskers within 1.5 IQR, and the points beyond them."""
    x, count = facets.spec.x, len(facets.series)
    levels = list(facets.levels(x))
    for axes, strata in facets.panels(width=float(np.clip(0.2 * len(levels) * count + 1, 3, 9))):
        for series in facets.series:
            groups = split(facets.of(series, strata), x)
            samples = {i: facets.present(series.value, groups.get(level, [])) for i, level in enumerate(levels)}
            if samples := {i: each for i, each in samples.items() if each.size}:
                centres = np.array(list(samples)) + (series.number - (count - 1) / 2) * 0.8 / count
                colour, hatch = series.colour, ""
                if facets.is_grey:
                    colour = _GREY_FILLS[series.number % len(_GREY_FILLS)]
                    hatch = style.HATCHES[series.number % len(style.HATCHES)]
                draw_boxes(axes, centres, list(samples.values()), 0.68 / count, colour, hatch)
                facets.legend[series.number] = Patch(facecolor=colour, edgecolor="0.15", linewidth=0.7, hatch=hatch)
        facets.tick_levels(axes.xaxis, x)
        axes.set_xlim(-0.55, len(levels) - 0.45)
        axes.grid(axis="x", visible=False)
        facets.reference_lines(axes, [facets.study.alpha] if all(map(is_p_value, facets.values)) else [])
    return facets.finish(facets.label(x) if x else "", facets.value_label())


def draw_boxes(axes: Axes, centres: Array, samples: list[Array], width: float, colour: Any, hatch: str = "") -> None:
    """A few collections draw many times faster than matplotlib's seven lines a box."""
    low, middle, high = np.array([np.quantile(each, [0.25, 0.5, 0.75]) for each in samples]).T
    ends, outliers = [], []
    for centre, sample, q1, q3 in zip(centres, samples, low, high, strict=True):
        inside = (sample >= q1 - 1.5 * (q3 - q1)) & (sample <= q3 + 1.5 * (q3 - q1))
        ends.append((sample[inside].min(initial=q1), sample[inside].max(initial=q3)))
        outliers += [(centre, value) for value in thinned(np.sort(sample[~inside]), 200)[1]]
    left, right = centres - width / 2, centres + width / 2
    axes.vlines(centres, *np.transpose(ends), color="0.15", linewidth=0.7, zorder=2)
    corners = np.array([[left, low], [right, low], [right, high], [left, high]]).transpose(2, 0, 1)
    boxes = PolyCollection(list(corners), facecolors=colour, edgecolors="0.15", linewidths=0.7, hatch=hatch, zorder=3)
    axes.add_collection(boxes)
    axes.hlines(middle, left, right, color="white" if colour == style.BLACK else "black", linewidth=1.2, zorder=4)
    if outliers:
        axes.plot(
            *np.transpose(outliers), ".", color="0.3" if colour in _GREY_FILLS else colour, markersize=2.5, alpha=0.6
        )


def thinned(ordered: Array, most: int = _MOST_POINTS) -> tuple[Array, Array]:
    """Evenly spaced order statistics with their ranks from 1, both extremes included."""
    ranks = np.unique(np.linspace(0, len(ordered) - 1, min(len(ordered), most)).astype(int))
    return ranks + 1, ordered[ranks]


def ecdf(facets: Facets) -> Figure:
    for axes, strata in facets.panels(3.0):
        for series in facets.series:
            if (values := facets.present(series.value, facets.of(series, strata))).size:
                ranks, points = thinned(np.sort(values))
                heights = np.append(0, ranks / len(values))
                [facets.legend[series.number]] = axes.step(
                    np.append(points[0], points),
                    heights,
                    where="post",
                    color=series.colour,
                    linestyle=series.dashes,
                )
        if all(map(is_p_value, facets.values)):
            axes.plot([0, 1], [0, 1], **style.REFERENCE_LINE)
        elif all(map(is_z_value, facets.values)):
            grid = np.linspace(-3.5, 3.5, 100)
            axes.plot(grid, [NormalDist().cdf(z) for z in grid], **style.REFERENCE_LINE)
    return facets.finish(facets.value_label(), "Share at or below")


def qq(facets: Facets) -> Figure:
    against = facets.spec.against or ("uniform" if all(map(is_p_value, facets.values)) else "normal")
    for axes, strata in facets.panels(3.0):
        for series in facets.series:
            if (values := facets.present(series.value, facets.of(series, strata))).size:
                ranks, points = thinned(np.sort(values), 300)
                shares = (ranks - 0.5) / len(values)
                expected = shares if against == "uniform" else [NormalDist().inv_cdf(each) for each in shares]
                [facets.legend[series.number]] = axes.plot(
                    expected, points, series.marker, color=series.colour, markersize=2
                )
        axes.axline((0.5, 0.5), slope=1, **style.REFERENCE_LINE)
    return facets.finish(
        "Uniform quantile" if against == "uniform" else "Standard normal quantile", facets.value_label()
    )
