"""`simstudy solve`"""

from argparse import Namespace
from pathlib import Path

from simstudy.cli.showing import near
from simstudy.console import show, show_table
from simstudy.solving import solve


def main(options: Namespace) -> None:
    settings = {name: getattr(options, name) for name in ("factor", "statistic", "target", "between", "replications")}
    table = solve(options.study, *options.overrides, **settings)
    show()
    show_table(table.drop(columns="note"))
    show(f"The {options.factor} at which {options.statistic} is {options.target:g}, with its 95% Monte Carlo interval.")
    show(f"\nResults: {(folder := near(Path(table.attrs['path'])))}\nCurve:   {folder / 'curve.png'}")
