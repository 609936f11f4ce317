"""What plugins really read and import, as a worker's audit hook and its modules show it."""

import os
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from simstudy.plan.fingerprints import file_events
from simstudy.plan.fingerprints.bundle import Bundle, stamp_of
from simstudy.plan.fingerprints.dependencies import ABSENT, HOME, UNSTEADY, Dependencies, module_digest
from simstudy.plan.fingerprints.file_events import Access
from simstudy.plan.fingerprints.modules import is_installed, is_ours, with_requirements
from simstudy.plan.recipe import Stage


class Observer:
    """A plugin may read a file once and keep it. So what it was seen to use counts for all its later rows, and for
    every plugin with which it shares a function or a variable.

    Attributes:
        stage: the one under way.
    """

    def __init__(self, bundle: Bundle) -> None:
        self.stage: Stage | None = None
        self._bundle, self._now = bundle, Dependencies(bundle)
        self._before = {name.partition(".")[0] for name in sys.modules} - {"numpy"}
        self._by_scope: defaultdict[str, set[str]] = defaultdict(set)
        self._by_module: defaultdict[str, set[str]] = defaultdict(set)
        self._stamps: dict[str, tuple[str, Any]] = {}  # by entry: the path, and its stamp when it was first opened
        self._unsteady: set[str] = set()
        self._written: set[str] = set()
        self._may_be_written: dict[str, Any] = {}  # by path, the state in which it was first opened
        self._first_spawn = float("inf")
        self._is_busy = False
        self._found: dict[tuple[str, ...], dict[str, str]] = {}

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in file_events.EVENTS and not self._is_busy and (self.stage or bundle.importing):
                self._is_busy = True
                try:
                    if event in file_events.SPAWNING:  # files' clocks are coarse
                        self._first_spawn = min(self._first_spawn, time.time_ns() - 20_000_000)
                    for access in file_events.accesses(event, arguments, sys._getframe(1)):
                        self._note(access)
                except (OSError, ValueError):  # the call itself will say what is wrong
                    pass
                finally:
                    self._is_busy = False

        sys.addaudithook(hook)

    def _note(self, access: Access) -> None:
        (kind, path, mode), bundle = access, self._bundle
        whole = os.path.abspath(path)
        if mode == "write":
            self._written.add(whole)
            return
        named = [*bundle.listed, *(self.stage.files if self.stage and not bundle.importing else ())]
        if any(bundle.inputs[each] == whole for each in named):
            return
        if mode == "either" and whole not in self._may_be_written:
            self._may_be_written[whole] = _state_of(whole)
        stamp = stamp_of(whole) if os.path.exists(whole) else None
        if kind != "folder" and stamp and stamp[1] > self._first_spawn:  # a child process has written it
            self._written.add(whole)
        if whole in self._written:
            return
        entry = self._now.entry(kind, bundle.origins.get(whole, path))
        if self._stamps.setdefault(entry, (whole, stamp))[1] != stamp and kind != "folder":
            self._unsteady.add(entry)
        self._now.digest(entry, whole)
        if bundle.importing:
            self._by_module[bundle.importing[-1]].add(entry)
        elif self.stage:
            self._by_scope[self.stage.scope].add(entry)

    def end_batch(self) -> None:
        self.stage, self._found = None, {}

    def found(self, stages: Sequence[Stage]) -> dict[str, str]:
        if (names := tuple(stage.scope for stage in stages)) not in self._found:
            files = self._files(names) | self._modules(names)
            home = {HOME: self._now.home} if files else {}
            self._found[names] = dict(sorted((files | home | self._packages(names)).items()))
        return self._found[names]

    def _undeclared(self) -> set[str]:
        declared = (scope.modules for scope in self._bundle.scopes.values())
        return set(self._bundle.loaded).difference(*declared)

    def _files(self, names: Sequence[str]) -> dict[str, str]:
        scopes = self._bundle.scopes
        own = [scopes[name] for name in names]
        is_open = any(scope.is_dynamic for scope in own) or self._undeclared()
        entries: set[str] = set()
        for name, seen in self._by_scope.items():
            if is_open or name in names or any(scope.shared & scopes[name].shared for scope in own):
                entries |= seen
        for module, seen in self._by_module.items():
            if is_open or any(module in scope.modules for scope in own):
                entries |= seen
        return {
            entry: UNSTEADY if entry in self._unsteady else self._now.digest(entry)
            for entry in entries
            if self._is_input(entry)
        }

    def _is_input(self, entry: str) -> bool:
        """Not if the plugin wrote it, or it was there for a moment only."""
        path, stamp = self._stamps[entry]
        if path in self._may_be_written and self._may_be_written[path] != _state_of(path):
            self._written.add(path)
        return path not in self._written and (stamp is None or os.path.exists(path))

    def _modules(self, names: Sequence[str]) -> dict[str, str]:
        """Those that no source names count whole, and so do all where a plugin finds them by their names."""
        bundle = self._bundle
        is_dynamic = any(bundle.scopes[name].is_dynamic for name in names)
        whole = set(bundle.loaded) if is_dynamic else self._undeclared()
        for name in list(whole):
            # What such a module imports may have been declared only in part.
            whole |= {each.__name__ for each in _homes(bundle.loaded[name]) if each.__name__ in bundle.loaded}
        files = (bundle.modules[name] for name in whole)
        return {
            self._now.entry("module", bundle.origins.get(file, file)): module_digest(source, file)
            for file, source in files
        }

    def _packages(self, names: Sequence[str]) -> dict[str, str]:
        declared = {top for name in names for top in self._bundle.scopes[name].packages}
        tops = {
            name
            for name, module in list(sys.modules.items())
            if "." not in name
            and (name in declared or name not in self._before)
            and name not in sys.stdlib_module_names
            if not is_ours(name) and _is_installed_module(module)
        }
        tops -= self._only_for_others(names, tops)
        versions = {
            f"package {top}": self._now.digest(f"package {top}") for top in ["python", *tops, *self._foreign(names)]
        }
        return {entry: version for entry, version in versions.items() if version not in ("", ABSENT)}

    def _foreign(self, names: Sequence[str]) -> set[str]:
        """The other languages that these plugins use, and their packages."""
        scopes = self._bundle.scopes
        own = {package for name in names for package in scopes[name].foreign_packages}
        others = {package for scope in scopes.values() for package in scope.foreign_packages}
        is_dynamic = any(scopes[name].is_dynamic for name in names)
        return self._bundle.workspace.packages_for(own, set() if is_dynamic else others)

    def _only_for_others(self, names: Sequence[str], tops: set[str]) -> set[str]:
        """The packages that other plugins name or require, and these do not. One that none names counts for all."""
        scopes = self._bundle.scopes
        own = {top for name in names for top in scopes[name].named_packages}
        others = {top for scope in scopes.values() for top in scope.named_packages} - own - {"numpy"}
        if not others or any(scopes[name].is_dynamic for name in names) or self._undeclared():
            return set()
        return with_requirements(others, tops) - with_requirements({*own, "numpy"}, tops)


def _state_of(path: str) -> list[Any]:
    """SQLite may write to a second file at first."""
    return [stamp_of(each) for each in (path, f"{path}-wal") if os.path.isfile(each) and os.path.getsize(each)]


def _homes(module: Any) -> list[Any]:
    values = list(vars(module).values())
    homes = [
        each if isinstance(each, type(sys)) else sys.modules.get(getattr(each, "__module__", None) or "")
        for each in values
        if callable(each) or isinstance(each, type(sys))
    ]
    return [each for each in homes if each]


def _is_installed_module(module: Any) -> bool:
    known = getattr(module, "__dict__", {})
    return any(is_installed(str(place)) for place in [known.get("__file__"), *(known.get("__path__") or ())])
