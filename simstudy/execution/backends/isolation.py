"""A single child process that can be given functions to run, and can be killed at any time.

It never outlives its parent, and the programs that it starts never outlive it.
"""

import contextlib
import ctypes
import math
import multiprocessing.resource_tracker
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor, process_executor
from joblib.externals.loky.backend import resource_tracker
from joblib.externals.loky.backend.context import LokyContext

# Each worker has one core, so the numerical libraries must not start threads of their own.
ONE_THREAD = dict.fromkeys(
    [
        *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
        *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"),
    ],
    "1",
)
_PR_SET_PDEATHSIG = 1  # of Linux's prctl: the signal that a process gets when its parent dies
_ORDINARY_HANDLERS: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


class _Context(LokyContext):
    """Remembers the latest process that an executor has started."""

    process: Any = None

    def Process(self, *arguments: Any, **options: Any) -> Any:
        self.process = LokyContext.Process(*arguments, **options)
        return self.process


class IsolatedProcess:
    """It has a loky executor to itself. So when it dies, no other task is lost, and the culprit is known."""

    def __init__(
        self,
        setup: tuple[Callable[[Any], object], Any],
        environment: Mapping[str, str] | None = None,
        idle_seconds: float | None = None,
    ) -> None:
        """`setup` is a function and its argument, which the new process calls first."""
        # Dask's workers are daemons, which may have no children; ours end with their parent regardless.
        with contextlib.suppress(AssertionError):
            multiprocessing.current_process().daemon = False
        self._context = _Context()
        # Nothing is ever sent through this pipe. The child watches for it to close.
        self._childs_end, self._lifeline = multiprocessing.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(
            context=self._context,
            max_workers=1,
            timeout=idle_seconds,
            initializer=_start,
            initargs=(os.getpid(), self._childs_end, *setup),
            env={**ONE_THREAD, "PYTHONSAFEPATH": "1", "MPLBACKEND": "agg", **(environment or {})},
        )
        # Linux ties the child to the thread that started it, so that thread has to last.
        self._owner = ThreadPoolExecutor(1)
        self._is_killed = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Call a function in the process, which is started on the first call."""
        return self._owner.submit(self._submit, function, *arguments).result()

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        # The child inherits the mask, so a Ctrl-C during its start-up cannot make it print a traceback.
        if os.name == "posix":
            resource_tracker.ensure_running()  # first, because starting it clears the mask
            multiprocessing.resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        return self._executor.submit(function, *arguments)

    def kill(self) -> None:
        if not self._is_killed:
            self._is_killed = True
            self._owner.submit(self._kill).result()
            self._owner.shutdown()

    def _kill(self) -> None:
        # Killing first lets loky see a dead worker, which it handles at once and without noise.
        process = self._context.process
        is_running = process and process.pid and not wait([process.sentinel], 0)
        if is_running:
            kill_with_descendants(process.pid)
        self._executor.shutdown(wait=True)
        self._childs_end.close()
        self._lifeline.close()


class ForkedProcess:
    """A copy of this process, with the methods of `IsolatedProcess`. It is ready at once, and has all that this has."""

    @staticmethod
    def is_possible() -> bool:
        """Elsewhere, and while another thread could hold a lock, a fork may hang."""
        return sys.platform == "linux" and threading.active_count() == 1

    def __init__(self) -> None:
        self._connection, childs_end = multiprocessing.Pipe()
        self._owner = ThreadPoolExecutor(1)  # it starts its thread with the first call
        self._pid = os.fork()
        if self._pid == 0:
            try:
                ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
                self._connection.close()
                while True:
                    function, arguments = childs_end.recv()
                    childs_end.send(function(*arguments))
            finally:  # on any error or signal. The parent sees the pipe close, and its clean-ups must not run here
                os._exit(1)
        childs_end.close()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._owner.submit(self._call, function, arguments)

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        self._connection.send((function, arguments))
        return self._connection.recv()

    def kill(self) -> None:
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        self._owner.shutdown()
        self._connection.close()


def kill_with_descendants(pid: int) -> None:
    for each in [pid, *_descendants(pid)]:
        with contextlib.suppress(OSError):
            os.kill(each, getattr(signal, "SIGKILL", signal.SIGTERM))  # Windows has no SIGKILL


def _start(parent: int, lifeline: Any, setup: Callable[[Any], object], argument: Any) -> None:
    _bind_to_parent(parent, lifeline)
    # loky replaces a worker that has grown by 300 MB. Ours hold populations and results of `prepare` on purpose.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    setup(argument)


def _bind_to_parent(parent: int, lifeline: Any) -> None:
    """Runs in the child. From now on it ends when the parent does, and no sooner."""
    # A scheduler's SIGTERM reaches every process. The parent saves first, then ends us. Unlike SIG_IGN, a handler
    # does not pass to the programs that a plugin starts.
    for number in _ORDINARY_HANDLERS:
        signal.signal(number, lambda *_: None)
    # loky has made its own start method the default, and a plugin that opens a pool expects the system's.
    multiprocessing.set_start_method(multiprocessing.get_all_start_methods()[0], force=True)
    if os.name == "posix":
        _lead_a_group()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    if sys.platform == "linux":  # works even while a plugin holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        """The pipe closes with the parent on any system, unless the parent has forked."""
        with contextlib.suppress(OSError):
            while not lifeline.poll(0.5) and (os.name != "posix" or os.getppid() == parent):
                pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _lead_a_group() -> None:
    """Start a process group, with a shell in it that kills the whole group when a pipe closes.

    The pipe closes however this process ends, so the programs that plugins start end with it.
    """
    os.setsid()
    shells_end, our_end = os.pipe()
    script = "trap '' INT TERM HUP; exec 3<&0; (read _ <&3; kill -s KILL 0) &"
    subprocess.run(["/bin/sh", "-c", script], stdin=shells_end, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    os.close(shells_end)
    _let_forks_be_ordinary(our_end)


def _let_forks_be_ordinary(pipe_end: int) -> None:
    """A child that a plugin forks gets the usual signal handlers back, and must not hold the pipe open."""
    open_ends = [pipe_end]  # emptied in a child, so that its own children close nothing twice
    forking = threading.local()

    def hold_signals() -> None:
        """A signal that reached the child before its handlers are reset would be lost."""
        forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _ORDINARY_HANDLERS)

    def release_signals() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, forking.mask)

    def reset_in_child() -> None:
        while open_ends:
            os.close(open_ends.pop())
            for number, handler in _ORDINARY_HANDLERS.items():
                signal.signal(number, handler)
        release_signals()

    os.register_at_fork(before=hold_signals, after_in_parent=release_signals, after_in_child=reset_in_child)


def _descendants(pid: int) -> list[int]:
    """All processes below one, those that have left its group included. Only Linux lists them."""
    children: list[int] = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            children += map(int, listing.read_text().split())
    return [each for child in children for each in (child, *_descendants(child))]
