"""Drawing and saving a sweep's figures."""

import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from simstudy.analysis.functions import call_on_results
from simstudy.analysis.results import Results
from simstudy.errors import InputError
from simstudy.plots import distributions, methods, statistics, style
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
            files = as_files(figure, _marked_quick(figure) if results.study.size == "quick" else None)
            found.append(Rendered(label, files, any("missing from font" in str(each.message) for each in caught)))
            caught.clear()
    return found


def as_files(figure: Figure, area: Bbox | None = None, suffixes: Sequence[str] = ("png", "pdf")) -> dict[str, bytes]:
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine("none")  # laid out once is enough
    files = {suffix: io.BytesIO() for suffix in suffixes}
    for suffix, file in files.items():
        figure.savefig(
            file, format=suffix, metadata={"CreationDate": None} if suffix == "pdf" else {}, bbox_inches=area
        )
    return {suffix: file.getvalue() for suffix, file in files.items()}


def _marked_quick(figure: Figure) -> Bbox:
    """Write below the figure, where nothing can be in the way, and return the area that takes it in."""
    figure.text(
        0.995, 0, "Quick run: not the full design", ha="right", va="top", color=style.RED, size=8, in_layout=False
    )
    return Bbox.from_extents(0, -0.17, *figure.get_size_inches())
