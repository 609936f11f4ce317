"""The curves that `solve` has traced."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from simstudy.analysis.estimates import Z95
from simstudy.analysis.search import Search
from simstudy.plots import style
from simstudy.plots.texts import plain

MOST_CURVES = 24


def curves(searches: Mapping[str, Search], factor: str, statistic: str) -> Figure:
    """A panel for each, by its title."""
    across = min(len(searches), 3 if len(searches) != 4 else 2)
    figure, grid = style.panels(math.ceil(len(searches) / across), across, 3.6, 2.9, sharey=True)
    for axes, (title, search) in zip(grid.flat, searches.items(), strict=False):
        levels, found = sorted(search.points), search.solution
        value, mcse, _ = np.array([search.points[level][0] for level in levels]).T
        axes.errorbar(levels, value, Z95 * np.nan_to_num(mcse), fmt="o", color=style.BLUE, markersize=3, linewidth=0.9)
        axes.axhline(search.target, **style.REFERENCE_LINE)
        if found.curve:
            axes.plot(*found.curve, color=style.ORANGE, linewidth=1.5)
        if math.isfinite(found.value):
            axes.axvspan(found.lower, found.upper, color=style.ORANGE, alpha=0.35, linewidth=0)
        answer = (
            f"{found.value:.4g} ({found.lower:.4g} to {found.upper:.4g})" if math.isfinite(found.value) else "not found"
        )
        axes.set(
            title="\n".join(filter(None, [title and plain(title), f"{plain(factor)} = {answer}"])),
            xlabel=plain(factor),
        )
        if search.is_logarithmic:
            axes.set_xscale("log", subs=[2, 5])
            axes.xaxis.set_major_formatter(ScalarFormatter())
            axes.xaxis.set_minor_formatter(ScalarFormatter() if levels[-1] <= 1000 * levels[0] else NullFormatter())
    for axes in grid[:, 0]:
        axes.set_ylabel(f"{plain(statistic)}\n± 1.96 MCSE")
    for spare in grid.flat[len(searches) :]:
        spare.remove()
    return figure
