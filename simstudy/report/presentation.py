"""Tables laid out for readers: estimates with their MCSE in brackets, analyses side by side."""

import shlex
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis import cautions as analysis_cautions
from simstudy.analysis import rounding
from simstudy.analysis.effects import HIGHER, NOISE, NOISE_AND_HIGHER, effects_table
from simstudy.analysis.estimates import is_p_value
from simstudy.analysis.method_tables import MEAN_OF_ALL, failures_and_wild
from simstudy.analysis.names import Statistic
from simstudy.analysis.results import Results
from simstudy.analysis.summary import failure_groups, readable_values, with_error
from simstudy.study.grid import cell_text
from simstudy.study.schema import NO_SIMULATOR


def _index_columns(results: Results, with_estimand: bool = False) -> list[str]:
    study = results.study
    has_estimands = with_estimand and "estimand" not in study.factors and any(results._statistics.view.estimands)
    listed = [name for name in study.factors if name not in study.drawn]
    return [*listed, *["simulator"] * bool(study.simulators), *["estimand"] * has_estimands]


def _with_levels_as_meant(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """A level that is zero but for rounding is shown as 0."""
    for name, levels in results.study.factors.items():
        for level in levels if name not in results.study.drawn else ():
            if table[name].dtype.kind == "f" and rounding.as_meant(level, levels) != level:
                table[name] = table[name].replace(level, 0.0)
    return table


def _with_errors(values: Any, errors: Any) -> list[str]:
    return list(map(with_error, values.tolist(), errors.tolist()))


def _share(count: int, rows: int) -> str:
    return f"{count} of {rows} ({count / rows:.1%})" if count else "0"


def _summary_over_points(results: Results) -> pd.DataFrame:
    """A row for each combination of the listed factors."""
    statistics, table = results._statistics, results._table
    _, first, pools = np.unique(table.listed_cells, return_index=True, return_inverse=True)
    columns: dict[str, Any] = {"points": np.bincount(pools)}
    columns |= {name: np.bincount(pools, results.summary[name]).astype(int) for name in ("replications", "failures")}
    for name in readable_values(statistics):
        shown = {f"{name} (MCSE)": "mean"} | (
            {f"{name} rejection rate (MCSE)": "rejection_rate"} if is_p_value(name) else {}
        )
        for heading, measure in shown.items():
            cells = statistics.pooled_by(Statistic(measure, column=name), table.units, pools, len(first))
            columns[heading] = _with_errors(cells.value, cells.mcse)
    return table.with_levels(first, columns)[[*_index_columns(results), *columns]]


def summary_for_readers(results: Results) -> pd.DataFrame:
    if results.study.drawn:
        return _summary_over_points(results)
    summary, rows = results.summary, results._table.sizes.tolist()
    table = {name: summary[name] for name in [*_index_columns(results), "replications", "failures"]}
    for name in readable_values(results._statistics):
        table[f"{name} (MCSE)"] = _with_errors(summary[f"{name}.mean"], summary[f"{name}.mcse"])
        if is_p_value(name):
            table[f"{name} rejection rate (MCSE)"] = _with_errors(
                summary[f"{name}.rejection_rate"], summary[f"{name}.rejection_mcse"]
            )
        if (failures := summary[f"{name}.failures"]).any() and not failures.equals(summary["failures"]):
            table[f"{name} failures"] = list(map(_share, failures.tolist(), rows))
    return _with_levels_as_meant(results, pd.DataFrame(table))


def _side_by_side(long: pd.DataFrame, index: list[str], columns: pd.Series) -> pd.DataFrame:
    """`text` under `columns`, with the rows of each performance measure together."""
    keys = ["performance", *index]
    rows = long.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    wide = long[keys].iloc[np.unique(rows, return_index=True)[1]].reset_index(drop=True)
    for name in columns.unique():
        texts, is_its = np.full(len(wide), "", dtype=object), (columns == name).to_numpy()
        texts[rows[is_its]] = long["text"].to_numpy()[is_its]
        wide[name] = texts
    return wide.iloc[np.argsort(pd.factorize(wide["performance"])[0], kind="stable")].reset_index(drop=True)


def _counts(results: Results) -> list[pd.DataFrame]:
    """Rows of each method's failures; and of its wild estimates, if there are any."""
    view, table = results._statistics.view, results._table
    failed, wild = failures_and_wild(results._statistics)
    counts = {"failures": failed}
    if wild.any() and (not results.study.drawn or results.study.drop_wild):
        counts["wild estimates, " + ("dropped" if results.study.drop_wild else "kept")] = wild
    series = np.flatnonzero(view.is_of_estimand)
    series = series[np.lexsort((view.unit[series], view.estimand[series], view.method[series]))]
    estimands = np.array(view.estimands, dtype=object)[view.estimand[series]]
    if view.has_many_estimands:
        estimands = np.where(estimands == "", "", MEAN_OF_ALL)
    # The line of the table in which each series counts.
    lines = pd.factorize(estimands)[0] * len(view.methods) + view.method[series]
    lines = pd.factorize(lines * len(table.levels) + table.listed_cells[view.unit[series]])[0]
    first = np.unique(lines, return_index=True)[1]
    names = {} if "estimand" in results.study.factors else {"estimand": estimands[first]}
    names["analysis"] = np.array(view.methods, dtype=object)[view.method[series[first]]]
    rows = np.bincount(lines, table.sizes[view.unit[series]]).astype(int).tolist()
    found = []
    for label, each in counts.items():
        text = list(map(_share, np.bincount(lines, each[series]).astype(int).tolist(), rows))
        found.append(table.with_levels(view.unit[series[first]], {**names, "performance": label, "text": text}))
    return found


def _with_counts(results: Results, long: pd.DataFrame, counts: list[pd.DataFrame]) -> pd.DataFrame:
    long = long.assign(text=_with_errors(long["estimate"], long["mcse"]))
    return _with_levels_as_meant(results, pd.concat([long, *counts], ignore_index=True))


def performance_for_readers(results: Results) -> pd.DataFrame:
    if not len(results._brief_performance):
        return pd.DataFrame()
    long = _with_counts(results, results._brief_performance, _counts(results))
    return _side_by_side(long, _index_columns(results, with_estimand=True), long["analysis"] + " (MCSE)")


def differences_for_readers(results: Results) -> pd.DataFrame:
    differences = results._brief_differences
    if not len(differences):
        return pd.DataFrame()
    pairs = zip(differences["analysis"], differences["analysis.versus"], strict=True)
    headings = {name: f"{name} less {baseline} (MCSE)" for name, baseline in pairs}
    long = _with_counts(results, differences, _counts(results)[:1])
    columns = long["analysis"].map(lambda name: headings.get(name, name))
    return _side_by_side(long, _index_columns(results, with_estimand=True), columns)


def effects_for_readers(results: Results) -> pd.DataFrame:
    values = readable_values(results._statistics)
    if results.study.drawn:  # `shares_for_readers` takes its place
        return pd.DataFrame()
    if values == results._table.values:
        return results.effects
    return effects_table(results._table, results.summary, values)


def shares_for_readers(results: Results) -> pd.DataFrame:
    """In percent, for each leading statistic. It is empty for a grid so small that its table shows what matters."""
    columns = {name: each.set_index("term")["share"] for name, each in results._leading_effects.items() if len(each)}
    if not columns:
        return pd.DataFrame()
    table = (100 * pd.concat(columns, axis=1)).round(1).add_suffix(" (%)")
    is_rest = table.index.isin([HIGHER, NOISE, NOISE_AND_HIGHER])
    return table.iloc[np.lexsort((-table.sum(axis=1), is_rest))].reset_index(names="term")


def seconds_table(results: Results) -> pd.DataFrame:
    """The mean time of one call of each method."""
    columns = {f"{name}.seconds": each for name, each in results._seconds.items() if name in results.study.analyses}
    return results._table.with_levels(results._table.units, columns) if columns else pd.DataFrame()


def failures(results: Results) -> pd.DataFrame:
    """Like errors and warnings, each with where it first arose and the command that replays it."""
    groups = failure_groups(results._statistics, results.frame["warning"].to_numpy())
    numbers = {cell_text(cell): number for number, cell in enumerate(results._cells)} if len(groups) else {}
    if "partial" in results.provenance:  # it lacks the cells that have not begun
        numbers = {cell_text(cell): number for number, cell in enumerate(results.study.cells)}
    places, commands = [], []
    for row in groups.pop("first"):
        cell = results._statistics.strata()[results._table.unit_of(row)].cell
        simulator, replication = (results.frame[name].iloc[row] for name in ("simulator", "replication"))
        chosen = {} if simulator == NO_SIMULATOR and not results.study.simulators else {"simulator": simulator}
        in_table = results._structure.places.get(str(row)) if results._structure else None
        place = [cell_text(cell | chosen) if cell or chosen else "", in_table or f"replication={replication}"]
        places.append(", ".join(filter(None, place)))
        options = {"cell": numbers[cell_text(cell)], **chosen, "replication": int(replication)}
        if "table" in results.provenance:  # estimates made elsewhere
            commands.append("")
        elif command := results.provenance.get("command"):
            commands.append(
                shlex.join(["simstudy", "replay", *command, *(f"--{k}={v}" for k, v in options.items()), "--pdb"])
            )
        else:
            commands.append(f"simstudy.replay(study, {', '.join(f'{k}={v!r}' for k, v in options.items())}, pdb=True)")
    return groups.assign(first=places, replay=commands)


def cautions(results: Results) -> list[str]:
    """What a reader must know of values that are left out, or that should perhaps be."""
    found = [results.provenance["partial"]] if "partial" in results.provenance else []
    found += [
        *results.provenance.get("notes", []),
        *analysis_cautions.cautions(results._statistics, results._summaries),
    ]
    if reused := results.provenance.get("reused_although"):
        found.append(f"Stale rows were reused (reuse=true), although {'; '.join(reused)}.")
    return found
