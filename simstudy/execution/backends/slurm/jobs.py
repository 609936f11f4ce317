"""Keeping a number of jobs in SLURM's queue, and none once the sweep is over."""

import asyncio
import contextlib
import getpass
import shlex
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from dask_jobqueue.slurm import SLURMJob

from simstudy.console import duration, say
from simstudy.errors import InputError, RunError, listing
from simstudy.execution.backends.slurm import job_program
from simstudy.execution.backends.slurm.directives import directives_of, quoted
from simstudy.execution.backends.slurm.environment import HARMFUL_TO_SUBMISSION, for_queries
from simstudy.study.schema import BackendSettings

_ALIVE = {"PENDING", "CONFIGURING", "RUNNING", "SUSPENDED", "REQUEUED", "REQUEUE_HOLD", "RESIZING", "STOPPED"}
_LEAST_PAUSE, _MOST_PAUSE = 1.0, 30.0  # seconds between two looks at the queue
_REMINDER_SECONDS = 600.0  # after which it is said again that jobs are waiting
_FRUITLESS_ROUNDS = 3  # how often all jobs may be replaced without a result between
_MOST_REFUSALS = 10  # in a row, while no job is left


class _Job(SLURMJob):
    """One job's script and its submission."""

    def __init__(self, settings: BackendSettings, folder: Path) -> None:
        log = quoted(f"--output={str(folder).replace('%', '%%')}/%j.log")
        super().__init__(
            cores=settings.cores,
            memory="1GB",  # dask-jobqueue requires a value, and its line is skipped below
            processes=1,
            job_name=folder.name,
            job_directives_skip=["--mem=", "#SBATCH -t ", "#SBATCH -o ", "#SBATCH -e "],
            job_extra_directives=[log, *directives_of(settings)],
        )
        self._folder = folder
        # Variables such as SBATCH_PARTITION win over a script's lines, and only the command line wins over them. Those
        # for options that the study leaves open still serve, as a site's defaults.
        options = [word for line in self.job_header.splitlines() for word in shlex.split(line.removeprefix("#SBATCH"))]
        unset = [word for name in HARMFUL_TO_SUBMISSION for word in ("-u", name)]
        self.submit_command = shlex.join(["env", *unset, "sbatch", *options, f"--job-name={folder.name}"])

    def job_script(self) -> str:
        """dask-jobqueue's own script would join the worker's arguments without quotes."""
        command = [sys.executable, "-P", "-m", job_program.__name__, str(self._folder)]
        return f"#!/bin/sh\n{self.job_header}\nexec {shlex.join(command)}\n"


class JobRefused(InputError):
    """sbatch did not take a job."""


class _Status(NamedTuple):
    """A job as squeue lists it."""

    state: str
    reason: str


class Jobs:
    """The jobs of one sweep. They all have the name of `folder`, which takes their logs.

    `joined` gives the numbers of the jobs whose workers are at work.
    """

    def __init__(self, settings: BackendSettings, folder: Path, joined: Callable[[], set[str]]) -> None:
        self._settings, self._folder, self._joined = settings, folder, joined
        self._name_option = f"--name={folder.name}"
        self._selection = [self._name_option, f"--user={getpass.getuser()}"]
        self._alive: set[str] = set()
        self._ever_joined: set[str] = set()
        self._ended_without_result = self._refusals = 0
        self._last_said, self._last_said_at, self._start = "", 0.0, time.monotonic()
        self._stop = threading.Event()
        self._failure: Exception | None = None

    @contextlib.contextmanager
    def kept_up(self) -> Iterator[None]:
        """Submit jobs and replace those that end during the block, and cancel them all after it."""
        # However this process ends, the pipe closes, and the shell cancels what is left.
        canceller = subprocess.Popen(
            ["/bin/sh", "-c", 'trap "" HUP INT TERM; read _; scancel "$@"', "sh", *self._selection],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            env=for_queries(),
        )
        watcher = threading.Thread(target=self._watch, daemon=True)
        try:
            self._submit()  # the first one here, so that a refusal ends the command at once
            watcher.start()
            yield
        finally:
            self._stop.set()
            if watcher.is_alive():
                watcher.join(60)  # a submission may be under way
            canceller.communicate(b"\n")
            if canceller.returncode:
                say(
                    "scancel failed. Jobs that are left end once they find no sweep, "
                    f"or by: scancel {self._name_option}"
                )
            deadline = time.monotonic() + 5
            while time.monotonic() < deadline and self._queue():
                time.sleep(0.2)

    def raise_if_failed(self) -> None:
        """Raise what has stopped the watching thread."""
        if self._failure:
            raise self._failure

    def note_progress(self) -> None:
        self._ended_without_result = 0

    def _submit(self) -> None:
        async def submit() -> Any:
            job = _Job(self._settings, self._folder)
            await job.start()
            return job.job_id

        try:
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop running
                self._alive.add(thread.submit(asyncio.run, submit()).result())
        except (RuntimeError, ValueError) as error:
            printed = str(error).rpartition("stderr:")[2]
            lines = (line.removeprefix("sbatch: ").removeprefix("error: ") for line in printed.split("\n"))
            reason = "; ".join(filter(None, lines)).rstrip(".")
            raise JobRefused(f"SLURM refused the job: {reason}. Check the keys under backend.") from None

    def _queue(self, *options: str) -> dict[str, _Status] | None:
        """Our jobs by their numbers, or None if SLURM does not answer."""
        command = ["squeue", "--all", "--noheader", "--format=%i|%T|%r", *self._selection, *options]
        done = subprocess.run(command, capture_output=True, text=True, start_new_session=True, env=for_queries())
        if done.returncode:
            return None
        rows = (line.split("|", 2) for line in done.stdout.splitlines() if line.count("|") > 1)
        return {number: _Status(state, reason) for number, state, reason in rows}

    def _watch(self) -> None:
        """SLURM is asked less and less often, but soon after a worker comes or goes."""
        pause, next_look, joined_before = _LEAST_PAUSE, 0.0, set[str]()
        try:
            while not self._stop.wait(0.25):
                joined = self._joined()
                self._ever_joined |= joined
                if joined != joined_before:
                    joined_before, pause = joined, _LEAST_PAUSE
                    next_look = min(next_look, time.monotonic() + _LEAST_PAUSE)
                if time.monotonic() >= next_look:
                    self._replace_ended_jobs()
                    next_look = time.monotonic() + pause
                    pause = min(1.5 * pause, _MOST_PAUSE)
        except Exception as error:
            self._failure = error

    def _replace_ended_jobs(self) -> None:
        queue = self._queue("--states=all")
        if queue is None:
            return
        for number in sorted(self._alive):
            state = queue[number].state if number in queue else "gone"
            if state not in _ALIVE:
                self._note_end(number, "ending" if state == "COMPLETING" else state)
        try:
            while len(self._alive) < self._settings.jobs and not self._stop.is_set():
                self._submit()
                self._refusals = 0
        except JobRefused as refusal:
            self._refusals += 1
            if not self._alive and self._refusals >= _MOST_REFUSALS:
                raise RunError(f"{refusal} Finished work is stored.") from None
            if self._refusals == 1:
                say(f"{refusal} Going on with {len(self._alive)} job(s), and trying again.")
        self._say_state([queue[number] for number in self._alive if number in queue])

    def _note_end(self, number: str, state: str) -> None:
        """Raises RunError if jobs keep ending and nothing comes of them."""
        self._alive.remove(number)
        self._ended_without_result += 1
        if self._ended_without_result <= _FRUITLESS_ROUNDS * self._settings.jobs:
            say(f"SLURM: job {number} has ended ({state.lower()}), and another takes its place.")
            return
        log = self._folder / f"{number}.log"
        last_lines = ["(it wrote no log)"]
        if log.exists():
            last_lines = log.read_text(errors="replace").strip().splitlines()[-3:]
        if number in self._ever_joined:
            mend = "A replication may need more than backend.walltime or backend.memory"
        else:
            mend = "The nodes must share this Python and the output folder, and reach this machine at backend.host"
        raise RunError(
            f"{self._ended_without_result} jobs in a row ended without a result. {mend}. {log} ends with:\n"
            + "\n".join(last_lines)
        )

    def _say_state(self, statuses: list[_Status]) -> None:
        """Say how many jobs run and why the others wait, whenever that changes."""
        reasons = Counter(each.reason for each in statuses if each.state == "PENDING")
        if len(statuses) < len(self._alive) or reasons.keys() == {"None"}:  # SLURM has not looked at them yet
            return
        text = f"{len(statuses) - reasons.total()} of {self._settings.jobs} job(s) running"
        if reasons:
            text += f", {reasons.total()} waiting in the queue ({listing(sorted(reasons))})"
        if any(reason.startswith("Partition") and reason != "PartitionDown" for reason in reasons):
            text += "; they ask for more than the partition allows, so change the keys under backend"
        now = time.monotonic()
        if text != self._last_said or (reasons and now - self._last_said_at > _REMINDER_SECONDS):
            say(f"SLURM, after {duration(now - self._start)}: {text}.")
            self._last_said, self._last_said_at = text, now
