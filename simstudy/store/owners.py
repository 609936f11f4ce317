"""Which studies use which rows. Two studies may share a name and an output folder, and even their rows."""

import os
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

from simstudy.plan.seeding.seeds import digest
from simstudy.store.shards import Store
from simstudy.study.schema import Study
from simstudy.support.files import read_json, write_json


class Owners:
    """Records which study uses the rows of which run, so that `prune` spares those of other studies.

    A study is known by the path of its file, or of the program that defined it. The path is relative to the output
    folder, so that the two can be moved together.

    Attributes:
        this_study: such as "file ../study.yaml" or "built-in mcda".
        working_folder: also relative to the output folder.
    """

    def __init__(self, store: Store, study: Study) -> None:
        self._notes_folder, self._output = store.folder / "borrowed", store.folder.parents[1].resolve()
        self.this_study = self.name_of_study(study.folder, study.command)
        self.working_folder = os.path.relpath(Path.cwd(), self._output)

    def name_of_study(self, folder: Path | None, command: tuple[str, ...]) -> str:
        if not command:  # it was given as a mapping
            file = Path(getattr(sys.modules["__main__"], "__file__", None) or ".").resolve()
        elif folder is None:
            return f"built-in {command[0]}"
        elif os.path.isdir(command[0]):
            file = folder / "study.yaml"
        else:
            file = folder / Path(command[0]).name
        return f"file {os.path.relpath(file, self._output)}"

    def is_mine(self, run: dict[str, Any]) -> bool:
        """Whether this study computed the run's rows, or has used them."""
        return self.this_study in self._users(run)

    def may_be_mine(self, run: dict[str, Any]) -> bool:
        """Also if no study that still exists uses them, as when this one's file has been renamed."""
        return self.is_mine(run) or not self.others(run)

    def others(self, run: dict[str, Any]) -> list[str]:
        """The other studies that use a run's rows and still exist."""
        found = []
        for user in sorted(self._users(run) - {self.this_study}):
            kind, _, name = user.partition(" ")
            if kind == "built-in" or (name and (self._output / name).exists()):
                found.append(name)
        return found

    def note_use_of(self, runs: list[dict[str, Any]]) -> None:
        """Record in the store that this study uses the rows of these runs."""
        for run in runs:
            if not self.is_mine(run):
                note = self._notes_folder / f"{run['id']}.{digest(self.this_study)[:12]}.json"
                write_json(note, {"study": self.this_study})

    def _users(self, run: dict[str, Any]) -> set[str]:
        return {run["study"], *self._later_users.get(run["id"], ())}

    @cached_property
    def _later_users(self) -> dict[str, set[str]]:
        """By the id of a run, the studies that use its rows and did not compute them."""
        found: dict[str, set[str]] = {}
        for note in self._notes_folder.glob("*.json"):
            # A damaged note counts as a study that exists, so that its rows are spared.
            found.setdefault(note.name.partition(".")[0], set()).add(read_json(note).get("study", "built-in unknown"))
        return found
