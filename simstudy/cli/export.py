"""`simstudy export`"""

import re
import warnings
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy import console
from simstudy.data.writer import write_table
from simstudy.errors import InputError, RunError, counted, listing
from simstudy.execution.debugging.samples import for_python, in_this_process, samples_of, units_of
from simstudy.plan.planner import Plan, Unit, make_plan
from simstudy.store.frame import level_column
from simstudy.study.checking import check_study
from simstudy.study.compose import compose_study
from simstudy.support import limits
from simstudy.support.checks import one_of
from simstudy.support.files import atomic

_FORMATS = (".csv", ".tsv", ".parquet", ".dta")


def main(options: Namespace) -> None:
    out = Path(options.out).expanduser()
    one_of("format of --out:", out.suffix.lower(), _FORMATS)
    if out.exists() and not options.force:
        raise InputError(f"{out} exists already. Add --force to replace it.")
    plan = make_plan(check_study(compose_study(options.study, options.overrides)[0]))
    if options.simulator:
        one_of("simulator", options.simulator, plan.study.simulators)
    units = [unit for cell in dict.fromkeys(options.cell or ()) for unit in units_of(plan, cell, None)] or plan.units
    units = [unit for unit in units if options.simulator in (None, unit.simulator)]
    table, samples = _table_of(plan, units)
    try:
        if out.suffix.lower() == ".dta":
            _write_for_stata(table, out)
        else:
            write_table(table, out)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Choose another place.") from None
    console.show(f"Wrote {counted(samples, 'sample')} in {len(table):,} rows to {out}: {listing(table.columns, 20)}.")


def _table_of(plan: Plan, units: list[Unit]) -> tuple[pd.DataFrame, int]:
    """A row for each observation, after the cell, its levels and the replication. Also the number of samples."""
    study, size = plan.study, 0
    places: list[tuple[int, int, int]] = []  # the position of the unit, the replication and the draw
    samples: list[dict[str, Any]] = []
    failures: list[str] = []
    total = sum(study.replications_by_cell[unit.cell_number] for unit in units) * study.draws
    with in_this_process(plan) as context, console.progress(study.name) as show_progress:
        for position, unit in enumerate(units):
            replications = range(study.replications_by_cell[unit.cell_number])
            for replication, draw, sample, notes in samples_of(unit, replications, context):
                show_progress(len(samples) + len(failures), total)
                if notes.errors:
                    failures.append(f"cell {unit.cell_number}, replication {replication}: {notes.errors[0]}")
                    continue
                samples.append(_columns_of(for_python(sample)))
                places.append((position, replication, draw))
                size += _length(samples[-1]) * (len(samples[-1]) + len(study.factors) + 2)
                if size > limits.EXPORTED_NUMBERS:
                    raise InputError(
                        f"The table would hold over {limits.EXPORTED_NUMBERS:,} numbers. Export fewer replications, or "
                        "some cells at a time with --cell."
                    )
    if not samples:
        raise RunError(f"Every sample failed, the first at {failures[0]}")
    if failures:
        console.say(f"Note: {counted(len(failures), 'sample')} failed and has no rows, the first at {failures[0]}")
    positions, replications_of_rows, draws = np.repeat(places, [_length(each) for each in samples], axis=0).T
    keys = {"cell": np.array([unit.cell_number for unit in units])[positions]} if "cell" not in study.factors else {}
    keys |= {name: level_column([unit.cell[name] for unit in units])[positions] for name in study.factors}
    if study.simulators:
        keys["simulator"] = np.array([unit.simulator for unit in units], dtype=object)[positions]
    keys |= {"replication": replications_of_rows, **({"draw": draws} if study.draws > 1 else {})}
    values = _joined(samples)
    for name in [name for name in values if name in keys]:
        console.say(f"Note: the sample's column {name} is written as sample_{name}, since the name is taken.")
    return pd.DataFrame(
        keys | {f"sample_{name}" if name in keys else name: each for name, each in values.items()}
    ), len(samples)


def _columns_of(sample: Any, name: str = "") -> dict[str, Any]:
    """A vector is one column, a matrix or table several, and each part of a tuple or mapping has its own."""
    if isinstance(sample, pd.DataFrame):
        if not isinstance(sample.index, pd.RangeIndex) and (sample.index.dtype.kind != "i" or sample.index.name):
            sample = sample.reset_index(allow_duplicates=True)
        parts = [(str(key), each) for key, each in sample.items()]
    elif isinstance(sample, Mapping) or hasattr(sample, "_asdict"):
        parts = [
            (str(key), each) for key, each in (sample if isinstance(sample, Mapping) else sample._asdict()).items()
        ]
    elif isinstance(sample, tuple) or (isinstance(sample, list) and any(np.ndim(each) for each in sample)):
        parts = [(f"{'' if name else 'x'}{number}", each) for number, each in enumerate(sample, 1)]
    elif isinstance(sample, pd.Series | pd.Categorical):
        series = pd.Series(sample)
        return {name or "x": series.to_numpy() if isinstance(series.dtype, np.dtype) else series.array}
    else:
        array = np.ma.filled(sample.astype(float), np.nan) if np.ma.is_masked(sample) else np.asarray(sample)
        if array.ndim > 2 or (array.dtype == object and not all(isinstance(each, str | None) for each in array.flat)):
            kind = f"array of {array.ndim} dimensions" if array.ndim > 2 else type(sample).__name__
            raise InputError(
                f"{name or 'The sample'} is a {kind}, which has no rows and columns. Use simstudy.dataset to write it "
                "yourself."
            )
        if array.ndim < 2:
            return {name or "x": array}
        parts = [(f"{'' if name else 'x'}{number}", each) for number, each in enumerate(array.T, 1)]
    found = [each for key, part in parts for each in _columns_of(part, f"{name}_{key}" if name else key).items()]
    if len(dict(found)) < len(found):
        raise InputError("Two of the sample's columns have the same name. Give each its own.")
    return dict(found)


def _length(columns: Mapping[str, Any]) -> int:
    return max((len(each) for each in columns.values() if each.ndim), default=1)


def _joined(samples: list[dict[str, Any]]) -> dict[str, Any]:
    """A single value is repeated down its sample. A column that is shorter than the others ends in missing values."""
    joined = {}
    for name in dict.fromkeys(name for sample in samples for name in sample):
        pieces, rows, start = [], [], 0
        for sample in samples:
            length = _length(sample)
            if name in sample:
                pieces.append(sample[name] if sample[name].ndim else np.full(length, sample[name]))
                rows.append(start + np.arange(len(pieces[-1])))
            start += length
        is_plain = (
            all(isinstance(each, np.ndarray) for each in pieces) and len({each.dtype.kind for each in pieces}) == 1
        )
        column = pd.Series(np.concatenate(pieces)) if is_plain else pd.concat(map(pd.Series, pieces), ignore_index=True)
        joined[name] = column if len(column) == start else column.set_axis(np.concatenate(rows)).reindex(range(start))
    return joined


def _write_for_stata(table: pd.DataFrame, out: Path) -> None:
    """Stata has no empty text but "", no boolean and no time zone, and stricter names."""
    table = table.copy(deep=False)
    for name in table.select_dtypes("object"):
        kind = pd.api.types.infer_dtype(table[name], skipna=True)
        table[name] = table[name].astype(float) if kind == "boolean" else table[name].fillna("").astype(str)
    for name in table.select_dtypes("datetimetz"):
        table[name] = table[name].dt.tz_convert(None)
    with atomic(out) as temporary, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table.to_stata(temporary, write_index=False, version=118)
        except (ValueError, NotImplementedError) as error:
            raise InputError(
                f"Stata cannot hold this table: {' '.join(str(error).split())} Write a CSV file."
            ) from None
    for warning in caught:
        renamed = re.findall(r"(?m)^\s*(.+?)\s+->\s+(\S+)", str(warning.message))
        said = listing(f"{old} is called {new}" for old, new in renamed) or " ".join(str(warning.message).split())
        console.say(f"Note: for Stata, {said}.")
