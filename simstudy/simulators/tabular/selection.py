"""Choosing a simulator for a table by how well it predicts rows that it has not seen."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from simstudy.gof.energy import energy_test
from simstudy.gof.mixed_tables import as_numbers, is_plain
from simstudy.simulators.tabular.copulas import Copula
from simstudy.simulators.tabular.simple import PCA, Independent
from simstudy.simulators.tabular.vines import DVine, RVine
from simstudy.support.checks import Array

CANDIDATES: dict[str, Callable[..., Any]] = {
    "independent": Independent,
    "pca": PCA,
    "dvine": DVine,
    "rvine": RVine,
    **{family: partial(Copula, family) for family in ("gaussian", "t", "clayton", "gumbel", "frank")},
}
FOLDS = 5
_MOST_ROWS, _SIMULATED = 600, 3000


def held_out_scores(table: Any, simulators: Mapping[str, Any], seed: int) -> Iterator[tuple[str, Array | ValueError]]:
    """Each simulator's energy distance to each held-out fold, or its refusal. All meet the same folds."""
    order = np.random.default_rng([seed, 0]).permutation(len(table))[:_MOST_ROWS]
    for name, simulator in simulators.items():
        distances = []
        try:
            for number, fold in enumerate(np.array_split(order, min(FOLDS, len(order))), 1):
                model = simulator.fit(table.iloc[order[~np.isin(order, fold)]])
                sample = model.sample(_SIMULATED, np.random.default_rng([seed, number]))
                statistic = energy_test(*_standardised(table, fold, sample), 1, 0).statistic
                distances.append(statistic * (1 / len(fold) + 1 / _SIMULATED))
        except ValueError as refusal:
            yield name, refusal
        else:
            yield name, np.array(distances)


def _standardised(table: Any, fold: Array, sample: Any) -> tuple[Any, Any]:
    """The held-out rows and the new ones, in units of the whole table's standard deviations."""
    if is_plain(table):
        scale = table.std().where(table.std() > 0, 1.0)
        return table.iloc[fold] / scale, sample / scale
    real, new = as_numbers(table, sample)
    scale = np.where(np.ptp(real, axis=0) > 0, real.std(axis=0, ddof=1), 1)
    return real[fold] / scale, new / scale
