"""`simstudy check`"""

from argparse import Namespace

from simstudy.console import show
from simstudy.execution.debugging.conformance import check


def main(options: Namespace) -> int:
    problems = check(options.study, *options.overrides)
    show("\n".join(problems) or "The plugins conform.")
    return 2 if problems else 0
