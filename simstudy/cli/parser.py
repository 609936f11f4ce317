"""Every command and flag."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from simstudy import __version__
from simstudy.errors import InputError, unknown

_OVERRIDES = "replications=100 draws=5 seed=2 jobs=4 size=paper output=DIR tracking=off"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}. See `{self.prog} --help`.")


def _build() -> tuple[_Parser, dict[str, Any]]:
    parser = _Parser(prog="simstudy", description="Factorial simulation studies: reproducible, resumable and fast.")
    parser.add_argument("--version", action="version", version=f"simstudy {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, summary: str, study: bool = False, overrides: bool = False) -> Any:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(module=name)
        if study:
            added.add_argument("study", metavar="STUDY", help="a built-in name (see `simstudy list`) or a YAML file")
        if study or overrides:
            examples = f"such as {'factors.N=20,50 ' * study}{_OVERRIDES}"
            added.add_argument("overrides", metavar="KEY=VALUE", nargs="*", default=[], help=examples)
        return added

    run = command("run", "Run a study, computing only what is not yet stored", study=True)
    run.add_argument("-m", "--multirun", action="store_true", help="one sweep for each value of key=a,b")
    run.add_argument("--cfg", action="store_true", help="print the complete config and stop")
    run.add_argument("--dry-run", action="store_true", help="print the cells, what is stored and the time needed")
    figures = command("figures", "Redraw a study's figures (or a sweep folder's) from stored results", study=True)
    figures.add_argument("--partial", action="store_true", help="write a folder from the rows that are stored so far")
    command("list", "List the built-in studies").set_defaults(module="listing")
    command("track", "Log a finished sweep (of a study, or in a folder) to MLflow", study=True)
    ui = command("ui", "Open the latest sweep in the MLflow UI, logging whatever is missing")
    ui.add_argument(
        "overrides", metavar="STUDY|KEY=VALUE", nargs="*", default=[], help="a study, output=DIR, tracking.uri=URI"
    )
    ui.add_argument("--no-browser", action="store_true", help="only print the link")
    ui.add_argument("--port", type=int, default=5000, help="if it is in use, the next free one")
    ui.add_argument("--host", default="127.0.0.1", help="default: loopback only")
    init = command("init", "Write a small working study to edit")
    init.add_argument("folder", metavar="DIR")
    init.add_argument("--language", type=str.lower, choices=["python", "r"], default="python", help="of its plugins")
    command("check", "Tell what is wrong with a study's plugins, and where their time goes", study=True)
    replay = command("replay", "Compute one replication again, in this process", study=True)
    replay.add_argument("--cell", type=int, default=0, help="its number, as --dry-run shows it")
    replay.add_argument("--simulator", help="default: all")
    replay.add_argument("--replication", type=int, default=0)
    replay.add_argument("--pdb", action="store_true", help="open the debugger where an exception is raised")
    export = command("export", "Write a study's samples as one table, for another program", study=True)
    export.add_argument("--out", metavar="FILE", required=True, help="ending in .csv, .tsv, .parquet or .dta")
    export.add_argument("--cell", type=int, nargs="+", help="their numbers, as --dry-run shows them; default: all")
    export.add_argument("--simulator", help="default: all")
    export.add_argument("--force", action="store_true", help="replace --out if it exists")
    command("status", "Show what a study's store holds, and what a run would compute and why", study=True)
    prune = command("prune", "Delete a study's stale rows", study=True)
    prune.add_argument("--all", action="store_true", help="also those of its other settings, sizes and seeds")
    prune.add_argument("--dry-run", action="store_true", help="say what would be deleted, and stop")
    _add_solve(command("solve", "Find the level of a factor at which a statistic meets a target", study=True))
    _add_analyse(command("analyse", "Give the tables, figures and report of estimates made elsewhere"))
    _add_simulate(command("simulate", "Write new rows like those of a table, with a quality report"))
    reproduce = command("reproduce", "Regenerate every figure, table and claim of the five papers", overrides=True)
    reproduce.add_argument("--data", metavar="DIR", help="a folder with the departments and nuclear-waste tables")
    reproduce.add_argument("--publish", metavar="DIR", help="copy the results there, with an index beside it")
    return parser, commands.choices


def _add_solve(solve: Any) -> None:
    solve.add_argument("--factor", required=True, help="a factor of numbers, such as a sample size")
    solve.add_argument("--statistic", required=True, help="such as welch.power or t.p_value.rejection_rate")
    solve.add_argument("--target", type=float, required=True)
    solve.add_argument("--between", type=float, nargs=2, metavar=("LOW", "HIGH"), required=True)
    solve.add_argument("--replications", type=int, default=20_000, help="the most for each solution")


def _add_analyse(analyse: Any) -> None:
    analyse.add_argument("file", metavar="FILE", help="a row for each replication and method, or for each replication")
    analyse.add_argument("overrides", metavar="KEY=VALUE", nargs="*", default=[], help="such as output=DIR alpha=0.1")
    analyse.add_argument("--estimate", metavar="COLUMN", help="in a wide table, one for each method: wald=b1,boot=b2")
    for name in ("se", "lower", "upper", "estimand", "replication"):
        analyse.add_argument(f"--{name}", metavar="COLUMN")
    analyse.add_argument("--p-value", "--p_value", metavar="COLUMN")
    for flags in (["--truth"], ["--null-value", "--null_value"], ["--df"]):
        analyse.add_argument(*flags, metavar="COLUMN|NUMBER")
    analyse.add_argument(
        "--scores",
        nargs="+",
        action="extend",
        default=[],
        metavar="COLUMN",
        help="other numbers to compare; in a wide table, as loss:lasso=l1,ridge=l2",
    )
    analyse.add_argument("--method", metavar="COLUMN", help="or several, with commas between them")
    analyse.add_argument("--versus", metavar="METHOD", help="the baseline; default: the first")
    analyse.add_argument("--by", nargs="+", action="extend", default=[], metavar="COLUMN", help="the factors")
    _add_reading(analyse)


def _add_simulate(simulate: Any) -> None:
    simulate.add_argument("file", metavar="FILE", help="text, a workbook, Parquet, or a file of R, SPSS, Stata or SAS")
    simulate.add_argument("--rows", type=int, help="default: as many as the table has")
    simulate.add_argument("--seed", type=int, default=1)
    simulate.add_argument("--out", metavar="FILE", required=True, help="ending in .csv, .tsv, .xlsx or .parquet")
    simulate.add_argument("--force", action="store_true", help="replace --out if it exists")
    simulate.add_argument(
        "--simulator", help="default: trees for text, dates or gaps, or else the best on held-out rows"
    )
    simulate.add_argument("--columns", nargs="+", metavar="NAME", help="simulate only these")
    simulate.add_argument("--discrete", nargs="+", default=[], metavar="NAME", help="keep to the values observed")
    simulate.add_argument("--within-range", action="store_true", help="keep every column within its observed range")
    simulate.add_argument("--drop-incomplete", action="store_true", help="leave out rows with missing values")
    simulate.add_argument("--keep-order", action="store_true", help="keep orders such as end >= start by drawing again")
    _add_reading(simulate)


def _add_reading(command: Any) -> None:
    reading = command.add_argument_group("reading the file, where it leaves doubt")
    reading.add_argument("--sheet")
    reading.add_argument("--header", type=_lines, metavar="LINE", help="0 for none; 1,2 joins two")
    reading.add_argument("--skip", type=_lines, metavar="LINES", help="such as 2,3; 0 for none")
    reading.add_argument("--footer", type=int, metavar="ROWS", help="last rows to leave out; 0 keeps every row")
    reading.add_argument("--delimiter")
    reading.add_argument("--decimal", metavar="MARK", help="a point or a comma")
    reading.add_argument("--encoding")
    reading.add_argument("--percent", default="points", help="12%% is 12 (points) or 0.12 (fraction)")
    reading.add_argument("--missing", nargs="+", default=[], metavar="TEXT")
    reading.add_argument("--text", nargs="+", default=[], metavar="NAME", help="columns that hold labels")
    reading.add_argument("--numbers", nargs="+", default=[], metavar="NAME", help="columns that only look like codes")
    for flag, default, meaning in [
        ("--row-names", None, "the first column names the rows"),
        ("--default-missing", True, "NA, None and the like are missing"),
        ("--merged", True, "merged cells fill their rows"),
        ("--labels", True, "value labels replace their codes"),
    ]:
        reading.add_argument(flag, action=argparse.BooleanOptionalAction, default=default, help=meaning)


def _lines(text: str) -> list[int]:
    return [int(line) for line in text.split(",")]


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser, commands = _build()
    if not arguments or arguments[0].startswith("-"):
        parser.parse_args(arguments or ["--help"])
    if arguments[0].endswith((".yaml", ".yml")):
        raise InputError(f"A command comes before the study, as in: simstudy run {arguments[0]}")
    if arguments[0] not in commands:
        raise unknown("command", arguments[0], commands)
    command = commands[arguments[0]]
    options, left = command.parse_known_intermixed_args(arguments[1:])
    if left:
        raise unknown("option", left[0], command._option_string_actions)
    return options
