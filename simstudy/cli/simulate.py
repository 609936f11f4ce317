"""`simstudy simulate`"""

from argparse import Namespace
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd

from simstudy.cli.reading import read_file
from simstudy.console import progress, say, show, show_table
from simstudy.data.labels import label_columns
from simstudy.data.writer import DATA_FORMATS, write_table
from simstudy.errors import InputError, listing
from simstudy.plots import style
from simstudy.plots.figures import as_files
from simstudy.simulators.tabular.margins import is_coarse
from simstudy.simulators.tabular.selection import CANDIDATES, FOLDS, held_out_scores
from simstudy.support.checks import Array, one_of, whole_number
from simstudy.support.files import check_writable, write_bytes
from simstudy.support.limits import TABLE_CELLS

_SHEET_ROWS = 2**20 - 1
_FEW_VALUES, _MOST_PLOTTED, _MOST_FOR_VINES = 10, 10, 30


def main(options: Namespace) -> None:
    seed = whole_number("--seed", options.seed, 0)
    one_of("simulator", options.simulator or "pca", CANDIDATES)
    out = _checked_output(options)
    table = _measurements(read_file(options), options)
    most = min(TABLE_CELLS // table.shape[1], _SHEET_ROWS if out.suffix.lower() == ".xlsx" else TABLE_CELLS)
    rows = whole_number("--rows", len(table) if options.rows is None else options.rows, 1, most)
    places = {name: decimal_places(table[name].to_numpy()) for name in table}
    whole = [name for name in table if places[name] == 0 and table[name].abs().max() < 2**53]
    settings = _margin_settings(table, whole, options)
    simulators = {name: CANDIDATES[name](**settings) for name in _to_score(table, options.simulator)}
    if "pca" in simulators:  # it has no margins of its own, so only declared columns keep their ties
        tied = [name for name in table if is_coarse(table[name].to_numpy())]
        simulators["pca"] = CANDIDATES["pca"](settings["bounds"], [*settings["discrete"], *tied])
    # A named simulator that refuses the table does so before any scoring.
    model = simulators[options.simulator].fit(table) if options.simulator else None
    scores = _scores(table, simulators, seed)
    chosen = options.simulator or scores["simulator"].iloc[0]
    new = (model or simulators[chosen].fit(table)).sample(rows, seed)
    new = new.round({name: count for name, count in places.items() if count is not None}) + 0.0  # no −0
    new[whole] = new[whole].astype("int64")
    write_table(new, out)
    write_table(scores, scores_file := out.with_name(f"{out.stem}_scores.csv"))
    plotted = list(table.columns[:_MOST_PLOTTED])
    with mpl.rc_context(style.settings()):
        figure = style.pairs_plot(
            plotted, {"simulated": new[plotted].to_numpy(float), "original": table[plotted].to_numpy(float)}
        )
        part = f" (the first {_MOST_PLOTTED} columns)" if len(plotted) < table.shape[1] else ""
        figure.suptitle(f"{style.plain(Path(options.file).name)} and rows from {chosen}{part}", wrap=True)
        write_bytes(plot_file := out.with_name(f"{out.stem}_pairs.png"), as_files(figure, suffixes=["png"])["png"])
    show(f"Energy distance to held-out rows ({FOLDS} folds, standardised columns; lower is better):")
    show_table(scores)
    show(f"\nWrote {rows:,} rows from {chosen} to {out}.\nScores: {scores_file}\nPairs plot: {plot_file}")


def _to_score(table: pd.DataFrame, named: str | None) -> list[str]:
    if named:
        return [named]
    if table.shape[1] <= _MOST_FOR_VINES:
        return list(CANDIDATES)
    say(f"With over {_MOST_FOR_VINES} columns the vines are slow, so they are used only if named.")
    return [name for name in CANDIDATES if "vine" not in name]


def decimal_places(column: Array) -> int | None:
    """None for a column that was never rounded. Sums and single precision leave rounded numbers a little off."""
    is_single = np.array_equal(column.astype(np.float32), column)
    for places in range(13):
        rounded = column.round(places)
        if np.allclose(rounded, column, rtol=1e-14, atol=0) or (is_single and (np.float32(rounded) == column).all()):
            return places
    return None


def _checked_output(options: Namespace) -> Path:
    out = Path(options.out).expanduser()
    one_of("ending of --out", out.suffix.lower(), DATA_FORMATS)
    if out.resolve() == Path(options.file).expanduser().resolve():
        raise InputError("--out names the input file. Choose another.")
    if out.exists() and not options.force:
        raise InputError(f"{out} exists already. Choose another --out, or add --force to replace it.")
    check_writable(out.parent, "--out")
    return out


def _measurements(table: pd.DataFrame, options: Namespace) -> pd.DataFrame:
    if not pd.api.types.is_numeric_dtype(table.index):
        say("Left out the row names in the unnamed first column.")
    table = table.rename(columns=str)
    for name, reason in label_columns(table).items():
        if options.columns and table[name].dtype.kind in "iu":
            continue
        mend = " (--no-labels reads a file's codes instead)" * (table[name].dtype == "category")
        say(f"Left out the label column {name!r}: {reason}{mend}.")
        table = table.drop(columns=name)
    if not table.shape[1]:
        raise InputError(f"{options.file} has no numeric column. Check --delimiter and --decimal.")
    table = table.astype(float)
    if (incomplete := ~np.isfinite(table).all(axis=1)).any():
        where = f"{incomplete.sum()} row(s) lack a value in {listing(table.columns[~np.isfinite(table).all()])}"
        if not options.drop_incomplete:
            raise InputError(f"{where}. Fill them, add --drop-incomplete, or choose --columns.")
        say(f"{where}, and were left out.")
    if (~incomplete).sum() < FOLDS:
        raise InputError(f"{options.file} has {(~incomplete).sum()} complete row(s), and this needs {FOLDS}. Add rows.")
    return table[~incomplete]


def _margin_settings(table: pd.DataFrame, whole: list[str], options: Namespace) -> dict[str, Any]:
    few = [name for name in whole if table[name].nunique() <= min(_FEW_VALUES, len(table) / 2)]
    discrete = list(dict.fromkeys([*(one_of("column", name, table.columns) for name in options.discrete), *few]))
    signed = [] if options.within_range else [name for name in table if table[name].min() >= 0]
    kept = {
        "observed values": discrete,
        "whole numbers": [n for n in whole if n not in discrete],
        "zero or above": signed,
    }
    for what, names in kept.items():
        if names:
            say(f"Kept to {what}: {'every column' if len(names) == table.shape[1] else listing(names)}.")
    return {"discrete": discrete, "bounds": "observed" if options.within_range else dict.fromkeys(signed, (0, None))}


def _scores(table: pd.DataFrame, simulators: dict[str, Any], seed: int) -> pd.DataFrame:
    scored = {}
    with progress("Scoring") as advance:
        for done, (name, distances) in enumerate(held_out_scores(table, simulators, seed), 1):
            if isinstance(distances, ValueError):
                say(f"{name} was not scored: {distances}")
            else:
                scored[name] = distances
            advance(done, len(simulators))
    if not scored:
        return pd.DataFrame({"simulator": list(simulators), "distance": np.nan})
    folds = pd.DataFrame(scored)
    behind = folds.sub(folds[folds.mean().idxmin()], axis=0)
    scores = pd.DataFrame({"distance": folds.mean(), "behind_best": behind.mean(), "se_of_that": behind.sem()})
    return scores.sort_values("distance", kind="stable").rename_axis("simulator").reset_index()
