"""Letting Hydra compose a defaults list from configs that we supply, and not from files that it reads itself."""

import copy
from collections.abc import Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Protocol

from hydra import compose, initialize
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.version import VersionBase
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.errors import InputError

_STUDY = "the study"  # the name of the config with which Hydra starts. No file has it


class Configs(Protocol):
    """What Hydra needs to know of the configs. `groups.ConfigTree` says what each of these means."""

    roots: list[Path]

    def file(self, name: str) -> Path | None: ...

    def options(self, group: str) -> list[str]: ...

    def groups(self, parent: str) -> list[str]: ...

    def load(self, name: str) -> tuple[dict[str, Any], str | None]: ...

    def missing(self, name: str) -> InputError: ...


# Hydra builds its plugins itself, so they cannot be handed the configs as an argument.
_composing: ContextVar[Configs | None] = ContextVar("composing", default=None)


def composed(tree: Configs, choices: Sequence[str]) -> Any:
    """The study with its defaults list worked in. `choices` are overrides of config groups."""
    for plugin in (_Source, _SearchPath):
        Plugins.instance().register(plugin)
    callers_hydra, callers_version = GlobalHydra.instance().hydra, VersionBase.instance().getbase()
    callers_job = copy.deepcopy(JobRuntime().conf)
    token = _composing.set(tree)
    GlobalHydra.instance().clear()
    try:
        with initialize(None, "simstudy", version_base="1.3"):
            return OmegaConf.to_container(compose(_STUDY, list(choices)))
    except InputError:
        raise
    except MissingConfigException as error:
        raise tree.missing(str(error.missing_cfg_file)) from None
    except RecursionError:
        raise InputError("A config's defaults list leads back to that config. Remove the entry.") from None
    except (HydraException, OmegaConfBaseException, ValueError, AssertionError) as error:
        raise InputError(f"The defaults list cannot be composed: {' '.join(str(error).split())}") from None
    finally:
        _composing.reset(token)
        GlobalHydra.instance().hydra = callers_hydra  # a caller's own Hydra app keeps its state
        VersionBase.instance().version_base, JobRuntime().conf = callers_version, callers_job


class _SearchPath(SearchPathPlugin):
    """Puts our source on Hydra's search path, but only while we are composing."""

    def manipulate_search_path(self, search_path: Any) -> None:
        if _composing.get():
            search_path.append("simstudy", "simstudy://")


class _Source(ConfigSource):
    """Answers Hydra's questions from the configs that are being composed."""

    @staticmethod
    def scheme() -> str:
        return "simstudy"

    @property
    def tree(self) -> Configs:
        tree = _composing.get()
        assert tree
        return tree

    def available(self) -> bool:
        return True

    def is_config(self, config_path: str) -> bool:
        return config_path == _STUDY or self.tree.file(config_path) is not None

    def is_group(self, config_path: str) -> bool:
        return any((root / config_path).is_dir() for root in self.tree.roots)

    def load_config(self, config_path: str) -> ConfigResult:
        content, package = self.tree.load(config_path)
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(content), {"package": package})

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return self.tree.groups(config_path) if results_filter == ObjectType.GROUP else self.tree.options(config_path)
