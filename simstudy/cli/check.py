"""`simstudy check`"""

from argparse import Namespace

import pandas as pd

from simstudy.cli.dry_run import estimated_time
from simstudy.console import duration, say, show, show_table
from simstudy.execution.debugging.call_costs import call_costs
from simstudy.execution.debugging.conformance import problems_of
from simstudy.execution.forecast import CUT_OFF, PREPARE, SOURCE, Forecast, all_work, forecast
from simstudy.plan.planner import Plan, make_plan
from simstudy.study.checking import check_study
from simstudy.study.compose import compose_study

_NAMES = {SOURCE: "source, with simstudy's own work", PREPARE: "prepare, once in each cell", CUT_OFF: "cut off at 30 s"}
_WORTH_SAVING_SECONDS, _WORTH_SAVING_SHARE = 10, 0.3  # of the study's CPU time


def main(options: Namespace) -> int:
    plan = make_plan(check_study(compose_study(options.study, options.overrides)[0]))
    problems = problems_of(plan)
    show("\n".join(problems) or "The plugins conform: no fault was found in your functions.")
    if problems:
        return 2
    works = all_work(plan)
    found = forecast(plan, works)
    _show_stages(found, replications=sum(work.stop - work.start for work in works))
    show(f"Estimated time of the whole study{estimated_time(plan, found)}")
    if found.errors:
        say(f"A trial failed: {found.errors[0]}")
    _advise_on_batching(plan, found)
    return 0


def _show_stages(found: Forecast, replications: int) -> None:
    total = max(found.cpu_seconds, 1e-9)
    rows = [
        [_NAMES.get(stage, stage), duration(seconds / replications), duration(seconds), f"{seconds / total:.0%}"]
        for stage, seconds in found.by_stage.items()
    ]
    show()
    show_table(pd.DataFrame(rows, columns=["stage", "per replication", "CPU time in all", "share"]))
    show()


def _advise_on_batching(plan: Plan, found: Forecast) -> None:
    if found.cpu_seconds < _WORTH_SAVING_SECONDS:
        return
    costs = [each for each in call_costs(plan) if each.fixed_share > 0.5]
    saved = sum(found.by_stage.get(each.measure, 0) * each.fixed_share for each in costs)
    if saved < max(_WORTH_SAVING_SECONDS, _WORTH_SAVING_SHARE * found.cpu_seconds):
        return
    show()
    for cost in costs:
        show(
            f"A call of {cost.measure} takes {duration(cost.seconds)}, and {min(cost.fixed_share, 0.99):.0%} of that "
            "is a fixed cost, which does not grow with the sample."
        )
    show(
        f"Batching could save up to {saved / found.cpu_seconds:.0%} of the time. If a function can work on many "
        "samples at once, as most of NumPy's and SciPy's can with axis=1, mark it with @simstudy.batched."
    )
