import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats
from support import reference

from simstudy import InputError, gof
from simstudy.data import load_table
from simstudy.experiments.plsim import published
from simstudy.simulators.correlation import nearest_correlation
from simstudy.simulators.nonnormal import PLSIM, Fleishman, Moments, PiecewiseLinear, ValeMaurelli, calibrate
from simstudy.simulators.nonnormal.fourth_moments import expected_products, fourth_moment
from simstudy.simulators.nonnormal.ordinal import Ordinal

COVSIM = reference("plsim.json")
H = {
    name: PiecewiseLinear(h["slopes"], h["breakpoints"], h["intercepts"][0]) for name, h in COVSIM["transforms"].items()
}
SIGMA = np.array([[1, 0.6, 0.3, -0.2], [0.6, 1, 0.5, 0.1], [0.3, 0.5, 1, 0.4], [-0.2, 0.1, 0.4, 1]])
both = pytest.mark.parametrize("simulator", [PLSIM(), ValeMaurelli()], ids=["plsim", "vale_maurelli"])


def expectation(function, kinks):
    return integrate.quad(lambda z: function(z) * np.exp(-z * z / 2), -12, 12, points=kinks, limit=200)[0] / np.sqrt(
        2 * np.pi
    )


def test_published_transforms():
    for (name, h), kurtosis in zip(H.items(), (5, 5, 4), strict=True):
        np.testing.assert_allclose(h.intercepts, COVSIM["transforms"][name]["intercepts"], atol=1e-9)
        np.testing.assert_allclose([h.mean, h.variance, h.skewness, h.excess_kurtosis], [0, 1, 2, kurtosis], atol=1e-8)
    for case in COVSIM["correlations"]:
        assert H[case["pair"][0]].covariance(H[case["pair"][1]], case["rho"]) == pytest.approx(
            case["correlation"], abs=1e-6
        )
    intermediate = published.with_published_slopes().fit(published.attitude_moments()).intermediate_correlation
    np.testing.assert_allclose(intermediate, COVSIM["attitude"]["intermediate_correlation"], atol=2e-4)


@pytest.mark.parametrize("h", [*H.values(), PiecewiseLinear([-1, -3], [0.5], 2)])
def test_density_distribution_and_quantiles(h, rng):
    levels = np.array([0.001, 0.2, 0.55, 0.99])
    y = h.ppf(levels)
    np.testing.assert_allclose(h.cdf(y), levels, atol=1e-12)
    np.testing.assert_allclose((h.cdf(y + 1e-7) - h.cdf(y - 1e-7)) / 2e-7, h.pdf(y), rtol=1e-5)
    assert stats.kstest(h(rng.normal(size=20_000)), h.cdf).pvalue > 0.001


@pytest.mark.parametrize("rho", [-1, 0, 1])
def test_covariance_at_the_ends(rho):
    one, other = H["H2"], H["H3"]
    expected = expectation(lambda z: one(z) * other(rho * z), [*one.breakpoints, -2, -0.5, 0.5, 2]) * abs(rho)
    assert one.covariance(other, rho) == pytest.approx(expected, abs=1e-9)
    assert one.covariance(one, 1) == pytest.approx(1)


def test_any_scipy_distribution_is_approximated():
    h = PiecewiseLinear.approximating(stats.gamma(2), 300)
    np.testing.assert_allclose(
        [h.mean, h.variance, h.skewness, h.excess_kurtosis], stats.gamma(2).stats("mvsk"), rtol=2e-3
    )


@settings(max_examples=30)
@given(st.floats(-4, 4), st.floats(0.1, 40))
def test_calibration_reaches_any_possible_shape(skewness, above_the_bound):
    kurtosis = skewness**2 - 2 + above_the_bound
    h = calibrate(skewness, kurtosis)
    found = [expectation(lambda z, k=k: h(z) ** k, h.breakpoints) for k in (1, 2, 3, 4)]
    np.testing.assert_allclose(found, [0, 1, skewness, kurtosis + 3], atol=1e-6)


def test_calibration_says_what_it_used():
    assert len(calibrate(2, 5).breakpoints) == 3 and len(calibrate(2, 4).breakpoints) > 3
    assert "breakpoints [-2.0, -1.0" in repr(PLSIM().fit(Moments(1, 2, 4)))
    folded = PiecewiseLinear([-1, 2], [0]).standardized()
    assert not calibrate(folded.skewness, folded.excess_kurtosis, [0.0]).is_monotone
    with pytest.raises(InputError, match="No increasing transform"):
        calibrate(folded.skewness, folded.excess_kurtosis, [0.0], monotone=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(2), [0, 2], [0, 1]), "Variable 1: .* above skewness² − 2 = 2"),
        (([[1, 0.9], [0.9, 1]], [2, -2], 7), r"variables 0 and 1 is out of reach.*\[-1.0000, 0.\d+\]"),
        (([[1, 2], [2, 1]],), r"outside \[-1, 1\]"),
        (([[1, 0.2], [0.3, 1]],), "symmetric"),
        (
            (np.eye(4) + 0.9 * np.array([[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 0, -1], [0, 1, -1, 0]]),),
            "variables 1, 2, 3 cannot",
        ),
        ((np.eye(2), [1, 1, 1]), "one number or 2"),
    ],
)
@both
@pytest.mark.slow
def test_impossible_requests(simulator, arguments, message):
    with pytest.raises(InputError, match=message):
        simulator.fit(Moments(*arguments))


def test_fleishman_matches_his_table():
    np.testing.assert_allclose(
        list(vars(Fleishman.calibrate(1.75, 3.75)).values()), [0.92966, 0.39950, -0.03647], atol=1e-5
    )
    with pytest.raises(InputError, match="Variable learning"):
        ValeMaurelli().fit(load_table("attitude"))


@both
@pytest.mark.slow
def test_samples_have_the_moments_and_gamma_of_the_model(simulator, rng):
    scale = np.array([1, 2, 0.5, 1])
    target = Moments(SIGMA * np.outer(scale, scale), [1, -1, 0.5, 0], [2, 2.5, 0.5, -0.8], [0, 5, 0, -1])
    model = simulator.fit(target)
    y = model.sample(2_000_000, rng) - target.mean
    i, j = np.triu_indices(4)
    products = y[:, i] * y[:, j] - target.covariance[i, j]
    for values, expected in [
        (y, 0),
        (products, 0),
        ((y / scale) ** 3, target.skewness),
        ((y / scale) ** 4 - 3, target.excess_kurtosis),
    ]:
        assert (np.abs(values.mean(axis=0) - expected) < 4.5 * values.std(axis=0) / np.sqrt(len(y))).all()
    mean, square = products.T @ products / len(y), (products**2).T @ products**2 / len(y)
    assert (np.abs(mean - model.gamma()) < 4.5 * np.sqrt((square - mean**2) / len(y))).all()


@both
def test_gamma_of_normal_data_is_the_closed_form_in_vech_order(simulator):
    sigma = SIGMA * np.outer([1, 2, 3, 0.5], [1, 2, 3, 0.5])
    vech = [(i, j) for j in range(4) for i in range(j, 4)]
    expected = [[sigma[i, k] * sigma[j, m] + sigma[i, m] * sigma[j, k] for k, m in vech] for i, j in vech]
    np.testing.assert_allclose(simulator.fit(Moments(sigma)).gamma(), expected, atol=1e-7)


LIKERT, BINARY = Ordinal.of([0.1, 0.2, 0.4, 0.2, 0.1]).standardized(), Ordinal.of({0: 8, 1: 2}).standardized()


@pytest.mark.parametrize(
    ("transforms", "loadings"),
    [
        ([H["H1"], H["H2"], H["H3"], H["H2"]], [0.9, 0.8, -0.7, 0.5]),
        ([H["H1"], H["H2"], H["H3"], H["H2"]], [0.99, 0.98, 0.97, 0.99]),
        ([LIKERT, H["H2"], BINARY, H["H3"]], [0.9, 0.8, -0.7, 0.5]),
        ([LIKERT, BINARY, LIKERT, LIKERT], [0.5, 0.98, 0.97, -0.9]),
    ],
)
@pytest.mark.parametrize("variables", [(0, 1, 2, 3), (0, 0, 1, 2), (1, 1, 2, 2), (0, 1, 1, 1)])
def test_fourth_moments_to_1e_6_against_a_one_factor_integral(transforms, loadings, variables):
    """Given the factor the normals are independent, so the four-dimensional integral has one dimension."""
    matrix = np.outer(loadings, loadings)
    np.fill_diagonal(matrix, 1)

    def given_factor(f):
        product = 1.0
        for i, group in itertools.groupby(variables):
            h, spread = transforms[i], np.sqrt(1 - loadings[i] ** 2)
            if isinstance(h, Ordinal):
                shares = np.diff([0, *special.ndtr((h.breakpoints - loadings[i] * f) / spread), 1])
                product *= shares @ h.intercepts ** len(list(group))
                continue
            shifted = PiecewiseLinear(
                h.slopes * spread,
                (h.breakpoints - loadings[i] * f) / spread,
                h.intercepts[0] + h.slopes[0] * loadings[i] * f,
            )
            product *= shifted.moment(len(list(group)))
        return product

    assert fourth_moment(transforms, matrix, variables) == pytest.approx(
        expectation(given_factor, [-2, 0, 2]), abs=1e-6
    )


@pytest.mark.parametrize("rho", [-1, -0.94, -0.29, 0.69, 0.999])
def test_compiled_products_match_equation_6(rho):
    for one, other in [(H["H2"], H["H3"]), (H["H2"], LIKERT), (BINARY, LIKERT)]:
        found = expected_products(one, other, np.zeros((1, 2)), np.ones(2), rho)[0]
        assert found == pytest.approx(one.covariance(other, rho), abs=1e-7)


def test_compiled_transform_matches_equation_1(rng):
    model, z = PLSIM(transforms=[H["H2"], calibrate(1, 2, 9)]).fit(Moments(np.eye(2))), rng.normal(size=(333, 2))
    expected = np.column_stack([h(column) for h, column in zip(model.transforms, z.T, strict=True)]) * [2, 3] + 1
    np.testing.assert_allclose(model._transformed(z, np.array([2.0, 3]), np.ones(2)), expected, atol=1e-12)


@both
def test_the_correction_restores_the_covariances_and_says_what_moved(simulator, rng):
    sigma = 1.45 * np.eye(3) - 0.45
    with pytest.warns(UserWarning, match="skewness by about -0.") as caught:
        model = simulator.fit(Moments(sigma, 2, 7))
    y = model.sample(1_000_000, rng)
    assert gof.covariance_error(sigma, y).largest < 0.012
    said = float(str(caught[0].message).split("skewness by about ")[1].split()[0])
    assert gof.skewness(y[:, 0]) - 2 == pytest.approx(said, abs=0.04)
    assert model.gamma()[0, 0] == pytest.approx(np.var(y[:, 0] ** 2), rel=0.05)


def test_a_table_gives_a_table(rng):
    table = load_table("attitude")
    sample = PLSIM().fit(table).sample(100_000, rng)
    assert ((sample.mean() - table.mean()).abs() < 0.2).all() and (sample.corr() - table.corr()).abs().max(
        axis=None
    ) < 0.015


def test_nearest_correlation_is_highams_example():
    found = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    np.testing.assert_allclose(found[np.triu_indices(3, 1)], [0.7607, 0.1573, 0.7607], atol=1e-4)


@pytest.mark.parametrize(
    ("wanted", "skewness", "kurtosis"), [(0.85, 0, [0, 21]), (0.95, 0, [0, 21]), (-0.9, [0, 3], [-1, 21])]
)
@pytest.mark.slow
def test_other_breakpoints_are_searched_before_a_correlation_is_refused(wanted, skewness, kurtosis):
    target = Moments([[1, wanted], [wanted, 1]], skewness, kurtosis)
    with pytest.raises(InputError, match="out of reach"):
        PLSIM([calibrate(*each).breakpoints for each in zip(target.skewness, kurtosis, strict=True)]).fit(target)
    model = PLSIM().fit(target)
    one, other = model.transforms
    assert one.covariance(other, model.intermediate_correlation[0, 1]) == pytest.approx(wanted, abs=1e-9)
    for h, *shape in zip(model.transforms, target.skewness, kurtosis, strict=True):
        found = [expectation(lambda z, h=h, k=k: h(z) ** k, h.breakpoints) for k in (2, 3, 4)]
        np.testing.assert_allclose(found, [1, shape[0], shape[1] + 3], atol=1e-5)


def test_ordinal_correlations_are_the_closed_forms():
    matrix = np.array([[1, 0.5, 0.4], [0.5, 1, 0.3], [0.4, 0.3, 1]])
    found = PLSIM().fit(Moments(matrix, ordinal={0: [0.5, 0.5], 1: {-1: 7, 1: 7}})).intermediate_correlation
    np.testing.assert_allclose(found[0, 1:], [np.sin(0.25 * np.pi), 0.4 * 0.5 / stats.norm.pdf(0)], atol=1e-9)
    with pytest.raises(InputError, match=r"out of reach.*\[-0.3333, 0.3333\]"):  # Fréchet's bounds
        PLSIM().fit(Moments(matrix, ordinal={0: [0.5, 0.5], 1: [0.9, 0.1]}))
    with pytest.raises(InputError, match="Variable 0: .* sum to 1.5"):
        Moments(matrix, ordinal={0: [0.2, 0.5, 0.8]})
    with pytest.raises(InputError, match="Only PLSIM"):
        ValeMaurelli().fit(Moments(matrix, ordinal={0: [1, 1]}))


def test_a_questionnaire_keeps_its_categories_correlations_and_gamma(rng):
    z = rng.multivariate_normal(np.zeros(4), SIGMA, 300)
    items = {"yes": z[:, 0] > 0.8, "agree": np.digitize(z[:, 1], [-1, -0.3, 0.3, 1.2]) / 10, "often": z[:, 2].round()}
    table = pd.DataFrame({**items, "score": np.exp(z[:, 3] / 4)}).astype(float)
    model = PLSIM().fit(table)
    sample = model.sample(500_000, rng)
    for name in items:
        shares = [each[name].value_counts(normalize=True).sort_index() for each in (sample, table)]
        pd.testing.assert_series_equal(*shares, atol=0.003)
    np.testing.assert_allclose(sample.corr(), table.corr(), atol=0.006)
    y, (i, j) = sample.to_numpy() - model.target.mean, np.triu_indices(4)
    products = y[:, i] * y[:, j] - model.target.covariance[i, j]
    mean, square = products.T @ products / len(y), (products**2).T @ products**2 / len(y)
    assert (np.abs(mean - model.gamma()) < 4.5 * np.sqrt((square - mean**2) / len(y))).all()
    assert PLSIM().fit(Moments.from_table(table[["agree"]], ordinal=[])).sample(50, rng)["agree"].nunique() == 50


def test_the_correction_leaves_ordinal_variables_whole(rng):
    sigma = 1.43 * np.eye(3) - 0.43
    with pytest.warns(UserWarning, match="restored exactly"):
        y = PLSIM().fit(Moments(sigma, ordinal={0: [1, 1], 1: [1, 1]})).sample(400_000, rng)
    assert set(y[:, :2].ravel()) == {1, 2}
    np.testing.assert_allclose(np.corrcoef(y.T), sigma, atol=0.006)
    with pytest.warns(UserWarning, match="miss their correlations.* -0.3333 for -0.4300"):
        model = PLSIM().fit(Moments(sigma, ordinal=dict.fromkeys(range(3), (1, 1))))
    assert model.gamma()[1, 1] == pytest.approx((1 - 1 / 9) / 16, abs=1e-6)


MIXED = [[1, 0.5, 0.3], [0.5, 1, 0.2], [0.3, 0.2, 1]]


def test_scale_mixing_keeps_the_margins_and_correlations_and_its_gamma_is_that_of_its_rows():
    target = Moments(np.array(MIXED) * 4, [1, 0, -0.5], [4, 2, 3], mean=10)
    model = PLSIM(scale_variance=0.3).fit(target)
    rows = (model.sample(2_000_000, rng=1) - 10) / 2

    def check(values, expected):
        assert np.all(np.abs(values.mean(axis=0) - expected) < 4.5 * values.std(axis=0) / np.sqrt(len(values)))

    i, j = np.triu_indices(3)
    products = rows[:, i] * rows[:, j]
    for power, expected in ((1, 0), (3, target.skewness), (4, target.excess_kurtosis + 3)):
        check(rows**power, expected)
    check(products, np.array(MIXED)[i, j])
    centred = products - np.array(MIXED)[i, j]
    for row, column in zip(model.gamma() / 16, centred.T, strict=True):
        check(centred * column[:, None], row)


def test_scale_mixing_of_normals_has_the_gamma_of_an_elliptical_distribution():
    sigma, (i, j) = np.array(MIXED), np.triu_indices(3)
    gamma = PLSIM(scale_variance=0.5).fit(Moments(sigma, 0, 1.5)).gamma()
    normal = sigma[np.ix_(i, i)] * sigma[np.ix_(j, j)] + sigma[np.ix_(i, j)] * sigma[np.ix_(j, i)]
    assert gamma == pytest.approx(1.5 * normal + 0.5 * np.outer(sigma[i, j], sigma[i, j]), abs=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_a_scale_variance_out_of_reach_names_one_that_works():
    target = Moments(np.eye(2), 0, 0)
    with pytest.raises(InputError, match="excess kurtosis above 1\\.") as refusal:
        PLSIM(scale_variance=3).fit(target)
    largest = float(str(refusal.value).split("reaches them is ")[1].split(". ")[0])
    assert 1.9 < largest < 2  # at 2 the unscaled variable would have two values
    assert PLSIM(scale_variance=largest).fit(target).sample(3, 1).shape == (3, 2)
    with pytest.raises(InputError, match="is ordinal"):
        PLSIM(scale_variance=0.1).fit(Moments(np.eye(2), ordinal={0: [0.5, 0.5]}))
