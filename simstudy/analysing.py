"""`analyse`: the steps of a sweep from the analysis on, for estimates made elsewhere."""

import hashlib
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from simstudy.analysis.declared import check_analysis
from simstudy.analysis.fields import MAIN_ROLES
from simstudy.analysis.imported import as_sweep
from simstudy.analysis.long_table import ATTRS
from simstudy.analysis.outside_table import Layout, completed_as_own, method_name
from simstudy.analysis.performance import OVER_ESTIMANDS
from simstudy.analysis.results import Results
from simstudy.data.cells import Purpose
from simstudy.data.names import as_asked, with_one_spelling
from simstudy.data.reader import TableNote, read_for
from simstudy.data.typed import from_single_precision
from simstudy.errors import InputError
from simstudy.plan.seeding import seeds
from simstudy.report.folder import write_folder
from simstudy.report.provenance import describe_analysis
from simstudy.report.terminal import raise_problems, report_failures
from simstudy.store.folders import explaining_disk_errors, study_folder
from simstudy.study.compose import compose_study
from simstudy.study.keys import read
from simstudy.study.schema import Study
from simstudy.support.checks import is_number, one_of, real_number

_SETTINGS = (
    *("name", "description", "output", "figures", "tables", "labels"),
    *("alpha", "null_value", "report", "require", "complete_cases", "drop_wild"),
)
Columns: TypeAlias = str | Mapping[Any, Any]  # a column; or in a wide table, one for each method


def analyse(
    table: pd.DataFrame | str | os.PathLike[str],
    *,
    estimate: Columns | None = None,
    se: Columns | None = None,
    lower: Columns | None = None,
    upper: Columns | None = None,
    p_value: Columns | None = None,
    df: Columns | float | None = None,
    truth: Columns | float | None = None,
    null_value: Columns | float | None = None,
    scores: Columns | Sequence[Columns] = (),
    method: str | Sequence[str] | None = None,
    estimand: str | None = None,
    versus: Any = None,
    by: str | Sequence[str] = (),
    replication: str | None = None,
    overrides: Sequence[str] = (),
) -> Results:
    """The tables, figures and report of a study, from results that were made elsewhere.

    Parameters
    ----------
    table : DataFrame or path
        Long, with a row for each replication and method; or wide, with a row for each replication. A file is read as by
        `data.read_table`. For `results.estimates` no column need be named.
    estimate, se, lower, upper, p_value : str or mapping
        The columns that hold them. For a wide table, a mapping from each method to its column, or to a mapping from
        estimands to columns. An empty value is a failure, unless the method never gives that value.
    df : str, float or mapping
        A column or a number, or one for each method. Without it, intervals are normal.
    truth, null_value : str, float or mapping
        A column, a number, or a mapping from estimands to numbers. The null value is 0 by default.
    scores : list of str, or mapping
        The columns of other numbers to compare, such as a loss. For a wide table, a mapping from each score's name to
        a mapping from methods to columns.
    method : str or list of str
        The column that names each row's method. The entries of several are joined by colons, as in "lasso:0.1".
    estimand : str
        The column that names each row's estimand.
    versus : str
        The baseline method; by default the first in the table.
    by : str or list of str
        The columns that make a cell.
    replication : str
        The column that pairs the methods' rows. Numbers that it skips count as failures. Without it the rows of a long
        table are paired in order, with a warning.
    overrides : list of str
        Such as "output=folder" or "alpha=0.1": also name, description, null_value, report, require, complete_cases,
        drop_wild, figures and labels.

    Returns
    -------
    Results
        As from `run`, with its folder written.

    Raises
    ------
    InputError
        For duplicate rows, a missing column, or a `versus` that is no method.

    Examples
    --------
    >>> import pandas as pd, simstudy
    >>> table = pd.DataFrame({"b": [0.4, 0.7, 0.5, 0.8], "se": 0.2})
    >>> results = simstudy.analyse(table, estimate="b", se="se", truth=0.5, overrides=["figures=[]"])
    >>> round(results.estimate("bias").value, 3)
    0.1
    """
    overridden = [_setting_in(override) for override in overrides]
    named = dict(estimate=estimate, se=se, df=df, lower=lower, upper=upper, p_value=p_value)  # noqa: C408
    named |= {"truth": truth, "null_value": null_value}
    numbers = {key: _checked(key, named[key]) for key in ("df", "truth", "null_value") if _are_numbers(named[key])}
    if null_value is not None and "null_value" in overridden:
        raise InputError("null_value is given twice, as an argument and among the overrides. Remove one.")
    columns = {role: each for role, each in named.items() if each is not None and role not in numbers}
    layout = Layout(columns, _scores(scores), _as_list(by), _as_list(method), estimand, replication)
    values = [columns, layout.scores] if columns.keys() & MAIN_ROLES or layout.scores else []
    purpose = purpose_of(values, layout.by, layout.method, estimand, replication)
    name, rows = _read(table, purpose)
    layout = completed_as_own(rows, layout, given=[*numbers, *overridden])
    known = rows.attrs.get(ATTRS, {}) if layout.is_own else {}
    has_levels = known and "level" in layout.roles
    if has_levels and "alpha" in overridden and (rows["level"].dropna() == 1 - known["settings"]["alpha"]).all():
        # The levels only followed from alpha, so they follow the new one.
        layout = replace(layout, roles={key: each for key, each in layout.roles.items() if key != "level"})
    if "estimand" in layout.by and any(measure in each for measure in OVER_ESTIMANDS for each in overrides):
        # As a factor it would put each estimand in a cell, and so in a family, of its own.
        layout = replace(layout, by=[each for each in layout.by if each != "estimand"], estimand="estimand")
    imported = as_sweep(rows, layout, versus, known)
    settings = {"name": name, "tracking": "off", **known.get("settings", {}), **_with_numbers(imported.config, numbers)}
    config = compose_study(settings, overrides)[0].config
    del config["source"]
    study = read(Study, config, config=config)
    check_analysis(study, code=" ".join(layout.scores).encode())
    content = hashlib.sha256(pd.util.hash_pandas_object(imported.frame).to_numpy().tobytes()).hexdigest()
    folder = study_folder(study) / f"analysis-{seeds.digest([content, list(imported.frame), config])[:8]}"
    results = Results(imported.frame, config, describe_analysis(name, content, imported.notes), folder)
    results._structure = imported.structure
    with explaining_disk_errors(folder):
        problems = write_folder(results)
    report_failures(results)
    raise_problems(results, problems)
    return results


def purpose_of(values: Any, by: Sequence[str], method: Sequence[str], *other_labels: str | None) -> Purpose:
    """What the reader is told of a table of estimates. `values` holds the names of the other columns, at any depth."""
    labels = list(_names_in([by, method, other_labels]))
    named = list(_names_in(values))
    return Purpose(
        wanted=(*named, *labels) if named else (),  # without names, it may be our own table, of which all is needed
        # Where several columns name a method, a word such as None says that this method lacks that part.
        labels=tuple(name for name in labels if len(method) == 1 or name not in method),
        every_row_counts=not labels,  # beside labels, an empty row is only a gap, as it belongs to no cell or method
    )


def _names_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | Sequence):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _names_in(each)


def _read(table: Any, purpose: Purpose) -> tuple[str, pd.DataFrame]:
    """The table's name, and its rows with any named index as columns."""
    if not isinstance(table, pd.DataFrame | str | os.PathLike):
        raise InputError(f"table must be a DataFrame or a file's path, got {type(table).__name__}.")
    name, rows = (
        ("estimates", table) if isinstance(table, pd.DataFrame) else (Path(table).stem, read_for(purpose, table))
    )
    if not len(rows):
        raise InputError("The table has no rows.")
    rows = rows.reset_index(drop=not any(each and each not in rows for each in rows.index.names))
    notes: list[str] = []
    if (names := as_asked(list(rows), purpose.wanted, notes)) != list(rows):
        rows.columns = pd.Index(names)
    for place, (column, values) in enumerate(rows.items()):
        if str(values.dtype).lower() == "float32":
            rows.isetitem(place, from_single_precision(values.to_numpy("float32", na_value=float("nan"))))
        elif column in purpose.wanted:
            rows.isetitem(place, with_one_spelling(values, notes))
    if notes:
        warnings.warn(f"In the table, {'; '.join(notes)}.", TableNote, stacklevel=3)
    return name, rows


def _setting_in(override: str) -> str:
    name = override.lstrip("+~").partition("=")[0].partition(".")[0]
    if name not in _SETTINGS:
        raise InputError(f"analyse cannot take {override!r}. It takes {', '.join(_SETTINGS)}.")
    return name


def _as_list(names: str | Sequence[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def _scores(scores: Columns | Sequence[Columns]) -> dict[str, Any]:
    """The column or columns of each, by its name."""
    found: dict[str, Any] = {}
    for each in [scores] if isinstance(scores, str | Mapping) else scores:
        found |= {str(name): columns for name, columns in (each if isinstance(each, Mapping) else {each: each}).items()}
    return found


def _are_numbers(value: Any) -> bool:
    return all(map(is_number, value.values())) if isinstance(value, Mapping) else is_number(value)


def _checked(key: str, numbers: Any) -> float | dict[str, float]:
    if isinstance(numbers, Mapping):
        return {method_name(name): real_number(key, each) for name, each in numbers.items()}
    return real_number(key, numbers)


def _with_numbers(config: dict[str, Any], numbers: dict[str, Any]) -> dict[str, Any]:
    """The config with the degrees of freedom, truths and null values that are given as numbers."""
    entries, df = config["performance"], numbers.get("df", {})
    for name, each in (df if isinstance(df, dict) else dict.fromkeys(entries, df)).items():
        entries[one_of("method in df:", name, entries)]["df"] = each
    settings = {key: each for key, each in numbers.items() if key != "df"}
    return {**config, **settings, "performance": {name: each for name, each in entries.items() if each}}
