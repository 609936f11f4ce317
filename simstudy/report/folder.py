"""Writing a sweep's folder. The numbers go first, so that a fault in a figure or claim cannot cost them."""

import contextlib
import dataclasses
import errno
import inspect
import json
import sys
import traceback
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.analysis import own_summaries
from simstudy.analysis.claims import Claim
from simstudy.analysis.curves import curves_table
from simstudy.analysis.declared import problems_with_values
from simstudy.analysis.functions import call_on_results
from simstudy.analysis.pivoting import table_names
from simstudy.analysis.results import LATEST, SECONDS_FILE, Results
from simstudy.console import say
from simstudy.data.latex import latex_text
from simstudy.data.writer import to_latex, to_markdown, write_table
from simstudy.errors import InputError, RunError
from simstudy.plan.fingerprints.bundle import is_bundled
from simstudy.plan.fingerprints.dependencies import file_digest
from simstudy.plan.fingerprints.modules import is_local
from simstudy.plan.plugins import targets, workspace
from simstudy.plots import defaults
from simstudy.report import presentation
from simstudy.report.ledger import Ledger, files_read, stamp
from simstudy.report.page import write_report, written_tables
from simstudy.report.paper_table import lay_out
from simstudy.report.table_formats import FORMATS
from simstudy.study import schema, yaml_file
from simstudy.study.keys import Plugin
from simstudy.support.files import (
    FileInUse,
    atomic,
    file_name,
    read_json,
    safe_name,
    write_bytes,
    write_json,
    write_text,
)

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_NOT_FOR_EVERY_FILE = (
    "figures",
    "tables",
    "claims",
    "jobs",
    "timeout",
    "retry_failed",
    "rscript",
    "output",
    "backend",
    "tracking",
)


def write_folder(results: Results, rows: str | None = None, code: Iterable[str] = ()) -> list[Exception]:
    """Returns what went wrong in the study's tables, figures and claims. See `FolderWriter` for the arguments."""
    writer = FolderWriter(results, say, rows, code)
    writer.write_numbers()
    writer.problems += problems_with_values(results._statistics)
    writer.write_tables()
    if "partial" not in results.provenance:  # a verdict must not come from a part of the rows
        writer.write_claims()
    writer.write_figures_and_report()
    writer.ledger.save()
    return writer.problems


def _add_to_metadata(parquet_file: Path, entries: dict[str, str]) -> None:
    import pyarrow.parquet as pq

    table = pq.read_table(parquet_file)
    with atomic(parquet_file) as temporary:
        pq.write_table(table.replace_schema_metadata(entries), temporary, compression="zstd")


class FolderWriter:
    """Collects what went wrong in `problems` and goes on with the rest.

    `rows` identifies the rows, and `code` lists the user's files that were read on import. With them, what an earlier
    run made of the same is kept.
    """

    def __init__(
        self, results: Results, say: Callable[[str], None], rows: str | None = None, code: Iterable[str] = ()
    ) -> None:
        self.results, self.say, self.ledger = results, say, Ledger(results.path, rows)
        self.problems: list[Exception] = []
        self._partial: str = results.provenance.get("partial", "")
        self._tables: list[str] = []
        self._read: set[str] = set()
        self._code = [(path, stamp(path)) for path in sorted(code)]
        settings = {key: each for key, each in results.config.items() if key not in _NOT_FOR_EVERY_FILE}
        self._settings = self.ledger.key(
            settings, [self._own_function(each) for each in results.study.summaries.values()]
        )

    def _own_function(self, entry: Any) -> Any:
        """What a study's own function rests on. One that lives in the calling program may have changed unseen."""
        if isinstance(entry, schema.Figure | schema.Pivot):
            return entry
        with contextlib.suppress(Exception):
            json.dumps(entry)  # raises for an object
            if workspace.names_a_script(entry["_target_"]):
                return entry, self._code
            module = sys.modules[inspect.unwrap(targets.locate(entry["_target_"])).__module__]
            if is_bundled(module) or not is_local(module):
                return entry, self._code, stamp(module.__file__ or "")
        return uuid.uuid4().hex

    def _note(self, key: str, files: Iterable[str], read: set[str] | None, names: Iterable[str]) -> None:
        """A function may keep what it has read for the next, so its files count for all later functions too."""
        self._read |= {path for path in read or () if not Path(path).is_relative_to(self.results.path)}
        self.ledger.note(key, [*files, *(() if read is None else read | self._read)], names)

    def _step(self, what: str, entries: Sequence[Any], make: Callable[[], tuple[list[str], list[str]]]) -> list[str]:
        """`make` gives the names of what it has made, and the files."""
        key = self.ledger.key(what, self._settings, list(map(self._own_function, entries)))
        if (names := self.ledger.kept(key)) is not None:
            return names
        names, faults = [], len(self.problems)
        with self._attempt(what):
            with files_read(bool(entries)) as read:
                names, files = make()
            if len(self.problems) == faults:
                self._note(key, files, read if entries else None, names)
        return names

    def write_numbers(self) -> None:
        results, folder = self.results, self.results.path
        before = read_json(folder / "provenance.json")
        # What is no longer declared must leave the folder, and only the provenance knows of it.
        results.provenance.update(
            figures=before.get("figures", []), tables=written_tables(before, folder) if before else []
        )
        if before and before.get("runs") == results.provenance.get("runs"):
            results.provenance["finished"] = before["finished"]
        if self.ledger.kept(key := self.ledger.key("rows")) is None:
            write_table(results.frame, folder / "results.parquet")
            if self._partial:
                _add_to_metadata(folder / "results.parquet", {"partial": self._partial})
            self.ledger.note(key, ["results.parquet"])
        results._table.structure.write(folder)
        key = self.ledger.key("summary", self._settings)
        if self.ledger.kept(key) is None and self._write(results.summary, "summary.csv"):
            self.ledger.note(key, ["summary.csv"])
        write_text(
            folder / "config.yaml", f"# {self._partial}\n" * bool(self._partial) + yaml_file.dump(results.config)
        )
        self._write_provenance()
        (folder / "provenance.json").touch()  # its age tells which sweep of a design ran last
        write_text(folder.parent / LATEST, folder.name + "\n")

    def _write(self, table: pd.DataFrame, name: str) -> bool:
        path = self.results.path / name
        if self._partial and path.suffix in (".md", ".tex"):
            below = f"\n{self._partial}\n" if path.suffix == ".md" else f"\\par {latex_text(self._partial)}\n"
            return self._try_writing(
                lambda: write_text(path, (to_markdown if path.suffix == ".md" else to_latex)(table) + below)
            )
        if self._partial and path.suffix == ".csv":
            table = table.assign(partial=self._partial)
        return self._try_writing(lambda: write_table(table, path))

    def _try_writing(self, write: Callable[[], None]) -> bool:
        try:
            write()
        except FileInUse as error:
            self.problems.append(RunError(f"{error} It shows an earlier run until you run the command again."))
            return False
        return True

    def _write_provenance(self) -> None:
        write_json(self.results.path / "provenance.json", self.results.provenance)

    def write_tables(self) -> None:
        """The standard tables, then the study's own."""
        results = self.results
        self._tables = self._step("A table", list(results.study.summaries.values()), self._standard_tables)
        if (summaries := results.path / own_summaries.FILE).exists():  # all that follows may show them
            self._settings = self.ledger.key(self._settings, file_digest(str(summaries)))
        for entry in results.study.tables:
            make = (
                partial(self._paper_table, entry)
                if isinstance(entry, schema.Pivot)
                else partial(self._own_tables, entry)
            )
            self._tables += self._step("A table", [entry], make)
        for name in set(results.provenance["tables"]) - set(self._tables):
            (results.path / "tables" / Path(name).name).unlink(missing_ok=True)
        results.provenance["tables"] = self._tables
        self._write_provenance()

    def _standard_tables(self) -> tuple[list[str], list[str]]:
        results = self.results
        results._summaries = {}
        with self._attempt("A summary"):
            results._summaries = own_summaries.compute(results._statistics.view)
        own_summaries.save(results._summaries, results.path)
        standard = {
            "performance.csv": results.performance,
            "differences.csv": results.differences,
            "comparisons.csv": results.comparisons,
            "curves.csv": curves_table(results._statistics, results.performance),
            SECONDS_FILE: presentation.seconds_table(results),
        }
        for name, table in standard.items():
            if len(table):
                self._write(table, name)
            else:
                (results.path / name).unlink(missing_ok=True)
        names, files = self._write_tables(
            {
                "summary": presentation.summary_for_readers(results),
                "performance": presentation.performance_for_readers(results),
                "differences": presentation.differences_for_readers(results),
                "effects": presentation.effects_for_readers(results),
                "shares": presentation.shares_for_readers(results),
            }
        )
        return names, [*files, *standard, own_summaries.FILE]

    def _paper_table(self, entry: schema.Pivot) -> tuple[list[str], list[str]]:
        layout, stem = lay_out(self.results, entry), table_names(self.results.study)[id(entry)]
        for suffix, as_text in FORMATS.items():
            self._try_writing(partial(write_text, self.results.path / "tables" / (stem + suffix), as_text(layout)))
        return [stem + suffix for suffix in FORMATS], [f"tables/{stem}{suffix}" for suffix in FORMATS]

    def _own_tables(self, entry: Plugin) -> tuple[list[str], list[str]]:
        name, made = call_on_results(entry, self.results)
        tables = made if isinstance(made, Mapping) else {name: made}
        for table in tables.values():
            if not isinstance(table, pd.DataFrame | None):
                raise InputError(f"{name} returned {type(table).__name__}. Return a DataFrame or a mapping of them.")
        return self._write_tables({str(label): table for label, table in tables.items()})

    def _write_tables(self, tables: Mapping[str, pd.DataFrame | None]) -> tuple[list[str], list[str]]:
        names: list[str] = []
        for name, table in tables.items():
            if table is not None and len(table):
                table = table.reset_index() if any(table.index.names) else table
                # A name that ends in .parquet marks values kept for a figure rather than for readers.
                for suffix in [""] if name.endswith(".parquet") else [".csv", ".md", ".tex"]:
                    file = f"{file_name(name)}{suffix}"
                    # On macOS and Windows, names that differ only in case are one file.
                    if any(file != each and file.lower() == each.lower() for each in [*self._tables, *names]):
                        file = f"{len(self._tables) + len(names)}_{file}"
                    names.append(file)
                    self._write(table, f"tables/{names[-1]}")
        return names, [f"tables/{name}" for name in names]

    def write_claims(self) -> None:
        self._step("A claim", self.results.study.claims, self._claims)

    def _claims(self) -> tuple[list[str], list[str]]:
        rows = []
        for entry in self.results.study.claims:
            with self._attempt("A claim"):
                for claim in call_on_results(entry, self.results)[1]:
                    rows.append(dataclasses.asdict(claim))
        columns = [field.name for field in dataclasses.fields(Claim)]
        self._write(pd.DataFrame(rows, columns=columns), "claims.csv")
        return [], ["claims.csv"]

    def write_figures_and_report(self, rows_are_new: bool = True) -> None:
        """After a fault, a figure from before stays only if it still shows the rows."""
        results, drawn = self.results, self._write_figures()
        before = set(results.provenance.get("figures", [])) - set(drawn)
        kept = before if self.problems and not rows_are_new else set()
        for name in before - kept:
            for suffix in ("png", "pdf"):
                (results.path / "figures" / f"{safe_name(name, longest=200)}.{suffix}").unlink(missing_ok=True)
        results.provenance["figures"] = [*drawn, *sorted(kept)]
        self._write_provenance()
        if (
            self.ledger.kept(
                key := self.ledger.key(results.config, results.provenance, sorted(self.ledger.steps.items()))
            )
            is None
        ):
            write_report(results)
            if not self.problems:
                self.ledger.note(key, ["report.html"])

    def _write_figures(self) -> list[str]:
        entries, drawn = defaults.entries(self.results), list[str]()
        keys = [self.ledger.key(self._settings, self._own_function(entry)) for entry in entries]
        stale = [entry for entry, key in zip(entries, keys, strict=True) if self.ledger.kept(key) is None]
        with contextlib.ExitStack() as stack:
            renderer = None
            for entry, key in zip(entries, keys, strict=True):
                names = self.ledger.kept(key)
                if names is not None and not {name.lower() for name in names} & {name.lower() for name in drawn}:
                    drawn += names
                    continue
                from simstudy.plots.sharing import Renderer

                self.ledger.steps.pop(key, None)
                renderer = renderer or stack.enter_context(Renderer(self.results, stale))
                with self._attempt("A figure"):
                    with files_read(not isinstance(entry, schema.Figure)) as read:
                        figures = renderer.render(entry)
                    self._save_figures(key, figures, drawn, None if isinstance(entry, schema.Figure) else read)
        return drawn

    def _save_figures(self, key: str, figures: Sequence[Any], drawn: list[str], read: set[str] | None) -> None:
        names, files, is_final = [], [], True
        for label, contents, lacks_letters in figures:
            name = file_name(label)
            if name.lower() in map(str.lower, drawn):
                name, is_final = f"{name}_{len(drawn) + 1}", False
            for suffix, content in contents.items():
                files.append(f"figures/{name}.{suffix}")
                write_bytes(self.results.path / files[-1], content)
            drawn.append(name)
            names.append(name)
            if lacks_letters:
                is_final = False
                self.say(
                    f"Some letters in {name} are in no installed font. Install Noto Sans CJK, "
                    f"or rename them in labels:."
                )
        if is_final:
            self._note(key, files, read, names)

    @contextlib.contextmanager
    def _attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except FileInUse as error:
            self.problems.append(error)
        except InputError as error:
            self.problems.append(InputError(f"{what} could not be made: {error}"))
        except Exception as error:
            if isinstance(error, OSError) and error.errno in _DISK_ERRORS:
                raise
            place = traceback.extract_tb(error.__traceback__)[-1]
            cause = f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
            self.problems.append(RunError(f"{what} could not be made: {cause}."))
