"""The long view, from which every statistic, table and figure of a method is made:

    unit · replication · draw · method · estimand ─► truth, estimate, se, df, lower, upper, p_value, scores, failed

It is held as a list of series, each the rows of one method and estimand in one unit. A series is known by its position
in that list. Its values stay in the sweep's own columns until they are asked for, so the view costs little memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from simstudy.analysis import performance, rounding
from simstudy.analysis.doubts import Doubts
from simstudy.analysis.fields import ROLES
from simstudy.analysis.series import MethodSeries, SeriesFinder, SeriesGroup
from simstudy.analysis.shapes import Shapes
from simstudy.analysis.table import Table
from simstudy.errors import listing, unknown
from simstudy.store.rows import TIMINGS
from simstudy.support.checks import Array

MANY_ESTIMANDS = 20  # past this, the output for readers gives means over the estimands
WHOLE = -1  # in place of an estimand's number: the method as a whole
SCORE_SUFFIX = "_score"  # for a score whose name is taken
_MOST_KEPT_BYTES = 200_000_000
_MAY_BE_INFINITE = ("lower", "upper", "df")

Rows: TypeAlias = dict[str, Array]  # by role and setting, each broadcastable to series × replications × draws


class Kind(NamedTuple):
    """What a series has. Series of one kind can be computed in one array."""

    roles: frozenset[str]  # also "truth", and "versus" if its baseline method has an estimate
    scores: tuple[str, ...]
    withheld: frozenset[str]

    def allows(self, measure: str) -> bool:
        return measure not in self.withheld and performance.MEASURES[measure].is_possible(self.roles)


class LongView:
    """
    Attributes:
        methods, estimands, scores: their names. The entries of `performance` count as methods. A method with a single
            unnamed result has the estimand "".
        unit, method, estimand, kind: for each series, the number of its own. The estimand may be WHOLE.
        is_whole: for each series, whether it stands for its method as a whole. A method's only estimand "" does.
        doubts: what is wrong or doubtful in the results.
    """

    def __init__(self, table: Table) -> None:
        self.table, self.study, self.doubts = table, table.study, Doubts(table.study)
        self.methods = list(self.study.analyses)
        shapes = Shapes(table)
        self._found = [SeriesFinder(name, table, shapes, self.doubts).find() for name in self.methods]
        groups = [group for found in self._found for group in found.groups]
        self.estimands = self._estimands_in_order(groups)
        groups = self._without_exclusions(self._with_distinct_score_names(groups))
        self._groups = groups
        self._tolerances = rounding.tolerances(table, groups, self.doubts)
        self.scores = list(dict.fromkeys(name for group in groups for name in group.scores))
        self._number_series()
        self._check_names()
        self._kept_rows: dict[tuple[bytes, int], Rows] = {}
        self._kept_bytes = 0
        self._returned_any = cache(self._rows_with_a_result)

    def _rows_with_a_result(self, method: str) -> Array:
        """A bare NaN is none: it is how some methods give up."""
        table = self.table
        fields = table.fields[method].items()
        return table.rows_with([column for field, column in fields if field or table.has_value(column).any()])

    def _estimands_in_order(self, groups: list[SeriesGroup]) -> list[str]:
        """That of their first columns in the frame."""
        positions = {column: position for position, column in enumerate(self.table.columns)}
        first: dict[str, tuple[int, int]] = {}
        for group in groups:
            if group.estimand is not None:
                columns = [each for role, each in group.sources.items() if role in ROLES and isinstance(each, str)]
                last_column = max((positions.get(each, 0) for each in columns[:1]), default=0)
                place = self.methods.index(group.method), last_column
                first[group.estimand] = min(first.get(group.estimand, place), place)
        return sorted(first, key=first.__getitem__)

    def _with_distinct_score_names(self, groups: list[SeriesGroup]) -> list[SeriesGroup]:
        """A score cannot have a name that already is a statistic in this study."""
        study = self.study
        kinds_of_roles = {frozenset({*group.sources, "versus"}) for group in groups if group.sources}
        computable = [name for name, each in performance.MEASURES.items() if any(map(each.is_possible, kinds_of_roles))]
        used_roles = {role for roles in kinds_of_roles for role in roles if role in ROLES}
        taken = {*TIMINGS, *study.measured, *study.summaries, *computable, *used_roles}
        taken |= {
            "failure_rate",
            *(performance.OVER_ESTIMANDS if any("truth" in each for each in kinds_of_roles) else ()),
        }
        clashes = {name for group in groups if group.estimand is None or not group.estimand for name in group.scores}
        clashes = (clashes | {name for found in self._found for name in found.scores_by_estimand}) & taken
        self.score_names = {name: name + SCORE_SUFFIX for name in sorted(clashes)}
        for name, new_name in self.score_names.items():
            if not any(name in found.scores_on_request for found in self._found):
                self.doubts.caution(f"The score {name} is called {new_name}, since {name} means something else here.")
        if not clashes:
            return groups
        return [
            replace(group, scores={self.score_names.get(name, name): each for name, each in group.scores.items()})
            for group in groups
        ]

    def _without_exclusions(self, groups: list[SeriesGroup]) -> list[SeriesGroup]:
        kept = []
        for group in groups:
            is_excluded = self.is_excluded(group.method, group.estimand, group.units)
            if not is_excluded.all():
                kept.append(group.within(~is_excluded) if is_excluded.any() else group)
        return kept

    def is_excluded(self, method: str, estimand: str | None, units: Array) -> Array:
        """For each of these units. With None, whether the method is excluded as a whole."""
        study, levels = self.study, self.table.levels
        tests = study.exclusions["method"] + study.exclusions["estimand"] * (estimand is not None)
        if not tests:
            return np.zeros(len(units), dtype=bool)
        names = {**study.with_tuning("method", method), "estimand": estimand}
        cells = (
            names | levels[unit] | study.with_tuning("simulator", levels[unit]["simulator"]) for unit in units.tolist()
        )
        return np.array([any(test(cell) for test in tests) for cell in cells], dtype=bool)

    def _number_series(self) -> None:
        groups, numbers = self._groups, {name: number for number, name in enumerate(self.estimands)}
        sizes = [len(group.units) for group in groups]

        def for_each_series(by_group: list[int]) -> Array:
            return np.repeat(np.array(by_group, dtype=np.int64), sizes)

        with_estimates = {(group.method, group.estimand) for group in groups if "estimate" in group.sources}
        kinds: dict[Kind, int] = {}
        kind_numbers = []
        for group in groups:
            roles = set(group.sources)
            if "estimate" in roles and (self.study.analyses[group.method].versus, group.estimand) in with_estimates:
                roles.add("versus")
            kind_numbers.append(
                kinds.setdefault(Kind(frozenset(roles), tuple(group.scores), group.withheld), len(kinds))
            )
        self.kinds = list(kinds)
        self.kind = for_each_series(kind_numbers)
        self.unit = np.concatenate([np.empty(0, dtype=np.int64), *(group.units for group in groups)])
        self.method = for_each_series([self.methods.index(group.method) for group in groups])
        self.estimand = for_each_series([WHOLE if each.estimand is None else numbers[each.estimand] for each in groups])
        self.is_whole = for_each_series([not group.estimand for group in groups]).astype(bool)
        self._group = for_each_series(list(range(len(groups))))
        self._first_of_group = np.cumsum([0, *sizes])
        # Methods × estimands × units, with the method as a whole in the last place, which is where WHOLE points.
        shape = len(self.methods), len(self.estimands) + 1, len(self.table.levels)
        self.index = np.full(shape, -1, dtype=np.int32)
        self.index[self.method, self.estimand, self.unit] = np.arange(len(self.unit))
        self.index[self.method[self.is_whole], WHOLE, self.unit[self.is_whole]] = np.flatnonzero(self.is_whole)

    def _check_names(self) -> None:
        """Of estimands and scores that the study names, which could not be checked before the run."""
        study = self.study
        if "estimand" in study.factors and any(self.estimands):
            self.doubts.refuse("The methods return several estimands, and a factor is called estimand. Rename it.")
        for partial_cell in study.exclude if "estimand" not in study.factors else ():
            wanted = partial_cell.get("estimand", [])
            for level in map(str, wanted if isinstance(wanted, list) else [wanted]):
                if level not in self.estimands:
                    self.doubts.refuse(str(unknown("estimand in exclude:", level, sorted(self.estimands))))
        for name in self._required:
            if name not in self.scores:
                self.doubts.refuse(str(unknown("score in require:", name, self.scores)))
        if study.truth is not None and self.scores and not any(kind.roles for kind in self.kinds):
            self.doubts.caution(
                f"No method returns an estimate, an interval or a p-value, so the truth is not used. "
                f"{listing(self.scores, 5)} count as scores."
            )

    # What there is

    @property
    def has_many_estimands(self) -> bool:
        return len(self.estimands) > MANY_ESTIMANDS

    @cached_property
    def is_of_estimand(self) -> Array:
        return self.estimand != WHOLE

    @cached_property
    def scores_by_estimand(self) -> set[str]:
        """The scores that have a value for each estimand. The others have one for the method as a whole."""
        return self._named(lambda found: found.scores_by_estimand)

    @cached_property
    def scores_on_request(self) -> set[str]:
        """Those that tables leave out unless `report` names them, since they are estimates too."""
        return self._named(lambda found: found.scores_on_request)

    def _named(self, names_of: Callable[[MethodSeries], set[str]]) -> set[str]:
        return {self.score_names.get(name, name) for found in self._found for name in names_of(found)}

    @cached_property
    def _required(self) -> list[str]:
        return [self.score_names.get(name, name) for name in self.study.require]

    @cached_property
    def optional_columns(self) -> set[str]:
        """Those in which an empty value is no failure."""
        return {column for found in self._found for column in found.optional_columns}

    @cached_property
    def unbounded_columns(self) -> set[str]:
        """Those that are the end of an interval or its degrees of freedom, and so may be infinite."""
        sources = (group.sources.get(role) for group in self._groups for role in _MAY_BE_INFINITE)
        return {source for source in sources if isinstance(source, str)}

    def where(self, is_wanted: Callable[[Kind], bool]) -> Array:
        """For each series, whether its kind passes a test."""
        return np.array([is_wanted(kind) for kind in self.kinds], dtype=bool)[self.kind]

    def baseline_of(self, series: Array, as_wholes: bool = False, default: str | None = None) -> Array:
        """For each series, that of its baseline method with the same estimand and unit; -1 if there is none.

        With `as_wholes` it is the baseline method as a whole. `default` serves for a method that has no baseline.
        """
        names = [self.study.analyses[name].versus or default for name in self.methods]
        baselines = np.array([self.methods.index(name) if name in self.methods else -1 for name in names], dtype=int)
        method = baselines[self.method[series]]
        estimand = WHOLE if as_wholes else self.estimand[series]
        return np.where(method >= 0, self.index[method, estimand, self.unit[series]], -1)

    def slabs(self, series: Array, replications: int | None = None) -> Iterator[tuple[Array, int]]:
        """Positions among these series that `rows` can take at once, with their replications or with those given."""
        counts = self.table.replications[self.unit[series]]
        return self.table.slabs(
            counts if replications is None else np.full(len(series), replications), self.kind[series]
        )

    def estimands_of(self, wholes: Array) -> tuple[Array, Array]:
        """The series of each estimand of these methods in these units, and for each the position of its method."""
        members = self.index[self.method[wholes], :WHOLE, self.unit[wholes]].T
        return members[members >= 0], np.nonzero(members >= 0)[1]

    # The values

    def setting(self, name: str, series: Array) -> Array:
        """For each series, its "level" or "null_value"."""
        return self._gather(series, 1, lambda group: group.sources.get(name))[:, 0, 0]

    def own_rows(self, series: Array, replications: int) -> Rows:
        """The first replications of some series of one kind. `failed` marks the method's failures.

        A value that cannot be what its role says is blanked, and so are all of a row whose required score is false.
        """
        key = series.tobytes(), replications
        rows = self._kept_rows.get(key) or self._checked_rows(series, replications)
        # Gathering the columns of many estimands is slow, and each pooled statistic asks for the same rows again.
        if self.has_many_estimands and key not in self._kept_rows and self._kept_bytes < _MOST_KEPT_BYTES:
            self._kept_rows[key] = rows
            self._kept_bytes += sum(each.nbytes for each in rows.values())
        return dict(rows)

    def _checked_rows(self, series: Array, replications: int) -> Rows:
        kind = self.kinds[self.kind[series[0]]]
        rows = {
            name: self._gather(series, replications, lambda group, name=name: group.sources[name])  # type: ignore[misc]
            for name in kind.roles - {"versus"}
        }
        for name in rows.keys() & {"estimate", "se", "p_value", "truth"} if self.table.infinite_rows else ():
            rows[name] = np.where(np.isinf(rows[name]), np.nan, rows[name])
        if "truth" in rows and self._tolerances:
            tolerance = np.array([self._tolerances.get(name, 0.0) for name in self.methods])[self.method[series]]
            rows["truth"] = rounding.snapped(rows["truth"], rows["null_value"], tolerance[:, None, None])
        failed = self._unmet(series, replications)
        rows = blanked(rows, failed)
        for role in rows.keys() & ROLES:
            is_impossible = _IMPOSSIBLE[role](rows) if role in _IMPOSSIBLE else False
            if np.any(is_impossible):
                rows[role] = np.where(is_impossible, np.nan, rows[role])
            failed |= np.isnan(rows[role])
        if not kind.roles:  # a missing score is no failure, so it has failed only if it returned nothing
            failed |= self._gather(series, replications, lambda group: _RowFlags(self._returned_any(group.method))) == 0
        return {**rows, "failed": failed}

    def rows(self, series: Array, replications: int, with_wild: bool = False, with_baseline: bool = True) -> Rows:
        """As `own_rows`, but as `drop_wild` and `complete_cases` leave them.

        `wild` marks the wild rows, whether or not they are dropped. `versus` is the baseline method's error.
        """
        rows = self._without_wild(series, replications, with_wild)
        if with_baseline and "versus" in self.kinds[self.kind[series[0]]].roles:
            rows["versus"] = self._baseline_errors(series, replications, rows)
        if self.study.complete_cases:
            rows = blanked(rows, self._incomplete(series, replications))
        return rows

    def score(self, name: str, series: Array, replications: int, as_returned: bool = False) -> Array:
        """A score of series of any kinds; NaN where it is missing, or where `require` or `complete_cases` blanks it.

        A required score is never blanked, so that its mean is the share of rows that meet it.
        """
        values = self._raw_score(name, series, replications)
        if self._required and name not in self._required:
            values = np.where(self._unmet(series, replications), np.nan, values)
        if self.study.complete_cases and name not in self._required and not as_returned:
            values = np.where(self._incomplete(series, replications), np.nan, values)
        return values

    def _raw_score(self, name: str, series: Array, replications: int) -> Array:
        values = self._gather(series, replications, lambda group: group.scores.get(name))
        if self.table.infinite_rows:
            values = np.where(np.isinf(values), np.nan, values)
        return np.broadcast_to(values, self._shape(series, replications))

    def _shape(self, series: Array, replications: int) -> tuple[int, int, int]:
        return len(series), replications, self.study.draws

    def _gather(
        self, series: Array, replications: int, source_of: Callable[[SeriesGroup], "str | Array | _RowFlags | None"]
    ) -> Array:
        """Stack the values of some series. A number for each series keeps the shape series × 1 × 1."""
        pieces = []
        for run in np.split(series, np.flatnonzero(np.diff(self._group[series])) + 1):
            number = self._group[run[0]]
            source = source_of(self._groups[number])
            if source is None:
                pieces.append(np.full((len(run), 1, 1), np.nan))
            elif isinstance(source, str):
                pieces.append(self.table.grid(source, self.unit[run], replications))
            elif isinstance(source, _RowFlags):
                pieces.append(self.table.grid(source.flags, self.unit[run], replications))
            else:
                pieces.append(source[run - self._first_of_group[number]][:, None, None])
        if len(pieces) == 1:
            return pieces[0]
        if len({piece.shape[1:] for piece in pieces}) > 1:
            pieces = [np.broadcast_to(piece, (len(piece), replications, self.study.draws)) for piece in pieces]
        return np.concatenate(pieces)

    def _unmet(self, series: Array, replications: int) -> Array:
        """The rows in which a required score is false or missing. A method that has no such score need not meet it."""
        unmet = np.zeros(self._shape(series, replications), dtype=bool)
        for name in self._required:
            has_it = np.array([name in kind.scores for kind in self.kinds])[self.kind[series]]
            values = self._raw_score(name, series, replications)
            unmet |= has_it[:, None, None] & ((values == 0) | np.isnan(values))
        return unmet

    def unmet_requirements(self) -> dict[str, int]:
        """By method, how many rows have a value but count as failures because of `require`."""
        found: dict[str, int] = {}
        series = np.flatnonzero(self.is_of_estimand if self.scores_by_estimand & set(self._required) else self.is_whole)
        for at, count in self.slabs(series) if self._required else ():
            some = series[at]
            answered = self._gather(some, count, lambda group: _RowFlags(self._returned_any(group.method)))
            counts = (self._unmet(some, count) & answered).sum(axis=(1, 2))
            for method, rows in enumerate(np.bincount(self.method[some], counts).tolist()):
                if rows:
                    found[self.methods[method]] = found.get(self.methods[method], 0) + int(rows)
        return found

    def _without_wild(self, series: Array, replications: int, with_wild: bool = False) -> Rows:
        rows = self.own_rows(series, replications)
        if with_wild or self.study.drop_wild:
            rows["wild"] = performance.wild_rows(rows)
        return blanked(rows, rows["wild"]) if self.study.drop_wild else rows

    def _baseline_errors(self, series: Array, replications: int, own: Rows) -> Array:
        baselines = self.baseline_of(series)
        if (baselines == series).all():
            return performance.errors_for_spread(own)
        errors = np.full(self._shape(series, replications), np.nan)
        present = np.flatnonzero(baselines >= 0)
        for at, _ in self.slabs(baselines[present], replications):
            rows = self._without_wild(baselines[present[at]], replications)
            if "estimate" in rows:
                errors[present[at]] = performance.errors_for_spread(rows)
        return errors

    def _incomplete(self, series: Array, replications: int) -> Array:
        """The rows in which any method failed for the same estimand, or for a method as a whole for any estimand."""
        incomplete = np.zeros(self._shape(series, replications), dtype=bool)
        units, estimands = self.unit[series], self.estimand[series]
        whole = np.flatnonzero(self.is_whole[series] & ~self.where(lambda kind: bool(kind.roles))[series])
        for method in range(len(self.methods)):
            rivals = self.index[method, estimands, units]
            # A method with scores alone has no estimands, so its failures count for all of them.
            wholes = self.index[method, WHOLE, units]
            has_only_scores = (wholes >= 0) & self.is_of_estimand[wholes] & ~self.where(lambda k: bool(k.roles))[wholes]
            rivals = np.where(has_only_scores, wholes, rivals)
            positions = np.flatnonzero(rivals >= 0)
            members = self.index[method, :WHOLE][:, units[whole]]
            others = np.concatenate([rivals[positions], members[members >= 0]])
            positions = np.concatenate([positions, whole[np.nonzero(members >= 0)[1]]])
            for at, _ in self.slabs(others, replications):
                np.logical_or.at(incomplete, positions[at], lacking(self._without_wild(others[at], replications), self))
        return incomplete


class _RowFlags(NamedTuple):
    """A source that is true or false for each row of the frame."""

    flags: Array


_IMPOSSIBLE: dict[str, Callable[[Rows], Array]] = {
    "se": lambda rows: rows["se"] < 0,
    "df": lambda rows: rows["df"] <= 0,
    "p_value": lambda rows: (rows["p_value"] < 0) | (rows["p_value"] > 1 + 1e-9),
    "lower": lambda rows: rows["lower"] > rows.get("upper", np.inf),
}


def lacking(rows: Rows, view: LongView) -> Array:
    """The rows that a method does not have: its failures, and the wild ones if those are dropped."""
    return rows["failed"] | rows["wild"] if view.study.drop_wild else rows["failed"]


def blanked(rows: Rows, is_blank: Array) -> Rows:
    """With NaN for each role in these rows."""
    if not is_blank.any():
        return rows
    return {name: np.where(is_blank, np.nan, each) if name in ROLES else each for name, each in rows.items()}
