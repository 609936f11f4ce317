"""A lock for each sweep under way. It is freed however its process ends."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from simstudy.support.locking import is_locked, locked


def _lock_file(sweep_folder: Path) -> Path:
    return sweep_folder.parent / ".locks" / f"{sweep_folder.name}.lock"


def sweep_lock(sweep_folder: Path, say: Callable[[str], None]) -> AbstractContextManager[None]:
    """Hold the sweep's lock during a `with` block, waiting for it if need be."""
    waiting = "The same sweep is running in another process. Waiting for it, so that nothing is computed twice."
    return locked(_lock_file(sweep_folder), before_waiting=lambda: say(waiting))


def is_running(sweep_folder: Path) -> bool:
    return is_locked(_lock_file(sweep_folder))


def running_sweeps(study_folder: Path) -> list[str]:
    """The names of a study's sweeps that some process is running now."""
    names = {path.stem for path in study_folder.glob(".locks/*")}
    return [name for name in sorted(names) if is_running(study_folder / name)]
