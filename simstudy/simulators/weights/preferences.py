"""Statements between alternatives, such as "A > B", as constraints on the weights."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.errors import InputError, brief
from simstudy.simulators.weights.constraints import RELATIONS, Row
from simstudy.simulators.weights.criteria import Criteria
from simstudy.simulators.weights.performances import Performances
from simstudy.simulators.weights.region import hull_or_refusal
from simstudy.simulators.weights.samplers import sample_weights
from simstudy.support.checks import Array, one_of

_AT_ONCE, _LEAST_ACCEPTED = 2_000_000, 1e-4


def statements(alternatives: Sequence[Any], preferences: Any) -> list[Row]:
    """Rows over the alternatives' overall values."""
    names, rows = [str(name) for name in alternatives], []
    for text in [preferences] if isinstance(preferences, str) else preferences:
        parts = re.split(f"({'|'.join(RELATIONS)})", text) if isinstance(text, str) else []
        if len(parts) < 3:
            raise InputError(
                f"The preference {brief(text)} compares nothing. Write it as 'A > B', 'A >= B' or 'A = B'."
            )
        sides = [one_of(f"alternative in {text!r}:", each.strip(), names) for each in parts[::2]]
        if repeated := [name for name in sides if names.count(name) > 1]:
            raise InputError(f"Several alternatives are called {repeated[0]}. Give each a name of its own.")
        for left, written, right in zip(sides, parts[1::2], sides[1:], strict=False):
            relation = RELATIONS[written]
            difference = np.array([(name == left) - (name == right) for name in names], dtype=float)
            rows.append(
                Row(-difference if ">" in relation else difference, relation.replace(">", "<"), 0, text.strip())
            )
    return rows


def on_weights(stated: Sequence[Row], values: Array) -> list[Row]:
    """The same statements as rows over the columns of `values`, which is alternatives × criteria."""
    return [Row(row.coefficients @ values, row.relation, 0, row.origin) for row in stated]


def agreeing_draws(
    table: Performances,
    criteria: Criteria,
    names: list[str],
    constraints: list[Row],
    stated: list[Row],
    size: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Weights and values under random value functions, of those draws alone in which every statement holds."""
    if table.is_uncertain:
        raise InputError(
            "Preferences with monotone value functions need measurements that are known. Give each alternative's "
            "expected measurements, or use linear value functions."
        )
    if equal := [row.origin for row in stated if row.relation == "="]:
        raise InputError(f"No random value function makes {equal[0]!r} hold exactly. Use >=, or linear functions.")
    measured = table.draw(np.zeros(1, dtype=int), rng)
    _refuse_conflicts(criteria.shares(measured[0]), criteria.random, constraints, stated)
    matrix, at_once = np.array([row.coefficients for row in stated]), max(_AT_ONCE // measured.size, 1)
    kept_weights: list[Array] = []
    kept_values, tried = [], 0
    while (found := sum(len(each) for each in kept_weights)) < size:
        if found + 10 < _LEAST_ACCEPTED * tried:
            raise InputError(
                f"Only {found} of {tried:,} random value functions and weights meet the preferences. State fewer, or "
                "use linear value functions."
            )
        count = min(at_once, max(size, tried))
        weights = sample_weights(names, constraints, count, rng=rng)
        values = criteria.values(measured.repeat(count, axis=0), rng)
        holds = (np.einsum("dac,dc->da", values, weights) @ matrix.T <= 0).all(axis=1)
        kept_weights.append(weights[holds])
        kept_values.append(values[holds])
        tried += count
    return np.concatenate(kept_weights)[:size], np.concatenate(kept_values)[:size]


def _refuse_conflicts(shares: Array, random: Array, constraints: list[Row], stated: list[Row]) -> None:
    """A criterion's weight splits into a part for each step between its levels, and all is linear in those parts."""
    steps, owners = [], []
    for j, column in enumerate(shares.T):
        levels = np.unique(np.append(column[column > 0], 1))
        steps += [column >= level for level in levels] if random[j] else [column]
        owners += [j] * (len(levels) if random[j] else 1)
    rows = [Row(row.coefficients[owners], row.relation, row.bound, row.origin) for row in constraints]
    hull_or_refusal(len(owners), rows + on_weights(stated, np.column_stack(steps).astype(float)))
