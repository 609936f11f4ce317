"""What crosses between R and Python, and what an R method may return. R itself judges what it gets."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from simstudy.plan.plugins import foreign
from simstudy.plan.plugins.workspace import Workspace

pytestmark = pytest.mark.r

SCRIPT = """
value_of <- function(code) eval(parse(text = code))
same <- function(x) x
is <- function(x, code) if (identical(x, value_of(code))) TRUE else paste(deparse(x), collapse = "")
"""


@pytest.fixture(scope="module")
def r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("values")
    (folder / "x.R").write_text(SCRIPT)
    with Workspace(str(folder)).active():
        yield lambda name, kind="argument": foreign.serving_as(kind, foreign.locate(f"x.R::{name}"))


@pytest.mark.parametrize(
    ("value", "code"),
    [
        (None, "NULL"),
        (True, "TRUE"),
        (3, "3"),
        ("Zürich 中", '"Z\\u00fcrich \\u4e2d"'),
        ([1, 2.5, None], "c(1, 2.5, NA)"),
        (["a", None], 'c("a", NA)'),
        ([], "numeric()"),
        ([[1, 2], "a"], 'list(c(1, 2), "a")'),
        ({"a": 1, "b": {"c": None}}, "list(a = 1, b = list(c = NULL))"),
        (np.arange(6).reshape(2, 3), "matrix(0:5, 2, byrow = TRUE)"),
        (np.arange(8.0).reshape(2, 2, 2), "aperm(array(0:7 + 0, c(2, 2, 2)))"),
        (np.array([2**31, -1]), "c(2^31, -1)"),
        (np.array([-(2**31), 1], np.int32), "c(-2^31, 1)"),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), "c(1, NA)"),
        (np.array([np.nan, np.inf]), "c(NaN, Inf)"),
        (pd.Series({"a": 1.5, "b": np.nan}), "c(a = 1.5, b = NA)"),
        (pd.Categorical(["b", None], ["b", "a"], ordered=True), 'ordered(c("b", NA), c("b", "a"))'),
        (datetime.date(2020, 2, 29), 'as.Date("2020-02-29")'),
        (datetime.datetime(2020, 1, 1, 12), 'as.POSIXct("2020-01-01 12:00", "UTC")'),
        (pd.DataFrame({"x": [1.0]}, ["a"]), 'data.frame(x = 1, row.names = "a")'),
        (pd.DataFrame({"x": np.array([], float)}), "data.frame(x = numeric())"),
        (pd.DataFrame({"x": ["a", np.nan]}, [7, 3]), 'data.frame(x = c("a", NA))'),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_r_gets(r, value, code):
    assert r("is")(x=value, code=code) is True


FRAME = """data.frame(
  x = c(0.1, NA), i = c(1L, NA), b = c(NA, TRUE), s = c("\\u00e9", NA), f = factor(c(NA, "u"), c("v", "u")),
  d = as.Date(c("1969-12-31", NA)), t = as.POSIXct(c("2021-07-01 12:30", NA), "Europe/Paris")
)"""


def test_a_data_frame_crosses_both_ways(r):
    frame = r("value_of")(code=FRAME)
    assert frame.isna().to_numpy().tolist() == [[0, 0, 1, 0, 1, 0, 0], [1, 1, 0, 1, 0, 1, 1]]
    first = [0.1, 1, "é", pd.Timestamp("1969-12-31"), pd.Timestamp("2021-07-01 10:30Z")]
    assert frame.loc[0, list("xisdt")].tolist() == first and list(frame["f"].cat.categories) == ["v", "u"]
    assert r("is")(x=frame, code=FRAME) is True


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("5L", 5),
        ("c(1L, NA)", np.array([1, np.nan])),
        ("matrix(1:6, 2)", np.array([[1, 3, 5], [2, 4, 6]])),
        ("ts(c(1, 2), start = 1990)", np.array([1.0, 2.0])),
        ("list(a = 'x', b = list(1, NULL))", {"a": "x", "b": [1.0, None]}),
        ("c(a = 1, b = 2)", pd.Series({"a": 1.0, "b": 2.0})),
        ("table(c('a', 'b', 'a'))", pd.Series({"a": 2, "b": 1})),
        ("cbind(x = c(1, 2), y = 3)", pd.DataFrame({"x": [1.0, 2.0], "y": 3.0})),
        ("data.frame(x = scale(c(-1, 0, 1)))[c(3, 1), , drop = FALSE]", pd.DataFrame({"x": [1.0, -1.0]})),
        ("model.frame(y ~ 1, list(y = 1))", pd.DataFrame({"y": [1.0]})),
        ("data.table::data.table(y = 1)", pd.DataFrame({"y": [1.0]})),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_python_gets(r, code, value):
    got = r("value_of")(code=code)
    assert type(got) is type(value)
    if hasattr(value, "equals"):
        assert got.equals(value)
    else:
        np.testing.assert_equal(got, value)


@given(arrays(float, st.integers(2, 9), elements=st.floats(allow_nan=False)), st.text().filter(lambda s: "\0" not in s))
def test_every_bit_and_every_letter_is_kept(r, numbers, text):
    back = r("same")(x={"numbers": numbers, "text": text})
    assert back["numbers"].tobytes() == numbers.tobytes() and back["text"] == text


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("list(fit = lm(dist ~ speed, cars))", r"the result of value_of\$fit is an R lm"),
        ("list(1, sum)", r"\[\[2\]\] is an R function"),
        ("data.frame(y = I(diag(2)))", r"\$y has several columns"),
    ],
)
def test_what_cannot_leave_r_is_named(r, code, message):
    with pytest.raises(TypeError, match=message):
        r("value_of")(code=code)


@pytest.mark.parametrize(
    ("value", "message"),
    [({"law": object()}, r"x\$law is a Python object"), (2**53 + 1, "above 2"), (np.array([2**60]), "above 2")],
)
def test_what_cannot_enter_r_is_named(r, value, message):
    with pytest.raises(TypeError, match=message):
        r("same")(x=value)


LINE = "lm(y ~ x, list(x = c(-1, 0, 1), y = c(0, 2, 1)))"  # its slope is 1/2, with a standard error of √3/2
SLOPE = {"estimate.x": 0.5, "se.x": 3**0.5 / 2, "p_value.x": 2 / 3}


@pytest.mark.parametrize(
    ("code", "fields"),
    [
        (f"coef(summary({LINE}))", SLOPE),
        (f"as.data.frame(coef(summary({LINE})))", SLOPE),
        (f"broom::tidy({LINE}, conf.int = TRUE)", {**SLOPE, "upper.x": 0.5 + np.tan(0.475 * np.pi) * 3**0.5 / 2}),
        (f"broom::tidy({LINE})[2, ]", SLOPE),
        (f"coef(summary({LINE}))['x', ]", {"estimate": 0.5, "p_value": 2 / 3}),
        (f"list(estimate = coef({LINE}), df = 1L)", {"estimate.(Intercept)": 1, "estimate.x": 0.5, "df": 1}),
        ("broom::tidy(t.test(1:3))", {"estimate": 2, "p_value": 1 - (12 / 14) ** 0.5}),
        (
            "coef(summary(metafor::rma(c(1, 3), c(1, 1), method = 'FE')))",
            {"estimate.intrcpt": 2, "se.intrcpt": 0.5**0.5},
        ),
        ("with(t.test(1:3), c(estimate = estimate, df = parameter, p.value = 1))", {"estimate": 2, "df": 2}),
        ("list(estimate = 2, lower = quantile(1:3, 0), upper = quantile(1:3, 1))", {"lower": 1, "upper": 3}),
        ("list(estimate = c(x = 1), se = c(x = 2), df = c(df = 3))", {"estimate.x": 1, "se.x": 2, "df": 3}),
        ("list(a = TRUE, b = c(5, 6), c = list(d = NA))", {"a": 1, "b.0": 5, "b.1": 6, "c.d": np.nan}),
        ("data.frame(group = c('a', 'b'), term = 'sd', estimate = 1:2)", {"estimate.a sd": 1, "estimate.b sd": 2}),
        ("matrix(1:4, 2)", {"0.1": 3}),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_a_methods_result_is_understood(r, code, fields):
    numbers = r("value_of", "measure")(code=code)
    assert {name: numbers[name] for name in fields} == pytest.approx(fields, nan_ok=True)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("NULL", "the result is NULL"),
        ("list(estimate = 1, se = NULL)", "se is NULL"),
        ("list(estimate = 1, best = factor('b'))", "best is of class factor"),
        ("t.test(1:3)", "htest. Return broom::tidy"),
        ("c(a = 1, a = 2)", "two values called a"),
    ],
)
def test_a_result_that_is_no_numbers_is_named(r, code, message):
    with pytest.raises(Exception, match=message):
        r("value_of", "measure")(code=code)
