"""Words such as `no` and `off`, given where a plugin wants true or false.

In a study file they are text, and in Python any text is true. So they must never be taken for a flag by accident.
"""

import ast
import inspect
import textwrap
import typing
import warnings
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from simstudy.errors import InputError
from simstudy.plan.plugins.targets import named_parameters
from simstudy.study.keys import FLAG_WORDS
from simstudy.support.moved import keep_released_name

_MEANINGS = {**FLAG_WORDS, "y": True, "t": True, "n": False, "f": False, "true": True, "false": False}
_MEND = "Write true or false; if it is meant as text, annotate the parameter as str."


@keep_released_name
class FalseWord(str):
    """Text such as `no`, which serves as any text does but refuses to be taken for true."""

    def __bool__(self) -> bool:
        raise InputError(f"{str(self)!r} is text, and was about to count as true. {_MEND}")


def words_among_text(factors: Mapping[str, list[Any]]) -> set[str]:
    """Levels that their neighbours show to be text, as `no` is in [en, no, sv]."""
    found: set[str] = set()
    for levels in factors.values():
        words = [level for level in levels if isinstance(level, str)]
        if any(word.lower() not in _MEANINGS for word in words):
            found.update(words)
    return found


def guarded(target: Any, arguments: Mapping[str, Any], known_texts: Collection[str] = ()) -> dict[str, Any]:
    """Refuse a word that the plugin would take for a flag. Where its use is unknown, make a false word a `FalseWord`.

    `known_texts` are words that are surely meant as text.
    """
    signature = named_parameters(target)
    return {
        name: _guard(value, name=name, target=target, parameter=signature.get(name), known_texts=known_texts)
        for name, value in arguments.items()
    }


def _guard(
    value: Any,
    *,
    name: str,
    known_texts: Collection[str],
    target: Any = None,
    parameter: inspect.Parameter | None = None,
) -> Any:
    """A word within a list or a mapping has no parameter of its own, so nothing is known of its use."""
    if type(value) is list:
        return [_guard(each, name=name, known_texts=known_texts) for each in value]
    if type(value) is dict:
        return {key: _guard(each, name=f"{name}.{key}", known_texts=known_texts) for key, each in value.items()}
    if not isinstance(value, str) or value.lower() not in _MEANINGS:
        return value
    if parameter and _declared_kinds(parameter) == {"str"}:
        return value
    if parameter and _declared_kinds(parameter) == {"bool"}:
        raise InputError(f"{name} takes true or false, and {str(value)!r} is text. Write true or false.")
    means_true, is_known_text = _MEANINGS[value.lower()], value in known_texts
    uses = _uses(target, name) if parameter and target.__hash__ else set()
    # "yes" passes a test for truth rightly, but no word equals True or False.
    would_be_misread = "compared" in uses or ("tested" in uses and not means_true)
    if would_be_misread and "text" not in uses and not is_known_text:
        raise InputError(f"{name} is used as true or false, and {str(value)!r} is text. {_MEND}")
    is_doubtful = would_be_misread if is_known_text else value.lower() in FLAG_WORDS and not uses
    if is_doubtful:
        warnings.warn(f"{name} gets the text {str(value)!r}, and no flag. {_MEND}", stacklevel=1)
    return value if means_true or is_known_text else FalseWord(value)


def _declared_kinds(parameter: inspect.Parameter) -> set[str]:
    """The names of the types that a parameter's annotation and its default show it to take."""
    annotation = parameter.annotation
    if typing.get_origin(annotation) is typing.Literal:
        kinds = {type(each).__name__ for each in typing.get_args(annotation)}
    else:
        kinds = {each for each in ("str", "bool") if each in str(annotation)}
    return kinds | ({type(parameter.default).__name__} & {"str", "bool"})


@lru_cache(maxsize=256)
def _uses(target: Any, name: str) -> set[str]:
    """How the plugin's own source uses a parameter: "tested" for truth, "compared" with True or False, as "text"."""
    try:
        function = target.__init__ if inspect.isclass(target) else target
        tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    except (OSError, TypeError, SyntaxError):
        return set()
    uses = set()
    for node in ast.walk(tree):
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.Name) and child.id == name and isinstance(child.ctx, ast.Load):
                uses.add(_use(node, child))
    return uses - {""}


def _use(node: ast.AST, name: ast.Name) -> str:
    """What an expression or statement does with a name directly within it; empty if that tells nothing."""
    constants = {type(each.value) for each in ast.walk(node) if isinstance(each, ast.Constant)}
    match node:
        case ast.Compare() if constants & {str, bool}:
            return "text" if str in constants else "compared"
        case ast.Attribute() | ast.FormattedValue() | ast.Match() | ast.Subscript():
            return "text"
        case ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
            return "tested"
        case ast.If(test=test) | ast.IfExp(test=test) | ast.While(test=test) if test is name:
            return "tested"
        case ast.Call(func=ast.Name(id=called) | ast.Attribute(attr=called), args=[first, *_]):
            if called in ("bool", "where") and first is name:
                return "tested"
            return "text" if called in ("len", "str", "getattr") else ""
    return ""
