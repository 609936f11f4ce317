"""A user's table file, as the built-in studies read it."""

import re
from typing import Any

import pandas as pd

from simstudy.data.reader import read_table
from simstudy.errors import InputError
from simstudy.plan.plugins.signatures import check_call


def read_with_options(path: str, reader: dict[str, Any] | None) -> pd.DataFrame:
    check_call(read_table, {"path": path, **(reader or {})}, ())
    try:
        return read_table(path, **(reader or {}))
    except InputError as error:
        if not re.search(r"\w=", str(error)):
            raise
        raise InputError(f"{error} Options go under source.reader, as in +source.reader.decimal=\"','\".") from None
