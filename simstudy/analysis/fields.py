"""What the fields of a method's result are: each is a role for an estimand, or a score.

docs/guides/compare.md gives users the same rule. A field is a role if it starts or ends with that role's exact
name, and the rest of it is the term: the method's own name for the estimand. Every other field is a score.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

ROLES = ("estimate", "se", "df", "lower", "upper", "p_value")
MAIN_ROLES = ("estimate", "p_value", "lower", "upper")  # a method that has none of them only returns scores
_SCIPYS_P_VALUE = "pvalue"

ByTerm: TypeAlias = dict[str, str]  # a column for each term. That of the term "" serves them all


@dataclass
class Returned:
    """A method's columns in some units."""

    roles: dict[str, ByTerm]
    scores: dict[str, ByTerm]

    @property
    def terms(self) -> list[str]:
        """In the order in which they were returned. Degrees of freedom alone make no estimand."""
        named = (term for role, columns in self.roles.items() if role != "df" for term in columns if term)
        return list(dict.fromkeys(named)) or [""]


def are_positions(names: Collection[str]) -> bool:
    """Whether they are 0, 1, 2 and so on, as the numbers in a vector are named."""
    return bool(names) and set(names) == set(map(str, range(len(names))))


def roles_in(fields: Mapping[str, str], has_any_value: Callable[[str], bool]) -> dict[str, ByTerm]:
    """The columns of each role among a method's fields, which come with their columns."""
    spellings = {role: role for role in ROLES}
    if not any("p_value" in _ends(field) for field in fields):
        spellings[_SCIPYS_P_VALUE] = "p_value"
    role_comes_last = _role_comes_last(fields, spellings)
    bare: dict[str, str] = {}
    usual: dict[str, ByTerm] = {}
    other_way: dict[str, ByTerm] = {}
    for field, column in fields.items():
        first, last = (spellings.get(end) for end in _ends(field))
        if field in spellings:
            bare[spellings[field]] = column
        elif last and (role_comes_last or not first):
            (usual if role_comes_last else other_way).setdefault(last, {})[field.rpartition(".")[0]] = column
        elif first:
            (other_way if role_comes_last else usual).setdefault(first, {})[field.partition(".")[2]] = column
    usual_terms = {term for columns in usual.values() for term in columns}
    roles = {}
    for role in ROLES:
        # Beside `estimate.slope`, a field `slope.se` is that estimand's too, but `model.df` is a score.
        by_term = usual.get(role) or {
            term: column for term, column in other_way.get(role, {}).items() if term in usual_terms or not usual_terms
        }
        # Beside `se`, a field `se.robust` is a score. But a bare NaN is only how some methods give up.
        if role in bare and (has_any_value(bare[role]) or not by_term):
            roles[role] = {"": bare[role]}
        elif by_term:
            roles[role] = by_term
    if "df" in roles:
        terms = {"", *Returned(roles, {}).terms}
        roles["df"] = {term: column for term, column in roles["df"].items() if term in terms}
    return {role: columns for role, columns in roles.items() if columns}


def _ends(field: str) -> tuple[str, str]:
    return field.partition(".")[0], field.rpartition(".")[2]


def _role_comes_last(fields: Iterable[str], roles: Collection[str]) -> bool:
    """Whether a result is like {slope: {estimate: ...}}, and not like {estimate: {slope: ...}}.

    Both ends of a field are roles if an estimand is called df, for one. The other fields then show which way it is.
    """
    ends = [_ends(field) for field in fields if "." in field]
    for names in (roles, MAIN_ROLES, ("estimate",)):
        at_start = sum(first in names and last not in names for first, last in ends)
        at_end = sum(last in names and first not in names for first, last in ends)
        if at_start != at_end:
            return at_end > at_start
    return False


def scores_in(fields: Mapping[str, str], terms: list[str]) -> dict[str, ByTerm]:
    """These fields as scores. Fields that go through all of the method's terms are one score with a value for each."""
    scores: dict[str, ByTerm] = {}
    taken: set[str] = set()
    for field, column in fields.items():
        if field in taken:
            continue
        name, siblings = _score_by_term(field, terms, fields)
        if siblings:
            scores[name] = {term: fields[sibling] for term, sibling in zip(terms, siblings, strict=True)}
            taken.update(siblings)
        else:
            scores[field] = {"": column}
    return scores


def _score_by_term(field: str, terms: list[str], fields: Collection[str]) -> tuple[str, list[str]]:
    """If a field is one term's value of a score: that score's name, and the field of each term."""
    known = set(terms)
    for dot in (found.start() for found in re.finditer(r"\.", field)):
        head, tail = field[:dot], field[dot + 1 :]
        if tail in known and all(f"{head}.{term}" in fields for term in terms):
            return head, [f"{head}.{term}" for term in terms]
        if head in known and all(f"{term}.{tail}" in fields for term in terms):
            return tail, [f"{term}.{tail}" for term in terms]
    return field, []


class NearRole(NamedTuple):
    """A name that was perhaps meant as a role."""

    name: str
    role: str
    is_sure: bool  # whether it can hardly mean anything else


# Whole names, in lower case and without their signs: "Std. Error" is "stderror", and "Pr(>|t|)" is "prt".
_SURE_SPELLINGS = {
    "estimate": "estimate estimates est coef coefs coefficient coefficients params",
    "se": "se ses stderr stderror stderrs sterr sterror standarderror standarderrors bse",
    "df": "df dof ddf dfresid dfresidual degreesoffreedom",
    "p_value": "pvalue pvalues pval pvals prt prz prf prchisq",
    "lower": "cil cilow cilower lowerci conflow cimin 25 025",
    "upper": "ciu cihigh ciupper upperci confhigh cimax 975 0975",
}
_SPELLINGS = {word: role for role, words in _SURE_SPELLINGS.items() for word in words.split()}
_INTERVAL_WORDS = {"ci", "conf", "confint", "confidence", "credible", "hpd", "hdi", "interval"}
_FILLERS = {"bound", "limit", "end", "int", "cl", "90", "95", "99", *_INTERVAL_WORDS}
_END_WORDS = {"lower": {"lower", "lwr", "lcl", "lci"}, "upper": {"upper", "upr", "ucl", "uci"}}
_SHORT_END_WORDS = {"lower": {"low", "lo", "lb", "ll", "l", "0"}, "upper": {"high", "hi", "ub", "ul", "u", "up", "1"}}


def near_roles(names: Iterable[str]) -> list[NearRole]:
    """Those of these names that are nearly a role, as `ci_lower`, `conf.low` and `std_err` are. They stay scores."""
    found, short_ends = [], []
    for name in names:
        words = set(_words(name))
        whole, telling = "".join(_words(name)), words - _FILLERS
        if whole in _SPELLINGS:
            found.append(NearRole(name, _SPELLINGS[whole], is_sure=True))
        elif whole == "p":
            found.append(NearRole(name, "p_value", is_sure=False))
        else:
            for role in ("lower", "upper"):
                if words & _END_WORDS[role]:  # with other words, as in tau_lower, it may be of something else
                    found.append(NearRole(name, role, is_sure=telling <= _END_WORDS[role]))
                elif words & _INTERVAL_WORDS and words & _SHORT_END_WORDS[role]:
                    found.append(NearRole(name, role, is_sure=telling <= _SHORT_END_WORDS[role]))
                elif len(telling) == 1 and telling <= _SHORT_END_WORDS[role] and not whole.isdecimal():
                    short_ends.append(NearRole(name, role, is_sure=True))
    # `ll` alone is a log-likelihood. With `ul` it is the end of an interval.
    return found + short_ends if len({each.role for each in short_ends}) == 2 else found


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]
