"""The code that a function in another language can reach. It is the rule of `reach.py`, for scripts.

A script's top-level statements count for all its functions. Its functions and constants count where they are named.
"""

import os
from collections.abc import Collection, Iterable

from simstudy.errors import InputError
from simstudy.plan.plugins.language import Function, Part
from simstudy.plan.plugins.workspace import Workspace
from simstudy.plan.seeding.seeds import digest


class ScriptReach:
    """`words` are those in the plugin's arguments, which may name a function too.

    Attributes:
        content: a digest for each part reached.
        changes: what to say when one of those has changed.
        shared: the functions and variables reached, through which a cache could serve another plugin.
        packages: the languages, and the packages that the code names.
        read: the kind and path of each file or folder that running the scripts has read.
    """

    def __init__(self, workspace: Workspace, functions: Collection[Function], words: Iterable[str]) -> None:
        self.content: dict[str, str] = {}
        self.changes: dict[str, str] = {}
        self.shared: set[str] = set()
        self.packages: set[str] = set()
        self.read: list[tuple[str, str]] = []
        self.is_dynamic = False
        self._workspace = workspace
        self._words: dict[str, set[str]] = {}  # those that are looked up in each script that is entered
        self._reached: dict[str, list[Part]] = {}
        self._roots = sorted(function.name for function in functions)
        for function in functions:
            self._words.setdefault(function.file, set(words)).add(function.name)
        while any([self._widen(file) for file in list(self._words)]):  # noqa: C419 (each must be called)
            pass
        for file in sorted(self._reached):
            self._note_script(file)

    def _widen(self, file: str) -> bool:
        """Take the parts that the words so far lead to. Returns whether there were new ones."""
        words, parts = self._words[file], self._workspace.script(file).parts
        reached = [
            part
            for part in parts
            if self.is_dynamic or part.kind == "statement" or part.name in words or part.called_through & words
        ]
        is_new = file not in self._reached or len(reached) > len(self._reached[file])
        self._reached[file] = reached
        for part in reached:
            words |= part.words
            self.is_dynamic |= part.is_dynamic
        # What a script does not define itself, it can find in the study's other scripts.
        undefined = words - {part.name for part in parts}
        for other in self._workspace.files:
            found = undefined & {part.name for part in self._workspace.script(other).parts}
            if other != file and not found <= self._words.get(other, set()):
                self._words.setdefault(other, set()).update(found)
                is_new = True
        return is_new

    def _note_script(self, file: str) -> None:
        reached, script_name = self._reached[file], os.path.basename(file)
        for name in dict.fromkeys(part.name for part in reached if part.kind != "statement"):
            definitions = [part for part in reached if part.name == name]
            place = f"{os.path.basename(definitions[-1].file)}, line {definitions[-1].line}"
            self._note(f"code {file}::{name}", [part.text for part in definitions], f"{name} changed ({place})")
        # A constant may be set twice, so its place among the statements counts.
        names = [part.name for part in reached]
        top_level = [
            part.text if part.kind == "statement" else part.name
            for part in reached
            if part.kind == "statement" or names.count(part.name) > 1
        ]
        if top_level:
            self._note(f"code {file}", top_level, f"the top level of {script_name} changed")
        self.shared |= {f"{file}::{name}" for name in names if name}
        self.read += self._workspace.script(file).read
        self._note_packages(file, own_names=set(names))

    def _note_packages(self, file: str, own_names: set[str]) -> None:
        """Attaching one more package changes a key only if a name then means something else."""
        language, reached = self._workspace.language_of(file), self._reached[file]
        for part in reached:
            for package in sorted(part.packages):
                if not language.package(package)[0]:
                    raise InputError(f"{part.file}, line {part.line}, needs {language.how_to_install(package)}")
        in_code = {word for part in reached for word in part.words}
        providers = language.providers(in_code - own_names)
        if providers:
            change = f"the packages that {os.path.basename(file)} takes its names from changed"
            self._note(f"import {file}", providers, change)
        self.packages |= {language.name, *(package for each in providers.values() for package in each)}

    def _note(self, entry: str, value: object, change: str) -> None:
        """Two plugins may reach different parts of one script, so such entries are named after the functions too."""
        if "::" not in entry:
            entry += f" for {', '.join(self._roots)}"
        self.content[entry], self.changes[entry] = digest(value), change
