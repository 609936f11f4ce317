"""What the terminal shows: notices and progress on stderr, results on stdout."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from simstudy.errors import without_credentials

if TYPE_CHECKING:
    import pandas as pd

_LINE_SECONDS = 10


def printable(text: str) -> str:
    """Control characters in a name or message must not drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def say(text: str) -> None:
    print(printable(without_credentials(text)), file=sys.stderr, flush=True)


def show(text: str = "") -> None:
    print(printable(text), flush=True)


def show_table(table: "pd.DataFrame") -> None:
    from rich.cells import cell_len

    from simstudy.data.writer import shown

    rows = [[shown(cell)[:200] for cell in row] for row in [table.columns, *table.itertuples(index=False)]]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    for row in rows:
        show("  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip())


def duration(seconds: float) -> str:
    if seconds < 0.0995:
        return f"{seconds * 1e6:.0f} µs" if seconds < 0.000995 else f"{seconds * 1000:.2g} ms"
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function of (done, total) that moves a bar on a terminal, and elsewhere prints a line now and then."""
    start = last_line = time.monotonic()
    first_result: list[tuple[float, int]] = []

    def state(done: int, total: int) -> str:
        now = time.monotonic()
        if done and not first_result:  # the workers' start-up says nothing about their pace
            first_result.append((now, done))
        text = f"{done:,}/{total:,}, {duration(now - start)} so far"
        if not first_result or done <= first_result[0][1]:
            return text
        rate = (done - first_result[0][1]) / max(now - first_result[0][0], 1e-9)
        pace = f"{rate:,.0f} a second" if rate >= 10 else f"{rate * 60:.3g} a minute"
        return f"{text}, {pace}, {duration((total - done) / rate)} left"

    def print_line(done: int, total: int) -> None:
        nonlocal last_line
        text = state(done, total)
        if time.monotonic() - last_line > min(max(_LINE_SECONDS, (last_line - start) / 10), 300):
            last_line = time.monotonic()
            say(f"{label}: {text}")

    if not sys.stderr.isatty():
        yield print_line
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(30),
        TextColumn("{task.fields[state]}"),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(printable(label), total=None, state="")
        yield lambda done, total: bar.update(task, completed=done, total=total, state=state(done, total))
