"""Where an output folder's MLflow data lies."""

import contextlib
import importlib.metadata
import os
import sqlite3
import uuid
from pathlib import Path
from urllib.parse import quote

from simstudy.errors import InputError
from simstudy.support.files import write_text
from simstudy.support.locking import locked

ARTIFACTS = "mlartifacts"
_LOCAL_DISKS = ("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay")


def environment() -> dict[str, str]:
    """Settings for any process that imports MLflow; the user's own values stand."""
    defaults = {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "5",  # over half a minute, or as long as Retry-After asks
        "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
        "MLFLOW_HTTP_REQUEST_TIMEOUT": "15",
        "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
        "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    }
    return {name: os.environ.get(name, value) for name, value in defaults.items()}


def local_uri(output: Path) -> str:
    """SQLAlchemy decodes the path from version 2.1 on, and takes it as it stands before."""
    path = (output / "mlflow.db").as_posix()
    decodes = tuple(map(int, importlib.metadata.version("sqlalchemy").split(".")[:2])) >= (2, 1)
    if "?" in path and not decodes:
        raise InputError(f"SQLAlchemy before 2.1 cannot open {path}, which has a question mark. Upgrade it.")
    return "sqlite:///" + (quote(path, safe="/:") if decodes else path)


def is_on_a_local_disk(folder: Path) -> bool:
    """A write-ahead log needs shared memory, which a network file system does not give. In doubt, no."""
    with contextlib.suppress(OSError, ValueError):
        mounts = [line.split()[1:3] for line in Path("/proc/mounts").read_text().splitlines()]
        holding = [
            (len(point), i, kind)
            for i, (point, kind) in enumerate(mounts)
            if folder.resolve().is_relative_to(point.replace("\\040", " "))
        ]
        return max(holding)[2] in _LOCAL_DISKS
    return False


def settle(output: Path) -> None:
    """Fold the write-ahead log back in, unless the database is in use, so that the one file can go anywhere."""
    if (output / "mlflow.db").exists():
        with (
            contextlib.suppress(sqlite3.Error),
            contextlib.closing(sqlite3.connect(output / "mlflow.db", timeout=0)) as database,
        ):
            database.execute("PRAGMA journal_mode = DELETE")


def output_id(output: Path) -> str:
    """Tells this folder's runs from other people's on a shared server, and moves with the folder."""
    path = output / ".id"
    with locked(output / ".id.lock"):
        if not path.exists():
            write_text(path, uuid.uuid4().hex)
    return path.read_text()


def follow_move(output: Path) -> None:
    """MLflow keeps absolute artifact paths and has no call to change them, so mend them in the database."""
    here = (output / ARTIFACTS).as_uri()
    if not (output / "mlflow.db").exists():
        return
    with contextlib.closing(sqlite3.connect(output / "mlflow.db", timeout=30)) as database, database:
        if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'experiment_tags'").fetchone():
            return
        ours = "SELECT experiment_id FROM experiment_tags WHERE key = 'simstudy.study'"
        query = f"SELECT experiment_id, artifact_location FROM experiments WHERE experiment_id IN ({ours})"
        for experiment, location in database.execute(query).fetchall():
            there = location.rpartition(f"/{ARTIFACTS}/")[0] + f"/{ARTIFACTS}"
            if there != here and f"/{ARTIFACTS}/" in location:
                for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                    update = f"UPDATE {table} SET {column} = ? || substr({column}, ?) WHERE experiment_id = ?"
                    database.execute(update, (here, len(there) + 1, experiment))
