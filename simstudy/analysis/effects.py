"""Which factors matter: an analysis of variance in which every cell and simulator weighs the same."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from simstudy.analysis.estimates import is_p_value
from simstudy.analysis.table import Table
from simstudy.support.checks import Array

WITHIN, HIGHER = "within cells", "higher interactions"


def effects_table(table: Table, summary: pd.DataFrame, values: Sequence[str]) -> pd.DataFrame:
    """Shares of each value's variance: of the total, and of the part that lies between cells.

    Sums of squares are sequential, main effects first. Only exclusions make their order matter.
    """
    codes = _factor_codes(table)
    terms = dict(codes)
    for (one, first), (other, second) in itertools.combinations(codes.items(), 2):
        terms[f"{one} × {other}"] = np.unique(first * len(summary) + second, return_inverse=True)[1]
    rows = []
    for name, means, variances in _responses(summary, table, values) if codes else ():
        kept = np.isfinite(means) & np.isfinite(variances)
        if kept.sum() < 2 or (between := float(means[kept].var())) <= 1e-24 * np.mean(means[kept] ** 2):
            continue
        parts = dict(zip(terms, _sequential(means[kept], [each[kept] for each in terms.values()]), strict=True))
        if len(codes) > 2:
            parts[HIGHER] = max(between - sum(parts.values()), 0.0)
        total = between + (within := float(variances[kept].mean()))
        rows += [(name, term, part / total, part / between) for term, part in parts.items()]
        rows.append((name, WITHIN, within / total, np.nan))
    return pd.DataFrame(rows, columns=["value", "term", "share", "share_between_cells"])


def _factor_codes(table: Table) -> dict[str, Array]:
    """Factors that vary together cannot be told apart, so they count as one."""
    group_of = {name: tuple(group) for group in table.study.together for name in group}
    codes = {}
    for group in dict.fromkeys(group_of.get(name, (name,)) for name in table.level_columns):
        columns = np.array([pd.factorize(table.level_columns[name])[0] for name in group])
        if (
            found := np.unique(columns, axis=1, return_inverse=True)[1].ravel() if len(group) > 1 else columns[0]
        ).any():
            codes[" & ".join(group)] = found
    return codes


def _responses(summary: pd.DataFrame, table: Table, values: Sequence[str]) -> Iterator[tuple[str, Array, Array]]:
    """Each value's means and mean squared deviations."""
    for name in values:
        used = table.sizes - summary[f"{name}.failures"].to_numpy()
        spread = np.where(used > 1, summary[f"{name}.sd"].to_numpy() ** 2 * (used - 1) / np.maximum(used, 1), 0)
        yield name, summary[f"{name}.mean"].to_numpy(), spread
        if is_p_value(name):
            rates = summary[f"{name}.rejection_rate"].to_numpy()
            yield f"{name}.rejection_rate", rates, rates * (1 - rates)


def _sequential(response: Array, terms: Sequence[Array]) -> Iterator[float]:
    """The variance that each term explains beyond those before it, by conjugate gradients on its dummies."""
    residual = response - response.mean()
    counts = [np.maximum(np.bincount(term), 1) for term in terms]
    floor = 1e-22 * float(residual @ residual)
    for included in range(1, len(terms) + 1):
        before, direction, previous = float(residual @ residual), np.zeros_like(residual), 1.0
        for _ in range(500):
            pairs = zip(terms[:included], counts, strict=False)
            projected = np.sum([(np.bincount(term, residual) / count)[term] for term, count in pairs], axis=0)
            if (size := float(projected @ residual)) <= floor:
                break
            direction, previous = projected + size / previous * direction, size
            residual = residual - size / float(direction @ direction) * direction
        yield max(before - float(residual @ residual), 0.0) / len(response)
