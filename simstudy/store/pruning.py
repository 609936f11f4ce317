"""Deleting rows. Only those go that this very study has superseded and that no other study uses."""

from dataclasses import dataclass, field

from simstudy.plan.fingerprints.dependencies import is_from_working_folder
from simstudy.store import format_1, shard_layout
from simstudy.store.inventory import Inventory, UnusedRows
from simstudy.store.shards import Store


@dataclass
class Verdicts:
    """Groups of rows, by the reason for which they go or stay."""

    going: dict[str, list[UnusedRows]] = field(default_factory=dict)
    staying: dict[str, list[UnusedRows]] = field(default_factory=dict)


def judge(inventory: Inventory, also_other_settings: bool) -> Verdicts:
    """Decide which unused rows may be deleted. Nothing is changed."""
    verdicts = Verdicts()
    for group in inventory.unused.values():
        if not group.reasons and not also_other_settings:
            continue
        if reason := _reason_to_keep(inventory, group, also_other_settings):
            verdicts.staying.setdefault(reason, []).append(group)
        else:
            reason = ", ".join(group.reasons[:3]) or "other arguments, sizes or seeds"
            verdicts.going.setdefault(reason, []).append(group)
    return verdicts


def _reason_to_keep(inventory: Inventory, group: UnusedRows, also_other_settings: bool) -> str | None:
    owners, run = inventory.owners, group.basis.run
    if others := owners.others(run):
        return f"they serve another study ({', '.join(others)}, as seen from the output folder)"
    if also_other_settings:
        return None
    if not owners.is_mine(run):
        return "a study that has been moved or deleted computed them; --all deletes them"
    if group.is_format_1 and any(reason.startswith("file") for reason in group.reasons):
        return "format 1 cannot tell an edited file from another of that name; --all deletes them"
    if run.get("cwd") != owners.working_folder and any(map(is_from_working_folder, group.basis.observed)):
        return "they rest on the files of another working folder; --all deletes them"
    return None


def delete(store: Store, groups: list[UnusedRows]) -> None:
    """Write each shard that holds some of these rows again without them."""
    unwanted = {(group.key, group.basis.id) for group in groups}
    format_1_keys = list({group.key for group in groups if group.is_format_1})
    for path, table in store.shards():
        if shard_layout.is_format_1(table):
            rest = format_1.without_keys(table, format_1_keys)
            if len(rest) < len(table):
                store.replace(path, rest)
            continue
        chunks = list(shard_layout.chunks_of(table, {}))
        kept = [chunk for chunk in chunks if (chunk.key, chunk.basis.id) not in unwanted]
        if len(kept) < len(chunks):
            store.replace(path, shard_layout.to_table(kept) if kept else None)
