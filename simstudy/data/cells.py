"""What every kind of file is read into, and how the caller steers that."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from simstudy.errors import InputError, brief
from simstudy.support import limits

_AROUND = 1000  # rows that may yet turn out to be titles and notes


# In R's files, "NA" in quotes is text. The last letter, which no font has, keeps it apart until the types are known.
QUOTED_NA = "NA\ue000"


@dataclass(frozen=True)
class Purpose:
    """What the caller knows of the table, so that the reader need not guess it.

    Attributes:
        wanted: the names that the caller will ask for, if it knows them. No other column is a reason for refusal.
        labels: those of them that hold labels. A word among numbers is then a label too.
        every_row_counts: whether an empty row stands for something, such as a replication that failed.
    """

    wanted: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    every_row_counts: bool = False


@dataclass(frozen=True)
class Options:
    """Those of `read_table`, checked, and the caller's purpose. None asks for a guess."""

    sheet: str | None = None
    header: tuple[int, ...] | None = None
    skip: tuple[int, ...] | None = None
    footer: int | None = None
    row_names: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    percent: str = "points"
    missing: tuple[str, ...] = ()
    default_missing: bool = True
    columns: tuple[str, ...] | None = None
    text: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    merged: bool = True
    labels: bool = True
    purpose: Purpose = Purpose()

    @property
    def asked(self) -> tuple[str, ...]:
        """Every name of a column that the caller has used."""
        return (*(self.columns or ()), *self.text, *self.numbers, *self.purpose.wanted)

    def needs(self, name: str) -> bool:
        return name in (self.columns or self.purpose.wanted or [name])


@dataclass
class Row:
    """Text is trimmed, and a spreadsheet's numbers stay floats. A blank line has no cells."""

    line: int
    cells: list[Any]
    follows_gap: bool = False

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    def __str__(self) -> str:
        text = " ".join(str(cell) for cell in self.cells if cell != "").replace(QUOTED_NA, "NA")
        return f"line {self.line} ({brief(text, 40)})"


@dataclass
class Block:
    """Successive lines, as an Arrow array of text for each column."""

    line: int
    arrays: list[Any]


@dataclass
class Cells:
    """A file's rows. Of a long text file, `head` has only the first."""

    head: list[Row]
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    lines: int = 0  # at most, if the head is not all

    def rest(self, fields: int, width: int) -> Iterator[Block | list[Row]]:
        """What follows the head. The last part is rows. Blocks hold lines of `fields` cells, empty past `width`."""
        return iter(())


def trimmed(text: str) -> str:
    return text.strip().strip("\u200b\ufeff\x1a").strip()


def check_size(rows: int, columns: int, is_exact: bool = True) -> None:
    """Before the layout is known, titles and a column of row names get the benefit of the doubt."""
    least_rows, least_columns = (rows, columns) if is_exact else (rows - _AROUND, max(columns - 1, 1))
    if least_rows * least_columns > limits.TABLE_CELLS or least_columns > limits.TABLE_COLUMNS:
        raise InputError(
            f"{'about ' * (not is_exact)}{rows:,} rows by {columns:,} columns is past the limit of "
            f"{limits.TABLE_CELLS:,} cells and {limits.TABLE_COLUMNS:,} columns. Use a part of the table."
        )


def check_unpacked(size: int, times: int = 1) -> None:
    if size > times * limits.TABLE_BYTES:
        raise InputError(
            f"it unpacks to more than the limit of {times * limits.TABLE_BYTES / 1e6:g} MB. Use a part of the table."
        )
