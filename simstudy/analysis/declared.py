"""Checks on what a study declares about its analysis: before any work, and again once its values are known."""

from collections.abc import Sequence
from typing import Any

from simstudy.analysis import own_summaries, performance
from simstudy.analysis.functions import check_function
from simstudy.analysis.names import SECONDS, Statistic, check_measure, known_roles, parse, split_alpha
from simstudy.analysis.roles import VALUE_ROLES, declared_in_cells
from simstudy.analysis.statistics import Statistics
from simstudy.errors import InputError
from simstudy.study.schema import Figure, Study
from simstudy.support.checks import one_of

_REQUIRED = {"line": ["y", "x"], "heatmap": ["y", "x", "by"], "effects": [], "zip": [], "scatter": []}
_ON_RAW_VALUES = ("box", "ecdf", "qq", "scatter")


def check_analysis(study: Study) -> None:
    for name, entry in study.summaries.items():
        if name in (*performance.MEASURES, *VALUE_ROLES, SECONDS) or "." in name:
            raise InputError(f"The name {name!r} in summaries is taken, or has a dot. Rename it.")
        check_function(study, f"summaries.{name}", entry, own_summaries.PROVIDED)
    for name in study.analyses:
        _check_entry(study, name)
    for name in study.report:
        one_of(
            "performance measure in report:", split_alpha(name)[0], [*performance.MEASURES, *study.summaries, SECONDS]
        )
    sections: dict[str, Sequence[Any]] = {
        "figures": study.figures or [],
        "tables": study.tables,
        "claims": study.claims,
    }
    for section, entries in sections.items():
        for entry in entries:
            if isinstance(entry, Figure):
                check_figure(study, entry, None)
            else:
                check_function(study, section, entry, ["results"])
    if study.precision:
        statistic = parse(study, study.precision.value, None)
        if statistic.is_of_methods and statistic.measure in (*study.summaries, SECONDS):
            raise InputError(
                f"precision cannot go by {statistic.measure}. Name a value or a built-in performance measure."
            )


def _check_entry(study: Study, name: str) -> None:
    analysis, roles = study.analyses[name], known_roles(study, name)
    if not performance.usual(roles):
        raise InputError(f"performance.{name} gives nothing to compute. Name an estimate, se or p_value.")
    if analysis.versus is not None:
        one_of(f"performance.{name}.versus", analysis.versus, study.analyses)
    for wanted in analysis.report:
        check_measure(study, name, wanted, roles)
    for role, each in declared_in_cells(study, name, study.cells).items():
        for column in {one for one in each if isinstance(one, str)}:
            try:
                parse(study, column, None, raw=True)
            except InputError as error:
                mend = " For a function, write {_target_: module.function}." * (role == "truth")
                raise InputError(f"The {role} of {name}: {error}{mend}") from None


def problems_with_values(statistics: Statistics) -> list[InputError]:
    """With the values that `methods`, `performance` and `precision` name."""
    study, problems = statistics.study, list(statistics.assignment.problems)
    if "estimand" in study.factors and any(statistics.estimands):
        problems.append(InputError("The methods return several estimands, and a factor is called estimand. Rename it."))
    try:
        if study.precision:
            statistics.parse(study.precision.value)
    except InputError as error:
        problems.append(error)
    return problems


def check_figure(study: Study, spec: Figure, values: Sequence[str] | None) -> list[Statistic]:
    """Returns what the figure shows."""
    for key in _REQUIRED.get(spec.kind, ["y"]):
        if not getattr(spec, key):
            raise InputError(f"A {spec.kind} figure lacks the key {key}. Add it.")
    factors = [*study.factors, "simulator", *([study.method_factor, "estimand"] if study.analyses else [])]
    for name in [spec.x, spec.by, spec.hue, spec.col, spec.row, *spec.where]:
        if name is not None:
            one_of("factor in a figure:", name, dict.fromkeys(factors))
    if spec.kind in ("heatmap", "scatter") and len(spec.y) > 1:
        raise InputError(f"A {spec.kind} shows one statistic. Declare a figure for each.")
    if spec.kind == "scatter" and len(study.analyses) < 2:
        raise InputError("A scatter figure sets methods against the first. Declare at least two.")
    if spec.kind != "zip":
        found = [
            parse(study, name, values, spec.kind in _ON_RAW_VALUES)
            for name in spec.y or ["estimate"] * (spec.kind == "scatter")
        ]
        if spec.kind == "scatter" and (not found[0].role or found[0].method):
            raise InputError(f"A scatter figure's y is one of {', '.join(VALUE_ROLES)}, got {spec.y[0]!r}.")
        return found
    names = [one_of("method in a zip plot:", name, study.analyses) for name in spec.y]
    possible = [
        name
        for name in names or study.analyses
        if performance.MEASURES["coverage"].is_possible(known_roles(study, name))
    ]
    if len(possible) < max(len(names), 1):
        raise InputError("A zip plot needs a truth, and for each method either se or lower and upper. Add them.")
    return [Statistic("coverage")]
