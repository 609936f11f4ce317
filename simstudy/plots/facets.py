"""How a declared figure's strata are split into panels and series."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from simstudy.analysis import rounding
from simstudy.analysis.declared import check_figure
from simstudy.analysis.estimates import Estimate
from simstudy.analysis.long_view import MANY_ESTIMANDS
from simstudy.analysis.meanings import measure_label, nominal_values
from simstudy.analysis.results import Results
from simstudy.analysis.strata import Stratum, levels_in_order, select
from simstudy.errors import InputError, counted, listing
from simstudy.plots import style, texts
from simstudy.study import schema
from simstudy.study.grid import level_text
from simstudy.study.keys import keys_of
from simstudy.support.checks import Array

_MOST_PANELS = 100
_MOST_IN_A_LEGEND_COLUMN, _LETTERS_IN_A_LEGEND = 14, 32


@dataclass(frozen=True)
class Series:
    """One colour of a figure: a value, at one level of the hue."""

    number: int
    label: str
    value: str
    hue: str
    colour: Any

    @property
    def marker(self) -> str:
        return style.MARKERS[self.number % len(style.MARKERS)]

    @property
    def dashes(self) -> str:
        return style.DASHES[self.number % len(style.DASHES)]


def split(strata: Sequence[Stratum], factor: str | None) -> dict[str, list[Stratum]]:
    groups: dict[str, list[Stratum]] = {}
    known: dict[int, str] = {}  # strata share their levels' objects
    for stratum in strata:
        if id(level := stratum.levels[factor] if factor else "") not in known:
            known[id(level)] = level_text(level)
        groups.setdefault(known[id(level)], []).append(stratum)
    return groups


class Facets:
    def __init__(self, results: Results, spec: schema.Figure) -> None:
        self.results, self.study, self.spec, self.statistics = results, results.study, spec, results._statistics
        shown = check_figure(self.study, spec, self.statistics.names)
        usual = ["coverage" if spec.kind == "zip" else "estimate"][: len(shown)]
        self.values = spec.y if spec.kind != "zip" and spec.y else usual
        self.shown = dict(zip(self.values, shown, strict=True))
        factors = [spec.x, spec.by, spec.hue, spec.col, spec.row, *spec.where]
        # Past some number, a panel or a figure for each estimand could not be read.
        self._pools_estimands = (
            "estimand" not in factors
            and any(map(self.statistics.is_by_estimand, shown))
            and len(self.statistics.view.estimands)
            > (_MOST_PANELS if self.study.figures is not None else MANY_ESTIMANDS)
        )
        self.strata = select(self.statistics.strata_for(shown, factors, self._pools_estimands), spec.where, self.study)
        if spec.kind == "zip":
            self.strata = [each for each in self.strata if not spec.y or each.method in spec.y]
        if spec.kind == "scatter":
            self.strata = [each for each in self.strata if each.method != self.baseline_of(each)]
        if spec.kind == "zip" or (spec.kind == "scatter" and shown[0].score):
            self.strata = [each for each in self.strata if any(self.items(value, [each]).size for value in self.values)]
        self._unnamed = {"simulator", self.study.method_factor, "estimand"} - self.study.factors.keys()
        self.is_grey = spec.style == "black_and_white"
        self.has_pooled_cells = False
        self.notes: list[str] = []  # for below the figure
        self.labels = self.study.labels | spec.labels
        self.panel_size = 3.4, 2.8
        self.figure = Figure()
        self.legend: dict[int, Any] = {}

    def items(self, value: str, strata: Sequence[Stratum]) -> Array:
        """The items of these strata for which a value is defined."""
        items = self.statistics.items_of(self.shown[value], strata)
        return items[self.statistics.is_defined(self.shown[value])[items]]

    def baseline_of(self, stratum: Stratum) -> str:
        return self.study.analyses[stratum.method or ""].versus or next(iter(self.study.analyses))

    def placed(self) -> Iterator[tuple[str, "Facets"]]:
        """Methods and estimands that are told apart take a free colour or panel, or else a figure each."""
        spec = self.spec
        own = [name for name in (self.study.method_factor, "estimand") if name not in self.study.factors]
        used = {spec.x, spec.by, spec.hue, spec.col, spec.row}
        is_shown = any(each.is_of_methods for each in self.shown.values()) and spec.kind != "effects"
        name = next((each for each in own if is_shown and each not in used and len(self.levels(each)) > 1), None)
        if name is None:
            yield "", self
            return
        slots = ["hue"] * (name != "estimand" and spec.kind != "scatter") + ["row" if spec.col else "col", "col"]
        if spec.kind == "curve" and not spec.x and len(self.study.drawn) > 1:  # the drawn factors take the columns
            slots = ["row" if slot == "col" else slot for slot in slots]
        free = [slot for slot in slots if slot in keys_of(schema.Figure, spec.kind) and getattr(spec, slot) is None]
        changes: dict[str, Any] = (
            {"": {free[0]: name}}
            if free
            else {
                f"_{text}": {
                    "where": {**spec.where, name: level},
                    "title": ": ".join(filter(None, [spec.title, self.label(level)])),
                }
                for text, level in self.levels(name).items()
            }
        )
        for suffix, change in changes.items():
            yield from ((suffix + more, each) for more, each in Facets(self.results, replace(spec, **change)).placed())

    @cached_property
    def series(self) -> list[Series]:
        hues = self.levels(self.spec.hue)
        pairs = [(value, hue) for value in self.values for hue in hues]
        return [
            Series(number, self._series_label(value, hues[hue]), value, hue, colour)
            for number, ((value, hue), colour) in enumerate(
                zip(pairs, style.colours(len(pairs), self.is_grey), strict=True)
            )
        ]

    def estimate(self, value: str, strata: Sequence[Stratum]) -> Estimate:
        self.has_pooled_cells |= any(each.unit != strata[0].unit for each in strata)
        return self.statistics.pooled(self.shown[value], strata)

    def present(self, value: str, strata: Sequence[Stratum]) -> Array:
        return self.statistics.raw_values(self.shown[value], strata)

    def nominal(self) -> list[float]:
        """What the statistic should be, if all that are shown agree on that."""
        found: set[float | None] = set()
        for statistic in self.shown.values():
            found |= nominal_values(self.statistics, statistic, self.statistics.items_of(statistic, self.strata))
        return [each for each in found if each is not None and len(found) == 1]

    def levels(self, factor: str | None) -> dict[str, Any]:
        """The levels that occur, by their text, in the study's order."""
        if factor is None:
            return {"": None}
        found = {level_text(stratum.levels[factor]): stratum.levels[factor] for stratum in self._first_of_each(factor)}
        order = levels_in_order(factor, self.study)
        if factor in self.study.drawn:
            return found
        if factor in self.study.tuning_factors.values():  # its labels lack the tuning values that are shown apart
            apart = [self.spec.x, self.spec.by, self.spec.hue, self.spec.col, self.spec.row, *self.spec.where]
            order = [self.study.variant(factor, label).label(without=list(filter(None, apart))) for label in order]
        in_order = [text for text in [*map(level_text, order), *found] if text in found]
        return {text: rounding.as_meant(found[text], order) for text in in_order}

    def _first_of_each(self, factor: str) -> list[Stratum]:
        return list({id(each.levels[factor]): each for each in self.strata if factor in each.levels}.values())

    def label(self, name: Any) -> str:
        written = self.labels.get(level_text(name))
        return texts.plain(name) if written is None else texts.with_mathematics(written)

    def _series_label(self, value: str, hue: Any) -> str:
        heads = [each.partition(".")[0] for each in self.values]
        short = value.partition(".")[0] if len(set(heads)) == len(heads) and value not in self.labels else value
        parts = [short] * (len(self.values) > 1) + [hue] * bool(self.spec.hue)
        return ", ".join(map(self.label, parts))

    def value_label(self, is_statistic: bool = False) -> str:
        if self.spec.label is not None:
            return texts.with_mathematics(self.spec.label)
        if len(self.values) == 1 and (self.values[0] in self.labels or not is_statistic):
            return ("Mean " if is_statistic and self.values[0] in self.results._table.values else "") + self.label(
                self.values[0]
            )
        if is_statistic:
            first, *others = self.shown.values()
            tails = dict.fromkeys(measure_label(each) for each in self.shown.values())
            head = first.column or ".".join(filter(None, [first.method, first.role, first.score]))
            return ", ".join(tails) + ("" if others or not head else f" of {self.label(head)}")
        return ", ".join(dict.fromkeys(self.label(value.rpartition(".")[2]) for value in self.values))

    def of(self, series: Series, strata: Sequence[Stratum]) -> list[Stratum]:
        return split(strata, self.spec.hue).get(series.hue, [])

    def panels(
        self, width: float = 3.4, height: float = 2.8, share_x: Any = True, each_times: int = 1
    ) -> Iterator[tuple[Axes, list[Stratum]]]:
        """A lone `col` with many levels wraps into rows. With `each_times`, so many panels have the same strata."""
        row, col = self.spec.row, self.spec.col
        rows, columns = self.levels(row), self.levels(col)
        if (count := len(rows) * len(columns) * each_times) > _MOST_PANELS:
            raise InputError(f"A figure would have {count} panels. Narrow it with where:, or use x or hue.")
        across = (
            len(columns) * each_times
            if row or count <= 4
            else math.ceil(count / math.ceil(count / (4 if count < 17 else 6)))
        )
        share_y = self.spec.share_y
        self.figure, grid = style.panels(
            math.ceil(count / across), across, width, height, sharex=share_x, sharey=share_y
        )
        self.resize(*grid.shape)
        for spare in range(count, grid.size):
            grid.flat[spare].remove()
            grid.flat[spare - across].tick_params(labelbottom=True)
        by_row = split(self.strata, row)
        for axes, (r, c) in zip(
            grid.flat, [(r, c) for r in rows for c in columns for _ in range(each_times)], strict=False
        ):
            names = [(name, level) for name, level in ((row, rows[r]), (col, columns[c])) if name]
            titles = [
                self.label(level) if name in self._unnamed else f"{self.label(name)} = {self.label(level)}"
                for name, level in names
            ]
            room = texts.letters_in(self.panel_size[0], 9.5)
            separator = ", " if texts.length(", ".join(titles)) <= room else "\n"
            axes.set_title(texts.wrapped(separator.join(titles), room))
            yield axes, split(by_row[r], col).get(c, [])

    def resize(self, rows: int, columns: int) -> None:
        """Give a new figure the size that is asked for, and note how large its panels are."""
        if self.spec.size:
            self.figure.set_size_inches(self.spec.size[0], self.spec.size[1])
        width, height = self.figure.get_size_inches()
        for_legend = 1.2 if self.spec.size and len(self.series) > 1 else 0
        self.panel_size = max((width - 0.8 - for_legend) / columns, 0.5), max((height - 0.7) / rows, 0.5)

    def tick_levels(self, axis: Any, factor: str | None, room: int = 25) -> None:
        """Label positions 0, 1, … with a factor's levels, thinned and slanted as their number needs."""
        labels = [self.label(level) if factor else "" for level in self.levels(factor).values()]
        step = math.ceil(len(labels) / room)
        inches = self.panel_size[0] - 0.4
        crowded = axis.axis_name == "x" and max(map(texts.length, labels)) * len(labels[::step]) * 0.085 > inches
        if axis.axis_name == "y" or len(labels[::step]) * 0.55 < inches:  # there is room for a second line
            labels = [texts.wrapped(each, 28) for each in labels]
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axis.set_ticks(range(0, len(labels), step), labels[::step], **slant)

    def finish(self, x_label: str | None, y_label: str) -> Figure:
        """With None, each panel keeps the label that it has."""
        figure, (width, height) = self.figure, self.panel_size
        panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
        for axes in panels:
            place = axes.get_subplotspec()
            assert place is not None
            if place.is_first_col():
                axes.set_ylabel(texts.wrapped(y_label, texts.letters_in(height - 0.2, 9)))
            is_lowest = panels.index(axes) + place.get_gridspec().ncols >= len(panels)
            if x_label is None or is_lowest:
                axes.set_xlabel(
                    texts.wrapped(axes.get_xlabel() if x_label is None else x_label, texts.letters_in(width, 9))
                )
            if self.spec.log_y:
                axes.set_yscale("log")
        self._make_room_for_labels(panels)
        if len(self.series) > 1 and self.legend:
            self._add_legend()
        letters = texts.letters_in(figure.get_figwidth() - 0.2, 1)
        if self.spec.title:
            figure.suptitle(texts.wrapped(texts.with_mathematics(self.spec.title), letters // 11))
        if notes := [texts.wrapped(each, int(letters / 7.5)) for each in [*self.notes, *self._footnotes()]]:
            text = figure.supxlabel("\n".join(notes), size=7.5, color="0.3").get_text()
            self._grow(0, 0.05 + 0.14 * len(text.split("\n")))
        return figure

    def _grow(self, width: float, height: float) -> None:
        """By so many inches, unless the user has given a size."""
        if not self.spec.size:
            self.figure.set_size_inches(*(self.figure.get_size_inches() + (width, height)))

    def _make_room_for_labels(self, panels: list[Axes]) -> None:
        """Long labels would otherwise take their room from the panels, and could leave them none."""

        def lines(text: str) -> int:
            return text.count("\n")

        def longest(axis: Any) -> int:
            is_by_hand = isinstance(axis.get_major_locator(), FixedLocator)
            return (
                max((texts.length(each.get_text()) for each in axis.get_ticklabels()), default=0) if is_by_hand else 0
            )

        first, last = panels[0], panels[-1]
        rows = first.get_gridspec().nrows  # type: ignore[union-attr]
        is_slanted = longest(last.xaxis) and any(each.get_rotation() for each in last.get_xticklabels())
        left = 0.075 * max(longest(first.yaxis) - 8, 0) + 0.16 * max(lines(first.get_ylabel()) - 1, 0)
        below = 0.05 * max(longest(last.xaxis) - 8, 0) * bool(is_slanted) + 0.16 * lines(last.get_xlabel())
        self._grow(left, below + 0.17 * rows * max(lines(axes.get_title()) for axes in panels))

    def _add_legend(self) -> None:
        shown, hue = [self.series[number] for number in sorted(self.legend)], self.spec.hue
        labels = [texts.wrapped(each.label, _LETTERS_IN_A_LEGEND) for each in shown]
        title = texts.wrapped(self.label(hue), _LETTERS_IN_A_LEGEND) if hue and hue not in self._unnamed else ""
        columns = math.ceil(len(shown) / _MOST_IN_A_LEGEND_COLUMN)
        lines = sum(each.count("\n") + 1 for each in [*labels, title])
        needed = (0.15 * lines + 0.065 * len(labels)) / columns + 0.5 + 0.5 * bool(self.spec.title)
        if self.spec.size:
            columns *= math.ceil(needed / self.figure.get_figheight())
        self.figure.legend(
            [self.legend[each.number] for each in shown],
            labels,
            title=title or None,
            loc="outside right center",
            ncols=columns,
            handlelength=3 if self.is_grey else 2,  # long enough to show the dashes
        )
        width = (0.6 + 0.07 * max(map(texts.length, [*labels, title]))) * columns
        self._grow(width, max(needed - self.figure.get_figheight(), 0))

    def _footnotes(self) -> list[str]:
        """What a reader must know of the pooling."""
        notes = [f"Pooled over {len(self.statistics.view.estimands):,} estimands."] if self._pools_estimands else []
        if self.has_pooled_cells and self.study.figures is None and self.spec.kind in ("line", "lollipop"):
            placed = {self.spec.x, self.spec.hue, self.spec.col, self.spec.row}
            placed |= {name for group in self.study.together if placed & set(group) for name in group}
            pooled = [
                name for name in [*self.study.factors, "simulator"] if name not in placed and len(self.levels(name)) > 1
            ]
            notes += [f"Pooled over {', '.join(map(self.label, pooled))}."] * bool(pooled)
        if not self.has_pooled_cells or len(self.levels(self.study.method_factor)) < 2:
            return notes
        units = [each.unit for each in self.strata]
        lacking: dict[str, int] = {}
        for statistic in self.shown.values():
            for method, gaps in self.statistics.gaps(statistic).items():
                if count := int(np.isin(gaps, units).sum()):
                    lacking[method] = max(lacking.get(method, 0), count)
        if lacking:
            which = listing(f"{self.label(method)} lacks {counted(count, 'cell')}" for method, count in lacking.items())
            notes.append(f"Pooled values are not like for like: {which}.")
        return notes

    def reference_lines(self, axes: Axes, default: Sequence[float] = ()) -> None:
        for height in default if self.spec.reference is None else self.spec.reference:
            axes.axhline(height, **style.REFERENCE_LINE)
            if (place := axes.get_subplotspec()) and place.is_last_col():
                axes.annotate(
                    f" {height:g}", (1, height), xycoords=axes.get_yaxis_transform(), va="center", size=7.5, color="0.3"
                )
