"""How a declared figure's blocks are split into panels and series."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.analysis.declared import check_figure
from simstudy.analysis.estimates import Estimate
from simstudy.analysis.names import Statistic
from simstudy.analysis.performance import MEASURES
from simstudy.analysis.results import Results
from simstudy.analysis.screening import Part
from simstudy.analysis.table import Block, select
from simstudy.errors import InputError
from simstudy.plots import style
from simstudy.study import schema
from simstudy.study.grid import level_text
from simstudy.study.keys import keys_of
from simstudy.support.checks import Array

_MOST_PANELS = 100
_CENTRED = ("bias", "relative_bias", "median_bias", "relative_precision", "relative_se_error")
_WORDS = {"i": "I", "se": "SE", "mse": "MSE", "rmse": "RMSE"}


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


def measure_label(statistic: Statistic) -> str:
    words = [_WORDS.get(word, word) for word in statistic.measure.split("_")]
    unit = " (%)" if statistic.measure in ("relative_precision", "relative_se_error") else ""
    return " ".join(words) + unit + (f" at {statistic.alpha:g}" if statistic.alpha else "")


def split(blocks: Sequence[Block], factor: str | None) -> dict[str, list[Block]]:
    groups: dict[str, list[Block]] = {}
    texts: dict[int, str] = {}  # blocks share their levels' objects
    for block in blocks:
        if id(level := block.levels[factor] if factor else "") not in texts:
            texts[id(level)] = level_text(level)
        groups.setdefault(texts[id(level)], []).append(block)
    return groups


class Facets:
    def __init__(self, results: Results, spec: schema.Figure) -> None:
        self.results, self.study, self.spec, self.statistics = results, results.study, spec, results._statistics
        shown = check_figure(self.study, spec, results._table.values)
        self.values = (
            spec.y
            if spec.kind != "zip" and spec.y
            else ["coverage" if spec.kind == "zip" else "estimate"][: len(shown)]
        )
        self.shown = dict(zip(self.values, shown, strict=True))
        factors = [spec.x, spec.by, spec.hue, spec.col, spec.row, *spec.where]
        self.blocks = select(self.statistics.blocks_for(shown, factors), spec.where)
        if spec.kind == "zip":
            self.blocks = [
                each for each in self.blocks if (not spec.y or each.method in spec.y) and self.has("coverage", each)
            ]
        if spec.kind == "scatter":
            self.blocks = [each for each in self.blocks if each.method != self.reference_of(each)]
        self._unnamed = {"simulator", self.study.method_factor, "estimand"} - self.study.factors.keys()
        self.figure = Figure()
        self.legend: dict[int, Any] = {}

    def has(self, measure: str, block: Block) -> bool:
        return MEASURES[measure].is_possible(self.statistics.roles(Part(block.method, block.estimand)))

    def reference_of(self, block: Block) -> str:
        return self.study.analyses[block.method or ""].versus or next(iter(self.study.analyses))

    def placed(self) -> Iterator[tuple[str, "Facets"]]:
        """Methods and estimands are never pooled unasked. They take a free colour or panel, or else a figure each."""
        spec = self.spec
        own = [name for name in (self.study.method_factor, "estimand") if name not in self.study.factors]
        used = {spec.x, spec.by, spec.hue, spec.col, spec.row}
        is_shown = any(each.is_of_methods for each in self.shown.values()) and spec.kind != "effects"
        name = next((each for each in own if is_shown and each not in used and len(self.levels(each)) > 1), None)
        if name is None:
            yield "", self
            return
        slots = ["hue"] * (name != "estimand" and spec.kind != "scatter") + ["row" if spec.col else "col", "col"]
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
            for number, ((value, hue), colour) in enumerate(zip(pairs, style.colours(len(pairs)), strict=True))
        ]

    def estimate(self, value: str, blocks: Sequence[Block]) -> Estimate:
        return self.statistics.pooled(self.shown[value], blocks)

    def present(self, value: str, blocks: Sequence[Block]) -> Array:
        return self.statistics.raw_values(self.shown[value], blocks)

    def nominal(self) -> list[float]:
        """What the statistic should be, if all that are shown agree on that."""
        found: set[float | None] = set()
        for each in self.shown.values():
            if each.measure in ("coverage", "bias_eliminated_coverage"):
                groups = self.statistics.units_by_part(each, self.blocks).items()
                roles = self.statistics.assignment.roles
                found |= {
                    level
                    for part, units in groups
                    for level in roles[part.method or ""][part.estimand or ""]["level"].numbers[units].tolist()
                }
            else:
                found.add(
                    (each.alpha or self.study.alpha)
                    if each.measure == "type_i_error"
                    else 0
                    if each.measure in _CENTRED
                    else None
                )
        return [each for each in found if each is not None and len(found) == 1]

    def levels(self, factor: str | None) -> dict[str, Any]:
        """The levels that occur, by their text, in the study's order."""
        if factor is None:
            return {"": None}
        found = {level_text(block.levels[factor]): block.levels[factor] for block in self._first_of_each(factor)}
        known = {"simulator": list(self.study.simulators), self.study.method_factor: list(self.study.analyses)}
        order = (known | self.study.factors).get(factor, [])
        return {text: found[text] for text in [*map(level_text, order), *found] if text in found}

    def _first_of_each(self, factor: str) -> list[Block]:
        return list({id(each.levels[factor]): each for each in self.blocks if factor in each.levels}.values())

    def label(self, name: Any) -> str:
        return style.plain(self.study.labels.get(level_text(name), name))

    def _series_label(self, value: str, hue: Any) -> str:
        heads = [each.partition(".")[0] for each in self.values]
        short = value.partition(".")[0] if len(set(heads)) == len(heads) and value not in self.study.labels else value
        parts = [short] * (len(self.values) > 1) + [hue] * bool(self.spec.hue)
        return ", ".join(map(self.label, parts))

    def value_label(self, is_statistic: bool = False) -> str:
        if self.spec.label is not None:
            return style.plain(self.spec.label, 90)
        if len(self.values) == 1 and (self.values[0] in self.study.labels or not is_statistic):
            return ("Mean " if is_statistic and self.values[0] in self.results._table.values else "") + self.label(
                self.values[0]
            )
        if is_statistic:
            first, *others = self.shown.values()
            tails = dict.fromkeys(measure_label(each) for each in self.shown.values())
            head = first.column or ".".join(filter(None, [first.method, first.role]))
            return ", ".join(tails) + ("" if others or not head else f" of {self.label(head)}")
        return ", ".join(dict.fromkeys(self.label(value.rpartition(".")[2]) for value in self.values))

    def of(self, series: Series, blocks: Sequence[Block]) -> list[Block]:
        return split(blocks, self.spec.hue).get(series.hue, [])

    def panels(
        self, width: float = 3.4, height: float = 2.8, share_x: Any = True
    ) -> Iterator[tuple[Axes, list[Block]]]:
        """A lone `col` with many levels wraps into rows."""
        row, col = self.spec.row, self.spec.col
        rows, columns = self.levels(row), self.levels(col)
        if (count := len(rows) * len(columns)) > _MOST_PANELS:
            raise InputError(f"A figure would have {count} panels. Narrow it with where:, or use x or hue.")
        across = len(columns) if row or count <= 4 else math.ceil(count / math.ceil(count / (4 if count < 17 else 6)))
        share_y = self.spec.share_y
        self.figure, grid = style.panels(
            math.ceil(count / across), across, width, height, sharex=share_x, sharey=share_y
        )
        for spare in range(count, grid.size):
            grid.flat[spare].remove()
            grid.flat[spare - across].tick_params(labelbottom=True)
        by_row = split(self.blocks, row)
        for axes, (r, c) in zip(grid.flat, [(r, c) for r in rows for c in columns], strict=False):
            names = [(name, level) for name, level in ((row, rows[r]), (col, columns[c])) if name]
            titles = [
                self.label(level) if name in self._unnamed else f"{self.label(name)} = {self.label(level)}"
                for name, level in names
            ]
            axes.set_title(", ".join(titles))
            yield axes, split(by_row[r], col).get(c, [])

    def tick_levels(self, axis: Any, factor: str | None, room: int = 25) -> None:
        """Label positions 0, 1, … with a factor's levels, thinned and slanted as their number needs."""
        labels = [self.label(level) if factor else "" for level in self.levels(factor).values()]
        step = math.ceil(len(labels) / room)
        inches = self.figure.get_figwidth() / axis.axes.get_gridspec().ncols - 0.7
        crowded = axis.axis_name == "x" and max(map(len, labels)) * len(labels[::step]) * 0.085 > inches
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axis.set_ticks(range(0, len(labels), step), labels[::step], **slant)

    def finish(self, x_label: str, y_label: str) -> Figure:
        figure = self.figure
        panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
        for axes in panels:
            place = axes.get_subplotspec()
            assert place is not None
            if place.is_first_col():
                axes.set_ylabel(y_label)
            if panels.index(axes) + place.get_gridspec().ncols >= len(panels):
                axes.set_xlabel(x_label)
            if self.spec.log_y:
                axes.set_yscale("log")
        if len(self.series) > 1 and self.legend:
            shown = [self.series[number] for number in sorted(self.legend)]
            hue = self.spec.hue
            figure.legend(
                [self.legend[each.number] for each in shown],
                [each.label for each in shown],
                title=self.label(hue) if hue and hue not in self._unnamed else None,
                loc="outside right center",
                ncols=math.ceil(len(shown) / 14),
            )
            longest = max(len(each.label) for each in shown)
            figure.set_figwidth(figure.get_figwidth() + (0.6 + 0.07 * longest) * math.ceil(len(shown) / 14))
        if self.spec.title:
            figure.suptitle(style.plain(self.spec.title, 140), wrap=True)
        return figure

    def reference_lines(self, axes: Axes, default: Sequence[float] = ()) -> None:
        for height in default if self.spec.reference is None else self.spec.reference:
            axes.axhline(height, **style.REFERENCE_LINE)
            if (place := axes.get_subplotspec()) and place.is_last_col():
                axes.annotate(
                    f" {height:g}", (1, height), xycoords=axes.get_yaxis_transform(), va="center", size=7.5, color="0.3"
                )
