"""A study's design: the keys that decide its rows. A sweep's folder is named by a digest of them."""

import os
from collections.abc import Mapping
from typing import Any

from simstudy.plan.plugins.live import Live
from simstudy.plan.seeding import seeds
from simstudy.study.objects import Held
from simstudy.study.schema import Study

_KEYS = (
    *("seed", "factors", "together", "exclude", "replications", "draws", "sample_size", "precision"),
    *("params", "source", "simulators", "measures", "alpha"),
)
# Keys that came after the first release count only where they are used, so that earlier sweeps keep their folders.
_LATER_KEYS = ("prepare", "methods", "truth", "points")
_ORDERED_KEYS = ("factors", "simulators", "measures", "methods")  # their order is that of the results


def design_of(config: Mapping[str, Any]) -> list[Any]:
    """The keys of the design, and the order of the names within them."""
    design = {key: config[key] for key in _KEYS}
    design |= {key: config[key] for key in _LATER_KEYS if config.get(key) not in (None, {})}
    return [design, [list(design[key]) for key in _ORDERED_KEYS if key in design]]


def design_id(study: Study) -> str:
    """Names what was asked for, whatever the code and the data files hold and wherever they lie."""
    design, order = design_of(study.config)
    return seeds.digest([without_folders(design), order])[:8]


def without_folders(value: Any) -> Any:
    """A config in which data files have only their last names, and objects are their names as text."""
    if isinstance(value, dict):
        return {key: without_folders(each) for key, each in value.items()}
    if isinstance(value, list):
        return [without_folders(each) for each in value]
    if isinstance(value, Held | Live):
        return str(value)
    return os.path.basename(value) if seeds.names_data_file(value) else value
