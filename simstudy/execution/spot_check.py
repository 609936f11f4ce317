"""Before stored rows are trusted, a few replications are computed again. That catches what no key or hook can see."""

from collections import deque
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from simstudy.console import duration, say
from simstudy.errors import listing
from simstudy.execution import joining
from simstudy.execution.backends.exchange import exchange
from simstudy.execution.backends.table import BackendOnDemand
from simstudy.execution.spots import FREE_SECONDS, Spot, choose, evenly_spaced
from simstudy.execution.worker.work import Outcome, Work
from simstudy.store.inventory import Inventory
from simstudy.store.rows import TIMINGS, Chunk, is_lost
from simstudy.study.grid import cell_text
from simstudy.support.checks import Array

_AFTER_A_CORRECTION = 60  # replications in each unit: 95% sure to meet a correction that touches a twentieth of them
_RELATIVE, _ABSOLUTE = 1e-9, 1e-13  # differences that another processor's last digits may cause

_Fresh: TypeAlias = dict[tuple[str, int], Chunk]  # what was computed again, by key and replication


@dataclass
class _Verdict:
    """How the fresh values compare with the stored ones."""

    contradicted: Chunk | None = None  # a fresh chunk that differs from a stored success
    fields: list[str] = field(default_factory=list)  # in which it differs
    unsteady: list[str] = field(default_factory=list)  # the values in which two fresh tries differ
    outdated_failures: set[str] = field(default_factory=set)  # measures whose stored failure came out otherwise


def spot_check(inventory: Inventory, backend: BackendOnDemand) -> None:
    """Leave in the inventory only the rows that may be trusted. Rows of format 1 that pass are moved to this format."""
    if not inventory.runs or (inventory.plan.study.reuse and not inventory.unmigrated):
        return
    spots = choose(inventory) + _spots_for_format_1(inventory)
    seconds = sum(spot.seconds for spot in spots)
    if seconds > 5:
        say(f"Checking {len(spots)} stored replication(s), which took {duration(seconds)}. reuse=true skips this.")
    is_joining = joining.would_join(inventory)
    to_compute = spots
    if is_joining:
        to_compute = [*map(joining.with_probe, spots), *(joining.with_probe(spot, is_alone=True) for spot in spots)]
    chunks = _compute(to_compute, backend)
    fresh = _by_place(chunks)
    if inventory.unmigrated and _reads_files(fresh):
        # Format 1 does not say what the plugins read, and each cell may read something else.
        in_every_unit = evenly_spaced(inventory, list(inventory.unmigrated.values()))
        fresh |= _by_place(_compute(in_every_unit, backend))
        spots = [*spots, *in_every_unit]

    verdict = _Verdict()
    if any(_differences_from_store(inventory, chunk) for chunk in fresh.values()):
        backend.stop()  # a new process has other hashes, and other numbers wherever nothing was seeded
        # A plugin may keep what it drew in its first call, so other replications come first this time.
        _compute(_others_like(spots, inventory), backend)
        again = _compute([joining.with_probe(spot) if is_joining else spot for spot in spots], backend)
        verdict = _judge(inventory, first=fresh, second=_by_place(again))
        chunks += again
    if joining.samples_differ(chunks):
        say(
            "The samples do not repeat, so new values cannot be joined to the stored ones, and all are computed again. "
            "Draw from the argument rng, or seed your own generator from it in each call."
        )
        inventory.refute_all_runs()
        return
    if verdict.unsteady:
        say(
            f"Note: {listing(verdict.unsteady, 5)} came out otherwise from the same seeds, so the stored values cannot "
            "be checked. A time does that, and so do draws that are not from rng or are kept between calls."
        )
    if verdict.contradicted:
        _say_stale(inventory, spots, verdict.contradicted, verdict.fields)
        inventory.refute_all_runs()
        return
    if verdict.outdated_failures:
        names = listing(sorted(verdict.outdated_failures))
        say(f"A stored failure of {names} came out otherwise, so its failures are computed again.")
        inventory.forget_failures(verdict.outdated_failures)
    if inventory.unmigrated:
        _migrate(inventory, fresh)


def _spots_for_format_1(inventory: Inventory) -> list[Spot]:
    """Its keys say less, so more of its rows are checked where they could be wrong."""
    units, format_1 = inventory.unmigrated.values(), inventory.format_1
    doubtful = [unit for unit in units if format_1.is_doubtful(unit)]
    corrected = [unit for unit in units if format_1.corrections(unit)]
    return evenly_spaced(inventory, doubtful) + evenly_spaced(inventory, corrected, _AFTER_A_CORRECTION)


def _reads_files(fresh: _Fresh) -> bool:
    return any(not entry.startswith("package") for chunk in fresh.values() for entry in chunk.basis.observed)


def _migrate(inventory: Inventory, fresh: _Fresh) -> None:
    observed: dict[str, dict[str, str]] = {}
    for chunk in fresh.values():
        observed.setdefault(chunk.measure, {}).update(chunk.basis.observed)
    inventory.format_1.migrate(observed)
    inventory.read_store()


def _others_like(spots: list[Spot], inventory: Inventory) -> list[Spot]:
    """Another replication of each of their units."""
    others = {}
    for spot in spots:
        other = (spot.work.start + 1) % inventory.plan.study.replications_by_cell[spot.unit.cell_number]
        others[id(spot.unit)] = spot._replace(work=replace(spot.work, start=other, stop=other + 1))
    return list(others.values())


def _by_place(chunks: list[Chunk]) -> _Fresh:
    return {(chunk.key, int(chunk.replication[0])): chunk for chunk in chunks if not joining.is_probe(chunk)}


def _compute(spots: list[Spot], backend: BackendOnDemand) -> list[Chunk]:
    if not spots:
        return []
    works = [spot.work for spot in spots]
    # Cheap replications go to one worker in one batch, which spares starting the others.
    is_cheap = sum(spot.seconds for spot in spots) < FREE_SECONDS
    batches = deque([works] if is_cheap else [[work] for work in works])
    outcomes: list[Outcome] = []

    def next_batch(workers: int) -> list[Work]:
        return batches.popleft() if batches else []

    def is_over() -> bool:
        return sum(outcome.steps for outcome in outcomes) == len(works)

    for outcome in exchange(backend.start(), next_batch, is_over):
        if outcome:
            outcomes.append(outcome)
            if outcome.leftover:
                batches.append(outcome.leftover)
    return [chunk for outcome in outcomes for chunk in outcome.chunks if not is_lost(chunk.errors.get(0, ""))]


def _judge(inventory: Inventory, first: _Fresh, second: _Fresh) -> _Verdict:
    """A stored value is contradicted only where two fresh tries agree with each other and not with it."""
    pairs = [(chunk, second[place]) for place, chunk in first.items() if place in second]
    # Values such as timings never come out the same.
    unsteady = {
        (one.measure, name) for one, other in pairs for name in _differing(one.values, other.values, exactly=True)
    }
    verdict = _Verdict(unsteady=sorted(measure + name for measure, name in unsteady))
    for chunk, _ in pairs:
        fields = [name for name in _differences_from_store(inventory, chunk) if (chunk.measure, name) not in unsteady]
        if not fields:
            continue
        in_successes = _differences_from_store(inventory, chunk, only_successes=True)
        contradicted = [name for name in fields if name in in_successes]
        if contradicted:
            return _Verdict(contradicted=chunk, fields=contradicted)
        verdict.outdated_failures.add(chunk.measure)
    return verdict


def _differences_from_store(inventory: Inventory, chunk: Chunk, only_successes: bool = False) -> list[str]:
    """The fields in which a fresh chunk differs from its stored rows, or from those of them that did not fail."""
    rows = inventory.rows[chunk.key]
    places = chunk.replication * rows.draws + chunk.draw
    is_compared = np.array([not (only_successes and place in rows.errors) for place in places.tolist()])
    if not is_compared.any():
        return []
    stored = {name: column[places[is_compared]] for name, column in rows.values.items()}
    return _differing(stored, {name: column[is_compared] for name, column in chunk.values.items()})


def _differing(one: dict[str, Array], other: dict[str, Array], exactly: bool = False) -> list[str]:
    relative, absolute = (0, 0) if exactly else (_RELATIVE, _ABSOLUTE)
    return [
        name
        for name in one | other
        if name not in TIMINGS
        and not np.allclose(one.get(name, np.nan), other.get(name, np.nan), relative, absolute, equal_nan=True)
    ]


def _say_stale(inventory: Inventory, spots: list[Spot], chunk: Chunk, fields: list[str]) -> None:
    unit = next(spot.unit for spot in spots if any(each.key == chunk.key for each in spot.unit.recipe.measures))
    corrections = inventory.format_1.corrections(unit) if inventory.unmigrated else []
    if corrections:
        cause = f"simstudy has corrected {listing(corrections)}"
    else:
        cause = "Something unseen has changed, such as an environment variable"
    values = listing(chunk.measure + name for name in fields)
    place = cell_text({**unit.cell, "replication": int(chunk.replication[0])})
    say(f"The stored rows are stale: {values} came out otherwise, twice, at {place}. {cause}.")
