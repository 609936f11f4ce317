"""A measure that simstudy adds to a spot check, to see whether the samples themselves come out the same again."""

from typing import Any

from simstudy.plan.fingerprints.contents import Contents
from simstudy.plan.plugins.foreign import comparable


def digest_of(sample: Any) -> int:
    """Short enough to be exact as a float."""
    return int(Contents().digest(comparable(sample))[:12], 16)


digest_of.takes_foreign_objects = True  # type: ignore[attr-defined]
