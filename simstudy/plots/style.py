"""One look for every figure: print-ready, and readable with any colour vision."""

import io
import textwrap
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, rcsetup
from matplotlib.figure import Figure

from simstudy.plots.texts import plain
from simstudy.support.checks import Array

# Okabe & Ito (2008)
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, BLACK = PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00"),
    *("#CC79A7", "#56B4E9", "#F0E442", "#000000"),
)
MARKERS = "os^Dv<>P"
DASHES = ("-", "--", "-.", ":")
GREYS = ("0.0", "0.4", "0.62")  # three of them and four dashes give twelve lines that all differ
HATCHES = ("", "////", "....", "xxxx")
REFERENCE_LINE: dict[str, Any] = {"color": "0.3", "linestyle": "--", "linewidth": 0.9, "zorder": 1.5}
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Microsoft YaHei",
    "Hiragino Sans",
    "Arial Unicode MS",
)


@cache
def settings() -> Any:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return {
        "font.family": ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)],
        "font.size": 9,
        "axes.titlesize": 9.5,
        "figure.titlesize": 11,
        "figure.labelsize": 9.5,
        "axes.prop_cycle": rcsetup.cycler(color=PALETTE),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "0.92",
        "legend.frameon": False,
        "image.cmap": "viridis",
        "pdf.fonttype": 42,
        "savefig.dpi": 150,
        "text.usetex": False,
    }


class StyledFigure(Figure):
    """It keeps our settings whenever it is drawn, although matplotlib's own are left alone. It shows in a notebook."""

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context(settings()):
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(settings()):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=100, bbox_inches="tight")
        return file.getvalue()


def colours(count: int, is_grey: bool = False) -> Sequence[Any]:
    if is_grey:
        return [GREYS[number % len(GREYS)] for number in range(count)]
    if count <= len(PALETTE):
        return PALETTE[:count]
    return list(map(tuple, mpl.colormaps["viridis"](np.linspace(0, 0.92, count))))


def panels(
    rows: int = 1, columns: int = 1, width: float = 3.4, height: float = 2.8, **sharing: Any
) -> tuple[Figure, Array]:
    """A figure with a grid of axes, always as a two-dimensional array. Sizes are inches a panel."""
    size = min(max(width * columns + 0.8, 4.6), 40), min(height * rows + 0.7, 40)
    figure = StyledFigure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def pairs_plot(names: Sequence[Any], samples: dict[str, Array], correlations: bool = False) -> Figure:
    """Scatter plots below the diagonal and histograms on it; above it, correlations on request."""
    count = len(names)
    side = min(2.0, 11 / count)
    figure, grid = panels(count, count, side, side, sharex="col")
    for (row, column), axes in np.ndenumerate(grid):
        axes.tick_params(labelsize=7, labelleft=column == 0 and row > 0)
        axes.locator_params(nbins=3)
        edges = np.histogram_bin_edges(np.concatenate([each[:, column] for each in samples.values()]), 20)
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
