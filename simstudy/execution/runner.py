"""The parent's loop: feed the workers, store what comes back, and save it all however the run ends."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from simstudy import console
from simstudy.errors import counted, listing
from simstudy.execution.backends.exchange import exchange
from simstudy.execution.backends.table import BackendOnDemand
from simstudy.execution.schedule import Schedule
from simstudy.plan.fingerprints import dependencies
from simstudy.plan.planner import Plan
from simstudy.store.causes import causes
from simstudy.store.inventory import Inventory
from simstudy.store.rows import Basis, Chunk
from simstudy.study.schema import DEFAULT_POINTS, Study

SAVE_EVERY_SECONDS = 1.0


def compute(
    schedule: Schedule, backend: BackendOnDemand, run: dict[str, Any], on_tick: Callable[[Schedule], None]
) -> None:
    """Compute and store what the schedule lacks, unless its first replications show that everything fails.

    `run` describes this run, and is stored with its rows. `on_tick` is called at least ten times a second.
    """
    inventory, start = schedule.inventory, time.monotonic()
    _announce(inventory, schedule)
    inventory.owners.note_use_of(inventory.runs)
    if schedule.is_complete:
        return
    saver = _Saver(schedule, run)
    outcomes = exchange(
        backend.start(), schedule.next_batch, is_over=lambda: schedule.is_complete or schedule.is_hopeless
    )
    with console.progress(schedule.study.name) as show_progress, contextlib.closing(outcomes):
        try:
            for outcome in outcomes:
                if outcome:
                    saver.add(outcome.chunks)
                    schedule.accept(outcome)
                saver.save(unless_saved_within=SAVE_EVERY_SECONDS)
                show_progress(schedule.done_rows, schedule.total_rows)
                on_tick(schedule)
        finally:
            saver.save()
    inventory.store.merge_small_shards()
    console.say(f"Computed {schedule.done_rows:,} rows in {console.duration(time.monotonic() - start)}.")
    if changed := saver.files_that_changed():
        console.say(
            f"Warning: {listing(changed)} changed during the run, so rows read different versions. Run it again."
        )


def say_unused_factors(plan: Plan) -> None:
    if plan.unused_factors:
        console.say(
            f"Note: no plugin reads ${{cell.{plan.unused_factors[0]}}}, so all its levels give the same numbers."
        )


def say_points(study: Study) -> None:
    """If fewer are left than were asked for."""
    if not study.drawn:
        return
    asked, distinct = study.points or DEFAULT_POINTS, len(study.factors[next(iter(study.drawn))])
    left = len({tuple(cell[name] for name in study.drawn) for cell in study.cells})
    causes = [f"{asked - distinct:,} repeat an earlier one"] * (distinct < asked)
    causes += [f"exclude removes {distinct - left:,}"] * (left < distinct)
    if causes:
        console.say(f"{left:,} of {asked:,} points are left: {', and '.join(causes)}.")


def _announce(inventory: Inventory, schedule: Schedule) -> None:
    """Say what will be computed, and why."""
    study = inventory.plan.study
    say_unused_factors(inventory.plan)
    say_points(study)
    if inventory.plan.code_in_seeds and schedule.total_steps:
        console.say(
            f"Note: the seeds rest on the bytecode of {listing(inventory.plan.code_in_seeds, 5)}, in an argument. "
            "An edit to it, even to its docstring, or another Python version gives other samples. To avoid that, "
            "give it by its name, as {_target_: module.function, _partial_: true}."
        )
    stored = sum(rows.count_complete() for rows in inventory.distinct_rows())
    to_compute = f"{schedule.total_rows:,} to compute"
    if study.precision:
        to_compute += " in the next round"
    console.say(f"{study.name}: {counted(len(study.cells), 'cell')}; {stored:,} rows stored, {to_compute}.")
    if schedule.total_steps:
        for line in causes(inventory):
            console.say(f"  {line}")
    if inventory.reused:
        console.say(f"reuse=true keeps stale rows: {listing(inventory.reused, 5)}.")
    elif schedule.total_steps and inventory.stale:
        until = " until `simstudy prune`" if study.command else ""  # that command needs a study's file
        console.say(f"The stale rows stay stored{until}. reuse=true would use them, and say so in the report.")


class _Saver:
    """Holds the chunks that have come back, and writes them to the store now and then."""

    def __init__(self, schedule: Schedule, run: dict[str, Any]) -> None:
        self._schedule, self._run = schedule, run
        self._unsaved: list[Chunk] = []
        self._saved_at = time.monotonic()
        self._bases: dict[tuple[tuple[str, str], ...], Basis] = {}  # one for each set of observations

    def add(self, chunks: list[Chunk]) -> None:
        """Take chunks from a worker, and put this run's description into their bases."""
        # Chunks that arrive together share their observations, and those are slow to compare.
        arrived = {id(chunk.basis.observed): chunk.basis.observed for chunk in chunks}
        bases = {
            identity: self._bases.setdefault(tuple(observed.items()), Basis(self._run, observed))
            for identity, observed in arrived.items()
        }
        for chunk in chunks:
            chunk.basis = bases[id(chunk.basis.observed)]
        self._unsaved += chunks

    def save(self, unless_saved_within: float = 0) -> None:
        # Until something succeeds the fault may be the machine's, and a rerun should try again.
        if not self._schedule.any_success or not self._unsaved:
            return
        if time.monotonic() - self._saved_at < unless_saved_within:
            return
        inventory = self._schedule.inventory
        inventory.store_refutations()
        inventory.store.append(self._unsaved)
        self._unsaved, self._saved_at = [], time.monotonic()

    def files_that_changed(self) -> list[str]:
        """Those that a worker read in more than one version."""
        entries = {entry for observed in self._bases for entry, digest in observed if digest == dependencies.UNSTEADY}
        return sorted(map(dependencies.shown, entries))
