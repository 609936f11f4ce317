"""`backend.detach`: the parent as a SLURM job of its own, so that a sweep outlasts the login that started it.

`cli/parent_job.py` is what that job runs.
"""

import contextlib
import getpass
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from simstudy.errors import InputError
from simstudy.execution.backends.slurm.directives import directives_of
from simstudy.execution.backends.slurm.environment import for_queries, for_submission
from simstudy.plan.design import design_id
from simstudy.plan.seeding.seeds import digest
from simstudy.store.folders import study_folder
from simstudy.study.schema import BackendSettings, Study
from simstudy.support.files import read_json, write_bytes, write_json
from simstudy.support.locking import locked

_PROGRAM = "simstudy.cli.parent_job"
STUDY_FILE, _RECORD = "study.pickle", "job.json"


@dataclass(frozen=True)
class ParentJob:
    """That of one design of one study. `folder` holds the study as it was submitted, and the log."""

    folder: Path

    @classmethod
    def of(cls, study: Study) -> "ParentJob":
        return cls(study_folder(study) / "detached" / design_id(study))

    @property
    def log(self) -> Path:
        return self.folder / "parent.log"

    @property
    def name(self) -> str:
        return f"simstudy-parent-{digest(os.path.realpath(self.folder))[:10]}"

    @property
    def latest_number(self) -> str | None:
        """Of the job that was submitted last; None if none ever was."""
        return read_json(self.folder / _RECORD).get("job")

    def in_queue(self) -> dict[str, str] | None:
        """The state of each such job that waits or runs, by its number. None if SLURM cannot be asked."""
        if not shutil.which("squeue"):
            return None
        command = ["squeue", "--all", "--noheader", "--format=%i %T", f"--name={self.name}"]
        done = subprocess.run(
            [*command, f"--user={getpass.getuser()}"], capture_output=True, text=True, env=for_queries()
        )
        if done.returncode:
            return None
        states = dict(line.split() for line in done.stdout.splitlines())
        return {number: state.lower() for number, state in states.items() if state != "COMPLETING"}

    def start(self, pickled_study: bytes, settings: BackendSettings) -> tuple[str, bool]:
        """Submit the job, unless one is in the queue. Returns its number, and whether it is new."""
        for program in ("sbatch", "squeue"):
            if not shutil.which(program):
                raise InputError(f"backend=slurm needs {program}, which is not on the PATH. Run it on a login node.")
        with locked(self.folder / "submitting.lock"):
            queued = self.in_queue()
            if queued is None:
                raise InputError("squeue does not answer, so it is not known whether this sweep is running. Try again.")
            if queued:
                return min(queued), False
            write_bytes(self.folder / STUDY_FILE, pickled_study)
            (self.folder / STUDY_FILE).chmod(0o600)  # a tracking address may hold a password
            return self.submit(settings, times_requeued=0), True

    def submit(self, settings: BackendSettings, times_requeued: int) -> str:
        """SLURM starts it only when no other job of its name is running."""
        options = [word for line in directives_of(settings) for word in shlex.split(line)]
        own = ["--parsable", "--ntasks=1", "--cpus-per-task=1", f"--job-name={self.name}", "--dependency=singleton"]
        log = [f"--output={str(self.log).replace('%', '%%')}", "--open-mode=append"]
        command = shlex.join([sys.executable, "-P", "-m", _PROGRAM, str(self.folder), str(times_requeued)])
        done = subprocess.run(
            ["sbatch", *options, *own, *log],
            input=f"#!/bin/sh\nexec {command}\n",
            capture_output=True,
            text=True,
            env=for_submission(),
        )
        if done.returncode:
            reason = "; ".join(re.sub(r"^(sbatch: |error: )+", "", line) for line in done.stderr.splitlines())
            raise InputError(f"SLURM refused the job: {reason.rstrip('.')}. Check the keys under backend.")
        number = done.stdout.strip().partition(";")[0]
        write_json(self.folder / _RECORD, {"job": number})
        return number

    def last_line_of_log(self) -> str:
        with contextlib.suppress(OSError, IndexError):
            return self.log.read_text(errors="replace").strip().splitlines()[-1]
        return "(nothing yet)"


def seconds_left() -> float | None:
    """Until the time limit of the job in which this runs; None if it has none. SLURM may have changed the limit."""
    command = ["squeue", "--all", "--noheader", "--format=%L", f"--jobs={os.environ['SLURM_JOB_ID']}"]
    left = subprocess.run(command, capture_output=True, text=True, env=for_queries()).stdout.strip()
    found = re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", left)
    if not found:
        return None
    return sum(int(count or 0) * unit for count, unit in zip(found.groups(), (86400, 3600, 60, 1), strict=True))
