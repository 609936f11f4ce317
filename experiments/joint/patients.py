"""The emergency department's patients, by age and Emergency Severity Index (ESI)."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from simstudy.data.reader import TableNote
from simstudy.errors import InputError
from simstudy.support.checks import one_of, precheck

from ..reading import read_with_options
from .cases import Case

_LEVELS = [1, 2, 3, 4, 5]
_SEVERITY_2013, _SEVERITY_TARGET = [0.02, 0.11, 0.78, 0.06, 0.03], [0.08, 0.12, 0.45, 0.20, 0.15]
_ELDERLY_2013, _ELDERLY_TARGET = 0.31, 0.42


def _with_elderly(by_age: pd.Series, share: float) -> pd.Series:
    is_elderly = by_age.index >= 60
    return by_age * np.where(is_elderly, share / by_age[is_elderly].sum(), (1 - share) / by_age[~is_elderly].sum())


def _synthetic_records(rng: np.random.Generator) -> pd.DataFrame:
    """No real patient. The shares are the paper's; a normal copula gives about its correlation of −0.17."""
    ages = np.arange(95)
    by_age = _with_elderly(pd.Series(np.minimum(1, (95 - ages) / 35)), _ELDERLY_2013)
    first, second = special.ndtr(rng.multivariate_normal([0, 0], [[1, -0.2], [-0.2, 1]], 100_000, method="cholesky")).T
    return pd.DataFrame(
        {
            "age": np.searchsorted(by_age.cumsum()[:-1], first),
            "esi": 1 + np.searchsorted(np.cumsum(_SEVERITY_2013)[:-1], second),
        }
    )


def _read(file: str | None, age: str, severity: str, reader: dict[str, Any] | None) -> pd.DataFrame | None:
    if file is None:
        return None
    table = read_with_options(file, reader)
    records = table[
        [
            one_of(f"column for source.{key}:", name, table.columns)
            for key, name in (("age", age), ("severity", severity))
        ]
    ]
    records = records.set_axis(["age", "esi"], axis=1).apply(pd.to_numeric, errors="coerce")
    if (bad := ~(records["age"].between(0, 130) & records["esi"].isin(_LEVELS))).any():
        raise InputError(
            f"{file}: {bad.sum()} record(s), first number {bad.argmax() + 1}, lack an age in years or an ESI of "
            "1 to 5. Mend or remove them."
        )
    if records["esi"].nunique() < 5 or (records["age"] >= 60).nunique() < 2:
        raise InputError(f"{file} needs patients at every ESI level, and both under and over 60.")
    return records.astype(int)  # completed years


@precheck(_read)
def patients(
    rng: np.random.Generator,
    file: str | None = None,
    age: str = "age",
    severity: str = "esi",
    reader: dict[str, Any] | None = None,
) -> Case:
    with warnings.catch_warnings(action="ignore", category=TableNote):  # the precheck has said them once
        records = _read(file, age, severity, reader)
    records = _synthetic_records(rng) if records is None else records
    table = records.value_counts(["age", "esi"]).unstack(fill_value=0).sort_index().sort_index(axis=1)
    return Case(table, [_with_elderly(table.sum(axis=1), _ELDERLY_TARGET), pd.Series(_SEVERITY_TARGET, _LEVELS)])
