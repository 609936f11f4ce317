"""The code that a plugin can reach. All code of its modules counts, unless it is shown not to.

What is left out are the plain functions and constants that it does not name, in its code or in any string.
"""

import ast
import hashlib
import importlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from simstudy.plan.fingerprints.bundle import Bundle, Scope
from simstudy.plan.fingerprints.modules import find_module, is_installed, is_ours
from simstudy.plan.fingerprints.source_code import Fragment, SourceCode, read_source
from simstudy.plan.fingerprints.uses import Chain, Root

# Our methods count as a user's code does. The engine does not, since its numbers never change.
_METHODS = ("simstudy.gof", "simstudy.simulators", "simstudy.data", "simstudy.experiments")
_LONGEST_CHAIN = 8
# Decorators that are known to keep a function nowhere else: all those of these packages, and those named.
_ONLY_WRAPPING = (
    *[("simstudy",), ("numba",), ("contextlib",), ("numpy", "vectorize"), ("numpy", "errstate")],
    *[("functools", name) for name in ("cache", "lru_cache", "wraps", "singledispatch")],
)


@dataclass(frozen=True)
class _Module:
    file: str
    code: SourceCode
    is_package: bool


class Reach:
    """Walks from some roots, and puts the user's modules that it meets into the bundle.

    Attributes:
        content: a digest for each part reached.
        named_content: the parts of it that compiled code names. Keys from version 0.2.0 rest on these alone.
        changes: what to say when a part has changed.
    """

    def __init__(self, bundle: Bundle, roots: Iterable[Root], words: Iterable[str] = ()) -> None:
        """`words` are those in the plugin's arguments, and in the strings of code that is in no module."""
        self.content: dict[str, str] = {}
        self.changes: dict[str, str] = {}
        self._bundle = bundle
        self._modules: dict[str, _Module | None] = {}
        self._entered: set[str] = set()
        self._names: set[tuple[str, str]] = set()
        self._shared: set[str] = set()
        self._packages: set[str] = set()
        self._is_dynamic = False
        self._waiting: list[Root] = list(roots)
        self._followed: set[Root] = set()
        self._taken: list[tuple[str, Fragment]] = []  # of the user's modules
        self._words = set(words)
        self._follow_all()
        self.named_content = dict(self.content)
        while unnamed := self._not_shown_to_be_unused() - self._followed:
            self._waiting += sorted(unnamed)
            self._follow_all()

    def _follow_all(self) -> None:
        while self._waiting:
            if (root := self._waiting.pop()) not in self._followed:
                self._followed.add(root)
                self._follow(*root)

    def _not_shown_to_be_unused(self) -> set[Root]:
        """Classes, decorated functions, and all that is named in an `assert` or a string."""
        found: set[Root] = set()
        for name, part in self._taken:
            uses = part.uses_in_asserts
            self._words |= part.uses.words | uses.words
            found |= {*uses.imports, *((name, chain) for chain in uses.chains), *[(name, ())] * uses.is_dynamic}
        for name in self._entered:
            if is_ours(name) or (module := self._modules[name]) is None:
                continue
            code = module.code
            found |= {(name, (word,)) for word in self._words & {*code.definitions, *code.variables, *code.bindings}}
            for defined, part in code.definitions.items():
                if not part.is_plain or not all(_is_known_to_only_wrap(code, each) for each in part.decorators):
                    found.add((name, (defined,)))
        return found

    @property
    def scope(self) -> Scope:
        modules = frozenset(name for name in self._entered if self._modules[name])
        return Scope(
            modules=modules,
            names=frozenset(self._names),
            shared=frozenset(self._shared),
            packages=frozenset(self._packages),
            named_packages=frozenset(self._packages & {name.partition(".")[0] for name, _ in self._followed}),
            is_dynamic=self._is_dynamic,
        )

    def _module(self, name: str) -> _Module | None:
        if name not in self._modules:
            self._modules[name] = self._read(name)
        return self._modules[name]

    def _read(self, name: str) -> _Module | None:
        top = name.partition(".")[0]
        if (is_ours(name) and not name.startswith(_METHODS)) or (name != top != "simstudy" and not self._module(top)):
            return None
        if (spec := find_module(name)) is None:
            return None
        file = spec.origin if spec.has_location else None
        is_package = spec.submodule_search_locations is not None
        if not is_ours(name) and all(map(is_installed, [file] if file else spec.submodule_search_locations or [])):
            self._packages.add(top)
            return None
        if file is None:  # a folder without __init__.py
            return _Module(name, read_source(b"", name), True)
        source = self._bundle.modules[name][1] if name in self._bundle.modules else Path(file).read_bytes()
        if not file.endswith(".py"):
            self._note(f"code {name}", hashlib.sha256(source).hexdigest(), f"{os.path.basename(file)} changed")
            return None
        if not is_ours(name):
            self._bundle.modules[name] = (file, source)
        return _Module(file, read_source(source, file, spec.parent), is_package)

    def _enter(self, name: str) -> None:
        """What importing a module runs."""
        if name in self._entered:
            return
        self._entered.add(name)
        if (module := self._module(name)) is None:
            return
        if module.code.statements.nodes:
            self._take(name, "", module.code.statements, f"the top level of {os.path.basename(module.file)} changed")
        for defined, part in module.code.definitions.items():
            if not all(self._only_wraps(name, decorator) for decorator in part.decorators):
                self._waiting.append((name, (defined,)))
        for other in [*module.code.imported, name.rpartition(".")[0]]:
            if other and not (is_ours(other) and is_ours(name)):  # ours set nothing in each other
                self._enter(other)

    def _only_wraps(self, name: str, decorator: Chain, depth: int = 0) -> bool:
        """Whether version 0.2.0 took a decorator to put the function into no registry. It decides `named_content`."""
        if is_ours(name) or (module := self._module(name)) is None:
            return True
        code = module.code
        if depth > _LONGEST_CHAIN or not decorator or code.stars:
            return False
        if roots := code.bindings.get(decorator[0]):
            return all(self._only_wraps(home, (*chain, *decorator[1:]), depth + 1) for home, chain in roots)
        if (part := code.definitions.get(decorator[0])) is None or len(decorator) > 1:
            return False
        is_plain = isinstance(part.nodes[0], ast.FunctionDef) and not (part.uses.is_dynamic or part.uses.imports)
        named = (
            chain for chain in part.uses.chains if chain[0] in {*code.definitions, *code.variables, *code.bindings}
        )
        return is_plain and all(self._only_wraps(name, chain, depth + 1) for chain in named)

    def _follow(self, name: str, chain: Chain) -> None:
        self._enter(name)
        if is_ours(name) and not name.startswith(_METHODS):
            self._waiting += [(f"{name}.{chain[0]}", chain[1:])] if name == "simstudy" and chain else []
            self._waiting += _exports(name, chain)
        if (module := self._modules[name]) is None:
            return
        code = module.code
        if not chain or chain[0] in ("__dict__", "__getattribute__"):
            self._waiting += [(name, (each,)) for each in [*code.definitions, *code.bindings, *code.variables]]
            self._waiting += [(star, ()) for star in code.stars] + (_exports(name, ()) if is_ours(name) else [])
            self._is_dynamic |= module.is_package and not is_ours(name)  # its submodules are attributes too
            return
        first, rest = chain[0], chain[1:_LONGEST_CHAIN]
        is_known = first in code.definitions or first in code.variables or first in code.bindings
        self._names |= {(name, first)} if is_known else set()
        if first in code.definitions or first in code.variables:
            self._shared.add(f"{name}.{first}")
        if part := code.definitions.get(first):
            self._take(
                name, first, part, f"{first} changed ({os.path.basename(module.file)}, line {part.nodes[0].lineno})"
            )
        if (roots := code.bindings.get(first)) and not is_ours(name):
            self._note(
                f"import {name}.{first}",
                repr(sorted(roots)),
                f"the import of {first} in {os.path.basename(module.file)} changed",
            )
        self._waiting += [(home, (*inner, *rest)) for home, inner in roots or ()]
        self._waiting += [(star, chain) for star in code.stars]
        if module.is_package and self._module(f"{name}.{first}"):
            self._waiting.append((f"{name}.{first}", rest))
        elif not is_known and is_ours(name):
            self._waiting += _exports(name, chain)
        elif not is_known and "__getattr__" in code.definitions:
            self._waiting.append((name, ()))

    def _take(self, name: str, defined: str, part: Fragment, change: str) -> None:
        if (entry := f"code {name}.{defined}".rstrip(".")) in self.content:
            return
        self._note(entry, part.digest, change)
        if not is_ours(name):
            self._taken.append((name, part))
        if is_ours(name) and "__getattr__" in self._variables(name):  # it only lists exports
            del self.content[entry]
            return
        self._waiting += [*part.uses.imports, *((name, chain) for chain in part.uses.chains)]
        if part.uses.is_dynamic and not is_ours(name):
            self._is_dynamic = True
            self._waiting.append((name, ()))

    def _variables(self, name: str) -> set[str]:
        return module.code.variables if (module := self._modules[name]) else set()

    def _note(self, entry: str, digest: str, change: str) -> None:
        self.content[entry], self.changes[entry] = digest, change


def _is_known_to_only_wrap(code: SourceCode, decorator: Chain) -> bool:
    names = [(*home.split("."), *chain, *decorator[1:]) for home, chain in code.bindings.get(decorator[0], ())]
    return bool(names) and all(any(name[: len(known)] == known for known in _ONLY_WRAPPING) for name in names)


def _exports(name: str, chain: Chain) -> list[Root]:
    """Where the names are defined that a package of ours exports lazily."""
    if name not in ("simstudy", "simstudy.gof", "simstudy.simulators"):
        return []
    package = importlib.import_module(name)
    if name == "simstudy":
        return [("simstudy.data.reader", chain)] if chain[:1] == ("read_table",) else []
    found = [getattr(package, each) for each in chain[:1] or dir(package) if each in dir(package)]
    return [(each.__module__, (each.__name__,)) if callable(each) else (each.__name__, ()) for each in found]
