"""Filling in `${cell.N}` and `${key}`.

OmegaConf could do this, but it would take a minute over a large grid, and would expand levels that hold `${`.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.errors import InputError, brief, unknown
from simstudy.study.grid import level_text
from simstudy.study.objects import Labelled, mapped
from simstudy.support import limits

_TOKENS = re.compile(r"(\\\$\{|\$\{|\})")  # an escaped opening, an opening and a closing
_ONE_FACTOR = re.compile(r"\$\{cell\.(\w+)\}")


def factor_named_by(value: Any) -> str | None:
    """The factor, if the value is "${cell.factor}" and nothing else."""
    match = _ONE_FACTOR.fullmatch(value) if isinstance(value, str) else None
    return match[1] if match else None


class Interpolator:
    """Resolves values for one cell, or without a cell for the study as a whole.

    Attributes:
        read_factors: the factors whose levels it has used so far.
    """

    def __init__(self, config: Mapping[str, Any], cell: Mapping[str, Any] | None = None) -> None:
        self.config, self.cell = config, cell
        self.read_factors: set[str] = set()
        self._values_visited = 0

    def resolve(self, value: Any, depth: int = 0) -> Any:
        self._values_visited += 1
        if depth > 4 * limits.YAML_DEPTH or self._values_visited > limits.YAML_VALUES:
            raise InputError("An interpolation refers to itself or expands past the limits. Write it out.")
        if isinstance(value, dict | list):
            return mapped(value, lambda each: self.resolve(each, depth + 1))
        if isinstance(value, str) and "${" in value:
            return self._resolve_text(value, depth)
        return value

    def _resolve_text(self, text: str, depth: int) -> Any:
        """A text that is one interpolation gives that value, of any type. Any other gives text."""
        factor = factor_named_by(text)
        if self.cell and factor and factor in self.cell:  # the usual case, which needs no parsing
            self.read_factors.add(factor)
            return _unlabelled(self.cell[factor])
        # The pieces of the whole text so far, and then those of each interpolation that is still open.
        open_pieces: list[list[Any]] = [[]]
        for token in filter(None, _TOKENS.split(text)):
            if token == "${":
                open_pieces.append([])
            elif token == "}" and len(open_pieces) > 1:
                path = _joined(open_pieces.pop()).strip()
                open_pieces[-1].append(self._look_up(path, depth))
            else:
                open_pieces[-1].append("${" if token == "\\${" else token)
        if len(open_pieces) > 1:
            raise InputError(f"{brief(text)} lacks a closing brace. For the text itself, write \\${{.")
        [pieces] = open_pieces
        return _unlabelled(pieces[0]) if len(pieces) == 1 else _joined(pieces)

    def _look_up(self, path: str, depth: int) -> Any:
        """A level is never resolved further, whatever it holds."""
        if path.startswith("cell."):
            return self._look_up_level(path)
        if ":" in path:
            return _resolved_by_omegaconf(path)
        if self.cell is not None and path in self.cell and path not in self.config:
            raise InputError(f"{path} is a factor: write ${{cell.{path}}}.")
        found = _descend(self.config, _steps(path), path)
        return found if path.startswith("factors") else self.resolve(found, depth + 1)

    def _look_up_level(self, path: str) -> Any:
        if self.cell is None:
            raise InputError(f"${{{path}}} is for plugins' arguments, sample_size and performance only.")
        within_cell = path.removeprefix("cell.")
        factor, *steps = [within_cell] if within_cell in self.cell else _steps(within_cell)  # a name may have a dot
        if factor not in self.cell:
            raise unknown("factor", factor, self.cell)
        self.read_factors.add(factor)
        return _descend(self.cell[factor], steps, path)


def _resolved_by_omegaconf(path: str) -> Any:
    """For its resolvers, as in `${oc.env:HOME}`."""
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        return OmegaConf.create({"value": f"${{{path}}}"}).value
    except OmegaConfBaseException as error:
        raise InputError(f"Cannot resolve ${{{path}}}: {str(error).splitlines()[0]}") from None


def for_each_cell(config: Mapping[str, Any], value: Any, cells: Sequence[Mapping[str, Any]]) -> list[Any]:
    """A value as each cell has it. It is resolved only once for each combination of the levels that it reads."""
    if "${" not in str(value):
        return [value] * len(cells)

    def levels_of(cell: Mapping[str, Any], factors: list[str]) -> tuple[Any, ...]:
        return tuple((name, id(cell[name])) for name in factors)  # cells share the objects that are their levels

    known: dict[tuple[Any, ...], Any] = {}
    read_factors: list[str] = []
    found = []
    for cell in cells:
        if levels_of(cell, read_factors) not in known:
            interpolator = Interpolator(config, cell)
            resolved = interpolator.resolve(value)
            read_factors = sorted(interpolator.read_factors)
            known[levels_of(cell, read_factors)] = resolved
        found.append(known[levels_of(cell, read_factors)])
    return found


def _unlabelled(level: Any) -> Any:
    return level.value if isinstance(level, Labelled) else level


def _steps(path: str) -> list[str]:
    """`a[0].b` and `a.0.b` are the same path."""
    return re.sub(r"\[(\d+)\]", r".\1", path).split(".")


def _descend(node: Any, steps: list[str], path: str) -> Any:
    for step in steps:
        node = _unlabelled(node)
        children: Mapping[Any, Any] = node if isinstance(node, Mapping) else {}
        key: int | str = step
        if isinstance(node, list):
            children = dict(enumerate(node))
            key = int(step) if step.isdecimal() else step
        if key not in children:
            raise unknown(f"key in ${{{path}}}:", step, children)
        node = children[key]
    return node


def _joined(pieces: list[Any]) -> str:
    text = "".join(map(level_text, pieces))
    if len(text) > limits.TEXT_LENGTH:
        raise InputError(f"An interpolation is longer than the limit of {limits.TEXT_LENGTH:,} characters.")
    return text
