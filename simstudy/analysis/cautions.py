"""What a reader of the results must know: of values that are left out, or that may not mean what they seem to."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from simstudy.analysis.method_tables import failures_and_wild, reported
from simstudy.analysis.names import BUILT_IN, Statistic, needs_in_words, split_alpha
from simstudy.analysis.own_summaries import RESAMPLES, Bootstraps
from simstudy.analysis.performance import MULTIPLE_TESTS, TESTS, WILD_ESTIMATE, WILD_SE
from simstudy.analysis.pooling import FEW_REPLICATIONS
from simstudy.analysis.repeats import caution_about_repeats
from simstudy.analysis.statistics import TRUSTED_REPLICATIONS, Statistics
from simstudy.analysis.surfaces import LEAST_POINTS
from simstudy.errors import listing
from simstudy.support.checks import Array

_MOST_INFINITE = 12


def cautions(statistics: Statistics, summaries: Mapping[str, Bootstraps]) -> list[str]:
    study, view = statistics.study, statistics.view
    found = [line for line in [caution_about_repeats(statistics.table)] if line]
    infinite = list(statistics.wrongly_infinite.items())
    for name, rows in infinite[:_MOST_INFINITE]:
        fate = "are" if name in view.optional_columns else "count as failures and are"
        found.append(f"{len(rows):,} row(s) have an infinite {name}. They {fate} left out of its mean.")
    if len(infinite) > _MOST_INFINITE:
        found.append(f"So have rows of {len(infinite) - _MOST_INFINITE:,} more values.")
    found += view.doubts.cautions
    found += [
        f"{rows:,} row(s) of {method} count as its failures, since {listing(study.require)} is not true in them."
        for method, rows in view.unmet_requirements().items()
    ]
    if view.methods:
        found += [
            *_about_report(statistics),
            *_about_wild_rows(statistics),
            *_about_levels(statistics),
            *_about_resamples(summaries),
        ]
    if study.drawn:
        found += _about_points(statistics)
    if study.complete_cases:
        found.append("Performance is judged only on the rows in which every method succeeded.")
    return list(dict.fromkeys(found))


def _about_points(statistics: Statistics) -> Iterator[str]:
    study, table = statistics.study, statistics.table
    if table.points.max() + 1 < LEAST_POINTS:
        yield f"Curves need at least {LEAST_POINTS} points. Raise points, or list the levels."
    if table.replications.min() < FEW_REPLICATIONS and table.points_share_data(table.units):
        yield (
            "Points have the same samples, since the source does not read the drawn factors. More points then do not "
            f"lessen the Monte Carlo error. Use at least {FEW_REPLICATIONS} replications."
        )
    asked = [each for each in reported(statistics) if each.name in (*study.report, *study.summaries)]
    if biased := [each.name for each in asked if statistics.is_biased_by_few_rows(each.statistic, each.series)]:
        yield (
            f"{listing(dict.fromkeys(biased))} would be biased with under {TRUSTED_REPLICATIONS} replications at a "
            "point, so the curves and pooled tables leave that out."
        )


def _about_report(statistics: Statistics) -> Iterator[str]:
    """A measure that was asked for must not be missing without a word."""
    listed = {entry.name for entry in reported(statistics)}
    for name in statistics.study.report:
        measure = split_alpha(name)[0]
        if (
            name not in listed
            and measure in BUILT_IN
            and any(not each.report for each in statistics.study.analyses.values())
        ):
            yield f"No method has {name}. It needs one of these: {needs_in_words(measure)}."


def _about_wild_rows(statistics: Statistics) -> Iterator[str]:
    view, (_, wild) = statistics.view, failures_and_wild(statistics)
    if statistics.study.drawn and not statistics.study.drop_wild:  # among a few rows, many would look wild
        wild = wild * (statistics.table.replications[view.unit] >= FEW_REPLICATIONS)
    counts: dict[str, int] = {}
    for series in np.flatnonzero(wild).tolist():
        estimand = "" if view.has_many_estimands else view.estimands[view.estimand[series]]
        name = f"{view.methods[view.method[series]]} {estimand}".rstrip()
        counts[name] = counts.get(name, 0) + int(wild[series])
    fate = "They are kept; drop_wild=true drops them"
    if statistics.study.drop_wild:
        fate = "They are dropped, as drop_wild asks"
    for name, rows in counts.items():
        yield (
            f"{name} has {rows:,} wild row(s): an estimate over {WILD_ESTIMATE}, or an SE over {WILD_SE}, robust "
            f"standard deviations from its cell's median. {fate}."
        )


def _about_levels(statistics: Statistics) -> Iterator[str]:
    """A method without a p-value tests by its interval, and so at that interval's level."""
    view, alpha = statistics.view, statistics.study.alpha
    for entry in reported(statistics):
        series, statistic = entry.series, entry.statistic
        if statistic.performance_measure in MULTIPLE_TESTS:
            series, _ = view.estimands_of(series)
        elif statistic.performance_measure not in TESTS:
            continue
        series = series[view.where(lambda kind: "p_value" not in kind.roles)[series]]
        levels = view.setting("level", series) if series.size else np.empty(0)
        other_levels = levels[np.abs(1 - levels - (statistic.alpha or alpha)) > 1e-12]
        if not other_levels.size:
            continue
        method, level = view.methods[view.method[series[0]]], other_levels[0]
        if not statistic.alpha:
            yield f"{method} tests by its {level:.4g} interval, and so at the level {1 - level:.4g} and not at alpha."
        elif _lacks_values(statistics, entry.series, statistic):
            yield (
                f"{method} has no tests at the level {statistic.alpha:g}, since its own interval rejects at "
                f"{1 - level:.4g} only. Let it return a p_value."
            )


def _lacks_values(statistics: Statistics, series: Array, statistic: Statistic) -> bool:
    """Whether a test at another level is missing where the test at the interval's own level is not."""
    asked, own = statistics.of_every_item([statistic, replace(statistic, alpha=None)])
    return bool(((asked.used[series] == 0) & (own.used[series] > 0)).any())


def _about_resamples(summaries: Mapping[str, Bootstraps]) -> Iterator[str]:
    for name, bootstraps in summaries.items():
        most = int(bootstraps.undefined_resamples().max(initial=0))
        if most > RESAMPLES / 2:
            yield f"{name} is undefined in most resamples of some cells, and has no MCSE there. Add replications."
        elif most:
            yield f"{name} is undefined in up to {most} of {RESAMPLES} resamples of a cell. Its MCSE rests on the rest."
