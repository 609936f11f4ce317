"""What a job runs: `python -m simstudy.execution.backends.slurm.job_program FOLDER`.

Unlike `dask worker`, it dies at once on SLURM's SIGTERM. That signal also ends the programs that plugins have started,
and their failures must not come back as results.
"""

import asyncio
import os
import sys
from pathlib import Path

from distributed import Security, Worker

from simstudy.support.files import read_json

# The files that the parent leaves in the folder.
SETTINGS, KEY, CERTIFICATE = "worker.json", "key.pem", "certificate.pem"
_SECONDS_TO_REACH_PARENT = 60


def security_in(folder: Path) -> Security:
    """The scheduler, the client and the workers all use the one key in this folder."""
    key, certificate = str(folder / KEY), str(folder / CERTIFICATE)
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{part}": file for role in roles for part, file in (("key", key), ("cert", certificate))}
    return Security(tls_ca_file=certificate, require_encryption=True, **files)


async def _work(folder: Path) -> None:
    settings = read_json(folder / SETTINGS)
    if not settings:
        sys.exit(f"There is no {folder / SETTINGS}: the sweep has ended, or this node does not share its folder.")
    worker = Worker(
        settings["address"],
        nthreads=settings["cores"],
        name=f"{os.environ['SLURM_JOB_ID']}.{os.environ.get('SLURM_RESTART_COUNT', 0)}",
        security=security_in(folder) if settings["tls"] else None,
        memory_limit=0,
        death_timeout=_SECONDS_TO_REACH_PARENT,
        dashboard_address="127.0.0.1:0",
    )
    async with worker:
        await worker.finished()


if __name__ == "__main__":
    asyncio.run(_work(Path(sys.argv[1])))
