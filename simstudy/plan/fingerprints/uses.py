"""What a piece of compiled code names outside itself."""

import dis
import importlib.util
import re
import types
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

Chain: TypeAlias = tuple[str, ...]  # a name and the attributes taken from it
Root: TypeAlias = tuple[str, Chain]  # a module and a chain within it; an empty chain is the whole module

# With these, code can reach what it does not name.
_DYNAMIC = {
    *("eval", "exec", "globals", "__import__", "import_module", "resolve_name", "run_module"),
    *("f_globals", "__globals__", "__subclasses__", "__init_subclass__"),
}
_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR")


@dataclass
class Uses:
    chains: set[Chain] = field(default_factory=set)  # from global names
    imports: set[Root] = field(default_factory=set)
    words: set[str] = field(default_factory=set)  # in its strings, where a formula or a query may name anything
    is_dynamic: bool = False


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    return (each for each in dis.get_instructions(code) if each.opname not in ("NOP", "EXTENDED_ARG"))


def names_in_text(text: str) -> set[Chain]:
    """A formula such as "y ~ spline(x)" or "x > @limit" is looked up in its caller's module."""
    return {
        tuple((called or marked).split("."))
        for called, marked in re.findall(r"\b([A-Za-z_][\w.]*)\(|@(\w+)", text[:2000])
    }


def words_in(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d]\w*", text))


def uses_of(code: types.CodeType, package: str, uses: Uses | None = None) -> Uses:
    uses = uses or Uses()
    chain: list[str] = []
    steps = list(instructions(code))
    for position, step in enumerate(steps):
        if step.opname == "LOAD_CONST":  # a docstring is never loaded
            uses.words |= _words_in_constant(step.argval)
        if chain and step.opname in _ATTRIBUTE:
            chain.append(step.argval)
            continue
        if chain:
            uses.chains.add(tuple(chain))
        chain = [step.argval] if step.opname in _GLOBAL else []
        if step.opname == "IMPORT_NAME":
            level, names = steps[position - 2].argval, steps[position - 1].argval
            if module := absolute_name(step.argval, level, package):
                uses.imports |= {(module, () if name == "*" else (name,)) for name in names or ["*"]}
                if not names and "." in module:  # `import a.b` binds a
                    uses.imports.add((module.partition(".")[0], ()))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            uses_of(constant, package, uses)
        elif isinstance(constant, str):
            uses.chains |= names_in_text(constant)
    uses.is_dynamic |= not _DYNAMIC.isdisjoint(code.co_names) or {"sys", "modules"} <= set(code.co_names)
    return uses


def _words_in_constant(value: object) -> set[str]:
    if isinstance(value, tuple | frozenset):
        return set().union(*map(_words_in_constant, value))
    return words_in(value) if isinstance(value, str) else set()


def absolute_name(name: str | None, level: int, package: str) -> str | None:
    try:
        return importlib.util.resolve_name("." * level + (name or ""), package)
    except ImportError:
        return None
