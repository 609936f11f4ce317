"""Telling a table's last rows from the notes and summaries under it."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from simstudy.data.cells import Row
from simstudy.data.headers import count_numbers, is_word, numeric_positions
from simstudy.support.checks import Array

_TOTAL = "(grand )?totals?|gesamt"
_STATISTICS: dict[str, Callable[[Array], Any]] = {
    f"{_TOTAL}|sum|summe|somme": np.sum,
    "mean|average|avg|moyenne|mittelwert|media": np.mean,
    r"sd|s\.d\.|std|st(an)?d?(ard)?\.? ?dev(iation)?\.?|écart[- ]type": partial(np.std, ddof=1),
    r"se|sem|standard error": lambda values: np.std(values, ddof=1) / np.sqrt(len(values)),
    "var|variance": partial(np.var, ddof=1),
    "median|médiane": np.median,
    "min|minimum": np.min,
    "max|maximum": np.max,
    "n|count": len,
}
_NOTE = re.compile(r"(?i)(sources?|notes?|quelle|fuente|champ|lecture) ?:|[*†©]|# ")
MOST_SUMMARIES = 10


def statistic_named(label: Any) -> Callable[[Array], Any] | None:
    text = label.lower().rstrip(": ") if isinstance(label, str) else ""
    return next((function for names, function in _STATISTICS.items() if re.fullmatch(names, text)), None)


def table_length(rows: list[Row], above: list[Row], fields: int) -> int:
    """How many of the last `rows` are data. `above` are the first rows of a long table."""
    sample = (above or rows[: max(len(rows) - MOST_SUMMARIES, len(rows) // 2, 1)])[:20]
    numeric, end = numeric_positions(sample), len(rows)
    while end and _is_sure_extra(rows[end - 1], [*above, *rows[: end - 1]][-200:], numeric, fields):
        end -= 1
    # Under a gap, a block is left out only if each of its rows could be a note or a summary.
    while gaps := [i for i in range(max(end - 30, 0 if above else 1), end) if rows[i].follows_gap]:
        if not all(_could_be_extra(row, fields, bool(numeric)) for row in rows[gaps[-1] : end]):
            break
        end = gaps[-1]
        while end and _is_sure_extra(rows[end - 1], [*above, *rows[: end - 1]][-200:], numeric, fields):
            end -= 1
    return end or (0 if above else len(rows))


def _label(row: Row) -> tuple[int, Any]:
    return next(((j, cell) for j, cell in enumerate(row.cells) if cell != ""), (0, ""))


def _is_sure_extra(row: Row, before: list[Row], numeric: set[int], fields: int) -> bool:
    j, label = _label(row)
    if not row.filled:
        return fields > 1 or not row.cells
    if not is_word(label):
        return False
    column = [each.cells[j] for each in before if j < len(each.cells) and isinstance(each.cells[j], str)]
    if statistic_named(label):
        return j in numeric or (
            bool(re.fullmatch(f"({_TOTAL}) ?:?", label.lower())) and label not in column and fields > 1
        )
    if count_numbers(row) and not _NOTE.match(label):
        return False
    is_sentence = len(label.split()) > 3 + max((len(cell.split()) for cell in column), default=0)
    is_alone = row.filled == 1 and (is_sentence or _NOTE.match(label) or (j in numeric and fields > 1))
    return bool(is_alone or len(row.cells) < fields)


def _could_be_extra(row: Row, fields: int, has_numbers: bool) -> bool:
    label = _label(row)[1]
    is_note = len(row.cells) < fields or (not count_numbers(row) and (row.filled < fields or fields == 1))
    return not row.filled or (
        is_word(label) and bool(statistic_named(label) or (is_note and (fields > 1 or has_numbers)))
    )


def summaries(labels: list[Any], numbers: list[Array]) -> tuple[int, int]:
    """Of the last rows, whose `labels` these are: how many are named like a summary, and how many are one."""
    named = next((i for i, label in enumerate(reversed(labels)) if not statistic_named(label)), len(labels))
    for count in range(min(named, len(numbers[0]) - 2) if numbers else 0, 0, -1):
        checks = [
            _agrees(statistic_named(labels[i]), column[:-count], column[i])
            for i in range(-count, 0)
            for column in numbers
            if not np.isnan(column[i])
        ]
        # Max may be a child and N a level, and such values agree by chance.
        is_telling = any(statistic_named(label) not in (np.min, np.max, np.median, len) for label in labels[-count:])
        if is_telling and checks and all(checks):
            return named, count
    return named, 0


def ends_with_sum(column: Array) -> bool:
    """A sum of fewer than two numbers says nothing, and neither does one of zero."""
    return bool(column[-1] and _agrees(np.sum, column[:-1], column[-1]) and np.count_nonzero(column[:-1]) > 1)


def _agrees(statistic: Any, values: Array, shown: float) -> bool:
    values = values[np.isfinite(values)]
    if len(values) < 2 or not np.isfinite(shown):
        return False
    half_unit = 0.5 * 10.0 ** min(int(Decimal(f"{shown:.12g}").as_tuple().exponent), 0)
    return bool(abs(statistic(values) - shown) <= half_unit * (1 + 1e-9) + 1e-11 * abs(shown))
