"""Saying what a run will compute, and why."""

from collections import defaultdict

from simstudy.errors import counted, listing
from simstudy.plan.recipe import Measure, samples_of
from simstudy.store.inventory import Inventory

_MOST_LINES = 12


def causes(inventory: Inventory) -> list[str]:
    """A line for each cause. There is none if the store is empty, since everything is then to be computed."""
    if not inventory.runs and not inventory.unused:
        return []
    reasons, known_samples = _reasons_by_key(inventory), _samples_computed_before(inventory)
    measures: defaultdict[str, set[str]] = defaultdict(set)
    cells: defaultdict[str, set[int]] = defaultdict(set)
    for unit in inventory.plan.units:
        for measure in unit.recipe.measures:
            replications = inventory.plan.study.replications_by_cell[unit.cell_number]
            if cause := _cause(inventory, measure, replications, reasons, known_samples):
                measures[cause].add(measure.name)
                cells[cause].add(unit.cell_number)
    total = len(inventory.plan.study.measured)
    lines = [
        f"{cause}: {len(measures[cause])} of {total} measures, {counted(len(cells[cause]), 'cell')}" for cause in cells
    ]
    if len(lines) > _MOST_LINES:
        return [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES} more causes"]
    return lines


def _cause(
    inventory: Inventory,
    measure: Measure,
    replications: int,
    reasons: dict[str, tuple[str, ...]],
    known_samples: set[str],
) -> str | None:
    """Why rows of one measure are missing; None if none is."""
    study = inventory.plan.study
    is_held = inventory.rows[measure.key].is_held(0, replications)
    if is_held.all():
        return None
    if measure.key in reasons:
        return listing(reasons[measure.key], 3)
    if is_held.any():
        if study.retry_failed:
            return "failed or missing rows"
        lacks_draws = (is_held.any(axis=1) != is_held.all(axis=1)).any()
        return "more draws" if lacks_draws else "more replications"
    if samples_of(measure.key) in known_samples:
        return f"{measure.name} is new, or has new arguments"
    return "new cells or settings"


def _reasons_by_key(inventory: Inventory) -> dict[str, tuple[str, ...]]:
    """For each of the plan's keys that has stale rows, what has changed since."""
    # Of several stale versions, the one with the fewest changes tells most. It comes last here, and so wins.
    stale = sorted(inventory.stale, key=lambda group: -len(group.reasons))
    reasons = {group.successor: group.reasons for group in stale if group.successor}
    # Rows of format 1 are filed under the first measure of their unit, and their reasons hold for all its measures.
    of_whole_units = {group.successor for group in stale if group.is_format_1}
    for unit in inventory.plan.units:
        first_key = unit.recipe.measures[0].key
        if first_key in of_whole_units:
            for measure in unit.recipe.measures:
                reasons.setdefault(measure.key, reasons[first_key])
    return reasons


def _samples_computed_before(inventory: Inventory) -> set[str]:
    unused = (group.key for group in inventory.unused.values() if inventory.owners.may_be_mine(group.basis.run))
    used = (key for key, rows in inventory.rows.items() if rows.origin.any())
    return set(map(samples_of, [*unused, *used]))
