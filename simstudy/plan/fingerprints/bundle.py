"""The user's code and data as they were when the sweep was planned, for every process that runs them."""

import contextlib
import importlib.abc
import importlib.machinery
import importlib.util
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from simstudy.errors import RunError
from simstudy.plan.fingerprints.modules import is_installed, is_ours
from simstudy.plan.plugins.workspace import LANGUAGES, Workspace
from simstudy.plan.seeding import global_random, seeds
from simstudy.study.schema import Study


@dataclass(frozen=True)
class Scope:
    """What a plugin's source shows that it uses."""

    modules: frozenset[str]
    names: frozenset[tuple[str, str]]  # each with its module
    shared: frozenset[str]  # functions and variables, through which a cache could serve another plugin
    packages: frozenset[str]  # that its modules import
    named_packages: frozenset[str]  # those among them that its own code names
    is_dynamic: bool
    foreign_packages: frozenset[str] = frozenset()  # the other languages that it uses, and the packages that it names


@dataclass
class Bundle:
    folder: str | None = None  # the study's folder, searched last for modules
    modules: dict[str, tuple[str, bytes]] = field(default_factory=dict)  # name: (file, source)
    inputs: dict[str, str] = field(default_factory=dict)  # as written in the study: where it lies
    stamps: dict[str, tuple[int, int]] = field(default_factory=dict)  # file: (size, time of change)
    listed: frozenset[str] = frozenset()  # the inputs that count for every plugin
    scopes: dict[str, Scope] = field(default_factory=dict)
    targets: dict[str, None] = field(default_factory=dict)  # the plugins' dotted names, in order
    objects: list[Any] = field(default_factory=list)  # the `Live` ones
    settings: dict[tuple[str, ...], Any] = field(default_factory=dict)  # (module, name…): what the caller set it to
    imported: list[str] = field(default_factory=list)  # the modules that the caller had imported by then
    origins: dict[str, str] = field(default_factory=dict)  # a module's file on another machine: the parent's
    importing: list[str] = field(default_factory=list)  # the imports under way
    paths: list[str] = field(default_factory=list)  # what those modules have added to the search path
    loaded: dict[str, ModuleType] = field(default_factory=dict)
    folders: dict[str, ModuleType | None] = field(default_factory=dict)  # packages without an __init__.py
    workspace: Workspace = field(default_factory=Workspace)  # the scripts in other languages

    @classmethod
    def of(cls, study: Study) -> "Bundle":
        """An empty one, which planning fills."""
        folder = str(study.folder) if study.folder else None
        programs = {key: getattr(study, key) for _, key in LANGUAGES.values()}
        return cls(folder, workspace=Workspace(folder, programs))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "loaded": {}, "folders": {}, "paths": []}

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Import the user's modules from this bundle. Afterwards they are gone, so that the next study gets its own."""
        if any(isinstance(each, _Finder) and each.bundle is self for each in sys.meta_path):
            yield
            return
        before = list(sys.path)
        # Appended, so that a folder named simstudy or numpy cannot shadow the installed one.
        sys.path += [path for path in dict.fromkeys([self.folder, *self.paths]) if path and path not in before]
        sys.meta_path.insert(0, finder := _Finder(self))
        sys.modules.update(
            {
                name: module
                for name, module in (self.loaded | self.folders).items()
                if module and name not in sys.modules
            }
        )
        importlib.invalidate_caches()
        try:
            with self.workspace.active():
                yield
        finally:
            sys.meta_path.remove(finder)
            self.paths = [path for path in sys.path if path not in before and not is_installed(str(path))]
            sys.path[:] = [path for path in sys.path if path not in self.paths]
            self.folders = {name: sys.modules.get(name) for name in self.folders}
            ours = self.loaded | self.folders
            for name in [name for name, module in ours.items() if module and sys.modules.get(name) is module]:
                parent, _, last = name.rpartition(".")
                if parent not in ours:  # or `from parent import last` would find it still
                    getattr(sys.modules.get(parent), "__dict__", {}).pop(last, None)
                del sys.modules[name]

    def code(self) -> bytes:
        """The user's modules, scripts and pickled objects in one piece, in which a word can be looked for."""
        modules = [source for _, source in self.modules.values()]
        scripts = [text.encode(errors="replace") for text in self.workspace.sources.values()]
        return b"\n".join([*modules, *scripts, *(each.pickled for each in self.objects)])

    def check_unchanged(self) -> None:
        for file, stamp in self.stamps.items():
            if not os.path.exists(file) or stamp_of(file) != stamp:
                raise RunError(f"{file} changed during the sweep. Run the command again to use the new file.")

    def read_inputs(self) -> dict[str, bytes]:
        self.check_unchanged()
        return {written: Path(file).read_bytes() for written, file in self.inputs.items()}

    def unpacked(self, folder: Path, contents: dict[str, bytes]) -> "Bundle":
        """This bundle on a machine that shares no disk with the parent."""
        moved = replace(self, folder=str(folder / "study"), modules={}, inputs={}, stamps={}, origins={})
        moved.workspace = replace(self.workspace, folder=moved.folder, languages={})
        (folder / "study").mkdir(parents=True, exist_ok=True)

        def place(file: str, elsewhere: Path, content: bytes) -> str:
            is_inside = self.folder and Path(file).is_relative_to(self.folder)
            path = folder / "study" / Path(file).relative_to(str(self.folder)) if is_inside else elsewhere
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            moved.origins.update({} if is_inside else {str(path): file})
            return str(path)

        for name, (file, source) in self.modules.items():
            path = folder.joinpath("study", *name.split("."))
            path = path / "__init__.py" if file.endswith("__init__.py") else path.with_suffix(".py")
            moved.modules[name] = place(file, path, source), source
        for number, (written, file) in enumerate(self.inputs.items()):
            moved.inputs[written] = place(file, folder / str(number) / Path(file).name, contents[written])
        return moved


def stamp_of(file: str) -> tuple[int, int]:
    status = os.stat(file)
    return status.st_size, status.st_mtime_ns


class _Loader(importlib.machinery.SourceFileLoader):
    """Runs the source that was fingerprinted: not a later edit, and not a stale .pyc."""

    bundle: Bundle

    def get_code(self, fullname: str | None) -> Any:
        return compile(self.bundle.modules[self.name][1], self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        bundle = self.bundle
        with contextlib.ExitStack() as stack:
            if not bundle.importing:  # what a module draws as it is imported is then the same on every worker
                stack.enter_context(global_random.preserved())
                global_random.seed(seeds.digest(self.name), 0, 0)
            bundle.importing.append(self.name)
            stack.callback(bundle.importing.pop)
            super().exec_module(module)
        bundle.loaded[self.name] = module


def is_bundled(module: ModuleType) -> bool:
    """Whether it was imported anew for this study, and not by the calling program."""
    return isinstance(module.__loader__, _Loader)


class _Finder(importlib.abc.MetaPathFinder):
    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if name not in self.bundle.modules:
            others = (each for each in sys.meta_path if each is not self and hasattr(each, "find_spec"))
            spec = next(filter(None, (each.find_spec(name, path, target) for each in others)), None)
            if spec and not spec.origin and not any(map(is_installed, spec.submodule_search_locations or ())):
                self.bundle.folders.setdefault(name, None)
            is_source = spec and type(spec.loader) is importlib.machinery.SourceFileLoader
            if not (spec and is_source and spec.origin) or is_installed(spec.origin) or is_ours(name):
                return spec
            with open(spec.origin, "rb") as source:
                self.bundle.modules[name] = spec.origin, source.read()
        loader = _Loader(name, self.bundle.modules[name][0])
        loader.bundle = self.bundle
        return importlib.util.spec_from_file_location(name, loader.path, loader=loader)
