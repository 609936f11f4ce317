"""Reading overrides as they are typed, and applying them.

They are in Hydra's grammar, or plain text where that fails.
"""

import copy
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from simstudy.errors import InputError, brief, unknown, without_credentials
from simstudy.study import yaml_file
from simstudy.study.objects import Labelled
from simstudy.study.yaml_file import Unquoted
from simstudy.support import limits
from simstudy.support.checks import is_number, one_of

# Paths and addresses, in which commas and brackets mean nothing.
_TAKEN_AS_TYPED = ("output", "tracking.uri", "backend.address", "backend.host", "backend.partition", "backend.account")
_OVERRIDE = re.compile(r"(?P<prefix>~|\+{0,2})(?P<key>[^=]+)(?:=(?P<value>.*))?", re.DOTALL)
_PLUGIN = re.compile(r"source|prepare|(?:simulators|methods|measures|summaries)\.[^.]+")
_TOO_DEEP = re.compile(rf"(?:[\[{{(]\s*){{{limits.YAML_DEPTH}}}")  # so many opening brackets in a row


@dataclass(frozen=True)
class Override:
    """One key with one value."""

    prefix: str  # "+" or "++" adds a key, and "~" removes one
    key: str
    value: Any
    text: str  # what to type to get it again


class _Values(NamedTuple):
    values: list[Any]
    is_sweep: bool  # whether they were written as alternatives, as in a,b or range(1,4)


def parse_override(text: str, multirun: bool, options: Callable[[str], list[str]]) -> list[Override]:
    """The alternatives that one argument stands for. `options` lists a config group, for `glob(*)`."""
    shown = brief(without_credentials(str(text)))
    match = _OVERRIDE.fullmatch(text) if isinstance(text, str) else None
    if match is None or (match["value"] is None and match["prefix"] != "~"):
        raise InputError(f"{shown} is not an override. Write key=value, as in replications=100.")
    prefix, key, written = match["prefix"], match["key"], match["value"] or ""
    if len(written) > limits.TEXT_LENGTH or _TOO_DEEP.search(written):
        raise InputError(f"The override of {key} is too long or too deeply nested. Put it in the study file.")
    if key in _TAKEN_AS_TYPED and not multirun and written and not written.startswith(("'", '"')):
        return [Override(prefix, key, None if written == "null" else written, text)]
    values, is_sweep = _read_values(key, written, options)
    if not is_sweep:
        return [Override(prefix, key, values[0], text)]
    if re.fullmatch(r"factors\.[^.]+", key):  # a factor's alternatives are its levels, all in one sweep
        return [Override(prefix, key, values, text)]
    if not multirun:
        mend = "Add -m to run each, or write a list as [a,b]"
        if key.isidentifier():
            mend += f". If it is a factor, write factors.{key}={written}"
        if re.fullmatch(r"\d{1,3}(,\d{3})+", written):
            mend = f"Write {written.replace(',', '')}"
        raise InputError(f"{shown} gives several values. {mend}.")
    return [Override(prefix, key, value, f"{prefix}{key}={in_grammar(value)}") for value in values]


def _read_values(key: str, written: str, options: Callable[[str], list[str]]) -> _Values:
    place = f"The override of {key}"
    if re.fullmatch(r"0|[1-9][0-9]{0,15}|off|paper", written):  # the commonest are not worth importing Hydra for
        return _Values([_plain(int(written) if written.isdigit() else written, place)], is_sweep=False)
    from hydra.errors import HydraException

    try:
        values, is_sweep = _read_with_hydra(key, written, options)
        # Hydra does not say which of the values stood in quotes, so one quote counts for all.
        return _Values(_plain(values, None if re.search("['\"]", written) else place), is_sweep)
    except (HydraException, RecursionError, ArithmeticError, ValueError, TypeError) as error:
        if re.match(r"(range|choice|interval|glob|sort|shuffle)\(", written):
            cause = str(error).splitlines()[0].rstrip(".")
            raise InputError(
                f"Cannot read {key}={brief(written)}: {cause}. List the values with commas, or put text in quotes."
            ) from None
    # Hydra's grammar has no accented letters, brackets in names and the like. So it is read as YAML.
    if written.startswith(("[", "{")):
        return _Values([yaml_file.parse(written, place)], is_sweep=False)
    values = [
        yaml_file.parse(part, place) if part.startswith(("'", '"')) else yaml_file.scalar(part, place)
        for part in _split_at_commas(written)
    ]
    return _Values(values, is_sweep=len(values) > 1)


def _read_with_hydra(key: str, written: str, options: Callable[[str], list[str]]) -> _Values:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.core.override_parser.types import Glob

    def spelled_out(found: re.Match[str]) -> str:
        return f"choice({','.join(map(in_grammar, _read_values(key, found[0], options).values))})"

    if re.match(r"\s*(sort|shuffle)\(", written):
        # Hydra reverses a range by its ends, which is wrong unless the step divides the span.
        written = re.sub(r"\brange\([^()]*\)", spelled_out, written)
    parsed = OverridesParser.create().parse_override(f"key={written}")
    value = parsed.value()
    if not parsed.is_sweep_override():
        return _Values([value], is_sweep=False)
    if isinstance(value, Glob):
        values: list[Any] = list(value.filter(options(key)))
    else:
        values = list(itertools.islice(parsed.sweep_iterator(), limits.GRID_CELLS + 1))
    if not values:
        raise ValueError("it gives no value")
    return _Values(values, is_sweep=True)


def _split_at_commas(written: str) -> list[str]:
    """At those outside brackets and quotes."""
    parts, depth = [""], 0
    # A token is a quoted text at the start of a part, or a single character.
    for token in re.findall(r"""(?:^|(?<=,))\s*(?:'[^']*'|"[^"]*")|.""", written, re.DOTALL):
        if token in ("(", "[", "{"):
            depth += 1
        elif token in (")", "]", "}"):
            depth = max(depth - 1, 0)
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _plain(value: Any, place: str | None) -> Any:
    """What Hydra has parsed, in plain types. With a `place`, text is marked as having stood there without quotes."""
    if isinstance(value, list):
        return [_plain(each, place) for each in value]
    if isinstance(value, dict):
        return {_plain(key, None): _plain(each, place) for key, each in value.items()}
    if hasattr(value, "quote"):  # Hydra's QuotedString
        return value.text
    return Unquoted.at(value, place) if isinstance(value, str) and place else value


def in_grammar(value: Any) -> str:
    """A value as it is written in an override."""
    if isinstance(value, list):
        return f"[{','.join(map(in_grammar, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{in_grammar(each)}" for key, each in value.items()) + "}"
    if isinstance(value, str):
        return value if re.fullmatch(r"[A-Za-z_][\w./-]*", value) else "'" + value.replace("'", "\\'") + "'"
    return "null" if value is None else str(value).lower()


def apply_override(config: dict[str, Any], override: Override) -> None:
    """Set or remove one key of a config, in place."""
    *parents, last = override.key.split(".")
    node: Any = config
    for depth, name in enumerate(parents):
        key = _key_within(node, name, above=".".join(parents[:depth]), override=override, is_last=False)
        if node[key] is None:
            node[key] = {}
        elif isinstance(node[key], str) and _PLUGIN.fullmatch(".".join(parents[: depth + 1])):
            node[key] = {"_target_": node[key]}  # so that a plugin that is written as its name can be given an argument
        node = node[key]
    key = _key_within(node, last, above=".".join(parents), override=override, is_last=True)
    if override.prefix == "~":
        del node[key]
    elif parents == ["factors"] and isinstance(node[key], list) and not isinstance(override.value, dict | None):
        node[key] = _as_the_studys_levels(override.value, node[key])
    else:
        node[key] = copy.deepcopy(override.value)


def _key_within(node: Any, name: str, *, above: str, override: Override, is_last: bool) -> str | int:
    """The key or position that one step of a dotted name stands for. A key that may be added is added, as None."""
    if isinstance(node, list):
        return int(one_of(f"position in {above}", name, [str(position) for position in range(len(node))]))
    if not isinstance(node, dict):
        raise InputError(f"Cannot set {override.key}: {above} has no keys. Set {above} as a whole.")
    if name not in node:
        # A plugin's arguments are checked against its signature later, so they need no plus sign.
        is_argument = is_last and "_target_" in node and override.prefix != "~"
        if not is_argument and not override.prefix.startswith("+"):
            if not above and isinstance(node.get("factors"), dict) and name in node["factors"]:
                raise InputError(f"{name} is a factor. To change its levels, write factors.{override.text}.")
            raise unknown({"factors": "factor", "": "key"}.get(above, f"key of {above}"), name, node)
        node[name] = None
    return name


def _as_the_studys_levels(typed: Any, levels: list[Any]) -> list[Any]:
    """Take each typed level as the study's own that equals it.

    So 0 names the level 0.0, whose results may be stored. A label gets its object back, and text that the study has too
    is not suspected of being a slip.
    """
    known: dict[Any, Any] = {}
    for level in levels:
        if is_number(level) or isinstance(level, Labelled):
            known[level] = level
        elif isinstance(level, str):
            known[level] = str(level)
    return [
        known.get(level, level) if is_number(level) or isinstance(level, str) else level
        for level in (typed if isinstance(typed, list) else [typed])
    ]
