"""Study files as people save them. Scalars follow YAML 1.2: `no` is text and `1e-3` a number."""

import re
import warnings
from pathlib import Path
from typing import Any, ClassVar

import yaml

from simstudy.errors import InputError, brief
from simstudy.study.objects import Given
from simstudy.support import limits
from simstudy.support.files import marked_encoding, read_bytes

_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(?:0|[1-9][0-9]{0,99}(?:_[0-9]{3})*)",
    "float": r"[-+]?(?:(?:[0-9]+\.[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.(?:inf|Inf|INF))",
    "merge": r"<<",
}


class Unquoted(str):
    """Text that stood without quotes, so that it may have been meant as something else. `place` says where."""

    place: str

    @classmethod
    def at(cls, text: str, place: str) -> "Unquoted":
        marked = cls(text)
        marked.place = place
        return marked


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys and files past the limits, and marks text that has no quotes."""

    # Empty, so that only `_SCALARS` apply and not the rules of YAML 1.1.
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]
    depth = 0
    values = 0  # how many have been read
    origin = ""  # the file or override, for messages

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Count values with aliases expanded, so that a small file cannot stand for a huge one."""
        event = self.peek_event()
        before = self.values
        self.depth += 1
        if self.depth > limits.YAML_DEPTH:
            raise _problem(f"nesting is deeper than the limit of {limits.YAML_DEPTH}. Flatten it", event)
        node: Any = super().compose_node(parent, index)
        self.depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self.values += 1
            node.values = self.values - before
        elif hasattr(node, "values"):
            self.values += node.values
        else:
            raise _problem("an alias is used inside its own anchor. Remove it", event)
        if self.values > limits.YAML_VALUES:
            raise _problem(f"more values than the limit of {limits.YAML_VALUES:,}. Use a range or a file", event)
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        first_lines: dict[str, int] = {}
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _problem("a key must be plain text", key)
            if key.value in first_lines:
                earlier = first_lines[key.value]
                raise _problem(f"the key {brief(key.value)} is already on line {earlier}. Keep one", key)
            first_lines[key.value] = key.start_mark.line + 1
            if key.value != "<<":
                key.tag = "tag:yaml.org,2002:str"  # a key such as 1 or true is text
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}

    def construct_text(self, node: Any) -> str:
        text = self.construct_yaml_str(node)
        return text if node.style else Unquoted.at(text, f"{self.origin}, line {node.start_mark.line + 1}")

    def construct_sequence(self, node: Any, deep: bool = False) -> list[Any]:
        """Warn of a list such as [500, 2,500], in which a comma was meant to lie within a number."""
        items = super().construct_sequence(node, deep)
        neighbours = zip(node.value, node.value[1:], strict=False)
        has_space = {right.start_mark.index - left.end_mark.index > 1 for left, right in neighbours}
        is_unevenly_spaced = node.flow_style and has_space == {True, False}
        are_whole = all(type(each) is int for each in items)
        if is_unevenly_spaced and are_whole and items not in (sorted(items), sorted(items, reverse=True)):
            place = f"{self.origin}, line {node.start_mark.line + 1}"
            warnings.warn(f"{place} is read as {brief(items)}. Write 2500 for 2,500 and 0.5 for 0,5.", stacklevel=1)
        return items


class _Dumper(yaml.SafeDumper):
    """Quotes all text that either version of YAML would read as something else, and writes no anchors."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


for _tag, _pattern in _SCALARS.items():
    for _class in (_Loader, _Dumper):
        _class.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:str", _Loader.construct_text)
_Dumper.add_multi_representer(Given, lambda dumper, given: dumper.represent_data(given.plain()))
_Dumper.add_multi_representer(object, lambda dumper, held: dumper.represent_str(str(held)))


def _problem(text: str, place: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=text, problem_mark=place.start_mark)


def scalar(text: str, origin: str) -> Any:
    """One value without quotes, whatever signs it holds."""
    if text and any(re.fullmatch(_SCALARS[tag], text) for tag in ("null", "bool", "int", "float")):
        return parse(text, origin)
    return Unquoted.at(text, origin)


def parse(text: str, origin: str) -> Any:
    """Read a user's YAML. `origin` names it in messages."""
    try:
        loader = _Loader(text)
        loader.origin = origin
        return loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        number = mark.line if mark else 0
        line = "".join(text.split("\n")[number : number + 1])
        cause = ", ".join(filter(None, [error.context, error.problem]))
        if "\t" in line and "\\t" in cause:
            cause = "YAML does not allow a tab here. Replace it with spaces"
        elif "${" in line and "flow" in cause:
            cause = 'inside [...] or {...}, put quotes around each ${...}, as in "${cell.n}"'
        elif "mapping values are not allowed" in cause:
            cause = "a second colon follows the key. Put text that holds a colon in quotes, or mend the indentation"
        raise InputError(f"{origin}, line {number + 1}: {cause}.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{origin} is not a YAML text file: {' '.join(str(error).split())}") from None


def parse_own(text: str) -> Any:
    """Read what `dump` wrote, which quotes all that could be misread and may be of any size."""
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def read(path: Path) -> dict[str, Any]:
    """A study's file."""
    content = parse(_text(path), str(path))
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a study: it needs keys such as source and measures. See `simstudy init`.")
    return content


def read_config(path: Path) -> tuple[dict[str, Any], str | None]:
    """A part of a study, and the package that a header such as `# @package _global_` names."""
    text = _text(path)
    content = parse(text, str(path))
    if not isinstance(content, dict | None):
        raise InputError(f"{path} must be a mapping of key: value, such as _target_: module.function.")
    header = re.match(r"(?:\s*#.*\n)*?\s*#\s*@package +(\S+)", text)
    return content or {}, header[1] if header else None


def _text(path: Path) -> str:
    """A file's text, however an editor on any system has saved it."""
    data = read_bytes(path, limits.YAML_BYTES)
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is neither UTF-8 nor UTF-16. Save it as UTF-8.") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")  # the end-of-file mark of DOS
    if odd_space := re.search(r"(?m)^ *\xa0|^[^#\n'\"]*:\xa0", text):
        line = text.count("\n", 0, odd_space.start()) + 1
        raise InputError(f"{path}, line {line}: a no-break space stands where YAML needs a plain one. Retype it.")
    return text


def dump(content: Any) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
