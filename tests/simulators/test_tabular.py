import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import CubicHermiteSpline

from simstudy import InputError, gof
from simstudy.data import load_table
from simstudy.simulators.tabular import PCA, Bootstrap, Copula, DVine, Independent, RVine
from simstudy.simulators.tabular.copulas import _archimedean_uniforms
from simstudy.simulators.tabular.likelihoods import archimedean_log_density
from simstudy.simulators.tabular.margins import Margins

FAMILIES = ["gaussian", "t", "clayton", "gumbel", "frank"]
SIMULATORS = {"independent": Independent, "pca": PCA, "dvine": DVine, "rvine": RVine}
SIMULATORS |= {family: lambda family=family, **options: Copula(family, **options) for family in FAMILIES}
every_simulator = pytest.mark.parametrize("build", SIMULATORS.values(), ids=SIMULATORS)


def correlated(rng, rows, columns=3, rho=0.7):
    return np.sqrt(rho) * rng.normal(size=(rows, 1)) + np.sqrt(1 - rho) * rng.normal(size=(rows, columns))


def test_margin_knots_ties_and_tails_by_hand():
    def quantiles(values, levels, extend=True, ties="average"):
        return Margins(np.array(values, float)[:, None], extend, ties=ties).quantiles(np.c_[levels]).ravel()

    np.testing.assert_allclose(quantiles([1, 2, 2, 4], [0, 0.125, 0.625, 0.875, 1], ties="top"), [0.75, 1, 2, 4, 5])
    np.testing.assert_allclose(quantiles([0, 0, 0, 1], [0, 0.2, 0.6, 1], ties="top"), [-0.5, 0, 0, 1.5])
    np.testing.assert_allclose(quantiles([1, 2, 4], [0.0, 1], extend=False), [1, 4])
    levels = [0, 0.1, 0.19, 0.21, 0.59, 0.61, 0.7, 0.8, 0.9, 1]
    np.testing.assert_allclose(quantiles([1, 2, 2, 4, 6], levels), [1, 1, 1, 2, 2, 4, 4, 5, 6, 7])


@given(st.lists(st.integers(-3, 3), min_size=4, max_size=40), st.integers(0, 30), st.integers(0, 99))
def test_margins_keep_their_means_and_point_masses(tied, untied, seed):
    column = np.concatenate([tied, tied[:1] * 2, np.random.default_rng(seed).normal(size=untied)])
    drawn = Margins(column[:, None], True).quantiles((np.arange(20_000)[:, None] + 0.5) / 20_000).ravel()
    values, counts = np.unique(column, return_counts=True)
    for value, count in zip(values[counts > 1], counts[counts > 1], strict=True):
        assert np.mean(drawn == value) == pytest.approx(count / len(column), abs=1e-4)
    # Only a cubic's bend and a tail can move it, each by a fraction of one row's step.
    assert abs(drawn.mean() - column.mean()) <= np.ptp(column) * (
        0.25 * (untied > 0 or 1 in counts) / len(column) + 1e-4
    )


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


def test_polychoric_correlation_is_sheppards_closed_form():
    table = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [40, 10, 10, 40], axis=0)
    assert Copula().fit(table).parameters["correlation"][0, 1] == pytest.approx(np.sin(0.3 * np.pi), abs=1e-3)


@pytest.mark.parametrize("name", [*list(SIMULATORS)[1:], "one family"])
def test_binary_columns_keep_their_dependence(name, rng):
    table = (correlated(rng, 1500, 2, 0.8) > 1.2) * 1.0
    simulator = (
        DVine(families="clayton") if name == "one family" else SIMULATORS[name](discrete=[0, 1] * (name == "pca"))
    )
    sample = simulator.fit(table).sample(40_000, rng)
    np.testing.assert_allclose(sample.mean(axis=0), table.mean(axis=0), atol=0.007)
    assert np.corrcoef(sample.T)[0, 1] == pytest.approx(np.corrcoef(table.T)[0, 1], abs=0.04)


@pytest.mark.parametrize("simulator", [DVine(families=["gaussian", "frank"]), RVine(), Copula(), Copula("t")])
@pytest.mark.slow
def test_mixed_columns_keep_their_dependence_beyond_the_first_tree(simulator, rng):
    z = correlated(rng, 800, 4)
    table = np.column_stack([z[:, 0] > 0.5, z[:, 1] > 0, z[:, 2] * (np.abs(z[:, 2]) > 0.7), z[:, 3]])
    sample = simulator.fit(table).sample(30_000, rng)
    np.testing.assert_allclose(np.corrcoef(sample.T), np.corrcoef(table.T), atol=0.05)
    assert np.mean(sample[:, 2] == 0) == pytest.approx(np.mean(table[:, 2] == 0), abs=0.012)


def test_columns_that_exclude_each_other_do_not_come_out_alike(rng):
    sample = DVine(families="gaussian").fit(np.eye(3)[rng.integers(3, size=300)]).sample(5000, rng)
    assert np.corrcoef(sample.T)[np.triu_indices(3, 1)].max() < -0.15


@pytest.mark.parametrize("family", FAMILIES[2:])
def test_archimedean_likelihoods_match_copulae_and_hold_in_many_dimensions(family, rng):
    import copulae

    uniforms, peer = rng.random((20, 4)), getattr(copulae, f"{family.title()}Copula")(2.5, 4)
    np.testing.assert_allclose(archimedean_log_density(family, 2.5, uniforms), peer.pdf(uniforms, log=True), atol=1e-10)
    theta = {"clayton": 2, "gumbel": 2, "frank": 6}[family]
    table = _archimedean_uniforms(family, theta, 30, False, 400, rng)
    assert Copula(family).fit(table).parameters["theta"] == pytest.approx(theta, rel=0.15)


def test_the_classifiers_auc_is_that_of_two_shifted_normals(rng):
    x, y = rng.normal(size=(2, 400, 2))
    best = stats.norm.cdf(2 / np.sqrt(2))  # no classifier does better; its standard error is 0.01
    for classifier, loss in (("forest", 0.04), ("svm", 0.04)):
        assert best - loss - 0.03 < gof.classifier_auc(x, y + [2, 0], classifier, 2, rng) < best + 0.03
    assert gof.classifier_auc(x, y + 9, "kmeans", 2, rng) == 1
    assert gof.classifier_auc(x, y, folds=2, rng=rng) == pytest.approx(0.5, abs=0.08)
