"""What a backend must do, and the part that all of ours share: joblib fans the batches out."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, Protocol, TypeAlias

import joblib

from simstudy.execution.worker.work import Outcome, Work
from simstudy.plan.planner import Plan
from simstudy.study.schema import BackendSettings, Study

# Gives the next batch; an empty one if there is none now but more may come; and None when the sweep is over.
NextBatch: TypeAlias = Callable[[], list[Work] | None]


class Backend(Protocol):
    """Runs batches of work somewhere, and hands back what came of them.

    A backend decides nothing about what is computed, so no number depends on it. It must run each batch with
    `Pool.run`, in a pool that was made from the plan's bundle and the study's timeout. A subclass needs `__init__` and
    `outcomes`, and may leave the other methods as they are.

    Attributes:
        workers: how many batches it can run at once. The schedule sizes its batches by this.
    """

    workers: int

    def __init__(self, plan: Plan, cleanup: ExitStack) -> None:
        """Start. This is called only if there is something to compute, and may be called again after a clean-up.

        All that must be ended is put on `cleanup`, which is closed however the sweep ends.
        """

    @staticmethod
    def check(settings: BackendSettings) -> None:
        """Raise InputError for settings that cannot work. This is called before any work, and must start nothing."""
        return None

    def outcomes(self, next_batch: NextBatch) -> Iterator[Outcome | None]:
        """Run batches until `next_batch` gives None, and yield one outcome for each, in any order.

        This runs on a thread of its own. A batch that could not be run is handed back as an outcome's `leftover`. A
        None among the outcomes is passed over.
        """
        ...

    def check_alive(self) -> None:
        """Raise RunError if no more outcomes can come. This is called about ten times a second."""
        return None

    def note_progress(self) -> None:
        """This is called for each outcome that holds finished steps."""
        return None


def fan_out(
    run_batch: Callable[[list[Work]], Outcome],
    next_batch: NextBatch,
    *,
    workers: int,
    joblib_backend: Any = "threading",
) -> Iterator[Outcome | None]:
    """`Backend.outcomes` by joblib, which keeps two batches for each worker under way."""
    # joblib has no way to wait for a task that does not exist yet, so an empty batch becomes a short sleep.
    pause_seconds = 0.02 + 0.002 * workers
    tasks = (
        joblib.delayed(run_batch)(batch) if batch else joblib.delayed(time.sleep)(pause_seconds)
        for batch in iter(next_batch, None)
    )
    parallel = joblib.Parallel(
        n_jobs=workers if joblib_backend == "threading" else -1,
        backend=joblib_backend,
        batch_size=1,
        pre_dispatch=2 * workers,
        return_as="generator_unordered",
    )
    return parallel(tasks)


def worker_count(study: Study) -> int:
    """How many workers the study asks for on this machine."""
    return int(joblib.cpu_count() if study.jobs == -1 else study.jobs)
