"""How a declared figure's strata are split into panels and series."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.analysis import rounding
from simstudy.analysis.declared import check_figure
from simstudy.analysis.estimates import Estimate
from simstudy.analysis.long_view import MANY_ESTIMANDS
from simstudy.analysis.names import Statistic
from simstudy.analysis.results import Results
from simstudy.analysis.strata import Stratum, select
from simstudy.errors import InputError, counted, listing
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


def split(strata: Sequence[Stratum], factor: str | None) -> dict[str, list[Stratum]]:
    groups: dict[str, list[Stratum]] = {}
    texts: dict[int, str] = {}  # strata share their levels' objects
    for stratum in strata:
        if id(level := stratum.levels[factor] if factor else "") not in texts:
            texts[id(level)] = level_text(level)
        groups.setdefault(texts[id(level)], []).append(stratum)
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
        self._has_pooled_cells = False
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

    def estimate(self, value: str, strata: Sequence[Stratum]) -> Estimate:
        self._has_pooled_cells |= any(each.unit != strata[0].unit for each in strata)
        return self.statistics.pooled(self.shown[value], strata)

    def present(self, value: str, strata: Sequence[Stratum]) -> Array:
        return self.statistics.raw_values(self.shown[value], strata)

    def nominal(self) -> list[float]:
        """What the statistic should be, if all that are shown agree on that."""
        found: set[float | None] = set()
        for value, statistic in self.shown.items():
            found |= self._nominal_values(value, statistic)
        return [each for each in found if each is not None and len(found) == 1]

    def _nominal_values(self, value: str, statistic: Statistic) -> set[float | None]:
        measure, alpha = statistic.performance_measure, statistic.alpha or self.study.alpha
        if measure in ("familywise_error", "false_discovery_rate"):
            return {alpha}
        if measure not in ("coverage", "bias_eliminated_coverage", "type_i_error"):
            return {0 if measure in _CENTRED else None}
        view, series = self.statistics.view, self.items(value, self.strata)
        levels = view.setting("level", series) if series.size else np.empty(0)
        if measure == "type_i_error":  # a method without a p-value tests by its interval
            tests_at_alpha = view.where(lambda kind: "p_value" in kind.roles or bool(statistic.alpha))[series]
            levels = np.where(tests_at_alpha, alpha, 1 - levels)
        return set(np.round(levels[~np.isnan(levels)], 12).tolist())

    def levels(self, factor: str | None) -> dict[str, Any]:
        """The levels that occur, by their text, in the study's order."""
        if factor is None:
            return {"": None}
        found = {level_text(stratum.levels[factor]): stratum.levels[factor] for stratum in self._first_of_each(factor)}
        known = {"simulator": list(self.study.simulators), self.study.method_factor: list(self.study.analyses)}
        order = (known | self.study.factors).get(factor, [])
        texts = [text for text in [*map(level_text, order), *found] if text in found]
        return {text: rounding.as_meant(found[text], order) for text in texts}

    def _first_of_each(self, factor: str) -> list[Stratum]:
        return list({id(each.levels[factor]): each for each in self.strata if factor in each.levels}.values())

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
            head = first.column or ".".join(filter(None, [first.method, first.role, first.score]))
            return ", ".join(tails) + ("" if others or not head else f" of {self.label(head)}")
        return ", ".join(dict.fromkeys(self.label(value.rpartition(".")[2]) for value in self.values))

    def of(self, series: Series, strata: Sequence[Stratum]) -> list[Stratum]:
        return split(strata, self.spec.hue).get(series.hue, [])

    def panels(
        self, width: float = 3.4, height: float = 2.8, share_x: Any = True
    ) -> Iterator[tuple[Axes, list[Stratum]]]:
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
        by_row = split(self.strata, row)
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
        if notes := self._footnotes():
            figure.supxlabel("\n".join(notes), size=7.5, color="0.3", wrap=True)
            figure.set_figheight(figure.get_figheight() + 0.2 * len(notes))
        return figure

    def _footnotes(self) -> list[str]:
        """What a reader must know of the pooling."""
        notes = [f"Pooled over {len(self.statistics.view.estimands):,} estimands."] if self._pools_estimands else []
        if not self._has_pooled_cells or len(self.levels(self.study.method_factor)) < 2:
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
