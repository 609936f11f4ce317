"""Where batches run. joblib fans them out, to threads that each drive a loky process or to Dask."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

import joblib

from simstudy.engine.plan import Plan
from simstudy.engine.pool import Pool
from simstudy.engine.study import Study
from simstudy.engine.worker import Outcome, Work
from simstudy.errors import InputError


@dataclass(frozen=True)
class Backend:
    joblib_backend: Any
    workers: int
    execute: Callable[[list[Work]], Outcome]
    check_alive: Callable[[], None] = lambda: None

    def outcomes(self, next_batch: Callable[[], list[Work] | None]) -> Iterator[Outcome | None]:
        """Run batches until `next_batch` gives None. An empty batch means that more may come."""
        pause = partial(time.sleep, 0.02 + 0.002 * self.workers)
        tasks = (
            joblib.delayed(self.execute)(batch) if batch else joblib.delayed(pause)()
            for batch in iter(next_batch, None)
        )
        return joblib.Parallel(
            n_jobs=self.workers if self.joblib_backend == "threading" else -1,
            backend=self.joblib_backend,
            batch_size=1,
            pre_dispatch=2 * self.workers,
            return_as="generator_unordered",
        )(tasks)


def worker_count(study: Study) -> int:
    return int(joblib.cpu_count() if study["jobs"] == -1 else study["jobs"])


def check_backend(study: Study) -> None:
    if study["backend"]["name"] == "dask" and not find_spec("distributed"):
        raise InputError('backend=dask needs Dask. Install it: pip install "dask[distributed]"')


def open_backend(plan: Plan) -> AbstractContextManager[Backend]:
    if plan.study["backend"]["name"] == "dask":
        from simstudy.engine.dask_backend import dask_backend

        return dask_backend(plan)
    return _local_backend(plan)


@contextmanager
def _local_backend(plan: Plan) -> Iterator[Backend]:
    pool = Pool(plan.bundle, plan.study["timeout"])
    try:
        yield Backend("threading", worker_count(plan.study), pool.run)
    finally:
        pool.close()
