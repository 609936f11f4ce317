"""Any statistic of a sweep: series by series, pooled, or as a paired difference.

A statistic of a column has one item for each unit. Any other has one for each series of the long view. `items` below
are positions in the one list or the other.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from simstudy.analysis import estimates, multiplicity, pooling
from simstudy.analysis.estimates import Cells, Estimate
from simstudy.analysis.long_view import WHOLE, LongView, blanked, lacking
from simstudy.analysis.names import SECONDS, Known, Names, Statistic
from simstudy.analysis.own_summaries import Bootstraps
from simstudy.analysis.performance import BIASED_BY_FEW_ROWS, MEASURES, OVER_ESTIMANDS, Data
from simstudy.analysis.strata import Stratum, select, strata_of, with_tuning_apart
from simstudy.analysis.table import Table
from simstudy.errors import InputError
from simstudy.study.grid import is_span, level_text
from simstudy.support.checks import Array, one_of

TRUSTED_REPLICATIONS = 100
_NOTHING = Estimate(math.nan, math.nan, 0)
_ENDS_OF_INTERVALS = re.compile(r"(^|\.)(lower|upper|df)($|\.)")
quietly = np.errstate(all="ignore")  # a cell without values gives NaN


class Statistics:
    """`summaries` and `seconds` give what is no formula of the rows. They are called when those are first needed."""

    def __init__(
        self,
        table: Table,
        summaries: Callable[[], Mapping[str, Bootstraps]] = dict,
        seconds: Callable[[], Mapping[str, Array]] = dict,
    ) -> None:
        self.table, self.study = table, table.study
        self._summaries, self._seconds = summaries, seconds
        self._computed: dict[Statistic, Cells] = {}
        self.strata = cache(self._strata)
        self.is_defined = cache(self._is_defined)

    @cached_property
    def view(self) -> LongView:
        return LongView(self.table)

    @cached_property
    def names(self) -> Names:
        view = self.view
        scores: dict[str, Any] = {name: {} for name in view.methods}
        for method, kind in dict.fromkeys(zip(view.method.tolist(), view.kind.tolist(), strict=True)):
            scores[view.methods[method]] |= dict.fromkeys(view.kinds[kind].scores)
        return Names(self.study, Known(dict.fromkeys(self.table.values), scores))

    @cached_property
    def wrongly_infinite(self) -> dict[str, Array]:
        """By column, the rows with an infinite value, which counts as a failure. The end of an interval may be one."""
        table = self.table
        return {
            column: rows
            for column, rows in table.infinite_rows.items()
            if column not in self.view.unbounded_columns
            and (table.structure.measures[column] in self.study.methods or not _ENDS_OF_INTERVALS.search(column))
        }

    def column(self, name: str, units: Array, replications: int) -> Array:
        """A column's values for taking means."""
        values = self.table.grid(name, units, replications)
        return np.where(np.isinf(values), np.nan, values) if name in self.wrongly_infinite else values

    # Which items a statistic has

    def is_by_estimand(self, statistic: Statistic) -> bool:
        """Whether it has a value for each estimand, and not one for a method as a whole or for a unit."""
        if statistic.score:
            return statistic.score in self.view.scores_by_estimand
        return statistic.is_of_methods and statistic.performance_measure not in OVER_ESTIMANDS

    def _is_defined(self, statistic: Statistic) -> Array:
        """For each item, whether it has what the statistic needs."""
        if statistic.column:
            return np.ones(len(self.table.levels), dtype=bool)
        view, measure = self.view, statistic.performance_measure
        found = view.is_of_estimand if self.is_by_estimand(statistic) else view.is_whole
        if statistic.score:
            return found & view.where(lambda kind: statistic.score in kind.scores)
        if statistic.role:
            return found & view.where(lambda kind: statistic.role in kind.roles)
        if measure in MEASURES:
            return found & view.where(lambda kind: kind.allows(statistic.measure))
        if measure in OVER_ESTIMANDS:
            members = view.where(multiplicity.is_in_family(statistic.measure))
            return np.isin(np.arange(len(found)), view.index[view.method[members], WHOLE, view.unit[members]])
        return found

    def _strata(
        self, by_method: bool = False, by_estimand: bool = False, tuning: tuple[str, ...] = ()
    ) -> list[Stratum]:
        strata = strata_of(self.table, self.view if by_method or by_estimand else None, by_method, by_estimand)
        return with_tuning_apart(strata, tuning, self.study) if tuning else strata

    def strata_for(
        self, statistics: Sequence[Statistic], factors: Sequence[str | None] = (), pool_estimands: bool = False
    ) -> list[Stratum]:
        """The finest strata in which these statistics have a value, and which tell these factors' levels apart."""
        study = self.study
        own = {study.method_factor, "estimand"} - study.factors.keys() if study.analyses else set()
        tuning = tuple(name for name in study.tuning_factors if name in factors)
        named = own.intersection([*factors, *(study.tuning_factors[name] for name in tuning)])
        by_method = study.method_factor in named or any(each.is_of_methods and not each.method for each in statistics)
        by_estimand = "estimand" in named or (not pool_estimands and any(map(self.is_by_estimand, statistics)))
        return self.strata(by_method, by_estimand, tuning)

    def selected(self, statistic: Statistic, where: Mapping[str, Any], factors: Sequence[str]) -> list[Stratum]:
        """The strata with these levels, which also tell those of `factors` apart. A name that is wrong is refused."""
        study = self.study
        own = {study.method_factor: list(study.analyses), "estimand": self.view.estimands} if study.analyses else {}
        for name, wanted in where.items():
            one_of("factor", name, study.all_factors)
            levels = wanted if isinstance(wanted, list) else [wanted]
            if name in own and name not in study.factors:
                for level in study.labels_meant_by(name, levels) if name == study.method_factor else levels:
                    one_of(name, str(level), own[name])
            if name in study.drawn and not is_span(wanted) and not all(each in study.factors[name] for each in levels):
                raise InputError(f"{name} is drawn. Give a part of its range, such as {{'from': 0.2, 'to': 0.4}}.")
        return select(self.strata_for([statistic], [*factors, *where]), where, study)

    def items_in(self, statistic: Statistic, stratum: Stratum) -> list[int]:
        if statistic.column:
            return [stratum.unit]
        view, method = self.view, statistic.method or stratum.method
        if stratum.method not in (None, method):
            return []
        methods = view.methods.index(method) if method else slice(None)
        estimands: int | slice = slice(WHOLE)
        if not self.is_by_estimand(statistic):
            estimands = WHOLE
        elif stratum.estimand is not None:
            estimands = self._estimand_numbers[stratum.estimand]
        return [item for item in view.index[methods, estimands, stratum.unit].ravel().tolist() if item >= 0]

    def items_of(self, statistic: Statistic, strata: Sequence[Stratum]) -> Array:
        """Each item of these strata once, in ascending order."""
        return np.array(sorted({item for each in strata for item in self.items_in(statistic, each)}), dtype=np.int64)

    def all_items(self, statistic: Statistic) -> Array:
        """Those for which it is defined, of every method."""
        return np.flatnonzero(self.is_defined(statistic))

    @cached_property
    def _estimand_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.view.estimands)}

    def units_of(self, statistic: Statistic, items: Array) -> Array:
        return items if statistic.column else self.view.unit[items]

    # Computing

    def _inputs_key(self, statistic: Statistic) -> Any:
        """Statistics with the same key are computed from the same inputs."""
        if statistic.performance_measure in OVER_ESTIMANDS:
            return "family", statistic.measure == "joint_coverage", statistic.alpha
        return statistic.column, statistic.score

    def _inputs(self, statistics: Sequence[Statistic], items: Array, replications: int) -> dict[str, Array]:
        """For statistics with the same key. A column or a score is called "value"."""
        first = statistics[0]
        if first.column:
            return {"value": self.column(first.column, items, replications)}
        if first.score:
            return {"value": self.view.score(first.score, items, replications)}
        if first.performance_measure in OVER_ESTIMANDS:
            return multiplicity.counts(self.view, first.measure, items, replications, first.alpha)
        measures = {each.performance_measure for each in statistics}
        rows = self.view.rows(
            items, replications, with_wild="wild_rate" in measures, with_baseline="relative_precision" in measures
        )
        return Data(rows, self.study.alpha)

    def _row_values(self, statistic: Statistic, inputs: dict[str, Array]) -> Array:
        """For a column, a score or a role: the value of each row."""
        if statistic.role:
            return np.broadcast_to(inputs.get(statistic.role, np.nan), inputs["failed"].shape)
        return inputs["value"]

    def _compute(self, statistic: Statistic, inputs: dict[str, Array]) -> Cells:
        if statistic.performance_measure is None:
            values = self._row_values(statistic, inputs)
            if statistic.measure == "mean":
                return estimates.mean(values)
            return estimates.rejection_rate(values, statistic.alpha or self.study.alpha)
        if statistic.measure in OVER_ESTIMANDS:
            return multiplicity.FORMULAS[statistic.measure](inputs)
        if statistic.alpha or not isinstance(inputs, Data):
            inputs = Data(inputs, self.study.alpha, statistic.alpha)
        return MEASURES[statistic.measure].compute(inputs)

    def _compute_paired(self, statistic: Statistic, one: dict[str, Array], other: dict[str, Array]) -> Cells:
        """`one` less `other`. For a performance measure, the rows that either lacks are blank in both by now."""
        if statistic.performance_measure is not None:
            return estimates.less(self._compute(statistic, one), self._compute(statistic, other))
        means = []  # of each replication's draws
        for values in (self._row_values(statistic, one), self._row_values(statistic, other)):
            if statistic.measure == "rejection_rate":
                values = np.where(np.isnan(values), np.nan, values <= (statistic.alpha or self.study.alpha))
            means.append(np.nansum(values, axis=2) / (~np.isnan(values)).sum(axis=2))
        return estimates.mean((means[0] - means[1])[:, :, None])

    def _on_common_rows(self, one: dict[str, Array], other: dict[str, Array]) -> list[dict[str, Array]]:
        if "failed" in one:
            is_lacking = lacking(one, self.view) | lacking(other, self.view)
            return [Data(blanked(each, is_lacking), self.study.alpha) for each in (one, other)]
        is_lacking = np.isnan(next(iter(one.values())) + next(iter(other.values())))
        return [{name: np.where(is_lacking, np.nan, counts) for name, counts in each.items()} for each in (one, other)]

    def _evaluate(
        self, statistics: Sequence[Statistic], items: Array, others: Array | None = None
    ) -> Iterator[tuple[Statistic, Array, Cells]]:
        """Compute statistics with their influences, slab by slab. With `others`, compute each item less its other.

        Yields each statistic with the positions of the slab. Items for which it is not defined are passed over.
        """
        by_inputs = defaultdict(list)
        for statistic in dict.fromkeys(statistics):
            if statistic.performance_measure in (*self.study.summaries, SECONDS):
                yield statistic, np.arange(len(items)), self._recorded(statistic, items, others)
            else:
                by_inputs[self._inputs_key(statistic)].append(statistic)
        for alike in by_inputs.values():
            sides = [items] if others is None else [items, others]
            is_defined = {each: np.all([self.is_defined(each)[side] for side in sides], axis=0) for each in alike}
            wanted = np.flatnonzero(np.any(list(is_defined.values()), axis=0))
            for at, count in self._slabs(alike[0], [side[wanted] for side in sides]):
                at = wanted[at]
                possible = [each for each in alike if is_defined[each][at[0]]]
                inputs = [self._inputs(possible, side[at], count) for side in sides]
                if others is None:
                    yield from ((each, at, self._compute(each, inputs[0])) for each in possible)
                    continue
                common = self._on_common_rows(*inputs) if any(each.performance_measure for each in possible) else inputs
                for each in possible:
                    yield each, at, self._compute_paired(each, *(common if each.performance_measure else inputs))

    def _slabs(self, statistic: Statistic, sides: list[Array]) -> Iterator[tuple[Array, int]]:
        """A pair has the replications that both of its sides have."""
        replications = np.min([self.table.replications[self.units_of(statistic, side)] for side in sides], axis=0)
        if statistic.column:
            return self.table.slabs(replications)
        return self.table.slabs(
            replications, self.view.kind[sides[0]] * len(self.view.kinds) + self.view.kind[sides[-1]]
        )

    def _recorded(self, statistic: Statistic, series: Array, others: Array | None) -> Cells:
        """A study's own summaries and the methods' times, which were worked out when the sweep ran."""
        if statistic.measure in self.study.summaries:
            bootstraps = self._summaries().get(statistic.measure) or Bootstraps.without_values(self.view)
            return bootstraps.of(series) if others is None else bootstraps.differences(series, others)
        view, unknown = self.view, np.full(len(self.table.levels), np.nan)
        seconds = np.array([self._seconds().get(name, unknown) for name in view.methods])[view.method, view.unit]
        value = seconds[series] if others is None else seconds[series] - seconds[others]
        used = np.where(np.isnan(value), 0, self.table.sizes[view.unit[series]])
        return Cells(value, np.full(len(series), np.nan), used, np.full((len(series), 1), np.nan))

    @quietly
    def evaluated(self, statistics: Sequence[Statistic], items: Array, others: Array | None = None) -> list[Cells]:
        """Each statistic for each of these items, or for each less its other. The influences are not kept."""
        found = {each: estimates.without_values(len(items)) for each in statistics}
        for statistic, at, cells in self._evaluate(statistics, items, others):
            found[statistic].value[at], found[statistic].mcse[at], found[statistic].used[at], _ = cells
        return [found[each] for each in statistics]

    def of_every_item(self, statistics: Sequence[Statistic]) -> list[Cells]:
        """For statistics that are all of columns or all of methods. Each is computed only once."""
        keys = [replace(each, method=None) for each in statistics]
        new = [each for each in dict.fromkeys(keys) if each not in self._computed]
        if new:
            items = self.table.units if new[0].column else np.arange(len(self.view.unit))
            self._computed.update(zip(new, self.evaluated(new, items), strict=True))
        return [self._computed[each] for each in keys]

    def raw_values(self, statistic: Statistic, strata: Sequence[Stratum]) -> Array:
        """The finite values of a column, a score or a role in these strata."""
        items, found = self.items_of(statistic, strata), [np.empty(0)]
        for at, count in self._slabs(statistic, [items]):
            found.append(self._row_values(statistic, self._inputs([statistic], items[at], count)).ravel())
        values = np.concatenate(found)
        return values[np.isfinite(values)]

    def paired_values(self, statistic: Statistic, items: Array, others: Array) -> Array:
        """2 × rows: a score or a role in each row of these items, and in the same row of their others."""
        found = [np.empty((2, 0))]
        for at, count in self._slabs(statistic, [items, others]):
            inputs = (self._inputs([statistic], side[at], count) for side in (items, others))
            found.append(np.array([self._row_values(statistic, each).ravel() for each in inputs]))
        return np.hstack(found)

    # Pooling

    def _to_pool(self, statistic: Statistic, items: Array, others: Array | None = None) -> tuple[pooling.Items, Array]:
        """Those of the items or differences that have a value, and their positions."""
        if others is None:
            [every] = self.of_every_item([statistic])
            cells = Cells(every.value[items], every.mcse[items], every.used[items], every.influence)
        else:
            [cells] = self.evaluated([statistic], items, others)
        kept = np.flatnonzero(~np.isnan(cells.value))
        sides = [items[kept]] if others is None else [items[kept], others[kept]]
        units = [self.units_of(statistic, side) for side in sides]

        def influences(positions: Array) -> Iterator[tuple[Array, Array]]:
            for _, at, found in self._evaluate([statistic], *(side[positions] for side in sides)):
                yield positions[at], found.influence

        table, groups = self.table, self.table.data_groups
        has_few = self.study.drawn and (table.replications[units[0]] < pooling.FEW_REPLICATIONS).any()
        return pooling.Items(
            cells=Cells(cells.value[kept], cells.mcse[kept], cells.used[kept], np.empty(0)),
            data_groups=pooling.linked_groups(groups[units[0]], groups[units[-1]]),
            replications=self.table.replications[units[0]],
            influences=influences,
            is_sharing_known=self.table.structure.is_sharing_known,
            points=table.points[units[0]] if has_few and not table.points_share_data(units[0]) else None,
        ), kept

    @quietly
    def influences(self, statistic: Statistic, items: Array) -> list[tuple[Array, Array]]:
        """In slabs: positions among the items, and their influences as items × replications."""
        return [(at, found.influence) for _, at, found in self._evaluate([statistic], items)]

    def is_biased_by_few_rows(self, statistic: Statistic, items: Array) -> bool:
        """Whether drawn points have too few replications for a mean of this statistic over them to be right."""
        if not self.study.drawn or statistic.performance_measure not in (*BIASED_BY_FEW_ROWS, *self.study.summaries):
            return False
        return bool((self.table.replications[self.units_of(statistic, items)] < TRUSTED_REPLICATIONS).any())

    def is_root(self, statistic: Statistic) -> bool:
        return statistic.performance_measure in MEASURES and MEASURES[statistic.measure].is_root

    @quietly
    def pooled_by(
        self, statistic: Statistic, items: Array, pools: Array, count: int, others: Array | None = None
    ) -> Cells:
        """The statistic in each of `count` pools, whose items weigh the same. With `others`, the difference."""
        found, kept = self._to_pool(statistic, items, others)
        return pooling.pool(found, pools[kept], count, is_root=self.is_root(statistic) and others is None)

    def pooled(self, statistic: Statistic, strata: Sequence[Stratum]) -> Estimate:
        """Made from the statistics of the strata's own items."""
        items = self.items_of(statistic, strata)
        if len(items) == 1:  # as for most points of a figure
            [cells], position = self.of_every_item([statistic]), int(items[0])
        else:
            cells, position = self.pooled_by(statistic, items, np.zeros_like(items), 1), 0
        return Estimate(float(cells.value[position]), float(cells.mcse[position]), int(cells.used[position]))

    @quietly
    def with_influence(self, statistic: Statistic, strata: Sequence[Stratum]) -> tuple[Estimate, Array]:
        """The pooled statistic, and each replication's share of its error."""
        found, _ = self._to_pool(statistic, self.items_of(statistic, strata))
        one_pool = np.zeros_like(found.data_groups)
        _, weights = pooling.mean_and_weights(found.cells.value, one_pool, 1, self.is_root(statistic))
        [influence] = pooling.summed_influences(found, weights, np.arange(len(one_pool)), one_pool, 1)
        return self.pooled(statistic, strata), influence

    @quietly
    def difference(
        self, statistic: Statistic, first: Sequence[Stratum], second: Sequence[Stratum], compared: Sequence[str]
    ) -> Estimate:
        """Strata that differ in the `compared` levels alone are paired. If none do, the two sides are pooled apart."""

        def other_levels(stratum: Stratum) -> tuple[str, ...]:
            return tuple(level_text(level) for name, level in stratum.levels.items() if name not in compared)

        partners = {other_levels(stratum): stratum for stratum in second}
        is_one_to_one = len(partners) == len(second) and len(set(map(other_levels, first))) == len(first)
        pairs: dict[tuple[int, int], None] = {}
        for stratum in first if is_one_to_one else ():
            if partner := partners.get(other_levels(stratum)):
                sides = self.items_in(statistic, stratum), self.items_in(statistic, partner)
                pairs |= dict.fromkeys(zip(*sides, strict=False))
        if not pairs:
            return self._unpaired_difference(
                statistic, self.items_of(statistic, first), self.items_of(statistic, second)
            )
        items, others = np.array(sorted(pairs), dtype=np.int64).T
        cells = self.pooled_by(statistic, items, np.zeros_like(items), 1, others)
        return Estimate(float(cells.value[0]), float(cells.mcse[0]), int(cells.used[0]))

    def _unpaired_difference(self, statistic: Statistic, first: Array, second: Array) -> Estimate:
        found, kept = self._to_pool(statistic, np.concatenate([first, second]))
        sides = (kept >= len(first)).astype(np.int64)
        used = np.bincount(sides, found.cells.used, 2)
        if not used.all():
            return _NOTHING
        values, weights = pooling.mean_and_weights(found.cells.value, sides, 2, self.is_root(statistic))
        [mcse] = pooling.errors(found, np.where(sides, -weights, weights), np.zeros_like(sides), 1)
        if found.points is not None:
            errors = pooling.pool(found, sides, 2, self.is_root(statistic)).mcse
            has_common_points = np.isin(found.points[sides == 0], found.points[sides == 1]).any()
            mcse = errors.sum() if has_common_points else np.hypot(*errors)  # a sum holds for any correlation
        return Estimate(float(values[0] - values[1]), float(mcse), int(used.min()))

    def gaps(self, statistic: Statistic) -> dict[str, Array]:
        """By method, the units in which it lacks a value that another method has.

        Pooling over those is not like for like. A method that has the statistic nowhere has no gaps.
        """
        if not statistic.is_of_methods:
            return {}
        view, [cells] = self.view, self.of_every_item([statistic])
        index = view.index[:, :WHOLE] if self.is_by_estimand(statistic) else view.index[:, WHOLE:]
        has_value = (index >= 0) & ~np.isnan(cells.value)[index]
        is_gap = has_value.any(axis=0) & has_value.any(axis=2, keepdims=True) & ~has_value
        found = {name: np.flatnonzero(is_gap[number].any(axis=0)) for number, name in enumerate(view.methods)}
        return {name: units for name, units in found.items() if units.size}
