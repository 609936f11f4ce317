"""An R process, and the two pipes over which it gets requests and replies. Its own output goes where ours does."""

import contextlib
import os
import select
import shutil
import signal
import struct
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.plan.plugins.language import ProcessEnded
from simstudy.plan.plugins.r import serialized

_BRIDGE = Path(__file__).with_name("bridge")
_POLL_MILLISECONDS = 20
_BUFFER_BYTES = 2**16
_LENGTH = struct.Struct("=d")
# As on a worker, so that `replay` and `check` take their sums in the same order.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# Waits for its input to close, which happens however we end. It then ends R with all that R has started.
_GUARD = """trap '' INT TERM HUP; exec 3<&0; (read _ <&3; kill -s KILL -- "-$1"; rm -rf "$2") &"""


def find_rscript(program: str | None, folder: str) -> str:
    if os.name != "posix":
        raise InputError("R plugins need Linux or macOS. On Windows, run simstudy in WSL.")
    if program is None:
        found = shutil.which("Rscript")
        if not found:
            raise InputError(
                "The study has R plugins, and there is no Rscript on the path. Install R (on Debian or Ubuntu: apt "
                "install r-base-core), or name it with rscript=/path/to/Rscript."
            )
        return found
    written = os.path.expanduser(program)
    found = shutil.which(os.path.join(folder, written) if os.sep in written else written)
    if not found:
        raise InputError(f"rscript={program} is no program that can be run. Give the path of R's Rscript.")
    return found


def _widen(pipe: int) -> None:
    """With Linux's usual 64 kB, the two processes would take turns many times within one request."""
    import fcntl  # which Windows lacks

    with contextlib.suppress(AttributeError, OSError):
        fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)


class RProcess:
    """`folder` becomes its working folder.

    Attributes:
        progress_file: R adds a byte to it for each call that it begins within one request.
    """

    def __init__(self, rscript: str, folder: str) -> None:
        scratch = tempfile.mkdtemp(prefix="simstudy-r-")
        self.progress_file = Path(scratch, "progress")
        their_requests, self._requests = os.pipe()
        self._replies, their_replies = os.pipe()
        _widen(self._requests)
        places = [str(_BRIDGE), f"/dev/fd/{their_requests}", f"/dev/fd/{their_replies}", str(self.progress_file)]
        try:
            self._process = subprocess.Popen(
                [rscript, str(_BRIDGE / "main.R")],
                cwd=folder,
                env={**_ONE_THREAD, **os.environ, "TMPDIR": scratch, "SIMSTUDY_BRIDGE": "\n".join(places)},
                stdin=subprocess.DEVNULL,
                pass_fds=(their_requests, their_replies),
                start_new_session=True,
            )
        except OSError as error:
            shutil.rmtree(scratch, ignore_errors=True)
            os.close(self._requests)
            os.close(self._replies)
            raise InputError(f"Cannot start {rscript}: {error.strerror}. Give the path of R's Rscript.") from None
        finally:
            os.close(their_requests)
            os.close(their_replies)
        guards_end, self._lifeline = os.pipe()
        guard = ["/bin/sh", "-c", _GUARD, "sh", str(self._process.pid), scratch]
        nowhere = subprocess.DEVNULL
        subprocess.run(guard, stdin=guards_end, stdout=nowhere, stderr=nowhere, start_new_session=True)
        os.close(guards_end)
        self._arrivals = select.poll()
        self._arrivals.register(self._replies, select.POLLIN)

    def ask(self, request: list[bytes | memoryview], while_waiting: Callable[[], None] | None = None) -> Any:
        """Send a serialized request and return the reply. Raises ProcessEnded if none comes."""
        # If the pipe is broken, reading tells how R has ended.
        with contextlib.suppress(BrokenPipeError), open(self._requests, "wb", _BUFFER_BYTES, closefd=False) as pipe:
            pipe.writelines(request)
        [length] = _LENGTH.unpack(self._read(_LENGTH.size, while_waiting))
        return serialized.loads(self._read(int(length), while_waiting))

    def _read(self, size: int, while_waiting: Callable[[], None] | None) -> bytearray:
        content = bytearray(size)
        unfilled = memoryview(content)
        while unfilled:
            has_arrived = self._arrivals.poll(_POLL_MILLISECONDS)
            count = os.readv(self._replies, [unfilled]) if has_arrived else 0
            unfilled = unfilled[count:]
            if count:
                continue
            # A child of R's may keep the pipe open, so its closing is not the only sign of the end.
            has_ended = has_arrived or self._process.poll() is not None
            if while_waiting:
                while_waiting()
            if has_ended:
                raise ProcessEnded(self._cause_of_end())
        return content

    def _cause_of_end(self) -> str:
        status = self._process.wait()
        if status == -signal.SIGTERM:
            time.sleep(2)  # a scheduler sends it to every process, and the run then stops before this counts
        if status >= 0:
            return f"R ended with status {status}, as it does when a function calls quit()"
        hint = "; the system may have killed it for memory" if status == -signal.SIGKILL else ""
        return f"R crashed ({signal.Signals(-status).name}){hint}"

    def close(self) -> None:
        for descriptor in (self._requests, self._replies, self._lifeline):
            os.close(descriptor)
        self._process.kill()
        self._process.wait()
