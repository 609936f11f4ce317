"""Any statistic of a sweep: cell by cell, pooled over cells, or as a paired difference."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from simstudy.analysis import estimates
from simstudy.analysis.estimates import Cells, Estimate
from simstudy.analysis.names import SECONDS, Statistic, parse
from simstudy.analysis.performance import MEASURES, Data
from simstudy.analysis.screening import Part, Screening, without
from simstudy.analysis.table import Block, Table
from simstudy.study.grid import level_text
from simstudy.support.checks import Array

_NOTHING = Estimate(math.nan, math.nan, 0)
quietly = np.errstate(all="ignore")  # a cell without values gives NaN


class Statistics(Screening):
    """`given` holds what is no formula of the rows: by measure and part, the times and the study's own summaries."""

    def __init__(self, table: Table, given: Callable[[], Mapping[tuple[str, Part], Cells]] = dict) -> None:
        super().__init__(table)
        self._given = cache(given)
        self._known: dict[tuple[Statistic, Part], Cells] = {}
        self._blocks: dict[bool, list[Block]] = {}

    def parse(self, name: Any, raw: bool = False) -> Statistic:
        return parse(self.study, name, self.table.values, raw)

    def blocks(self, by_method: bool) -> list[Block]:
        """The units told apart by estimand, and on request by method."""
        if by_method not in self._blocks:
            parts = self.parts if by_method else [Part(None, each) for each in self.estimands]
            applies = [self.applies[part].tolist() if by_method else None for part in parts]
            extra = [
                {**({self.study.method_factor: part.method} if by_method else {}), "estimand": part.estimand}
                for part in parts
            ]
            self._blocks[by_method] = [
                Block(unit, {**levels, **more, **levels}, *part)
                for unit, levels in enumerate(self.table.levels)
                for part, more, holds in zip(parts, extra, applies, strict=True)
                if holds is None or holds[unit]
            ]
        return self._blocks[by_method]

    def blocks_for(self, statistics: Sequence[Statistic], factors: Sequence[str | None] = ()) -> list[Block]:
        own = {self.study.method_factor, "estimand"} - self.study.factors.keys() if self.study.analyses else set()
        if not any(each.is_of_methods for each in statistics) and own.isdisjoint(factors):
            return self.table.blocks
        return self.blocks(
            self.study.method_factor in factors or any(each.is_of_methods and not each.method for each in statistics)
        )

    def _inputs(self, statistic: Statistic, part: Part, units: Array, count: int) -> dict[str, Array]:
        if statistic.column:
            return {"value": self.table.grid(statistic.column, units, count)}
        found = self.data(part, units, count, statistic.measure == "wild_rate")
        return (
            {"value": np.broadcast_to(found.get(statistic.role, np.nan), found["failed"].shape)}
            if statistic.role
            else found
        )

    def _compute(self, statistic: Statistic, inputs: dict[str, Array]) -> Cells:
        alpha = statistic.alpha or self.study.alpha
        if "value" in inputs:
            return (
                estimates.mean(inputs["value"])
                if statistic.measure == "mean"
                else estimates.rejection_rate(inputs["value"], alpha)
            )
        measure = MEASURES[statistic.measure]
        if not measure.is_possible(inputs) or (statistic.alpha and "p_value" not in inputs and "se" not in inputs):
            return estimates.mean(np.full(inputs["failed"].shape, np.nan))
        is_same = isinstance(inputs, Data) and not statistic.alpha
        return measure.compute(
            inputs if isinstance(inputs, Data) and is_same else Data(inputs, alpha, bool(statistic.alpha))
        )

    def _is_given(self, statistic: Statistic) -> bool:
        return not (statistic.column or statistic.role) and statistic.measure in (*self.study.summaries, SECONDS)

    def _slabs(self, statistic: Statistic, part: Part, units: Array) -> Iterator[Cells]:
        if not self._is_given(statistic):
            for at, count in self.table.slabs(self.table.replications[units]):
                yield self._compute(statistic, self._inputs(statistic, part, units[at], count))
        elif given := self._given().get((statistic.measure, part)):
            yield Cells(*(each[units] for each in given))

    @quietly
    def in_every_unit(self, statistics: Sequence[Statistic], part: Part) -> list[Cells]:
        """Without the influences. The statistics are all of one column, or all performance measures."""
        table, size = self.table, len(self.table.levels)
        new = {
            each: Cells(np.full(size, np.nan), np.full(size, np.nan), np.zeros(size, int), np.empty(0))
            for each in statistics
            if (each, part) not in self._known
        }
        for each in [each for each in new if self._is_given(each)]:
            self._known[each, part] = self._given().get((each.measure, part)) or new[each]
            del new[each]
        for units, count in table.slabs(table.replications) if new else ():
            wildest = max(new, key=lambda each: each.measure == "wild_rate")
            inputs = Data(self._inputs(wildest, part, units, count), self.study.alpha)
            for each, cells in new.items():
                cells.value[units], cells.mcse[units], cells.used[units], _ = self._compute(each, inputs)
        self._known.update({(each, part): cells for each, cells in new.items()})
        return [self._known[each, part] for each in statistics]

    def parts_of(self, statistic: Statistic, block: Block) -> list[Part]:
        if statistic.column:
            return [Part(None, None)]
        method = statistic.method or block.method
        if block.method not in (None, method):
            return []
        return [
            each
            for each in self.parts
            if method in (None, each.method)
            and block.estimand in (None, each.estimand)
            and self.applies[each][block.unit]
        ]

    def units_by_part(self, statistic: Statistic, blocks: Sequence[Block]) -> dict[Part, Array]:
        found: defaultdict[Part, dict[int, None]] = defaultdict(dict)
        for block in blocks:
            for part in self.parts_of(statistic, block):
                found[part][block.unit] = None
        return {part: np.array(list(units)) for part, units in found.items()}

    def raw_values(self, statistic: Statistic, blocks: Sequence[Block]) -> Array:
        """The finite values of a column or role in these blocks."""
        found = [np.empty(0)]
        for part, units in self.units_by_part(statistic, blocks).items():
            for at, count in self.table.slabs(self.table.replications[units]):
                found.append(self._inputs(statistic, part, units[at], count)["value"].ravel())
        values = np.concatenate(found)
        return values[np.isfinite(values)]

    @quietly
    def pooled(self, statistic: Statistic, blocks: Sequence[Block]) -> Estimate:
        """Made from the cells' own statistics, all weighing equally."""
        groups = self.units_by_part(statistic, blocks)
        if sum(map(len, groups.values())) == 1:
            [(part, [unit])] = groups.items()
            [cells] = self.in_every_unit([statistic], part)
            return Estimate(float(cells.value[unit]), float(cells.mcse[unit]), int(cells.used[unit]))
        return _pool(
            [cells for part, units in groups.items() for cells in self._slabs(statistic, part, units)],
            self._is_root(statistic),
        )[0]

    @quietly
    def with_influence(self, statistic: Statistic, blocks: Sequence[Block]) -> tuple[Estimate, Array]:
        groups = self.units_by_part(statistic, blocks)
        return _pool(
            [cells for part, units in groups.items() for cells in self._slabs(statistic, part, units)],
            self._is_root(statistic),
        )

    def _is_root(self, statistic: Statistic) -> bool:
        return (
            not (statistic.column or statistic.role)
            and statistic.measure in MEASURES
            and MEASURES[statistic.measure].is_root
        )

    def paired(
        self, statistic: Statistic, parts: tuple[Part, Part], first: Array, second: Array
    ) -> Iterator[tuple[Array, Cells]]:
        """Differences within pairs of units, on the replications that both have. Also gives the pairs' positions."""
        if self._is_given(statistic):
            sides = [
                next(self._slabs(statistic, part, units), None)
                for part, units in zip(parts, (first, second), strict=True)
            ]
            yield from [(np.arange(len(first)), _less(sides[0], sides[1]))] if sides[0] and sides[1] else []
            return
        replications = np.minimum(self.table.replications[first], self.table.replications[second])
        for at, count in self.table.slabs(replications):
            with np.errstate(all="ignore"):
                one, other = (
                    self._inputs(statistic, part, units[at], count)
                    for part, units in zip(parts, (first, second), strict=True)
                )
                if "value" in one:
                    events = [
                        each["value"]
                        if statistic.measure == "mean"
                        else np.where(
                            np.isnan(each["value"]), np.nan, each["value"] <= (statistic.alpha or self.study.alpha)
                        )
                        for each in (one, other)
                    ]
                    means = [np.nansum(each, axis=2) / (~np.isnan(each)).sum(axis=2) for each in events]
                    found = estimates.mean((means[0] - means[1])[:, :, None])
                else:
                    lacking = (
                        one["failed"]
                        | other["failed"]
                        | (one["wild"] | other["wild"] if self.study.drop_wild else False)
                    )
                    found = _less(*(self._compute(statistic, without(each, lacking)) for each in (one, other)))
            yield at, found

    @quietly
    def difference(
        self, statistic: Statistic, first: Sequence[Block], second: Sequence[Block], compared: Sequence[str]
    ) -> Estimate:
        """Blocks that differ in the `compared` levels alone are paired. If none do, the two sides are pooled apart."""

        def others(block: Block) -> tuple[str, ...]:
            return tuple(level_text(level) for name, level in block.levels.items() if name not in compared)

        partners = {others(block): block for block in second}
        pairs: defaultdict[tuple[Part, Part], dict[tuple[int, int], None]] = defaultdict(dict)
        is_one_to_one = len(partners) == len(second) and len(set(map(others, first))) == len(first)
        for block in first if is_one_to_one else ():
            if partner := partners.get(others(block)):
                for parts in zip(self.parts_of(statistic, block), self.parts_of(statistic, partner), strict=False):
                    pairs[parts][block.unit, partner.unit] = None
        if pairs:
            return _pool(
                [
                    cells
                    for parts, units in pairs.items()
                    for _, cells in self.paired(statistic, parts, *np.array(list(units)).T)
                ],
                False,
            )[0]
        (one, mine), (other, theirs) = (self.with_influence(statistic, side) for side in (first, second))
        return (
            Estimate(one.value - other.value, float(np.linalg.norm(added([mine, -theirs]))), min(one.used, other.used))
            if one.used and other.used
            else _NOTHING
        )


def _less(one: Cells, other: Cells) -> Cells:
    influence = one.influence - other.influence
    return Cells(one.value - other.value, estimates.norms(influence), np.minimum(one.used, other.used), influence)


def added(influences: Sequence[Array]) -> Array:
    """Cells may share their references, so a replication's number is one cluster in all of them."""
    total = np.zeros(max(map(len, influences), default=0))
    for each in influences:
        total[: len(each)] += each
    return total


def _pool(slabs: Sequence[Cells], is_root: bool) -> tuple[Estimate, Array]:
    kept = [Cells(*(each[has] for each in cells)) for cells in slabs if (has := ~np.isnan(cells.value)).any()]
    if not (count := sum(len(cells.value) for cells in kept)):
        return _NOTHING, np.empty(0)
    if is_root:
        value = math.sqrt(sum(float(cells.value @ cells.value) for cells in kept) / count)
        influence = added([cells.value @ cells.influence for cells in kept]) / (count * value or 1)
    else:
        value = sum(float(cells.value.sum()) for cells in kept) / count
        influence = added([cells.influence.sum(axis=0) for cells in kept]) / count
    mcse = float(kept[0].mcse[0] if count == 1 else np.linalg.norm(influence))
    return Estimate(value, mcse, sum(int(cells.used.sum()) for cells in kept)), influence
