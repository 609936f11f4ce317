"""Drawing the references of a batched source, a whole block in one call."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from simstudy.execution.worker import stacks
from simstudy.execution.worker.attempts import FAILED, NO_NOTES, Attempts, Context, Notes
from simstudy.execution.worker.calls import Call
from simstudy.execution.worker.marker import BLOCK, MEASURE, NO_MEASURE, PULSE, STEP
from simstudy.execution.worker.work import Work
from simstudy.plan.seeding.seeds import generator

# Added to the number of the draw, so that a block's random stream is not that of its first replication.
WHOLE_BLOCK = 2**31


class StepMarker:
    """Tells the parent which replication of one recipe is under way. With blocks, steps are not taken in order."""

    def __init__(self, work: Work, position: int, context: Context) -> None:
        self._marker, self._start, self._recipes = context.marker, work.start, len(work.recipes)
        self._first_step = context.marker[STEP] + position

    def mark(self, replication: int, measure: int = NO_MEASURE, block: int = 0) -> None:
        marker = self._marker
        marker[STEP] = self._first_step + (replication - self._start) * self._recipes
        marker[MEASURE], marker[BLOCK] = measure, block
        marker[PULSE] += 1


class DrawnBlock(NamedTuple):
    """The references of one block: in `stack`, or in `rows` if that is FAILED and they were drawn one by one."""

    first: int  # its first replication, which also gets the warnings
    stack: Any
    rows: list[tuple[Any, Notes]]
    warnings: tuple[str, ...]


class BlockSource:
    """Serves all recipes of one work, and holds one block at a time.

    Attributes:
        span: the replications under way. The caller sets it.
    """

    def __init__(self, work: Work, context: Context) -> None:
        self.span = range(0)
        self._stage, self._context = work.recipes[0].source, context
        self.call = Call(self._stage.spec, "source", context.inputs)
        self._attempts = Attempts(context, self._stage, self._stage.stream, label="source")
        self._marker = StepMarker(work, 0, context)
        self._held: DrawnBlock | None
        stage, self._held = context.unfinished_block.pop(work.start, (None, None))
        if stage != self._stage:
            self._held = None
        context.unfinished_block.clear()

    def reference(self, replication: int) -> tuple[Any, Notes]:
        block = self.block_of(replication)
        if block.rows:
            reference, notes = block.rows[replication - block.first]
        else:
            reference, notes = stacks.part_of(block.stack, self._stage.block, replication - block.first), NO_NOTES
        if replication == block.first:
            notes = notes.followed_by(Notes(warnings=block.warnings))
        return reference, notes

    def block_of(self, replication: int) -> DrawnBlock:
        first = replication - replication % self._stage.block
        if not self._held or self._held.first != first:
            if not self._held:
                self._marker.mark(self.span.start, block=len(self.span))
                self._check_one_replication()
            self._held = None  # before the next is drawn, so that two are never in memory
            self._marker.mark(self.span.start, block=len(self.span))
            self._held = self._draw_block(first)
            self._marker.mark(self.span.start)
        return self._held

    def end_at(self, stop: int) -> None:
        """A plain measure may take many batches to go through one block, which must not be drawn for each."""
        if self._held and self._held.stack is not FAILED and stop % self._stage.block:
            self._context.unfinished_block[stop] = self._stage, self._held
        self._held = None

    def _check_one_replication(self) -> None:
        """Before memory is spent on a block. This also tells the first axis from another of the block's length."""
        with self._context.without_error_handler():
            one, _ = self._draw(count=1, rng=generator(self._stage.stream, 0), replication=0, draw=0)
        if one is not FAILED:
            stacks.check_size("the source", one, self._stage.block)

    def _draw_block(self, first: int) -> DrawnBlock:
        rng = generator(self._stage.stream, first, WHOLE_BLOCK)
        stack, notes = self._draw(count=self._stage.block, rng=rng, replication=first, draw=WHOLE_BLOCK)
        if stack is FAILED:
            warning = f"{notes.errors[0]}; so its block was drawn again, one by one"
            return DrawnBlock(first, FAILED, self._draw_one_by_one(first), (warning,))
        return DrawnBlock(first, stack, [], notes.warnings)

    def _draw_one_by_one(self, first: int) -> list[tuple[Any, Notes]]:
        """From the block's own stream, which for most sources gives the same data and so finds the row at fault."""
        rng, rows = generator(self._stage.stream, first, WHOLE_BLOCK), []
        for replication in range(first, first + self._stage.block):
            self._context.marker[PULSE] += 1
            is_wanted = replication in self.span
            with contextlib.nullcontext() if is_wanted else self._context.without_error_handler():
                one, notes = self._draw(count=1, rng=rng, replication=replication, draw=0)
            rows.append((FAILED if one is FAILED else stacks.part_of(one, 1, 0), notes))
        return rows

    def _draw(self, *, count: int, rng: np.random.Generator, replication: int, draw: int) -> tuple[Any, Notes]:
        provided = {name: value for name, value in {"count": count, "rng": rng}.items() if name in self.call.wants}
        stack, notes = self._attempts.make(self.call.run, provided, replication, draw)
        if stack is not FAILED:
            stacks.check_length("The source", stack, count)
        return stack, notes
