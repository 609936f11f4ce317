"""Real MLflow stores and servers for the tests."""

import contextlib
import itertools
import sqlite3
import sys
import tarfile
import threading
import time
import urllib.request
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from mlflow import MlflowClient
from support import FIRST_RELEASE, running, wait_until


def client_of(output="results/runs"):
    return MlflowClient(f"sqlite:///{Path(output).absolute()}/mlflow.db")


def runs(client, condition=""):
    return client.search_runs([each.experiment_id for each in client.search_experiments()], condition)


def answers(url):
    with (
        contextlib.suppress(OSError),
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5) as page,
    ):
        return page.read()


def empty_database(path):
    """MLflow takes ten seconds to lay one out, so all tests but one start from the release's, emptied."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(FIRST_RELEASE / "stored.tar.xz") as archive:
        Path(path).write_bytes(archive.extractfile("stored/mlflow.db").read())
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        for table in ("latest_metrics", "metrics", "params", "tags", "runs", "experiment_tags", "experiments"):
            database.execute(f"DELETE FROM {table}" + " WHERE experiment_id > 0" * (table == "experiments"))


@contextlib.contextmanager
def server(port):
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    command += ["--backend-store-uri", "sqlite:///server.db", "--artifacts-destination", "served"]
    with running(command, {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}):
        wait_until(lambda: answers(f"http://127.0.0.1:{port}/health"))
        yield


@contextlib.contextmanager
def busy_at_times(port, inner):
    """Passes requests on to `inner`, but turns two away. Gives how long the client then waited."""
    refusals, waits, refused_at, counter = {1: 429, 9: 503}, [], [], itertools.count()

    class Proxy(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            waits.extend([time.monotonic() - refused_at.pop()] if refused_at else [])
            if status := refusals.get(next(counter)):
                refused_at.append(time.monotonic())
                content = b"{}"
            else:
                with contextlib.closing(HTTPConnection("127.0.0.1", inner)) as connection:
                    connection.request(
                        self.command, self.path, body, {"Content-Type": self.headers.get("Content-Type", "")}
                    )
                    status, content = (answer := connection.getresponse()).status, answer.read()
            self.send_response(status)
            self.send_header("Retry-After", "1")
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = relay

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield waits
        finally:
            proxy.shutdown()
