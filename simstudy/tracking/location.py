"""Where an output folder's MLflow data lies."""

import contextlib
import os
import sqlite3
import uuid
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock

from simstudy.files import write_text

ARTIFACTS = "mlartifacts"


def environment() -> dict[str, str]:
    """Settings for any process that imports MLflow; the user's own values stand."""
    defaults = {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
        "MLFLOW_HTTP_REQUEST_TIMEOUT": "15",
        "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
        "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    }
    return {name: os.environ.get(name, value) for name, value in defaults.items()}


def local_uri(output: Path) -> str:
    return "sqlite:///" + quote((output / "mlflow.db").as_posix(), safe="/:")


def output_id(output: Path) -> str:
    """Tells this folder's runs from other people's on a shared server, and moves with the folder."""
    path = output / ".id"
    with FileLock(output / ".id.lock"):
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
