"""Resolving a study into units. A unit is one cell and simulator, with its random streams and store keys."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from simstudy.errors import InputError
from simstudy.plan.fingerprints.bundle import Bundle
from simstudy.plan.recipe import Measure, Recipe
from simstudy.plan.resolving import Resolved, Resolver
from simstudy.plan.seeding import global_random, seeds
from simstudy.study.grid import Cell
from simstudy.study.schema import Study
from simstudy.support import limits
from simstudy.support.lazy_imports import without_garbage_collection


@dataclass(frozen=True)
class Unit:
    """One cell and simulator."""

    cell_number: int
    cell: Cell
    simulator: str
    recipe: Recipe


@dataclass(frozen=True)
class Plan:
    """All that is known of a sweep before anything is computed."""

    study: Study
    units: list[Unit]
    bundle: Bundle  # the user's code and data
    contents: dict[str, dict[str, str]]  # for the last part of each key, the digests of the code and files behind it
    named_contents: dict[str, str]  # for each of those, the last part that the key had in version 0.2.0
    changes: dict[str, str]  # what to say when one of those digests has changed
    files: dict[str, str]  # the digest of each input, by its name as it is written
    read_factors: set[str]  # the factors that some plugin reads
    code_in_seeds: list[str]  # the functions, given as arguments, whose bytecode is part of a random stream
    read_on_import: set[str] = field(default_factory=set)  # the user's files that importing the plugins read

    @property
    def unused_factors(self) -> list[str]:
        """Those that vary and change nothing. One that advances together with another may just be its label."""
        linked = {name for group in self.study.together for name in group}
        return [
            name
            for name, levels in self.study.factors.items()
            if len(levels) > 1 and name not in self.read_factors | linked and name not in str(self.study.replications)
        ]

    @cached_property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(measure.key for unit in self.units for measure in unit.recipe.measures))

    @cached_property
    def content_id(self) -> str:
        """Changes with any key, and so with any edit that makes a row stale."""
        return sweep_id(self.keys)

    def by_cell(self) -> list[list[Unit]]:
        groups: list[list[Unit]] = [[] for _ in self.study.cells]
        for unit in self.units:
            groups[unit.cell_number].append(unit)
        return groups


def sweep_id(keys: Iterable[str]) -> str:
    return seeds.digest(sorted(keys))[:6]


def make_plan(study: Study) -> Plan:
    """Resolve and check every cell. Nothing is computed, and nothing is written."""
    replications = sum(map(study.most_replications, range(len(study.cells))))
    rows = replications * max(len(study.simulators), 1) * study.draws
    if rows > limits.RESULT_ROWS:
        raise InputError(
            f"The sweep has {rows:,} rows of results and the limit is {limits.RESULT_ROWS:,}. "
            "Use fewer cells, replications or draws."
        )
    bundle = Bundle.of(study)
    with bundle.active(), global_random.preserved(), without_garbage_collection():
        resolver = Resolver(study, bundle)
        planner = _Planner(study, resolver)
        units = [unit for number, cell in enumerate(study.cells) for unit in planner.units(number, cell)]
    if study.prepare and not resolver.is_prepared_used:
        raise InputError("No plugin has a parameter called prepared, so nothing would use prepare. Add one.")
    return Plan(
        study=study,
        units=units,
        bundle=bundle,
        contents=planner.contents,
        named_contents=planner.named_contents,
        changes=resolver.declarer.changes,
        files=resolver.declarer.files,
        read_factors=resolver.read_factors,
        code_in_seeds=list(resolver.code_in_seeds),
    )


class _Planner:
    """Chains the resolved plugins of each cell into streams and keys."""

    def __init__(self, study: Study, resolver: Resolver) -> None:
        self._study, self._resolver = study, resolver
        self.contents: dict[str, dict[str, str]] = {}
        self.named_contents: dict[str, str] = {}
        self._content_ids: dict[tuple[tuple[str, str], ...], str] = {}

    def units(self, number: int, cell: Cell) -> Iterator[Unit]:
        study, resolver = self._study, self._resolver
        source = resolver.source(cell)
        names_by_simulator = {name: study.measured_in(cell, name) for name in study.simulators_in(cell)}
        wanted = {name for names in names_by_simulator.values() for name in names}
        measures = {name: resolver.measure(name, cell) for name in study.measured if name in wanted}
        sample_size = resolver.sample_size(cell)
        for simulator, names in names_by_simulator.items():
            recipe = self._recipe(
                source=source,
                simulator=resolver.simulator(simulator, cell) if simulator in study.simulators else None,
                sample_size=sample_size,
                measures={name: measures[name] for name in names},
            )
            yield Unit(number, cell, simulator, recipe)

    def _recipe(
        self, source: Resolved, simulator: Resolved | None, sample_size: int | None, measures: dict[str, Resolved]
    ) -> Recipe:
        """Each stream comes from the one before it, so cells whose sources are alike share their references."""
        source_stage = source.stage(seeds.stream(self._study.seed, "source", source.for_seeds))
        fit_stream = seeds.stream(source_stage.stream, "fit", simulator.for_seeds if simulator else "null")
        sample_stream = seeds.stream(fit_stream, "sample", seeds.arguments_text(sample_size))
        sampling = [source, simulator] if simulator else [source]
        samples_id = seeds.digest([sample_stream, [each.declared.identity for each in sampling]])[:20]
        stored = []
        for name, measure in measures.items():
            key = f"{samples_id}-{measure.declared.identity[:16]}-{self._register_content([*sampling, measure])}"
            stream = seeds.stream(sample_stream, "measure", measure.for_seeds)
            stored.append(Measure(name, key, measure.stage(stream, source_block=source_stage.block)))
        return Recipe(
            source=source_stage,
            simulator=simulator.stage(fit_stream) if simulator else None,
            sample_size=sample_size,
            sample_stream=sample_stream,
            measures=tuple(stored),
            draws=self._study.draws,
        )

    def _register_content(self, plugins: list[Resolved]) -> str:
        """Note the digests of these plugins' code and files in `contents`, and return the id that stands for them."""
        entries = tuple(entry for plugin in plugins for entry in plugin.declared.content.items())
        if entries not in self._content_ids:
            content = self._resolver.declarer.listed | dict(entries)
            content_id = self._content_ids[entries] = seeds.digest(content)[:16]
            self.contents[content_id] = content
            named = dict(entry for plugin in plugins for entry in plugin.declared.named_content.items())
            self.named_contents[content_id] = seeds.digest(self._resolver.declarer.listed | named)[:16]
        return self._content_ids[entries]
