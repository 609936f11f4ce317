"""`no` is never true by accident, and is still Norwegian."""

import pytest
from support import write

import simstudy

PLUGINS = """
import numpy as np
def one(): return 1
def declared(pooled: bool): return 1
def tested(pooled): return 1 if pooled else 0
def compared(pooled): return pooled is True
def vectorised(pooled): return np.where(pooled, 1, 0)
def passed_on(pooled): return tested(pooled)
def nested(options): return tested(**options)
def as_text(pooled): return {"en": 1, "no": 2, "yes": 3}[pooled]
def with_fallback(pooled: str): return as_text(pooled or "en")
"""


def replay(measure, levels="[no]", argument='pooled: "${cell.word}"'):
    study = f"factors: {{word: {levels}}}\nsource: flagged.one\n"
    study += f"measures: {{m: {{_target_: flagged.{measure}, {argument}}}}}"
    write({"flagged.py": PLUGINS, "s.yaml": study})
    return simstudy.replay("s.yaml").iloc[0]


@pytest.mark.parametrize(
    ("measure", "levels"),
    [("declared", "[yes]"), ("tested", "[yes, no]"), ("tested", "[F]"), ("vectorised", "[Off]"), ("compared", "[on]")],
)
def test_a_word_that_is_used_as_a_flag_is_refused_before_any_work(measure, levels):
    with pytest.raises(simstudy.InputError, match="Write true or false"):
        replay(measure, levels)


@pytest.mark.parametrize("arguments", [["passed_on"], ["nested", "[1]", "options: {pooled: no}"]])
def test_where_its_use_is_unknown_it_is_noted_and_fails_if_taken_for_true(arguments):
    with pytest.warns(UserWarning, match="gets the text 'no'"):
        assert "was about to count as true" in replay(*arguments)["error"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("measure", "levels"), [("as_text", "[no, yes]"), ("as_text", "[no, en]"), ("with_fallback", "[no]")]
)
def test_text_stays_text(measure, levels):
    assert replay(measure, levels)["m"] == 2
