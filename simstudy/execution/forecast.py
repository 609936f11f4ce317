"""How long the missing replications will take, judged from a few that are timed and thrown away."""

import contextlib
import dataclasses
import time
from typing import NamedTuple

from simstudy.errors import InputError
from simstudy.execution.backends.pool import Pool
from simstudy.execution.worker.work import Work
from simstudy.plan.planner import Plan
from simstudy.store.rows import with_measure_name

_BUDGET_SECONDS, _MOST_CELLS = 6.0, 50  # for all trials together
_LONGEST_STEP_SECONDS = 30.0
_TOO_BRIEF_SECONDS = 0.002  # so short a step does not outweigh the cost of sending a batch


class Forecast(NamedTuple):
    cpu_seconds: float
    cells_timed: int
    is_lower_bound: bool  # if a trial was cut off
    errors: list[str]  # of the trials


def forecast(plan: Plan, queued: list[Work]) -> Forecast:
    """`queued` comes shuffled, so the cells that are timed are a fair sample."""
    paces: dict[int, float] = {}  # seconds for a step, by cell
    with contextlib.closing(Pool(plan.bundle, _LONGEST_STEP_SECONDS)) as pool:
        trials = _Trials(pool)
        trials.time_a_step(queued[0])  # not counted, since imports and compiling are not the study's cost
        deadline = time.monotonic() + _BUDGET_SECONDS
        one_for_each_cell = list({work.cell_number: work for work in queued}.values())
        for work in one_for_each_cell[:_MOST_CELLS]:
            if trials.timed_out or time.monotonic() > deadline:
                break
            pace = trials.time_a_step(work)
            if pace < _TOO_BRIEF_SECONDS:
                pace = trials.time_a_step(work, replications=max(20, 5 * work.block))
            paces[work.cell_number] = pace
    mean_pace = sum(paces.values()) / len(paces) if paces else _LONGEST_STEP_SECONDS
    return Forecast(
        cpu_seconds=sum(work.steps * paces.get(work.cell_number, mean_pace) for work in queued),
        cells_timed=max(len(paces), 1),
        is_lower_bound=trials.timed_out,
        errors=trials.errors,
    )


class _Trials:
    """Runs the first replications of works, and remembers what went wrong in them."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self.errors: list[str] = []
        self.timed_out = False

    def time_a_step(self, work: Work, replications: int = 1) -> float:
        """The mean seconds for a step, over so many replications."""
        if work.is_indivisible:
            replications = max(replications, work.block)
        stop = work.start + replications
        trial = dataclasses.replace(work, stop=min(stop, work.stop) if work.block else stop)
        batch, start = [trial], time.perf_counter()
        while batch:
            outcome = self._pool.run(batch)
            if outcome.refusal:
                raise InputError(outcome.refusal)
            for chunk in outcome.chunks:
                for text in chunk.errors.values():
                    if ": Timeout: " in text:
                        self.timed_out = True
                    else:
                        self.errors.append(with_measure_name(chunk.measure, text))
            batch = outcome.leftover
        return (time.perf_counter() - start) / trial.steps
