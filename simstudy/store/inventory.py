"""What the store holds, seen from one plan: rows that it can use, stale rows, and rows of other settings."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import pyarrow as pa

from simstudy.plan.fingerprints import dependencies
from simstudy.plan.fingerprints.dependencies import Dependencies
from simstudy.plan.planner import Plan, Unit
from simstudy.plan.recipe import content_of, identity_of, samples_of
from simstudy.store import format_1, former_keys, shard_layout
from simstudy.store.format_1 import Format1
from simstudy.store.owners import Owners
from simstudy.store.rows import Basis, Chunk, MeasureRows, UnitRows
from simstudy.store.shards import Store

REFUTED = "a spot check got other numbers than the stored ones"


@dataclass
class UnusedRows:
    """Stored rows of one key and basis that the plan does not take."""

    key: str
    basis: Basis
    measure: str  # empty for rows of format 1, which hold all of a unit's measures
    reasons: tuple[str, ...]  # what has changed since; empty if they were computed for other arguments
    successor: str | None  # the plan's key for the same arguments, if it has one
    count: int = 0

    @property
    def is_format_1(self) -> bool:
        return not self.measure


def count_rows(groups: Iterable[UnusedRows]) -> int:
    """Count them as rows of the results, in which the measures of one sample stand side by side."""
    by_samples: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for group in groups:
        by_samples[samples_of(group.key)][identity_of(group.key)] += group.count
    return sum(max(by_measure.values()) for by_measure in by_samples.values())


class Inventory:
    """Reads the whole store when it is made. Only with `may_write` does that change anything on disk.

    Attributes:
        rows: what the plan can use, by key.
        runs: the runs that computed those rows. A row's `origin` is a position in this list, counted from 1.
        packages: by the id of a run, the versions that its workers saw.
        unused: all other rows, by their key and the id of their basis.
        reused: the reasons for which rows that `reuse=true` has kept are stale.
        unmigrated: the units that have usable rows of format 1.
    """

    def __init__(self, plan: Plan, store: Store, may_write: bool = False) -> None:
        self.plan, self.store, self.owners = plan, store, Owners(store, plan.study)
        self.format_1 = Format1(plan, store, self.owners)
        self._may_write = may_write
        if may_write:
            self.format_1.keep_provenance()
        self._newly_refuted: set[str] = set()
        self._present = Dependencies(plan.bundle)
        self._stored_content = cache(self._read_content)
        self._present_keys = former_keys.present_keys(plan, store)
        # The plan's keys by their identity. Two lambdas have one identity, so the measure's name is tried first.
        self._by_identity_and_name: dict[tuple[str, str], str] = {}
        self._by_identity: dict[str, str] = {}
        for unit in plan.units:
            for measure in unit.recipe.measures:
                identity = identity_of(measure.key)
                self._by_identity_and_name.setdefault((identity, measure.name), measure.key)
                self._by_identity.setdefault(identity, measure.key)
        self.read_store()

    def read_store(self) -> None:
        """Forget all that is held, and sort every stored row anew."""
        study = self.plan.study
        sizes: dict[str, tuple[int, int]] = {}  # cells that share a key may ask for different numbers of it
        for unit in self.plan.units:
            size = study.replications_by_cell[unit.cell_number], study.most_replications(unit.cell_number)
            for measure in unit.recipe.measures:
                sizes[measure.key] = max(sizes.get(measure.key, size), size)
        self.rows = {key: MeasureRows(*size, study.draws) for key, size in sizes.items()}
        self.runs: list[dict[str, Any]] = []
        self.packages: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self.unused: dict[tuple[str, str], UnusedRows] = {}
        self.reused: dict[str, None] = {}
        self.unmigrated: dict[int, Unit] = {}
        self._origins: dict[str, int] = {}  # by the id of a run
        self._known_bases: set[Basis] = set()
        self._refuted = self.store.refuted() | self._newly_refuted
        self._changes_since = cache(self._observed_changes)
        self._reusable: list[tuple[UnusedRows, Chunk]] = []
        bases: dict[str, Basis] = {}
        with self.plan.bundle.active():  # so that the user's modules can be found
            for _, table in self.store.shards(set_aside_damaged=self._may_write):
                if shard_layout.is_format_1(table):
                    self._sort_format_1(table)
                else:
                    for chunk in shard_layout.chunks_of(table, bases):
                        self._sort(chunk)
        self._fill_gaps_with_stale_rows()
        if study.retry_failed:
            for rows in self.rows.values():
                rows.forget_failures()

    def put(self, chunk: Chunk) -> None:
        """Hold a chunk whose key is one of the plan's."""
        self.rows[chunk.key].put(chunk, self._register(chunk.basis))

    def forget_failures(self, measures: Collection[str]) -> None:
        """Treat the failed rows of the measures with these names as missing."""
        for unit in self.plan.units:
            for measure in unit.recipe.measures:
                if measure.name in measures:
                    self.rows[measure.key].forget_failures()

    def refute_all_runs(self) -> None:
        """Treat all rows of the runs that the plan has used as stale. The store learns of it by `store_refutations`."""
        self._newly_refuted |= {run["id"] for run in self.runs}
        self.read_store()

    def store_refutations(self) -> None:
        """Call this with the first new rows. A run that is stopped before then leaves the store as it was."""
        self.store.refute(self._newly_refuted)
        self._newly_refuted = set()

    @property
    def stale(self) -> list[UnusedRows]:
        """Rows that this study computed for the same arguments, before something changed."""
        return [group for group in self.unused.values() if self._is_stale(group)]

    @property
    def other(self) -> list[UnusedRows]:
        """Rows of other arguments, sizes, seeds or studies."""
        return [group for group in self.unused.values() if not self._is_stale(group)]

    def _is_stale(self, group: UnusedRows) -> bool:
        return bool(group.reasons) and self.owners.may_be_mine(group.basis.run)

    def distinct_rows(self) -> Iterator[UnitRows]:
        """All that is held of each unit. Cells that differ in nothing that a plugin reads count once."""
        distinct = {tuple(measure.key for measure in unit.recipe.measures): unit for unit in self.plan.units}
        for keys, unit in distinct.items():
            yield UnitRows(unit.recipe, self.rows, min(len(self.rows[key].origin) for key in keys) // unit.recipe.draws)

    def _register(self, basis: Basis) -> int:
        """Note a basis's run and packages, and return the number that its rows get as their origin."""
        run_id = basis.run["id"]
        if basis not in self._known_bases:
            self._known_bases.add(basis)
            for entry, version in basis.observed.items():
                if entry.startswith("package "):
                    self.packages[run_id][entry.removeprefix("package ")] = version
        if run_id not in self._origins:
            self.runs.append(basis.run)
            self._origins[run_id] = len(self.runs)
        return self._origins[run_id]

    def _sort(self, chunk: Chunk) -> None:
        """Hold a stored chunk if the plan can use it, and otherwise count it among the unused rows."""
        key = self._present_keys.get(chunk.key, chunk.key)
        if key in self.rows and not self._changes_since(chunk.basis):
            chunk.key = key
            self.put(chunk)
            return
        place = chunk.key, chunk.basis.id
        if place not in self.unused:
            successor = self._successor_of(chunk)
            reasons: tuple[str, ...] = ()
            if successor:
                reasons = self._declared_changes(key, successor) or self._changes_since(chunk.basis)
            self.unused[place] = UnusedRows(chunk.key, chunk.basis, chunk.measure, reasons, successor)
        self.unused[place].count += chunk.size
        self._keep_if_reusable(self.unused[place], chunk)

    def _successor_of(self, chunk: Chunk) -> str | None:
        key = self._present_keys.get(chunk.key, chunk.key)
        if key in self.rows:
            return key
        identity = identity_of(chunk.key)
        return self._by_identity_and_name.get((identity, chunk.measure)) or self._by_identity.get(identity)

    def _keep_if_reusable(self, group: UnusedRows, chunk: Chunk) -> None:
        if not self.plan.study.reuse or not group.successor:
            return
        under_its_name = self._by_identity_and_name.get((identity_of(chunk.key), chunk.measure))
        if group.successor in (chunk.key, under_its_name) and self.owners.may_be_mine(chunk.basis.run):
            self._reusable.append((group, chunk))

    def _fill_gaps_with_stale_rows(self) -> None:
        """For `reuse=true`. Current rows are in place by now, and of the stale ones the newest come first."""
        for group, chunk in reversed(self._reusable):
            assert group.successor
            taken = self.rows[group.successor].put(chunk, self._register(chunk.basis), replace_failures=False)
            if taken:
                self.reused.update(dict.fromkeys(group.reasons))
        self._reusable = []

    def _sort_format_1(self, table: pa.Table) -> None:
        for key, rows in format_1.by_key(table):
            match = self.format_1.match(key)
            if not match:
                self._count_format_1(key, len(rows), Basis(self.format_1.run_of(key), {}), (), successor=None)
                continue
            reasons = tuple(f"{name} changed" for name in match.changed) or self._changes_since(match.basis)
            if not reasons:
                for chunk in format_1.split(rows, match):
                    self.put(chunk)
                self.unmigrated[id(match.unit)] = match.unit
                continue
            self._count_format_1(key, len(rows), match.basis, reasons, successor=match.unit.recipe.measures[0].key)
            if self.plan.study.reuse:
                for chunk in format_1.split(rows, match):
                    self._keep_if_reusable(UnusedRows(key, chunk.basis, chunk.measure, reasons, chunk.key), chunk)

    def _count_format_1(
        self, key: str, count: int, basis: Basis, reasons: tuple[str, ...], successor: str | None
    ) -> None:
        self.unused.setdefault((key, ""), UnusedRows(key, basis, "", reasons, successor)).count += count

    def _read_content(self, content_id: str) -> dict[str, str]:
        """For a key from version 0.2.0, with the code that it leaves out as that was first found."""
        noted = former_keys.contents_noted_for(content_id, self.store)
        return self.store.content(content_id if content_id in noted or not noted else noted[0])

    def _declared_changes(self, key: str, successor: str) -> tuple[str, ...]:
        """Which of the code and files behind a stored key differ from those behind the plan's."""
        if key == successor:
            return ()
        then, now = self._stored_content(content_of(key)), self.plan.contents[content_of(successor)]
        if not then:
            return ("the code changed",)
        changed = [entry for entry in now if then.get(entry) != now[entry]]
        if not changed:
            return tuple(f"{_name_in(entry)} is no longer used" for entry in then if entry not in now)
        # The code that was edited says more than what it now names, or than the object that holds it.
        edited = [entry for entry in changed if entry in then]
        most_telling = [entry for entry in edited if not entry.startswith("object")] or edited or changed
        return tuple(self.plan.changes.get(entry, f"{_name_in(entry)} changed") for entry in most_telling)

    def _observed_changes(self, basis: Basis) -> tuple[str, ...]:
        """Which of the files and packages that the workers saw have changed since."""
        changes = []
        for entry, then in basis.observed.items():
            now = self._present.since(basis.observed, entry)
            if now != then:
                versions = f" ({then or 'none'} to {now or 'none'})" if entry.startswith("package") else ""
                changes.append(f"{dependencies.shown(entry)} changed{versions}")
        if not changes and basis.run["id"] in self._refuted:
            changes.append(REFUTED)
        return tuple(changes)


def _name_in(entry: str) -> str:
    """An entry is a kind and a name, as in "file data.csv"."""
    return entry.partition(" ")[2]
