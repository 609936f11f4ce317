"""Reading rows of format 1, and moving them to the present format once a spot check has passed.

That format held all of a unit's measures under one key, `<identity>-<content>`. The identity stood for the arguments,
and `store/contents/<content>.json` lists the digests of the modules, files and objects.
"""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.plan.design import design_id, without_folders
from simstudy.plan.fingerprints.dependencies import module_digest
from simstudy.plan.fingerprints.modules import find_module, is_ours, package_version
from simstudy.plan.planner import Plan, Unit
from simstudy.plan.plugins.live import Live
from simstudy.plan.recipe import Recipe
from simstudy.plan.seeding import seeds
from simstudy.store import shard_layout
from simstudy.store.corrections import corrected
from simstudy.store.owners import Owners
from simstudy.store.rows import TIMINGS, Basis, Chunk
from simstudy.store.shards import Store
from simstudy.support.checks import Array
from simstudy.support.files import read_json, write_json

_STAGES_BEFORE_MEASURES = ("source", "fit", "sample")  # as they start a line of an error


@dataclass(frozen=True)
class Match:
    """The unit that an old key stood for. Its rows hold if nothing has `changed`."""

    unit: Unit
    changed: tuple[str, ...]
    basis: Basis


class Format1:
    """Relates the old keys in a store to the units of a plan."""

    def __init__(self, plan: Plan, store: Store, owners: Owners) -> None:
        self._plan, self._store, self._owners = plan, store, owners
        self._provenance_file = store.folder / "format_1.json"
        self._contents = {path.stem: read_json(path) for path in store.folder.glob("contents/*.json")}
        self._bases: dict[str, Basis] = {}  # by content
        self._present_digest = cache(self._read_digest)
        self.match = cache(self._match)

    @cached_property
    def _sweeps(self) -> list[dict[str, Any]]:
        """The provenance of the sweeps of format 1, oldest first."""
        in_folders = map(read_json, self._store.folder.parent.glob("*/provenance.json"))
        kept = read_json(self._provenance_file).get("sweeps")
        sweeps = kept or [sweep for sweep in in_folders if sweep.get("format") == 1]
        return sorted(sweeps, key=lambda sweep: sweep["finished"])

    def keep_provenance(self) -> None:
        """Copy it into the store. Only the sweeps' folders hold it, and a rerun writes those anew."""
        if self._contents and not self._provenance_file.exists():
            write_json(self._provenance_file, {"sweeps": self._sweeps})

    @cached_property
    def _units(self) -> dict[str, list[Unit]]:
        """The plan's units by the identity that format 1 gave them. Units with the same present keys count once."""
        units: defaultdict[str, dict[tuple[str, ...], Unit]] = defaultdict(dict)
        for unit in self._plan.units:
            recipe = unit.recipe
            names = [measure.name for measure in recipe.measures]
            stages = [seeds.digest(without_folders(seeds.arguments_that_seed(spec))) for spec in _specs(recipe)]
            identity = seeds.digest([self._plan.study.seed, recipe.sample_size, names, stages])[:24]
            units[identity][tuple(measure.key for measure in recipe.measures)] = unit
        return {identity: list(distinct.values()) for identity, distinct in units.items()}

    def _candidates(self, key: str) -> list[tuple[Unit, tuple[str, ...]]]:
        """The units that have a key's identity, each with the entries of the content that have changed for it."""
        identity, _, content_id = key.partition("-")
        then = self._contents.get(content_id)
        if not then:
            return []
        found = []
        for unit in self._units.get(identity, []):
            now = self._data_digests(unit.recipe)
            for entry, digest in then.items():
                if entry.startswith(("module", "package")):
                    now[entry] = self._present_digest(entry) or digest
            changed = sorted(entry for entry in now.keys() | then.keys() if now.get(entry) != then.get(entry))
            found.append((unit, tuple(changed)))
        return found

    def _match(self, key: str) -> Match | None:
        """None if no unit has this key. None too if two cells shared it by mistake, since its rows may be of either."""
        candidates = self._candidates(key)
        fitting = [(unit, changed) for unit, changed in candidates if not changed] or candidates
        if len(fitting) != 1:
            return None
        [(unit, changed)] = fitting
        content_id = key.partition("-")[2]
        if content_id not in self._bases:
            self._bases[content_id] = Basis(self.run_of(key), {})
        return Match(unit, changed, self._bases[content_id])

    def run_of(self, key: str) -> dict[str, Any]:
        """Format 1 did not record which run computed a row. This describes one from the sweep that fits best."""
        content_id = key.partition("-")[2]
        sweep = self._sweep_with(self._contents.get(content_id, {}))
        study = "file "  # unknown
        if sweep.get("command"):
            folder = Path(sweep["study_folder"]) if sweep.get("study_folder") else None
            study = self._owners.name_of_study(folder, tuple(sweep["command"]))
        return {
            "id": f"1-{content_id}",
            "format": 1,
            "study": study,
            "started": sweep.get("finished", ""),
            "versions": sweep.get("versions", {}),
            "commit": sweep.get("commit"),
            "hardware": sweep.get("hardware"),
        }

    def _sweep_with(self, content: dict[str, str]) -> dict[str, Any]:
        """The oldest sweep that had these modules; if possible one of this design, and with the same files too."""
        design = design_id(self._plan.study)
        modules = {entry: digest for entry, digest in content.items() if entry.startswith("module")}
        sweeps = [sweep for sweep in self._sweeps if modules.items() <= sweep["fingerprints"].items()]

        def misfit(sweep: dict[str, Any]) -> tuple[bool, bool]:
            return sweep["design"] != design, not content.items() <= sweep["fingerprints"].items()

        return min(sweeps, key=misfit, default={})

    def _read_digest(self, entry: str) -> str | None:
        """Of a module or package as it is now. None for our own methods, whose numbers change only by a correction."""
        kind, _, name = entry.partition(" ")
        if kind == "package":
            return package_version(name).partition("+")[0] or None
        if is_ours(name):
            return None
        with self._plan.bundle.active():
            spec = find_module(name)
        if spec and spec.origin and os.path.isfile(spec.origin):
            return module_digest(Path(spec.origin).read_bytes(), spec.origin)
        return "gone"

    def _data_digests(self, recipe: Recipe) -> dict[str, str]:
        """Of a recipe's files and objects as they are now, under the short names that format 1 gave them."""
        files = self._plan.files
        content = {f"file {written}": files[written] for written in self._plan.study.inputs}
        for spec in _specs(recipe):
            of_stage: dict[str, str] = {}
            for leaf in _leaves(spec):
                if isinstance(leaf, Live):
                    _join(of_stage, {f"object {leaf.name}": leaf.for_seeds})
                elif isinstance(leaf, str) and leaf in files:
                    _join(of_stage, {f"file {os.path.basename(leaf)}": files[leaf]})
            _join(content, of_stage)
        return content

    def is_doubtful(self, unit: Unit) -> bool:
        """Whether an earlier sweep could have had other arguments under the same key."""
        for leaf in _leaves(_specs(unit.recipe)):
            is_data_object = isinstance(leaf, Live) and not leaf.is_code  # its digest missed some differences
            lost_its_folder = isinstance(leaf, str) and without_folders(leaf) != leaf and leaf not in self._plan.files
            if is_data_object or lost_its_folder:
                return True
        return False

    def corrections(self, unit: Unit) -> list[str]:
        """Our methods that this unit may have used, and that give other numbers now for some inputs."""
        return corrected({entry for content in self._contents.values() for entry in content}, unit.recipe)

    def sweep_id(self) -> str | None:
        """The last part of the name that the plan's folder had in format 1."""
        if not self._contents:
            return None
        keys = (f"{identity}-{content_id}" for identity in self._units for content_id in self._contents)
        fitting = sorted(key for key in keys if any(not changed for _, changed in self._candidates(key)))
        return seeds.digest(fitting)[:6] if fitting else None

    def migrate(self, observed: dict[str, dict[str, str]]) -> None:
        """Move the plan's unchanged rows. `observed` is what the spot check saw each measure use.

        A shard's rows are written anew before they leave it, so a kill at any point loses none.
        """
        bases: dict[tuple[str, str], Basis] = {}  # by run and measure
        for path, table in self._store.shards():
            if not shard_layout.is_format_1(table):
                continue
            moved_chunks, moved_keys = [], []
            for key, rows in by_key(table):
                match = self.match(key)
                if not match or match.changed:
                    continue
                moved_keys.append(key)
                for chunk in split(rows, match):
                    run, seen = match.basis.run, observed.get(chunk.measure, {})
                    basis = bases.setdefault((run["id"], chunk.measure), Basis(run, seen | _older_versions(run, seen)))
                    moved_chunks.append(replace(chunk, basis=basis))
            if moved_chunks:
                self._store.write(shard_layout.to_table(moved_chunks))
                self._store.replace(path, without_keys(table, moved_keys))


def _older_versions(run: dict[str, Any], observed: dict[str, str]) -> dict[str, str]:
    """The packages among the observed that the rows were computed with in another version, by the old provenance."""
    python = run["versions"].get("python", "").rpartition(".")[0]  # 3.11.7 is observed as 3.11
    found = {}
    for name, version in {**run["versions"], "python": python}.items():
        entry = f"package {name}"
        if version and entry in observed and observed[entry].partition("+")[0] != version:
            found[entry] = version
    return found


def _specs(recipe: Recipe) -> list[dict[str, Any]]:
    stages = [recipe.source, recipe.simulator, *(measure.stage for measure in recipe.measures)]
    return [stage.spec for stage in stages if stage]


def _leaves(value: Any) -> Iterator[Any]:
    """All that nested lists and mappings hold."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        for each in value:
            yield from _leaves(each)
    else:
        yield value


def _join(content: dict[str, str], more: dict[str, str]) -> None:
    """Add entries as format 1 did: two digests under one name became a digest of both."""
    for entry, digest in more.items():
        if content.get(entry, digest) != digest:
            digest = seeds.digest([content[entry], digest])
        content[entry] = digest


def by_key(table: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """Each key in an old shard, with its rows."""
    keys = table["key"].combine_chunks().dictionary_encode()
    codes = keys.indices.to_numpy()
    ordered, edges = table.take(np.argsort(codes, kind="stable")), np.cumsum([0, *np.bincount(codes)])
    for key, start, stop in zip(keys.dictionary.to_pylist(), edges, edges[1:], strict=False):
        yield key, ordered.slice(start, stop - start)


def without_keys(table: pa.Table, keys: list[str]) -> pa.Table:
    import pyarrow.compute as pc  # slow to import, and seldom needed

    return table.filter(pc.invert(pc.is_in(table["key"], pa.array(keys, pa.string()))))


def split(rows: pa.Table, match: Match) -> Iterator[Chunk]:
    """A unit's old rows as a chunk for each measure."""
    old = _OldRows(rows, match.unit.recipe)
    for measure in match.unit.recipe.measures:
        yield Chunk(
            key=measure.key,
            measure=measure.name,
            replication=rows["replication"].to_numpy(),
            draw=rows["draw"].to_numpy(),
            values=old.values_of(measure.name),
            errors=old.texts_of(measure.name, "error"),
            warnings=old.texts_of(measure.name, "warning"),
            basis=match.basis,
        )


class _OldRows:
    """Tells which measure each column, and each line of an error or warning, belongs to. Only their names show it."""

    def __init__(self, rows: pa.Table, recipe: Recipe) -> None:
        self._rows = rows
        self._longest_first = sorted((measure.name for measure in recipe.measures), key=len, reverse=True)
        self._values = {
            name.removeprefix("value:"): rows[name].to_numpy()
            for name in rows.column_names
            if name.startswith("value:") and rows[name].null_count < len(rows)
        }
        self._timings = {name: self._values.pop(name) for name in TIMINGS if name in self._values}
        if "sample_seconds" in self._timings:
            self._was_sampled = ~np.isnan(self._timings["sample_seconds"])
        else:
            self._was_sampled = np.full(len(rows), not recipe.simulator)

    def values_of(self, measure: str) -> dict[str, Array]:
        own = {name[len(measure) :]: each for name, each in self._values.items() if self._owner(name) == measure}
        return own | self._timings

    def texts_of(self, measure: str, kind: str) -> dict[int, str]:
        """The measure's own lines without its name, and those of the source and the simulator."""
        found = {}
        for row, text in zip(*shard_layout.sparse_texts(self._rows[kind]), strict=True):
            kept = []
            for line in text.split("\n"):
                # A measure may be called "fit", and such a line is its own only if the measures ran.
                is_of_a_stage = line.startswith(_STAGES_BEFORE_MEASURES) and not self._measures_ran(row, kind)
                owner = None if is_of_a_stage else self._owner(line)
                if owner is None:
                    kept.append(line)
                elif owner == measure:
                    kept.append(line[len(measure) :])
            if kept:
                found[int(row)] = "\n".join(kept)
        return found

    def _measures_ran(self, row: int, kind: str) -> bool:
        if not self._was_sampled[row]:
            return False
        has_a_value = any(not np.isnan(column[row]) for column in self._values.values())
        return kind == "warning" or len(self._longest_first) == 1 or has_a_value

    def _owner(self, text: str) -> str | None:
        for name in self._longest_first:
            if text == name or text.startswith((f"{name}.", f"{name}:")):
                return name
        return None
