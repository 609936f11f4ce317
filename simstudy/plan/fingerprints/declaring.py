"""What a plugin's numbers rest on, as far as the study and the source show it: arguments, code and files."""

import inspect
import os
import re
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.errors import InputError, brief
from simstudy.plan.fingerprints.bundle import Bundle, Scope, stamp_of
from simstudy.plan.fingerprints.capturing import capture
from simstudy.plan.fingerprints.contents import Contents
from simstudy.plan.fingerprints.dependencies import Dependencies, file_digest
from simstudy.plan.fingerprints.modules import check_not_shadowed, is_ours
from simstudy.plan.fingerprints.reach import Reach
from simstudy.plan.fingerprints.script_reach import ScriptReach
from simstudy.plan.fingerprints.settings import changed_settings
from simstudy.plan.fingerprints.uses import Chain, Root, names_in_text, words_in
from simstudy.plan.plugins import targets, workspace
from simstudy.plan.plugins.live import Live
from simstudy.plan.seeding import seeds
from simstudy.study.objects import Given, Held, mapped
from simstudy.study.schema import Study


@dataclass(frozen=True)
class Declared:
    arguments: list[tuple[str, Any]]  # what identifies each, whole and in its place
    settings: list[Any]  # those that the caller has changed
    content: dict[str, str]  # digests of the code and files
    named_content: dict[str, str]  # those of them on which keys from version 0.2.0 rest
    scope: str
    files: frozenset[str]
    identity: str = field(init=False)  # a digest of the arguments and settings

    def __post_init__(self) -> None:
        object.__setattr__(self, "identity", seeds.digest([self.arguments, self.settings]))

    def with_numbers(self, numbers: dict[str, float]) -> "Declared":
        """For other values of arguments that are numbers. A number reaches no code and no file."""
        arguments = [(name, numbers.get(name, value)) for name, value in self.arguments]
        return Declared(arguments, self.settings, self.content, self.named_content, self.scope, self.files)


@dataclass
class _Found:
    content: dict[str, str] = field(default_factory=dict)
    roots: set[Root] = field(default_factory=set)
    targets: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    objects: list[Live] = field(default_factory=list)


class _Code(NamedTuple):
    content: dict[str, str]
    named_content: dict[str, str]
    scope: str
    settings: list[Any]  # those that the caller has changed


class Declarer:
    """Also collects the user's code and data in a bundle, which must be active.

    Attributes:
        changes: what to say when an entry of a content has changed.
        files: the digest of each input, as it is written.
    """

    def __init__(self, study: Study, bundle: Bundle) -> None:
        self.changes: dict[str, str] = {}
        self.files: dict[str, str] = {}
        self._study, self._bundle = study, bundle
        self._typed = " ".join(study.command[1:])  # paths in the overrides start from the working folder
        self._live: dict[Held, Live] = {}
        self._contents: dict[Live, Contents] = {}
        self._code: dict[Any, _Code] = {}
        self._scope_names: dict[Scope, str] = {}
        self._targets: dict[Any, Any] = {}
        self._no_files: set[str] = set()
        self._on_disk = Dependencies(bundle)
        for written in study.inputs:
            if not self._is_file(written, whatever_its_name=True):
                raise InputError(f"inputs lists {brief(written)}, which is not a file. Check the path.")
        bundle.listed = frozenset(study.inputs)
        self.listed = {f"file {written}": self.files[written] for written in study.inputs}
        # All at once and in a fixed order, since a package that one attaches can mask a name in another.
        for file in sorted(targets.scripts_in(study.plugins)):
            bundle.workspace.script(file)

    def captured(self, value: Any) -> Any:
        """A config in which each object is pickled, once."""
        if isinstance(value, Held):
            if value not in self._live:
                live, contents = capture(value)
                self._live[value], self._contents[live] = live, contents
                self._bundle.objects.append(live)
            return self._live[value]
        value = mapped(value, self.captured)
        return value.with_original(self.captured(value.original)) if isinstance(value, Given) else value

    def declare(self, stage: str, spec: dict[str, Any]) -> Declared:
        found = _Found()
        arguments = self._walk(spec, stage, found)
        code = self._reached(found)
        signature = targets.named_parameters(self.locate(spec["_target_"]))
        if not any(each.kind is each.VAR_KEYWORD for each in signature.values()):  # it cannot tell their order
            arguments = sorted(arguments, key=lambda item: item[0])
        files = frozenset(text for text in found.texts if text in self.files)
        return Declared(
            arguments=arguments,
            settings=code.settings,
            content=code.content | found.content,
            named_content=code.named_content | found.content,
            scope=code.scope,
            files=files,
        )

    def _walk(self, value: Any, place: str, found: _Found) -> Any:
        """Note what an argument reaches, and return what identifies it."""
        if isinstance(value, Given):
            original = value.original
            return [
                self._walk(value.plain(), place, found),
                self._walk(original, place, found) if isinstance(original, Live) else original,
            ]
        if isinstance(value, dict):
            if isinstance(target := value.get("_target_"), str):
                found.targets.append(target)
            return [
                (
                    key,
                    each if key == "_target_" and isinstance(each, str) else self._walk(each, f"{place}.{key}", found),
                )
                for key, each in value.items()
            ]
        if isinstance(value, list):
            return {"list": [self._walk(each, f"{place}.{i}", found) for i, each in enumerate(value)]}
        if isinstance(value, Live):
            found.objects.append(value)
            found.content[entry := f"object {place}"] = value.digest
            self.changes[entry] = f"{value.name} or something that it uses changed"
            return {"object": value.name if value.is_code else value.digest}
        if isinstance(value, str):
            found.texts.append(value)
            if self._is_file(value):
                found.content[f"file {value}"] = self.files[value]
                # The same name may be another file from another working folder.
                file = self._bundle.inputs[value]
                return {
                    "file": [value, file if os.path.isabs(value) else os.path.relpath(file, self._study.folder or ".")]
                }
        return value

    def _reached(self, found: _Found) -> _Code:
        mentioned = frozenset(chain for text in found.texts for chain in names_in_text(text))
        self._cached_reach(found, mentioned, frozenset())  # which puts its modules into the bundle
        sources = [source for _, source in self._bundle.modules.values()]
        sources += [text.encode(errors="replace") for text in self._bundle.workspace.sources.values()]
        words = {word for text in found.texts for word in words_in(text)}
        if self._bundle.workspace.files:
            words |= {word for text in found.texts for word in re.findall(r"\w+(?:\.\w+)+", text)}  # R's names
        # Most are levels that no module has, and each other set of words costs a walk through the code.
        in_code = frozenset(word for word in words if any(word.encode() in source for source in sources))
        return self._cached_reach(found, mentioned, in_code)

    def _cached_reach(self, found: _Found, mentioned: frozenset[Chain], words: frozenset[str]) -> _Code:
        known = tuple(found.targets), tuple(found.objects), mentioned, words
        if known not in self._code:
            self._code[known] = self._reach(found, mentioned, words)
        return self._code[known]

    def _reach(self, found: _Found, mentioned: frozenset[Chain], words: frozenset[str]) -> _Code:
        in_python = [target for target in found.targets if not workspace.names_a_script(target)]
        roots = {root for target in in_python for root in self._roots_of(target)}
        roots |= {(module, chain) for module, _ in roots for chain in mentioned}
        objects, settings = list(found.objects), dict[tuple[str, ...], Live]()
        while True:  # a setting may be an object that reaches more code, with more settings
            inside = [self._contents[live] for live in objects]
            reach = Reach(
                self._bundle,
                roots.union(*(each.roots for each in inside)),
                words.union(*(each.words for each in inside)),
            )
            changed = changed_settings(self._bundle, reach.scope)
            new = {name: self.captured(Held(changed[name])) for name in changed if name not in settings}
            if not new:
                break
            settings |= new
            objects += new.values()
        functions = {}
        for name, (digest, change) in (item for each in inside for item in each.functions.items()):
            functions[f"function {name}"], reach.changes[f"function {name}"] = digest, change
        scripts = self._reach_in_scripts(found, words)
        functions |= scripts.content
        reach.changes |= scripts.changes
        # Plugins that have the same `prepare` share its result, and so the files that it has read.
        shared = reach.scope.shared | scripts.shared | {*found.targets, *(live.digest for live in found.objects)}
        is_dynamic = reach.scope.is_dynamic or scripts.is_dynamic or any(each.is_dynamic for each in inside)
        scope = replace(reach.scope, shared=shared, is_dynamic=is_dynamic, foreign_packages=frozenset(scripts.packages))
        scope_name = self._scope_names.setdefault(scope, str(len(self._scope_names)))
        self._bundle.scopes[scope_name] = scope
        self._bundle.settings |= settings
        self.changes |= reach.changes
        digests = sorted((name, live.digest) for name, live in settings.items())
        return _Code(reach.content | functions, reach.named_content | functions, scope_name, digests)

    def _reach_in_scripts(self, found: _Found, words: frozenset[str]) -> ScriptReach:
        """With the files that the scripts read as they are run. Those are inputs, like files that arguments name."""
        named = [target for target in found.targets if workspace.names_a_script(target)]
        for target in named:
            self.locate(target)
            self._bundle.targets[target] = None
        reach = ScriptReach(self._bundle.workspace, set(map(workspace.function_in, named)), words)
        for kind, path in reach.read:
            relative = os.path.relpath(path, self._bundle.workspace.path("."))
            if kind == "file":
                self._is_file(os.path.join(os.curdir, relative))
            reach.content[f"{kind} {relative}"] = self._on_disk.digest(f"{kind} {path}")
        return reach

    def locate(self, target: Any) -> Any:
        if not isinstance(target, str | Live):
            return targets.locate(target)
        if isinstance(target, str) and target not in self._targets:
            top, *chain = parts = target.split(".")
            if all(map(str.isidentifier, parts)) and not is_ours(top):
                check_not_shadowed(top, self._study.folder)
                Reach(self._bundle, [(top, tuple(chain))])  # a file that cannot be parsed is named with its line
        if target not in self._targets:
            self._targets[target] = targets.locate(target, self._study.folder)
        return self._targets[target]

    def _roots_of(self, target: str) -> set[Root]:
        top, *chain = target.split(".")
        found = self.locate(target)  # first, since importing it may add to the search path
        self._bundle.targets[target] = None
        roots = {(top, tuple(chain))}
        if (inspect.isfunction(found) or inspect.isclass(found)) and found.__module__ in sys.modules:
            roots.add((found.__module__, tuple(found.__qualname__.split("."))))
        return roots

    def _is_file(self, written: str, whatever_its_name: bool = False) -> bool:
        if written in self.files or written in self._no_files:
            return written in self.files
        looks_like_one = whatever_its_name or re.search(r"[/\\]|\.[A-Za-z]\w*$", written)
        bases = [self._study.folder or Path.cwd(), Path.cwd()] if looks_like_one and "\0" not in written else []
        for base in reversed(bases) if written in self._typed else bases:
            if os.path.isfile(file := os.path.abspath(os.path.join(base, os.path.expanduser(written)))):
                try:
                    self.files[written] = file_digest(file)
                except OSError as error:
                    raise InputError(f"Cannot read {file}: {error.strerror}. Name a readable file.") from None
                self._bundle.inputs[str(written)], self._bundle.stamps[file] = file, stamp_of(file)
                return True
        self._no_files.add(written)
        return False
