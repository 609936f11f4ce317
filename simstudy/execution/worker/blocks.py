"""Replications of a recipe that has batched plugins.

A batched plugin always gets a whole block, which always starts at the same replication. So no number depends on which
rows were asked for. The plain stages run first, row by row, and then each batched measure gets their results stacked.
"""

from collections.abc import Callable, Iterator, Sequence
from time import perf_counter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simstudy.errors import InputError
from simstudy.execution.worker import stacks
from simstudy.execution.worker.attempts import FAILED, Context, Notes
from simstudy.execution.worker.block_source import WHOLE_BLOCK, BlockSource, DrawnBlock, StepMarker
from simstudy.execution.worker.copies import private_copy
from simstudy.execution.worker.marker import PULSE
from simstudy.execution.worker.replicate import ActiveMeasure, Inputs, Replicator, inputs_without_simulator
from simstudy.execution.worker.values import checked_numbers
from simstudy.execution.worker.work import Work
from simstudy.plan.plugins import targets
from simstudy.plan.seeding.seeds import generator
from simstudy.support.checks import Array

MIXES_REPLICATIONS = (
    "gives the first replication another value with fewer beside it. Does a mean or a sum lack its axis?"
)
_INPUT_NAMES = ("reference", "model", "sample")
_ROWS_COMPARED = 6  # true rows at the start of a cell, among which a value that depends on the others shows

Columns: TypeAlias = dict[str, Array]
Stacker: TypeAlias = Callable[[int], Inputs]  # stacks a measure's inputs for so many rows from the start of a block


class _Task(NamedTuple):
    """One call of a batched measure."""

    block: range  # the replications that it is given
    wanted: range  # those among them whose values are kept
    draw: int


class _BlockInputs(NamedTuple):
    stack: Stacker
    measurable: Array  # the replications that are wanted and have data
    is_complete: bool  # whether every row is a true one, and none a copy that stands in


class BlockReplicator(Replicator):
    """For the recipe at `position` in a work. `block_source` is None if the source is plain."""

    def __init__(self, work: Work, position: int, context: Context, block_source: BlockSource | None) -> None:
        super().__init__(work.recipes[position], context, work.start)
        self.marker = StepMarker(work, position, context)
        self._block_source = block_source
        if block_source:
            self.source = block_source.call
        self._batched_measures = [each for each in self.measures if each.measure.stage.block]
        self._rows: dict[tuple[int, int], tuple[Inputs, Notes]] = {}  # by replication and draw

    def draw_reference(self, replication: int) -> tuple[Any, Notes]:
        if self._block_source:
            return self._block_source.reference(replication)
        return super().draw_reference(replication)

    def _measure(
        self, inputs: Inputs, earlier: Notes, replication: int, draw: int, only: list[ActiveMeasure] | None = None
    ) -> None:
        """Call the plain measures, and keep the inputs for the batched ones."""
        if self._batched_measures:
            if replication == self.start and not earlier.errors:
                samples = [inputs["sample"]] * self.recipe.draws
                for each in self._batched_measures:
                    stacks.check_size(f"the samples of {each.measure.name}", samples, each.measure.stage.block)
            self._rows[replication, draw] = inputs, earlier
        super()._measure(inputs, earlier, replication, draw, only)

    def _row(self, replication: int, draw: int) -> tuple[Inputs, Notes]:
        """The inputs of one row, which are made now if the plain stages have not come by it."""
        if (replication, draw) not in self._rows:
            self.context.marker[PULSE] += 1
            for number, row in enumerate(self.inputs_of(replication)):
                self._rows[replication, number] = row
        return self._rows[replication, draw]

    def inputs_of(self, replication: int) -> Iterator[tuple[Inputs, Notes]]:
        """Those of each draw, made anew. No measure is called."""
        reference, notes = self.draw_reference(replication)
        if not self.simulation:
            return iter([(inputs_without_simulator(reference), notes)] * self.recipe.draws)
        return ((made.inputs, made.notes) for made in self._draws(reference, notes, replication))

    def run_batched_measures(self, span: range) -> None:
        """On these replications, once the plain stages have run on them."""
        self.steps = span.stop - self.start
        for each in self._batched_measures:
            for task in self._tasks(each, span):
                self._run_task(each, task)
            each.collector.count = self.steps * (self.recipe.draws - each.measure.first_draw)
        self._rows.clear()

    def _tasks(self, each: ActiveMeasure, span: range) -> Iterator[_Task]:
        """A measure's blocks lie within those of a batched source, so the last one in each may be shorter."""
        length = each.measure.stage.block
        outer_length = self.recipe.source.block or length
        for outer_start in range(span.start - span.start % outer_length, span.stop, outer_length):
            outer_stop = outer_start + outer_length
            for first in range(outer_start, outer_stop, length):
                block = range(first, min(first + length, outer_stop))
                wanted = range(max(block.start, span.start), min(block.stop, span.stop))
                if wanted:
                    for draw in range(each.measure.first_draw, self.recipe.draws):
                        yield _Task(block, wanted, draw)

    def _position(self, each: ActiveMeasure, replication: Any, draw: int) -> Any:
        """Where a row, or an array of them, stands in the measure's collector."""
        first_draw = each.measure.first_draw
        return (replication - self.start) * (self.recipe.draws - first_draw) + draw - first_draw

    def _warn(self, each: ActiveMeasure, replication: int, draw: int, lines: Sequence[str]) -> None:
        each.collector.warn(lines, self._position(each, replication, draw))

    def _run_task(self, each: ActiveMeasure, task: _Task) -> None:
        block, wanted, draw = task
        drawn = self._block_source.block_of(block.start) if self._block_source else None
        self.marker.mark(wanted.start, measure=each.number, block=len(wanted))
        if drawn and drawn.stack is not FAILED and not self.simulation:
            inputs = self._inputs_from_stack(each, task, drawn)
        else:
            inputs = self._inputs_from_rows(each, task)
        if not inputs.measurable.size:
            return
        start = perf_counter()
        columns, notes = None, Notes()
        if not each.measure.singly:
            columns, notes = self._call(
                each, inputs.stack, count=len(block), replication=block.start, draw=draw + WHOLE_BLOCK
            )
        if columns is None:
            self._measure_one_by_one(each, inputs.measurable, draw)
            each.collector.seconds += perf_counter() - start
        else:
            each.collector.seconds += (perf_counter() - start) * len(wanted) / len(block)
            kept = {name: column[inputs.measurable - block.start] for name, column in columns.items()}
            each.collector.add_block(self._position(each, inputs.measurable, draw), kept)
            if notes.warnings and not inputs.is_complete:
                # The warnings of the copies would depend on which rows were wanted.
                self._measure_one_by_one(each, inputs.measurable, draw, only_for_warnings=True)
            elif wanted.start == block.start:
                self._warn(each, block.start, draw, [f"{line} (within its block)" for line in notes.warnings])
        has_first_row_of_cell = inputs.measurable[0] == 0 and draw == 0
        if has_first_row_of_cell and not each.measure.singly:
            self._warn(each, 0, 0, self._signs_of_a_plain_measure(each, inputs.stack, columns))

    def _inputs_from_stack(self, each: ActiveMeasure, task: _Task, drawn: DrawnBlock) -> _BlockInputs:
        """The quick way: a slice of what the batched source returned."""
        offset = task.block.start - drawn.first
        if drawn.first in task.wanted:
            self._warn(each, drawn.first, task.draw, drawn.warnings)

        def stack(count: int) -> Inputs:
            part = stacks.part_of(drawn.stack, self.recipe.source.block, slice(offset, offset + count))
            return {name: None if name == "model" else private_copy(part) for name in _wanted_inputs(each)}

        return _BlockInputs(stack, measurable=np.arange(task.wanted.start, task.wanted.stop), is_complete=True)

    def _inputs_from_rows(self, each: ActiveMeasure, task: _Task) -> _BlockInputs:
        """Stack single rows. Copies of a good row stand in for those that are not needed or have failed."""
        block, wanted, draw = task
        needed = wanted
        if each.measure.stage.takes_rng or self.context.seeding.is_on:
            needed = block  # it may draw more numbers on some data than on others, which shifts the later rows' numbers
        elif wanted.start == 0:
            needed = range(max(wanted.stop, min(_ROWS_COMPARED, block.stop)))
        rows = {replication: self._row(replication, draw) for replication in needed}
        for replication in wanted:
            _, notes = rows[replication]
            self._warn(each, replication, draw, notes.warnings)
            if notes.errors:
                each.collector.errors[self._position(each, replication, draw)] = list(notes.errors)
        good = {replication: inputs for replication, (inputs, notes) in rows.items() if not notes.errors}
        stand_in = next(iter(good.values()), {})
        return _BlockInputs(
            _stacker(each, [good.get(replication, stand_in) for replication in block]),
            measurable=np.array([replication for replication in wanted if replication in good], dtype=int),
            is_complete=each.measure.stage.takes_rng,
        )

    def _call(
        self, each: ActiveMeasure, stack: Stacker, *, count: int, replication: int, draw: int
    ) -> tuple[Columns | None, Notes]:
        """Call a batched measure on `count` rows. The columns are None if it failed."""
        stage, provided = each.measure.stage, dict[str, Any]()
        if "count" in each.call.wants:
            provided["count"] = count
        if "rng" in each.call.wants:
            provided["rng"] = generator(stage.stream, replication, draw)

        def stack_and_call() -> Any:  # stacking fails for samples of unequal shapes, and that is noted too
            return each.call.run(**stack(count), **provided)

        result, notes = each.attempts.make(stack_and_call, {}, replication, draw)
        if result is FAILED:
            return None, notes
        if targets.runs_once_a_cell(stage.spec):
            numbers, faults = checked_numbers(result)
            if faults:
                return None, notes.followed_by(Notes(errors=tuple(faults)))
            columns = {name: np.full(count, number) for name, number in numbers.items()}
        else:
            columns = stacks.columns_of(each.measure.name, result, count)
        each.collector.order = each.collector.order.joined(stacks.order_of(result, columns))
        return columns, notes

    def _measure_one_by_one(
        self, each: ActiveMeasure, replications: Array, draw: int, only_for_warnings: bool = False
    ) -> None:
        """Call a batched measure on blocks of one row, so that an error or a warning stays with its own row."""
        for replication in replications.tolist():
            self.marker.mark(replication, measure=each.number)
            inputs, _ = self._row(replication, draw)
            columns, notes = self._call(each, _stacker(each, [inputs]), count=1, replication=replication, draw=draw)
            self._warn(each, replication, draw, notes.warnings)
            if only_for_warnings:
                continue
            position = self._position(each, replication, draw)
            if columns is None:
                each.collector.errors[position] = list(notes.errors)
            elif columns:
                each.collector.add_block(slice(position, position + 1), columns)

    def _signs_of_a_plain_measure(self, each: ActiveMeasure, stack: Stacker, columns: Columns | None) -> list[str]:
        """Warnings for a measure that is marked as batched, and seems to be written for one replication.

        `columns` is what it gave for the cell's first block, or None if it failed there.
        """
        stage = each.measure.stage
        if stage.block < 3 or targets.runs_once_a_cell(stage.spec):
            return []
        try:
            with self.context.without_error_handler():
                if columns is None:
                    return self._errors_with_two_rows(each)
                if self._mixes_replications(each, stack, columns):
                    return [f": {MIXES_REPLICATIONS}"]
        except InputError:  # it returned the wrong length for two rows, which tells nothing more
            pass
        return []

    def _errors_with_two_rows(self, each: ActiveMeasure) -> list[str]:
        """If it takes the first row alone but not twice over, the length of the block is what it fails on."""
        if 0 in each.collector.errors:
            return []
        inputs, _ = self._row(0, 0)
        _, notes = self._call(each, _stacker(each, [inputs, inputs]), count=2, replication=0, draw=WHOLE_BLOCK)
        return [f"{line}; so its blocks are measured one by one" for line in notes.errors]

    def _mixes_replications(self, each: ActiveMeasure, stack: Stacker, columns: Columns) -> bool:
        """Whether the first row's value in a block of two is not its value in the whole block."""
        if "rng" in each.call.wants or self.context.seeding.is_needed:
            return False  # random values differ anyway
        one, other = (self._call(each, stack, count=2, replication=0, draw=WHOLE_BLOCK)[0] or {} for _ in range(2))
        # Two tries, since a value such as a timing differs from call to call.
        steady = [name for name in one.keys() & other.keys() & columns.keys() if one[name][0] == other[name][0]]
        return any(not np.isclose(one[name][0], columns[name][0], rtol=1e-3, atol=1e-6) for name in steady)


def _wanted_inputs(each: ActiveMeasure) -> list[str]:
    return [name for name in _INPUT_NAMES if name in each.call.wants]


def _stacker(each: ActiveMeasure, rows: list[Inputs]) -> Stacker:
    def stack(count: int) -> Inputs:
        return {name: stacks.stacked([row[name] for row in rows[:count]]) for name in _wanted_inputs(each)}

    return stack
