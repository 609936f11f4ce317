"""A row's measures must all come from one sample. So new values are joined to stored ones only if samples repeat."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from simstudy.execution.spots import Spot
from simstudy.execution.worker import probe
from simstudy.plan.recipe import Measure
from simstudy.store.inventory import Inventory
from simstudy.store.rows import Chunk

_PROBE = "the sample of unit "  # starts the key of a probe, which is never stored


def would_join(inventory: Inventory) -> bool:
    """Whether any replication of a cell has some of its measures, simulators or draws, and lacks others."""
    for units, replications in zip(inventory.plan.by_cell(), inventory.plan.study.replications_by_cell, strict=True):
        held = [inventory.rows[measure.key] for unit in units for measure in unit.recipe.measures]
        if all(rows.has_all(0, replications) for rows in held):
            continue
        is_held = np.hstack([rows.is_held(0, replications) for rows in held])
        if (is_held.any(axis=1) != is_held.all(axis=1)).any():
            return True
    return False


def with_probe(spot: Spot, is_alone: bool = False) -> Spot:
    """The spot with a digest of its sample, beside its measures or in place of them."""
    [recipe] = spot.work.recipes
    spec = {"_target_": f"{probe.__name__}.{probe.digest_of.__name__}"}
    stage = replace(recipe.source, spec=spec, block=0, takes_rng=False)
    measures = (*(() if is_alone else recipe.measures), Measure("sample", f"{_PROBE}{id(spot.unit)}", stage))
    return spot._replace(work=replace(spot.work, recipes=(replace(recipe, measures=measures),)))


def is_probe(chunk: Chunk) -> bool:
    return chunk.key.startswith(_PROBE)


def samples_differ(chunks: Iterable[Chunk]) -> bool:
    """Whether two probes of one replication disagree."""
    digests: dict[tuple[str, int], bytes] = {}
    for chunk in filter(is_probe, chunks):
        digest = chunk.values.get("", np.empty(0)).tobytes()
        if digests.setdefault((chunk.key, int(chunk.replication[0])), digest) != digest:
            return True
    return False
