"""The two functions that the parent calls in a worker process: `install` once, and then `run_batch` many times."""

import contextlib
import gc
import mmap
import pickle
from collections import defaultdict
from time import perf_counter
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.execution.worker import randomness
from simstudy.execution.worker.attempts import Context, recorded_warnings
from simstudy.execution.worker.batch_loop import BatchLoop
from simstudy.execution.worker.calls import loaded
from simstudy.execution.worker.marker import IDLE, PULSE, STEP
from simstudy.execution.worker.observing import Observer
from simstudy.execution.worker.randomness import GlobalSeeding, KeptGenerators
from simstudy.execution.worker.replicate import Replicator
from simstudy.execution.worker.work import Outcome, Work
from simstudy.plan.fingerprints.bundle import Bundle
from simstudy.plan.fingerprints.settings import apply_settings
from simstudy.plan.plugins import targets
from simstudy.store.rows import Basis, Chunk
from simstudy.support import waiting
from simstudy.support.lazy_imports import without_garbage_collection


class Setup(NamedTuple):
    """What a worker needs before its first batch."""

    pickled_bundle: bytes
    marker_file: str


_worker: "_Worker | None" = None


def install(setup: Setup) -> None:
    global _worker
    _worker = _Worker(pickle.loads(setup.pickled_bundle), setup.marker_file)


def run_batch(batch: list[Work]) -> Outcome:
    assert _worker, "install comes first"
    try:
        return _worker.run(batch)
    except InputError as error:
        return Outcome(refusal=str(error))


class _Worker:
    """All that a worker process keeps from batch to batch."""

    def __init__(self, bundle: Bundle, marker_file: str) -> None:
        self.bundle, self.seeding = bundle, GlobalSeeding()
        with open(marker_file, "r+b") as file:
            self.marker: Any = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
        waiting.listeners[:] = [self._pulse]
        self._never_closed = contextlib.ExitStack()  # the user's modules stay importable until the process ends
        self._never_closed.enter_context(bundle.active())
        self.observer = Observer(bundle)
        self.seeding.watch_children()
        self._sent_objects: dict[str, Any] | None = None  # by name; None until the plugins are loaded
        self._unfinished_block: dict[Any, Any] = {}
        self._harmless_generators: set[str] = set()

    def _pulse(self) -> None:
        self.marker[PULSE] += 1

    def run(self, batch: list[Work]) -> Outcome:
        if self._sent_objects is None:
            self._sent_objects = self._load_plugins()
        kept = KeptGenerators(randomness.variables_of(self.bundle.loaded) | self._sent_objects)
        outcome = self._compute(batch)
        self.seeding.look_for_draws()
        if self.seeding.missed_a_draw:
            self._unfinished_block.clear()
            outcome = self._compute(batch)  # now with the global generators seeded before every call
        self._refuse_kept_generators(kept, batch, outcome.steps)
        self.bundle.check_unchanged()
        return outcome

    def _load_plugins(self) -> dict[str, Any]:
        """Load every plugin, whichever the batch needs, since one module may set something that another reads.

        Returns the functions that were sent whole and their global variables, in which a generator could be kept.
        """
        loading, sent_objects = "a module that the calling program has changed", dict[str, Any]()
        try:
            with recorded_warnings(), without_garbage_collection():
                apply_settings(self.bundle)
                for loading in self.bundle.targets:
                    targets.locate(loading)
                for live in self.bundle.objects:
                    loading = live.name
                    value = loaded(live)
                    if live.is_code:
                        for name, variable in randomness.globals_of(value).items():
                            sent_objects[f"the variable {name}"] = variable
                        sent_objects[live.name] = value
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}."
            raise InputError(
                f"A worker cannot load {loading}: {cause} Workers are new processes, which must be able to import all "
                "that it needs."
            ) from None
        gc.freeze()  # the libraries need no searching for garbage
        return sent_objects

    def _refuse_kept_generators(self, kept: KeptGenerators, batch: list[Work], steps: int) -> None:
        """A kept generator that was drawn from is harmless only if the plugin seeds it anew from its `rng`."""
        holder = kept.drawn_from()
        if not holder or holder in self._harmless_generators:
            return
        # One that is seeded anew ends the same work in the same state.
        kept.note_states()
        self._compute(batch, most_steps=steps)
        if culprit := kept.drawn_from():
            raise InputError(randomness.refusal(culprit))
        self._harmless_generators.add(holder)

    def _compute(self, batch: list[Work], most_steps: int | None = None) -> Outcome:
        """Work until the time is up, or for so many steps."""
        outcome, replicators = Outcome(), list[Replicator]()
        seconds: defaultdict[int, float] = defaultdict(float)  # by cell, like the steps
        steps: defaultdict[int, int] = defaultdict(int)
        self.seeding.begin_trial()
        with recorded_warnings() as caught:
            context = Context(
                self.bundle.inputs,
                caught,
                self.seeding,
                observer=self.observer,
                marker=self.marker,
                unfinished_block=self._unfinished_block,
            )
            loop = BatchLoop(context, most_steps)
            for position, work in enumerate(batch):
                start = perf_counter()
                replicators += loop.run(work)
                self.marker[STEP], self.observer.stage = IDLE, None
                done, outcome.steps = loop.steps - outcome.steps, loop.steps
                seconds[work.cell_number] += perf_counter() - start
                steps[work.cell_number] += done
                outcome.pace[work.cell_number] = seconds[work.cell_number] / steps[work.cell_number]
                outcome.rows += sum(each.rows for each in work.between(0, done))
                if loop.is_over():
                    outcome.leftover = [*work.between(done, work.steps), *batch[position + 1 :]]
                    break
        self.observer.end_batch()
        outcome.chunks = [chunk for replicator in replicators for chunk in self._chunks_of(replicator)]
        return outcome

    def _chunks_of(self, replicator: Replicator) -> list[Chunk]:
        """Its rows, each measure's with the files and packages that it was seen to use."""
        if holder := replicator.kept_generator():
            raise InputError(randomness.refusal(holder))
        recipe, chunks = replicator.recipe, replicator.chunks()
        for measure, chunk in zip(recipe.measures, chunks, strict=False):  # none if its turn never came
            chunk.basis = Basis(run={}, observed=self.observer.found(recipe.stages(measure)))
        return chunks
