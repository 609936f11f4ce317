"""Reading the table that a command is given."""

import re
import warnings
from argparse import Namespace
from dataclasses import fields
from typing import Any

import pandas as pd

from simstudy.data.cells import Options, Purpose
from simstudy.data.reader import TableNote, read_for
from simstudy.errors import InputError

_READING = [each.name for each in fields(Options) if each.name != "purpose"]
_FLAGS = {
    "default_missing=False": "--no-default-missing",
    "row_names=False": "--no-row-names",
    "merged=False": "--no-merged",
    "labels=False": "--no-labels",
}


def read_file(options: Namespace, purpose: Purpose | None = None) -> pd.DataFrame:
    """The reader names its options as Python writes them, so its messages get the flags instead."""
    given: dict[str, Any] = {name: getattr(options, name, None) for name in _READING}
    with warnings.catch_warnings(record=True, action="always", category=TableNote) as notes:
        try:
            table = read_for(purpose or Purpose(), options.file, **given)
        except InputError as error:
            raise InputError(_with_flags(str(error))) from None
    for note in notes:
        warnings.warn(_with_flags(str(note.message)), note.category, stacklevel=2)
    return table


def _with_flags(text: str) -> str:
    text = re.sub("|".join(_FLAGS), lambda found: _FLAGS[found[0]], text)
    return re.sub(rf"""\b({"|".join(_READING)})=([\w"']?)""", lambda found: f"--{found[1]} {found[2]}".strip(), text)
