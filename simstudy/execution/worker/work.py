"""What the parent gives a worker, and what it gets back. A batch is a list of works."""

from dataclasses import dataclass, field
from functools import cached_property

from simstudy.plan.recipe import Recipe, Stage
from simstudy.store.rows import Chunk

BATCH_SECONDS = 0.5  # the most finished work that a dying worker can take with it


@dataclass(frozen=True)
class Work:
    """Replications `start` up to `stop` of one cell. It has a recipe for each simulator, all with the same source.

    A step is one replication of one recipe. Steps are numbered from 0, with the recipes running fastest.
    """

    cell_number: int
    recipes: tuple[Recipe, ...]
    start: int
    stop: int

    @property
    def steps(self) -> int:
        return (self.stop - self.start) * len(self.recipes)

    @property
    def rows(self) -> int:
        return (self.stop - self.start) * sum(recipe.draws - recipe.first_draw for recipe in self.recipes)

    @cached_property
    def block(self) -> int:
        """The longest block of its plugins; 0 if none is batched."""
        return self.recipes[0].source.block or max(stage.block for stage in self._measure_stages())

    @cached_property
    def has_plain_stage(self) -> bool:
        """Whether any plugin has to be called row by row."""
        first = self.recipes[0]
        return bool(first.simulator) or not all(stage.block for stage in [first.source, *self._measure_stages()])

    @cached_property
    def is_indivisible(self) -> bool:
        """Whether a part of a block costs about as much as the whole."""
        return not self.has_plain_stage or any(stage.block and stage.takes_rng for stage in self._measure_stages())

    def _measure_stages(self) -> list[Stage]:
        return [measure.stage for recipe in self.recipes for measure in recipe.measures]

    def steps_for(self, replications: int) -> int:
        """The number of steps in about so many replications. Where there are blocks, the last one ends a block."""
        stop = self.start + max(replications, 1)
        if self.block and stop < self.stop:
            last_edge = stop - stop % self.block
            if last_edge > self.start:
                stop = last_edge
            elif self.is_indivisible:
                stop = last_edge + self.block
        return (min(stop, self.stop) - self.start) * len(self.recipes)

    def step(self, number: int) -> tuple[int, Recipe]:
        """The replication and the recipe of a step."""
        replication, position = divmod(number, len(self.recipes))
        return self.start + replication, self.recipes[position]

    def between(self, first: int, last: int) -> list["Work"]:
        """The steps from `first` up to `last`: the end of a replication, whole ones, and the start of another."""
        width, pieces = len(self.recipes), []
        while first < last:
            replication, position = divmod(first, width)
            start = self.start + replication
            if position == 0 and last - first >= width:
                piece = Work(self.cell_number, self.recipes, start, start + (last - first) // width)
            else:
                piece = Work(self.cell_number, self.recipes[position : position + last - first], start, start + 1)
            pieces.append(piece)
            first += piece.steps
        return pieces


@dataclass
class Outcome:
    """What came of a batch."""

    chunks: list[Chunk] = field(default_factory=list)  # the rows that were computed
    leftover: list[Work] = field(default_factory=list)  # what the time did not reach to
    pace: dict[int, float] = field(default_factory=dict)  # seconds for a step, by cell
    steps: int = 0  # how many are finished
    rows: int = 0  # in those steps
    refusal: str | None = None  # why the study cannot be run at all
