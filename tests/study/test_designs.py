"""`_each_`, drawn factors and replications by cell, as a study declares them."""

import functools

import jsonschema
import numpy as np
import pytest
from scipy import stats

from simstudy import InputError
from simstudy.study.checking import check_study
from simstudy.study.compose import compose_study
from simstudy.study.json_schema import json_schema

RHO, N = {"from": 0, "to": 0.9, "draw": "uniform"}, {"from": 20, "to": 500, "draw": "log", "whole": True}
BASE = {"source": "a.draw", "methods": {"ols": "a.fit"}}


def study_of(*overrides, **keys):
    return check_study(compose_study(BASE | keys, overrides)[0])


def ridge(**arguments):
    return {"ols": "a.fit", "ridge": {"_target_": "a.fit", **arguments}}


def test_several_values_cross_and_are_labelled():
    study = study_of(methods=ridge(penalty={"_each_": [0.1, 1]}, options={"norm": {"_each_": {"l1": 1, "l2": 2}}}))
    assert list(study.methods) == [
        "ols",
        *(f"ridge penalty={p} options.norm={n}" for p in (0.1, 1) for n in ("l1", "l2")),
    ]
    assert study.methods["ridge penalty=1 options.norm=l2"] == {
        "_target_": "a.fit",
        "penalty": 1,
        "options": {"norm": 2},
    }


@pytest.mark.parametrize(
    "keys",
    [
        {"methods": ridge(k={"_each_": {"from": 1, "to": 3}})},
        {"methods": ridge(k={"_each_": np.arange(1, 4)})},
        {"methods": ridge(k={"_each_": range(1, 4)})},
        {"methods": ridge(k={"_each_": "${params.ks}"}), "params": {"ks": [1, 2, 3]}},
        {"methods": {"ols": "a.fit", "ridge": functools.partial(max, k={"_each_": (1, 2, 3)})}},
        {"methods": ridge(k={"_each_": [9]}), "sizes": {"all": {"methods": {"ridge": {"k": {"_each_": [1, 2, 3]}}}}}},
    ],
)
def test_ways_to_write_the_values(keys):
    assert [each["k"] for each in list(study_of(**keys).methods.values())[1:]] == [1, 2, 3]


def test_all_three_work_as_overrides():
    study = study_of(
        "methods.ols.k={_each_:[1,2]}",
        "+factors.rho={from:0,to:1,draw:uniform}",
        "points=4",
        "+factors.reps=[5,7]",
        "replications=${cell.reps}",
    )
    assert list(study.methods) == ["ols k=1", "ols k=2"] and study.replications_by_cell == [5, 7] * 4


def test_a_name_that_is_taken_gets_its_methods_in_front():
    study = study_of(factors={"k": [1]}, methods=ridge(method={"_each_": ["a", "b"]}, k={"_each_": [1]}))
    assert list(study.tuning_factors) == ["ridge.method", "ridge.k"]


def test_exclusions_and_performance_take_a_written_name_or_a_value():
    study = study_of(
        factors={"n": [1, 2, 3]},
        methods=ridge(k={"_each_": [1, 2]}),
        exclude=[{"n": 1, "method": "ridge"}, {"n": 2, "k": 2}],
        performance={"ridge": {"level": 0.9}},
    )
    assert [len(study.measured_in(cell, "reference")) for cell in study.cells] == [1, 2, 3]
    assert [each.level for each in study.analyses.values()] == [None, 0.9, 0.9]


def points(*overrides, **factors):
    study = study_of(*overrides, factors=factors)
    return np.array([[cell[name] for name in sorted(factors)] for cell in study.cells])


def test_the_points_are_a_net_that_more_points_extend():
    unit = {"from": 0, "to": 1, "draw": "uniform"}
    few, many = points("points=64", a=unit, b=unit), points("points=100", b=unit, a=unit)
    assert np.array_equal(few, many[:64]) and not np.isin(points("seed=2", a=unit), few).any()
    for across in (1, 2, 4, 8, 16, 32, 64):  # each box of area 1/64 holds one point
        assert (np.histogram2d(*few.T, [across, 64 // across], [[0, 1], [0, 1]])[0] == 1).all()


def test_a_point_is_uniform_over_the_seeds_and_never_changes():
    firsts = [points(f"seed={seed}", "points=1", rho=RHO).item() for seed in range(300)]
    assert stats.kstest(firsts, "uniform", (0, 0.9)).pvalue > 0.01
    assert points("points=2", n=N, rho=RHO).tolist() == [[319, 0.48866], [27, 0.2647]]


def test_a_log_range_is_even_in_the_logarithm_and_a_whole_one_has_both_ends():
    assert (
        stats.kstest(
            np.log(points("points=256", x={**N, "whole": False})[:, 0] / 20), "uniform", (0, np.log(25))
        ).statistic
        < 0.005
    )
    assert sorted(points(k={"from": 1, "to": 4, "draw": "uniform", "whole": True})[:, 0]) == [1, 2, 3, 4]


def test_exclude_takes_a_part_of_a_range_and_listed_factors_cross():
    cells = study_of(factors={"rho": RHO, "g": ["a", "b"]}, exclude=[{"rho": {"from": 0.45}, "g": "b"}]).cells
    assert len(cells) == 128 + 64 and max(cell["rho"] for cell in cells if cell["g"] == "b") < 0.45


def test_the_schema_has_them():
    study = {"factors": {"n": N}, "points": 8, "replications": "${cell.n}", "methods": ridge(k={"_each_": [1]})}
    jsonschema.validate(study, json_schema())
    for wrong in ({"factors": {"n": {**N, "draw": "normal"}}}, {"methods": ridge(k={"_each_": []})}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(study | wrong, json_schema())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"factors": {"n": {**N, "from": 0}}}, "n is drawn on a log scale"),
        ({"factors": {"n": {**N, "to": 20}}}, "from a lower to a higher"),
        ({"factors": {"n": {**N, "to": 20.5}}}, "ends must be whole"),
        ({"factors": {"n": {**N, "by": 2}}}, "Unknown key of the drawn factor n"),
        ({"factors": {"n": {**N, "draw": "Log"}}}, "Did you mean 'log'"),
        ({"factors": {"n": {"from": 1, "to": 5, "whole": True}}}, "whole is for a drawn factor"),
        ({"factors": {"n": [1]}, "points": 8}, "points is for drawn factors"),
        ({"factors": {"n": N}, "points": 0}, "points"),
        ({"factors": {"n": N, "k": [1]}, "together": ["n", "k"]}, "cannot stand in together"),
        ({"factors": {"rho": RHO}, "exclude": [{"rho": 0.5}]}, "needs a part of its range"),
        ({"methods": ridge(k={"_each_": []})}, "methods.ridge.k: _each_ needs at least one value"),
        ({"methods": ridge(k={"_each_": 3})}, "_each_ needs at least one value"),
        ({"methods": ridge(k={"_each_": [1, 1.0]})}, "twice"),
        ({"methods": ridge(_each_=[1])}, "other keys beside _each_"),
        ({"source": {"_target_": "a.draw", "n": {"_each_": [1]}}}, "source.n has _each_"),
        ({"factors": {"reps": [10, 0]}, "replications": "${cell.reps}"}, "replications"),
        ({"factors": {"n": [1]}, "replications": "${cell.reps}"}, "Unknown factor 'reps'"),
        ({"replications": "many"}, "replications"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        study_of(**keys)
