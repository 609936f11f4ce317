"""A module's source, cut into the parts that a plugin may or may not reach."""

import ast
from collections import Counter, defaultdict
from functools import cached_property, lru_cache
from typing import Any

from simstudy.errors import InputError
from simstudy.plan.fingerprints.uses import Chain, Root, Uses, absolute_name, uses_of
from simstudy.plan.seeding.seeds import digest

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_LITERALS = (ast.Constant, ast.Tuple, ast.List, ast.Dict, ast.Set, ast.UnaryOp, ast.BinOp)
_SIGNS = (ast.operator, ast.unaryop, ast.expr_context)


class Fragment:
    """Some top-level statements. Comments, docstrings and layout are not in the digest."""

    def __init__(self, nodes: list[ast.stmt], package: str) -> None:
        self.nodes, self._package = nodes, package

    @cached_property
    def digest(self) -> str:
        return digest(_plain(self.nodes))

    @cached_property
    def uses(self) -> Uses:
        code = compile(ast.Module(self.nodes, []), "", "exec", dont_inherit=True, optimize=2)  # without docstrings
        uses = uses_of(code, self._package)
        uses.is_dynamic |= not {"locals", "vars"}.isdisjoint(code.co_names)
        return uses

    @cached_property
    def uses_in_asserts(self) -> Uses:
        """The compiler leaves those out of `uses`, along with the docstrings."""
        uses = Uses()
        for node in (each for statement in self.nodes for each in ast.walk(statement)):
            is_debug_block = isinstance(node, ast.If) and "__debug__" in ast.unparse(node.test)
            for part in ast.walk(node) if is_debug_block or isinstance(node, ast.Assert) else ():
                if isinstance(part, ast.Assert):
                    texts = [ast.unparse(each) for each in (part.test, part.msg) if each]
                    # Within a function, since `await` could not be compiled outside one.
                    source = "async def checks():\n" + "".join(f"    ({text})\n" for text in texts)
                    uses_of(compile(source, "", "exec", dont_inherit=True), self._package, uses)
                elif is_debug_block and isinstance(part, ast.Name):
                    uses.chains.add((part.id,))
        return uses

    @property
    def is_plain(self) -> bool:
        """Whether it is a function or a constant, and defining it calls nothing but its decorators."""
        node = self.nodes[0]
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            return not any(isinstance(each, ast.Call) for each in ast.walk(node.args))
        return not isinstance(node, ast.ClassDef)

    @property
    def decorators(self) -> list[Chain]:
        return [_chain(each) for node in self.nodes for each in getattr(node, "decorator_list", [])]


class SourceCode:
    """
    Attributes:
        definitions: functions, classes and literal constants, which count only where they are named.
        bindings: what each imported name stands for.
        imported: the modules that importing this one runs.
        stars: the modules of `from x import *`.
        statements: all else, which counts for every plugin that uses the module.
        variables: the names that those statements set.
    """

    def __init__(self, tree: ast.Module, package: str) -> None:
        self._tree = tree
        self.definitions: dict[str, Fragment] = {}
        self.bindings: defaultdict[str, set[Root]] = defaultdict(set)
        self.imported: set[str] = set()
        self.stars: list[str] = []
        body = [each for node in tree.body if not _is_docstring(node) for each in _on_import(node)]
        # Where a name is set twice the order matters, so those statements stay in their places.
        times = Counter(name for node in body for name in _set_by(node))
        times.update(
            {name for node in body if isinstance(node, ast.Import | ast.ImportFrom) for name in _bound_by(node)}
        )
        rest = []
        for node in body:
            name = _defined_by(node)
            if isinstance(node, ast.Import | ast.ImportFrom) and all(times[each] == 1 for each in _bound_by(node)):
                self._bind(node, package)
            elif name and times[name] == 1:
                self.definitions[name] = Fragment([node], package)
            else:
                rest.append(node)
        self.statements = Fragment(rest, package)
        self.variables = {name for node in rest for name in _set_by(node)}

    @cached_property
    def digest(self) -> str:
        return digest(_plain(self._tree))

    def _bind(self, node: ast.Import | ast.ImportFrom, package: str) -> None:
        for alias, name in zip(node.names, _bound_by(node), strict=True):
            if isinstance(node, ast.Import):
                self.imported.add(alias.name)
                self.bindings[name].add((alias.name if alias.asname else name, ()))
            elif module := absolute_name(node.module, node.level, package):
                self.imported |= {module, f"{module}.{alias.name}"}
                if name == "*":
                    self.stars.append(module)
                else:
                    self.bindings[name].add((module, (alias.name,)))


@lru_cache(maxsize=512)
def read_source(source: bytes, file: str, package: str = "") -> SourceCode:
    try:
        return SourceCode(ast.parse(source, file), package)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{file}, line {getattr(error, 'lineno', 1)}: {error.args[0]}. Mend the file.") from None


def _on_import(node: ast.stmt) -> list[ast.stmt]:
    is_skipped = isinstance(node, ast.If) and ast.unparse(node.test).removeprefix("typing.") in (
        "__name__ == '__main__'",
        "TYPE_CHECKING",
    )
    return node.orelse if isinstance(node, ast.If) and is_skipped else [node]


def _bound_by(node: ast.Import | ast.ImportFrom) -> list[str]:
    return [alias.asname or alias.name.partition(".")[0] for alias in node.names]


def _set_by(node: ast.AST) -> list[str]:
    if isinstance(node, _DEFINITIONS):
        return [node.name]
    if isinstance(node, ast.Name):
        return [node.id] if isinstance(node.ctx, ast.Store) else []
    if isinstance(node, ast.comprehension | ast.Lambda):
        return []
    return [name for child in ast.iter_child_nodes(node) for name in _set_by(child)]


def _defined_by(node: ast.stmt) -> str | None:
    """The name that a statement sets, if running it can have no other effect."""
    match node:
        case ast.ClassDef(keywords=[_, *_]):  # a metaclass may register it
            return None
        case ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name) | ast.ClassDef(name=name):
            return name
        case (
            ast.Assign(targets=[ast.Name(id=name)], value=value)
            | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
        ):
            is_literal = all(isinstance(each, _LITERALS + _SIGNS) for each in ast.walk(value))
            return name if is_literal or isinstance(value, ast.Lambda) else None
    return None


def _chain(node: ast.expr) -> Chain:
    match node:
        case ast.Call(func=inner):
            return _chain(inner)
        case ast.Attribute(value=inner, attr=name):
            return (*_chain(inner), name)
        case ast.Name(id=name):
            return (name,)
    return ("",)


def _plain(node: Any) -> Any:
    """The syntax tree as lists, alike across Python versions, which add fields that are empty."""
    if isinstance(node, list):
        return [_plain(each) for each in node if not _is_docstring(each)]
    if isinstance(node, ast.AST):
        fields = {name: _plain(value) for name, value in ast.iter_fields(node) if value not in (None, [])}
        return [type(node).__name__, fields]
    return repr(node)


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
