"""One look for every figure: print-ready, and readable with any colour vision."""

import io
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, rcsetup
from matplotlib.figure import Figure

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
