"""Names and labels as matplotlib must get them: letter for letter or with mathematics, and within their room."""

import re
import textwrap
from functools import cache
from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser

from simstudy.study.grid import level_text

# As in Pandoc: no space just inside the dollar signs and no digit after them, so that "$5 to $10" is text.
_MATHEMATICS = re.compile(r"(?<!\\)\$(?=\S)[^$]*?(?<=[^\s\\])\$(?!\d)")
_EMS_A_LETTER = 0.6  # in DejaVu Sans, a little above the mean


def plain(value: Any, longest: int = 60) -> str:
    """A name or level as matplotlib will show it letter for letter."""
    text = f"{value:.6g}" if isinstance(value, float) else " ".join(level_text(value).split())
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


@cache
def _is_mathematics(text: str) -> bool:
    try:
        MathTextParser("path").parse(text, prop=FontProperties())
    except ValueError:
        return False
    return True


def with_mathematics(label: Any) -> str:
    """A label that the user has written for a figure, in which `$\\tau^2$` is mathematics."""
    text, pieces, end = " ".join(level_text(label).split()), [], 0
    for found in _MATHEMATICS.finditer(text):
        if _is_mathematics(found[0]):
            pieces += [text[end : found.start()].replace("$", r"\$"), found[0]]
            end = found.end()
    return "".join([*pieces, text[end:].replace("$", r"\$")])


def letters_in(inches: float, points: float) -> int:
    return max(int(inches * 72 / (points * _EMS_A_LETTER)), 6)


def length(text: str) -> int:
    """About how many letters wide its longest line is shown."""
    shown = _MATHEMATICS.sub(lambda found: re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"[${}^_]", "", found[0])), text)
    return max(map(len, shown.split("\n")))


def wrapped(text: str, letters: int) -> str:
    """In lines of at most so many letters. Mathematics is never broken."""
    if length(text) <= letters:
        return text
    formulas = _MATHEMATICS.findall(text)
    # Each formula stands as one character of the private use area meanwhile.
    hidden = _MATHEMATICS.sub("\ue000", text).replace(r"\$", "\ue001")
    lines = [part for line in hidden.split("\n") for part in textwrap.wrap(line, letters)]
    remaining = iter(formulas)
    return re.sub("\ue000", lambda _: next(remaining), "\n".join(lines)).replace("\ue001", r"\$")
