"""What was last logged of a sweep, so that a rerun with nothing new need not start MLflow."""

import contextlib
import sqlite3
from pathlib import Path
from typing import Any

from simstudy.errors import without_credentials
from simstudy.support.files import read_json, write_json
from simstudy.tracking.records import Place, digest

_FILE = ".tracked.json"


def _destination(uri: str | None) -> str:
    return digest(uri and without_credentials(uri))


def write(folder: Path, uri: str | None, place: Place, children: int, state: str) -> None:
    receipt = {"experiment": place.experiment, "parent": place.parent, "children": children, "state": state}
    write_json(folder / _FILE, read_json(folder / _FILE) | {_destination(uri): receipt})


def read(folder: Path, uri: str | None) -> dict[str, Any]:
    return dict(read_json(folder / _FILE).get(_destination(uri), {}))


def _ask(folder: Path, query: str, receipt: dict[str, Any]) -> Any:
    """The output folder's own database can be asked without MLflow. None if that fails."""
    uri = f"{(folder.parents[1] / 'mlflow.db').as_uri()}?mode=rw"
    with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
        return database.execute(query, receipt).fetchone()
    return None


def has_parent(folder: Path, uri: str | None, active: bool = False) -> bool:
    """For another database or a server, the receipt is believed."""
    if uri or not (receipt := read(folder, uri)):
        return bool(read(folder, uri))
    found = _ask(folder, "SELECT lifecycle_stage FROM runs WHERE run_uuid = :parent", receipt)
    return bool(found) and (found[0] == "active" or not active)


def still_holds(folder: Path, uri: str | None) -> bool:
    """Whether all the runs are there as they were left. Any doubt means no."""
    query = """SELECT
        (SELECT count(*) FROM tags JOIN runs USING (run_uuid)
         WHERE key = 'mlflow.parentRunId' AND value = :parent AND lifecycle_stage = 'active'),
        (SELECT count(*) FROM runs WHERE status = 'RUNNING' AND lifecycle_stage = 'active'),
        artifact_uri
        FROM runs WHERE run_uuid = :parent AND status = 'FINISHED' AND lifecycle_stage = 'active'"""
    found = not uri and (receipt := read(folder, uri)) and _ask(folder, query, receipt)
    return bool(
        found and found[:2] == (receipt["children"], 0) and found[2].startswith(folder.parents[1].as_uri() + "/")
    )
