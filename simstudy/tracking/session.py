"""The runs of one sweep. Every call may be repeated: a run is found again by its tags, and is then left or mended."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mlflow.entities import Metric, Param, RunTag, ViewType

from simstudy.store.locks import is_running
from simstudy.support.locking import locked
from simstudy.tracking import location, view
from simstudy.tracking.connection import connect, experiment_of, pages
from simstudy.tracking.records import PERCENTILES, Child, Ending, Place, Sweep, digest, key_of

_PARENT, _NOTE, _QUANTILES = "mlflow.parentRunId", "mlflow.note.content", "simstudy.quantiles"
_TAG_LENGTH = 5000


@dataclass
class _Held:
    """What a run has by now."""

    run_id: str
    status: str
    params: Mapping[str, str]
    metrics: dict[str, float]
    tags: dict[str, str]

    @classmethod
    def of(cls, run: Any) -> "_Held":
        return cls(run.info.run_id, run.info.status, run.data.params, dict(run.data.metrics), dict(run.data.tags))


class Session:
    """Given a `place`, it only adds new children there. Its own `place` is None for a sweep that stays deleted."""

    def __init__(self, sweep: Sweep, place: Place | None) -> None:
        self.sweep, self.place = sweep, place
        folder = sweep.folder.relative_to(sweep.output).as_posix()
        self._tags = {"simstudy.output": location.output_id(sweep.output), "simstudy.folder": folder}
        self._children: dict[str, _Held] = {}
        with locked(sweep.output / ".mlflow.lock"):  # two processes cannot create one database
            self.client = connect(sweep)
            experiment = None if place else experiment_of(self.client, sweep)
        if experiment:
            self._close_abandoned_runs(experiment)
            self._open(experiment)

    def _search(self, experiments: list[str], tags: Mapping[str, str], *more: str, **options: Any) -> Iterator[Any]:
        conditions = [*(f"tags.`{key}` = '{value}'" for key, value in tags.items()), *more]
        return pages(self.client.search_runs, experiments, " and ".join(conditions), **options)

    def _close_abandoned_runs(self, experiment: str) -> None:
        ours = pages(self.client.search_experiments, filter_string="tags.`simstudy.study` LIKE '%'")
        experiments = list({experiment, *(each.experiment_id for each in ours)})
        owner = {"simstudy.output": self._tags["simstudy.output"]}
        for run in list(self._search(experiments, owner, "attributes.status = 'RUNNING'")):
            folder = self.sweep.output / run.data.tags["simstudy.folder"]
            if folder == self.sweep.folder or not is_running(folder):
                self.client.set_terminated(run.info.run_id, "KILLED")

    def _open(self, experiment: str) -> None:
        identity, name = {"simstudy.sweep": digest(self._tags)}, self.sweep.name[:250]
        found = list(self._search([experiment], identity, run_view_type=ViewType.ALL))
        if run := next((each for each in found if each.info.lifecycle_stage == "active"), None):
            self.client.update_run(
                run.info.run_id, "RUNNING", name if run.info.run_name == self.sweep.folder.name else None
            )
        elif found and self.sweep.unless_deleted:
            return
        else:
            run = self.client.create_run(experiment, tags=self._tags | identity, run_name=name)
        self._parent = _Held.of(run)
        self._update(self._parent, self.sweep.params, {}, {})
        # By their folder and not their parent, which may have been deleted without them.
        for each in self._search([experiment], self._tags) if found else ():
            if unit := each.data.tags.get("simstudy.unit"):
                self._children[unit] = _Held.of(each)
        self.place = Place(experiment, run.info.run_id, run.info.start_time, frozenset(self._children))

    def _update(
        self,
        held: _Held,
        params: Mapping[str, str],
        metrics: Mapping[str, float],
        tags: Mapping[str, str],
        series: Sequence[Metric] = (),
    ) -> None:
        """Only what differs. A value that is not finite is logged only to replace one that was."""
        now = int(time.time() * 1000)
        wanted = {key_of(name): value if math.isfinite(value) else math.nan for name, value in metrics.items()}
        new = {key: value for key, value in wanted.items() if not _is_same(value, held.metrics.get(key, math.nan))}
        texts = [Param(key_of(name), text[:6000]) for name, text in params.items() if key_of(name) not in held.params]
        marks = {key: text[:_TAG_LENGTH] for key, text in tags.items() if held.tags.get(key) != text[:_TAG_LENGTH]}
        if new or texts or marks or series:
            numbers = [*(Metric(key, value, now, 0) for key, value in new.items()), *series]
            self.client.log_batch(held.run_id, numbers, texts, [RunTag(*each) for each in marks.items()])
            held.metrics |= new | {each.key: each.value for each in series}
            held.tags |= marks
            held.params = {**held.params, **{each.key: each.value for each in texts}}

    def log_children(self, children: Sequence[Child]) -> None:
        assert self.place
        for child in children:
            curves = digest({name: [f"{each:.9g}" for each in values] for name, values in child.quantiles.items()})
            tags = {_PARENT: self.place.parent, _QUANTILES: curves, view.ORDER: f"{child.position:07d}"}
            held = self._children.get(child.identity)
            if held is None or held.tags.get(_QUANTILES, curves) != curves:
                # A series cannot be rewritten, so its run is replaced. The user's own tags and notes go along.
                own = {**(held.tags if held else {"mlflow.runName": child.name[:250]}), **self._tags, **tags}
                if held:
                    self.client.delete_run(held.run_id)
                run = self.client.create_run(self.place.experiment, None, {**own, "simstudy.unit": child.identity})
                held = self._children[child.identity] = _Held.of(run)
            series = [
                Metric(key_of(name), value, self.place.started, step)
                for name, values in child.quantiles.items()
                if key_of(name) not in held.metrics
                for step, value in zip(PERCENTILES, values, strict=True)
            ]
            self._update(held, child.params, child.metrics, tags, series)
            if held.status != (status := "FAILED" if child.failed else "FINISHED"):
                self.client.set_terminated(held.run_id, status)
                held.status = status

    def finish(self, status: str, ending: Ending | None) -> None:
        if not self.place:
            return
        parent = self._parent
        if ending:
            if parent.tags.get("simstudy.state") != ending.state:
                for path in self.sweep.folder.glob("[!.]*"):
                    self.client.log_artifact(parent.run_id, str(path))
            self._update(
                parent, {}, ending.metrics, {**ending.tags, **self._note(ending), "simstudy.state": ending.state}
            )
            self.client.set_experiment_tag(self.place.experiment, *view.saved_view(parent.run_id, ending.columns))
        self.client.set_terminated(parent.run_id, status)

    def _note(self, ending: Ending) -> dict[str, str]:
        """Nothing if the user has written there."""
        before = self._parent.tags.get(_NOTE, "")
        if not ending.description.startswith(before) and digest(before) != self._parent.tags.get("simstudy.note"):
            return {}
        text = ending.description[: _TAG_LENGTH - 1500]
        for picture in (view.picture(self._parent.run_id, name) for name in ending.figures):
            text += f"\n\n{picture}" if len(text) + len(picture) + 2 <= _TAG_LENGTH else ""
        return {_NOTE: text, "simstudy.note": digest(text)}


def _is_same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-12, abs_tol=1e-300) or (math.isnan(one) and math.isnan(other))
