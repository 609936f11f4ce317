"""`simstudy status`"""

from argparse import Namespace

from simstudy.console import say, show
from simstudy.execution.backends.slurm.parent_job import ParentJob
from simstudy.plan.planner import make_plan
from simstudy.store.causes import causes
from simstudy.store.folders import study_folder
from simstudy.store.inventory import Inventory, count_rows
from simstudy.store.shards import Store
from simstudy.study.checking import check_study
from simstudy.study.compose import compose_study
from simstudy.study.schema import Study


def take_inventory(options: Namespace) -> Inventory:
    plan = make_plan(check_study(compose_study(options.study, options.overrides)[0]))
    return Inventory(plan, Store(study_folder(plan.study), say))


def _show_progress(study: Study, stored: int, wanted: int) -> None:
    """The store and the job's record lie in the output folder, so any node can tell."""
    if not study.precision:
        show(
            f"Done:    {stored / wanted:.1%} of {wanted:,} rows".replace(
                "100.0%", "100%" if stored == wanted else "99.9%"
            )
        )
    job = ParentJob.of(study)
    if job.latest_number is None:
        return
    queued = job.in_queue()
    if queued:
        show(f"Parent:  {', and '.join(f'job {number} is {state}' for number, state in sorted(queued.items()))}")
    else:
        show(f"Parent:  job {job.latest_number} {'has ended' if queued == {} else 'was the last to be submitted'}")
    show(f"Log:     {job.log}\n         {job.last_line_of_log()}")


def main(options: Namespace) -> None:
    inventory = take_inventory(options)
    units = list(inventory.distinct_rows())
    stored, failed = sum(rows.count_complete() for rows in units), sum(len(rows.errors()) for rows in units)
    show(f"Store:   {inventory.store.folder}")
    show(f"Current: {stored:,} rows, {failed:,} of them failed")
    show(f"Stale:   {count_rows(inventory.stale):,} rows" + "; `simstudy prune` deletes them" * bool(inventory.stale))
    show(f"Other:   {count_rows(inventory.other):,} rows from other arguments, sizes, seeds or studies")
    _show_progress(inventory.plan.study, stored, wanted=sum(rows.size for rows in units))
    if lines := causes(inventory):
        show("\n  ".join(["A run would compute:", *lines]))
    if stored:
        show("A run also checks a few stored replications, which may find more that is stale.")
