"""Logging a sweep: its cells as they finish, and the rest once its folder is written."""

import contextlib
import shlex
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from simstudy import console
from simstudy.analysis.results import Results
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.table import Table
from simstudy.errors import InputError
from simstudy.execution.schedule import Schedule
from simstudy.plan.planner import Plan
from simstudy.report.provenance import shareable_command
from simstudy.store.rows import UnitRows
from simstudy.tracking import describing, receipts
from simstudy.tracking.tracker import Tracker

_BACKLOG = 40  # children are made only as fast as MLflow takes them, so that the parent stays free for the workers
_CHILD_SECONDS, _LONG_WAIT = 0.015, 30


class Follower:
    """Without a folder it does nothing."""

    def __init__(self, plan: Plan, folder: Path | None = None) -> None:
        self._plan, self._folder, self._cells = plan, folder, 0
        self._numbers = {id(unit): number for number, unit in enumerate(plan.units)} if folder else {}
        self.tracker: Tracker | None = None

    def start(self) -> None:
        if self._folder and not self.tracker:
            study = self._plan.study
            sweep = describing.sweep_of(
                study, study.shareable_config(), shareable_command(study), self._folder, study.tracking.uri
            )
            self.tracker = Tracker(sweep, console.say)

    def keep_up(self, schedule: Schedule) -> None:
        self.start()
        if (tracker := self.tracker) and not tracker.failed and schedule.any_success:
            is_by_cell = not self._plan.study.drawn  # the runs of drawn factors pool many cells
            while is_by_cell and self._cells < len(schedule.finished) and tracker.backlog < _BACKLOG and tracker.place:
                for unit in schedule.cells[schedule.finished[self._cells]]:
                    rows = UnitRows(unit.recipe, schedule.rows, schedule.replications[unit.cell_number])
                    table = Table.of_unit(self._plan.study, {**unit.cell, "simulator": unit.simulator}, rows)
                    tracker.add(describing.children(Statistics(table), self._numbers[id(unit)]))
                self._cells += 1
            tracker.poll()

    @contextlib.contextmanager
    def in_background(self, results: Results) -> Iterator[None]:
        """Keep sending while the block writes the folder."""
        if not self.tracker or self.tracker.failed:
            yield
            return
        study = self._plan.study
        if len(self._plan.units) <= _BACKLOG * 25 and not (
            study.summaries or study.drawn
        ):  # more would delay the numbers
            self.tracker.add(describing.children(results._statistics))
        with self.tracker.in_background():
            yield

    def finish(self, results: Results) -> None:
        study = self._plan.study
        if not self._folder or (not self.tracker and is_logged(results.path, study.tracking.uri)):
            return
        if not study.tracking.wait:
            if self.tracker:
                self.tracker.abandon("SCHEDULED")
            command = shlex.join(["simstudy", "track", *(shareable_command(study) or [str(results.path)])])
            console.say(f"MLflow does not have it all yet. `simstudy ui` logs the rest, and so does `{command}`.")
            return
        self.start()
        assert self.tracker
        _complete(self.tracker, results)


def is_logged(folder: Path, uri: str | None) -> bool:
    """As the folder is now."""
    return receipts.read(folder, uri).get("state") == describing.folder_state(folder)


def _complete(tracker: Tracker, results: Results) -> bool:
    if tracker.failed:
        return False
    tracker.add(children := list(describing.all_children(results)))
    ending = describing.ending_of(results)
    with console.progress("Logging to MLflow") as advance:
        tracker.finish(ending, lambda: advance(len(children) - tracker.backlog, len(children)))
    if tracker.place and not tracker.failed:
        receipts.write(results.path, tracker.sweep.uri, tracker.place, len(children), ending.state)
    return not tracker.failed


@contextlib.contextmanager
def _closing(current: Callable[[], Tracker | None]) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if tracker := current():
            tracker.abandon("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
        raise
    finally:
        if tracker := current():
            tracker.close()


@contextlib.contextmanager
def follow(plan: Plan, folder: Path) -> Iterator[Follower]:
    study = plan.study
    follower = Follower(plan, None if study.tracking.name == "off" else folder)
    with _closing(lambda: follower.tracker):
        if study.tracking.name != "off" and not receipts.still_holds(folder, study.tracking.uri):
            follower.start()
            runs = len(plan.units) * max(len(study.methods), 1)
            if (
                study.tracking.wait
                and not study.drawn
                and runs * _CHILD_SECONDS > _LONG_WAIT
                and not receipts.read(folder, study.tracking.uri)
            ):
                console.say(
                    f"Note: MLflow takes about {console.duration(runs * _CHILD_SECONDS)} for these {runs:,} runs, "
                    "and the command waits for it. With tracking.wait=false or tracking=off it does not, "
                    "and `simstudy track` logs them later."
                )
        yield follower


def track(results: Results, uri: str | None, unless_deleted: bool = False) -> bool:
    """Log what MLflow lacks of a finished sweep. False after a warning."""
    if "partial" in results.provenance:
        raise InputError("These results are partial, and MLflow gets only whole sweeps. Let the run finish.")
    if receipts.still_holds(results.path, uri) and is_logged(results.path, uri):
        return True
    sweep = describing.sweep_of(results.study, results.config, results.provenance.get("command", []), results.path, uri)
    tracker = Tracker(replace(sweep, unless_deleted=unless_deleted), console.say)
    with _closing(lambda: tracker):
        return _complete(tracker, results)
