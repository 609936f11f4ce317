"""`simstudy replay`"""

from argparse import Namespace

from simstudy.console import say, show_table
from simstudy.execution.debugging.replaying import replay
from simstudy.store.rows import TIMINGS


def main(options: Namespace) -> int:
    choice = {name: getattr(options, name) for name in ("cell", "simulator", "replication", "pdb")}
    rows = replay(options.study, *options.overrides, **choice)
    show_table(rows.drop(columns=["error", "warning", *TIMINGS], errors="ignore"))
    for kind in ("warning", "error"):
        for text in rows[kind].dropna().unique():
            say(f"{kind}: {text}")
    return int(rows["error"].notna().any())
