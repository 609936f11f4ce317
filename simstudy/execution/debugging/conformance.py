"""`check`, which tells a plugin's author what would go wrong in a study."""

import os
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.execution.worker import cell_cache, randomness, stacks
from simstudy.execution.worker.attempts import FAILED, Context, recorded_warnings
from simstudy.execution.worker.batch_loop import BatchLoop
from simstudy.execution.worker.blocks import MIXES_REPLICATIONS
from simstudy.execution.worker.calls import Call
from simstudy.execution.worker.copies import private_copy
from simstudy.execution.worker.randomness import GlobalSeeding, KeptGenerators
from simstudy.execution.worker.values import checked_numbers
from simstudy.execution.worker.work import Work
from simstudy.plan.fingerprints.contents import Contents
from simstudy.plan.planner import Plan, Unit, make_plan
from simstudy.plan.plugins import foreign, targets
from simstudy.plan.recipe import Measure, Stage
from simstudy.plan.seeding import global_random
from simstudy.plan.seeding.seeds import generator
from simstudy.study.checking import check_study
from simstudy.study.compose import StudySpec, compose_study
from simstudy.study.grid import cell_text
from simstudy.support.moved import keep_released_name

_SMALL_BLOCK = 3  # the replications with which a batched plugin is tried first
_REPLICATIONS_OF_A_BLOCK = 20  # and those on which it then runs as in a sweep


@keep_released_name
def check(study: StudySpec, *overrides: str) -> list[str]:
    """Call each plugin twice in the first and last cells, and list what is wrong.

    Parameters
    ----------
    study : str, path or mapping
        A built-in name, a YAML file, or a mapping with the same keys, in which functions may stand for `_target_`
        names.
    *overrides : str
        As on the command line, such as "replications=50".

    Returns
    -------
    list of str
        Exceptions, wrong return types, results that the same stream does not repeat, and inputs that a plugin
        changes. Empty if all is well.

    Examples
    --------
    >>> import simstudy
    >>> simstudy.check({"source": lambda rng: rng.random(), "measures": {"m": lambda sample: "high"}})
    ['measures.m returns str. Return a number or named numbers.']
    """
    return problems_of(make_plan(check_study(compose_study(study, overrides)[0])))


def problems_of(plan: Plan) -> list[str]:
    places: dict[str, str] = {}  # for each problem, the cell in which it first showed
    cell_cache.forget()  # this process may have run an earlier version of the plugins
    with plan.bundle.active(), global_random.preserved():
        kept = KeptGenerators(randomness.variables_of(plan.bundle.loaded))
        for unit in _first_and_last_units(plan):
            for problem in _UnitCheck(unit, plan.bundle.inputs).run():
                places.setdefault(problem, f" ({cell_text(unit.cell)})" if unit.cell else "")
        # A kept generator that is seeded anew causes no problem, and is then let be.
        holder = kept.drawn_from() if places else None
        if holder:
            places[randomness.refusal(holder)] = ""
    return [problem + place for problem, place in places.items()]


def _first_and_last_units(plan: Plan) -> list[Unit]:
    """Of each simulator."""
    first = {unit.simulator: unit for unit in reversed(plan.units)}
    last = {unit.simulator: unit for unit in plan.units}
    return [*first.values(), *last.values()]


class _UnitCheck:
    """Tries the plugins of one cell and simulator, stage by stage."""

    def __init__(self, unit: Unit, inputs: Mapping[str, str]) -> None:
        self._unit, self._recipe, self._inputs = unit, unit.recipe, inputs
        self._problems: list[str] = []
        self._calls: dict[str, Call] = {}  # by the name that a message gives them

    def run(self) -> list[str]:
        """Return the problems."""
        reference = sample = self._check_source()
        model = None
        if _is_usable(reference) and self._recipe.simulator:
            model = self._check_fit(self._recipe.simulator, reference)
            sample = FAILED if model is FAILED else self._check_sample(model, reference)
        if _is_usable(sample):
            for measure in self._recipe.measures:
                self._check_measure(measure, {"reference": reference, "model": model, "sample": sample})
        for name, call in self._calls.items():
            if call.kept_generator:
                self._problems.append(randomness.refusal(f"the argument {call.kept_generator} of {name}"))
        if not self._problems:
            self._check_block()
        return self._problems

    def _check_source(self) -> Any:
        stage = self._recipe.source
        source = self._calls["the source"] = Call(stage.spec, "source", self._inputs)
        function = _as_plain_source(source) if stage.block else source
        reference = self._call_twice("source", function, {}, stream=stage.stream if "rng" in source.wants else None)
        if reference is None:
            self._problems.append("source returns None. Return the reference.")
        return reference

    def _check_fit(self, stage: Stage, reference: Any) -> Any:
        call = Call(stage.spec, "simulator", self._inputs)
        takes_rng = "rng" in targets.named_parameters(call.new_simulator().fit)

        def fit(reference: Any, **rng: Any) -> Any:
            simulator = call.new_simulator()
            return simulator.fit(foreign.as_taken_by(simulator, reference), **rng)

        return self._call_twice(
            f"simulators.{self._unit.simulator}.fit",
            fit,
            {"reference": reference},
            stream=stage.stream if takes_rng else None,
            must_repeat=False,  # a model may hold a timing or an address; its samples must repeat
        )

    def _check_sample(self, model: Any, reference: Any) -> Any:
        place = f"simulators.{self._unit.simulator}"
        if not hasattr(model, "sample"):
            self._problems.append(f"{place}.fit returns {type(model).__name__}. Return a model with sample(size, rng).")
            return FAILED
        if self._recipe.sample_size is None and not hasattr(reference, "__len__"):
            kind = type(reference).__name__
            self._problems.append(f"The reference is a {kind}, which has no rows to count. Set sample_size.")
            return FAILED
        size = self._recipe.sample_size or len(reference)
        sample = self._call_twice(
            f"{place}.sample", lambda rng: model.sample(size, rng), {}, stream=self._recipe.sample_stream
        )
        has_shape = np.ndim(getattr(sample, "shape", 0)) > 0
        if sample is None or (has_shape and sample.shape[:1] != (size,)):
            returned = "None" if sample is None else f"shape {sample.shape}"
            self._problems.append(f"{place}.sample returns {returned} for size {size}. Return that many rows.")
        return sample

    def _check_measure(self, measure: Measure, inputs: dict[str, Any]) -> None:
        place = f"measures.{measure.name}"
        call = self._calls[measure.name] = Call(measure.stage.spec, "measure", self._inputs)
        is_batched = "count" in targets.provided_to(call.target, "measure")
        result = self._call_twice(
            place,
            _as_plain_measure(measure.name, call) if is_batched else call,
            {name: value for name, value in inputs.items() if name in call.wants},
            stream=measure.stage.stream if "rng" in call.wants else None,
        )
        if result is FAILED:
            return
        numbers, faults = checked_numbers(result)
        faults += [
            f"{field}: returned NaN, which counts as a failure" for field, value in numbers.items() if np.isnan(value)
        ]
        for fault in faults:
            advice = fault.replace(": returned", " returns").replace(", not a number", ". Return a number")
            self._problems.append(f"{place}{advice}{'' if advice.endswith('?') else '.'}")

    def _check_block(self) -> None:
        """Run batched plugins as a sweep would. Some faults show only in a block of different samples."""
        work = Work(0, (self._recipe,), 0, _REPLICATIONS_OF_A_BLOCK)
        if not work.block:
            return
        with recorded_warnings() as caught:
            try:
                [replicator] = BatchLoop(Context(self._inputs, caught, GlobalSeeding()), work.steps).run(work)
            except InputError as error:
                self._problems.append(str(error))
                return
        for chunk in replicator.chunks():
            if MIXES_REPLICATIONS in chunk.warnings.get(0, ""):
                self._problems.append(f"measures.{chunk.measure} {MIXES_REPLICATIONS}")

    def _call_twice(
        self,
        place: str,
        function: Callable[..., Any],
        inputs: dict[str, Any],
        *,
        stream: str | None,
        must_repeat: bool = True,
    ) -> Any:
        """Return the first result, or FAILED. The function gets an `rng` if there is a stream."""
        results = []
        for _ in range(2):
            copies = {name: _copy_if_possible(value) for name, value in inputs.items()}
            before = {name: _digest(value) for name, value in copies.items() if name != "model"}
            provided = {"rng": generator(stream, 0)} if stream else {}
            global_random.seed(stream or "0" * 32, 0, 0)
            try:
                results.append(function(**copies, **provided))
            except Exception as error:
                self._problems.append(_described(place, error))
                return FAILED
            for name, digest in before.items():
                if _digest(copies[name]) != digest:
                    self._problems.append(f"{place} changes its input {name}. Work on a copy.")
        if must_repeat and _digest(results[0]) != _digest(results[1]):
            mend = "Draw all randomness from its argument rng"
            if isinstance(function, Call) and isinstance(function.target, foreign.ForeignFunction):
                mend = f"Draw all randomness from {function.target.language.name}'s own generator, and keep no state"
            self._problems.append(f"{place} gives another result for the same stream. {mend}.")
        return results[0]


def _is_usable(result: Any) -> bool:
    return result is not FAILED and result is not None


def _described(place: str, error: Exception) -> str:
    if isinstance(error, InputError) and "is batched" in str(error):  # raised by us, so its line would not help
        return f"{place}: {error}"
    line = traceback.extract_tb(error.__traceback__)[-1]
    if line.filename.startswith(os.path.dirname(foreign.__file__)):  # of another language, or of a value on its way
        return f"{place} raises {type(error).__name__}: {str(error).rstrip('.')}."
    return f"{place} raises {type(error).__name__}: {error} ({line.filename}, line {line.lineno})."


def _as_plain_source(source: Call) -> Callable[..., Any]:
    """A function that draws a small block from a batched source, and returns its first replication."""

    def draw(**rng: Any) -> Any:
        stack = source(count=_SMALL_BLOCK, **rng)
        stacks.check_length("it", stack, _SMALL_BLOCK)
        return stacks.part_of(stack, _SMALL_BLOCK, 0)

    return draw


def _as_plain_measure(name: str, measure: Call) -> Callable[..., Any]:
    """A function that gives a batched measure a small block of copies of one sample, and returns its first row."""

    def call(**given: Any) -> Any:
        provided = {key: each if key == "rng" else stacks.stacked([each] * _SMALL_BLOCK) for key, each in given.items()}
        if "count" in measure.wants:
            provided["count"] = _SMALL_BLOCK
        columns = stacks.columns_of(name, measure(**provided), _SMALL_BLOCK)
        if "" in columns:
            return columns[""][0]
        return {field.removeprefix("."): column[0] for field, column in columns.items()}

    return call


def _copy_if_possible(value: Any) -> Any:
    try:
        return private_copy(value)
    except Exception:
        return value


def _digest(value: Any) -> str | None:
    try:
        return Contents().digest(foreign.comparable(value))
    except Exception:  # what cannot be read cannot be compared
        return None
