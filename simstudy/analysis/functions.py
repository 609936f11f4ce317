"""A study's own functions for figures, tables and claims."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.plan.plugins import flags, foreign, targets, workspace
from simstudy.plan.plugins.signatures import check_call
from simstudy.study.keys import Plugin
from simstudy.study.schema import Study


def prepared(entry: Plugin, folder: Path | None = None) -> tuple[str, Callable[..., Any], dict[str, Any]]:
    function, arguments = targets.locate(entry["_target_"], folder), targets.arguments_of(entry)
    function = foreign.serving_as("summary", function)
    name = str(arguments.pop("name", targets.short_name(entry["_target_"])))
    return name, function, flags.guarded(function, arguments)


def check_function(study: Study, section: str, entry: Plugin, provided: Sequence[str]) -> None:
    if "results" in provided and workspace.names_a_script(entry["_target_"]):
        raise InputError(
            f"{section}: {entry['_target_']} cannot get the results, which are a Python object. Write this function in "
            "Python, or read the sweep's CSV files in R afterwards."
        )
    try:
        check_call(*prepared(entry, study.folder)[1:], provided)
    except InputError as error:
        raise InputError(f"{section}: {error}") from None


def call_on_results(entry: Plugin, results: object) -> tuple[str, Any]:
    """The entry's name and what its function returns. It receives `results` if its signature names it."""
    name, function, written = prepared(entry)
    arguments = targets.materialise(written, {})
    if "results" in (targets.parameters(function) or ()):
        arguments["results"] = results
    return name, function(**arguments)
