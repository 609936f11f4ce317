"""Finding modules without running them, and telling a user's own from installed ones."""

import contextlib
import importlib.machinery
import importlib.metadata
import importlib.util
import os
import re
import sys
import sysconfig
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.plan.seeding.seeds import digest

_INSTALLED = tuple({sysconfig.get_path(kind) + os.sep for kind in ("stdlib", "purelib", "platlib")})


def is_installed(path: str) -> bool:
    if path.startswith(_INSTALLED) or f"{os.sep}site-packages" in path or f"{os.sep}dist-packages" in path:
        return True
    for folder in sys.path:  # `pip install --target` puts packages into any folder
        start = os.path.join(os.path.abspath(folder), "")
        if path.startswith(start) and path[len(start) :].partition(os.sep)[0] in _installed_in(start):
            return True
    return False


@cache
def _installed_in(folder: str) -> set[str]:
    """The files and folders there that pip has recorded."""
    found = set()
    with contextlib.suppress(OSError, ValueError):
        # Not through pathlib, since the observers know these reads for ours by the module that makes them.
        for name in os.listdir(folder):
            record = os.path.join(folder, name, "RECORD")
            if name.endswith(".dist-info") and os.path.isfile(record):
                with open(record, encoding="utf-8") as lines:
                    found |= {re.split("[/,]", line)[0] for line in lines}
    return found - {"", "..", "bin", "__pycache__"}


def is_ours(name: str) -> bool:
    return name.partition(".")[0] == "simstudy"


def is_local(module: Any) -> bool:
    file = getattr(module, "__dict__", {}).get("__file__")
    return bool(file) and not is_installed(str(file)) and not is_ours(module.__name__)


def find_module(name: str) -> importlib.machinery.ModuleSpec | None:
    parent, _, _ = name.rpartition(".")
    try:
        if not parent or is_ours(parent):
            return importlib.util.find_spec(name)
        above = find_module(parent)
        for folder in (above and above.submodule_search_locations) or ():
            finder = importlib.machinery.FileFinder(
                folder,
                (importlib.machinery.SourceFileLoader, [".py"]),
                (importlib.machinery.ExtensionFileLoader, importlib.machinery.EXTENSION_SUFFIXES),
            )
            if spec := finder.find_spec(name):
                return spec
    except (ImportError, ValueError):
        pass
    return None


def check_not_shadowed(top: str, folder: Path | None) -> None:
    if folder and (own := folder / f"{top}.py").is_file() and (spec := find_module(top)):
        other = spec.origin or "a folder"
        if not (os.path.exists(other) and own.samefile(other)):
            raise InputError(f"{own} has the name of another module ({other}). Rename it and its _target_.")


def package_version(top: str) -> str:
    """Of the distribution that holds a top-level module; "" if none does.

    One installed from a folder or a repository often changes without a new number, so its files count too.
    """
    if top == "python":
        return "{}.{}".format(*sys.version_info)
    versions = []
    for found in _distributions(top):
        versions.append(found.version)
        if found.read_text("direct_url.json"):
            files = [line for line in (found.read_text("RECORD") or "").splitlines() if line.startswith(top)]
            versions[-1] += "+" + digest(sorted(line for line in files if "=" in line and "-info/" not in line))[:8]
    return " ".join(versions)


def with_requirements(tops: Iterable[str], among: Collection[str]) -> set[str]:
    """These top-level modules, and those `among` the others that they require, however indirectly or optionally."""
    found, needed = set(tops), set[str]()
    while True:
        for top in found:
            needed |= _names_and_requirements(top)[1]
        more = {top for top in among if top not in found and _names_and_requirements(top)[0] & needed}
        if not more:
            return found
        found |= more


@cache
def _names_and_requirements(top: str) -> tuple[set[str], set[str]]:
    def plain(requirement: str) -> str:
        return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement)[0]).lower()

    holders = _distributions(top)
    names = {plain(each.name) for each in holders}
    return names, names | {plain(requirement) for each in holders for requirement in each.requires or ()}


def _distributions(top: str) -> list[importlib.metadata.Distribution]:
    for found in importlib.metadata.distributions(name=top):
        return [found]
    # sklearn is in scikit-learn. Only then is every distribution asked, which takes longer.
    if not (spec := find_module(top)) or not (places := spec.submodule_search_locations or [str(spec.origin)]):
        return []
    beside = importlib.metadata.distributions(path=[os.path.dirname(str(place)) for place in places])
    starts = f"\n{top}/", f"\n{top}."
    holders = (each for each in beside if any(map(f"\n{each.read_text('RECORD')}".__contains__, starts)))
    return sorted(holders, key=lambda each: each.name)
