"""What a detached parent runs: `python -m simstudy.cli.parent_job FOLDER TIMES_REQUEUED`."""

import os
import pickle
import signal
import sys
import threading
from pathlib import Path

from simstudy import sweep
from simstudy.cli import guarded
from simstudy.cli.showing import run_and_show
from simstudy.console import say
from simstudy.errors import InputError
from simstudy.execution.backends.slurm.parent_job import STUDY_FILE, ParentJob, seconds_left
from simstudy.study.schema import BackendSettings

_MOST_SECONDS_TO_STOP, _SHARE_TO_STOP = 120, 0.25  # of the job's time, kept for saving and for cancelling the workers


def run(job: ParentJob, times_requeued: int) -> None:
    say(f"Job {os.environ['SLURM_JOB_ID']} is the parent, on {os.environ.get('SLURMD_NODENAME', 'this node')}.")
    search_path, settings, pickled_study = pickle.loads((job.folder / STUDY_FILE).read_bytes())
    if seconds := seconds_left():
        margin = min(_MOST_SECONDS_TO_STOP, _SHARE_TO_STOP * seconds)
        timer = threading.Timer(seconds - margin, _hand_over, [job, settings, times_requeued])
        timer.daemon = True
        timer.start()
    sys.path[:] = search_path
    run_and_show(sweep.prepare(pickle.loads(pickled_study)))


def _hand_over(job: ParentJob, settings: BackendSettings, times_requeued: int) -> None:
    """The next job is queued before this one stops, so that the command finds a parent at every moment."""
    if times_requeued >= settings.requeue:
        say(f"The time limit is near, and backend.requeue={settings.requeue} allows no further job.")
    else:
        try:
            number = job.submit(settings, times_requeued + 1)
            say(f"The time limit is near, so job {number} goes on ({times_requeued + 1} of {settings.requeue}).")
        except InputError as error:
            say(f"The time limit is near, and no further job could be queued. {error}")
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    sys.exit(guarded(lambda: run(ParentJob(Path(sys.argv[1])), int(sys.argv[2]))))
