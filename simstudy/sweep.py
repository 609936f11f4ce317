"""One sweep from end to end: each step in its order."""

import pickle
import shlex
import sys
from pathlib import Path

from simstudy.analysis import declared
from simstudy.analysis.precision import size_rule
from simstudy.analysis.results import Results
from simstudy.console import say, show
from simstudy.execution.backends.slurm.parent_job import ParentJob
from simstudy.execution.backends.table import BackendOnDemand, check_backend
from simstudy.execution.runner import compute
from simstudy.execution.schedule import Schedule
from simstudy.execution.spot_check import spot_check
from simstudy.plan.fingerprints.modules import is_local
from simstudy.plan.planner import Plan, make_plan
from simstudy.plan.plugins.live import pickled
from simstudy.report.folder import write_folder
from simstudy.report.ledger import files_read
from simstudy.report.provenance import describe_run, describe_sweep, rows_identity, shareable_command
from simstudy.report.terminal import raise_problems, report_failures, stop_if_all_failed
from simstudy.store.folders import claimed_folder, explaining_disk_errors, study_folder
from simstudy.store.frame import build_frame, measure_seconds
from simstudy.store.inventory import Inventory
from simstudy.store.shards import Store
from simstudy.study.checking import check_study
from simstudy.study.compose import Composed, StudySpec, compose_study
from simstudy.study.schema import Study
from simstudy.support.lazy_imports import importing_meanwhile, without_garbage_collection
from simstudy.tracking.following import Follower, follow

_FOR_FIGURES = (
    "simstudy.plots.sharing",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "jinja2",
)


def run(study: StudySpec, *overrides: str) -> Results:
    """Run a study, computing only what its store lacks.

    Parameters
    ----------
    study : str, path or mapping
        A built-in name, a YAML file, or a mapping with the same keys, in which functions may stand for `_target_`
        names.
    *overrides : str
        As on the command line, such as "replications=50".

    Returns
    -------
    Results
        The rows and their tables. They are in the sweep's folder too. With `backend.detach` it is None, and `load`
        opens the results once the job has ended.

    Raises
    ------
    InputError
        Before any work, if the study is wrong.

    Examples
    --------
    >>> import simstudy
    >>> study = {"source": lambda rng: rng.normal(size=9), "measures": {"mean": lambda sample: sample.mean()}}
    >>> len(simstudy.run(study, "replications=20", "figures=[]", "tracking=off", "jobs=1").frame)
    20
    """
    [composed] = compose_study(study, overrides)
    plan = prepare(composed)
    if plan.study.backend.detach:
        detach(composed, plan)
        return None  # type: ignore[return-value]
    results, problems = run_plan(plan)
    report_failures(results)
    raise_problems(results, problems)
    return results


def prepare(composed: Composed) -> Plan:
    """Check all that can be checked without computing."""
    return plan_of(check_study(composed))


def plan_of(study: Study) -> Plan:
    check_backend(study)
    functions = [
        *study.summaries,
        *(each for each in study.tables if isinstance(each, dict)),
        *study.claims,
        *(e for e in study.figures or [] if isinstance(e, dict)),
    ]
    with files_read(bool(functions)) as read:
        plan = make_plan(study)
        with plan.bundle.active():
            declared.check_analysis(study, plan.bundle.code())
    callers = (each.__file__ or "" for each in list(sys.modules.values()) if functions and is_local(each))
    plan.read_on_import.update(read, callers, (file for file, _ in plan.bundle.modules.values()))
    plan.read_on_import.update(map(plan.bundle.workspace.path, plan.bundle.workspace.sources))
    return plan


def detach(composed: Composed, plan: Plan) -> None:
    """Hand the sweep to a SLURM job, and say how to follow it. The job gets the study's keys as they are now."""
    study, job = plan.study, ParentJob.of(plan.study)
    content = pickle.dumps((sys.path, study.backend, pickled(composed, "__main__").content))
    with explaining_disk_errors(job.folder):
        number, is_new = job.start(content, study.backend)
    show(f"Submitted job {number}." if is_new else f"Job {number} has this sweep already, so none was submitted.")
    show(f"Log:      {job.log}")
    if study.command:
        show(f"Progress: {shlex.join(['simstudy', 'status', *shareable_command(study)])}")
    show(f"To stop:  scancel --name={job.name}")


def run_plan(plan: Plan) -> tuple[Results, list[Exception]]:
    """The results, and what went wrong in drawing tables, figures and claims from them."""
    store = Store(study_folder(plan.study), say)
    with claimed_folder(plan, store) as folder, follow(plan, folder) as tracking:
        results, rows = _compute(plan, store, folder, tracking, writes_folder=True)
        with plan.bundle.active(), tracking.in_background(results):
            problems = write_folder(results, rows, plan.read_on_import)
        tracking.finish(results)
    return results, problems


def run_rows(plan: Plan) -> Results:
    """The rows alone: they are stored, but no folder is written and nothing is tracked."""
    store = Store(study_folder(plan.study), say)
    with claimed_folder(plan, store) as folder:
        return _compute(plan, store, folder, Follower(plan), writes_folder=False)[0]


def _compute(plan: Plan, store: Store, folder: Path, tracking: Follower, writes_folder: bool) -> tuple[Results, str]:
    with without_garbage_collection():
        inventory = Inventory(plan, store, may_write=True)
    with BackendOnDemand(plan) as backend:
        spot_check(inventory, backend)
        schedule = Schedule(inventory, size_rule(plan.study))
        will_draw = writes_folder and not schedule.is_complete and plan.study.figures != []
        with importing_meanwhile(_FOR_FIGURES if will_draw else ()):
            compute(schedule, backend, describe_run(inventory), on_tick=tracking.keep_up)
    provenance = describe_sweep(inventory, schedule.replications)
    frame, structure = build_frame(plan, inventory.rows, schedule.replications)
    results = Results(frame, plan.study.shareable_config(), provenance, folder)
    results._structure = structure
    results._seconds = measure_seconds(plan, inventory.rows)
    stop_if_all_failed(results, schedule.any_success)
    return results, rows_identity(inventory, schedule.replications)
