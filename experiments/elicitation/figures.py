"""The figures of Oakley (2020)."""

import numpy as np
from matplotlib.figure import Figure

from simstudy import Results
from simstudy.plots import pairs, style
from simstudy.simulators.elicitation import elicited_copula

from ..common import titled
from .trial import QUARTILES, betas, concordant_share, fits

# The paper's pairs plot has no code beside it; its correlation of 0.956 points to the end of the range, 0.9.
COHERENT = [0.8, 0.7, 0.9]


def figures_1_and_2() -> dict[str, Figure]:
    figures = {}
    for number in (1, 2):
        figure, [[axes]] = style.panels(width=4.4, height=3)
        fits(number - 1).plot("beta", (0, 0.5), axes).set_xlabel(
            f"$X_{number}$, the share who drop out at centre {number}"
        )
        axes.get_legend().texts[-1].set_text(
            "Beta({:.3g}, {:.3g})".format(*fits(number - 1)["beta"].parameters.values())
        )
        figures[f"figure_{number}"] = titled(figure, f"Figure {number}. The fitted distribution of $X_{number}$")
    return figures


def figure_3(results: Results) -> Figure:
    sample, medians = elicited_copula(betas(2), 0.8).sample(1000, results.study.seed), QUARTILES[:2, 1]
    figure, [[axes]] = style.panels(width=4.4, height=4)
    axes.scatter(*sample.T, s=9, alpha=0.35, linewidths=0)
    axes.axvline(medians[0], **style.REFERENCE_LINE)
    axes.axhline(medians[1], **style.REFERENCE_LINE)
    share = concordant_share(sample, medians)
    axes.set(
        xlabel="Share who drop out at centre 1",
        ylabel="Share who drop out at centre 2",
        title=f"{share:.1%} are concordant about the expert's medians (lines)",
    )
    return titled(figure, "Figure 3. 1,000 draws at a concordance of 0.8")


def pairs_plot(results: Results) -> Figure:
    sample = np.asarray(elicited_copula(betas(3), COHERENT).sample(1000, results.study.seed))
    figure = pairs.pairs_plot([f"Share who drop out, centre {i}" for i in (1, 2, 3)], {"": sample}, correlations=True)
    return titled(figure, "1,000 draws with $p_{12}$ = 0.8, $p_{13}$ = 0.7 and $p_{23}$ = 0.9")
