"""Randomness that does not come from `rng`. The global generators are seeded, and other kept generators are refused."""

import gc
import multiprocessing
import os
import pickle
import random
import sys
import types
import weakref
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simstudy.plan.fingerprints.modules import is_local
from simstudy.plan.seeding import global_random, seeds

_GENERATORS = (
    np.random.Generator,
    np.random.RandomState,
    np.random.BitGenerator,
    np.random.SeedSequence,
    random.Random,
)
# A proxy holds nothing itself, and any look at it raises once its object is gone.
_PASSED_OVER = (types.ModuleType, random.SystemRandom, *weakref.ProxyTypes)
_MOST_OBJECTS, _MOST_ITEMS = 5000, 500  # searched within one holder, and within one container
_UNKNOWN_STATE = ()  # equal to no real state


class GlobalSeeding:
    """Seeds NumPy's and Python's global generators before each call of a plugin.

    That costs more than a small replication does. So each batch seeds only its first step, as a trial, and goes on
    seeding only if a plugin has drawn. A draw in a later step shows in the generators' state, and the worker then
    computes the batch again.

    Attributes:
        is_needed: whether a plugin has been seen to draw. It then stays true.
        is_on: whether calls are being seeded now.
    """

    def __init__(self, always: bool = False) -> None:
        self.is_needed = self.is_on = always
        self._state_as_seeded: tuple[Any, ...] | None = None
        self._call, self._children = (seeds.digest(None), 0, 0), 0  # the latest seeds, and the processes begun since

    def watch_children(self) -> None:
        """A child process's draws leave no trace here, so starting one counts as a draw.

        A forked child has a copy of the generators. Any other is sent this process's settings, and is seeded as it
        unpickles them.
        """
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(before=self._forget_state)
        process: Any = multiprocessing.current_process()
        process._config["simstudy"] = _CallsOnUnpickling(global_random.seed, self._seeds_of_next_child)

    def _forget_state(self) -> None:
        self._state_as_seeded = _UNKNOWN_STATE

    def _seeds_of_next_child(self) -> tuple[str, int, int]:
        self._forget_state()
        self._children += 1
        stream, replication, draw = self._call
        return seeds.stream(stream, "child", str(self._children)), replication, draw

    def begin_trial(self) -> None:
        self.is_on, self._state_as_seeded = True, None

    def seed(self, stream: str, replication: int, draw: int) -> None:
        self.look_for_draws()
        global_random.seed(stream, replication, draw)
        self._call, self._children = (stream, replication, draw), 0
        self._state_as_seeded = None if self.is_needed else global_random.state()

    def end_trial(self) -> None:
        self.look_for_draws()
        self.is_on = self.is_needed

    def look_for_draws(self) -> None:
        """Set `is_needed` if the generators have moved since they were last seeded."""
        if not self.is_needed and self._state_as_seeded is not None:
            self.is_needed = global_random.state() != self._state_as_seeded

    @property
    def missed_a_draw(self) -> bool:
        """Whether a plugin was seen to draw while the calls were not being seeded."""
        return self.is_needed and not self.is_on


class _CallsOnUnpickling:
    """Unpickling it calls a function, with the arguments that `arguments` gave when it was pickled."""

    def __init__(self, function: Callable[..., None], arguments: Callable[[], tuple[Any, ...]]) -> None:
        self._function, self._arguments = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._function, self._arguments()


class KeptGenerators:
    """Watches the generators that lie within some objects. `holders` gives those objects by name."""

    def __init__(self, holders: Mapping[str, Any]) -> None:
        within = {name: _generators_in(holder) for name, holder in holders.items()}
        self._generators = {name: found for name, found in within.items() if found}
        self.note_states()

    def note_states(self) -> None:
        self._noted = self._states()

    def drawn_from(self) -> str | None:
        """The first holder whose generators have moved since their states were noted."""
        return next((name for name, state in self._states().items() if state != self._noted[name]), None)

    def _states(self) -> dict[str, bytes]:
        return {name: pickle.dumps(found) for name, found in self._generators.items()}


def refusal(holder: str) -> str:
    return (
        f"A random generator is kept in {holder} and drawn from, so replications would repeat each other's numbers. "
        "Add a parameter rng and draw from that. For draws that must stay fixed, make a generator inside the function."
    )


def variables_of(modules: Mapping[str, types.ModuleType]) -> dict[str, Any]:
    """The top-level variables of these modules, by their dotted names."""
    return {
        f"{module_name}.{name}": value
        for module_name, module in modules.items()
        for name, value in vars(module).items()
        if not name.startswith("__")
    }


def globals_of(function: Any) -> dict[str, Any]:
    """The global variables that came with a function that was sent whole. One that was imported has none of its own."""
    namespace = getattr(function, "__globals__", {})
    module = sys.modules.get(namespace.get("__name__", ""))
    if namespace is getattr(module, "__dict__", None):
        return {}
    return {name: value for name, value in namespace.items() if not name.startswith("__")}


def _generators_in(holder: Any) -> list[Any]:
    """Search an object breadth first. The global generators are passed over, since they are seeded."""
    found, waiting, seen = [], [holder], set(global_random.NAMES)
    for value in waiting:  # the list grows as the loop goes
        if id(value) in seen or issubclass(type(value), _PASSED_OVER):
            continue
        seen.add(id(value))
        if isinstance(value, _GENERATORS):
            found.append(value)
        elif len(waiting) < _MOST_OBJECTS:
            waiting += _objects_in(value)
    return found


def _objects_in(value: Any) -> list[Any]:
    if isinstance(value, types.FunctionType | type):
        home = sys.modules.get(value.__module__ or "")
        if home and home.__name__ != "__main__" and not is_local(home):  # a library's own code
            return []
        if isinstance(value, type):
            return [*vars(value).values(), *value.__bases__]
        return [value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value), *globals_of(value).values()]
    return [each for each in gc.get_referents(value)[:_MOST_ITEMS] if not issubclass(type(each), str | int | float)]
