import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import CubicHermiteSpline

from simstudy import InputError
from simstudy.data import load_table
from simstudy.simulators.tabular import PCA, Bootstrap, Copula, DVine, Independent, RVine
from simstudy.simulators.tabular.margins import Margins

FAMILIES = ["gaussian", "t", "clayton", "gumbel", "frank"]
SIMULATORS = {"independent": Independent, "pca": PCA, "dvine": DVine, "rvine": RVine}
SIMULATORS |= {family: lambda family=family, **options: Copula(family, **options) for family in FAMILIES}
every_simulator = pytest.mark.parametrize("build", SIMULATORS.values(), ids=SIMULATORS)


def correlated(rng, rows, columns=3, rho=0.7):
    return np.sqrt(rho) * rng.normal(size=(rows, 1)) + np.sqrt(1 - rho) * rng.normal(size=(rows, columns))


def test_margin_knots_ties_and_tails_by_hand():
    quantiles = Margins(np.array([[1.0], [2], [2], [4]]), True).quantiles
    levels = np.array([[0], [0.125], [0.625], [0.875], [1]])
    np.testing.assert_allclose(quantiles(levels).ravel(), [0.75, 1, 2, 4, 5])
    tied_minimum = Margins(np.array([[0.0], [0], [0], [1]]), True).quantiles
    np.testing.assert_allclose(tied_minimum(np.array([[0], [0.2], [0.6], [1]])).ravel(), [-0.5, 0, 0, 1.5])
    np.testing.assert_allclose(Margins(np.array([[1.0], [2], [4]]), False).quantiles(levels[[0, -1]]).ravel(), [1, 4])


@given(st.lists(st.integers(-(10**6), 10**6), min_size=3, max_size=30, unique=True))
def test_margins_invert_a_monotone_hermite_spline(values):
    margins = Margins(np.array(values, float)[:, None] ** 3, True)
    knots = (each[2:-1] for each in (margins._values, margins._levels, margins._slopes))
    levels = np.linspace(0.5 / len(values), 1 - 0.5 / len(values), 201)
    found = margins.quantiles(levels[:, None]).ravel()
    assert (np.diff(found) >= 0).all()
    np.testing.assert_allclose(CubicHermiteSpline(*knots)(found), levels, atol=1e-9)


@every_simulator
def test_names_seeds_and_global_state(build):
    table, before = load_table("attitude").iloc[:, :3], np.random.get_state()[1].copy()  # noqa: NPY002
    model = build().fit(table)
    pd.testing.assert_frame_equal(model.sample(7, 1), model.sample(7, np.random.default_rng(1)))
    assert list(model.sample(1, 1)) == list(table)
    assert isinstance(build().fit(table.to_numpy()).sample(7), np.ndarray)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@every_simulator
def test_bounds_discrete_and_constant_columns(build, rng):
    z = correlated(rng, 60)
    table = pd.DataFrame(
        {"share": stats.norm.cdf(z[:, 0]), "grade": 10 * z[:, 1].round(), "fixed": 0.1, "free": z[:, 2]}
    )
    sample = build(bounds={"share": (0, 1)}, discrete=["grade"]).fit(table).sample(3000, rng)
    assert sample["share"].between(0, 1).all() and (sample["fixed"] == 0.1).all()
    assert set(sample["grade"]) == set(table["grade"])
    assert sample["free"].nunique() == 3000
    if build is not Independent:
        assert sample["share"].corr(sample["grade"]) > 0.4


@pytest.mark.parametrize("name", list(SIMULATORS)[1:])
def test_perfect_dependence_survives(name, rng):
    x, y = correlated(rng, 40, 2).round(1).T
    sample = SIMULATORS[name]().fit(np.column_stack([x, y, 2 * x + 1, -y])).sample(200, rng)
    np.testing.assert_allclose(sample[:, 2:], sample[:, :2] * [2, -1] + [1, 0], atol=1e-9)


@every_simulator
def test_more_columns_than_rows(build, rng):
    table = correlated(rng, 10, 12, 0.4)
    sample = build().fit(table).sample(500, rng)
    assert np.abs((sample.mean(axis=0) - table.mean(axis=0)) / table.std(axis=0)).max() < 0.5


@pytest.mark.parametrize("build", [*SIMULATORS.values(), Bootstrap])
def test_refusals(build, rng):
    table = pd.DataFrame(rng.random((12, 2)), columns=["a", "b"])
    with pytest.raises(InputError, match=r"missing or infinite values in b \(1\)"):
        build().fit(table.assign(b=table["b"].shift()))
    with pytest.raises(InputError, match="not numeric: town"):
        build().fit(table.assign(town="x"))
    with pytest.raises(InputError, match="at least"):
        build().fit(table[:0])


def test_pca_keeps_the_correlations_and_independent_draws_lose_them(rng):
    table = correlated(rng, 2000) * [1, 10, 100]
    np.testing.assert_allclose(np.corrcoef(PCA().fit(table).sample(20_000, rng).T), np.corrcoef(table.T), atol=0.02)
    np.testing.assert_allclose(np.corrcoef(Independent().fit(table).sample(20_000, rng).T), np.eye(3), atol=0.03)


def test_dvine_reports_the_families_that_made_the_data():
    made = [("clayton", 0, 3.0), ("gumbel", 90, 2.5)]
    rng, columns = np.random.default_rng(3), [np.random.default_rng(4).random(600)]
    for family, rotation, theta in made:
        pair = pv.Bicop.from_family(getattr(pv.BicopFamily, family), rotation, np.array([[theta]]))
        columns.append(pair.hinv1(np.column_stack([columns[-1], rng.random(600)])))
    table = pd.DataFrame(dict(zip("abcd", [*columns, rng.random(600)], strict=True)))
    pairs = DVine(families=["gaussian", "clayton", "gumbel", "frank"]).fit(table).pairs
    first_tree = pairs[pairs["tree"] == 1][["first", "second", "family", "rotation"]].to_numpy().tolist()
    assert first_tree == [["a", "b", "clayton", 0], ["b", "c", "gumbel", 90], ["c", "d", "independent", 0]]
    assert pairs.iloc[-1][["first", "second", "given"]].tolist() == ["a", "d", "b, c"]


def test_dvine_tests_independence_as_scipy_does(rng):
    for _ in range(40):
        table = correlated(rng, 40, 2, 0.3)
        is_dependent = stats.kendalltau(*table.T, method="asymptotic").pvalue < 0.05
        assert (DVine(families=["gaussian"]).fit(table).pairs["family"][0] == "gaussian") == is_dependent


def test_only_the_nonparametric_vine_sees_a_banana(rng):
    x = rng.uniform(-1, 1, 300)
    x = np.append(x, -x)
    table = np.column_stack([x, rng.random(600), x**2 + rng.normal(0, 0.1, 600)])
    bend = {
        build: np.corrcoef((s := build().fit(table).sample(2000, rng))[:, 0] ** 2, s[:, 2])[0, 1]
        for build in (RVine, DVine)
    }
    assert bend[RVine] > 0.8 and abs(bend[DVine]) < 0.4


@pytest.mark.parametrize("columns", [2, 4])
@pytest.mark.parametrize("family", FAMILIES)
def test_copulas_have_uniform_margins_and_the_tau_of_their_parameter(family, columns, rng):
    model = Copula(family).fit(stats.rankdata(correlated(rng, 500, columns), axis=0) / 501)
    sample, found = model.sample(5000, rng), model.parameters
    assert min(stats.kstest(column, "uniform").pvalue for column in sample.T) > 0.001
    name, parameter = (family, found["theta"]) if "theta" in found else ("gaussian", found["correlation"][0, -1])
    tau = pv.Bicop.from_family(getattr(pv.BicopFamily, name), 0, np.array([[parameter]])).tau
    assert stats.kendalltau(sample[:, 0], sample[:, -1]).statistic == pytest.approx(tau, abs=0.03)
    if "theta" in found:
        assert Copula(family).fit(sample[:1500]).parameters["theta"] == pytest.approx(found["theta"], rel=0.12)


def test_t_copula_finds_heavy_joint_tails(rng):
    table = correlated(rng, 1500) / np.sqrt(rng.chisquare(4, (1500, 1)))
    assert 3 < Copula("t").fit(table).parameters["df"] < 5.5


def test_archimedean_copulas_and_negative_dependence(rng):
    table = correlated(rng, 200, 3) * [1, -1, 1]
    assert np.corrcoef(Copula("frank").fit(table[:, :2]).sample(999, rng).T)[0, 1] < -0.5
    with pytest.raises(InputError, match="only positive dependence"):
        Copula("gumbel").fit(table)
