"""`backend=local`: worker processes on this machine."""

import math
from collections.abc import Iterator
from contextlib import ExitStack

from simstudy.execution.backends.interface import Backend, NextBatch, fan_out, worker_count
from simstudy.execution.backends.pool import Pool
from simstudy.execution.worker.work import Outcome
from simstudy.plan.planner import Plan

_MOST_BRIEF_REPLICATIONS = 30_000


class LocalBackend(Backend):
    """Each of joblib's threads drives one process of the pool."""

    def __init__(self, plan: Plan, cleanup: ExitStack) -> None:
        self.workers = worker_count(plan.study)
        # With a worker on every core, the last one shares its core with the parent. For a second's work, starting it
        # takes more from the parent than it gives.
        may_be_brief = sum(plan.study.replications_by_cell) <= _MOST_BRIEF_REPLICATIONS
        prompt_workers = max(self.workers - 1, 1) if plan.study.jobs == -1 and may_be_brief else math.inf
        self._pool = Pool(plan.bundle, plan.study.timeout, prompt_workers=prompt_workers)
        cleanup.callback(self._pool.close)

    def outcomes(self, next_batch: NextBatch) -> Iterator[Outcome | None]:
        return fan_out(self._pool.run, next_batch, workers=self.workers)
