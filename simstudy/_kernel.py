"""How kernels are compiled: cached on disk, by one process at a time, without the GIL."""

import contextlib
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock

# Sums may be reordered so that loops vectorise, but NaN and infinity keep their meaning.
VECTORISE = {"reassoc", "contract", "nsz", "arcp"}

_compiling = FileLock(Path(tempfile.gettempdir()) / f"simstudy-compile-{Path.home().name}.lock", timeout=120)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` for this project. Numba's cache misses edits in other files, so kernels call none."""

    def compile_once(function: Callable[..., Any]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            dispatcher: Any = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # no folder is writable
            return numba.njit(**settings)(function)
        compile_or_load = dispatcher.compile

        def in_turn(signature: Any) -> Any:
            # Workers start together: the later ones wait here, then find the first one's cache.
            with contextlib.ExitStack() as stack:
                with contextlib.suppress(OSError):
                    stack.enter_context(_compiling)
                return compile_or_load(signature)

        dispatcher.compile = in_turn
        return dispatcher

    return compile_once
