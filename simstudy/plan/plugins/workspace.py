"""A study's scripts in other languages, and the processes that run them."""

import contextlib
import importlib
import os
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, brief, listing
from simstudy.plan.plugins.language import Function, Language, Script

# By a script's suffix, in lower case: the class that follows `Language`, and the study's key that names the program.
LANGUAGES = {".r": ("simstudy.plan.plugins.r.session.RSession", "rscript")}

_active: list["Workspace"] = []


def _suffix(file: str) -> str:
    return os.path.splitext(file)[1].lower()


def names_a_script(target: Any) -> bool:
    """Whether a `_target_` is written as FILE::function."""
    return isinstance(target, str) and "::" in target


def function_in(target: str) -> Function:
    file, _, name = target.partition("::")
    if _suffix(file) == ".py":
        raise InputError(f"A Python function is named by its module. Write {file[:-3].replace('/', '.')}.{name}.")
    if _suffix(file) not in LANGUAGES or not name:
        raise InputError(
            f"_target_ {brief(target)} must be a file and a function in it, such as methods.R::fit. To use a package's "
            "function, call it from one of your own."
        )
    return Function(os.path.normpath(file), name)


@dataclass
class Workspace:
    """It is pickled for the workers without its processes.

    Attributes:
        folder: the study's, from which relative paths start.
        programs: by the study's key, the program that runs a language.
        files: the scripts that plugins name, in the order in which every process runs them.
        sources: the text of those, and of all that they include, as it was when the sweep was planned.
    """

    folder: str | None = None
    programs: dict[str, str | None] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=dict)
    languages: dict[str, Language] = field(default_factory=dict)  # those in use, by suffix
    # Set by `replay`. Given a function's name and whether it runs once a cell, it says where to record the call.
    place_of_record: Callable[[str, bool], Path] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "languages": {}}

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Targets are looked up here within the block. The processes end with it."""
        _active.append(self)
        try:
            yield
        finally:
            _active.pop()
            if not any(each is self for each in _active):
                for language in self.languages.values():
                    language.close()

    def path(self, file: str) -> str:
        return os.path.abspath(os.path.join(self.folder or "", os.path.expanduser(file)))

    def language_of(self, file: str) -> Language:
        suffix = _suffix(file)
        if suffix not in self.languages:
            dotted_name, key = LANGUAGES[suffix]
            module, _, name = dotted_name.rpartition(".")
            kind = getattr(importlib.import_module(module), name)
            self.languages[suffix] = kind(self.path("."), self.programs.get(key), self.sources)
        return self.languages[suffix]

    def script(self, file: str) -> Script:
        """Run the file, after all that came before it, unless that has been done."""
        if file not in self.files:
            self._check_exists(file)
        earlier = self.files[: self.files.index(file)] if file in self.files else self.files
        for each in earlier:
            self.language_of(each).load(each)
        script = self.language_of(file).load(file)
        if file not in self.files:
            self.files.append(file)
        return script

    def _check_exists(self, file: str) -> None:
        if not os.path.isfile(self.path(file)):
            others = sorted(name for name in os.listdir(self.path(".")) if _suffix(name) == _suffix(file))
            beside = f" There you have: {listing(others)}." if others else ""
            raise InputError(f"There is no file {self.path(file)}. Its path starts from the study's folder.{beside}")

    def version(self, package: str) -> str | None:
        """Of a package such as R:metafor, or of a language itself. None if it is of no language in use."""
        language = self._language_with(package)
        return language.package(package)[0] if language else None

    def _language_with(self, package: str) -> Language | None:
        return next((each for each in self.languages.values() if each.name == package.partition(":")[0]), None)

    def packages_for(self, own: Collection[str], others: Collection[str]) -> set[str]:
        """The packages on which a plugin rests, given those that it names and those that other plugins name.

        A loaded package that none of them names or requires counts for all plugins in its language.
        """
        loaded = {name for each in self.languages.values() if each.name in own for name in each.loaded_packages()}
        return self._with_requirements(own) | (loaded - self._with_requirements(others))

    def _with_requirements(self, packages: Collection[str]) -> set[str]:
        found = list(packages)
        for package in found:  # the list grows as the loop goes
            if language := self._language_with(package):
                found += [each for each in language.package(package)[1] if each not in found]
        return set(found)


def current() -> Workspace:
    """That of the study under way. Without one, paths start from the working folder."""
    return _active[-1] if _active else Workspace()


def has_scripts() -> bool:
    return bool(_active and _active[-1].files)
