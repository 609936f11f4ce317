"""How long replications will take, and in which stages, judged from a few that are timed and thrown away."""

import contextlib
import dataclasses
import random
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.execution.backends.pool import Pool
from simstudy.execution.worker.work import Work
from simstudy.plan.planner import Plan
from simstudy.plan.recipe import samples_of
from simstudy.store.rows import Chunk, with_measure_name

SOURCE, PREPARE, CUT_OFF = "source", "prepare", "cut off"
_BUDGET_SECONDS, _MOST_CELLS = 6.0, 50  # for all trials together
_LONGEST_STEP_SECONDS = 30.0
_LEAST_TRIAL_SECONDS, _MOST_REPLICATIONS = 0.06, 1000


class Forecast(NamedTuple):
    by_stage: dict[str, float]  # CPU seconds for all of the work. The source's include the engine's own share
    cells_timed: int
    errors: list[str]  # of the trials

    @property
    def cpu_seconds(self) -> float:
        return sum(self.by_stage.values())

    @property
    def is_lower_bound(self) -> bool:
        return CUT_OFF in self.by_stage


class _Pace(NamedTuple):
    by_stage: dict[str, float]  # seconds for a step
    once: float  # seconds for `prepare` and the like, which run once in a cell


def all_work(plan: Plan) -> list[Work]:
    """That of a run into an empty folder, shuffled. Cells that differ in nothing that a plugin reads count once."""
    works = {}
    for number, units in enumerate(plan.by_cell()):
        keys = tuple(measure.key for unit in units for measure in unit.recipe.measures)
        recipes = tuple(unit.recipe for unit in units)
        if recipes:
            works[keys] = Work(number, recipes, 0, plan.study.replications_by_cell[number])
    return random.Random(0).sample(list(works.values()), len(works))


def forecast(plan: Plan, queued: list[Work]) -> Forecast:
    """`queued` comes shuffled, so the cells that are timed are a fair sample."""
    paces: dict[int, _Pace] = {}  # by cell
    one_for_each_cell = list({work.cell_number: work for work in queued}.values())
    with contextlib.closing(Pool(plan.bundle, _LONGEST_STEP_SECONDS)) as pool:
        trials = _Trials(plan, pool)
        # This trial is done again if there is time, since imports and compiling are not the study's cost.
        paces[one_for_each_cell[0].cell_number] = trials.pace(one_for_each_cell[0])
        deadline = time.monotonic() + _BUDGET_SECONDS
        for work in one_for_each_cell[:_MOST_CELLS]:
            if trials.timed_out or time.monotonic() > deadline:
                break
            paces[work.cell_number] = trials.steady_pace(work)
    return Forecast(_seconds_by_stage(queued, paces), len(paces), trials.errors)


def _seconds_by_stage(queued: list[Work], paces: dict[int, _Pace]) -> dict[str, float]:
    """A cell that was not timed goes at the mean pace of those that were."""
    steps: defaultdict[int, int] = defaultdict(int)
    for work in queued:
        steps[work.cell_number] += work.steps
    untimed_steps = sum(count for cell, count in steps.items() if cell not in paces)
    seconds: defaultdict[str, float] = defaultdict(float)
    for cell, pace in paces.items():
        if pace.once:
            seconds[PREPARE] += pace.once * len(steps) / len(paces)
        for stage, each in pace.by_stage.items():
            seconds[stage] += each * (steps[cell] + untimed_steps / len(paces))
    return dict(seconds)


class _Trials:
    """Runs the first replications of works, and remembers what went wrong in them."""

    def __init__(self, plan: Plan, pool: Pool) -> None:
        self._pool = pool
        self._simulators = {samples_of(unit.recipe.measures[0].key): unit.simulator for unit in plan.units}
        self.errors: list[str] = []
        self.timed_out = False

    def steady_pace(self, work: Work) -> _Pace:
        """From a trial that is long enough for its first calls, which are slower, not to count."""
        replications, most = 1, max(_MOST_REPLICATIONS, 5 * work.block)
        while True:
            pace = self.pace(work, replications)
            seconds = max(sum(pace.by_stage.values()) * len(work.recipes), 1e-9)  # for a replication
            if seconds * replications > _LEAST_TRIAL_SECONDS / 2 or replications >= most:
                return pace
            replications = min(int(_LEAST_TRIAL_SECONDS / seconds), most)

    def pace(self, work: Work, replications: int = 1) -> _Pace:
        """The mean over so many replications."""
        if work.is_indivisible:
            replications = max(replications, work.block)
        stop = work.start + replications
        trial = dataclasses.replace(work, stop=min(stop, work.stop) if work.block else stop)
        seconds: defaultdict[str, float] = defaultdict(float)
        batch, once = [trial], 0.0
        while batch:
            outcome = self._pool.run(batch)
            if outcome.refusal:
                raise InputError(outcome.refusal)
            for stage, spent in self._spent(outcome.chunks):
                seconds[stage] += spent / trial.steps
            for chunk in outcome.chunks:
                once = max(once, chunk.cell_seconds)
                self._note_errors(chunk)
            batch = outcome.leftover
        if self.timed_out:
            seconds[CUT_OFF] = _LONGEST_STEP_SECONDS / trial.steps
        return _Pace(dict(seconds), once)

    def _spent(self, chunks: list[Chunk]) -> Iterator[tuple[str, float]]:
        """Every measure of the same samples carries the time of their source and simulator, which counts once."""
        for chunk in {(samples_of(each.key), int(each.replication[0])): each for each in chunks if each.size}.values():
            in_simulator = {}
            if "fit_seconds" in chunk.values:
                name = self._simulators[samples_of(chunk.key)]
                is_first_draw = chunk.draw == chunk.draw[0]
                in_simulator[f"{name}: fit"] = float(np.nansum(chunk.values["fit_seconds"][is_first_draw]))
                in_simulator[f"{name}: sample"] = float(np.nansum(chunk.values["sample_seconds"]))
            yield SOURCE, max(chunk.shared_seconds * chunk.size - sum(in_simulator.values()), 0)
            yield from in_simulator.items()
        for chunk in chunks:
            yield chunk.measure, chunk.seconds * chunk.size

    def _note_errors(self, chunk: Chunk) -> None:
        for text in chunk.errors.values():
            if ": Timeout: " in text:
                self.timed_out = True
            else:
                self.errors.append(with_measure_name(chunk.measure, text))
