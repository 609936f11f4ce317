"""The files of SPSS, Stata and SAS, on pyreadstat, with their value labels and declared missing values."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.data.cells import Options, check_size, check_unpacked
from simstudy.data.frames import whole_if_possible
from simstudy.data.typed import from_single_precision
from simstudy.errors import InputError, listing
from simstudy.support import limits

READERS = {"SPSS": "sav", "SPSS portable": "por", "Stata": "dta", "SAS": "sas7bdat", "SAS transport": "xport"}


@dataclass
class Coding:
    """A column's value labels, and the ranges of the values that its author declared missing."""

    labels: Mapping[Any, str] = field(default_factory=dict)
    missing: list[tuple[Any, Any]] = field(default_factory=list)

    def is_missing(self, code: Any) -> bool:
        return any(isinstance(code, str) == isinstance(low, str) and low <= code <= high for low, high in self.missing)


def read_statistical(kind: str, data: bytes, options: Options, notes: list[str]) -> pd.DataFrame:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{READERS[kind]}")
    settings: dict[str, Any] = {"encoding": options.encoding} if options.encoding and kind != "SPSS portable" else {}
    settings |= {"user_missing": True} if kind in ("SPSS", "Stata", "SAS") else {}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(data)
        try:
            about = read(str(path), metadataonly=True, **settings)[1]
            width = sum(max(each or 8, 8) for each in about.variable_storage_width.values())
            check_size(about.number_rows or 0, about.number_columns)
            check_unpacked((about.number_rows or 0) * width, 10)
            if not about.number_rows:  # some files do not say
                settings["row_limit"] = limits.TABLE_CELLS // max(about.number_columns, 1) + 1
            table, about = read(str(path), **settings)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # pyreadstat's own have no common base
            raise InputError(f"it is not a readable {kind} file ({error}). Save it again, or give encoding=.") from None
    for name in table.select_dtypes("float"):
        if about.readstat_variable_types.get(name) == "float":  # Stata's default
            table[name] = from_single_precision(table[name])
    codings = {name: Coding(labels) for name, labels in about.variable_value_labels.items()}
    for name, ranges in about.missing_ranges.items():
        codings.setdefault(name, Coding()).missing = [(each["lo"], each["hi"]) for each in ranges]
    for name, tags in about.missing_user_values.items():
        codings.setdefault(name, Coding()).missing = [(tag, tag) for tag in tags]
    for name in table.select_dtypes(["object", "string"]):  # these formats have no other missing text
        table[name] = table[name].astype(object).where(table[name] != "", None)
    return decoded(table, codings, options, notes)


def decoded(table: pd.DataFrame, codings: dict[str, Coding], options: Options, notes: list[str]) -> pd.DataFrame:
    declared, labelled, partly = list[str](), list[str](), list[str]()
    for name, coding in codings.items():
        column, is_wanted = table[name], options.needs(name)
        codes = list(filter(coding.is_missing, column.dropna().unique()))
        if codes and options.default_missing:
            column = column.astype(object).mask(column.isin(codes))
            column = column.astype(float) if not column.dropna().map(type).eq(str).any() else column
            declared += [f"{listing(map(_shown, codes), 5)} in {name!r}"] * is_wanted
        column = column.mask(column.map(_shown).isin(options.missing)) if options.missing else column
        present = set(column.dropna().unique())
        if options.labels and name not in options.numbers and present & set(coding.labels):
            if present <= set(coding.labels):
                column, labelled = _categorical(column, coding, present), labelled + [name] * is_wanted
            else:
                partly += [name] * is_wanted
        table[name] = column
    for name in table.select_dtypes("float"):
        table[name] = whole_if_possible(table[name].to_numpy())
    notes += [f"missing by the file's own declaration: {listing(declared, 6)} (or give default_missing=False)"] * bool(
        declared
    )
    notes += [f"value labels stand for the codes in {listing(labelled, 6)} (or give labels=False)"] * bool(labelled)
    notes += [f"only some values have labels in {listing(partly, 6)}, so the codes stay"] * bool(partly)
    return table


def _shown(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _categorical(column: pd.Series, coding: Coding, present: set[Any]) -> pd.Categorical:
    """In the order of the codes. Two codes with one label stay apart."""
    kinds = {isinstance(code, str) for code in present}
    codes = [
        code
        for code in coding.labels
        if code in present or (isinstance(code, str) in kinds and not coding.is_missing(code))
    ]
    codes.sort(key=lambda code: (isinstance(code, str), code))
    texts = [coding.labels[code] for code in codes]
    names = [
        f"{text} ({_shown(code)})" if texts.count(text) > 1 else text for code, text in zip(codes, texts, strict=True)
    ]
    return pd.Categorical.from_codes(
        pd.Index(codes, dtype=object).get_indexer(column.astype(object)), names, ordered=True
    )
