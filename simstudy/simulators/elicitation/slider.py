"""The interactive tool: a slider for the concordance probability over the live joint sample."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from simstudy.errors import InputError
from simstudy.simulators.elicitation.copula import named_margins, to_correlation
from simstudy.support.checks import Array, Seed, finite_array, generator, real_number, whole_number

_CORNERS = [(1, 1), (0, 1), (0, 0), (1, 0)]  # whether x and y lie above their medians


class ConcordanceSlider:
    """Keep a reference to it, or matplotlib lets the slider go dead. `probability` is the current choice."""

    def __init__(self, margins: dict[Any, Any], probability: float, medians: Array, normals: Array) -> None:
        import matplotlib.pyplot as plt
        from matplotlib.widgets import Slider

        self._margins, self._medians, self._normals = list(margins.values()), medians, normals
        self.figure, (axes, track) = plt.subplots(2, height_ratios=[14, 1], figsize=(6.4, 6), layout="constrained")
        self._points = axes.scatter([], [], 9, "#0072B2", alpha=0.35, linewidths=0)
        axes.axvline(medians[0], color="0.2", linewidth=1)
        axes.axhline(medians[1], color="0.2", linewidth=1)
        x_range, y_range = (tuple(margin.ppf([0.001, 0.999])) for margin in self._margins)
        x_name, y_name = (
            f"X{name + 1}" if isinstance(name, int) else str(name).replace("$", r"\$") for name in margins
        )
        axes.set(xlim=x_range, ylim=y_range, xlabel=x_name, ylabel=y_name)
        self._axes = axes
        self._shares = [
            axes.text(
                0.02 + 0.96 * x,
                0.02 + 0.96 * y,
                "",
                ha=("left", "right")[x],
                va=("bottom", "top")[y],
                transform=axes.transAxes,
                size=12,
            )
            for x, y in _CORNERS
        ]
        self.slider = Slider(track, "p", 0, 1, valinit=probability, valstep=0.01, valfmt="%.2f")
        track.set_title("Concordance probability: both above their medians, or both below", size=10)
        self.slider.on_changed(self._update)
        self._update(probability)

    @property
    def probability(self) -> float:
        return float(self.slider.val)

    def _update(self, probability: float) -> None:
        # The same normals at every setting, so that points glide rather than jump.
        r, (first, noise) = float(to_correlation(probability)), self._normals
        pair = first, r * first + np.sqrt(1 - r * r) * noise
        self.sample = np.column_stack([margin.ppf(ndtr(z)) for margin, z in zip(self._margins, pair, strict=True)])
        self._points.set_offsets(self.sample)
        shares = [float(((self.sample > self._medians) == corner).all(axis=1).mean()) for corner in _CORNERS]
        for text, share in zip(self._shares, shares, strict=True):
            text.set_text(f"{share:.0%}")
        self._axes.set_title(f"r = {r:.2f}; {shares[0] + shares[2]:.0%} of the sample is concordant (lines: medians)")
        self.figure.canvas.draw_idle()


def concordance_slider(
    margins: Any, probability: float = 0.5, *, medians: Sequence[float] | None = None, size: int = 2000, rng: Seed = 0
) -> ConcordanceSlider:
    """Open a slider for the concordance probability over a live joint sample (Oakley 2020).

    Parameters
    ----------
    margins : sequence or mapping
        Two fits or SciPy distributions.
    probability : float
        Where the slider starts.
    medians : pair of float, optional
        The expert's own; by default the margins'.
    size : int
        The number of points.
    rng : Generator or int, optional
        The random stream, or its seed.

    Returns
    -------
    ConcordanceSlider
        Keep it, and call `matplotlib.pyplot.show()`. Its `probability` is the current choice.

    Examples
    --------
    >>> from scipy import stats
    >>> concordance_slider([stats.norm(), stats.gamma(2)], 0.5).probability
    0.5
    """
    named = named_margins(margins)
    lines = finite_array("medians", [each.ppf(0.5) for each in named.values()] if medians is None else medians, 1)
    if len(named) != 2 or len(lines) != 2:
        raise InputError(f"The slider shows two quantities, got {len(named)} margins and {len(lines)} medians.")
    normals = generator(rng).standard_normal((2, whole_number("size", size)))
    return ConcordanceSlider(named, real_number("probability", probability, 0, 1), lines, normals)
