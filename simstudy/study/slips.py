"""Slips: lists and numbers as R, a word processor or habit writes them, which YAML would pass on as text."""

import re
import warnings
from collections.abc import Callable
from typing import Any

from simstudy.errors import InputError, brief
from simstudy.study import yaml_file
from simstudy.study.yaml_file import Unquoted
from simstudy.support.checks import is_number

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?"  # R's 10L too
_TO_PLAIN_MINUS = str.maketrans(dict.fromkeys("−–—‐‑", "-"))
_AS_TEXT = "If it is meant as text, put it in straight quotes."
_KEYS_WITH_ARGUMENTS = ("params", "source", "simulators", "measures", "methods", "prepare", "truth", "null_value")


def without_slips(config: dict[str, Any]) -> dict[str, Any]:
    """Take a slip as it was meant where that is sure, refuse it in a factor, and warn of it in an argument.

    Only text that stood without quotes is suspected. In the result all text is plain.
    """
    config = _map_unquoted(config, _with_plain_minus)
    if isinstance(config.get("factors"), dict):
        for name, written in config["factors"].items():
            _check_factor(name, written)
    for text in _unquoted_in([config.get(key) for key in _KEYS_WITH_ARGUMENTS]):
        mend = _mend_for_list(text, is_only_level=False) or _mend_for_number(text)
        if mend:
            warnings.warn(f"{text.place}: {brief(str(text))} is text. {mend}. {_AS_TEXT}", stacklevel=1)
    return dict(_map_unquoted(config, str))


def _with_plain_minus(text: Unquoted) -> Any:
    """The number, if a typographic minus is all that keeps the text from being one."""
    plain = text.translate(_TO_PLAIN_MINUS)
    if plain == text:
        return text
    value = yaml_file.scalar(plain, text.place)
    return value if is_number(value) else text


def _map_unquoted(value: Any, change: Callable[[Unquoted], Any]) -> Any:
    if type(value) is dict:
        return {str(key): _map_unquoted(each, change) for key, each in value.items()}
    if type(value) is list:
        return [_map_unquoted(each, change) for each in value]
    return change(value) if isinstance(value, Unquoted) else value


def _unquoted_in(value: Any) -> list[Unquoted]:
    found: list[Unquoted] = []
    _map_unquoted(value, found.append)
    return found


def _check_factor(name: str, written: Any) -> None:
    """Refuse text that looks like a list, and warn of text that looks like a number."""
    levels = written if isinstance(written, list) else [written]
    texts = _unquoted_in(written)
    for text in texts:
        mend = _mend_for_list(text, is_only_level=len(levels) == 1) or _mend_for_cut_level(text, levels)
        lacks_brackets = text is written and "," in text and "(" not in text
        if not mend and lacks_brackets:
            mend = f"Write [{text}]"
        if mend:
            raise InputError(
                f"{text.place}: factor {name} has the text {brief(str(text))} as a level. {mend}. {_AS_TEXT}"
            )
    for text in texts:
        mend = _mend_for_number(text)
        if not mend and any(map(is_number, levels)) and re.match(r"[-+.]?\d|(?i:na|nan)$", text):
            mend = "Write a number in digits, and none as null"
        if mend:
            warnings.warn(
                f"{text.place}: the level {brief(str(text))} of {name} is text. {mend}. {_AS_TEXT}", stacklevel=1
            )


def _mend_for_list(text: str, is_only_level: bool) -> str | None:
    """What to write instead of text that looks like a list or a quotation; None for other text."""
    if re.fullmatch(r"[“”„‘’«].*[“”‘’»]", text):
        return f"Curly quotes are letters to YAML: write {text[1:-1]}"
    if found := re.fullmatch(r"(?:c|list|np\.array)\(\[?(.*?)\]?\)", text):
        return f"Write [{found[1]}]"
    is_several_numbers = re.fullmatch(rf"{_NUMBER}(?:(?:\s*;\s*|,\s+|\s+){_NUMBER})+", text)
    if is_several_numbers and (is_only_level or re.search("[,;]", text)):  # among other levels, 10 000 is one number
        return f"Write [{', '.join(re.findall(_NUMBER, text))}], with points as decimal marks"
    if is_only_level and (found := re.fullmatch(r"(-?\d+) ?(?::|\.\.) ?(-?\d+)", text)):
        return f"Write {{from: {found[1]}, to: {found[2]}}}"
    if re.match(r"(?:np\.|numpy\.)?(?:seq|seq_len|range|arange|linspace|rep)\(", text):
        return "Write a list, as in [10, 20, 50], or a range with both ends, as in {from: 1, to: 5, by: 1}"
    return None


def _mend_for_cut_level(text: str, levels: list[Any]) -> str | None:
    """The same for a piece of a level that YAML has cut at a comma."""
    if text.startswith("c(") and not text.endswith(")"):
        return "Leave out c( and ), as in [10, 20, 50]"
    if text.count("(") > text.count(")"):
        return 'A comma ends a level, even within brackets: write it as in ["normal(0, 1)", "t(3)"]'
    before = next((one for one, other in zip(levels, levels[1:], strict=False) if other is text), None)
    if re.fullmatch(r"0\d+", text) and isinstance(before, int) and (len(text) == 3 or before == 0):
        return "A comma ends a level: write 1000 for 1,000 and 0.05 for 0,05"
    return None


def _mend_for_number(text: str) -> str | None:
    """The same for text that looks like a number, such as Inf, 1/3, 10^4, 10L or 0,5."""
    if found := re.fullmatch(r"([-+]?)(?:Inf|Infinity|np\.inf|math\.inf)", text):
        return f"Write {found[1]}.inf for infinity"
    if re.fullmatch(rf"{_NUMBER} ?(?:/|\^|\*\*?) ?{_NUMBER}|\d+L|\d{{1,3}}(?:[ ,]\d{{3}})+|\d+,\d+", text):
        return "Write a number in plain digits, with a point as the decimal mark"
    return None
