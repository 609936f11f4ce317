"""`simstudy analyse`"""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.analysing import analyse, purpose_of
from simstudy.cli.reading import read_file
from simstudy.cli.showing import show_results
from simstudy.data.cells import Purpose
from simstudy.errors import InputError
from simstudy.study import yaml_file
from simstudy.study.overrides import in_grammar

_COLUMNS = ("estimate", "se", "lower", "upper", "p_value")
_COLUMNS_OR_NUMBERS = ("truth", "null_value", "df")


def main(options: Namespace) -> None:
    table = read_file(options, _purpose(options))
    given = {name: getattr(options, name) for name in ("estimand", "versus", "by", "replication")}
    for name in (*_COLUMNS, *_COLUMNS_OR_NUMBERS):
        if (text := getattr(options, name)) is not None:
            given[name] = _columns(table, name, text)
    if options.method is not None:
        given["method"] = options.method if options.method in table else options.method.split(",")
    given["scores"] = [_score(table, text) for text in options.scores]
    overrides = [f"name={in_grammar(Path(options.file).stem)}", *options.overrides]
    show_results(analyse(table, **given, overrides=overrides))


def _purpose(options: Namespace) -> Purpose:
    """Only the table can tell whether `a=b` is a column or a mapping, so the reader hears of both."""
    texts = [text for name in (*_COLUMNS, *_COLUMNS_OR_NUMBERS) if (text := getattr(options, name))] + options.scores
    values = [[text, *(each.strip() for each in re.findall("=([^,=]*)", text))] for text in texts]
    method = list(dict.fromkeys([options.method, *options.method.split(",")])) if options.method else []
    has_main_role = options.scores or any(getattr(options, name) for name in _COLUMNS)
    return purpose_of(values if has_main_role else [], options.by, method, options.estimand, options.replication)


def _columns(table: pd.DataFrame, option: str, text: str) -> Any:
    """A column; a number, where one may stand; or a mapping written as `wald=b1,boot=b2`."""
    if text in table:
        return text
    if "=" not in text:
        return yaml_file.scalar(text, option) if option in _COLUMNS_OR_NUMBERS else text
    pairs = [each.split("=") for each in text.split(",")]
    if any(len(pair) != 2 for pair in pairs) or len({pair[0].strip() for pair in pairs}) < len(pairs):
        raise InputError(f"Cannot read {text!r} for {option}. Name each method once, as in wald=b1,boot=b2.")
    return {name.strip(): _columns(table, option, each.strip()) for name, each in pairs}


def _score(table: pd.DataFrame, text: str) -> Any:
    """A column, or a score of a wide table written as `loss:lasso=l1,ridge=l2`."""
    if text in table or "=" not in text:
        return text
    name, _, columns = text.partition(":")
    if not columns or "=" in name:
        raise InputError(f"The score {text} needs a name. Write it as loss:{text}.")
    return {name: _columns(table, name, columns)}
