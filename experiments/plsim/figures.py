"""The figures of Foldnes & Grønneberg (2022), from their published slopes."""

import itertools
import math

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from simstudy import Results, gof
from simstudy.data import load_table
from simstudy.plots import pairs, style

from ..common import rows_at, titled
from . import published


def figures_1_to_6() -> dict[str, Figure]:
    figures = {}
    for i, (name, h) in enumerate(published.transforms().items()):
        graph, [[axes]] = style.panels(width=4.2, height=3)
        x = np.sort(np.append(h.breakpoints, [-3, 3]))
        axes.plot(x, h(x), marker="o", markevery=slice(1, -1), markersize=4)
        axes.set(xlabel="x (dots: breakpoints)", ylabel=f"{name}(x)")
        density, [[axes]] = style.panels(width=4.2, height=3)
        y = np.linspace(-2.5, 5, 3000)
        axes.plot(y, h.pdf(y))
        axes.set(
            xlabel="y", ylabel="Density", title=f"Skewness {h.skewness:.3g}, excess kurtosis {h.excess_kurtosis:.3g}"
        )
        figures[f"figure_{2 * i + 1}"] = titled(graph, f"Figure {2 * i + 1}. The transform {name}")
        figures[f"figure_{2 * i + 2}"] = titled(density, f"Figure {2 * i + 2}. The density of {name}(Z)")
    return figures


def figure_7() -> Figure:
    figure, [[axes]] = style.panels(width=4.6, height=3.8)
    h, rhos = published.transforms(), np.linspace(-1, 1, 101)
    for (a, b), dashes in zip(itertools.combinations(h, 2), style.DASHES, strict=False):
        values = [h[a].covariance(h[b], rho) for rho in rhos]
        axes.plot(rhos, values, dashes, label=f"{a} and {b}: lowest {min(values):.2f}")
    axes.set(xlabel="Correlation ρ of the normals", ylabel="Correlation after the transforms")
    axes.legend()
    return titled(figure, "Figure 7. The correlations within reach")


def figure_8() -> Figure:
    figure, [[centre, tails]] = style.panels(1, 2, 3.6, 3)
    for axes, y in ((centre, np.linspace(-3, 3, 3000)), (tails, np.linspace(1, 60, 1000))):
        z = np.cbrt(math.sqrt(15) * y)
        axes.plot(y, stats.norm.pdf(y), "-", label="Standard normal")
        axes.plot(y, stats.norm.pdf(z) * math.sqrt(15) / (3 * z**2), "--", label="Fleishman, Z³/√15")
        axes.plot(y, published.heavy_tailed().pdf(y), "-.", label="Piecewise linear (slopes chosen for this contrast)")
        axes.set(xlabel="y", ylabel="Density")
    centre.set(ylim=(0, 2), title="The centre")
    tails.set(yscale="log", ylim=(1e-14, 1), title="The right tail")
    figure.legend(*centre.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return titled(figure, "Figure 8. Two densities with excess kurtosis 43.2, and the normal")


def figure_9(results: Results) -> Figure:
    sample = published.with_published_slopes().fit(published.attitude_moments()).sample(100, results.study.seed)
    figure = pairs.pairs_plot(list(sample), {"": sample.to_numpy()}, correlations=True)
    return titled(figure, "Figure 9. 100 rows from PLSIM with the attitude data's moments (standardised)")


def figures_10_and_11(results: Results) -> dict[str, Figure]:
    rows, moments = rows_at(results, simulator="published"), published.attitude_moments()
    samples = f"{len(rows):,} samples of {results.study.sample_size}"
    kurtosis, grid = style.panels(2, 4, 2.3, 2.1)
    for axes, name, truth in zip(grid.flat, moments.names, moments.excess_kurtosis, strict=False):
        axes.hist(rows[f"kurtosis.{name}"], 30)
        axes.axvline(truth, color=style.RED, linewidth=1.8)
        axes.set(title=name, xlabel="Sample excess kurtosis")
    for axes in grid[:, 0]:
        axes.set_ylabel("Samples")
    grid[-1, -1].remove()
    mardia, [[axes]] = style.panels(width=5, height=3)
    axes.hist(rows["b2p"], 30)
    axes.axvline(gof.mardia_kurtosis(load_table("attitude")), color=style.RED, linewidth=1.8, label="The attitude data")
    axes.set(xlabel="Mardia's multivariate kurtosis $b_{2,p}$", ylabel="Samples")
    axes.legend()
    return {
        "figure_10": titled(kurtosis, f"Figure 10. Kurtosis in {samples}; the line is the population's"),
        "figure_11": titled(mardia, f"Figure 11. Multivariate kurtosis in {samples}"),
    }


def robustness(results: Results) -> Figure:
    shapes = results.table("type_i_errors").groupby(["skewness", "kurtosis"], sort=False)
    across, lines = min(len(shapes), 3), {}
    figure, grid = style.panels(math.ceil(len(shapes) / across), across, 3.1, 2.5)
    for axes, ((skewness, kurtosis), rows) in zip(grid.flat, shapes, strict=False):
        for name, colour, marker in zip(results.study.simulators, style.PALETTE, style.MARKERS, strict=False):
            if len(own := rows[rows["simulator"] == name]):
                label = results.study.labels.get(name, name)
                lines[label] = axes.errorbar(
                    own["N"], own["type_i_error"], 1.96 * own["mcse"], color=colour, marker=marker, markersize=4
                )
                lines[f"{label}: Γ's limit"] = axes.axhline(own["limit"].iloc[0], color=colour, linestyle=":")
        axes.set(title=f"Skewness {skewness:g}, excess kurtosis {kurtosis:g}", xlabel="N", xscale="log")
        axes.set_xticks(sizes := rows["N"].unique(), map(str, sizes))
        axes.minorticks_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("Type I error ± 1.96 MCSE")
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=4)
    return titled(figure, f"The likelihood-ratio test of a covariance matrix, at a nominal {results.study.alpha:.0%}")
