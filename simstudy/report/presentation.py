"""Tables laid out for readers: estimates with their MCSE in brackets, analyses side by side."""

import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.estimates import is_p_value, is_z_value
from simstudy.analysis.names import Statistic, split_alpha
from simstudy.analysis.performance import WILD_ESTIMATE, WILD_SE
from simstudy.analysis.results import Results
from simstudy.analysis.summary import failure_groups, failures_and_wild, leading_measures, with_error
from simstudy.analysis.table import Block
from simstudy.store.frame import level_column
from simstudy.study.grid import cell_text
from simstudy.study.schema import NO_SIMULATOR
from simstudy.support.checks import Array


def _index_columns(results: Results, table: pd.DataFrame | None = None) -> list[str]:
    has_estimands = table is not None and "estimand" not in results.study.factors and any(results._statistics.estimands)
    return [*results.study.factors, *["simulator"] * bool(results.study.simulators), *["estimand"] * has_estimands]


def _with_errors(values: Any, errors: Any) -> list[str]:
    return list(map(with_error, values.tolist(), errors.tolist()))


def _share(count: int, rows: int) -> str:
    return f"{count} of {rows} ({count / rows:.1%})" if count else "0"


def summary_for_readers(results: Results) -> pd.DataFrame:
    summary, rows = results.summary, results._table.sizes.tolist()
    table = {name: summary[name] for name in [*_index_columns(results), "replications", "failures"]}
    for name in results._table.values:
        table[f"{name} (MCSE)"] = _with_errors(summary[f"{name}.mean"], summary[f"{name}.mcse"])
        if is_p_value(name):
            table[f"{name} rejection rate (MCSE)"] = _with_errors(
                summary[f"{name}.rejection_rate"], summary[f"{name}.rejection_mcse"]
            )
        if (failures := summary[f"{name}.failures"]).any() and not failures.equals(summary["failures"]):
            table[f"{name} failures"] = list(map(_share, failures.tolist(), rows))
    return pd.DataFrame(table)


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
    statistics, table, found = results._statistics, results._table, []
    wild_label = "wild estimates, " + ("dropped" if results.study.drop_wild else "kept")
    counts = {part: failures_and_wild(statistics, part) for part in statistics.parts}
    for which, label in enumerate(["failures", *[wild_label] * any(wild.any() for _, wild in counts.values())]):
        for part, each in counts.items():
            units = np.flatnonzero(statistics.applies[part])
            text = list(map(_share, each[which][units].tolist(), table.sizes[units].tolist()))
            own = {} if "estimand" in results.study.factors else {"estimand": part.estimand}
            found.append(table.with_levels(units, {**own, "analysis": part.method, "performance": label, "text": text}))
    return found


def performance_for_readers(results: Results) -> pd.DataFrame:
    if not len(long := results.performance):
        return pd.DataFrame()
    long = pd.concat(
        [long.assign(text=_with_errors(long["estimate"], long["mcse"])), *_counts(results)], ignore_index=True
    )
    return _side_by_side(long, _index_columns(results, long), long["analysis"] + " (MCSE)")


def differences_for_readers(results: Results) -> pd.DataFrame:
    if not len(long := results.differences):
        return pd.DataFrame()
    versus = dict(zip(long["analysis"], long["analysis"] + " less " + long["analysis.versus"], strict=True))
    failures = [each for each in _counts(results) if (each["performance"] == "failures").all()]
    long = pd.concat([long.assign(text=_with_errors(long["estimate"], long["mcse"])), *failures], ignore_index=True)
    return _side_by_side(
        long,
        _index_columns(results, long),
        long["analysis"].map(lambda name: f"{versus[name]} (MCSE)" if name in versus else name),
    )


def seconds_table(results: Results) -> pd.DataFrame:
    """The mean time of one call of each method."""
    columns = {f"{name}.seconds": each for name, each in results._seconds.items() if name in results.study.analyses}
    return results._table.with_levels(results._table.units, columns) if columns else pd.DataFrame()


def headline(results: Results) -> tuple[pd.DataFrame, list[str]]:
    """A table for the terminal, and the factors that were pooled to make it fit."""
    study, statistics, values = results.study, results._statistics, results._table.values
    tests = [name for name in values if is_p_value(name) or is_z_value(name)]
    rates = [f"{name}.rejection_rate" for name in tests if is_p_value(name)]
    measures = leading_measures(results.performance)
    shown = {name: statistics.parse(name) for name in ([*tests, *rates] if tests else values)[:12]}
    if measures:
        shown = {name: Statistic(measure, alpha=alpha) for name in measures for measure, alpha in [split_alpha(name)]}
    blocks = statistics.blocks_for(list(shown.values()))
    codes = {
        name: np.array(
            pd.factorize(
                np.array(
                    [id(each.levels[name]) if name in study.factors else hash(each.levels[name]) for each in blocks]
                )
            )[0]
        )
        for name in blocks[0].levels
    }
    never = [name for name in codes if name not in results._table.levels[0]]
    kept, pooled = [name for name in codes if codes[name].any() or name == study.method_factor], list[str]()
    while len(groups := _grouped(blocks, [codes[name] for name in kept])) > (40 if measures else 18) and (
        free := [name for name in kept if name not in never]
    ):
        pooled.insert(0, free[-2 if free[-1] == "simulator" and len(free) > 1 else -1])
        kept.remove(pooled[0])
    table = {name: level_column([group[0].levels[name] for group in groups]) for name in kept}
    for name, statistic in shown.items():
        if len(table) < len(kept) + (6 if measures else 4) and any(
            texts := [with_error(*statistics.pooled(statistic, group)[:2]) for group in groups]
        ):
            table[name] = np.array(texts)
    if measures:
        failures = [statistics.pooled(Statistic("failure_rate"), group).value for group in groups]
        table["failures"] = np.array([f"{each:.2%}" if each else "0" for each in failures])
    return pd.DataFrame(table), pooled


def _grouped(blocks: Sequence[Block], codes: Sequence[Array]) -> list[list[Block]]:
    groups: dict[tuple[int, ...], list[Block]] = {}
    for block, *levels in zip(blocks, *(each.tolist() for each in codes), strict=True):
        groups.setdefault(tuple(levels), []).append(block)
    return list(groups.values())


def failures(results: Results) -> pd.DataFrame:
    """Like errors and warnings, each with where it first arose and the command that replays it."""
    groups = failure_groups(results.frame)
    numbers = {cell_text(cell): number for number, cell in enumerate(results._cells)} if len(groups) else {}
    places, commands = [], []
    for row in groups.pop("first"):
        cell = results._table.blocks[np.searchsorted(results._table.starts, row, side="right") - 1].cell
        simulator, replication = (results.frame[name].iloc[row] for name in ("simulator", "replication"))
        chosen = {} if simulator == NO_SIMULATOR and not results.study.simulators else {"simulator": simulator}
        places.append(cell_text({**cell, **chosen, "replication": int(replication)}))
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
    study, statistics = results.study, results._statistics
    found = [
        f"{len(rows):,} row(s) have an infinite {name}. They count as failures and are left out of its mean."
        for name, rows in results._table.infinite.items()
    ]
    found += statistics.assignment.cautions
    for part in statistics.parts:
        if wild := int(failures_and_wild(statistics, part)[1].sum()):
            fate = (
                "They are dropped, as drop_wild asks" if study.drop_wild else "They are kept; drop_wild=true drops them"
            )
            what = (
                f"an estimate over {WILD_ESTIMATE}, or an SE over {WILD_SE}, "
                f"robust standard deviations from its cell's median"
            )
            found.append(f"{' '.join(filter(None, part))} has {wild:,} wild row(s): {what}. {fate}.")
    if study.complete_cases:
        found.append("Performance is judged only on the rows in which every method succeeded.")
    if reused := results.provenance.get("reused_although"):
        found.append(f"Stale rows were reused (reuse=true), although {'; '.join(reused)}.")
    return found
