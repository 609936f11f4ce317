"""Reading and writing tables, and the bundled data sets."""

from simstudy.data.bundled import BUNDLED, load_table
from simstudy.data.reader import read_table

__all__ = ["BUNDLED", "load_table", "read_table"]
