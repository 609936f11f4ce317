"""What a study can name as a statistic: a value's mean or rejection rate, a method's performance, or a score."""

import difflib
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from simstudy.analysis.fields import ROLES
from simstudy.analysis.performance import MEASURES, MULTIPLE_TESTS, OVER_ESTIMANDS, TESTS, PerformanceMeasure
from simstudy.errors import InputError, brief, unknown
from simstudy.store.rows import TIMINGS
from simstudy.study.schema import Study
from simstudy.support.checks import is_number

SECONDS = "seconds"
BUILT_IN = (*MEASURES, *OVER_ESTIMANDS)
_WITH_ALPHA = re.compile(rf"(.*(?:{'|'.join([*TESTS, *MULTIPLE_TESTS])}))@(\d*\.?\d+(?:e-?\d+)?)")


@dataclass(frozen=True)
class Statistic:
    """With a column, a role or a score, `measure` is its "mean" or "rejection_rate".

    Otherwise it is a performance measure.
    """

    measure: str
    column: str | None = None
    role: str | None = None
    score: str | None = None
    method: str | None = None  # None for each method
    alpha: float | None = None

    @property
    def is_of_methods(self) -> bool:
        return self.column is None

    @property
    def performance_measure(self) -> str | None:
        return None if self.column or self.role or self.score else self.measure


@dataclass(frozen=True)
class Known:
    """The names in a sweep's results."""

    values: Collection[str]
    scores: dict[str, Collection[str]] = field(default_factory=dict)  # by method

    @property
    def all_scores(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.scores.values() for name in names))


def split_alpha(name: str) -> tuple[str, float | None]:
    """`power@0.01` is the power at that level."""
    found = _WITH_ALPHA.fullmatch(name)
    if not found:
        return name, None
    if not 0 < float(found[2]) < 1:
        raise InputError(f"The level in {name} must lie between 0 and 1, as in {found[1]}@0.01.")
    return found[1], float(found[2])


def _for_each_estimand(measure: str) -> PerformanceMeasure:
    """A built-in measure; or for one over all estimands, the measure whose needs it has."""
    return MEASURES[measure if measure in MEASURES else "power" if measure in MULTIPLE_TESTS else "coverage"]


def needs_in_words(measure: str) -> str:
    return " or ".join(", ".join(sorted(each.split())) for each in _for_each_estimand(measure).needs)


def possible_roles(study: Study, method: str) -> set[str]:
    """Before a run, a method may return any role."""
    declared = {key for key, value in vars(study.analyses[method]).items() if value is not None}
    return declared | set(ROLES if method in study.methods else ())


class Names:
    """Reads the names of statistics.

    Before a run `known` is None, and any name may be that of a score. A name is then refused only if it is close to a
    built-in one and stands nowhere in the study's `code`.
    """

    def __init__(self, study: Study, known: Known | None = None, code: bytes | None = None) -> None:
        self._study, self.known, self._code = study, known, code
        self._measures = (*BUILT_IN, *study.summaries, SECONDS)

    def parse(self, written: Any, raw: bool = False) -> Statistic:
        """With `raw`, only what has a value in each row is accepted: a column, a role or a score."""
        if not isinstance(written, str):
            raise InputError(f"{brief(written)} is not the name of a value. Write <measure> or <measure>.<field>.")
        name, alpha = (written, None) if raw or self._is_column(written) else split_alpha(written)
        if found := self._score(name) or (not raw and self._performance_measure(name, alpha)):
            return found
        value, summary = self._split_summary(name, raw)
        if found := self._score(value, summary, alpha) or self._role(value, summary, alpha):
            return found
        if self._is_column(value) or (not self.known and self._measure_of(value)):
            return Statistic(summary, column=value, alpha=alpha)
        if not self.known and self._study.methods and not self._is_a_slip(value):
            return Statistic(summary, score=value, alpha=alpha)
        raise self._unknown(value, raw)

    def in_report(self, written: str, method: str | None = None) -> Statistic:
        """An entry of `report`, for every method or for one."""
        name, alpha = split_alpha(written)
        if name in self._measures and not (self.known and name in self.known.all_scores):
            if method:
                self._check_possible(method, name, alpha)
            return Statistic(name, alpha=alpha)
        scores = self.known.all_scores if self.known else []
        has_scores = method in self._study.methods if method else bool(self._study.methods)
        if name in scores or (not self.known and has_scores and not self._is_a_slip(name)):
            return Statistic("mean", score=name)
        raise unknown("performance measure or score in report:", name, [*scores, *self._measures])

    def _is_column(self, name: str) -> bool:
        return name in TIMINGS or (self.known is not None and name in self.known.values)

    def _measure_of(self, name: str) -> str | None:
        """The longest name of a measure or a method that starts a dotted name."""
        return max((each for each in self._study.measured if f"{name}.".startswith(f"{each}.")), key=len, default=None)

    def _score(self, name: str, summary: str = "mean", alpha: float | None = None) -> Statistic | None:
        if not self.known:
            return None
        for method, scores in self.known.scores.items():
            if name.startswith(f"{method}.") and name[len(method) + 1 :] in scores:
                return Statistic(summary, score=name[len(method) + 1 :], method=method, alpha=alpha)
        if any(name in scores for scores in self.known.scores.values()):
            return Statistic(summary, score=name, alpha=alpha)
        return None

    def _performance_measure(self, name: str, alpha: float | None) -> Statistic | None:
        study, (method, _, measure) = self._study, name.rpartition(".")
        if measure not in self._measures or not study.analyses:
            return None
        if not method:
            return Statistic(measure, alpha=alpha) if name not in study.measured else None
        if method not in study.analyses:
            return None
        # An entry of `performance` may have the name of a measure, whose values then go by the same names.
        is_declared = method not in study.methods and self._needs_met(method, measure)
        is_rate_of_value = measure == "rejection_rate" and self._is_column(method)
        may_be_a_value = self._is_column(name) or (method in study.measures and (not self.known or is_rate_of_value))
        if may_be_a_value and not is_declared:
            return None
        self._check_possible(method, measure, alpha)
        return Statistic(measure, method=method, alpha=alpha)

    def _needs_met(self, method: str, measure: str) -> bool:
        return measure in BUILT_IN and _for_each_estimand(measure).is_possible(possible_roles(self._study, method))

    def _check_possible(self, method: str, measure: str, alpha: float | None) -> None:
        """For a method it may also be a score of that name, so only its results can tell."""
        study = self._study
        if measure not in BUILT_IN or (method in study.methods and not self.known):
            return
        if not self._needs_met(method, measure):
            raise InputError(f"{method}: {measure} needs the keys {needs_in_words(measure)}. Add them.")
        roles, level = possible_roles(study, method), study.analyses[method].level
        own_alpha = study.alpha if level is None else 1 - float(level) if is_number(level) else alpha
        is_other_level = alpha and own_alpha and abs(alpha - own_alpha) > 1e-12
        if is_other_level and "p_value" not in roles and not {"estimate", "se"} <= roles:
            raise InputError(
                f"{method}: an interval rejects at its own level only. For {measure}@{alpha:g}, give p_value or se."
            )

    def _split_summary(self, name: str, raw: bool) -> tuple[str, str]:
        """`fit.p_value.rejection_rate` is the value `fit.p_value` and that summary of it. By default it is the mean."""
        value, _, summary = name.rpartition(".")
        may_be_a_field = not self.known and summary == "mean" and value in self._study.measured
        if raw or not value or self._is_column(name) or may_be_a_field or summary not in ("mean", "rejection_rate"):
            return name, "mean"
        return value, summary

    def _role(self, name: str, summary: str, alpha: float | None) -> Statistic | None:
        study, (method, _, role) = self._study, name.rpartition(".")
        if role not in ROLES or self._is_column(name) or not study.analyses:
            return None
        if method in study.analyses or (not method and name not in study.measured):
            return Statistic(summary, role=role, method=method or None, alpha=alpha)
        return None

    def _is_a_slip(self, name: str) -> bool:
        study = self._study
        if self._code is None or name.encode() in self._code:
            return False
        if difflib.get_close_matches(name, [*self._measures, *ROLES, *study.measured], n=1, cutoff=0.7):
            return True
        # As in `welsh.power`, where what follows the dot is built in.
        head, _, last = name.rpartition(".")
        return bool(head) and last in (*self._measures, *ROLES) and head.encode() not in self._code

    def _unknown(self, name: str, raw: bool) -> InputError:
        study, (method, _, last) = self._study, name.rpartition(".")
        measures = () if raw or not study.analyses else self._measures
        if method in study.analyses and method not in study.measured and not raw:
            return unknown(
                f"performance measure of {method}:", last, [m for m in measures if self._needs_met(method, m)]
            )
        if not self.known:
            return unknown("measure", name.partition(".")[0], [*study.measured, *measures])
        of_method = [f"{method}.{each}" for each in measures] if method in study.analyses else []
        return unknown("value", name, [*self.known.all_scores, *self.known.values, *(of_method or measures)])
