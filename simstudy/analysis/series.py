"""Finding the series in a sweep's columns. A series is the results of one method for one estimand in one unit.

This is the only place that relates columns to methods, roles, estimands and truths. It does so cell by cell: units in
which a method's result and its declarations have the same shape are handled together, and no others.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy.analysis import fields as field_rules
from simstudy.analysis.doubts import Doubts
from simstudy.analysis.fields import MAIN_ROLES, ROLES, ByTerm, Returned, are_positions
from simstudy.analysis.shapes import Shapes, joint_codes
from simstudy.analysis.table import Table
from simstudy.analysis.truths import Matched, Names, by_name, declared_in_cells, match
from simstudy.errors import InputError, listing, unknown
from simstudy.study.grid import cell_text
from simstudy.support.checks import Array

_SETTINGS = ("truth", "null_value", "level")


@dataclass(frozen=True)
class SeriesGroup:
    """The series of one method and estimand in some units."""

    method: str
    estimand: str | None  # None for a method as a whole, which has the scores that belong to no one estimand
    units: Array
    sources: dict[str, str | Array]  # for each role and setting: a column, or a number for each unit
    scores: dict[str, str] = field(default_factory=dict)  # their columns
    withheld: frozenset[str] = frozenset()  # performance measures that its roles allow, but that would mislead

    def within(self, is_kept: Array) -> "SeriesGroup":
        """With only some of its units."""
        sources = {name: each if isinstance(each, str) else each[is_kept] for name, each in self.sources.items()}
        return replace(self, units=self.units[is_kept], sources=sources)


@dataclass
class MethodSeries:
    """All that is found for one method, or for one entry of `performance`."""

    groups: list[SeriesGroup] = field(default_factory=list)
    scores_by_estimand: set[str] = field(default_factory=set)  # the scores with a value for each estimand
    scores_on_request: set[str] = field(default_factory=set)  # those that are estimates too
    optional_columns: set[str] = field(default_factory=set)  # in which an empty value is no failure


class SeriesFinder:
    """For one method or entry of `performance`. What is wrong or doubtful is noted in `doubts`."""

    def __init__(self, name: str, table: Table, shapes: Shapes, doubts: Doubts) -> None:
        self._name, self._table, self._study, self._shapes, self._doubts = name, table, table.study, shapes, doubts
        self._is_method = name in self._study.methods
        self._fields = table.fields[name] if self._is_method else {}
        self._declared = declared_in_cells(self._study, name, table.levels)
        self._found = MethodSeries()
        self._columns_under: dict[str, ByTerm] = {}
        self._unmatched: dict[str, _NamesMet] = {"truth": _NamesMet(), "null_value": _NamesMet()}

    def find(self) -> MethodSeries:
        self._check_declared_names()
        alike = self._units_alike()
        self._are_estimates = self._has_estimates_without_roles([units[0] for units in alike])
        self._empty_roles = self._roles_without_any_value()
        without_results = []
        for units in alike:
            returned, doubt = self._returned(units[0])
            if returned.roles or returned.scores:
                self._add_groups(units, returned, doubt)
            else:
                without_results.append(units)
        with_results = list(self._found.groups)
        for units in without_results:
            self._add_failed_groups(units, with_results)
        self._check_all_names_met()
        return self._found

    # Which units are alike

    def _units_alike(self) -> list[Array]:
        """Lists of units that agree in the shape of each result, and in all that is declared but its numbers."""
        signs, measures = [], {self._name} if self._is_method else set()
        for values in self._declared.values():
            forms = {identity: _form(value) for identity, value in {id(each): each for each in values}.items()}
            numbers = {form: number for number, form in enumerate(dict.fromkeys(forms.values()))}
            if len(numbers) > 1:
                signs.append(np.array([numbers[forms[id(value)]] for value in values]))
        for name in self._declared_names():
            measures |= {self._table.structure.measures[column] for column in self._under(name).values() if name}
        signs += [self._shapes.codes(measure) for measure in sorted(measures)]
        codes = joint_codes(signs, len(self._table.levels))
        order = np.argsort(codes, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)

    def _declared_names(self, keys: Iterable[str] = (*ROLES, "truth")) -> list[str]:
        """The names of values that the study gives for these keys."""
        values = {id(each): each for key in keys for each in self._declared.get(key, ())}.values()
        return list(dict.fromkeys(name for each in values for name in by_name(each).values() if isinstance(name, str)))

    def _check_declared_names(self) -> None:
        for key in (*ROLES, "truth"):
            for name in self._declared_names([key]):
                if not self._under(name) and name not in self._table.columns and not self._is_of_a_failed_measure(name):
                    place = f"The truth of {self._name}" if key == "truth" else f"performance.{self._name}.{key}"
                    self._doubts.refuse(f"{place}: {unknown('value', name, self._table.values)}")

    def _is_of_a_failed_measure(self, name: str) -> bool:
        """Whether the measure gave nothing in any row. Its errors are reported, and its names cannot be checked."""
        measures = (each for each in self._study.measured if name.startswith(f"{each}."))
        return any(not any(map(self._has_any_value, self._table.fields[each].values())) for each in measures)

    # What was returned

    def _has_any_value(self, column: str) -> bool:
        return bool(self._table.has_value(column).any())

    def _under(self, name: str) -> ByTerm:
        """The columns that a declared name stands for: itself, or `fit.se.slope` or `fit.slope.se` for `fit.se`."""
        if name not in self._columns_under:
            table, (head, _, last) = self._table, name.rpartition(".")
            columns = {each[len(name) + 1 :]: each for each in table.values if each.startswith(f"{name}.")}
            if not columns and head in self._study.methods:
                within = table.fields[head].items()
                columns = {key.removesuffix(f".{last}"): each for key, each in within if key.endswith(f".{last}")}
            if (
                name in table.structure.measures
                and name in table.columns
                and (not columns or self._has_any_value(name))
            ):
                columns = {"": name}
            self._columns_under[name] = columns
        return self._columns_under[name]

    def _under_in_unit(self, name: str, unit: int) -> tuple[ByTerm, str | None]:
        """Those of them that a unit has, in its order; and why that order cannot be trusted, if it cannot."""
        columns = self._under(name)
        if len(columns) < 2:
            return columns or {"": name}, None
        shape = self._shapes.in_unit(self._table.structure.measures[next(iter(columns.values()))], unit)
        terms = {column: term for term, column in columns.items()}
        returned = {terms[column]: column for column in shape.fields.values() if column in terms}
        return (returned, shape.doubt) if returned else (columns, None)

    def _has_estimates_without_roles(self, units: list[int]) -> bool:
        """Whether the method's numbers are all estimates: if they are a vector, or if the truths go with them."""
        roles = field_rules.roles_in(self._fields, self._has_any_value)
        names = [name for name in self._fields if name]
        if not names or self._table.structure.meanings or roles.keys() & {"estimate", "p_value"}:
            return False
        if all(part.isdecimal() for name in names for part in name.split(".")):
            return True
        for unit in units if "truth" in self._declared else []:
            truths, _ = self._sources("truth", np.array([unit]))
            returned = [name for name in self._shapes.in_unit(self._name, unit).fields if name]
            fits_a_list = are_positions(truths) and len(truths) == len(returned) and not roles
            if fits_a_list or not truths.keys().isdisjoint(returned):
                return True
        return False

    def _roles_without_any_value(self) -> set[str]:
        """A method lacks a role that it returns as NaN in every row of the sweep, beside others as numbers."""
        if self._are_estimates or self._table.structure.meanings:
            return set()
        roles = field_rules.roles_in(self._fields, self._has_any_value)
        empty = {role for role, columns in roles.items() if not any(map(self._has_any_value, columns.values()))}
        if not (roles.keys() - empty) & set(MAIN_ROLES):
            return set()
        if empty:
            self._doubts.caution(f"{self._name} never gives a number for {listing(sorted(empty))}, so it has none.")
        self._found.optional_columns |= {column for role in empty for column in roles[role].values()}
        return empty

    def _returned(self, unit: int) -> tuple[Returned, str | None]:
        """The roles and scores in a unit; and why the order of their terms cannot be trusted, if it cannot."""
        fields, doubt = self._shapes.in_unit(self._name, unit) if self._is_method else ({}, None)
        meanings = self._table.structure.meanings
        if meanings and self._is_method:
            returned = Returned({}, {})
            for column in fields.values():
                name, estimand, is_score = meanings[column]
                if name not in _SETTINGS or is_score:
                    (returned.scores if is_score else returned.roles).setdefault(name, {})[estimand] = column
            return returned, None
        roles = self._own_roles(fields)
        taken = {column for columns in roles.values() for column in columns.values()}
        roles = {role: columns for role, columns in roles.items() if role not in self._empty_roles}
        for role in ROLES:
            declared = self._declared[role][unit] if role in self._declared else None
            if isinstance(declared, str):
                roles[role], declared_doubt = self._under_in_unit(declared, unit)
                doubt = doubt or declared_doubt
                taken |= set(roles[role].values())
        if self._is_method and not roles.keys() & MAIN_ROLES:
            if "se" in roles:
                self._doubts.refuse(
                    f"The method {self._name} returns {listing(fields)}, and so an se without an estimate. "
                    f"Name what it returns {listing(ROLES)}."
                )
            roles, taken = {}, set()
        taken |= {column for name in self._declared_names(["truth"]) for column in self._under(name).values()}
        returned = Returned({role: roles[role] for role in ROLES if role in roles}, {})
        self._name_vectors(returned, doubt)
        others = {name: column for name, column in fields.items() if column not in taken and name not in ("", *ROLES)}
        if not roles:  # `df` is then a score like any other
            others = {name: column for name, column in fields.items() if name}
        returned.scores = field_rules.scores_in(others, returned.terms)
        return returned, doubt

    def _own_roles(self, fields: Mapping[str, str]) -> dict[str, ByTerm]:
        named = {name: column for name, column in fields.items() if name}
        if self._are_estimates:
            roles = {"estimate": named} if named else {}
        else:
            roles = field_rules.roles_in(named, self._has_any_value)
        is_a_bare_number = "" in fields and (self._has_any_value(fields[""]) or len(self._fields) == 1)
        if is_a_bare_number and "estimate" not in roles:
            roles["estimate"] = {"": fields[""]}
        return roles

    def _name_vectors(self, returned: Returned, doubt: str | None) -> None:
        """If some roles have named terms and another is a bare vector, it takes their names by position."""
        named = next((list(each) for each in returned.roles.values() if "" not in each and not are_positions(each)), [])
        for role, columns in returned.roles.items():
            if not named or not are_positions(columns) or not columns.keys().isdisjoint(named):
                continue
            if doubt or len(columns) != len(named):
                cause = doubt or f"there are {len(columns)} of those for {len(named)} names"
                self._doubts.refuse(
                    f"{self._name} names its estimands but returns {role} as bare numbers, and {cause}. "
                    f"Name them alike."
                )
            else:
                returned.roles[role] = {term: columns[str(position)] for position, term in enumerate(named)}

    # What is declared

    def _sources(self, key: str, units: Array) -> tuple[dict[str, str | Array], Names]:
        """A declared key by name, each as a column or as a number for each unit; and those names."""
        values = self._declared[key]
        first = values[units[0]]
        if isinstance(first, str):
            columns, doubt = self._under_in_unit(first, units[0])
            return dict(columns), Names(list(columns), are_positions(columns), doubt)
        own = [values[unit] for unit in units.tolist()]
        named = {identity: by_name(value) for identity, value in {id(each): each for each in own}.items()}
        sources: dict[str, str | Array] = {
            name: each if isinstance(each, str) else np.array([named[id(value)][name] for value in own], dtype=float)
            for name, each in by_name(first).items()
        }
        return sources, Names(list(sources), isinstance(first, list))

    def _matched(self, key: str, declared: Names, terms: Names, units: Array) -> dict[str, Matched] | None:
        """None if the match is in doubt, which is then noted."""
        try:
            matched = match(declared, terms, what=key.replace("_", " "), method=self._name)
        except InputError as error:
            cell = {name: each for name, each in self._table.levels[units[0]].items() if name in self._study.factors}
            self._doubts.refuse(f"{cell_text(cell)}: {error}" if cell else str(error), about=(self._name, key))
            return None
        if declared.names != [""]:
            self._unmatched[key].note(declared.names, matched)
        return matched

    def _check_all_names_met(self) -> None:
        """A name that no estimand has is likely a slip. It is let be if every estimand has found its own."""
        truth, null = self._unmatched["truth"], self._unmatched["null_value"]
        if truth.unused and not truth.used:
            self._doubts.refuse(
                f"The truth is given for {listing(truth.unused)}, but {self._name} estimates "
                f"{listing(truth.terms) or 'one number'}. Name them alike."
            )
        elif truth.unused and truth.terms_without:
            self._doubts.refuse(f"The truth of {self._name}: {unknown('estimand', truth.unused[0], truth.terms)}")
        if null.unused and null.terms_without:
            self._doubts.refuse(f"The null value of {self._name}: {unknown('estimand', null.unused[0], null.terms)}")

    # Making the groups

    def _add_groups(self, units: Array, returned: Returned, doubt: str | None) -> None:
        terms = returned.terms
        if not are_positions(terms) or len(terms) < 2:
            self._add_estimands(units, returned, Names(terms, is_numbered=terms in ([""], ["0"]), doubt=doubt))
            return
        # If a row's vector is shorter than the others, nothing tells which of its numbers is missing.
        main = next(columns for columns in returned.roles.values() if "" not in columns)
        last = [main[max(main, key=int)]]
        is_ragged = self._shapes.units_with_gaps([main[min(main, key=int)]], among=last)[units]
        for some, own_doubt in ((units[~is_ragged], None), (units[is_ragged], "some rows have fewer numbers")):
            if some.size:
                self._add_estimands(some, returned, Names(terms, is_numbered=True, doubt=own_doubt))

    def _add_estimands(self, units: Array, returned: Returned, terms: Names) -> None:
        """Add a group for each estimand, and one for the method as a whole."""
        settings = self._settings_by_term(units, terms) if returned.roles else {"": ("", {})}
        withheld = self._doubts.about_names(self._name, returned, has_df="df" in self._declared)
        of_method = {name: columns[""] for name, columns in returned.scores.items() if "" in columns}
        by_term = {name: columns for name, columns in returned.scores.items() if "" not in columns}
        if self._are_estimates and not terms.is_numbered:
            # An estimate that has no truth may have been meant as a score, so it can be asked for as one.
            spare = {term: returned.roles["estimate"][term] for term in terms.names if "truth" not in settings[term][1]}
            of_method |= spare
            self._found.scores_on_request |= spare.keys()
        self._found.scores_by_estimand |= by_term.keys()
        self._found.optional_columns |= {column for each in returned.scores.values() for column in each.values()}
        for term, (estimand, sources) in settings.items():
            for role, columns in returned.roles.items():
                if term in columns or "" in columns:
                    sources[role] = columns.get(term) or columns[""]
            if "df" in self._declared and returned.roles and not isinstance(self._declared["df"][units[0]], str):
                sources["df"] = self._sources("df", units)[0][""]
            own = {name: columns[term] for name, columns in by_term.items() if term in columns}
            scores = of_method | own if own else of_method
            self._found.groups.append(SeriesGroup(self._name, estimand, units, sources, scores, withheld))
        if [estimand for estimand, _ in settings.values()] != [""]:
            self._found.groups.append(SeriesGroup(self._name, None, units, {}, of_method))
        if terms.is_numbered and self._are_estimates and len(terms.names) > 1:
            truth = self._declared["truth"][units[0]] if "truth" in self._declared else None
            self._doubts.about_a_vector(self._name, len(terms.names), truth)

    def _settings_by_term(self, units: Array, terms: Names) -> dict[str, tuple[str, dict[str, str | Array]]]:
        """For each term, its estimand's name, and its truth, null value and level."""
        level = self._sources("level", units)[0][""]
        found: dict[str, tuple[str, dict[str, str | Array]]] = {term: (term, {"level": level}) for term in terms.names}
        in_table = self._settings_in_table()
        if "truth" in self._declared and "truth" not in in_table:
            truths, names = self._sources("truth", units)
            for term, (estimand, key) in (self._matched("truth", names, terms, units) or {}).items():
                found[term] = estimand, {"level": level} | ({} if key is None else {"truth": truths[key]})
        in_order = sorted(terms.names, key=int) if are_positions(terms.names) else terms.names
        estimands = [found[term][0] for term in in_order]
        nulls, names = self._sources("null_value", units)
        is_numbered = terms.is_numbered and estimands == in_order
        matched = self._matched("null_value", names, Names(estimands, is_numbered, terms.doubt), units)
        for term, (estimand, sources) in found.items():
            if matched is None:
                sources["null_value"] = np.full(len(units), np.nan)
            else:
                key = matched[estimand].key
                sources["null_value"] = np.zeros(len(units)) if key is None else nulls[key]
            sources |= {name: columns[term] for name, columns in in_table.items() if term in columns}
        return found

    def _settings_in_table(self) -> dict[str, ByTerm]:
        """The columns of a table from elsewhere that hold truths, null values or levels."""
        found: dict[str, ByTerm] = {}
        for column in self._fields.values() if self._table.structure.meanings else ():
            name, estimand, is_score = self._table.structure.meanings[column]
            if name in _SETTINGS and not is_score:
                found.setdefault(name, {})[estimand] = column
        return found

    def _add_failed_groups(self, units: Array, elsewhere: list[SeriesGroup]) -> None:
        """For units in which the method failed in every row. It has failed for the estimands that it has elsewhere."""
        by_estimand = {group.estimand: group for group in reversed(elsewhere)}
        if not by_estimand:
            self._add_estimands(units, Returned({"estimate": {"": self._name}}, {}), Names([""], True))
            self._doubts.withdraw(self._name)  # a method that never ran has no terms for the truths to meet
            self._unmatched = {key: _NamesMet() for key in self._unmatched}
            return
        estimands = list(dict.fromkeys(group.estimand for group in elsewhere))
        truths = self._sources("truth", units)[0] if "truth" in self._declared else {}
        if not truths.keys().isdisjoint(estimands) and "" not in truths:  # they say which estimands this cell has
            estimands = [
                each for each in estimands if each is None or each in truths or "truth" not in by_estimand[each].sources
            ]
        level = self._sources("level", units)[0][""]
        for estimand in estimands:
            group = by_estimand[estimand]
            sources = {
                name: source if isinstance(source, str) else np.full(len(units), np.nan)
                for name, source in group.sources.items()
            }
            if "level" in sources:
                sources["level"] = level
            self._found.groups.append(replace(group, units=units, sources=sources))


@dataclass
class _NamesMet:
    """How the names of the truths, or of the null values, have met a method's terms in all cells so far."""

    declared: dict[str, None] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    terms: dict[str, None] = field(default_factory=dict)
    terms_without: set[str] = field(default_factory=set)

    def note(self, declared: list[str], matched: Mapping[str, Matched]) -> None:
        self.declared |= dict.fromkeys(declared)
        self.terms |= dict.fromkeys(matched)
        self.used |= {each.key for each in matched.values() if each.key is not None}
        self.terms_without |= {term for term, each in matched.items() if each.key is None}

    @property
    def unused(self) -> list[str]:
        return [name for name in self.declared if name not in self.used]


def _form(value: Any) -> Any:
    """A declared value without its numbers."""
    return isinstance(value, list), tuple(
        (name, each if isinstance(each, str) else None) for name, each in by_name(value).items()
    )
