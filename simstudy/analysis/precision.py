"""How many replications a cell needs for a Monte Carlo error.

Stopping as soon as the error looks small favours lucky cells, whose intervals are too short and misplaced. So the
size is settled early, from at most half of the replications, and a later look can only add to it.
"""

import math
from functools import partial

import numpy as np

from simstudy.analysis.estimates import Estimate
from simstudy.analysis.statistics import Statistics
from simstudy.analysis.table import Table
from simstudy.errors import InputError
from simstudy.execution.schedule import SizeRule
from simstudy.plan.planner import Unit
from simstudy.store.rows import UnitRows
from simstudy.study.schema import Precision, Study
from simstudy.support.checks import Array


def size_rule(study: Study) -> SizeRule | None:
    return partial(_needed_in_unit, study, study.precision) if study.precision else None


def _needed_in_unit(study: Study, precision: Precision, unit: Unit, rows: UnitRows) -> tuple[int, bool]:
    statistics = Statistics(Table.of_unit(study, {**unit.cell, "simulator": unit.simulator}, rows))
    try:
        statistic = statistics.names.parse(precision.value)
    except InputError:  # no row has that value; the end of the run says so
        return 0, True
    found = [
        needed(*statistics.with_influence(statistic, [each]), precision.mcse)
        for each in statistics.strata_for([statistic])
    ]
    return max((count for count, _ in found), default=0), all(is_met for _, is_met in found)


def needed(found: Estimate, influence: Array, mcse: float) -> tuple[int, bool]:
    """The replications to plan for, and whether the error is reached already. Without a value, more would not help."""
    if not found.used or not math.isfinite(found.value):
        return 0, True
    count, squares = len(influence), np.square(influence)
    if math.isnan(found.mcse):
        return 4 * count, False
    if not found.mcse or not squares.any():
        # No event yet is no proof of a zero rate: judge it as if two of each kind had been seen.
        planned = (
            math.ceil(math.sqrt(2) / mcse * max(1, math.sqrt(2) / mcse / (count + 4))) if found.value in (0, 1) else 0
        )
        return planned, planned <= count
    # The variance is taken two of its own standard errors up.
    aim = count * (found.mcse / mcse) ** 2 * (1 + 2 * math.sqrt(count) * float(squares.std() / squares.sum()))
    # A skewed sample has more tail than it shows. Cochran's (1977) rule asks for 25 squared skewnesses.
    skewness = math.sqrt(count) * float(influence @ squares / squares.sum() ** 1.5)
    return math.ceil(min(max(aim, 25 * skewness**2), 4 * aim)), found.mcse <= mcse
