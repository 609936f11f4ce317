"""Names and labels that differ only in ways that a reader does not see, or cannot mean."""

import unicodedata
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from simstudy.errors import listing

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\u00ad\u2060"))


def as_seen(text: str) -> str:
    """With one kind of space, and one way to write each accent."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def as_asked(names: Sequence[Any], asked: Collection[str], notes: list[str]) -> list[Any]:
    """A column takes the name that was asked for, if no other column matches it but for capitals and spaces."""
    renamed, keys = list(names), [as_seen(str(name)).casefold() for name in names]
    for name in asked:
        matches = [j for j, key in enumerate(keys) if key == as_seen(name).casefold()]
        if len(matches) == 1 and str(renamed[matches[0]]) not in asked:
            notes.append(f"the column {names[matches[0]]!r} was taken for {name!r}")
            renamed[matches[0]] = name
    return renamed


def with_one_spelling(column: pd.Series, notes: list[str]) -> pd.Series:
    """Labels that look the same become the first of them, so that a no-break space makes no level of its own."""
    if column.dtype.kind != "O":
        return column
    first: dict[str, str] = {}
    labels = [label for label in column.unique() if isinstance(label, str)]
    spellings = {label: first.setdefault(as_seen(label), label) for label in labels}
    if not (changes := {label: kept for label, kept in spellings.items() if label != kept}):
        return column
    pairs = listing(f"{label!r} as {kept!r}" for label, kept in changes.items())
    notes.append(f"column {column.name} has labels that look the same, so it was read with {pairs}")
    return column.astype(object).map(lambda label: changes.get(label, label))
