"""`plot`, which gives a user one of a sweep's figures to change and to save."""

from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from simstudy.analysis.results import Results
from simstudy.errors import InputError, brief, listing
from simstudy.plots import figures, style
from simstudy.study import schema
from simstudy.study.keys import read
from simstudy.study.objects import as_plain_config


def plot(results: Results, kind: str, **keys: Any) -> Figure:
    """Draw one figure of a finished sweep, without saving it.

    Parameters
    ----------
    results : Results
        From `run`, `load` or `analyse`.
    kind : str
        Such as "line", "lollipop" or "zip".
    **keys
        The other keys of an entry of `figures`, such as `y`, `x`, `hue`, `where`, `labels`, `size` and `style`.

    Returns
    -------
    matplotlib.figure.Figure
        It shows in a notebook, and `savefig` writes it. matplotlib's own settings are left as they were.

    Examples
    --------
    >>> import simstudy
    >>> study = {"factors": {"n": [5, 20]}, "source": lambda n, rng: rng.normal(size=n), "truth": 0}
    >>> study["methods"] = {"mean": lambda sample: {"estimate": sample.mean()}}
    >>> results = simstudy.run(study, "figures=[]", "tracking=off", "jobs=1")
    >>> figure = simstudy.plot(results, "line", y="rmse", x="n", labels={"n": "$n$"}, size=(4, 3))
    >>> figure.axes[0].set_title("The sample mean").get_text()
    'The sample mean'
    """
    if not isinstance(results, Results):
        raise InputError(f"plot takes the results of run, load or analyse first, got {brief(results)}.")
    spec = read(schema.Figure, as_plain_config({"kind": kind, **keys}), "the figure")
    results._warn_of_problems()
    with mpl.rc_context(style.settings()):
        drawn = dict(figures.draw(results, spec))
    if not drawn:
        raise InputError("There is nothing to draw: no cell has these values. Check y and where.")
    if len(drawn) > 1:
        raise InputError(
            f"These keys make {len(drawn)} figures ({listing(drawn, 4)}), since the methods or estimands have no place "
            "left in one. Choose one with where, or free hue, col or row."
        )
    [figure] = drawn.values()
    figures.mark(figure, results)
    return figure
