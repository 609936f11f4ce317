"""Finding the rows that version 0.2.0 stored, whose keys leave out some code that counts now, such as classes.

Nothing tells what that code was when those rows were computed. It is taken to be as the first later run finds it. That
run notes so in `widened/`, and from then on an edit to the code makes the rows stale like any others.
"""

from collections import defaultdict

from simstudy.plan.planner import Plan
from simstudy.plan.recipe import content_of, identity_of
from simstudy.store.shards import Store
from simstudy.support.files import read_json, write_json


def note_present_code(plan: Plan, store: Store) -> None:
    present = defaultdict(list)
    for content_id, former in plan.named_contents.items():
        present[former].append(content_id)
    for former, content_ids in present.items():
        if not contents_noted_for(former, store):
            write_json(store.folder / "widened" / f"{former}.json", {"contents": content_ids})


def contents_noted_for(former: str, store: Store) -> list[str]:
    return list(read_json(store.folder / "widened" / f"{former}.json").get("contents", []))


def present_keys(plan: Plan, store: Store) -> dict[str, str]:
    """The plan's keys by those that they had, where the two differ and the code is still as it was noted."""
    unchanged = {
        content_id: former
        for content_id, former in plan.named_contents.items()
        if former != content_id and content_id in (contents_noted_for(former, store) or [content_id])
    }
    keys = (key for key in plan.keys if content_of(key) in unchanged) if unchanged else ()
    return {f"{identity_of(key)}-{unchanged[content_of(key)]}": key for key in keys}
