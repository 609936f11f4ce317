"""What is left of a batch whose worker has crashed or hung: which rows fail, and which are tried again."""

from dataclasses import replace

import numpy as np

from simstudy.execution.worker import marker
from simstudy.execution.worker.work import BATCH_SECONDS, Outcome, Work
from simstudy.plan.recipe import Measure
from simstudy.store.rows import Chunk
from simstudy.support.checks import Array


class WorkerLost(Exception):
    """A worker has died or has passed the timeout. Its marker tells what it was doing."""

    def __init__(self, last_marker: Array, cause: str) -> None:
        self.step = int(last_marker[marker.STEP])
        self.measure = int(last_marker[marker.MEASURE])
        self.block = int(last_marker[marker.BLOCK])
        self.cause = cause


def outcome_after(lost: WorkerLost, batch: list[Work]) -> Outcome:
    """Record what was under way as failed, and hand back all else, the other measures of that step included."""
    outcome, step = Outcome(), lost.step
    for work in batch:
        if 0 <= step < work.steps:
            _divide(work, step, lost, outcome)
        else:
            outcome.leftover.append(work)
        step -= work.steps
    return outcome


def _divide(work: Work, step: int, lost: WorkerLost, outcome: Outcome) -> None:
    """Add to the outcome what fails and what is left of the work that held the lost step."""
    start, recipe = work.step(step)
    under_way = Work(work.cell_number, (recipe,), start, start + max(lost.block, 1))
    outcome.chunks, to_retry = _failures_and_retries(under_way, lost)
    retried = replace(under_way, recipes=(replace(recipe, measures=to_retry),) if to_retry else ())
    other_recipes = replace(under_way, recipes=tuple(each for each in work.recipes if each is not recipe))
    before, after = replace(work, stop=start), replace(work, start=under_way.stop)
    outcome.leftover += [piece for piece in (retried, other_recipes, before, after) if piece.steps]
    outcome.steps, outcome.rows = under_way.steps - retried.steps, under_way.rows - retried.rows
    outcome.pace[work.cell_number] = BATCH_SECONDS  # small batches from here on, so that the next crash loses little


def _failures_and_retries(under_way: Work, lost: WorkerLost) -> tuple[list[Chunk], tuple[Measure, ...]]:
    """The failed rows, and the measures to try again on the same replications."""
    [recipe] = under_way.recipes
    if lost.measure == marker.NO_MEASURE:
        blamed, message = recipe.measures, f"worker: {lost.cause}"
    else:
        culprit = recipe.measures[lost.measure]
        # A block is tried one row at a time only if that keeps its numbers.
        if lost.block and not culprit.stage.takes_rng and not culprit.singly:
            return [], tuple(replace(each, singly=True) if each is culprit else each for each in recipe.measures)
        blamed, message = (culprit,), f": {lost.cause}"
    if lost.block:
        message += ", for a whole block"
    chunks = []
    for measure in blamed:
        rows = np.mgrid[under_way.start : under_way.stop, measure.first_draw : recipe.draws]
        replications, draws = rows.reshape(2, -1)
        errors = dict.fromkeys(range(len(draws)), message)
        chunks.append(Chunk(measure.key, measure.name, replications, draws, values={}, errors=errors, warnings={}))
    return chunks, tuple(each for each in recipe.measures if each not in blamed)
