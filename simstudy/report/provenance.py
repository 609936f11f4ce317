"""What a sweep ran on. It names no host and no user."""

import contextlib
import datetime
import importlib.metadata
import os
import platform
import re
import subprocess
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simstudy import __version__
from simstudy.plan.design import design_id
from simstudy.plan.seeding import seeds
from simstudy.store.inventory import Inventory
from simstudy.store.shards import FORMAT
from simstudy.study.schema import Study
from simstudy.support.checks import Array

_PACKAGES = (
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "joblib",
    "pyvinecopulib",
    "copulae",
    "clarabel",
    "mlflow",
    "matplotlib",
)


def describe_run(inventory: Inventory) -> dict[str, Any]:
    """What is stored with the rows that this run computes."""
    versions = {"simstudy": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return {
        "id": uuid.uuid4().hex[:12],
        "study": inventory.owners.this_study,
        "cwd": inventory.owners.working_folder,
        "started": _now(),
        "versions": versions,
        "commit": _commit(inventory.plan.study.folder or Path.cwd()),
        "hardware": hardware(),
    }


def describe_sweep(inventory: Inventory, replications: Sequence[int]) -> dict[str, Any]:
    """`runs` lists each run that computed values of this sweep; the latest also stands at the top."""
    plan, study = inventory.plan, inventory.plan.study
    runs = [
        {
            "started": run["started"],
            "measurements": int(count),
            "commit": run["commit"],
            "versions": inventory.packages[run["id"]] | run["versions"],
            "hardware": run["hardware"],
        }
        for run, count in sorted(
            zip(inventory.runs, _counts(inventory, replications), strict=True), key=lambda pair: pair[0]["started"]
        )
        if count
    ]
    return {
        "format": FORMAT,
        "design": design_id(study),
        "content": plan.content_id,
        "finished": _now(),
        "command": shareable_command(study),
        "study_folder": str(study.folder) if study.folder else None,
        **{key: runs[-1][key] for key in ("versions", "commit", "hardware") if runs},
        "runs": runs,
        "reused_although": list(inventory.reused),
        "fingerprints": dict(sorted(item for content in plan.contents.values() for item in content.items())),
    }


def shareable_command(study: Study) -> list[str]:
    """Tracking and cluster addresses change no number, and may hold credentials."""
    return [each for each in study.command if not re.match(r"\+*(tracking|backend)[.=]", each)]


def rows_identity(inventory: Inventory, replications: Sequence[int]) -> str:
    """Within one sweep's folder, the same counts from the same runs, under the same names, are the same rows."""
    counts = zip(inventory.runs, _counts(inventory, replications).tolist(), strict=True)
    layout = [measure.key for unit in inventory.plan.units for measure in unit.recipe.measures]
    return seeds.digest([sorted((run["id"], count) for run, count in counts if count), list(replications), layout])


def _counts(inventory: Inventory, replications: Sequence[int]) -> Array:
    """How many of the sweep's values each run computed."""
    draws, units = inventory.plan.study.draws, inventory.plan.units
    origins = [
        inventory.rows[each.key].origin[: replications[unit.cell_number] * draws]
        for unit in units
        for each in unit.recipe.measures
    ]
    joined = np.concatenate(origins)
    slices = (joined[start : start + 2**20] for start in range(0, len(joined), 2**20))  # bincount widens what it counts
    return np.sum([np.bincount(each, minlength=len(inventory.runs) + 1) for each in slices], axis=0)[1:]


def describe_analysis(table: str, digest: str, notes: list[str]) -> dict[str, Any]:
    """For estimates that were made elsewhere. `notes` say what a reader must know about their table."""
    return {
        "format": FORMAT,
        "table": table,
        "digest": digest,
        "notes": notes,
        "finished": _now(),
        "versions": {"simstudy": __version__},
    }


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


def hardware() -> dict[str, Any]:
    processor = platform.machine()
    with contextlib.suppress(OSError):
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = f"{model[1]} ({processor})"
    return {"processor": processor, "cores": os.cpu_count(), "system": platform.system()}


def _commit(folder: Path) -> str | None:
    try:
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=10).stdout.strip() or None
    except (OSError, subprocess.SubprocessError):
        return None
