"""The folders of a study and of a sweep, and what is said when they cannot be written."""

import contextlib
import errno
import glob
import os
from collections.abc import Iterator
from pathlib import Path

from simstudy.errors import RunError
from simstudy.plan.design import design_id
from simstudy.plan.planner import Plan, sweep_id
from simstudy.store.format_1 import Format1
from simstudy.store.former_keys import note_present_code, present_keys
from simstudy.store.locks import sweep_lock
from simstudy.store.owners import Owners
from simstudy.store.shards import Store
from simstudy.study.schema import Study
from simstudy.support.files import file_name, read_json, safe_name

_MENDS = dict.fromkeys([errno.ENOSPC, errno.EDQUOT, errno.EFBIG], "Free some space")
_MENDS |= dict.fromkeys([errno.EACCES, errno.EPERM, errno.EROFS], "Mend the permissions")


def study_folder(study: Study) -> Path:
    return folder_of(study.name, Path(study.output).expanduser().absolute())


def folder_of(name: str, output: Path) -> Path:
    """The folder of the study with this name. One such as `aux`, which only Windows forbids, is kept if it exists."""
    existing = output / safe_name(name)
    return existing if existing.is_dir() else output / file_name(name)


def sweep_folder(plan: Plan, store: Store) -> Path:
    """It is named by the size, the design and the code. A sweep that an earlier version began keeps its folder, and so
    its runs in MLflow."""
    size = f"{safe_name(plan.study.size)}-" if plan.study.size else ""
    prefix, parent = f"{size}{design_id(plan.study)}-", store.folder.parent
    usual = parent / (prefix + plan.content_id)
    former_keys = {key: former for former, key in present_keys(plan, store).items()}
    if former_keys and not usual.exists():
        former = parent / (prefix + sweep_id(former_keys.get(key, key) for key in plan.keys))
        if former.exists():
            return former
    began_in_format_1 = (store.folder / "contents").exists()
    if usual.exists() or not began_in_format_1:
        return usual
    sweeps = {path.parent: read_json(path) for path in parent.glob(f"{glob.escape(prefix)}*/provenance.json")}
    for folder, provenance in sweeps.items():
        if provenance.get("content") == plan.content_id:  # it has been run again since
            return folder
    old = parent / f"{prefix}{Format1(plan, store, Owners(store, plan.study)).sweep_id()}"
    return old if sweeps.get(old, {}).get("format") == 1 else usual


@contextlib.contextmanager
def explaining_disk_errors(folder: Path) -> Iterator[None]:
    """Turn a failure to write within the block into one message that says how to go on."""
    try:
        yield
    except OSError as error:
        if not error.errno:
            raise
        raise RunError(
            f"Cannot write to {error.filename or folder.parent}: {os.strerror(error.errno)}. What was stored is "
            f"safe. {_MENDS.get(error.errno, 'Mend that')}, then run the command again to resume."
        ) from None


@contextlib.contextmanager
def claimed_folder(plan: Plan, store: Store) -> Iterator[Path]:
    """Make the store ready, and give the sweep's folder. No other process uses that during the block."""
    folder = sweep_folder(plan, store)
    store.create(plan.contents)
    with explaining_disk_errors(folder), sweep_lock(folder, store.say):
        note_present_code(plan, store)
        yield folder
