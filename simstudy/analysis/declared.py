"""Checks on what a study declares about its analysis: before any work, and again once its values are known."""

import difflib
from collections.abc import Sequence
from typing import Any

from simstudy.analysis import own_summaries, performance
from simstudy.analysis.fields import ROLES
from simstudy.analysis.functions import check_function, prepared
from simstudy.analysis.meanings import better_way, has_nominal_value
from simstudy.analysis.names import BUILT_IN, SECONDS, Names, Statistic, possible_roles
from simstudy.analysis.pivoting import MCSE_SUFFIX, check_layout, parse_value, table_names
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.truths import declared_in_cells
from simstudy.errors import InputError, unknown
from simstudy.plan.plugins import targets
from simstudy.store.rows import TIMINGS
from simstudy.study.keys import Plugin
from simstudy.study.schema import Figure, Pivot, Study
from simstudy.support.checks import one_of

_REQUIRED = {"line": ["y", "x"], "heatmap": ["y", "x", "by"], "effects": [], "curve": ["y"], "zip": [], "scatter": []}
_ON_RAW_VALUES = ("box", "ecdf", "qq", "scatter")


def check_analysis(study: Study, code: bytes | None = None) -> None:
    """`code` is that of the study's plugins, in which the names of their scores are looked for."""
    names = Names(study, code=code)
    for name, entry in study.summaries.items():
        if name in (*BUILT_IN, *ROLES, SECONDS) or "." in name:
            raise InputError(f"The name {name!r} in summaries is taken, or has a dot. Rename it.")
        check_function(study, f"summaries.{name}", entry, [*own_summaries.PROVIDED, *_scores_taken(study, entry)])
    for name in study.analyses:
        _check_entry(study, name, names)
    for name in study.report:
        names.in_report(name)
    if study.require and not study.methods:
        raise InputError("require names scores of methods, and the study has no methods. Remove it.")
    sections: dict[str, Sequence[Any]] = {
        "figures": study.figures or [],
        "tables": study.tables,
        "claims": study.claims,
    }
    for section, entries in sections.items():
        for entry in entries:
            if isinstance(entry, Figure):
                check_figure(study, entry, names)
            elif isinstance(entry, Pivot):
                _check_table(study, entry, names)
            else:
                check_function(study, section, entry, ["results"])
    table_names(study)
    if study.precision:
        check_can_steer("precision", study, names.parse(study.precision.value))


def check_can_steer(what: str, study: Study, statistic: Statistic) -> None:
    """`precision` and `solve` need a statistic that is known while a sweep runs, with each replication's influence."""
    if statistic.performance_measure in study.summaries:
        raise InputError(f"{what} cannot go by {statistic.measure}. Name a value, a score or a built-in measure.")
    if statistic.performance_measure == SECONDS:
        raise InputError(
            f"{what} cannot go by {SECONDS}. Let the method time itself, and return that under another name."
        )


def _scores_taken(study: Study, entry: Plugin) -> list[str]:
    """The parameters of a summary that may be scores. One that is nearly the name of a role is likelier a slip."""
    try:
        _, function, _ = prepared(entry, study.folder)
    except InputError:  # `check_function` says what is wrong
        return []
    parameters = targets.named_parameters(function) if study.methods else {}
    return [name for name in parameters if not difflib.get_close_matches(name, own_summaries.PROVIDED, cutoff=0.8)]


def _check_entry(study: Study, name: str, names: Names) -> None:
    analysis, roles = study.analyses[name], possible_roles(study, name)
    if not any(each.is_usual and each.is_possible(roles) for each in performance.MEASURES.values()):
        raise InputError(f"performance.{name} gives nothing to compute. Name an estimate, se or p_value.")
    if analysis.versus is not None:
        one_of(f"performance.{name}.versus", analysis.versus, study.analyses)
    for wanted in analysis.report:
        names.in_report(wanted, method=name)
    for key, values in declared_in_cells(study, name, study.cells).items():
        for value in {each for each in values if isinstance(each, str)}:
            if value not in TIMINGS and not any(f"{value}.".startswith(f"{each}.") for each in study.measured):
                mend = " For a function, write {_target_: module.function}." if key == "truth" else ""
                raise InputError(
                    f"The {key} of {name}: {unknown('measure', value.partition('.')[0], study.measured)}{mend}"
                )


def problems_with_values(statistics: Statistics) -> list[InputError]:
    """With the values and scores that the study names."""
    study, problems = statistics.study, statistics.view.doubts.problems
    reported = [*study.report, *(name for analysis in study.analyses.values() for name in analysis.report)]
    try:
        for name in reported:
            statistics.names.in_report(name)
        if study.precision:
            statistics.names.parse(study.precision.value)
    except InputError as error:
        problems.append(error)
    return problems


def _check_table(study: Study, spec: Pivot, names: Names) -> None:
    check_layout(study, spec)
    statistics = {name: parse_value(names, name)[0] for name in spec.values}
    for key in ("digits", "percent", "bold"):
        by_value = getattr(spec, key)
        for name in by_value if isinstance(by_value, list | dict) else ():
            one_of(f"value in a table's {key}:", name, spec.values)
    rules = spec.bold if isinstance(spec.bold, dict) else dict.fromkeys(spec.values, spec.bold)
    for name, rule in rules.items():
        if rule == "best" and not better_way(statistics[name]) and not name.endswith(MCSE_SUFFIX):
            raise InputError(f"It is not known which {name} is best. Write bold: {{{name}: lowest}}, or highest.")
        if rule == "outside" and isinstance(spec.bold, dict) and not has_nominal_value(statistics[name]):
            raise InputError(f"{name} has no nominal value to lie outside of. Take it out of bold.")
    compared = {study.method_factor, "simulator", *study.tuning_factors}
    if {"best", "lowest", "highest"} & set(rules.values()) and compared.isdisjoint([*spec.rows, *spec.columns]):
        raise InputError(f"bold compares methods, so put {study.method_factor} in the table's rows or columns.")


def check_figure(study: Study, spec: Figure, names: Names) -> list[Statistic]:
    """Returns what the figure shows."""
    for key in _REQUIRED.get(spec.kind, ["y"]):
        if not getattr(spec, key):
            raise InputError(f"A {spec.kind} figure lacks the key {key}. Add it.")
    factors = study.all_factors
    for name in [spec.x, spec.by, spec.hue, spec.col, spec.row, *spec.where]:
        if name is not None:
            one_of("factor in a figure:", name, dict.fromkeys(factors))
    _check_drawn_factors(study, spec)
    if spec.size is not None and len(spec.size) != 2:
        raise InputError(f"A figure's size is its width and height in inches, such as [6, 4], got {spec.size}.")
    if spec.kind in ("heatmap", "scatter") and len(spec.y) > 1:
        raise InputError(f"A {spec.kind} shows one statistic. Declare a figure for each.")
    if spec.kind == "zip":
        return _check_zip_plot(study, spec)
    if spec.kind != "scatter":
        return [names.parse(name, raw=spec.kind in _ON_RAW_VALUES) for name in spec.y]
    if len(study.analyses) < 2:
        raise InputError("A scatter figure sets methods against the first. Declare at least two.")
    shown = names.parse(spec.y[0] if spec.y else "estimate", raw=True)
    if shown.column or shown.method:
        raise InputError(f"A scatter figure's y is a score or one of {', '.join(ROLES)}, got {spec.y[0]!r}.")
    return [shown]


def _check_drawn_factors(study: Study, spec: Figure) -> None:
    """A drawn factor has a level for each point, so only a curve can go along it."""
    may_be_drawn = spec.x if spec.kind in ("curve", "line") else None
    for key in ("x", "by", "hue", "col", "row"):
        name = getattr(spec, key)
        if name in study.drawn and not (key == "x" and may_be_drawn):
            raise InputError(f"{name} is drawn, so it cannot be the {key} of a {spec.kind} figure. Use kind: curve.")
    if spec.kind == "curve" and (not study.drawn or (spec.x and spec.x not in study.drawn)):
        raise InputError("A curve goes along a drawn factor. For a listed one, use kind: line.")
    if spec.kind == "curve" and spec.col and not spec.x and len(study.drawn) > 1:
        raise InputError("A curve without x has a column of panels for each drawn factor. Use row in place of col.")


def _check_zip_plot(study: Study, spec: Figure) -> list[Statistic]:
    named = [one_of("method in a zip plot:", name, study.analyses) for name in spec.y]
    coverage = performance.MEASURES["coverage"]
    possible = [name for name in named or study.analyses if coverage.is_possible(possible_roles(study, name))]
    if len(possible) < max(len(named), 1):
        raise InputError("A zip plot needs a truth, and for each method either se or lower and upper. Add them.")
    return [Statistic("coverage")]
