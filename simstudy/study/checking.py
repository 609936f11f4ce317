"""From a composed config to a checked study."""

import contextlib
import os
from collections.abc import Collection, Iterable
from typing import Any

from simstudy.errors import InputError, brief, unknown
from simstudy.study import drawing, grid, tuning
from simstudy.study.compose import Composed
from simstudy.study.interpolate import Interpolator
from simstudy.study.keys import defaults_of, is_function, keys_of, mapping, plugin_mapping, read, sequence
from simstudy.study.schema import ROW_COLUMNS, TAKEN_BY_COLUMNS, TRUTH, Study
from simstudy.support.checks import is_number, whole_number

_SCALARS = ("name", "seed", "replications", "points", "draws", "jobs", "output", "retry_failed", "reuse")
# These may hold `${key}`, but no `${cell.x}`. So they are resolved here, once.
_SETTINGS = (*_SCALARS, "alpha", "timeout", "precision", "inputs", "rscript", "backend", "tracking")


def check_study(composed: Composed) -> Study:
    """Raises InputError for the first thing that is wrong. No plugin is imported yet."""
    mapping("the study", composed.config, keys_of(Study), required=["source"])
    config = {**defaults_of(Study), **composed.config}
    factors = mapping("factors", config["factors"])
    config["factors"] = {
        name: levels if drawing.is_drawn(levels) else grid.levels_of(name, levels) for name, levels in factors.items()
    }
    is_by_cell = "${cell." in str(config["replications"])
    settings = [key for key in _SETTINGS if not (key == "replications" and is_by_cell)]
    config |= {key: Interpolator(config).resolve(config[key]) for key in settings}
    if not is_by_cell:
        whole_number("replications", config["replications"])
    _write_plugins_as_mappings(config)
    _check_tuning(config)
    _check_names(config)
    config |= {key: sequence(key, config[key]) for key in ("together", "exclude", "inputs")}
    config |= {key: mapping(key, config[key]) for key in ("labels", "performance")}
    if not all(isinstance(group, list) for group in config["together"]):  # one group may stand without its brackets
        config["together"] = [config["together"]]
    if config["tracking"]["name"] == "mlflow" and not config["tracking"].get("uri"):
        config["tracking"]["uri"] = os.environ.get("MLFLOW_TRACKING_URI") or None
    study = read(Study, config, config=config, folder=composed.folder, command=composed.command)
    config |= {key: getattr(study, key) for key in _SCALARS}  # as they were read, so that 1e3 is 1000
    _check_drawing(study)
    for partial_cell in study.exclude:
        _check_exclusion(partial_cell, study, composed.written)
    if not study.cells:
        raise InputError("exclude leaves no cell. Remove one of its entries.")
    _check_settings(study)
    return study


def _check_settings(study: Study) -> None:
    """What the type and the range of one key cannot say."""
    for key, text in {"name": study.name, "output": study.output}.items():
        if not text.strip():
            raise InputError(f"{key} must be text, got {brief(text)}.")
    if study.jobs != -1:
        whole_number("jobs (-1 for all cores)", study.jobs)
    counts = study.replications_by_cell
    if study.precision:
        whole_number("replications (the size of the first stage)", min(counts), least=2)
        whole_number("precision.max_replications", study.precision.max_replications, least=max(counts))


def _check_drawing(study: Study) -> None:
    if study.points and not study.drawn:
        raise InputError("points is for drawn factors, such as {from: 0, to: 1, draw: uniform}. Add one, or remove it.")
    for name in study.drawn:
        if any(name in group for group in study.together):
            raise InputError(f"Factor {name} is drawn, so it cannot stand in together. Take it out.")


def _check_tuning(config: dict[str, Any]) -> None:
    """In place, this also fills in values that are written as `_each_: ${params.penalties}`."""
    for key in ("source", "prepare", "truth", "params", "summaries", "factors"):
        for path, _ in tuning.places_of_each(config[key]):
            raise InputError(
                f"{'.'.join([key, *path])} has {tuning.EACH}, which is for the arguments of methods, measures and "
                "simulators. List its values as a factor."
            )
    for section in ("methods", "simulators", "measures"):
        for _, written in tuning.places_of_each(list(config[section].values())):
            if isinstance(written[tuning.EACH], str):
                written[tuning.EACH] = Interpolator(config).resolve(written[tuning.EACH])


def _write_plugins_as_mappings(config: dict[str, Any]) -> None:
    """In place. A plugin that is set to null is dropped, which is how a size or an override removes one."""
    factors = config["factors"]
    config["source"] = plugin_mapping("source", config["source"], factors)
    for section in ("simulators", "methods", "measures"):
        config[section] = {
            name: plugin_mapping(f"{section}.{name}", plugin, factors)
            for name, plugin in mapping(section, config[section]).items()
            if plugin is not None
        }
    if not config["measures"] and not config["methods"]:
        raise InputError("The study has no methods and no measures. Add at least one.")
    if config["prepare"] is not None:
        config["prepare"] = plugin_mapping("prepare", config["prepare"], factors)
    if is_function(config["truth"]):
        config["truth"] = plugin_mapping("truth", config["truth"], factors)


def _check_names(config: dict[str, Any]) -> None:
    """Factors, measures and methods all give their names to columns, so no two may be alike."""
    factors, measures, methods = config["factors"], config["measures"], config["methods"]
    if methods and "method" in factors:
        raise InputError("A study with methods cannot have a factor called method too. Rename the factor.")
    truth = {TRUTH} if is_function(config["truth"]) else set()
    _refuse_taken("factor", factors, taken={*TAKEN_BY_COLUMNS, *truth})
    _refuse_taken("measure", measures, taken={*ROW_COLUMNS, *factors, *truth})
    _refuse_taken("method", methods, taken={*ROW_COLUMNS, *factors, *measures, *truth})


def _refuse_taken(kind: str, names: Iterable[str], taken: Collection[str]) -> None:
    for name in names:
        if name in taken or not name.strip():
            raise InputError(f"The {kind} name {name!r} is taken by a column of the results. Rename it.")


def _check_exclusion(partial_cell: Any, study: Study, written: dict[str, Any]) -> None:
    """A size or an override may narrow a factor so that an exclusion no longer applies. A typo may not."""
    config, levels = study.config, _levels_in_any_version(study, written)
    if not mapping("an entry of exclude", partial_cell, levels):
        raise InputError("exclude has an empty entry, which would match every cell. Remove it.")
    for name, wanted in partial_cell.items():
        if name == "estimand" and name not in config["factors"]:  # these are known only from the results
            continue
        if grid.is_span(wanted) and all(map(is_number, levels[name])):
            continue
        if name in study.drawn:
            if study.drawn[name].is_whole and all(map(is_number, wanted if isinstance(wanted, list) else [wanted])):
                continue
            raise InputError(f"Factor {name} is drawn, so exclude needs a part of its range, such as {{from: 0.8}}.")
        is_several = isinstance(wanted, list) and not grid.has_level(levels[name], wanted)
        for level in wanted if is_several else [wanted]:
            if not grid.has_level(levels[name], level):
                raise unknown(f"level of {name} in exclude:", level, dict.fromkeys(map(grid.level_text, levels[name])))


def _levels_in_any_version(study: Study, written: dict[str, Any]) -> dict[str, list[Any]]:
    """For all that `exclude` can name, the levels in this config, in the study as it is written, or in any size."""
    config = study.config
    levels: dict[str, list[Any]] = {name: [] for name in [*config["factors"], *study.tuning_factors, "simulator"]}
    has_methods = bool(config["methods"] or config["performance"])
    if has_methods:
        levels = levels | {"method": [], "estimand": []}
    sizes = [size for size in (written.get("sizes") or {}).values() if size]
    for version in [config, written, *sizes]:
        sections = {"simulators": "simulator"}
        if has_methods and "method" not in config["factors"]:
            sections |= {"methods": "method", "performance": "method"}
        for section, factor in sections.items():
            plugins = mapping(section, version.get(section))
            levels[factor] += plugins
            with contextlib.suppress(InputError):  # a version that is not in use may lack what it interpolates
                taken = {*config["factors"], *TAKEN_BY_COLUMNS, "method", "estimand"}
                for label, variant in (
                    study.variants.get(section, {}) | tuning.variants_in(section, plugins, taken)
                ).items():
                    for name, level in {factor: label, **variant.levels}.items():
                        levels.get(name, []).append(level)
        for name, each in mapping("factors", version.get("factors")).items():
            if name in levels and each and not drawing.is_drawn(each):
                levels[name] += grid.levels_of(name, each)
    return levels
