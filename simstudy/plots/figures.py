"""Drawing and saving a sweep's figures."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

from simstudy.analysis.functions import call_on_results
from simstudy.analysis.results import Results
from simstudy.errors import InputError
from simstudy.plots import curves, distributions, methods, statistics, style
from simstudy.plots.facets import Facets
from simstudy.study import schema
from simstudy.study.keys import Plugin

_KINDS: dict[str, Callable[[Facets], Figure | None]] = {
    "box": distributions.box,
    "ecdf": distributions.ecdf,
    "qq": distributions.qq,
    "zip": methods.zip_plot,
    "lollipop": methods.lollipop,
    "scatter": methods.scatter,
    "line": statistics.line,
    "curve": curves.curve,
    "heatmap": statistics.heatmap,
    "nested_loop": statistics.nested_loop,
    "effects": statistics.effects,
}


def draw(results: Results, entry: schema.Figure | Plugin) -> Iterator[tuple[str, Figure]]:
    """The figures of one entry by name; none if the sweep lacks its cells."""
    drawn: Any
    if isinstance(entry, schema.Figure):
        name = entry.name or "_".join([entry.kind, *entry.y[:1], *(["by", entry.x] if entry.x else [])])
        placed = Facets(results, entry).placed()
        drawn = {name + suffix: _KINDS[entry.kind](facets) for suffix, facets in placed if facets.strata}
    else:
        name, drawn = call_on_results(entry, results)
    for label, figure in drawn.items() if isinstance(drawn, Mapping) else [(name, drawn)]:
        if not isinstance(figure, Figure | None):
            raise InputError(f"{name} returned {type(figure).__name__}. Return a Figure, a mapping of them or None.")
        if figure is not None:
            yield str(label), figure


class Rendered(NamedTuple):
    label: str
    files: dict[str, bytes]  # by suffix
    lacks_letters: bool


def render(results: Results, entry: Any) -> list[Rendered]:
    found = []
    with mpl.rc_context(style.settings()), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for label, figure in draw(results, entry):
            files = as_files(figure, mark(figure, results))
            found.append(Rendered(label, files, any("missing from font" in str(each.message) for each in caught)))
            caught.clear()
    return found


def as_files(figure: Figure, area: Bbox | None = None, suffixes: Sequence[str] = ("png", "pdf")) -> dict[str, bytes]:
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine("none")  # laid out once is enough
    files = {suffix: io.BytesIO() for suffix in suffixes}
    with _without_layout_tables():
        for suffix, file in files.items():
            metadata = {"CreationDate": None} if suffix == "pdf" else {}
            figure.savefig(file, format=suffix, metadata=metadata, bbox_inches=area)
    return {suffix: file.getvalue() for suffix, file in files.items()}


@contextlib.contextmanager
def _without_layout_tables() -> Iterator[None]:
    """Leave kerning and ligature tables out of embedded fonts. A PDF places each glyph itself, and never reads them.

    Cutting them down takes two thirds of a PDF's time. matplotlib has no option for this, so fontTools' default is
    changed for the moment. If a later version keeps that elsewhere, saving is only slower.
    """
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    count = len(dropped)
    dropped += ["GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        del dropped[count:]


def mark(figure: Figure, results: Results) -> Bbox | None:
    """Say on a figure that its run is quick or partial. Returns the area that takes the words in, if they lie outside.

    A figure that lays itself out makes room for them. Any other gets them below, where nothing can be in the way.
    """
    lines = ["Quick run: not the full design"] * (results.study.size == "quick")
    lines += [results.provenance["partial"]] if "partial" in results.provenance else []
    if not lines:
        return None
    (width, height), room, engine = figure.get_size_inches(), 0.03 + 0.14 * len(lines), figure.get_layout_engine()
    look: dict[str, Any] = {"ha": "right", "color": style.RED, "size": 8, "in_layout": False}
    if (
        isinstance(figure, style.StyledFigure)
        and isinstance(engine, ConstrainedLayoutEngine)
        and not figure.get_supxlabel()
    ):
        engine.set(rect=(0, room / height, 1, 1 - room / height))
        figure.text(0.995, 0.02 / height, "\n".join(lines), va="bottom", **look)
        return None
    if figure.get_supxlabel():
        figure.supxlabel("\n".join([figure.get_supxlabel(), *lines]), size=7.5, color="0.3")
        return None
    figure.text(0.995, 0, "\n".join(lines), va="top", **look)
    return Bbox.from_extents(0, -room, width, height)
