"""`simstudy.plot`, and whether the default figures can be read."""

import itertools

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from PIL import Image

import simstudy
from simstudy.plots import defaults, figures, style

LONG = " with a name that goes on and on"


def analysed(methods, factors, padding=""):
    """The last factor matters most."""
    names = [f"factor {letter}{padding}" for letter in "abcde"[:factors]]
    levels = [[f"level {each}{padding}" for each in range(3 if position == 0 else 2)] for position in range(factors)]
    index = pd.MultiIndex.from_product([*levels, [f"method {each}{padding}" for each in range(methods)], range(30)])
    rows = index.to_frame(index=False, name=[*names, "method", "rep"])
    noise = np.random.default_rng(1).normal(size=len(rows))
    rows = rows.assign(b=noise + index.codes[factors - 1] + 0.02 * index.codes[factors], se=1.0)
    options = {"estimate": "b", "se": "se", "truth": 0.5, "method": "method", "replication": "rep"}
    results = simstudy.analyse(rows, overrides=["figures=[]"], by=names, **options)
    return simstudy.Results(results.frame, {**results.config, "figures": None}, results.provenance, results.path)


def clashes(figure):
    """Pairs of texts that overlap, and texts that leave the figure or lie under the legend."""
    canvas = FigureCanvasAgg(figure)
    drawn = []
    with pytest.MonkeyPatch.context() as patch:
        draw = Text.draw
        patch.setattr(Text, "draw", lambda text, renderer: (drawn.append(text), draw(text, renderer)))
        canvas.draw()
    shown = [each for each in dict.fromkeys(drawn) if each.get_visible() and each.get_text().strip()]
    boxes = {each: each.get_window_extent().padded(-1.5) for each in shown}
    found = [
        each.get_text()
        for each, box in boxes.items()
        if not all(figure.bbox.contains(*end) for end in (box.min, box.max))
    ]
    upright = [each for each in shown if each.get_rotation() % 90 == 0]  # a slanted text's box is mostly empty
    found += [
        (one.get_text(), other.get_text())
        for one, other in itertools.combinations(upright, 2)
        if boxes[one].overlaps(boxes[other])
    ]
    return found + [f"panel of {axes.bbox.size}" for axes in figure.axes if axes.axison and min(axes.bbox.size) < 45]


@pytest.mark.slow
@pytest.mark.parametrize(("methods", "factors", "padding"), list(itertools.product([2, 12], [1, 5], ["", LONG])))
def test_nothing_overlaps_or_is_cut_off_in_the_default_figures(methods, factors, padding):
    results = analysed(methods, factors, padding)
    entries = [each for each in defaults.entries(results) if each.kind == "effects" or each.y == ["coverage"]]
    with mpl.rc_context(style.settings()):
        drawn = [figure for entry in entries for _, figure in figures.draw(results, entry)]
    assert drawn and [clashes(figure) for figure in drawn] == [[]] * len(drawn)


def test_the_factor_that_matters_most_is_the_default_figures_axis():
    first = defaults.entries(analysed(2, 5))[0]
    assert (first.kind, first.y, first.x) == ("lollipop", ["bias"], "factor e")


@pytest.mark.parametrize("kind", ["line", "lollipop", "box", "heatmap", "zip", "scatter", "effects", "nested_loop"])
def test_each_kind_takes_a_size_and_can_be_grey_and_leaves_the_settings_alone(kind):
    results = analysed(3, 2)
    keys = {
        "y": "estimate" if kind == "box" else "bias",
        **({"x": "factor a"} if kind in ("line", "lollipop", "box") else {}),
    }
    keys = {"heatmap": {**keys, "x": "factor a", "by": "method"}, "zip": {}, "scatter": {}}.get(kind, keys)
    before = dict(mpl.rcParams)
    figure = simstudy.plot(results, kind, size=(7, 3), style="black_and_white", **keys)
    figure.savefig("f.png", dpi=100)
    pixels = np.asarray(Image.open("f.png").convert("RGB")).astype(int)
    assert pixels.shape[:2] == (300, 700) and np.ptp(pixels, axis=2).max() == 0 and dict(mpl.rcParams) == before


def test_labels_take_mathematics_and_prices_stay_text():
    labels = {"factor a": r"$\tau^2$", "method 0": "$5 to $10", "method 1": r"$\nosuchcommand$"}
    figure = simstudy.plot(analysed(2, 1), "line", y="bias", x="factor a", labels=labels, label=r"Bias of $\hat\beta$")
    assert figure.axes[0].get_xlabel() == r"$\tau^2$" and figure.axes[0].get_ylabel().startswith(r"Bias of $\hat\beta$")
    assert [each.get_text() for each in figure.legends[0].get_texts()] == [r"\$5 to \$10", r"\$\nosuchcommand\$"]
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("lines", {}, "Did you mean 'line'"),
        ("line", {"y": "bias", "x": "factor a", "colour": "method"}, "Unknown key"),
        ("line", {"y": "bias", "x": "factor a", "where": {"factor a": "none"}}, "nothing to draw"),
        (
            "heatmap",
            {"y": "bias", "x": "factor a", "by": "factor b", "col": "simulator", "row": "simulator"},
            "2 figures",
        ),
        ("curve", {"y": "bias"}, "along a drawn factor"),
        ("line", {"y": "bias", "x": "factor a", "size": [4]}, "width and height"),
    ],
)
def test_what_cannot_be_drawn_is_refused(kind, keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.plot(analysed(2, 2), kind, **keys)
