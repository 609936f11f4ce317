"""The declared figure of a statistic along the drawn factors."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from simstudy.analysis.curves import curves
from simstudy.plots.facets import Facets


def curve(facets: Facets) -> Figure | None:
    """A smooth curve with a pointwise 95% band, along `x` or else along each drawn factor in turn."""
    study, x = facets.study, facets.spec.x
    factors = [x] if x else list(study.drawn)
    found = {}  # a series has one surface, which gives its curve along each factor
    for position, (axes, strata) in enumerate(facets.panels(3.0, share_x=False, each_times=len(factors))):
        factor = factors[position % len(factors)]
        for series in facets.series:
            if position % len(factors) == 0:
                found[series] = curves(facets.statistics, facets.shown[series.value], facets.of(series, strata))
            if factor in found[series]:
                levels, estimate, lower, upper = found[series][factor]
                axes.fill_between(levels, lower, upper, color=series.colour, alpha=0.18, linewidth=0)
                [facets.legend[series.number]] = axes.plot(
                    levels, estimate, color=series.colour, linestyle=series.dashes, linewidth=1.4
                )
        span = study.drawn[factor]
        if span.is_log:
            axes.set_xscale("log")
            decades = np.log10(span.high / span.low)
            steps = (1,) if decades > 2 else (1, 2, 5) if decades > 0.7 else range(1, 10)
            axes.xaxis.set_major_locator(LogLocator(subs=tuple(steps)))
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set_xlabel(facets.label(factor))
        facets.reference_lines(axes, facets.nominal())
    if not facets.legend:
        return None
    placed = {facets.spec.hue, facets.spec.col, facets.spec.row}
    others = [name for name in study.factors if name not in placed and name != x and len(facets.levels(name)) > 1]
    if len(others) > (not x):
        facets.notes.append("Each curve is averaged over the factors that its panel does not show.")
    facets.has_pooled_cells = True
    return facets.finish(None, f"{facets.value_label(True)}\nwith a 95% band")
