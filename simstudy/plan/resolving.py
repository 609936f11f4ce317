"""From a plugin as the study writes it to that plugin in one cell: its levels filled in and its arguments checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from simstudy.batching import DEFAULT_BLOCK, declared_block
from simstudy.errors import InputError
from simstudy.plan.fingerprints.bundle import Bundle
from simstudy.plan.fingerprints.declaring import Declared, Declarer
from simstudy.plan.plugins import flags, foreign, targets
from simstudy.plan.plugins.live import Live
from simstudy.plan.plugins.signatures import check_call, takes_any_number
from simstudy.plan.recipe import Stage
from simstudy.plan.seeding import seeds
from simstudy.study.grid import Cell, cell_text
from simstudy.study.interpolate import Interpolator, factor_named_by
from simstudy.study.schema import TRUTH, Study
from simstudy.support.checks import whole_number

_PLAIN_NUMBERS = {int, float}


@dataclass(frozen=True)
class Resolved:
    """A checked plugin. It lacks only its stream, which depends on the stages before it."""

    spec: dict[str, Any]  # its `_target_` and arguments
    for_seeds: str  # those as they enter its stream
    declared: Declared  # and as they enter a key, with its code and files
    block: int | None  # None if it is plain, and 0 if it is batched without a length of its own
    takes_rng: bool

    def stage(self, stream: str, source_block: int = 0) -> Stage:
        if self.block is not None:  # a measure's block is no longer than its source's
            block = min((length for length in (self.block, source_block) if length), default=DEFAULT_BLOCK)
        elif targets.runs_once_a_cell(self.spec):  # its one result serves a block as well as a row
            block = source_block
        else:
            block = 0
        declared = self.declared
        return Stage(self.spec, stream, declared.scope, declared.files, block=block, takes_rng=self.takes_rng)


@dataclass(frozen=True)
class _Pattern:
    """A plugin that differs between cells only in arguments that are numbers, so that one check serves them all."""

    resolved: Resolved
    factors: dict[str, str]  # by the argument that takes its level

    def in_cell(self, cell: Cell) -> Resolved | None:
        """None if one of those levels is no number."""
        numbers = {argument: cell[factor] for argument, factor in self.factors.items()}
        if not _PLAIN_NUMBERS.issuperset(map(type, numbers.values())):
            return None
        first = self.resolved
        spec = first.spec | numbers
        return Resolved(spec, _text_for_seeds(spec), first.declared.with_numbers(numbers), first.block, first.takes_rng)


class Resolver:
    """Resolves the plugins of one study. The bundle must be active.

    Attributes:
        read_factors: the factors that the plugins have read so far.
        code_in_seeds: the functions, given as arguments, whose bytecode is part of a random stream.
        is_prepared_used: whether any has a parameter `prepared`.
    """

    def __init__(self, study: Study, bundle: Bundle) -> None:
        self.declarer = Declarer(study, bundle)
        self.read_factors: set[str] = set()
        self.code_in_seeds: dict[str, None] = {}
        self.is_prepared_used = False
        self._study, self._bundle = study, bundle
        self._levels_that_are_text = flags.words_among_text(study.factors)
        # A plugin is checked once for each combination of the levels that it reads, and not once for each cell.
        self._factors_read_by: dict[str, list[str]] = {}
        self._resolved: dict[tuple[Any, ...], Resolved] = {}
        self._patterns: dict[str, _Pattern] = {}

    def source(self, cell: Cell) -> Resolved:
        return self._plugin(self._study.source, cell, kind="source", place="source")

    def simulator(self, name: str, cell: Cell) -> Resolved:
        return self._plugin(self._study.simulators[name], cell, kind="simulator", place=f"simulators.{name}")

    def measure(self, name: str, cell: Cell) -> Resolved:
        """Also a method, or the function for the truth."""
        place = TRUTH
        if name in self._study.measures:
            place = f"measures.{name}"
        elif name in self._study.methods:
            place = f"methods.{name}"
        return self._plugin(self._study.measured[name], cell, kind="measure", place=place)

    def sample_size(self, cell: Cell) -> int | None:
        if self._study.sample_size is None:
            return None
        interpolator = Interpolator(self._study.config, cell)
        size = interpolator.resolve(self._study.sample_size)
        self.read_factors |= interpolator.read_factors
        return None if size is None else whole_number("sample_size", size)

    def _plugin(self, written: dict[str, Any], cell: Cell, *, kind: str, place: str) -> Resolved:
        """`place` is its key in the study, with which messages start."""
        if place in self._factors_read_by:
            key = self._cache_key(place, cell)
            known = self._resolved.get(key)
            if not known and place in self._patterns:
                known = self._patterns[place].in_cell(cell)
            if known:
                self._resolved[key] = known
                return known
        interpolator = Interpolator(self._study.config, cell)
        try:
            spec = self._spec_in_cell(written, interpolator, kind)
            parameters = targets.named_parameters(self._target(spec, kind))
            name = foreign.name_of_prepared(self._target(spec, kind))
            if self._study.prepare and name not in written and name in parameters:
                spec = {**spec, name: self._prepare(interpolator)}
            if place == TRUTH and parameters.keys().isdisjoint({"sample", "reference", "model"}):
                spec = self._once_a_cell(spec)
            resolved = self._check(kind, spec)
        except ValueError as error:
            levels = f" ({cell_text(cell)})" if cell and "${cell" in str(written) else ""
            raise InputError(f"{place}{levels}: {error}") from None
        self.read_factors |= interpolator.read_factors
        self._factors_read_by[place] = sorted(interpolator.read_factors)
        self._resolved[self._cache_key(place, cell)] = resolved
        if kind != "simulator":  # each of those is built, which checks its arguments
            self._note_pattern(place, written, cell, resolved)
        return resolved

    def _note_pattern(self, place: str, written: dict[str, Any], cell: Cell, resolved: Resolved) -> None:
        factors = {name: factor for name, value in written.items() if (factor := factor_named_by(value))}
        others = Interpolator(self._study.config, cell)
        others.resolve({name: value for name, value in written.items() if name not in factors})
        if (
            not others.read_factors
            and resolved.spec.keys() == written.keys()  # nothing was added, such as the result of `prepare`
            and _PLAIN_NUMBERS.issuperset(type(cell[factor]) for factor in factors.values())
            and takes_any_number(self.declarer.locate(resolved.spec["_target_"]), factors)
        ):
            self._patterns[place] = _Pattern(resolved, factors)

    def _cache_key(self, place: str, cell: Cell) -> tuple[Any, ...]:
        """Levels go by their identity. Cells share those objects, and a list could not be hashed."""
        return place, *[(name, id(cell[name])) for name in self._factors_read_by[place]]

    def _target(self, spec: dict[str, Any], kind: str) -> Any:
        return foreign.serving_as(kind, self.declarer.locate(spec["_target_"]))

    def _spec_in_cell(self, written: dict[str, Any], interpolator: Interpolator, kind: str) -> dict[str, Any]:
        spec = self.declarer.captured(interpolator.resolve(written))
        implied = foreign.implied_arguments(self._target(spec, kind), self._study.factors, bool(self._study.params))
        lacking = {name: each for name, each in implied.items() if name not in spec}
        return self.declarer.captured(interpolator.resolve(lacking)) | spec if lacking else spec

    def _prepare(self, interpolator: Interpolator) -> dict[str, Any]:
        """The call of `prepare` in this cell, which becomes a plugin's argument `prepared`."""
        assert self._study.prepare
        try:
            spec = self._spec_in_cell(self._study.prepare, interpolator, "once")
            target = self._target(spec, "once")
            check_call(target, targets.arguments_to_check(spec, self._bundle.inputs), provided=["rng"])
        except InputError as error:
            raise InputError(f"prepare: {error}") from None
        self.is_prepared_used = True
        return self._once_a_cell(spec)

    def _once_a_cell(self, spec: dict[str, Any]) -> dict[str, Any]:
        """Mark a call with its stream, which is the same in every replication, and with the identity of its result."""
        stream = seeds.stream(self._study.seed, "once", _text_for_seeds(spec))
        return {**self._with_guarded_flags(spec), targets.ONCE: [stream, self.declarer.declare("once", spec).identity]}

    def _with_guarded_flags(self, spec: dict[str, Any]) -> dict[str, Any]:
        target = self.declarer.locate(spec["_target_"])
        return spec | flags.guarded(target, targets.arguments_of(spec), self._levels_that_are_text)

    def _check(self, kind: str, spec: dict[str, Any]) -> Resolved:
        declared = self.declarer.declare(kind, spec)
        target = self._target(spec, kind)
        parameters = targets.named_parameters(target)
        spec = self._with_guarded_flags(spec)
        block = declared_block(target)
        if block is not None:
            _check_batched(kind, spec, parameters)
            entry = {f"block the {kind}'s block": str(block)}
            declared = replace(declared, content=declared.content | entry, named_content=declared.named_content | entry)
        try:
            _check_arguments(kind, target, targets.arguments_to_check(spec, self._bundle.inputs))
        except ValueError:
            raise
        except Exception as error:  # in the user's own constructor or precheck
            raise InputError(f"Setting it up raised {type(error).__name__}: {error}") from None
        takes_rng = "rng" in parameters and "rng" not in spec
        if takes_rng or kind != "measure":
            self.code_in_seeds |= dict.fromkeys(_code_among(list(targets.arguments_of(spec).values())))
        return Resolved(spec, _text_for_seeds(spec), declared, block=block, takes_rng=takes_rng)


def _code_among(arguments: Any) -> Iterator[str]:
    if isinstance(arguments, Live) and arguments.holds_code:
        yield arguments.name
    elif isinstance(arguments, dict | list):
        within = dict(enumerate(arguments)) if isinstance(arguments, list) else arguments
        for name, each in within.items():
            if not (name == "_target_" and targets.runs_once_a_cell(arguments)):  # that one seeds by its name
                yield from _code_among(each)


def _check_arguments(kind: str, target: Any, arguments: dict[str, Any]) -> None:
    if kind == "simulator" and targets.is_ready_simulator(target) and not arguments:
        return
    check_call(target, arguments, targets.provided_to(target, kind))
    # A simulator is built once here, unless that needs the costly result of `prepare`.
    if kind == "simulator" and "prepared" not in arguments and not hasattr(target(**arguments), "fit"):
        raise InputError("A simulator needs a method fit(reference) that returns a model.")


def _check_batched(kind: str, spec: dict[str, Any], parameters: Mapping[str, Any]) -> None:
    if kind == "simulator" or targets.runs_once_a_cell(spec):
        raise InputError("Only sources, and measures of a sample, can be batched. Remove the decorator.")
    if "count" in spec:
        raise InputError("count is a batched plugin's number of replications, which simstudy supplies. Rename yours.")
    if kind == "source" and "count" not in parameters:
        raise InputError("A batched source needs a parameter count, the number of replications to draw. Add it.")


def _text_for_seeds(spec: dict[str, Any]) -> str:
    """A plugin as it enters its stream. Only its last name counts, so moving it to another module changes no number."""
    seeding = targets.arguments_of(seeds.arguments_that_seed(spec))
    seeding["_target_"] = targets.short_name(spec["_target_"])
    if "_partial_" in spec:
        seeding["_partial_"] = spec["_partial_"]
    for name, value in spec.items():
        if targets.runs_once_a_cell(value):
            seeding[name], _ = value[targets.ONCE]  # its stream stands for it
    return seeds.arguments_text(seeding)
