"""`backend=local`: worker processes on this machine."""

from collections.abc import Iterator
from contextlib import ExitStack

from simstudy.execution.backends.interface import Backend, NextBatch, fan_out, worker_count
from simstudy.execution.backends.pool import Pool
from simstudy.execution.worker.work import Outcome
from simstudy.plan.planner import Plan


class LocalBackend(Backend):
    """Each of joblib's threads drives one process of the pool."""

    def __init__(self, plan: Plan, cleanup: ExitStack) -> None:
        self.workers = worker_count(plan.study)
        self._pool = Pool(plan.bundle, plan.study.timeout)
        cleanup.callback(self._pool.close)

    def outcomes(self, next_batch: NextBatch) -> Iterator[Outcome | None]:
        return fan_out(self._pool.run, next_batch, workers=self.workers)
