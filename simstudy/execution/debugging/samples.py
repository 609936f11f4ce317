"""`dataset`, which draws again the very sample that a sweep's methods got."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.errors import InputError, RunError, brief
from simstudy.execution.worker import cell_cache
from simstudy.execution.worker.attempts import Context, Notes, recorded_warnings
from simstudy.execution.worker.block_source import BlockSource
from simstudy.execution.worker.blocks import BlockReplicator
from simstudy.execution.worker.copies import private_copy
from simstudy.execution.worker.probe import digest_of
from simstudy.execution.worker.randomness import GlobalSeeding
from simstudy.execution.worker.work import Work
from simstudy.plan.planner import Plan, Unit, make_plan
from simstudy.plan.plugins.foreign import in_python
from simstudy.plan.seeding import global_random
from simstudy.study.checking import check_study
from simstudy.study.compose import StudySpec, compose_study
from simstudy.study.grid import cell_text, matcher
from simstudy.support.checks import one_of, whole_number
from simstudy.support.limits import RESULT_ROWS


def dataset(
    study: StudySpec,
    *overrides: str,
    cell: int | Mapping[str, Any] = 0,
    simulator: str | None = None,
    replication: int = 0,
    draw: int = 0,
) -> Any:
    """The sample that the methods got in one replication. It is drawn again from its seeds, in this process.

    Parameters
    ----------
    study : str, path or mapping
        A built-in name, a YAML file, or a mapping with the same keys.
    *overrides : str
        As on the command line. Give those of the run, such as its seed.
    cell : int or mapping
        The number that `--dry-run` and the failure report show, or levels that only one cell has.
    simulator : str, optional
        Needed if the study has several.
    replication, draw : int
        Counted from 0, as in `results.frame`.

    Returns
    -------
    object
        What the source or the simulator returned. An R object comes as a method in Python would get it.

    Examples
    --------
    >>> import simstudy
    >>> study = {"source": lambda rng: rng.normal(size=9), "measures": {"mean": lambda sample: sample.mean()}}
    >>> sample = simstudy.dataset(study, replication=7)
    >>> bool(sample.mean() == simstudy.replay(study, replication=7)["mean"][0])
    True
    """
    plan = make_plan(check_study(compose_study(study, overrides)[0]))
    units = units_of(plan, cell, simulator)
    if len(units) > 1:
        raise InputError(f"The study has several simulators. Name one, as in simulator={units[0].simulator!r}.")
    replication = whole_number("replication", replication, 0, RESULT_ROWS)
    draw = whole_number("draw", draw, 0, plan.study.draws - 1)
    with in_this_process(plan) as context:
        _, _, sample, notes = list(samples_of(units[0], range(replication, replication + 1), context))[draw]
        if notes.errors:
            raise RunError(f"That replication has no sample, since it failed: {notes.errors[0]}")
        return for_python(sample)


def units_of(plan: Plan, cell: int | Mapping[str, Any], simulator: str | None) -> list[Unit]:
    """Those of one cell, which is given by its number or its levels."""
    cells = plan.study.cells
    if isinstance(cell, Mapping):
        matches = matcher({one_of("factor", name, plan.study.factors): level for name, level in cell.items()})
        numbers = [number for number, each in enumerate(cells) if matches(each)]
        if len(numbers) != 1:
            raise InputError(f"{len(numbers)} cells have {brief(cell)}. Give the levels of exactly one.")
        [cell] = numbers
    units = plan.by_cell()[whole_number("cell", cell, 0, len(cells) - 1)]
    if simulator is None:
        return units
    one_of("simulator", simulator, [unit.simulator for unit in units])
    return [unit for unit in units if unit.simulator == simulator]


@contextmanager
def in_this_process(plan: Plan) -> Iterator[Context]:
    """Call plugins as a worker would. With one thread, as there, sums are taken in the same order."""
    cell_cache.forget()  # this process may have run an earlier version of the plugins
    with plan.bundle.active(), global_random.preserved(), recorded_warnings() as caught, threadpool_limits(1):
        yield Context(plan.bundle.inputs, caught, GlobalSeeding(always=True))


def samples_of(unit: Unit, replications: range, context: Context) -> Iterator[tuple[int, int, Any, Notes]]:
    """Each replication and draw with its sample, and with what went wrong on the way to it.

    Raises InputError if the samples do not repeat, since they would then not be those of the sweep.
    """
    first, again = (next(_drawn(unit, replications[:1], context)) for _ in range(2))
    if not first[3].errors and _digest(first[2]) != _digest(again[2]):
        raise InputError(
            f"The samples{f' of {cell_text(unit.cell)}' * bool(unit.cell)} do not repeat, so those that the methods "
            "got cannot be drawn again. Draw all randomness from the argument rng."
        )
    yield from _drawn(unit, replications, context)


def _digest(sample: Any) -> int | None:
    try:
        return digest_of(sample)
    except Exception:  # what cannot be read cannot be compared
        return None


def _drawn(unit: Unit, replications: range, context: Context) -> Iterator[tuple[int, int, Any, Notes]]:
    work = Work(unit.cell_number, (unit.recipe,), replications.start, replications.stop)
    source = BlockSource(work, context) if unit.recipe.source.block else None
    replicator = BlockReplicator(work, 0, context, source)
    for replication in replications:
        for draw, (inputs, notes) in enumerate(replicator.inputs_of(replication)):
            yield replication, draw, inputs["sample"], notes


def for_python(sample: Any) -> Any:
    """A copy of its own, since a batched source's sample is a view of its whole block."""
    try:
        sample = in_python(sample)
    except TypeError as error:
        raise InputError(f"{error}. `simstudy replay` saves the sample for R as it is.") from None
    try:
        return private_copy(sample)
    except Exception:
        return sample
