"""How kernels are compiled: cached on disk, by one process at a time, without the GIL."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock, Timeout

from simstudy.support import waiting

# Sums may be reordered so that loops vectorise, but NaN and infinity keep their meaning.
VECTORISE = {"reassoc", "contract", "nsz", "arcp"}

_compiling = FileLock(Path(tempfile.gettempdir()) / f"simstudy-compile-{Path.home().name}.lock")
_PATIENCE = 120  # seconds


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` for this project. Numba's cache misses edits in other files, so kernels call none."""

    @_compiler_on()
    def compile_once(function: Callable[..., Any]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            dispatcher: Any = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # no folder is writable
            dispatcher = numba.njit(**settings)(function)
            dispatcher.compile = _compiler_on()(dispatcher.compile)
            return dispatcher
        cache, compile_or_load, turn = dispatcher._cache, dispatcher.compile, contextlib.ExitStack()
        load = cache.load_overload

        def load_or_take_turn(*arguments: Any) -> Any:
            # Workers start together: the later ones wait here, then find the first one's cache.
            if (found := load(*arguments)) is None:
                _take_turn(turn)
                found = load(*arguments)
            return found

        def compile_in_turn(signature: Any) -> Any:
            with turn, _compiler_on():
                return compile_or_load(signature)

        cache.load_overload, dispatcher.compile = load_or_take_turn, compile_in_turn
        return dispatcher

    return compile_once


@contextlib.contextmanager
def _compiler_on() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging one's own plugins. Our kernels hold vector code that Python cannot run."""
    config: Any = numba.config
    was_off, config.DISABLE_JIT = config.DISABLE_JIT, 0
    try:
        yield
    finally:
        config.DISABLE_JIT = config.DISABLE_JIT or was_off


def _take_turn(turn: contextlib.ExitStack) -> None:
    """Without the lock, two processes merely compile the same thing."""
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        try:
            turn.enter_context(_compiling.acquire(timeout=0.02, poll_interval=0.01))
        except Timeout:
            waiting.pulse()
            continue
        except (OSError, NotImplementedError):
            pass
        return
