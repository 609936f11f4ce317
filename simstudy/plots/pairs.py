"""Every pair of a table's columns, for one sample or several."""

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.plots.style import MARKERS, PALETTE, panels
from simstudy.plots.texts import plain
from simstudy.support.checks import Array

_MOST_NAMED = 8  # categories


def pairs_plot(
    names: Sequence[Any], samples: dict[str, Array], correlations: bool = False, categorical: Collection[int] = ()
) -> Figure:
    """Scatter plots below the diagonal and histograms on it; above it, correlations on request.

    The `categorical` columns hold codes from 0, which may be spread a little, and get one bar for each.
    """
    count = len(names)
    side = min(2.0, 11 / count)
    figure, grid = panels(count, count, side, side, sharex="col")
    for (row, column), axes in np.ndenumerate(grid):
        axes.tick_params(labelsize=7, labelleft=column == 0 and row > 0)
        axes.locator_params(nbins=3)
        values = np.concatenate([each[:, column] for each in samples.values()])
        edges = np.histogram_bin_edges(values[np.isfinite(values)], 20)
        if column in categorical:
            edges = np.arange(-0.5, round(edges[-1]) + 1)
        for (label, sample), colour, marker in zip(samples.items(), PALETTE, MARKERS, strict=False):
            if row == column:
                axes.hist(sample[:, column], edges, density=True, color=colour, alpha=0.55, label=label)
                axes.set_yticks([])
            elif row > column:
                opacity = min(0.8, max(0.15, 150 / len(sample)))
                shown = sample[:2000]
                axes.scatter(shown[:, column], shown[:, row], 8, colour, marker=marker, alpha=opacity, linewidths=0)
            else:
                axes.set_axis_off()
                if correlations:
                    text = f"r = {np.corrcoef(sample[:, row], sample[:, column])[0, 1]:.3f}"
                    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    for i, name in enumerate(names):
        label = plain(name)
        if len(label) > (room := int(12 * side)):
            label = textwrap.fill(label.replace("_", " "), room, max_lines=3, placeholder="…")
        grid[-1, i].set_xlabel(label, fontsize=8)
        grid[i, 0].set_ylabel(label, fontsize=8)
    if len(samples) > 1:
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def mixed_pairs_plot(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """For tables with the same columns. Categories are spread a little and named, and dates stand as years."""
    both, rng = pd.concat(tables.values(), ignore_index=True), np.random.default_rng(0)
    places, categories = np.empty(both.shape), {}
    for j, (_, column) in enumerate(both.items()):
        if column.dtype.kind in "iuf":
            places[:, j] = column.to_numpy(float, na_value=np.nan)
        elif column.dtype.kind == "M":
            places[:, j] = column.dt.year + (column.dt.dayofyear - 1) / 365.25
        else:
            is_sortable = column.dtype.kind != "O" or column.dtype == "category"
            codes, categories[j] = pd.factorize(column if is_sortable else column.astype("string"), sort=True)
            places[:, j] = np.where(codes < 0, np.nan, codes + rng.uniform(-0.25, 0.25, len(codes)))
    parts = np.split(places, np.cumsum([len(each) for each in tables.values()])[:-1])
    figure = pairs_plot(list(both.columns), dict(zip(tables, parts, strict=True)), categorical=categories)
    grid = np.array(figure.axes, dtype=object).reshape(both.shape[1], -1)
    for j, labels in categories.items():
        names = [plain(str(label)[:10]) for label in labels] if len(labels) <= _MOST_NAMED else []
        grid[-1, j].set_xticks(range(len(names)), names, rotation=90)
        for axes in grid[j, :j]:
            axes.set_yticks(range(len(names)), names)
    return figure
