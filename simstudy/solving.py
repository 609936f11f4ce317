"""`solve`: sweeps of a few chosen cells each, until the level is found at which a statistic meets its target."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy import sweep
from simstudy.analysis.declared import check_can_steer
from simstudy.analysis.names import Names
from simstudy.analysis.results import Results
from simstudy.analysis.search import LEAST_REPLICATIONS, Search, stage_sizes
from simstudy.errors import InputError, brief
from simstudy.plan.design import design_id
from simstudy.plan.planner import Plan
from simstudy.plan.seeding import seeds
from simstudy.report.solutions import write_solutions
from simstudy.report.terminal import report_failures
from simstudy.store.folders import study_folder
from simstudy.store.frame import level_column
from simstudy.study.checking import check_study
from simstudy.study.compose import Composed, StudySpec, compose_study
from simstudy.study.grid import Cell, cell_text
from simstudy.study.schema import Study
from simstudy.support.checks import is_number, one_of, real_number, whole_number


@dataclass
class _Curve:
    levels: dict[str, Any]  # of the other factors, and perhaps a simulator, method and estimand
    search: Search
    stages: Iterator[list[float]]
    replications: dict[float, int] = field(default_factory=dict)


def solve(
    study: StudySpec,
    *overrides: str,
    factor: str,
    statistic: str,
    target: float,
    between: Sequence[float],
    replications: int = 20_000,
) -> pd.DataFrame:
    """Find the level of a factor at which a statistic meets a target, for each cell of the other factors.

    Parameters
    ----------
    study : str, path or mapping
        As for `run`. Its levels of `factor` only tell whether that is whole, and its `replications` are not used.
    *overrides : str
        As on the command line.
    factor : str
        A factor of numbers. If its levels and both ends of `between` are whole, only whole numbers are run.
    statistic : str
        Such as "welch.power", "t.p_value.rejection_rate" or a score. It must be monotone in the factor.
    target : float
        The value to meet.
    between : pair of float
        Where to look.
    replications : int
        The most for each solution.

    Returns
    -------
    DataFrame
        A row for each cell: `value`, `lower` and `upper` (a 95% Monte Carlo interval), `replications` and `note`. A
        cell without a solution has NaN and a note. `attrs["path"]` is the folder with the curve.

    Raises
    ------
    InputError
        If no cell has a solution.

    Notes
    -----
    `value` is interpolated, so round a sample size up. The interval inverts a local quadratic, as in Fieller's (1954)
    method.

    Examples
    --------
    >>> import simstudy
    >>> def draw(n, rng):
    ...     return rng.normal(0.5, 1, n)
    >>> def z_test(sample):
    ...     return {"estimate": sample.mean(), "se": len(sample) ** -0.5}
    >>> study = {
    ...     "factors": {"n": [30]},
    ...     "source": {"_target_": draw, "n": "${cell.n}"},
    ...     "methods": {"z": z_test},
    ...     "truth": 0.5,
    ... }
    >>> found = simstudy.solve(study, "jobs=1", factor="n", statistic="power", target=0.8, between=(5, 200))
    >>> bool(30 < found["value"][0] < 33)
    True
    """
    composed = compose_study(study, overrides)[0]
    whole = check_study(composed)
    target, ends, is_whole = real_number("target", target), *_checked_range(whole, factor, between)
    sizes = stage_sizes(whole_number("replications", replications, LEAST_REPLICATIONS))
    others = [{name: level for name, level in cell.items() if name != factor} for cell in whole.cells]
    first = next(Search(target, ends, is_whole).stages())
    curves: dict[str, _Curve] = {}
    wanted = [{**cell, factor: level} for cell in others for level in first]
    for size in sizes:
        if not wanted:
            break
        plan = _stage(composed, whole, factor, wanted, size)
        if size == sizes[0]:
            check_can_steer("solve", whole, Names(whole, code=plan.bundle.code()).parse(statistic))
        results = sweep.run_rows(plan)
        if size == sizes[0]:
            report_failures(results)
        for levels, level, point in _points(results, factor, statistic):
            if (name := cell_text(levels)) not in curves:
                curves[name] = _Curve(levels, search := Search(target, ends, is_whole), search.stages())
                next(curves[name].stages)
            curves[name].search.points[level], curves[name].replications[level] = point, size
        asked = ((curve, level) for curve in curves.values() for level in next(curve.stages, []))
        wanted = [{**{name: curve.levels.get(name) for name in whole.factors}, factor: level} for curve, level in asked]
    folder = (
        study_folder(whole) / f"solve-{seeds.digest([design_id(whole), factor, statistic, target, ends, sizes])[:8]}"
    )
    return _answer(list(curves.values()), factor, statistic, folder)


def _checked_range(study: Study, factor: str, between: Sequence[float]) -> tuple[tuple[float, float], bool]:
    levels = study.factors[one_of("factor", factor, study.factors)]
    if study.drawn:
        raise InputError(f"solve needs listed factors, and {next(iter(study.drawn))} is drawn. Give it some levels.")
    if study.backend.detach:
        raise InputError(
            "solve chooses each stage from the one before, so it cannot be detached. Add backend.detach=false."
        )
    if not all(map(is_number, levels)):
        raise InputError(f"solve needs a factor of numbers, and {factor} has {brief(levels)}.")
    if any(factor in group for group in study.together):
        raise InputError(
            f"{factor} varies together with another factor, so it cannot be solved for. Take it out of together."
        )
    if not hasattr(between, "__len__") or len(between) != 2:
        raise InputError(f"between must be two numbers, such as (5, 500); got {brief(between)}.")
    low, high = (real_number("between", each) for each in between)
    if low >= high:
        raise InputError(f"between must run from low to high, got {low:g} and {high:g}.")
    is_whole = all(isinstance(level, int) for level in levels) and low.is_integer() and high.is_integer()
    if is_whole and high - low < 4:
        raise InputError(
            f"The levels of {factor} are whole numbers, so it is kept whole, and {low:g} to {high:g} has too few. "
            f"Widen between, or write a level as {float(levels[0])}."
        )
    return (low, high), is_whole


def _stage(composed: Composed, study: Study, factor: str, cells: list[Cell], replications: int) -> Plan:
    """The plan of just these cells."""
    cells = list({cell_text({name: cell[name] for name in study.factors}): cell for cell in cells}.values())
    changes = {
        "factors": {name: [cell[name] for cell in cells] for name in study.factors},
        "together": [list(study.factors)],
        "exclude": [partial for partial in study.exclude if factor not in partial],
        "replications": replications,
        "precision": None,
    }
    plan = sweep.prepare(
        replace(
            composed,
            config={**composed.config, **changes},
            written=dict(study.config) | {"sizes": composed.written.get("sizes")},
        )
    )
    if factor not in plan.read_factors:
        raise InputError(f"No plugin reads ${{cell.{factor}}}, so it changes nothing. Pass it to one.")
    return plan


def _points(results: Results, factor: str, name: str) -> Iterator[tuple[dict[str, Any], float, Any]]:
    statistics = results._statistics
    for problem in statistics.view.doubts.problems:
        raise problem
    statistic = statistics.names.parse(name)
    is_idle = {"simulator": not results.study.simulators, "estimand": not any(statistics.view.estimands)}
    for stratum in statistics.strata_for([statistic]):
        items = statistics.items_of(statistic, [stratum])
        if not statistics.is_defined(statistic)[items].any() and statistic.score:
            continue  # a method that has no such score
        levels = {
            key: each
            for key, each in stratum.levels.items()
            if key != factor and (key in results.study.factors or not is_idle.get(key))
        }
        yield levels, stratum.levels[factor], statistics.with_influence(statistic, [stratum])


def _answer(curves: list[_Curve], factor: str, statistic: str, folder: Path) -> pd.DataFrame:
    rows = []
    for curve in curves:
        found = curve.search.solution
        numbers = {"value": found.value, "lower": found.lower, "upper": found.upper}
        rows.append({**curve.levels, **numbers, "replications": sum(curve.replications.values()), "note": found.note})
    table = pd.DataFrame(rows).assign(**{name: level_column([row[name] for row in rows]) for name in curves[0].levels})
    table.attrs["path"] = str(folder)
    write_solutions(table, {cell_text(curve.levels): curve.search for curve in curves}, factor, statistic, folder)
    notes = [
        f"{statistic}{f' at {cell_text(curve.levels)}' if curve.levels else ''}: {curve.search.solution.note}."
        for curve in curves
        if curve.search.solution.note
    ]
    if all(math.isnan(curve.search.solution.value) for curve in curves):
        raise InputError("\n".join([*notes[:5], f"The curve is in {folder}."]))
    for note in notes[:5] + [f"{len(notes) - 5} more cells have a note."] * (len(notes) > 5):
        warnings.warn(note, stacklevel=3)
    return table
