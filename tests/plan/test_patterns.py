"""Cells that differ only in numbers share one check of a plugin, and get the plan that checking each would give."""

from typing import Literal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simstudy
from simstudy.plan import resolving
from simstudy.plan.planner import make_plan
from simstudy.study.checking import check_study
from simstudy.study.compose import compose_study

LEVEL = st.integers(-3, 3) | st.sampled_from([0.5, 2.0, 1e-9, True, None, "low", [1, 2]])
ARGUMENT = st.sampled_from(["${cell.a}", "${cell.b}", "n${cell.a}", ["${cell.b}"], 4, "fixed"])


def draw(rng, first=0, second=0):
    return rng.random()


def measure(sample, **options):
    return sample


def units_of(study):
    return make_plan(check_study(compose_study(study)[0])).units


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    levels=st.lists(
        st.lists(LEVEL, min_size=1, max_size=4, unique_by=lambda x: str(x or 0)[:1]), min_size=2, max_size=2
    ),
    arguments=st.lists(ARGUMENT, min_size=4, max_size=4),
)
def test_keys_and_streams_are_those_of_checking_every_cell(levels, arguments):
    study = {
        "factors": dict(zip("ab", levels, strict=True)),
        "source": {"_target_": draw, "second": arguments[0], "first": arguments[1]},
        "measures": {"m": {"_target_": measure, "z": arguments[2], "y": arguments[3]}},
    }

    def described():
        try:
            units = units_of(study)
        except simstudy.InputError as error:
            return str(error)
        return [
            (each.key, each.stage.stream, unit.recipe.source.stream) for unit in units for each in unit.recipe.measures
        ]

    shared = described()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(resolving._Pattern, "in_cell", lambda *_: None)
        assert described() == shared


def test_a_grid_of_numbers_is_checked_once(monkeypatch):
    checked = []
    monkeypatch.setattr(resolving, "check_call", lambda target, *_: checked.append(target.__name__))
    source = {"_target_": draw, "first": "${cell.a}", "second": "${cell.b}"}
    units = units_of({"factors": {"a": [1, 2, 3], "b": [0.1, 0.2]}, "source": source, "measures": {"m": measure}})
    assert checked == ["draw", "measure"]
    assert [(unit.recipe.source.spec["first"], unit.recipe.source.spec["second"]) for unit in units] == [
        (a, b) for a in (1, 2, 3) for b in (0.1, 0.2)
    ]


def of_two_sizes(rng, n: Literal[1, 2]):
    return rng.random(n)


def _at_most_two(n):
    if n > 2:
        raise simstudy.InputError("n is too large.")


@simstudy.precheck(_at_most_two)
def prechecked(rng, n):
    return rng.random(n)


@pytest.mark.parametrize("source", [of_two_sizes, prechecked])
def test_a_number_that_a_plugin_refuses_is_found_in_a_later_cell(source):
    study = {"factors": {"n": [1, 2, 3]}, "source": {"_target_": source, "n": "${cell.n}"}, "measures": {"m": measure}}
    with pytest.raises(simstudy.InputError, match=r"n=3"):
        units_of(study)
