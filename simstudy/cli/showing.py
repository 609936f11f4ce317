"""What the commands show of a sweep's results in the terminal."""

import shlex
from pathlib import Path

from simstudy import sweep
from simstudy.analysis.results import Results
from simstudy.console import show, show_table
from simstudy.errors import listing
from simstudy.plan.planner import Plan
from simstudy.report.headline import headline
from simstudy.report.presentation import shares_for_readers
from simstudy.report.terminal import raise_problems, report_failures

_LEAST_SHARE = 0.5  # percent


def run_and_show(plan: Plan) -> None:
    results, problems = sweep.run_plan(plan)
    show_results(results)
    report_failures(results)
    raise_problems(results, problems)


def near(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def verdict_counts(results: Results) -> str:
    claims = results.claims
    return (
        listing(f"{count} {verdict}" for verdict, count in claims["verdict"].value_counts().items())
        if len(claims)
        else ""
    )


def _show_shares(results: Results) -> None:
    shares = shares_for_readers(results)
    if len(shares):
        show()
        show_table(shares[(shares.iloc[:, 1:] >= _LEAST_SHARE).any(axis=1)])
        show("The share of each measure's variance that each term explains. curves.csv has the curves.")


def show_results(results: Results) -> None:
    table, pooled, footnote = headline(results)
    study, folder = results.study, near(results.path)
    show(results.provenance.get("partial", ""))
    show_table(table)
    file = "performance.csv" if len(results.performance) else "summary.csv"
    pooling = f", pooled over {listing(pooled)}; {file} has every cell" if pooled else ""
    show(f"Means and rates (Monte Carlo standard errors){pooling}.")
    if footnote:
        show(footnote)
    if study.drawn:
        _show_shares(results)
    if study.precision:
        counts, cap = results.summary["replications"], study.precision.max_replications
        show(f"Cells took {counts.min():,} to {counts.max():,} replications; {(counts >= cap).sum()} ran to the cap.")
    show()
    if verdicts := verdict_counts(results):
        show(f"Claims:  {verdicts}")
    show(f"Results: {folder}")
    if results.provenance["figures"]:
        show(f"Figures: {folder / 'figures'}")
    show(f"Report:  {folder / 'report.html'}")
    if study.tracking.name != "off" and "partial" not in results.provenance:
        output = "" if study.output == "results/runs" else " " + shlex.quote(f"output={study.output}")
        show(f"MLflow:  {study.tracking.uri or 'simstudy ui' + output}")
