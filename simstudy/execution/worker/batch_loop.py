"""Going through the works of a batch until its time is up: row by row, or a block at a time."""

import math
from collections.abc import Sequence
from time import perf_counter

from simstudy.execution.worker.attempts import Context
from simstudy.execution.worker.block_source import BlockSource
from simstudy.execution.worker.blocks import BlockReplicator
from simstudy.execution.worker.marker import BLOCK, MEASURE, NO_MEASURE, STEP
from simstudy.execution.worker.one_exchange import ExchangingReplicator
from simstudy.execution.worker.replicate import Replicator
from simstudy.execution.worker.work import BATCH_SECONDS, Work
from simstudy.plan.plugins.workspace import names_a_script


class BatchLoop:
    """Ends after `BATCH_SECONDS`; or with `most_steps`, after so many steps however long they take.

    Attributes:
        steps: how many steps of the batch are done.
    """

    def __init__(self, context: Context, most_steps: int | None = None) -> None:
        self.context, self.steps = context, 0
        self._most_steps = most_steps or math.inf
        self._deadline = math.inf if most_steps else perf_counter() + BATCH_SECONDS

    def is_over(self, uncounted_steps: int = 0) -> bool:
        return perf_counter() > self._deadline or self.steps + uncounted_steps >= self._most_steps

    def run(self, work: Work) -> Sequence[Replicator]:
        """Take at least one step of a work. Returns a replicator for each recipe, which holds its values."""
        marker = self.context.marker
        marker[STEP], marker[MEASURE], marker[BLOCK] = self.steps, NO_MEASURE, 0
        if work.block:
            return self._run_blocks(work)
        if len(work.recipes) == 1 and names_a_script(work.recipes[0].source.spec["_target_"]):
            return [self._run_in_exchanges(work)]
        replicators = [Replicator(recipe, self.context, work.start) for recipe in work.recipes]
        self._run_rows(replicators, range(work.start, work.stop))
        return replicators

    def _run_in_exchanges(self, work: Work) -> Replicator:
        """The first replication goes by itself. It shows the pace, and whether the rest can go together."""
        replicator = ExchangingReplicator(work.recipes[0], self.context, work.start)
        self._run_rows([replicator], range(work.start, work.start + 1))
        rest = range(work.start + 1, work.stop)
        if rest and not self.is_over() and not replicator.can_exchange():
            self._run_rows([replicator], rest)
            return replicator
        while rest and not self.is_over():
            self.context.marker[STEP] = self.steps
            allowed = rest[: int(min(len(rest), self._most_steps - self.steps))]
            count = replicator.exchange(allowed, min(self._deadline - perf_counter(), BATCH_SECONDS))
            self.steps += count
            rest = rest[count:]
        return replicator

    def _run_rows(self, replicators: Sequence[Replicator], replications: range) -> None:
        marker, now = self.context.marker, perf_counter()
        for replication in replications:
            reference, notes = replicators[0].draw_reference(replication)  # the recipes share their source
            for replicator in replicators:
                replicator.replicate(replication, reference, notes)
                before, now = now, perf_counter()
                replicator.seconds += now - before
                self.steps += 1
                if self.steps == 1:
                    self.context.seeding.end_trial()
                if now > self._deadline or self.steps == self._most_steps:  # `is_over`, without a second clock
                    return
                marker[STEP] = self.steps

    def _run_blocks(self, work: Work) -> list[BlockReplicator]:
        source = BlockSource(work, self.context) if work.recipes[0].source.block else None
        replicators = [BlockReplicator(work, position, self.context, source) for position in range(len(work.recipes))]
        start, began = work.start, perf_counter()
        while start < work.stop:
            end_of_block = start - start % work.block + work.block
            span = range(start, min(end_of_block, work.stop))
            if source:
                source.span = span
            if work.has_plain_stage:
                span = self._run_plain_stages(work, replicators, span)
            if source:
                source.span = span
            for replicator in replicators:
                replicator.run_batched_measures(span)
            if self.steps == 0 and not work.has_plain_stage:
                self.context.seeding.end_trial()
            self.steps += len(span) * len(replicators)
            start = span.stop
            if self.is_over():
                break
        for replicator in replicators:
            replicator.seconds = (perf_counter() - began) / len(replicators)
        if source:
            source.end_at(start)
        return replicators

    def _run_plain_stages(self, work: Work, replicators: list[BlockReplicator], span: range) -> range:
        """Returns the part of the span that was reached before the time was up."""
        for replication in span:
            replicators[0].marker.mark(replication)
            reference, notes = replicators[0].draw_reference(replication)
            for replicator in replicators:
                replicator.marker.mark(replication)
                replicator.replicate(replication, reference, notes)
            if self.steps == 0 and replication == span.start:
                self.context.seeding.end_trial()
            reached = range(span.start, replication + 1)
            if not work.is_indivisible and self.is_over(len(reached) * len(replicators)):
                return reached
        return span
