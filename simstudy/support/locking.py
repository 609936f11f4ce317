"""Locks between processes, also on file systems that have none, as many clusters' are."""

import contextlib
import errno
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}
_RENEWAL, _EXPIRY = 10, 120  # seconds


@contextlib.contextmanager
def locked(path: Path, before_waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if not _take(path, stack, 0.3):
            before_waiting()
            while not _take(path, stack, 1):
                pass
        yield


def is_locked(path: Path) -> bool:
    with contextlib.ExitStack() as stack:
        return not _take(path, stack, 0)


def _take(path: Path, stack: contextlib.ExitStack, seconds: float) -> bool:
    from filelock import FileLock, Timeout  # slow to import, and `status` takes no lock

    if not _has_locks(path):
        return _lease(path.with_suffix(".lease"), stack, seconds)
    try:
        stack.enter_context(FileLock(path).acquire(timeout=seconds))
    except Timeout:
        return False
    return True


def _has_locks(path: Path) -> bool:
    path.parent.mkdir(parents=True, exist_ok=True)
    if os.name != "posix":
        return True
    import fcntl

    with path.open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


def _lease(path: Path, stack: contextlib.ExitStack, seconds: float) -> bool:
    """A file that names its holder, who keeps touching it."""
    if _has_lapsed(path):
        path.unlink(missing_ok=True)
    try:
        with path.open("x") as file:
            file.write(f"{os.getpid()} {socket.gethostname()}")
    except FileExistsError:
        time.sleep(seconds)
        return False
    released = threading.Event()

    def renew() -> None:
        while not released.wait(_RENEWAL):
            with contextlib.suppress(OSError):
                os.utime(path)

    threading.Thread(target=renew, daemon=True).start()
    stack.callback(path.unlink, missing_ok=True)
    stack.callback(released.set)
    return True


def _has_lapsed(path: Path) -> bool:
    try:
        pid, _, host = path.read_text().partition(" ")
        if host == socket.gethostname():
            os.kill(int(pid), 0)
        return time.time() - path.stat().st_mtime > _EXPIRY
    except ProcessLookupError:
        return True
    except (OSError, ValueError):
        return False
