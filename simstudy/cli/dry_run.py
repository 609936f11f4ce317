"""`simstudy run --dry-run`"""

import pandas as pd

from simstudy.analysis.precision import size_rule
from simstudy.console import duration, say, show, show_table
from simstudy.errors import counted
from simstudy.execution.backends.interface import worker_count
from simstudy.execution.forecast import Forecast, forecast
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
    if schedule.total_steps:
        for line in causes(inventory):
            show(f"  {line}")
        found = forecast(plan, schedule.queued())
        show(f"Estimated time{estimated_time(plan, found)}")
        if found.errors:
            say(f"A trial failed: {found.errors[0]}")


def estimated_time(plan: Plan, found: Forecast) -> str:
    """The end of a sentence that starts with "Estimated time"."""
    workers = worker_count(plan.study)
    seconds = max(found.cpu_seconds / workers, 1)  # starting the workers takes about so long
    time = f"{'at least' if found.is_lower_bound else 'about'} {duration(seconds)}"
    rounds = " for the next round" if plan.study.precision else ""
    return f"{rounds}: {time} on {counted(workers, 'worker')}, from trials in {counted(found.cells_timed, 'cell')}."
