"""What the parent sends to the tracking process."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Sweep:
    uri: str | None  # None for the output folder's own database
    study: str
    description: str
    folder: Path
    params: dict[str, str]


@dataclass(frozen=True)
class Child:
    name: str
    params: dict[str, str]
    metrics: dict[str, float]
    failed: bool
