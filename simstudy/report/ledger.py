"""What a sweep's files were made from, so that a rerun makes only those that would come out otherwise."""

import contextlib
import importlib.metadata
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from simstudy.plan.fingerprints import file_events
from simstudy.plan.seeding import seeds
from simstudy.support.files import read_json, write_json

LEDGER = ".made.json"
_PACKAGE = Path(__file__).parents[1]
_readers: list[set[str]] = []


def stamp(path: str | Path) -> list[int] | None:
    with contextlib.suppress(OSError):
        return [(found := os.stat(path)).st_size, found.st_mtime_ns]
    return None


@cache
def _listen() -> None:
    state = threading.local()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _readers and event in file_events.EVENTS and not getattr(state, "is_busy", False):
            seen, state.is_busy = _readers[-1], True  # looking at an event may raise others
            try:
                found = file_events.accesses(event, arguments, sys._getframe(1))
                seen.update(os.path.abspath(each.path) for each in found if each.mode != "write")
            finally:
                state.is_busy = False

    sys.addaudithook(hook)


@contextlib.contextmanager
def files_read(is_wanted: bool = True) -> Iterator[set[str]]:
    """The user's files that the block reads. The hook stays for good, so it is set only where it is wanted."""
    _readers.append(seen := set[str]())
    if is_wanted:
        _listen()
    try:
        yield seen
    finally:
        _readers.pop()


@cache
def _own_code() -> str:
    folders = [_PACKAGE, _PACKAGE.parent / "experiments"]  # in a checkout, the second lies beside the first
    walked = (os.path.join(place, name) for folder in folders for place, _, names in os.walk(folder) for name in names)
    files = sorted(path for path in walked if path.endswith((".py", ".html")))
    versions = [importlib.metadata.version(name) for name in ("matplotlib", "numpy", "pandas", "scipy")]
    return seeds.digest([list(map(stamp, files)), versions])


class Ledger:
    """A step is known by a digest of its inputs, and holds while its files are as it left or found them.

    `rows` identifies the sweep's rows. Without it nothing is kept.
    """

    def __init__(self, folder: Path, rows: str | None) -> None:
        self._folder, self._rows = folder, rows
        self._before = read_json(folder / LEDGER) if rows else {}
        self.steps: dict[str, Any] = {}

    def key(self, *inputs: Any) -> str:
        return seeds.digest([self._rows, _own_code(), repr(inputs)])

    def kept(self, key: str) -> list[str] | None:
        """The names that the step gave, if it need not be done again."""
        step = self._before.get(key)
        if not step or any(stamp(self._folder / path) != then for path, then in step["files"].items()):
            return None
        self.steps[key] = step
        return list(step["names"])

    def note(self, key: str, files: Iterable[str | Path], names: Iterable[str] = ()) -> None:
        stamps = {
            os.path.relpath(self._folder / path, self._folder): stamp(self._folder / path)
            for path in sorted(map(str, files))
        }
        self.steps[key] = {"files": stamps, "names": list(names)}

    def save(self) -> None:
        if self._rows:
            write_json(self._folder / LEDGER, self.steps)
