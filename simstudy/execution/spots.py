"""Choosing the stored replications that the spot check computes again."""

import math
import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.execution.worker.work import Work
from simstudy.plan.planner import Unit
from simstudy.store.inventory import Inventory
from simstudy.store.rows import is_lost
from simstudy.study.grid import level_text
from simstudy.support.checks import Array

MOST_SPOTS = 10
# The check may always take a second, and more if that is under a hundredth of the sweep's time.
FREE_SECONDS, _SHARE_OF_SWEEP = 1.0, 0.01
_MOST_CANDIDATES = 300


class Spot(NamedTuple):
    """One stored replication of one unit."""

    unit: Unit
    work: Work  # that computes it again
    seconds: float  # that it took before
    traits: frozenset[object]  # its levels and the runs that computed it


def choose(inventory: Inventory) -> list[Spot]:
    """Others on each run, with as many different levels and earlier runs among them as the time allows."""
    candidates = _candidates(inventory)
    sweep_seconds = sum(sum(rows.seconds) * np.count_nonzero(rows.origin) for rows in inventory.rows.values())
    seconds_left = max(FREE_SECONDS, _SHARE_OF_SWEEP * sweep_seconds)
    chosen: list[Spot] = []
    covered: set[object] = set()
    while len(chosen) < MOST_SPOTS:
        affordable = [spot for spot in candidates if spot.seconds <= seconds_left]
        if not affordable:
            break
        best = max(affordable, key=lambda spot: len(spot.traits - covered))
        chosen.append(best)
        candidates = [spot for spot in candidates if spot is not best]
        seconds_left -= best.seconds
        covered |= best.traits
    return chosen or sorted(candidates, key=lambda spot: spot.seconds)[:1]


def evenly_spaced(inventory: Inventory, units: list[Unit], count: int = 2) -> list[Spot]:
    """So many replications of each unit, its first and last among them."""
    spots = []
    for unit in units:
        stored = np.flatnonzero(_runs_by_replication(inventory, unit))
        positions = np.linspace(0, len(stored) - 1, min(count, len(stored))).astype(int)
        spots += [_spot(inventory, unit, replication) for replication in stored[positions].tolist()]
    return [spot for spot in spots if spot]


def _candidates(inventory: Inventory) -> list[Spot]:
    """Random replications of random units, with at least one from each run that computed rows."""
    chance = random.Random()
    units = chance.sample(inventory.plan.units, len(inventory.plan.units))
    per_unit_and_run = math.ceil(MOST_SPOTS / len(units))
    candidates: list[Spot] = []
    seen_runs: set[int] = set()
    for unit in units:
        if len(candidates) >= _MOST_CANDIDATES and len(seen_runs) == len(inventory.runs):
            break
        runs = _runs_by_replication(inventory, unit)
        for run in set(np.flatnonzero(np.bincount(runs)).tolist()) - {0}:
            if len(candidates) >= _MOST_CANDIDATES and run in seen_runs:
                continue
            replications = np.flatnonzero(runs == run)
            for pick in chance.sample(range(len(replications)), min(per_unit_and_run, len(replications))):
                if spot := _spot(inventory, unit, int(replications[pick])):
                    candidates.append(spot)
            seen_runs.add(run)
    return candidates


def _runs_by_replication(inventory: Inventory, unit: Unit) -> Array:
    """The number of the run that computed each replication, or 0, for the measure that has the most."""
    measures = [inventory.rows[measure.key] for measure in unit.recipe.measures]
    return max((rows.origin[:: rows.draws] for rows in measures), key=np.count_nonzero)


def _spot(inventory: Inventory, unit: Unit, replication: int) -> Spot | None:
    """It has the measures that are stored for this replication, and as many draws as they all have."""
    recipe = unit.recipe
    measures, draws = [], recipe.draws
    traits: set[object] = {id(unit)}
    for measure in recipe.measures:
        rows = inventory.rows[measure.key]
        first_row = replication * rows.draws
        if first_row >= len(rows.origin):
            continue
        stored_draws = int(rows.first_missing(replication, replication + 1)[0])
        places = range(first_row, first_row + stored_draws)
        # A crash or a timeout tells of the machine, and repeating it would be slow.
        if places and not any(is_lost(rows.errors.get(place, "")) for place in places):
            measures.append(measure)
            draws = min(draws, stored_draws)
            traits |= {(measure.name, run) for run in rows.origin[places.start : places.stop].tolist()}
    if not measures:
        return None
    times = [inventory.rows[measure.key].seconds for measure in measures]
    seconds = draws * (sum(each.own for each in times) + max(each.shared for each in times))
    if all(measure.stage.block for measure in measures):
        seconds *= max(recipe.source.block, 1)  # one row costs its whole block
    seconds += max(inventory.rows[measure.key].cell_seconds for measure in measures)
    traits |= {(name, level_text(level)) for name, level in {**unit.cell, "simulator": unit.simulator}.items()}
    narrowed = replace(recipe, measures=tuple(measures), draws=draws)
    return Spot(unit, Work(unit.cell_number, (narrowed,), replication, replication + 1), seconds, frozenset(traits))
