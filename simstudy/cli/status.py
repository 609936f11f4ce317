"""`simstudy status`"""

from argparse import Namespace

from simstudy import sweep
from simstudy.console import say, show
from simstudy.store.causes import causes
from simstudy.store.folders import study_folder
from simstudy.store.inventory import Inventory, count_rows
from simstudy.store.shards import Store
from simstudy.study.compose import compose_study


def take_inventory(options: Namespace) -> Inventory:
    plan = sweep.prepare(compose_study(options.study, options.overrides)[0])
    return Inventory(plan, Store(study_folder(plan.study), say))


def main(options: Namespace) -> None:
    inventory = take_inventory(options)
    units = list(inventory.distinct_rows())
    stored, failed = sum(rows.count_complete() for rows in units), sum(len(rows.errors()) for rows in units)
    show(f"Store:   {inventory.store.folder}")
    show(f"Current: {stored:,} rows, {failed:,} of them failed")
    show(f"Stale:   {count_rows(inventory.stale):,} rows" + "; `simstudy prune` deletes them" * bool(inventory.stale))
    show(f"Other:   {count_rows(inventory.other):,} rows from other arguments, sizes, seeds or studies")
    if lines := causes(inventory):
        show("\n  ".join(["A run would compute:", *lines]))
    if stored:
        show("A run also checks a few stored replications, which may find more that is stale.")
