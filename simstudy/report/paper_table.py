"""A `tables` entry as a reader gets it: numbers as text with their marks, under nested headers and above notes."""

import math
import statistics as stdlib_statistics
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from simstudy.analysis.estimates import Z95
from simstudy.analysis.meanings import better_way, measure_label, nominal_values
from simstudy.analysis.performance import RATES
from simstudy.analysis.pivoting import MCSE_SUFFIX, Entry, Key, Pivoted, pivot
from simstudy.analysis.results import Results
from simstudy.errors import listing
from simstudy.report.table_formats import Cell, Layout
from simstudy.study.grid import level_text
from simstudy.study.schema import STATISTIC, Pivot

_FAILED, _GAPS, _NO_VALUE = "†", "‡", "–"
_SIGNIFICANT_WITHOUT_MCSE = 3
Place = tuple[Key, Key]


def lay_out(results: Results, spec: Pivot) -> Layout:
    return _Table(results, spec).layout()


class _Table:
    def __init__(self, results: Results, spec: Pivot) -> None:
        self._results, self._spec = results, spec
        self._table: Pivoted = pivot(results._statistics, spec)
        self._labels = results.study.labels | spec.labels
        self._of_value: dict[str, dict[Place, Entry]] = defaultdict(dict)
        for place, entry in self._table.entries.items():
            self._of_value[entry.name][place] = entry
        self._decimals = {place: each for name in self._of_value for place, each in self._decimals_of(name).items()}
        self._bold_notes: list[str] = []

    def layout(self) -> Layout:
        table = self._table
        bold = {place for name in self._of_value for place in self._bold(name)}
        return Layout(
            title=self._spec.title or "",
            row_names=[self._factor_label(name) for name in table.rows],
            row_labels=[self._key_labels(table.rows, key, in_header=False) for key in table.row_keys],
            column_labels=[self._key_labels(table.columns, key, in_header=True) for key in table.column_keys],
            cells=[
                [self._cell((row, column), (row, column) in bold) for column in table.column_keys]
                for row in table.row_keys
            ],
            notes=self._notes(),
        )

    # Labels

    def _label(self, name: Any) -> str:
        text = f"{name:.6g}" if isinstance(name, float) else level_text(name)
        return str(self._labels.get(level_text(name), self._labels.get(text, text)))

    def _factor_label(self, name: str) -> str:
        return "" if name == STATISTIC and name not in self._labels else self._label(name)

    def _value_label(self, name: str) -> str:
        entry = next(iter(self._of_value[name].values()))
        words = name
        if entry.statistic.performance_measure and entry.statistic.measure not in self._results.study.summaries:
            words = " ".join(filter(None, [entry.statistic.method, measure_label(entry.statistic)]))
            words = f"MCSE of {words}" if name.endswith(MCSE_SUFFIX) else words[0].upper() + words[1:]
        return str(self._labels[name]) if name in self._labels else words + " (%)" * (self._scale(name) == 100)

    def _key_labels(self, factors: list[str], key: Key, in_header: bool) -> tuple[str, ...]:
        """A header has no place for a factor's name, so a bare level gets it in front, as in `n = 20`."""
        study, labels = self._results.study, []
        for factor, text in zip(factors, key, strict=True):
            level = self._table.levels[factor][text]
            is_named = in_header and not isinstance(level, str) and text not in self._labels
            if factor == STATISTIC and factor not in study.factors:
                labels.append(self._value_label(text))
            else:
                labels.append(f"{self._label(factor)} = {self._label(level)}" if is_named else self._label(level))
        return tuple(labels)

    # Numbers

    def _scale(self, name: str) -> int:
        percent = self._spec.percent
        if isinstance(percent, list):
            return 100 if name in percent or name.removesuffix(MCSE_SUFFIX) in percent else 1
        measure = next(iter(self._of_value[name].values())).statistic.measure
        return 100 if percent and measure in (*RATES, "relative_bias") else 1

    def _decimals_of(self, name: str) -> dict[Place, int]:
        """One number of decimals serves a statistic, except in entries whose error is of another order."""
        entries, digits = self._of_value[name], self._spec.digits
        asked = digits.get(name) if isinstance(digits, dict) else digits
        if asked is not None:
            return dict.fromkeys(entries, asked)
        scale = self._scale(name)
        own = {place: _supported_decimals(each.mcse * scale) for place, each in entries.items() if each.mcse > 0}
        if not own:
            sizes = [abs(each.value) * scale for each in entries.values() if math.isfinite(each.value) and each.value]
            largest = math.floor(math.log10(max(sizes, default=1)))
            return dict.fromkeys(entries, max(_SIGNIFICANT_WITHOUT_MCSE - 1 - largest, 0))
        usual = stdlib_statistics.median_low(own.values())
        return {place: own[place] if abs(own.get(place, usual) - usual) > 1 else usual for place in entries}

    def _shown(self, place: Place) -> float:
        entry = self._table.entries[place]
        return round(entry.value * self._scale(entry.name), self._decimals[place])

    def _cell(self, place: Place, is_bold: bool) -> Cell:
        entry = self._table.entries.get(place)
        if entry is None:
            return Cell()
        marks = _FAILED * (entry.failed_share > 0) + _GAPS * entry.has_gaps
        if math.isnan(entry.value):
            return Cell(_NO_VALUE, marks=marks)
        decimals, scale, error = self._decimals[place], self._scale(entry.name), ""
        if self._spec.mcse == "brackets" and math.isfinite(entry.mcse):
            error = f"{entry.mcse * scale:.{decimals}f}"
            if entry.mcse and not float(error):
                error = f"<{10.0**-decimals:.{decimals}f}"
        return Cell(f"{entry.value * scale:z.{decimals}f}", error, marks, is_bold)

    # Bold

    def _bold(self, name: str) -> set[Place]:
        entries = {place: each for place, each in self._of_value[name].items() if math.isfinite(each.value)}
        if not entries or name.endswith(MCSE_SUFFIX):
            return set()
        bold, statistic = self._spec.bold, next(iter(entries.values())).statistic
        rule = bold.get(name) if isinstance(bold, dict) else bold
        if rule == "outside":
            # As a rule for the whole table it is meant for rates. A bias is seldom within its error of 0.
            return self._outside(name, entries) if isinstance(bold, dict) or statistic.measure in RATES else set()
        way = better_way(statistic) if rule == "best" else rule
        return self._best(name, entries, way) if way else set()

    def _nominal(self, entry: Entry) -> float:
        found = nominal_values(self._results._statistics, entry.statistic, entry.items)
        nominal = found.pop() if len(found) == 1 else None
        return math.nan if nominal is None else nominal

    def _outside(self, name: str, entries: Mapping[Place, Entry]) -> set[Place]:
        """A rate's band is that of its nominal value, since a rate of 0 or 1 has no error of its own."""
        found = set()
        for place, entry in entries.items():
            nominal, error = self._nominal(entry), entry.mcse
            if entry.statistic.measure in RATES:
                binomial = math.sqrt(nominal * (1 - nominal) / entry.used)
                # Rows that share their data count as fewer, by as much as the entry's own error shows.
                own = math.sqrt(entry.value * (1 - entry.value) / entry.used)
                error = binomial * entry.mcse / own if own and entry.mcse > 0 else binomial
            if abs(entry.value - nominal) > Z95 * error:
                found.add(place)
        if any(not math.isnan(self._nominal(each)) for each in entries.values()):
            self._bold_notes.append(f"{self._value_label(name)}: outside the 95% Monte Carlo band of its nominal value")
        return found

    def _best(self, name: str, entries: Mapping[Place, Entry], way: str) -> set[Place]:
        """Among the entries that differ only in their method, or failing that their simulator. Ties are as shown."""
        table, study = self._table, self._results.study
        factors = [*table.rows, *table.columns]
        owner = study.method_factor if study.method_factor in factors or study.methods else "simulator"
        is_compared = [study.tuning_factors.get(each, each) == owner for each in factors]
        rivals: dict[Key, dict[Place, float]] = defaultdict(dict)
        for place, entry in entries.items():
            others = tuple(text for text, is_it in zip(place[0] + place[1], is_compared, strict=True) if not is_it)
            shown = self._shown(place)
            distance = round(abs(shown - self._nominal(entry) * self._scale(name)), 12) if way == "nearest" else shown
            rivals[others][place] = -distance if way == "highest" else distance
        words = "nearest to its nominal value" if way == "nearest" else f"the {way}"
        self._bold_notes.append(f"{self._value_label(name)}: {words}")
        return {
            place for each in rivals.values() for place in each if len(each) > 1 and each[place] == min(each.values())
        }

    # Notes

    def _notes(self) -> list[str]:
        table, spec, notes = self._table, self._spec, []
        entries = table.entries.values()
        if STATISTIC not in (*table.rows, *table.columns):
            notes.append(f"{self._value_label(spec.values[0])}.")
        if fixed := [f"{self._label(name)} = {text}" for name, text in self._selected().items()]:
            notes.append(f"For {'; '.join(fixed)}.")
        if table.pooled:
            notes.append(f"Pooled over {listing(map(self._label, table.pooled))}, with equal weights.")
        if spec.mcse == "brackets" and any(math.isfinite(each.mcse) for each in entries):
            notes.append("Monte Carlo standard errors stand in brackets.")
        if spec.mcse == "note" and (largest := self._largest_errors()):
            notes.append(f"Monte Carlo standard errors are at most {', '.join(largest)}.")
        if self._bold_notes:
            notes.append(f"In bold, {'; '.join(self._bold_notes)}.")
        if worst := max(each.failed_share for each in entries):
            notes.append(f"{_FAILED} Some replications failed and are left out: at most {_rounded_up(100 * worst)}%.")
        if any(each.has_gaps for each in entries):
            notes.append(f"{_GAPS} This method lacks some of the pooled cells, so it is not compared like for like.")
        if self._results.study.size == "quick":
            notes.append("Quick run: not the full design.")
        return notes + [each for each in [self._results.provenance.get("partial")] if each]

    def _selected(self) -> dict[str, str]:
        """What `where` has chosen of the factors that the table does not show."""
        found = {}
        for name, wanted in self._spec.where.items():
            if name not in (*self._table.rows, *self._table.columns):
                ends = [f"{key} {each}" for key, each in wanted.items()] if isinstance(wanted, dict) else []
                levels = wanted if isinstance(wanted, list) else [wanted]
                found[name] = " ".join(ends) or listing(map(self._label, levels))
        return found

    def _largest_errors(self) -> list[str]:
        found = []
        for name, entries in self._of_value.items():
            errors = [each.mcse for each in entries.values() if math.isfinite(each.mcse)]
            if errors:
                label = f" for {self._value_label(name)}" if len(self._of_value) > 1 else ""
                found.append(_rounded_up(max(errors) * self._scale(name)) + label)
        return found


def _supported_decimals(mcse: float) -> int:
    """Down to the error's first digit, or to its second if the first is 1 or 2."""
    return max(-math.floor(math.log10(mcse / 2.95)), 0) if math.isfinite(mcse) else 0


def _rounded_up(value: float) -> str:
    """To two significant digits, so that it is still a bound."""
    decimals = max(1 - math.floor(math.log10(value)), 0) if value else 0
    return f"{math.ceil(round(value * 10**decimals, 9)) / 10**decimals:.{decimals}f}"
