"""`simstudy run --dry-run`"""

import pandas as pd

from simstudy.analysis.precision import size_rule
from simstudy.console import duration, say, show, show_table
from simstudy.errors import counted
from simstudy.execution.backends.interface import worker_count
from simstudy.execution.forecast import forecast
from simstudy.execution.runner import say_points, say_unused_factors
from simstudy.execution.schedule import Schedule
from simstudy.plan.planner import Plan
from simstudy.store.causes import causes
from simstudy.store.folders import study_folder
from simstudy.store.inventory import Inventory
from simstudy.store.rows import UnitRows
from simstudy.store.shards import Store
from simstudy.study.grid import level_text

_MOST_CELLS = 200


def dry_run(plan: Plan) -> None:
    study = plan.study
    inventory = Inventory(plan, Store(study_folder(study), say))
    schedule = Schedule(inventory, size_rule(study))
    say_unused_factors(plan)
    say_points(study)
    rows = []
    for number, units in enumerate(schedule.cells[:_MOST_CELLS]):
        held = [UnitRows(unit.recipe, inventory.rows, schedule.replications[number]) for unit in units]
        stored = f"{sum(each.count_complete() for each in held):,} of {sum(each.size for each in held):,}"
        rows.append([number, *map(level_text, units[0].cell.values()), stored])
    show_table(pd.DataFrame(rows, columns=["cell", *study.factors, "rows stored"]))
    if len(study.cells) > _MOST_CELLS:
        show(f"and {len(study.cells) - _MOST_CELLS:,} more cells")
    current = sum(each.count_complete() for each in inventory.distinct_rows())
    show(f"\n{counted(len(study.cells), 'cell')}; {current:,} rows stored, {schedule.total_rows:,} to compute.")
    for line in causes(inventory) if schedule.total_steps else ():
        show(f"  {line}")
    if schedule.total_steps:
        found, workers = forecast(plan, schedule.queued()), worker_count(study)
        time = f"{'at least' if found.is_lower_bound else 'about'} {duration(found.cpu_seconds / workers)}"
        rounds = " for the next round" if study.precision else ""
        basis = f"on {counted(workers, 'worker')}, from trials in {counted(found.cells_timed, 'cell')}"
        show(f"Estimated time{rounds}: {time} {basis}.")
        if found.errors:
            say(f"A trial failed: {found.errors[0]}")
