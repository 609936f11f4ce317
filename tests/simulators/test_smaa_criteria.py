"""SMAA on criteria in their own units, against closed forms for two criteria."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy.errors import InputError
from simstudy.simulators.weights import smaa

# On their ranges the values are A (1, 0), B (0, 1) and C (0.75, 0.5). With w the weight of cost, A scores w, B 1 − w,
# and C 0.5 + w/4. So B is first below w = 0.4, and A above 2/3.
RAW = pd.DataFrame({"cost": [1000, 9000, 3000], "cured": [0.6, 0.8, 0.7]}, index=list("ABC"))
SIZE = 40_000


def first(values=RAW, constraints=(), **options):
    with warnings.catch_warnings(action="error"):
        result = smaa(values, constraints, SIZE, 1, **options)
    return pytest.approx(np.asarray(result.rank_acceptability)[:, 0], abs=4 * 0.5 / SIZE**0.5)


@pytest.mark.parametrize(
    "options",
    [
        {"minimize": "cost", "scales": "range"},
        {"scales": {"cost": (9000, 1000), "cured": "range"}},
        {"minimize": ["cost"], "scales": [(9000, 1000), (0.6, 0.8)]},
        {"minimize": "cost", "value_functions": {"cost": lambda euros: min((9000 - euros) / 8000, 1)}},
    ],
)
def test_raw_criteria_give_the_closed_form(options):
    assert first(**options) == [1 / 3, 0.4, 2 / 3 - 0.4]


def test_a_wider_scale_lowers_what_a_criterion_is_worth():
    # A scores w + (1 − w) 0.6 and B (1 − w) 0.8, so A wins above w = 1/6.
    assert first(RAW[:2], scales={"cost": (9000, 1000), "cured": (0, 1)}) == [5 / 6, 1 / 6]


def test_minimize_alone_reverses_a_criterion_of_an_array():
    assert first([[0, 0], [1, 0.25]], minimize=[0]) == [0.8, 0.2]


@pytest.mark.parametrize(
    ("preferences", "constraints", "expected"),
    [
        ("A > B", (), [2 / 3, 0, 1 / 3]),  # w > 1/2
        (["C >= A > B"], (), [0, 0, 1]),
        ("B < C", ["cost < 0.8"], [1 / 3, 0, 2 / 3]),
        ("A = B", (), [0, 0, 1]),
    ],
)
def test_preferences_constrain_the_weights(preferences, constraints, expected):
    assert first(RAW, constraints, minimize="cost", scales="range", preferences=preferences) == expected


def test_uncertain_values_enter_preferences_by_their_means_and_ranges_by_their_intervals():
    values = pd.DataFrame({"x": [stats.uniform(0, 1), 0], "y": [0, 1]}, index=list("AB"))
    result = smaa(values, size=SIZE, rng=1, scales=(0, 1), preferences="A > B")  # w/2 > 1 − w
    mean = (result.central_weights["x"] * result.rank_acceptability[1]).sum()
    assert mean == pytest.approx(5 / 6, abs=0.003)
    assert first(values, ["x = 0.5"], scales="range") == [0.025, 0.975]


def test_monotone_value_functions_are_uniform_between_the_ends():
    # C's values u and v are uniform. It is first if w u + (1 − w) v > max(w, 1 − w), which has the chance
    # 2 ∫ w / (2 (1 − w)) dw over (0, 1/2) = ln 2 − 1/2.
    share = np.log(2) - 0.5
    assert first(minimize="cost", value_functions="monotone") == [(1 - share) / 2, (1 - share) / 2, share]
    # A beats B if w > 1/2 whatever the functions are, and that half is like the other.
    assert first(minimize="cost", value_functions="monotone", preferences="A > B") == [1 - share, 0, share]


def test_monotone_value_functions_keep_dominance_and_ties():
    values = pd.DataFrame({"x": [0, 1, 2, 2, 3], "y": [3, 1, 2, 2, 0]})
    wins = smaa(values, rng=1, value_functions="monotone").pairwise_winning
    assert (wins.loc[2, 1], wins.loc[2, 3]) == (1, 0.5)


@pytest.mark.parametrize("value_functions", ["linear", "monotone"])
def test_contradictions_are_named_and_innocent_statements_are_not(value_functions):
    options = {"minimize": "cost", "scales": "range", "value_functions": value_functions}
    with pytest.raises(InputError, match="'cured > cost', 'A > B'") as refusal:
        smaa(RAW, ["cured > cost"], preferences=["C > A", "A > B"], **options)
    assert "C > A" not in str(refusal.value)
    with pytest.raises(InputError, match="this constraint: 'A > B > C > A'"):
        smaa(RAW, preferences="A > B > C > A", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"minimize": "costs"}, "Did you mean 'cost'"),
        ({"minimize": "cost", "scales": {"cost": (0, 10_000), "cured": "range"}}, r"write \(10000, 0\)"),
        ({"scales": {"cost": (5000, 0), "cured": "range"}}, "has 9000, outside its scale"),
        ({"scales": {"cost": "range"}}, "scale of criterion cured"),
        ({"value_functions": {"cured": lambda x: 1 - x}}, "never fall"),
        ({"value_functions": "convex"}, "monotone"),
        ({"scales": "range", "preferences": "A beats B"}, "compares nothing"),
        ({"scales": "range", "preferences": "A > D"}, "alternative in 'A > D'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        smaa(RAW, **options)


@pytest.mark.parametrize("other", [[0.001, 0.004, 0.003], [70, 10, 95]])
def test_unlike_scales_are_named(other):
    with pytest.warns(UserWarning, match="scales='range'"):
        smaa(pd.DataFrame({"years": [9, 3, 5], "other": other}), size=100, rng=1)
