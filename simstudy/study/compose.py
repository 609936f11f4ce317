"""From a study and its overrides to plain configs: first its defaults list, then its size, then the overrides."""

import copy
import dataclasses
import itertools
import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from simstudy.errors import InputError, listing, unknown
from simstudy.study import yaml_file
from simstudy.study.groups import CONF, ConfigTree
from simstudy.study.keys import defaults_of, keys_of, variants_of
from simstudy.study.objects import study_as_config
from simstudy.study.overrides import Override, apply_override, in_grammar, parse_override
from simstudy.study.schema import GROUPS, Study
from simstudy.study.slips import without_slips
from simstudy.study.tuning import EACH
from simstudy.support import limits
from simstudy.support.checks import one_of

StudySpec: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
_NEVER_GROUPS = ("name", "description", "size", "output")  # even if a folder of that name lies beside the study


@dataclass(frozen=True)
class Composed:
    """The config of one sweep, not yet checked."""

    config: dict[str, Any]
    folder: Path | None  # where the study's own modules and data lie
    command: tuple[str, ...]  # the study and overrides that give this config again; empty for a mapping
    written: dict[str, Any]  # the study before its size and overrides


def builtin_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted((CONF / "study").glob("*.yaml"))}


def compose_study(study: StudySpec, overrides: Sequence[str] = (), multirun: bool = False) -> list[Composed]:
    """One config for each sweep. There is exactly one, unless `multirun` lets an override give several values."""
    name, own, folder = _read(study)
    tree = ConfigTree(Path.cwd() if isinstance(study, Mapping) else folder)
    alternatives = [parse_override(text, multirun, tree.options) for text in overrides]
    if math.prod(map(len, alternatives)) > limits.SWEEPS:
        raise InputError(f"These overrides make more than {limits.SWEEPS:,} sweeps. Declare factors instead.")
    composed = []
    for chosen in itertools.product(*alternatives):
        group_choices, value_overrides = _sort_overrides(chosen, tree, own)
        written = tree.compose(own, group_choices)
        config = _with_size_and_overrides({"name": name, **written}, value_overrides, own)
        command = () if isinstance(study, Mapping) else (os.fspath(study), *(each.text for each in chosen))
        composed.append(Composed(without_slips(config), folder, command, written))
    return composed


def _read(study: StudySpec) -> tuple[str, dict[str, Any], Path | None]:
    """The study's default name, its own keys, and its folder if it is a user's file."""
    if isinstance(study, Mapping):
        return "study", study_as_config(study), None
    builtins = builtin_studies()
    if study in builtins:
        return str(study), yaml_file.read(builtins[str(study)]), None
    path = Path(study).expanduser()
    if os.path.isdir(path):
        path /= "study.yaml"
    elif not os.path.exists(path) and not path.suffix and len(path.parts) == 1:
        raise InputError(f"{unknown('study', str(study), builtins)} Or give the path of a YAML file.")
    return path.stem, yaml_file.read(path), path.resolve().parent


def _sort_overrides(
    overrides: Sequence[Override], tree: ConfigTree, own: dict[str, Any]
) -> tuple[list[str], list[Override]]:
    """Tell the overrides that choose a file of a config group, in Hydra's words, from those that set a value."""
    of_groups = [each for each in overrides if each.key not in _NEVER_GROUPS and tree.options(each.key)]
    in_defaults = tree.named_groups(own) if of_groups else set()
    group_choices, value_overrides = [], []
    for override in overrides:
        key, value = override.key, override.value
        # As in `backend=dask` or `tracking=off`, which need no file.
        names_a_variant = key in GROUPS and (value is False or value in variants_of(GROUPS[key]))
        removes = override.prefix == "~" or value is None
        if override not in of_groups or (names_a_variant and key not in in_defaults):
            value_overrides.append(override)
        elif removes and key in in_defaults and key not in keys_of(Study):
            group_choices.append(f"~{key}")
        elif not _names_files(override, tree):
            value_overrides.append(override)
        elif key not in in_defaults and key in keys_of(Study) and not override.prefix:
            # The file takes the place of the study's own key. Hydra would merge the two.
            file = tree.compose({"defaults": [{key: value}]})
            value_overrides += [dataclasses.replace(override, key=name, value=each) for name, each in file.items()]
        else:
            prefix = "" if key in in_defaults else "+"
            group_choices.append(f"{prefix}{key}={in_grammar(value)}")
            if names_a_variant:
                value_overrides.append(override)
    return group_choices, value_overrides


def _names_files(override: Override, tree: ConfigTree) -> bool:
    """Whether an override of a group chooses among its files: `source=skewed` does, and `source=my.draw` does not.

    Raises InputError for a name that can only be a file's, if there is no such file.
    """
    names = override.value if isinstance(override.value, list) else [override.value]
    if override.prefix == "~" or not names or not all(isinstance(name, str) for name in names):
        return False
    group = override.key.partition("@")[0]
    absent = [name for name in names if not tree.file(f"{group}/{name}")]
    if absent and "." not in absent[0] and group not in ("together", "inputs"):  # those two take plain words
        raise tree.missing(f"{group}/{absent[0]}")
    return not absent


def _with_size_and_overrides(
    written: dict[str, Any], overrides: Sequence[Override], own: dict[str, Any]
) -> dict[str, Any]:
    """Every key with its final value. `own` is the study without the configs that it builds on."""
    written, config = copy.deepcopy(written), defaults_of(Study)
    overridden = {override.key: override.value for override in overrides}
    for group in GROUPS:
        as_written = written.pop(group, {})
        config[group] = _chosen_variant(group, as_written, overridden.get(group, as_written))
    sizes = written.pop("sizes", None) or {}
    if not isinstance(sizes, dict) or not all(isinstance(each, dict | None) for each in sizes.values()):
        raise InputError("sizes must map each name to the keys that it changes, as in quick: {replications: 5}.")
    _merge(config, written)
    if sizes or "size" in overridden:
        size = overridden.get("size", config["size"])
        if size is None and sizes:
            size = next(iter(sizes))
        config["size"] = one_of("size", size, sizes)
        _merge(config, sizes[size] or {})
        _warn_if_size_replaces_own_keys(size, sizes[size] or {}, own)
    for override in overrides:
        if override.key not in (*GROUPS, "size"):
            apply_override(config, override)
    return config


def _chosen_variant(group: str, written: Any, chosen: Any) -> dict[str, Any]:
    """The settings of `backend` or `tracking`. Those in the study are kept only if their variant is the chosen one."""
    section = GROUPS[group]
    written, chosen = (_as_settings(group, each) for each in (written, chosen))
    name = one_of(group, chosen["name"], variants_of(section))
    return defaults_of(section, name) | (written if written["name"] == name else {}) | chosen


def _as_settings(group: str, written: Any) -> dict[str, Any]:
    """`backend: dask` stands for `backend: {name: dask}`, and `false` for `off`."""
    settings = {"name": keys_of(GROUPS[group])["name"].default}
    settings |= written if isinstance(written, dict) else {"name": written}
    if settings["name"] is False:
        settings["name"] = "off"
    return settings


def _warn_if_size_replaces_own_keys(size: str, changes: Mapping[str, Any], own: dict[str, Any]) -> None:
    """A study that builds on another inherits its sizes, which were not written with its own keys in mind."""
    own_changes = (own.get("sizes") or {}).get(size) or {}
    replaced = (set(_paths(changes)) & set(_paths(own))) - set(_paths(own_changes))
    if replaced:
        warnings.warn(
            f"The size {size}, which the study inherits, replaces its own {listing(sorted(replaced))}. "
            "Choose another size, or add `sizes: null` to the study.",
            stacklevel=1,
        )


def _paths(config: Mapping[str, Any], above: str = "") -> Iterator[str]:
    """The dotted name of each value. A factor's range counts as one value."""
    for key, value in config.items():
        if isinstance(value, dict) and above != "factors.":
            yield from _paths(value, f"{above}{key}.")
        else:
            yield above + key


def _merge(config: dict[str, Any], changes: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(config.get(key), dict) and EACH not in config[key] | value:
            _merge(config[key], value)
        else:
            config[key] = value
