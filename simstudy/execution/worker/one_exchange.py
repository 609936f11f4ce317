"""Many replications in one exchange, where the source and the measures are all of one other language.

An exchange costs more than a small replication does. The numbers are those that `replicate.py` gives row by row.
"""

import functools
import sys
from collections.abc import Callable
from time import perf_counter
from typing import Any

from simstudy.execution.worker.attempts import NO_NOTES, Attempts, Context, Notes
from simstudy.execution.worker.calls import Call
from simstudy.execution.worker.marker import MEASURE, NO_MEASURE, STEP
from simstudy.execution.worker.replicate import ActiveMeasure, Replicator
from simstudy.plan.plugins import targets
from simstudy.plan.plugins.foreign import ForeignFunction, unpacked
from simstudy.plan.plugins.language import FILE_ACCESS, Repeated, RepeatedCall
from simstudy.plan.recipe import Recipe

_MOST_AT_ONCE = 400  # each call's generator state is made beforehand, and takes 2.5 kB


class ExchangingReplicator(Replicator):
    """A function for the truth may be of any language, since it is not called on the samples."""

    def __init__(self, recipe: Recipe, context: Context, start: int) -> None:
        super().__init__(recipe, context, start)
        self._sent = [each for each in self.measures if not targets.runs_once_a_cell(each.measure.stage.spec)]
        self._of_cell = [each for each in self.measures if targets.runs_once_a_cell(each.measure.stage.spec)]
        self._arguments: list[dict[str, Any]] = []  # of the source and of each measure that is sent

    def can_exchange(self) -> bool:
        """Ask after the first replication. What `prepare` raises or warns of must be noted on each row, one by one."""
        source, recipe = self.source.target, self.recipe
        if not isinstance(source, ForeignFunction) or recipe.simulator or recipe.draws > 1:
            return False
        if any(getattr(each.call.target, "language", None) is not source.language for each in self._sent):
            return False
        if self.context.seeding.is_on:  # an argument draws random numbers as it is built
            return False
        try:
            self._arguments = [call.arguments() for call in [self.source, *(each.call for each in self._sent)]]
        except Exception:
            self._arguments = []
        has_warned = bool(self.context.caught)
        self.context.caught.clear()
        return bool(self._arguments) and not has_warned

    def exchange(self, replications: range, seconds: float) -> int:
        """Compute as many of them as the time allows, and at least one. Returns how many."""
        began, marker = perf_counter(), self.context.marker
        pace = max(self.seconds - self._seconds_waited(), 1e-9) / self.steps
        replications = replications[: min(int(seconds / pace) + 1, _MOST_AT_ONCE)]
        first_step = marker[STEP]

        def mark(calls_begun: int) -> None:
            replication, stage = divmod(max(calls_begun - 1, 0), len(self._sent) + 1)
            marker[STEP] = first_step + replication
            marker[MEASURE] = self._sent[stage - 1].number if stage else NO_MEASURE

        stages = [(self.source, self._source_rng), *((each.call, each.rng) for each in self._sent)]
        calls = [
            _repeated_call(call, arguments, rng) for (call, rng), arguments in zip(stages, self._arguments, strict=True)
        ]
        of_source, *of_measures = self.source.target.language.repeat(calls, replications, seconds, mark)
        marker[MEASURE] = NO_MEASURE
        replications = replications[: len(of_source.values)]
        earlier = self._notes(self._source_attempts, of_source, replications)
        for each, repeated in zip(self._sent, of_measures, strict=True):
            self._collect(each, repeated, earlier, replications)
        if self._of_cell:
            for position, replication in enumerate(replications):
                self._measure({}, earlier.get(position, NO_NOTES), replication, 0, self._of_cell)
        self.steps += len(replications)
        self.seconds += perf_counter() - began
        return len(replications)

    def _seconds_waited(self) -> float:
        return self.source.waited + sum(each.call.waited for each in self.measures)

    def _notes(self, attempts: Attempts, repeated: Repeated, replications: range) -> dict[int, Notes]:
        """By position, for the calls that have any. This also tells the observer of the stage's files."""
        self.context.observer.stage = attempts.stage
        for access in repeated.accesses:
            sys.audit(FILE_ACCESS, *access)
        return {
            position: attempts.make(functools.partial(unpacked, outcome), {}, replications[position], 0)[1]
            for position, outcome in repeated.troubled.items()
        }

    def _collect(self, each: ActiveMeasure, repeated: Repeated, earlier: dict[int, Notes], replications: range) -> None:
        own, collector = self._notes(each.attempts, repeated, replications), each.collector
        collector.seconds += repeated.seconds
        for position, value in enumerate(repeated.values):
            notes = earlier.get(position, NO_NOTES).followed_by(own.get(position, NO_NOTES))
            collector.warn(notes.warnings)
            if notes.errors:
                collector.fail(notes.errors)
            else:
                collector.add(value)


def _repeated_call(call: Call, arguments: dict[str, Any], rng: Callable[[int, int], Any]) -> RepeatedCall:
    function = call.target
    no_model = {"model": None} if "model" in call.wants else {}
    inputs = [function.own_names.get(name, name) for name in call.wants if name in ("reference", "sample")]
    return RepeatedCall(function.function, function.as_given(arguments | no_model), inputs, rng)
