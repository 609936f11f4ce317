"""Performance measures over all of a row's estimands, for multiple tests and simultaneous intervals.

A row's family is its estimands that have a truth, and a test or an interval. A row in which any of them has failed is
left out.
"""

from collections.abc import Callable

import numpy as np

from simstudy.analysis.estimates import Cells, mean, rate
from simstudy.analysis.long_view import Kind, LongView
from simstudy.analysis.performance import Data
from simstudy.support.checks import Array

Counts = dict[str, Array]  # for each row, as series × replications × draws. NaN where the row is left out


def is_in_family(measure: str) -> Callable[[Kind], bool]:
    return lambda kind: kind.allows("coverage" if measure == "joint_coverage" else "power")


def counts(view: LongView, measure: str, wholes: Array, replications: int, alpha: float | None) -> Counts:
    """What a measure needs to know of each row of these methods as a whole."""
    members, owners = view.estimands_of(wholes)
    is_member = view.where(is_in_family(measure))[members]
    members, owners = members[is_member], owners[is_member]
    names = ["misses"] if measure == "joint_coverage" else ["nulls", "effects", "false_rejections", "true_rejections"]
    found = {name: np.zeros((len(wholes), replications, view.study.draws)) for name in names}
    for at, _ in view.slabs(members, replications):
        data = Data(view.rows(members[at], replications, with_baseline=False), view.study.alpha, alpha)
        for name, events in _events(data, measure).items():
            np.add.at(found[name], owners[at], events)
    has_no_family = np.bincount(owners, minlength=len(wholes)) == 0
    for each in found.values():
        each[has_no_family] = np.nan
    return found


def _events(data: Data, measure: str) -> Counts:
    if measure == "joint_coverage":
        return {"misses": 1 - data.covers(data["truth"])}
    rejects, is_null = data.rejects, data.is_null + 0 * data.rejects  # NaN where either is
    return {
        "nulls": is_null,
        "effects": 1 - is_null,
        "false_rejections": rejects * is_null,
        "true_rejections": rejects * (1 - is_null),
    }


def _familywise_error(counts: Counts) -> Cells:
    """It does not exist in a cell without a true null hypothesis."""
    has_a_null = (counts["nulls"] > 0).any(axis=(1, 2), keepdims=True)
    return rate(counts["false_rejections"] > 0, np.where(has_a_null, counts["nulls"], np.nan))


def _false_discovery_rate(counts: Counts) -> Cells:
    """The mean of V / max(R, 1), with V false rejections among R (Benjamini & Hochberg 1995)."""
    return mean(counts["false_rejections"] / np.maximum(counts["false_rejections"] + counts["true_rejections"], 1))


def _among_rows_with_effects(happened: Array, counts: Counts) -> Cells:
    return rate(happened, np.where(counts["effects"] > 0, 0, np.nan))


FORMULAS: dict[str, Callable[[Counts], Cells]] = {
    "familywise_error": _familywise_error,
    "false_discovery_rate": _false_discovery_rate,
    "any_power": lambda counts: _among_rows_with_effects(counts["true_rejections"] > 0, counts),
    "all_power": lambda counts: _among_rows_with_effects(counts["true_rejections"] == counts["effects"], counts),
    "joint_coverage": lambda counts: rate(counts["misses"] == 0, counts["misses"]),
}
