"""What the parent and the tracking processes send each other."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from simstudy.support.files import safe_name

PERCENTILES = (0, 1, 2, 3, 4, *range(5, 100, 5), 96, 97, 98, 99, 100)


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    return safe_name(name, allowed=r"\w .-", longest=200)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Sweep:
    uri: str | None  # None for the output folder's own database
    study: str
    folder: Path
    name: str
    params: dict[str, str]
    unless_deleted: bool = False  # whether to leave it if the user has deleted its run

    @property
    def output(self) -> Path:
        return self.folder.parents[1]


@dataclass(frozen=True)
class Child:
    name: str
    position: int  # in the grid
    params: dict[str, str]
    metrics: dict[str, float]
    quantiles: dict[str, list[float]]  # at the PERCENTILES
    failed: bool

    @property
    def identity(self) -> str:
        return digest(self.params)


@dataclass(frozen=True)
class Ending:
    """What the parent run gets once the folder is written."""

    description: str
    metrics: dict[str, float]
    tags: dict[str, str]
    figures: list[str]
    columns: dict[str, list[str]]  # of the table, by kind: params or metrics
    state: str  # of the folder


@dataclass(frozen=True)
class Place:
    """Where a sweep's runs are."""

    experiment: str
    parent: str
    started: int
    children: frozenset[str] = field(default_factory=frozenset)  # the identities of those that exist
