"""One replication: draw the reference, fit the simulator, draw its samples, and call each measure on each sample."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simstudy.execution.worker import cell_cache
from simstudy.execution.worker.attempts import FAILED, NO_NOTES, Attempts, Context, Notes
from simstudy.execution.worker.calls import Call
from simstudy.execution.worker.copies import private_copy
from simstudy.execution.worker.generators import generators
from simstudy.execution.worker.marker import MEASURE, NO_MEASURE
from simstudy.execution.worker.randomness import KeptGenerators
from simstudy.execution.worker.values import Collector
from simstudy.plan.plugins import foreign
from simstudy.plan.plugins.targets import parameters
from simstudy.plan.recipe import Measure, Recipe, Stage
from simstudy.plan.seeding.seeds import generator
from simstudy.store.rows import Chunk

Inputs: TypeAlias = dict[str, Any]  # what a measure may ask for: the reference, the model and the sample


def inputs_without_simulator(reference: Any) -> Inputs:
    return {"reference": reference, "model": None, "sample": reference}


class Draw(NamedTuple):
    """One sample from a fitted simulator, with all that went wrong on the way to it."""

    inputs: Inputs
    notes: Notes
    fit_seconds: float
    sample_seconds: float


@dataclass(slots=True)
class ActiveMeasure:
    """A measure with all that is needed to call it and to keep its values."""

    number: int  # its position in the recipe
    measure: Measure
    call: Call
    attempts: Attempts
    rng: Callable[[int, int], np.random.Generator]  # by replication and draw
    collector: Collector


class Replicator:
    """Computes consecutive replications of one recipe, from `start` on, and keeps their values.

    Attributes:
        steps: how many replications it has computed.
        seconds: the time that they took in all. The caller keeps this clock.
    """

    def __init__(self, recipe: Recipe, context: Context, start: int) -> None:
        self.recipe, self.context, self.start = recipe, context, start
        self.steps, self.seconds = 0, 0.0
        self.source = Call(recipe.source.spec, "source", context.inputs)
        self._source_attempts = Attempts(context, recipe.source, recipe.source.stream, label="source")
        self._source_rng = generators(recipe.source.stream)
        self.simulation = Simulation(recipe, recipe.simulator, context, start) if recipe.simulator else None
        self.measures = [self._activate(number, measure) for number, measure in enumerate(recipe.measures)]
        self.plain_measures = [each for each in self.measures if not each.measure.stage.block]
        self._wanted_draws = range(recipe.first_draw, recipe.draws)
        self._timings: list[tuple[float, float]] = []  # of the fit and the sample, for each wanted draw
        context.caught.clear()  # what the plugins' imports warned of belongs to no row

    def _activate(self, number: int, measure: Measure) -> ActiveMeasure:
        stage = measure.stage
        return ActiveMeasure(
            number=number,
            measure=measure,
            call=Call(stage.spec, "measure", self.context.inputs),
            attempts=Attempts(self.context, stage, stage.stream),
            rng=generators(stage.stream, self.recipe.draws),
            collector=Collector(),
        )

    def draw_reference(self, replication: int) -> tuple[Any, Notes]:
        provided = {"rng": self._source_rng(replication, 0)} if self.source.wants else {}
        return self._source_attempts.make(self.source.run, provided, replication, 0)

    def replicate(self, replication: int, reference: Any, notes: Notes) -> None:
        """`notes` are the source's. The reference is left as it is, since other simulators get it too."""
        self.steps += 1
        if not self.simulation:
            inputs = inputs_without_simulator(reference)
            for draw in self._wanted_draws:
                self._measure(inputs, notes, replication, draw)
            return
        for number, made in enumerate(self._draws(reference, notes, replication)):
            if number in self._wanted_draws:
                self._timings.append((made.fit_seconds, made.sample_seconds))
                self._measure(made.inputs, made.notes, replication, number)

    def _draws(self, reference: Any, notes: Notes, replication: int) -> Iterator[Draw]:
        assert self.simulation
        to_fit = None
        if not notes.errors:
            to_fit = self._own_copy("reference", reference, replication, 0)
        return self.simulation.draws(reference, to_fit=to_fit, notes=notes, replication=replication)

    def _measure(
        self, inputs: Inputs, earlier: Notes, replication: int, draw: int, only: list[ActiveMeasure] | None = None
    ) -> None:
        """Call each plain measure on one sample. `earlier` holds the notes of the source and the simulator."""
        marker = self.context.marker
        for each in only or self.plain_measures:
            if draw < each.measure.first_draw:
                continue
            collector = each.collector
            if earlier is not NO_NOTES:
                collector.warn(earlier.warnings)
                if earlier.errors:
                    collector.fail(earlier.errors)
                    continue
            provided: dict[str, Any] = {}
            for name in each.call.wants:
                if name == "rng":
                    provided[name] = each.rng(replication, draw)
                    continue
                value = inputs[name]
                if type(value) is np.ndarray and not value.dtype.hasobject:
                    provided[name] = value.copy("K")  # the commonest case, done here since this is the hot path
                else:
                    provided[name] = self._own_copy(name, value, replication, draw)
            marker[MEASURE] = each.number
            start = perf_counter()
            result, notes = each.attempts.make(each.call.run, provided, replication, draw)
            collector.seconds += perf_counter() - start
            marker[MEASURE] = NO_MEASURE
            if notes is not NO_NOTES:
                collector.warn(notes.warnings)
            if result is FAILED:
                collector.fail(notes.errors)
            else:
                collector.add(result)

    def _own_copy(self, name: str, value: Any, replication: int, draw: int) -> Any:
        """An input that a plugin may change. What cannot be copied is made again from the same random streams."""
        try:
            return private_copy(value)
        except Exception:
            reference, notes = self.draw_reference(replication)
        if name == "reference" or not self.simulation:
            return reference
        draws = enumerate(self._draws(reference, notes, replication))
        return next(made.inputs[name] for number, made in draws if number == draw)

    def kept_generator(self) -> str | None:
        """Names where a generator lies that every replication would get in the same state, if there is one."""
        if self.simulation and self.simulation.kept_generator:
            return self.simulation.kept_generator
        calls = {"the source": self.source} | {each.measure.name: each.call for each in self.measures}
        for name, call in calls.items():
            if call.kept_generator:
                return f"the argument {call.kept_generator} of {name}"
        return None

    def chunks(self) -> list[Chunk]:
        """The rows of each measure, for the store. Call it once, at the end."""
        if not self.steps:
            return []
        in_measures = sum(each.collector.seconds for each in self.measures)
        waited = self.source.waited + (self.simulation.call.waited if self.simulation else 0)
        shared_seconds = max(self.seconds - in_measures - waited, 0) / (self.steps * len(self._wanted_draws))
        for each in self.measures:
            each.collector.seconds = max(each.collector.seconds - each.call.waited, 0)
        return [self._chunk(each.measure, each.collector, shared_seconds) for each in self.measures]

    def _chunk(self, measure: Measure, collector: Collector, shared_seconds: float) -> Chunk:
        values = collector.finish()
        if self.simulation:
            timings = np.array(self._timings).reshape(self.steps, len(self._wanted_draws), 2)
            own = timings[:, measure.first_draw - self._wanted_draws.start :].reshape(-1, 2)
            values.update(fit_seconds=own[:, 0].copy(), sample_seconds=own[:, 1].copy())
        replications, draws = np.divmod(np.arange(collector.count), self.recipe.draws - measure.first_draw)
        return Chunk(
            key=measure.key,
            measure=measure.name,
            replication=replications + self.start,
            draw=draws + measure.first_draw,
            values=values,
            errors={row: "\n".join(lines) for row, lines in collector.errors.items()},
            warnings={row: "\n".join(lines) for row, lines in collector.warnings.items()},
            seconds=collector.seconds / collector.count,
            shared_seconds=shared_seconds,
            cell_seconds=max(cell_cache.cost_of(stage.spec) for stage in self.recipe.stages(measure)),
            recorded_order=collector.order,
        )


class Simulation:
    """Fits a recipe's simulator to each reference, and draws the samples.

    Attributes:
        kept_generator: names the simulator, if its samples came from a generator that it was built with.
    """

    def __init__(self, recipe: Recipe, stage: Stage, context: Context, first_replication: int) -> None:
        self.kept_generator: str | None = None
        self._recipe, self._stage, self._first_replication = recipe, stage, first_replication
        self.call = Call(stage.spec, "simulator", context.inputs)
        self._fitting = Attempts(context, stage, stage.stream, label="fit")
        self._sampling = Attempts(context, stage, recipe.sample_stream, label="sample")
        self._sample_rng = generators(recipe.sample_stream, recipe.draws)
        self._to_watch: KeptGenerators | None = None

    def draws(self, reference: Any, *, to_fit: Any, notes: Notes, replication: int) -> Iterator[Draw]:
        """Every draw is made, whether or not it is measured, since a model may go on from its last sample.

        `to_fit` is a copy of the reference that the simulator may change.
        """
        model, fit_seconds = None, np.nan
        if not notes.errors:
            start = perf_counter()
            arguments = {"reference": to_fit, "replication": replication}
            model, of_fit = self._fitting.make(self._fit, arguments, replication, 0)
            fit_seconds, notes = perf_counter() - start, notes.followed_by(of_fit)
        watched, self._to_watch = self._to_watch, None
        if watched:
            watched.note_states()  # only now, since a fit may well use a fixed seed
        for draw in range(self._recipe.draws):
            sample, sample_seconds, of_sample = None, np.nan, NO_NOTES
            if not notes.errors:
                arguments = {"model": model, "reference": reference, "rng": self._sample_rng(replication, draw)}
                start = perf_counter()
                sample, of_sample = self._sampling.make(self._sample, arguments, replication, draw)
                sample_seconds = perf_counter() - start
            if watched and draw == 0:
                self.kept_generator = watched.drawn_from()
            inputs = {"reference": reference, "model": model, "sample": sample}
            yield Draw(inputs, notes.followed_by(of_sample), fit_seconds, sample_seconds)

    def _fit(self, reference: Any, replication: int) -> Any:
        simulator = self.call.new_simulator()
        if replication == self._first_replication:  # searching an object is slow, so it is done once
            self._to_watch = KeptGenerators({f"the simulator {type(simulator).__name__}": simulator})
        reference = foreign.as_taken_by(simulator, reference)
        fit_function = getattr(simulator.fit, "__func__", simulator.fit)  # unlike a bound method, it can be cached
        if "rng" in (parameters(fit_function) or ()):
            return simulator.fit(reference, rng=generator(self._stage.stream, replication))
        return simulator.fit(reference)

    def _sample(self, model: Any, reference: Any, rng: np.random.Generator) -> Any:
        if not hasattr(model, "sample"):
            raise TypeError(f"fit returned {type(model).__name__}, which has no method sample(size, rng)")
        if self._recipe.sample_size is None and not hasattr(reference, "__len__"):
            raise TypeError(f"a {type(reference).__name__} has no rows to count: set sample_size in the study")
        return model.sample(self._recipe.sample_size or len(reference), rng)
