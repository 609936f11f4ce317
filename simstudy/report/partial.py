"""The results of a sweep that is still running, or was stopped, from the rows that it has stored so far."""

from dataclasses import replace

import numpy as np

from simstudy.analysis.results import Results
from simstudy.console import say
from simstudy.errors import InputError
from simstudy.plan.planner import Plan, Unit
from simstudy.report.provenance import describe_sweep
from simstudy.store.folders import study_folder, sweep_folder
from simstudy.store.frame import build_frame, measure_seconds
from simstudy.store.inventory import Inventory
from simstudy.store.shards import Store

PARTIAL = "partial"  # the folder for such results beside the sweeps, and their key in the provenance


def partial_results(plan: Plan) -> Results:
    """The store is only read, and no lock of the sweep's is taken."""
    study, store = plan.study, Store(study_folder(plan.study), say)
    inventory = Inventory(plan, store)
    counts = [_replications_in(inventory, units) for units in plan.by_cell()]
    if not any(counts):
        raise InputError(f"No row of {study.name} is stored yet for these settings. Give the overrides of the run.")
    provenance = describe_sweep(inventory, counts)
    provenance[PARTIAL] = _how_much(plan, counts)
    begun = replace(plan, units=[unit for unit in plan.units if counts[unit.cell_number]])
    frame, structure = build_frame(begun, inventory.rows, counts)
    folder = store.folder.parent / PARTIAL / sweep_folder(plan, store).name
    results = Results(frame, study.shareable_config(), provenance, folder)
    results._structure, results._seconds = structure, measure_seconds(begun, inventory.rows)
    return results


def _replications_in(inventory: Inventory, units: list[Unit]) -> int:
    """A cell's replications up to its first gap. Those beyond it have come back early, and may be the easy ones."""
    most = inventory.plan.study.most_replications(units[0].cell_number)
    held = [inventory.rows[measure.key] for unit in units for measure in unit.recipe.measures]
    most = min(most, *(len(rows.origin) // rows.draws for rows in held))
    is_complete = np.all([rows.is_held(0, most).all(axis=1) for rows in held], axis=0)
    return most if is_complete.all() else int(is_complete.argmin())


def _how_much(plan: Plan, counts: list[int]) -> str:
    study, done = plan.study, sum(counts)
    wanted = sum(study.replications_by_cell)
    share = f"{done:,} of {wanted:,} replications ({100 * done // wanted}%)"
    if study.precision:
        share = f"{done:,} replications, of a number that precision has yet to decide"
    return f"Partial results: {share}, in {np.count_nonzero(counts):,} of {len(counts):,} cells."
