"""Which replications are missing, and how they are dealt into batches. No number depends on how they are dealt."""

import math
import random
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from simstudy.execution.worker.work import BATCH_SECONDS, Outcome, Work
from simstudy.plan.planner import Unit
from simstudy.plan.recipe import Measure
from simstudy.store.inventory import Inventory
from simstudy.store.rows import Chunk, UnitRows, has_values
from simstudy.support.checks import Array

# Given a unit and its rows so far: how many replications to plan for, and whether it is precise enough by now.
SizeRule: TypeAlias = Callable[[Unit, UnitRows], tuple[int, bool]]

_TRUSTED_REPLICATIONS = 100  # a variance from fewer is not believed
_PILOT_CELLS, _PILOT_STEPS = 50, 20  # the pilot is the first few replications, from all over the grid
_MOST_STEPS = 200_000  # in one batch
_LEAST_BATCH_SECONDS = 0.02  # a shorter batch costs more to send and store than it evens out


class Schedule:
    """Takes each cell through its rounds. A round asks for the replications up to some number.

    There is one round, unless a size rule asks for more until the cell is precise enough.

    Attributes:
        cells: the units of each cell.
        replications: how many have been asked of each cell so far.
        finished: the numbers of the cells that are done, in the order in which they ended.
        total_steps, total_rows: what this run has to compute, as far as that is known yet.
        done_steps, done_rows: what it has computed.
        any_success: whether any row, stored or new, has a value.
    """

    def __init__(self, inventory: Inventory, size_rule: SizeRule | None = None) -> None:
        self.inventory, self.study, self.rows = inventory, inventory.plan.study, inventory.rows
        self.cells = inventory.plan.by_cell()
        self.replications = [0] * len(self.cells)
        self.finished: list[int] = []
        self.total_steps = self.done_steps = self.total_rows = self.done_rows = 0
        self.any_success = any(has_values(rows.values) for rows in self.rows.values())
        self._size_rule = size_rule
        self._settled: set[int] = set()  # cells that end as soon as they are precise enough
        self._queue: deque[Work] = deque()
        self._queued_steps = 0
        # Cells that differ in nothing that a measure reads share its key, so these three go by key.
        self._asked: Counter[str] = Counter()  # replications asked for
        self._pending: Counter[str] = Counter()  # replications that have not come back
        self._waiting_cells: defaultdict[str, list[int]] = defaultdict(list)
        self._pace: dict[int, float] = {}  # seconds for a step, by cell
        self._latest_pace = BATCH_SECONDS
        self._lock = threading.Lock()  # `next_batch` is called on the thread that feeds the backend
        # Mixing cheap and dear cells makes the time left a fair estimate.
        for cell in random.Random(0).sample(range(len(self.cells)), len(self.cells)):
            self._advance(cell)
        self._awaited_pilot = self._put_pilot_first()

    @property
    def is_complete(self) -> bool:
        return self.done_steps == self.total_steps

    @property
    def is_hopeless(self) -> bool:
        """Whether the whole pilot has come back without a single value."""
        return self.total_steps > 0 and not self._awaited_pilot and not self.any_success

    def queued(self) -> list[Work]:
        return list(self._queue)

    def next_batch(self, workers: int) -> list[Work]:
        """Take about `BATCH_SECONDS` of work off the queue, and less near the end so that workers finish together."""
        with self._lock:
            batch: list[Work] = []
            seconds_left = BATCH_SECONDS
            least_steps = max(int(_LEAST_BATCH_SECONDS / self._latest_pace), 1)
            steps_left = min(max(self._queued_steps // (2 * workers), least_steps), _MOST_STEPS)
            while self._queue and seconds_left > 0 and steps_left > 0:
                work = self._queue.popleft()
                pace = self._pace.get(work.cell_number, self._latest_pace)
                steps = work.steps_for(int(min(seconds_left / pace, steps_left)) // len(work.recipes))
                batch += work.between(0, steps)
                self._queue.extendleft(work.between(steps, work.steps))
                seconds_left -= steps * pace
                steps_left -= steps
                self._queued_steps -= steps
                if steps < work.steps:  # the batch is full. A last scrap of this work would give a false pace
                    break
            return batch

    def accept(self, outcome: Outcome) -> None:
        """Take in a batch's rows, queue what it did not reach, and go on with the cells whose round is complete."""
        with self._lock:
            self._queue.extendleft(reversed(outcome.leftover))
            self._queued_steps += sum(work.steps for work in outcome.leftover)
            for cell, pace in outcome.pace.items():
                self._pace[cell] = self._latest_pace = max(pace, 1e-7)
            self.done_steps += outcome.steps
            self.done_rows += outcome.rows
            for chunk in outcome.chunks:
                self._accept_chunk(chunk)

    def _accept_chunk(self, chunk: Chunk) -> None:
        self.inventory.put(chunk)
        completed = chunk.replication[chunk.draw == self.study.draws - 1]
        self._pending[chunk.key] -= len(completed)
        if not self.any_success:
            self.any_success = has_values(chunk.values)
            self._awaited_pilot -= {(chunk.key, int(replication)) for replication in completed}
        if not self._pending[chunk.key]:
            for cell in self._waiting_cells.pop(chunk.key, []):
                self._advance(cell)

    def _advance(self, cell: int) -> None:
        """Start the cell's next rounds, until it has to wait for rows or is finished."""
        keys = [measure.key for unit in self.cells[cell] for measure in unit.recipe.measures]
        while True:
            awaited_key = next((key for key in keys if self._pending[key]), None)
            if awaited_key:
                self._waiting_cells[awaited_key].append(cell)
                return
            size, is_settled = self._next_size(cell)
            if size == self.replications[cell]:
                self.finished.append(cell)
                return
            if is_settled:
                self._settled.add(cell)
            self._start_round(cell, size)

    def _next_size(self, cell: int) -> tuple[int, bool]:
        """The replications to run the cell to, and whether that settles its size."""
        count, study = self.replications[cell], self.study
        step, most = study.replications_by_cell[cell], study.most_replications(cell)
        if count == 0:
            return step, False
        if not self._size_rule or count == most:
            return count, False
        verdicts = [self._size_rule(unit, UnitRows(unit.recipe, self.rows, count)) for unit in self.cells[cell]]
        if cell in self._settled and all(is_precise for _, is_precise in verdicts):
            return count, True
        needed = max(replications for replications, _ in verdicts)
        return next_size(count, needed, step=step, most=most)

    def _start_round(self, cell: int, stop: int) -> None:
        """Queue what the store lacks of the cell's replications up to `stop`."""
        start, self.replications[cell] = self.replications[cell], stop
        # Each key once, with the position of the first unit that has it.
        measures: dict[str, tuple[int, Measure]] = {}
        for position, unit in enumerate(self.cells[cell]):
            for measure in unit.recipe.measures:
                measures.setdefault(measure.key, (position, measure))
        if all(self.rows[key].has_all(start, stop) for key in measures):
            return
        # Measures × replications. An entry equal to `draws` means that no draw is missing.
        first_draws = np.array([self._claim_missing(key, start, stop) for key in measures])
        for first, last in _stretches(first_draws):
            wanted: defaultdict[int, list[Measure]] = defaultdict(list)
            for (position, measure), first_draw in zip(measures.values(), first_draws[:, first].tolist(), strict=True):
                if first_draw < self.study.draws:
                    wanted[position].append(replace(measure, first_draw=first_draw) if first_draw else measure)
            if wanted:
                recipes = [replace(self.cells[cell][i].recipe, measures=tuple(each)) for i, each in wanted.items()]
                self._enqueue(Work(cell, tuple(recipes), start + first, start + last))

    def _claim_missing(self, key: str, start: int, stop: int) -> Array:
        """Count a key's missing replications as pending, and return the first missing draw of each."""
        self.rows[key].make_room(stop)
        first_draws = self.rows[key].first_missing(start, stop)
        asked_by_another_cell = max(self._asked[key] - start, 0)
        first_draws[:asked_by_another_cell] = self.study.draws
        self._asked[key] = max(self._asked[key], stop)
        self._pending[key] += int(np.count_nonzero(first_draws < self.study.draws))
        return first_draws

    def _enqueue(self, work: Work) -> None:
        self._queue.append(work)
        self._queued_steps += work.steps
        self.total_steps += work.steps
        self.total_rows += work.rows

    def _put_pilot_first(self) -> set[tuple[str, int]]:
        """Move the pilot to the front of the queue. Returns its rows, as pairs of a key and a replication."""
        heads = [self._queue.popleft() for _ in range(min(_PILOT_CELLS, len(self._queue)))]
        pilot: list[Work] = []
        for work in reversed(heads):
            steps = work.steps_for(math.ceil(_PILOT_STEPS / len(heads)))
            pilot += work.between(0, steps)
            self._queue.extendleft(work.between(steps, work.steps))
        self._queue.extendleft(pilot)
        return {
            (measure.key, replication)
            for work in pilot
            for recipe in work.recipes
            for measure in recipe.measures
            for replication in range(work.start, min(work.stop, work.start + _PILOT_STEPS))
        }


def next_size(count: int, needed: int, step: int, most: int) -> tuple[int, bool]:
    """The replications to run to after `count`, as a multiple of `step`, and whether that settles the size.

    The size is settled from at most half of its rows, so that lucky cells do not stop early.
    """
    is_trusted = count >= _TRUSTED_REPLICATIONS
    first_round_was_ample = count == step and is_trusted and needed <= count / 2
    if not needed or first_round_was_ample:
        return count, True
    is_settled = is_trusted and needed <= 4 * count
    if is_settled:
        size = max(needed, 2 * count)
    else:
        size = max(min(needed // 2, 8 * count), _TRUSTED_REPLICATIONS)
    return min(math.ceil(size / step) * step, most), is_settled


def _stretches(first_draws: Array) -> Iterator[tuple[int, int]]:
    """The starts and ends of the stretches of replications in which the same draws of the same measures are missing."""
    changes = np.flatnonzero((first_draws[:, 1:] != first_draws[:, :-1]).any(axis=0)) + 1
    edges = [0, *changes.tolist(), first_draws.shape[1]]
    return zip(edges[:-1], edges[1:], strict=True)
