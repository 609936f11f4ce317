"""Constraints as an analyst writes them, parsed into linear rows. Nothing is ever evaluated as code."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from simstudy.errors import InputError, brief, unknown
from simstudy.support import limits
from simstudy.support.checks import Array, finite_array, is_number, whole_number

RELATIONS = {
    "<=": "<=",
    "=<": "<=",
    "≤": "<=",
    ">=": ">=",
    "=>": ">=",
    "≥": ">=",
    "==": "=",
    "=": "=",
    "<": "<",
    ">": ">",
}
_SYMBOLS = {"−": "-", "×": "*", "·": "*", **{each: each for each in "+-*/()"}}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?%?"


@dataclass(frozen=True)
class Row:
    """coefficients · w `relation` bound, where the relation is <=, < or =."""

    coefficients: Array
    relation: str
    bound: float
    origin: str  # the constraint as it was written


def criterion_names(criteria: int | Sequence[str]) -> list[str]:
    if is_number(criteria):
        return [f"w{i + 1}" for i in range(whole_number("criteria", criteria, 1, limits.CRITERIA))]
    names: list[Any] = [] if isinstance(criteria, str) or not np.iterable(criteria) else list(criteria)
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"criteria must be a count or a list of names, got {brief(criteria)}.")
    whole_number("The number of criteria", len(names), 1, limits.CRITERIA)
    for name in names:
        if names.count(name) > 1 or re.fullmatch(_NUMBER, name):
            raise InputError(f"The criterion name {name!r} is repeated or is a number. Rename it.")
    return names


def linear_rows(names: list[str], constraints: Any) -> list[Row]:
    """Rows from strings, SciPy LinearConstraints and pairs (A, b) that mean A w ≤ b."""
    if constraints is None:
        return []
    is_single = isinstance(constraints, str | LinearConstraint) or _is_matrix_pair(constraints)
    if not is_single and not np.iterable(constraints):
        raise InputError(f"constraints must be a list such as ['w1 > w2'], got {brief(constraints)}.")
    parser, rows = _Parser(names), list[Row]()
    for constraint in [constraints] if is_single else constraints:
        if isinstance(constraint, Row):
            rows.append(constraint)
        elif isinstance(constraint, str):
            rows += parser.parse(constraint)
        else:
            rows += _matrix_rows(constraint, len(names), len(rows))
        if len(rows) > limits.CONSTRAINT_ROWS:
            raise InputError(f"There are more constraints than the limit of {limits.CONSTRAINT_ROWS:,}. Use fewer.")
    return rows


def _is_matrix_pair(value: Any) -> bool:
    if not (isinstance(value, tuple | list) and len(value) == 2):
        return False
    return not any(isinstance(each, str | LinearConstraint | Row) for each in value) and not _is_matrix_pair_list(value)


def _is_matrix_pair_list(value: Any) -> bool:
    return all(isinstance(each, tuple) and len(each) == 2 and np.ndim(each[0]) == 2 for each in value)


def _matrix_rows(constraint: Any, criteria: int, before: int) -> list[Row]:
    if isinstance(constraint, LinearConstraint):
        matrix, lower, upper = constraint.A, constraint.lb, constraint.ub
    elif _is_matrix_pair(constraint):
        matrix, upper = constraint[0], np.atleast_1d(finite_array("b", constraint[1]))
        lower = np.full(upper.shape, -np.inf)
    else:
        raise InputError(f"{brief(constraint)} is not a constraint. Give text, a pair (A, b) or a LinearConstraint.")
    matrix = np.atleast_2d(finite_array("A", matrix))
    if matrix.shape != (len(upper), criteria) or upper.ndim != 1 or not np.all(lower <= upper):
        raise InputError(f"A has shape {matrix.shape}; it needs {criteria} columns, and ordered bounds for each row.")
    rows = []
    for number, (line, low, high) in enumerate(zip(matrix, lower, upper, strict=True), 1):
        origin = f"matrix row {number}" + (f" (after {before} other rows)" if before else "")
        sides = [(line, "=", high)] if low == high else [(line, "<=", high), (-line, "<=", -low)]
        rows += [Row(*side, origin) for side in sides if side[2] < np.inf]
    return rows


@dataclass(frozen=True)
class _Ratio:
    """Linear forms hold a coefficient for each weight, then a constant. No denominator means 1."""

    top: Array
    bottom: Array | None = None

    @property
    def constant(self) -> float | None:
        return float(self.top[-1]) if self.bottom is None and not self.top[:-1].any() else None


class _Parser:
    """chain = sum (relation sum)+;  sum = term (± term)*;  term = factor ([*/] factor)*"""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        numbered = (
            {} if any(re.fullmatch(r"w\d+", name) for name in names) else {f"w{i + 1}": i for i in range(len(names))}
        )
        self.places = {**numbered, **{name: i for i, name in enumerate(names)}}
        known = "|".join(map(re.escape, sorted(self.places, key=len, reverse=True)))
        symbols = "|".join(map(re.escape, [*RELATIONS, *_SYMBOLS]))
        self.pattern = re.compile(
            rf"(?P<name>{known})(?!\w)|(?P<number>{_NUMBER})|(?P<symbol>{symbols})|(?P<word>\w+)|\S"
        )
        self.tokens: list[tuple[str, str]] = []

    def parse(self, text: str) -> list[Row]:
        if len(text) > limits.CONSTRAINT_LENGTH:
            raise InputError(
                f"A constraint is longer than the limit of {limits.CONSTRAINT_LENGTH:,} characters. Split it."
            )
        try:
            self.tokens = [
                ("end", ""),
                *reversed([self._token(match) for match in self.pattern.finditer(text)]),
            ]
            with np.errstate(all="ignore"):
                return self._chain(text.strip())
        except InputError as error:
            raise InputError(f"In the constraint {brief(text)}: {error}") from None

    def _token(self, match: re.Match[str]) -> tuple[str, str]:
        if match.lastgroup == "word":
            raise unknown("criterion", match[0], self.names)
        if match.lastgroup is None:
            mend = (
                "Write decimals with a point, and each constraint as its own string"
                if match[0] in ",;"
                else "Use numbers, names, + - * / ( ) and < <= = >= >"
            )
            raise InputError(f"{match[0]!r} has no meaning here. {mend}.")
        if match.lastgroup == "symbol":
            return ("relation", RELATIONS[match[0]]) if match[0] in RELATIONS else (_SYMBOLS[match[0]], match[0])
        return match.lastgroup, match[0]

    def _chain(self, origin: str) -> list[Row]:
        rows, left = [], self._sum(0)
        while self.tokens[-1][0] == "relation":
            relation, right = self.tokens.pop()[1], self._sum(0)
            form = _cleared(right, left) if ">" in relation else _cleared(left, right)
            if not np.isfinite(form).all():
                raise InputError("a number is too large. Use ordinary magnitudes.")
            if left.constant is not None and right.constant is not None:
                raise InputError("it compares two numbers. Name a criterion.")
            rows.append(Row(form[:-1], relation.replace(">", "<"), -form[-1], origin))
            left = right
        if self.tokens[-1][0] != "end":
            raise InputError(f"{self.tokens[-1][1]!r} is out of place. Check the operators and brackets.")
        if not rows:
            raise InputError("nothing is compared. Use <, <=, =, >= or >.")
        return rows

    def _sum(self, depth: int) -> _Ratio:
        total = self._term(depth)
        while self.tokens[-1][0] in ("+", "-"):
            sign, term = (1 if self.tokens.pop()[0] == "+" else -1), self._term(depth)
            total = _added(total, _Ratio(sign * term.top, term.bottom))
        return total

    def _term(self, depth: int) -> _Ratio:
        product = self._factor(depth)
        # A name or a bracket right after a number multiplies it, as in 2w3.
        while (kind := self.tokens[-1][0]) in ("*", "/") or (kind in ("name", "(") and product.constant is not None):
            if kind in ("*", "/"):
                self.tokens.pop()
            product = (_divided if kind == "/" else _multiplied)(product, self._factor(depth))
        return product

    def _factor(self, depth: int) -> _Ratio:
        if depth > limits.CONSTRAINT_DEPTH:
            raise InputError(f"it nests deeper than the limit of {limits.CONSTRAINT_DEPTH}. Simplify it.")
        kind, text = self.tokens.pop()
        if kind in ("+", "-"):
            inner = self._factor(depth + 1)
            return inner if kind == "+" else _Ratio(-inner.top, inner.bottom)
        if kind == "(":
            inner = self._sum(depth + 1)
            if self.tokens.pop()[0] != ")":
                raise InputError("a bracket is not closed. Add ')'.")
            return inner
        form = np.zeros(len(self.names) + 1)
        if kind == "name":
            form[self.places[text]] = 1
        elif kind == "number" and math.isfinite(value := float(text.rstrip("%"))):
            form[-1] = value / 100 if text.endswith("%") else value
        else:
            raise InputError(
                f"a finite number or a name is missing {f'at {brief(text)}' if text else 'at the end'}. Add it."
            )
        return _Ratio(form)


def _not_linear() -> InputError:
    return InputError("it is not linear. Compare sums of weights, or one ratio of them with a number.")


def _added(one: _Ratio, other: _Ratio) -> _Ratio:
    if one.bottom is None and other.bottom is None:
        return _Ratio(one.top + other.top)
    for ratio, rest in ((one, other), (other, one)):
        if ratio.bottom is not None and rest.constant is not None:
            return _Ratio(ratio.top + rest.constant * ratio.bottom, ratio.bottom)
    if one.bottom is None or other.bottom is None or not np.array_equal(one.bottom, other.bottom):
        raise _not_linear()
    return _Ratio(one.top + other.top, one.bottom)


def _multiplied(one: _Ratio, other: _Ratio) -> _Ratio:
    for factor, rest in ((one, other), (other, one)):
        if factor.constant is not None:
            return _Ratio(factor.constant * rest.top, rest.bottom)
    raise _not_linear()


def _divided(top: _Ratio, bottom: _Ratio) -> _Ratio:
    if not bottom.top.any():
        raise InputError("it divides by zero. Correct the divisor.")
    if bottom.constant is not None:
        return _Ratio(top.top / bottom.constant, top.bottom)
    if top.bottom is not None or bottom.bottom is not None:
        raise _not_linear()
    at_corners = bottom.top[:-1] + bottom.top[-1]
    if at_corners.min() < 0 < at_corners.max():
        raise InputError("its divisor can have either sign. Multiply it out for the sign that you mean.")
    sign = 1 if at_corners.max() > 0 else -1
    return _Ratio(sign * top.top, sign * bottom.top)


def _cleared(smaller: _Ratio, larger: _Ratio) -> Array:
    """The form that is ≤ 0 where smaller ≤ larger. Denominators are never negative, so they drop out."""
    return _added(smaller, _Ratio(-larger.top, larger.bottom)).top
