"""`backend=dask`: batches on a Dask cluster. The user's code and data are sent along, so no disk need be shared."""

import asyncio
import contextlib
import logging
import tempfile
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, LocalCluster, WorkerPlugin, get_worker
from joblib import ParallelBackendBase

from simstudy import __version__
from simstudy.errors import RunError, without_credentials
from simstudy.execution.backends.interface import Backend, NextBatch, fan_out, worker_count
from simstudy.execution.backends.pool import Pool
from simstudy.execution.worker.work import Outcome, Work
from simstudy.plan.planner import Plan

_IDLE_SECONDS = 30  # after which a process ends, should the parent vanish without a word


class _SweepPlugin(WorkerPlugin):
    """Unpacks the user's files on a Dask worker, and keeps a pool there. Workers that join later get it too."""

    def __init__(self, plan: Plan) -> None:
        self.bundle, self.timeout = plan.bundle, plan.study.timeout
        self.contents, self.version = plan.bundle.read_inputs(), __version__

    def setup(self, worker: Any) -> None:
        if self.version != __version__:
            raise RunError(f"A worker has simstudy {__version__}, not {self.version}. Install the same on all.")
        self.folder = tempfile.TemporaryDirectory(prefix="simstudy-", dir=worker.local_directory)
        self.pool = Pool(self.bundle.unpacked(Path(self.folder.name), self.contents), self.timeout, _IDLE_SECONDS)

    def teardown(self, worker: Any) -> None:
        self.pool.close()
        self.folder.cleanup()


def _run_on_worker(plugin_name: str, batch: list[Work]) -> Outcome:
    """A worker that has only just joined may lack the plugin still, and hands the batch back."""
    plugin: Any = get_worker().plugins.get(plugin_name)
    return plugin.pool.run(batch) if plugin else Outcome(leftover=batch)


class _Tasks(ParallelBackendBase):
    """Lets joblib submit tasks to Dask.

    joblib's own Dask backend never hears of a task that Dask gives up on, and would wait for it for ever.
    """

    supports_retrieve_callback = True

    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client = client

    def effective_n_jobs(self, n_jobs: int) -> int:
        return 2  # with one, joblib would run the tasks in the caller

    def submit(self, func: Any, callback: Any = None) -> Future[Any]:
        async def run() -> Any:
            task = self._client.submit(func, key=f"batch-{uuid.uuid4().hex}")
            return await self._client.gather(task, asynchronous=True)

        future = asyncio.run_coroutine_threadsafe(run(), self._client.loop.asyncio_loop)  # type: ignore[union-attr]
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, out: Future[Any]) -> Any:
        try:
            return out.result()
        except (KilledWorker, CancelledError, OSError) as error:
            raise _stopped(error) from None


def _stopped(cause: object) -> RunError:
    return RunError(f"Dask could not go on: {cause}. Run the command again to resume.")


class DaskBackend(Backend):
    """Connects to the scheduler at `backend.address`, or without one starts a cluster on loopback."""

    def __init__(self, plan: Plan, cleanup: contextlib.ExitStack) -> None:
        settings = plan.study.backend
        address = settings.address or cleanup.enter_context(local_cluster(worker_count(plan.study)))
        try:
            client = cleanup.enter_context(Client(address, timeout=settings.connect_seconds, set_as_default=False))
            client.wait_for_workers(1, timeout=settings.wait_seconds)
        except (OSError, ValueError) as error:
            raise RunError(
                without_credentials(f"No Dask scheduler with a worker answers at {address}: {error}. ")
                + "Start `dask scheduler` and `dask worker`, or leave backend.address out."
            ) from None
        # `jobs` may ask for more than have joined so far, which keeps later ones fed.
        self.workers = max(sum(client.nthreads().values()), plan.study.jobs)
        self._cluster = SweepOnCluster(client)
        cleanup.callback(self._cluster.withdraw)  # the cluster may outlive the sweep
        self._cluster.install(plan)

    def outcomes(self, next_batch: NextBatch) -> Iterator[Outcome | None]:
        return self._cluster.outcomes(next_batch, self.workers)

    def check_alive(self) -> None:
        self._cluster.check_alive()


class SweepOnCluster:
    """One sweep's use of a Dask cluster, however that cluster was started."""

    def __init__(self, client: Client) -> None:
        self._client, self._plugin_name = client, f"simstudy-{uuid.uuid4().hex}"

    def install(self, plan: Plan) -> None:
        try:
            self._client.register_plugin(_SweepPlugin(plan), name=self._plugin_name)
        except ImportError as error:
            raise RunError(
                f"The cluster lacks a package ({error}). Install the same simstudy on every machine."
            ) from None

    def withdraw(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(OSError, KeyError, ValueError):
                self._client.unregister_worker_plugin(self._plugin_name)

    def outcomes(self, next_batch: NextBatch, workers: int) -> Iterator[Outcome | None]:
        run_batch = partial(_run_on_worker, self._plugin_name)
        return fan_out(run_batch, next_batch, workers=workers, joblib_backend=_Tasks(self._client))

    def check_alive(self) -> None:
        if self._client.status != "running":
            raise _stopped("the connection to the scheduler was lost")


def local_cluster(workers: int, host: str = "127.0.0.1", security: Any = None) -> LocalCluster:
    """A cluster within this process. Its workers can be threads, since each drives a process of its own."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tls://" if security else "tcp://",
        security=security,
        host=host,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
