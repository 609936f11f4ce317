"""`replay`, which computes one replication again in this process."""

import faulthandler
import io
import shutil
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from pdb import post_mortem

import numpy as np
import pandas as pd

from simstudy.console import say
from simstudy.errors import listing
from simstudy.execution.debugging.samples import in_this_process, units_of
from simstudy.execution.worker.attempts import Context
from simstudy.execution.worker.batch_loop import BatchLoop
from simstudy.execution.worker.work import Work
from simstudy.plan import plugins
from simstudy.plan.planner import Plan, Unit, make_plan
from simstudy.store.folders import study_folder
from simstudy.store.rows import Chunk, MeasureRows, UnitRows
from simstudy.study.checking import check_study
from simstudy.study.compose import StudySpec, compose_study
from simstudy.support.checks import whole_number
from simstudy.support.files import file_name
from simstudy.support.limits import RESULT_ROWS
from simstudy.support.moved import keep_released_name


@keep_released_name
def replay(
    study: StudySpec,
    *overrides: str,
    cell: int = 0,
    simulator: str | None = None,
    replication: int = 0,
    pdb: bool = False,
) -> pd.DataFrame:
    """Compute one replication in this process as a sweep would, and print the traceback of each error.

    Parameters
    ----------
    study : str, path or mapping
        A built-in name, a YAML file, or a mapping with the same keys, in which functions may stand for `_target_`
        names.
    *overrides : str
        As on the command line, such as "replications=50".
    cell : int
        The number that `--dry-run` and the failure report show.
    simulator : str, optional
        By default all.
    replication : int
        Counted from 0.
    pdb : bool
        Open the debugger where Python raises an exception. Calls of R plugins are always saved, as scripts for R's.

    Returns
    -------
    DataFrame
        A row for each simulator and draw. Nothing is stored.

    Examples
    --------
    >>> import simstudy
    >>> study = {"source": lambda rng: rng.normal(size=9), "measures": {"mean": lambda sample: sample.mean()}}
    >>> simstudy.replay(study, replication=7)["replication"].tolist()
    [7]
    """
    plan = make_plan(check_study(compose_study(study, overrides)[0]))
    units = units_of(plan, cell, simulator)
    replication = whole_number("replication", replication, 0, RESULT_ROWS)
    with suppress(io.UnsupportedOperation):  # a notebook's stderr is no file
        faulthandler.enable()  # a crash then prints the line at which it happened

    def show(error: BaseException) -> None:
        if type(error).__module__.startswith(plugins.__name__):  # of another language, whose calls it names itself
            return
        traceback.print_exception(error)
        if pdb:
            post_mortem(error.__traceback__)

    frames = []
    with in_this_process(plan) as context:
        context.on_error = show
        for unit in units:
            work = Work(unit.cell_number, (unit.recipe,), replication, replication + 1)
            with _recorded_calls(plan, unit, replication, context):
                [replicator] = BatchLoop(context, most_steps=1).run(work)
            frames.append(_as_frame(unit, replication, replicator.chunks()))
    return pd.concat(frames, ignore_index=True)


@contextmanager
def _recorded_calls(plan: Plan, unit: Unit, replication: int, context: Context) -> Iterator[None]:
    """For each call in another language, write a script that makes it again. Python's debugger cannot enter those."""
    languages, recipe = plan.bundle.workspace.languages.values(), unit.recipe
    place = f"cell_{unit.cell_number}_replication_{replication}" + f"_{unit.simulator}" * bool(recipe.simulator)
    folder = study_folder(plan.study).absolute() / "replay" / file_name(place)
    names = {id(recipe.source): "source", id(recipe.simulator): "simulator"}
    names |= {id(measure.stage): file_name(measure.name) for measure in recipe.measures}
    calls: Counter[str] = Counter()

    def next_place(function: str, runs_once: bool) -> Path:
        if not calls:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
        name = file_name(function) if runs_once else names[id(context.observer.stage)]
        calls[name] += 1
        return folder / (name if calls[name] == 1 else f"{name}_{calls[name]}")

    plan.bundle.workspace.place_of_record = next_place if languages else None
    try:
        yield
    finally:
        plan.bundle.workspace.place_of_record = None
        if calls:
            say(f"Each call is saved with its sample and generator state in {folder}: {listing(calls)}.")
            for language in languages:
                say(language.how_to_debug(folder / list(calls)[-1]))


def _as_frame(unit: Unit, replication: int, chunks: list[Chunk]) -> pd.DataFrame:
    """A row for each draw, with the columns that a sweep's frame has."""
    draws = unit.recipe.draws
    rows = {each.key: MeasureRows(replications=1, most_replications=1, draws=draws) for each in unit.recipe.measures}
    for chunk in chunks:
        # It is held as replication 0, so that no room is taken for those before it.
        rows[chunk.key].put(replace(chunk, replication=np.zeros_like(chunk.replication)), origin=1)
    held = UnitRows(unit.recipe, rows, replications=1)
    columns, errors, warnings = held.columns(), held.errors(), held.warnings()
    return pd.DataFrame(
        {
            **unit.cell,
            "simulator": unit.simulator,
            "replication": replication,
            "draw": draw,
            **{name: values[0, draw] for name, values in columns.items()},
            "error": errors.get(draw),
            "warning": warnings.get(draw),
        }
        for draw in range(draws)
    )
