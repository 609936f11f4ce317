"""A study's `defaults` list and config groups, composed by Hydra.

Hydra gets the files through a config source of ours, with a number (a token) for each value. So every file is read as a
study file is, and neither `no` nor `${cell.N}` nor a Python object passes through OmegaConf.
"""

import contextlib
import posixpath
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, brief, unknown
from simstudy.study import yaml_file
from simstudy.study.keys import sequence

CONF = Path(str(resources.files("simstudy.conf")))
_ENDINGS = (".yaml", ".yml")


class ConfigTree:
    """The configs that a study can name: those in its folder, then the package's."""

    def __init__(self, folder: Path | None) -> None:
        self.roots = [folder, CONF] if folder else [CONF]
        self._study: dict[str, Any] = {}  # the one being composed
        self._values: list[Any] = []  # a token is a position in this list
        self._groups_met: set[str] = set()

    def file(self, name: str) -> Path | None:
        """The file of a config such as `source/skewed`, if there is one."""
        paths = (root / (name.strip("/") + ending) for root in self.roots for ending in ("", *_ENDINGS))
        return next((path for path in paths if path.suffix in _ENDINGS and _is_file(path)), None)

    def options(self, group: str) -> list[str]:
        """The names of the configs in a group, or with "" of those at the top."""
        folder = group.partition("@")[0]
        names = {path.stem for root in self.roots for path in (root / folder).glob("*.y*ml")}
        if not group:
            names.discard("papers")  # the list of the papers' studies, which is no config
        return sorted(names)

    def groups(self, parent: str) -> list[str]:
        return sorted({path.parent.name for root in self.roots for path in (root / parent).glob("*/*.y*ml")})

    def named_groups(self, study: dict[str, Any]) -> set[str]:
        """The groups in the study's defaults list, and in those of the configs that it builds on."""
        self._groups_met = set()
        with contextlib.suppress(InputError):  # an override may yet supply what is missing
            self.compose(study)
        return set(self._groups_met)

    def compose(self, study: dict[str, Any], choices: Sequence[str] = ()) -> dict[str, Any]:
        """The study with its defaults list worked in. `choices` are overrides of groups, such as `source=skewed`."""
        if not study.get("defaults") and not choices:
            return {key: value for key, value in study.items() if key != "defaults"}
        from simstudy.study.hydra_source import composed  # only now, since Hydra takes a tenth of a second to import

        self._study = study
        return dict(self._from_tokens(composed(self, choices)))

    def missing(self, name: str) -> InputError:
        """The error for a config that does not exist, with the names that do."""
        group, option = posixpath.split(name)
        if not group:
            builtin_studies = [f"/study/{each}" for each in self.options("study")]
            return unknown("config in defaults:", option, [*self.options(""), *builtin_studies])
        if not self.options(group):
            parent, last = posixpath.split(group)
            return unknown("config group", last, self.groups(parent))
        return unknown(f"option of {group}:", option, self.options(group))

    def load(self, name: str) -> tuple[dict[str, Any], str | None]:
        """For Hydra: a config with tokens for its values, and the package that its header names."""
        path = self.file(name)
        content, package = (self._study, None) if path is None else yaml_file.read_config(path)
        loaded = self._to_tokens({key: value for key, value in content.items() if key != "defaults"})
        if "hydra" in loaded:
            raise InputError(f"{path or 'The study'} has the key hydra, and simstudy is no Hydra app. Remove it.")
        entries = [self._take_entry(each, config=name) for each in sequence("defaults", content.get("defaults"))]
        if entries:
            # A config's own keys win over those that it builds on, unless it places `_self_` itself.
            loaded["defaults"] = entries if "_self_" in entries else [*entries, "_self_"]
        return loaded, package

    def _take_entry(self, entry: Any, config: str) -> Any:
        """Note the group that an entry of a defaults list names, and return the entry in plain text."""
        if isinstance(entry, str):
            return str(entry)
        if not isinstance(entry, dict) or len(entry) != 1:
            raise InputError(f"defaults lists {brief(entry)}. Write a config's name, or group: option.")
        [(words, option)] = entry.items()
        group = re.sub(r"^((optional|override) +)+", "", words)
        self._groups_met.add(posixpath.join(posixpath.dirname(config), group).lstrip("/"))
        if isinstance(option, list):
            return {str(words): [str(each) for each in option]}
        return {str(words): str(option) if option else option}

    def _to_tokens(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {str(key): self._to_tokens(each) for key, each in value.items()}
        self._values.append(value)
        return len(self._values) - 1

    def _from_tokens(self, node: Any) -> Any:
        if isinstance(node, dict):
            return {key: self._from_tokens(each) for key, each in node.items()}
        return self._values[node]


def _is_file(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError):  # any override's value is tried as a name
        return path.is_file()
    return False
