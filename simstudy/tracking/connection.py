"""Reaching MLflow, and a study's experiment there."""

import contextlib
import logging
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import sqlalchemy
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from simstudy.support.files import atomic
from simstudy.tracking import faults, location
from simstudy.tracking.records import Sweep, digest

_RETRIES = "MLFLOW_HTTP_REQUEST_MAX_RETRIES"


def connect(sweep: Sweep) -> MlflowClient:
    logging.disable(logging.CRITICAL)  # MLflow's messages can quote the URI with its password
    if sweep.uri is None:
        _create_database(sweep.output)
        location.follow_move(sweep.output)
        if location.is_on_a_local_disk(sweep.output):
            sqlalchemy.event.listen(sqlalchemy.Engine, "connect", _log_ahead)
    client = MlflowClient(sweep.uri or location.local_uri(sweep.output))
    if _is_served(sweep):  # a busy server is worth waiting for, and one that is not there is not
        retries, os.environ[_RETRIES] = os.environ[_RETRIES], "0"
        try:
            client.get_experiment_by_name(sweep.study[:240])
        except MlflowException as error:
            if faults.is_unreachable(error):
                raise
        finally:
            os.environ[_RETRIES] = retries
    return client


def _is_served(sweep: Sweep) -> bool:
    return (sweep.uri or "").startswith(("http", "databricks"))


def _create_database(output: Path) -> None:
    """MLflow takes seconds to lay out a database, and refuses for good one that a kill left half made."""
    if not (output / "mlflow.db").exists():
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, atomic(output / "mlflow.db") as copy:
            sqlalchemy.event.listen(sqlalchemy.Engine, "connect", _unsynced)
            MlflowClient(location.local_uri(Path(folder))).search_experiments()
            sqlalchemy.event.remove(sqlalchemy.Engine, "connect", _unsynced)
            shutil.copyfile(Path(folder) / "mlflow.db", copy)


def _unsynced(connection: Any, _: Any) -> None:
    connection.execute("PRAGMA synchronous = OFF")


def _log_ahead(connection: Any, _: Any) -> None:
    with contextlib.suppress(sqlite3.OperationalError):  # another program holds it
        if connection.execute("PRAGMA journal_mode = WAL").fetchone()[0] == "wal":
            connection.execute("PRAGMA synchronous = NORMAL")


def pages(search: Callable[..., Any], *arguments: Any, **options: Any) -> Iterator[Any]:
    token = None
    while True:
        yield from (page := search(*arguments, **options, max_results=1000, page_token=token))
        if not (token := page.token):
            return


def experiment_of(client: MlflowClient, sweep: Sweep) -> str | None:
    """None if it is deleted and is to stay so."""
    artifacts = None if _is_served(sweep) else (sweep.output / location.ARTIFACTS / sweep.folder.parent.name).as_uri()
    found = _found_or_created(client, sweep.study[:240], sweep, artifacts)
    is_in_an_output = found.artifact_location.startswith("file:") and "simstudy.study" in found.tags
    if sweep.uri and artifacts and is_in_an_output and found.artifact_location != artifacts:
        # A run's artifacts go where its experiment says, and that is another user's folder.
        found = _found_or_created(client, f"{sweep.study[:240]} ({digest(artifacts)[:6]})", sweep, artifacts)
    if found.lifecycle_stage == "deleted":
        if sweep.unless_deleted:
            return None
        client.restore_experiment(found.experiment_id)  # its name cannot be had otherwise
        for run in list(pages(client.search_runs, [found.experiment_id])):
            client.delete_run(run.info.run_id)
    return str(found.experiment_id)


def _found_or_created(client: MlflowClient, name: str, sweep: Sweep, artifacts: str | None) -> Any:
    if found := client.get_experiment_by_name(name):
        return found
    tags = {"simstudy.study": sweep.study[:250], "mlflow.experimentKind": "custom_model_development"}
    try:
        return client.get_experiment(client.create_experiment(name, artifacts, tags))
    except MlflowException:
        if found := client.get_experiment_by_name(name):  # another sweep was quicker
            return found
        raise
