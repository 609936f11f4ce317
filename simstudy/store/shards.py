"""Parquet files, called shards, that are only ever added. docs/reference/formats.md has the format."""

import json
import os
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.errors import InputError
from simstudy.store import shard_layout
from simstudy.store.rows import Chunk
from simstudy.support.files import atomic, read_json, write_json, write_text

FORMAT = 2
_MERGE_SHARDS, _MERGE_ROWS = 32, 100_000  # small shards are merged once there are so many, or they hold so many rows


def check_format(found: object, place: Path) -> None:
    if not isinstance(found, int) or found > FORMAT:
        raise InputError(
            f"{place} has format {found}, and this simstudy reads up to format {FORMAT}. "
            "Nothing was changed. Upgrade simstudy, or choose another output folder."
        )


class Store:
    """The folder `<output>/<study>/store`. `say` reports damage.

    Any number of sweeps may read and append at once, since each merges only the shards that it wrote.
    """

    def __init__(self, study_folder: Path, say: Callable[[str], None]) -> None:
        self.folder, self.say = study_folder / "store", say
        self._small_shards: dict[Path, Sequence[Chunk]] = {}  # that this object wrote, with what they hold
        format_file = self.folder / "format.json"
        if format_file.is_file():
            try:
                found = json.loads(format_file.read_text())["format"]
            except (ValueError, KeyError, TypeError):
                raise InputError(f"{format_file} is damaged. Delete it if no newer simstudy wrote it.") from None
            check_format(found, self.folder)

    def create(self, contents: dict[str, dict[str, str]]) -> None:
        """Make the store if need be, and note which code and files the last part of each key stands for."""
        try:
            write_text(self.folder / "format.json", json.dumps({"format": FORMAT}))
            for content_id, digests in contents.items():
                if self.content(content_id) != digests:
                    write_json(self.folder / "code" / f"{content_id}.json", digests)
        except OSError as error:
            cause = f"Cannot write to {self.folder.parents[1]}: {os.strerror(error.errno or 0)}"
            mend = "Nothing was computed. Mend that, or choose another folder with output=."
            raise InputError(f"{cause}. {mend}") from None

    def content(self, content_id: str) -> dict[str, str]:
        """The digests of the code and files that the last part of a key stands for."""
        return read_json(self.folder / "code" / f"{content_id}.json")

    def refuted(self) -> set[str]:
        """The runs whose rows a spot check did not get again."""
        return {path.name for path in self.folder.glob("refuted/[!.]*")}

    def refute(self, runs: Iterable[str]) -> None:
        for run in runs:
            write_text(self.folder / "refuted" / run, "")

    def shards(self, set_aside_damaged: bool = False) -> Iterator[tuple[Path, pa.Table]]:
        """Every sound shard, oldest first. A damaged one is reported, and on request moved out of the way."""
        seen: set[Path] = set()
        # Listing again finds what another sweep has merged in the meantime.
        while paths := sorted(set(self.folder.glob("shards/*.parquet")) - seen):
            seen.update(paths)
            for path in paths:
                try:
                    with path.open("rb") as file:
                        table = pq.ParquetFile(file, page_checksum_verification=True).read(use_threads=False)
                    shard_layout.check_whole(table)
                except FileNotFoundError:  # merged since it was listed
                    continue
                except (pa.ArrowException, OSError, LookupError, TypeError, ValueError) as error:
                    if isinstance(error, OSError) and error.errno:  # the disk's trouble, not the shard's
                        raise
                    self._report_damage(path, set_aside_damaged)
                    continue
                yield path, table

    def _report_damage(self, path: Path, set_aside: bool) -> None:
        message = f"The shard {path.name} is damaged (truncated or corrupt)."
        if set_aside:
            (self.folder / "damaged").mkdir(exist_ok=True)
            path.replace(self.folder / "damaged" / f"{path.name}.damaged")
            message += f" It was moved to {self.folder / 'damaged'}, and its rows are recomputed."
        self.say(message)

    def append(self, chunks: Sequence[Chunk]) -> None:
        """Write chunks as a new shard. They are safe once this returns."""
        rows = sum(chunk.size for chunk in chunks)
        if not rows:
            return
        path = self.write(shard_layout.to_table(chunks))
        if rows < _MERGE_ROWS:
            self._small_shards[path] = chunks
            small_rows = sum(chunk.size for held in self._small_shards.values() for chunk in held)
            if len(self._small_shards) >= _MERGE_SHARDS or small_rows >= _MERGE_ROWS:
                self.merge_small_shards()

    def merge_small_shards(self) -> None:
        """Join this run's latest shards, so that a night's run leaves hundreds of files and not thousands."""
        small, self._small_shards = self._small_shards, {}
        if len(small) > 1:
            # The new shard comes first. A kill between the two steps leaves rows twice, which does no harm.
            self.write(shard_layout.to_table([chunk for chunks in small.values() for chunk in chunks]))
            for path in small:
                path.unlink(missing_ok=True)

    def write(self, table: pa.Table, path: Path | None = None) -> Path:
        """Write a shard whole or not at all. A new one is named by the time, so that names sort by age."""
        path = path or self.folder / "shards" / f"{time.time_ns():020d}-{uuid.uuid4().hex[:8]}.parquet"
        with atomic(path) as temporary, temporary.open("wb") as file:
            pq.write_table(
                table,
                file,
                write_page_checksum=True,
                write_statistics=False,
                use_dictionary=["key", shard_layout.CHUNK, "draw", *shard_layout.TEXTS],  # these repeat themselves
                column_encoding={"replication": "DELTA_BINARY_PACKED"},
            )
        return path

    def replace(self, path: Path, kept: pa.Table | None) -> None:
        """Leave only these rows in a shard, and delete it if there are none."""
        if kept:
            self.write(kept, path)
        else:
            path.unlink(missing_ok=True)
