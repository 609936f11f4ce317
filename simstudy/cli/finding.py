"""Finding the finished sweep that a command names."""

from pathlib import Path

from simstudy.analysis.results import LATEST, Results, load
from simstudy.cli.showing import near
from simstudy.errors import InputError
from simstudy.plan.design import design_id, design_of
from simstudy.store.folders import study_folder
from simstudy.study import yaml_file
from simstudy.study.compose import builtin_studies
from simstudy.study.schema import Study


def folder_named(written: str) -> Path | None:
    """If it is a folder of results and no study."""
    path = Path(written)
    return (
        path
        if written not in builtin_studies() and any((path / name).is_file() for name in (LATEST, "provenance.json"))
        else None
    )


def finished_sweep(study: Study) -> Results | None:
    """The latest of this design."""
    design, folder = design_id(study), study_folder(study)
    for path in sorted(folder.glob(f"*{design}-*/provenance.json"), key=lambda path: -path.stat().st_mtime):
        # The folder's name does not tell 2023/data.csv from 2024/data.csv.
        config = yaml_file.parse_own(path.with_name("config.yaml").read_text(encoding="utf-8"))
        if design_of(config) == design_of(study.config):
            return load(path.parent)
    return None


def none_finished(study: Study) -> InputError:
    folder = study_folder(study)
    latest = f", or name the latest sweep by its folder, {near(folder)}" if (folder / LATEST).exists() else ""
    return InputError(f"No finished sweep of {study.name} has these settings. Use `simstudy run` first{latest}.")
