"""MLflow's server, as a child of `simstudy ui`."""

import contextlib
import errno
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from simstudy.errors import InputError, RunError, without_credentials
from simstudy.execution.backends.isolation import kill_with_descendants
from simstudy.tracking import location

_PORTS_TRIED = 100


def free_port(host: str, first: int) -> int:
    for port in range(first, min(first + _PORTS_TRIED, 65536)):
        try:
            socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise InputError(
                    f"Cannot listen on {host}:{port} ({error.strerror}). Choose another --host or --port."
                ) from None
        else:
            return port
    raise InputError(f"The ports from {first} to {port} are all in use. Choose another --port.")


@contextlib.contextmanager
def serving(host: str, port: int, uri: str | None, output: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Once it answers."""
    environment = {
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        **os.environ,
        **location.environment(),
        "MLFLOW_BACKEND_STORE_URI": uri or location.local_uri(output),  # not an argument, which `ps` would show
    }
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", host, "--port", str(port), "--workers", "1"]
    command += ["--no-serve-artifacts", "--default-artifact-root", (output / location.ARTIFACTS).as_uri()]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        try:
            while process.poll() is None and not _is_listening(host, port):
                time.sleep(0.1)
            if process.poll() is None:
                yield process
            if process.returncode:
                log.seek(0)
                last = "\n".join(log.read().decode(errors="replace").splitlines()[-3:])
                raise RunError(without_credentials(f"MLflow's server ended with:\n{last}"))
        finally:
            if process.poll() is None:
                kill_with_descendants(process.pid)
                process.wait()
            if uri is None:
                location.settle(output)


def _is_listening(host: str, port: int) -> bool:
    with contextlib.suppress(OSError), socket.create_connection((host, port), 1):
        return True
    return False
