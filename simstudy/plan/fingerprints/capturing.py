"""Turning an object from the calling program into a `Live` one: its pickle, and its two digests."""

import inspect
import sys
from typing import Any

from simstudy.errors import InputError
from simstudy.plan.fingerprints.contents import Contents
from simstudy.plan.fingerprints.modules import is_local
from simstudy.plan.plugins.live import Live, pickled, pickled_with_its_module
from simstudy.plan.seeding.seed_digest import seed_digest
from simstudy.study.objects import Held


def capture(held: Held) -> tuple[Live, Contents]:
    """Also returns what was met within the object, such as the modules that it uses."""
    name, value = held.name, held.value
    is_code = inspect.isroutine(value) or inspect.isclass(value)
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    home = value.__module__ if is_code and is_local(module) else "__main__"
    try:
        content = pickled_with_its_module(value, home)
    except Exception as error:
        raise InputError(f"{name} cannot be sent to workers ({error}). Create that object inside it.") from None
    contents = Contents(home)
    digest = contents.digest(value)

    def pickle_for_seeds(part: Any) -> bytes | None:
        found = pickled(part, home)
        return None if found.has_global_generator else found.content

    try:
        for_seeds = seed_digest(value, home, pickle_for_seeds)
    except Exception:  # no earlier release could run with such an object, so any stream will do
        for_seeds = digest
    return Live(
        name, digest, is_code=is_code, for_seeds=for_seeds, pickled=content, holds_code=bool(contents.functions)
    ), contents
