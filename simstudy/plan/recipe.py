"""What a worker is told to compute, and the keys under which the values are stored."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Stage:
    """One plugin in one cell: the source, the simulator or a measure."""

    spec: dict[str, Any]  # its `_target_` and its arguments, with the cell's levels filled in
    stream: str  # from which the generator of each of its calls is made
    scope: str  # names the plugin's `Scope` in the bundle
    files: frozenset[str]  # the inputs that its arguments name, as they are written
    block: int = 0  # replications in one call, if it is batched
    takes_rng: bool = False


@dataclass(frozen=True)
class Measure:
    """A stage whose values are stored. A method is one too.

    Its key is `<samples>-<arguments>-<content>`. These are digests of what determines the samples, of the measure's own
    arguments, and of the code and files of all its stages.
    """

    name: str
    key: str
    stage: Stage
    first_draw: int = 0  # the draws before this one are stored already
    singly: bool = False  # if it is batched, call it on one row at a time, since its block has crashed or hung


@dataclass(frozen=True)
class Recipe:
    """All that determines the values of one cell and simulator."""

    source: Stage
    simulator: Stage | None  # its stream is that of `fit`
    sample_size: int | None  # None for as many rows as the reference has
    sample_stream: str
    measures: tuple[Measure, ...]
    draws: int

    @property
    def first_draw(self) -> int:
        """The first draw that any measure lacks."""
        return min(measure.first_draw for measure in self.measures)

    def stages(self, measure: Measure) -> list[Stage]:
        """The stages on which a measure's values rest, in their order."""
        return [stage for stage in (self.source, self.simulator, measure.stage) if stage]


def samples_of(key: str) -> str:
    """The part of a key that all measures of the same samples share, whatever their code."""
    return key.partition("-")[0]


def identity_of(key: str) -> str:
    """The part of a key that an edit to code or files leaves as it is."""
    return key.rpartition("-")[0]


def content_of(key: str) -> str:
    """The part of a key that stands for the code and files."""
    return key.rpartition("-")[2]
