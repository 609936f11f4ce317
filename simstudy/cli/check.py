"""`simstudy check`"""

from argparse import Namespace

from simstudy.conformance import check
from simstudy.console import show


def main(options: Namespace) -> int:
    problems = check(options.study, *options.overrides)
    show("\n".join(problems) or "The plugins conform.")
    return 2 if problems else 0
