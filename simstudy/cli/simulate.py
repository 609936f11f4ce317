"""`simstudy simulate`"""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd

from simstudy.cli.reading import read_file
from simstudy.cli.simulate_input import learning_table
from simstudy.console import progress, say, show, show_table
from simstudy.data.writer import DATA_FORMATS, write_table
from simstudy.errors import InputError, listing
from simstudy.plots import style
from simstudy.plots.figures import as_files
from simstudy.plots.pairs import mixed_pairs_plot
from simstudy.plots.texts import plain
from simstudy.simulators.tabular.margins import is_coarse
from simstudy.simulators.tabular.orders import orders_in, rows_in_order
from simstudy.simulators.tabular.selection import CANDIDATES, FOLDS, held_out_scores
from simstudy.simulators.tabular.trees import Trees
from simstudy.support.checks import Array, one_of, whole_number
from simstudy.support.files import check_writable, write_bytes
from simstudy.support.limits import TABLE_CELLS

_SHEET_ROWS, _LEAST_DRAWN = 2**20 - 1, 1000
_FEW_VALUES, _MOST_PLOTTED, _MOST_FOR_VINES = 10, 10, 30


def main(options: Namespace) -> None:
    seed = whole_number("--seed", options.seed, 0)
    one_of("simulator", options.simulator or "pca", [*CANDIDATES, "trees"])
    out = _checked_output(options)
    table, by_trees = learning_table(read_file(options), options)
    most = min(TABLE_CELLS // table.shape[1], _SHEET_ROWS if out.suffix.lower() == ".xlsx" else TABLE_CELLS)
    rows = whole_number("--rows", len(table) if options.rows is None else options.rows, 1, most)
    for name in options.discrete:
        one_of("column", name, table.columns)
    # Trees give only values that occur, so nothing of theirs is rounded.
    places = {} if by_trees else {name: decimal_places(table[name].to_numpy()) for name in table}
    whole = [name for name, count in places.items() if count == 0 and table[name].abs().max() < 2**53]
    simulators = {"trees": Trees()} if by_trees else _numeric_simulators(table, whole, options)
    # A named simulator that refuses the table does so before any scoring.
    model = simulators[options.simulator].fit(table) if options.simulator else None
    scores = _scores(table, simulators, seed)
    chosen = options.simulator or scores["simulator"].iloc[0]
    model, rng = model or simulators[chosen].fit(table), np.random.default_rng(seed)

    def draw(size: int) -> pd.DataFrame:
        new = model.sample(size, rng)
        if by_trees:
            return new
        new = new.round({name: count for name, count in places.items() if count is not None}) + 0.0  # no −0
        return new.astype(dict.fromkeys(whole, "int64"))

    new = _new_rows(table, draw, rows, options.keep_order)
    write_table(new, out)
    write_table(scores, scores_file := out.with_name(f"{out.stem}_scores.csv"))
    title = f"{plain(Path(options.file).name)} and rows from {chosen}"
    write_bytes(plot_file := out.with_name(f"{out.stem}_pairs.png"), _pairs_plot(table, new, title))
    show(f"Energy distance to held-out rows ({FOLDS} folds, standardised columns; lower is better):")
    show_table(scores)
    copies = _copies(table, new)
    show(f"\n{copies:,} of the {rows:,} new rows ({copies / rows:.1%}) equal a real row in every column.")
    show(f"Wrote {rows:,} rows from {chosen} to {out}.\nScores: {scores_file}\nPairs plot: {plot_file}")


def _numeric_simulators(table: pd.DataFrame, whole: list[str], options: Namespace) -> dict[str, Any]:
    settings = _margin_settings(table, whole, options)
    settings["whole"] = False  # the command rounds every column itself
    simulators = {name: CANDIDATES[name](**settings) for name in _to_score(table, options.simulator)}
    if "pca" in simulators:  # it has no margins of its own, so only declared columns keep their ties
        tied = [name for name in table if is_coarse(table[name].to_numpy())]
        simulators["pca"] = CANDIDATES["pca"](settings["bounds"], [*settings["discrete"], *tied], whole=False)
    return simulators


def _new_rows(table: pd.DataFrame, draw: Callable[[int], pd.DataFrame], size: int, keep_order: bool) -> pd.DataFrame:
    orders = orders_in(table)
    if keep_order and orders:
        new, rejected = rows_in_order(lambda: draw(max(size, _LEAST_DRAWN)), orders, size)
        say(f"Kept {listing(orders)}: {rejected:.1%} of the rows drawn broke that, and others took their place.")
        return new
    new = draw(size)
    if broken := [f"{order} ({count:,})" for order in orders if (count := order.broken(new).sum())]:
        say(
            f"Some new rows break an order that every real row has: {listing(broken)}. If it must hold, add "
            "--keep-order, which draws such rows again and so shifts those columns a little."
        )
    return new


def _copies(table: pd.DataFrame, new: pd.DataFrame) -> int:
    """How many new rows equal a real one. Two gaps are equal."""
    real, drawn = (pd.util.hash_pandas_object(each, index=False) for each in (table, new.astype(table.dtypes)))
    return int(drawn.isin(real).sum())


def _pairs_plot(table: pd.DataFrame, new: pd.DataFrame, title: str) -> bytes:
    plotted = list(table.columns[:_MOST_PLOTTED])
    title += f" (the first {_MOST_PLOTTED} columns)" if len(plotted) < table.shape[1] else ""
    with mpl.rc_context(style.settings()):
        figure = mixed_pairs_plot({"simulated": new[plotted], "original": table[plotted]})
        figure.suptitle(title, wrap=True)
        return as_files(figure, suffixes=["png"])["png"]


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


def _margin_settings(table: pd.DataFrame, whole: list[str], options: Namespace) -> dict[str, Any]:
    few = [name for name in whole if table[name].nunique() <= min(_FEW_VALUES, len(table) / 2)]
    discrete = list(dict.fromkeys([*options.discrete, *few]))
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
