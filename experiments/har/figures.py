"""The figures of Tervonen et al. (2013) that no declared plot gives."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simstudy import Results
from simstudy.plots import style
from simstudy.plots.distributions import draw_boxes
from simstudy.simulators.weights import WeightRegion, WeightSampler
from simstudy.support.checks import Array

from ..common import rows_at, titled
from .claims import failing
from .sources import CRITICAL_Z, ranked_weights


def _outline(region: WeightRegion) -> Array:
    """The vertices of a polygon in order around it, the first again at the end."""
    x, y = ((region.vertices - region.centre) @ region.basis).T
    return region.vertices[np.argsort(np.arctan2(y, x))][[*range(len(x)), 0]]


def _weight_space(figure: Figure, place: Any) -> Any:
    axes: Any = figure.add_subplot(place, projection="3d", computed_zorder=False)
    axes.plot(*np.eye(3)[[0, 1, 2, 0]].T, color="black", linewidth=1)
    ticks = [0, 0.5, 1]
    axes.set(xlabel="$w_1$", ylabel="$w_2$", zlabel="$w_3$", xticks=ticks, yticks=ticks, zticks=ticks)
    axes.zaxis.set_rotate_label(False)
    axes.view_init(25, 35)
    axes.set_box_aspect((1, 1, 1), zoom=0.82)
    return axes


def _fill(axes: Any, corners: Array) -> None:
    axes.plot_trisurf(*corners[:-1].T, color=style.SKY, shade=False)
    axes.plot(*corners.T, color=style.BLUE)


def figure_1() -> Figure:
    figure = Figure(figsize=(5, 4.6), layout="constrained")
    _fill(_weight_space(figure, 111), _outline(WeightRegion(3, ["w1 > w2", "0.5 <= w2/w3 <= 2"])))
    return titled(figure, "Figure 1. Weights with w₁ > w₂\nand 0.5 ≤ w₂/w₃ ≤ 2")


def figure_2() -> Figure:
    region = ranked_weights(3)
    corners, weights = _outline(region), WeightSampler("hit_and_run").fit(region).sample(500, rng=1)
    figure = Figure(figsize=(7.5, 7.2), layout="constrained")
    grid = figure.add_gridspec(2, 2)
    first, last = _weight_space(figure, grid[0, 0]), _weight_space(figure, grid[1, 1])
    _fill(first, corners)
    last.plot(*weights.T, ".", color=style.BLUE, markersize=2)
    second, third = figure.add_subplot(grid[0, 1]), figure.add_subplot(grid[1, 0])
    for axes in (second, third):
        axes.plot(*((np.eye(3)[[0, 1, 2, 0]] - 1 / 3) @ region.basis).T, color="black", linewidth=1)
        axes.set(xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
    second.fill(*((corners - 1 / 3) @ region.basis).T, facecolor=style.SKY, edgecolor=style.BLUE)
    third.plot(*((weights - 1 / 3) @ region.basis).T, ".", color=style.BLUE, markersize=2)
    first.set_title("(a) The polytope in the weight space")
    second.set_title("(b) The polytope in the sampling space")
    third.set_title("(c) Samples in the sampling space")
    last.set_title("(d) Samples in the weight space")
    return titled(figure, "Figure 2. The transformation for $w_1 > w_2 > w_3$")


def _boxes_by_n(axes: Any, rows: Any, value: str, colour: str) -> None:
    if groups := {n: group.to_numpy() for n, group in rows.dropna(subset=value).groupby("n")[value]}:
        draw_boxes(axes, np.array(list(groups)), list(groups.values()), 0.7, colour)
        axes.set_xticks(list(groups)[:: 1 + len(groups) // 14])
    axes.set_xlabel("Number of criteria n")


def figure_3(results: Results) -> Figure:
    figure, grid = style.panels(2, 2, 4.2, 2.9, sharey=True)
    parts = [("(a) Exact against exact", rows_at(results, simulator="exact"), style.ORANGE)]
    for letter, a in zip("bcd", (1.0, 0.5, 0.25), strict=True):
        parts.append((f"({letter}) Hit-And-Run, a = {a:g}", rows_at(results, simulator="hit_and_run", a=a), style.BLUE))
    for axes, (title, rows, colour) in zip(grid.flat, parts, strict=True):
        _boxes_by_n(axes, rows, "mst.z", colour)
        axes.axhline(CRITICAL_Z, **style.REFERENCE_LINE)
        axes.set(
            title=title + (f": {failing(rows).mean():.0%} rejected" if len(rows) else ": not run"),
            ylabel="MST z",
        )
    return titled(figure, "Figure 3. MST z-values; uniformity is rejected below the line at −1.64")


def figure_4(results: Results) -> Figure:
    figure, [[axes]] = style.panels(width=6, height=3.6)
    _boxes_by_n(axes, rows_at(results, simulator="hit_and_run"), "time.seconds", style.BLUE)
    for name, label, marks in (
        ("hit_and_run", "Hit-And-Run, thinning (n − 1)³", "-"),
        ("bounding_box", "Rejection sampling from the bounding box", "^"),
    ):
        times = rows_at(results, simulator=name).groupby("n")["time.seconds"].median()
        axes.plot(times.index, times, marks, label=label, linewidth=0.8)
    axes.set(yscale="log", ylabel="CPU seconds, scaled to 10,000 weights")
    axes.legend()
    return titled(figure, "Figure 4. Running times")


def figure_7(results: Results) -> Figure:
    rows = rows_at(results, simulator="hit_and_run")
    correlation, fails = rows["autocorrelation"].to_numpy(), failing(rows).to_numpy()
    figure, [[scatter, roc]] = style.panels(1, 2, 3.8, 3.5)
    scatter.scatter(correlation, rows["mst.z"], 6, style.BLUE, alpha=0.4, linewidths=0)
    scatter.axhline(CRITICAL_Z, **style.REFERENCE_LINE)
    scatter.axvline(0.05, **style.REFERENCE_LINE)
    scatter.set(xlabel="Largest autocorrelation at lag 25", ylabel="MST z", title="(a) Lines at 0.05 and −1.64")
    if fails.any() and not fails.all():
        flagged = correlation > np.append(np.sort(correlation)[::-1], [-1, 0.05])[:, None]
        false_alarms, caught = flagged[:, ~fails].mean(axis=1), flagged[:, fails].mean(axis=1)
        roc.plot(false_alarms[:-1], caught[:-1])
        roc.plot(false_alarms[-1], caught[-1], "o", label=f"Cut-off 0.05 catches {caught[-1]:.0%}")
        roc.legend(loc="lower right")
    roc.plot([0, 1], [0, 1], **style.REFERENCE_LINE)
    roc.set(
        xlabel="Share of passing samples flagged",
        ylabel="Share of failing samples flagged",
        title="(b) ROC curve",
    )
    return titled(figure, "Figure 7. Autocorrelation as a predictor of failing the MST test")


def efficiency(results: Results) -> Figure:
    table = results.table("efficiency")
    figure, [row] = style.panels(1, table["constraints"].nunique(), 3, 3, sharey=True)
    lines, labels = {}, results.study.labels
    for axes, (kind, rows) in zip(row, table.groupby("constraints", sort=False), strict=True):
        for name, colour, marker in zip(results.study.simulators, style.PALETTE, style.MARKERS, strict=False):
            own = rows[rows["simulator"] == name]
            [lines[labels.get(name, name)]] = axes.plot(
                own["n"], own["effective_samples_a_second"], marker=marker, color=colour
            )
        axes.set(
            title=labels.get(kind, kind),
            xlabel="Number of criteria n",
            yscale="log",
            xticks=rows["n"].unique(),
        )
    row[0].set_ylabel("Effective samples a second (median)")
    figure.legend(lines.values(), lines, loc="outside right center")
    return titled(figure, "Speed, the sampler's set-up included")
