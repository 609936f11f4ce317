"""NumPy's and Python's global generators, from which `stats.norm.rvs()` and code ported from R draw."""

# ruff: noqa: NPY002

import contextlib
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.plan.seeding.seeds import entropy


def generator(name: str) -> Any:
    """The object behind the functions of `np.random` ("numpy") or of `random` ("python")."""
    return {"numpy": np.random.rand, "python": random.random}[name].__self__  # type: ignore[attr-defined]


NAMES = {id(generator(name)): name for name in ("numpy", "python")}  # to recognise them within other objects


def seed(stream: str, replication: int, draw: int) -> None:
    """Both are Mersenne Twisters, so they get different words. Neither is related to the stage's `rng`."""
    words = entropy(stream, replication, draw)
    np.random.seed(np.frombuffer(words, "<u4"))
    random.seed(int.from_bytes(words + b"python", "little"))


def state() -> tuple[Any, ...]:
    """The states of both, in a form that can be compared with ==."""
    numpy_state: Any = np.random.get_state(legacy=False)
    arrays = numpy_state.pop("state")
    return numpy_state, [np.asarray(each).tobytes() for each in arrays.values()], random.getstate()


@contextlib.contextmanager
def preserved() -> Iterator[None]:
    """The calling program's own draws go on as if the block had not run."""
    numpy_state, python_state = np.random.get_state(legacy=False), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)
