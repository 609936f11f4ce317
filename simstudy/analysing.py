"""`analyse`: the steps of a sweep from the analysis on, for estimates made elsewhere."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.analysis.declared import check_analysis
from simstudy.analysis.imported import as_sweep
from simstudy.analysis.results import Results
from simstudy.data.reader import read_table
from simstudy.errors import InputError
from simstudy.plan.seeding import seeds
from simstudy.report.folder import write_folder
from simstudy.report.provenance import describe_analysis
from simstudy.report.terminal import raise_problems, report_failures
from simstudy.store.folders import explaining_disk_errors, study_folder
from simstudy.study.compose import compose_study
from simstudy.study.keys import read
from simstudy.study.schema import Study

_SETTINGS = ("name", "description", "output", "alpha", "report", "complete_cases", "drop_wild", "figures", "labels")


def analyse(
    table: pd.DataFrame | str | os.PathLike[str],
    *,
    estimate: str,
    se: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    p_value: str | None = None,
    df: str | float | None = None,
    truth: str | float | None = None,
    method: str | None = None,
    versus: Any = None,
    by: str | Sequence[str] = (),
    replication: str | None = None,
    overrides: Sequence[str] = (),
) -> Results:
    """The tables, figures and report of a study, from estimates that were made elsewhere.

    Parameters
    ----------
    table : DataFrame or path
        A row for each replication and method. A file is read as by `data.read_table`.
    estimate, se, lower, upper, p_value : str
        The columns that hold them. An empty value is a failure.
    df, truth : str or float
        A column or a number. Without `df`, intervals are normal.
    method : str
        The column that names each row's method.
    versus : str
        The reference method; by default the first in the table.
    by : str or list of str
        The columns that make a cell. Put a column of estimands here too.
    replication : str
        The column that pairs the methods' rows. Without it they are paired in order, with a warning.
    overrides : list of str
        Such as "output=folder" or "alpha=0.1": also name, description, report, complete_cases, drop_wild, figures and
        labels.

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
    if (lower is None) != (upper is None):
        raise InputError("lower and upper go together. Name both columns.")
    if not isinstance(table, pd.DataFrame | str | os.PathLike):
        raise InputError(f"table must be a DataFrame or a file's path, got {type(table).__name__}.")
    name = "estimates" if isinstance(table, pd.DataFrame) else Path(table).stem
    rows = table if isinstance(table, pd.DataFrame) else read_table(table)
    if not len(rows):
        raise InputError("The table has no rows.")
    named = {
        "estimate": estimate,
        "se": se,
        "df": df,
        "lower": lower,
        "upper": upper,
        "p_value": p_value,
        "truth": truth,
    }
    roles = {role: each for role, each in named.items() if each is not None}
    frame, config = as_sweep(rows, roles, method, versus, [by] if isinstance(by, str) else list(by), replication)
    for override in overrides:
        if override.lstrip("+~").partition("=")[0].partition(".")[0] not in _SETTINGS:
            raise InputError(f"analyse cannot take {override!r}. It takes {', '.join(_SETTINGS)}.")
    config = compose_study({"name": name, "tracking": "off", **config}, overrides)[0].config
    del config["source"]
    check_analysis(study := read(Study, config, config=config))
    content = hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy().tobytes()).hexdigest()
    folder = study_folder(study) / f"analysis-{seeds.digest([content, list(frame), config])[:8]}"
    results = Results(frame, config, describe_analysis(name, content), folder)
    with explaining_disk_errors(folder):
        problems = write_folder(results)
    report_failures(results)
    raise_problems(results, problems)
    return results
