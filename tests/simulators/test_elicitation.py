import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from global_search import least_sum_of_squares, random_judgements
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backend_bases import MouseEvent
from scipy import stats
from support import reference

from simstudy import InputError
from simstudy.simulators.elicitation import (
    IncoherentError,
    coherent_ranges,
    concordance_slider,
    elicited_copula,
    fit_judgements,
    linear_pool,
)

QUARTILES = [0.25, 0.5, 0.75]
NORMALS = [stats.norm()] * 5


@pytest.mark.parametrize("case", reference("elicited_fits.json"))
@pytest.mark.slow
def test_fits_are_at_least_as_good_as_shelfs(case):
    fits = fit_judgements(case["values"], case["probabilities"], case["lower"], case["upper"])
    assert list(fits) == list(case["fits"])
    for family, shelf in case["fits"].items():
        fit = fits[family]
        assert fit.sum_of_squares <= shelf["sum_of_squares"] + 1e-13
        if family != "skewnormal":  # its slant is all but free
            np.testing.assert_allclose(list(fit.parameters.values()), list(shelf["parameters"].values()), rtol=0.02)
        x = fit.distribution.ppf(np.array([0.05, 0.5, 0.9]))
        np.testing.assert_allclose(fit.distribution.cdf(x), [0.05, 0.5, 0.9], atol=1e-9)
        slope = (fit.distribution.cdf(x + 1e-7) - fit.distribution.cdf(x - 1e-7)) / 2e-7
        np.testing.assert_allclose(fit.distribution.pdf(x), slope, rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_family_is_recovered_from_its_own_quantiles_in_any_unit(unit):
    fits = fit_judgements(stats.gamma(3, unit, unit).ppf([0.1, 0.4, 0.6, 0.95]), [0.1, 0.4, 0.6, 0.95], unit, np.inf)
    assert fits.best.family == "gamma" and "beta" not in fits
    assert fits.best.parameters == pytest.approx({"shape": 3, "rate": 1 / unit})
    assert fits.feedback([0.5]).iloc[0]["50%"] == pytest.approx(stats.gamma(3, unit, unit).median())


def test_mass_outside_the_limits_is_told_and_can_be_cut():
    fits = fit_judgements([0.1, 0.2, 0.3], QUARTILES, 0, 1)
    assert fits["normal"].mass_outside == pytest.approx(stats.norm.cdf(2 * stats.norm.ppf(0.25)), abs=1e-6)
    with pytest.warns(UserWarning, match=r"8.9% of its mass outside \[0, 1\]"):
        cut = fits.best.truncated()
    centre, spread = fits["normal"].parameters.values()
    peer = stats.truncnorm(-centre / spread, (1 - centre) / spread, centre, spread)
    np.testing.assert_allclose(cut.distribution.ppf([0.01, 0.7]), peer.ppf([0.01, 0.7]))
    np.testing.assert_allclose(cut.distribution.pdf([-0.1, 0.3]), peer.pdf([-0.1, 0.3]))
    assert cut.mass_outside == pytest.approx(0) and not cut.note


@pytest.mark.parametrize(
    ("values", "probabilities", "message"),
    [
        ([0.2, 0.1, 0.3], QUARTILES, "values must increase"),
        ([0.1, 0.1, 0.3], QUARTILES, "values must increase"),
        ([0.1, 0.2, 0.3], [0.5, 0.25, 0.75], "probabilities must increase"),
        ([0.1], [0.5], "at least two"),
        ([0.1, 0.2], [25, 75], "percentages"),
        ([0.1, 0.2], [0.5, 1], "certainty"),
        ([0.1, 1.2], [0.2, 0.7], "inside the limits"),
    ],
)
def test_bad_judgements_are_explained(values, probabilities, message):
    with pytest.raises(InputError, match=message):
        fit_judgements(values, probabilities, 0, 1)


def test_among_equal_fits_the_best_keeps_to_the_limits_and_is_simple():
    fits = fit_judgements([0.107, 0.180, 0.272], QUARTILES, 0, 1)
    assert fits["skewnormal"].sum_of_squares < 1e-15 and fits["skewnormal"].mass_outside > 0.015
    assert fits.best.family == "beta"
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    assert fit_judgements(stats.skewnorm(0.5).ppf(levels), levels).best.family == "normal"
    assert fit_judgements(stats.skewnorm(9).ppf(levels), levels).best.family == "skewnormal"


def test_chips_in_bins():
    fits = fit_judgements(np.arange(0, 81, 10), np.cumsum([0, 0, 0.1, 0, 0.4, 0.4, 0, 0.1, 0]), 0, 80)
    assert len(fits) == 10 and fits["normal"].parameters["location"] == pytest.approx(40)
    assert fits["beta"].parameters["shape1"] == pytest.approx(fits["beta"].parameters["shape2"])
    assert fits["gamma"].sum_of_squares == pytest.approx(fits["mirrorgamma"].sum_of_squares)


@pytest.mark.parametrize("seed", [1, 2, 28, 40])  # descents from a few starts miss on the last two
@pytest.mark.slow
def test_no_family_stops_in_a_local_minimum(seed):
    values, probabilities = random_judgements(np.random.default_rng(seed))
    for family, fit in fit_judgements(values, probabilities, 0, 1).items():
        assert fit.sum_of_squares <= least_sum_of_squares(family, values, probabilities) * 1.001 + 1e-7, family


def test_several_experts_and_their_pool():
    levels = {"B": [0.1, 0.9], "A": QUARTILES}
    laws = {"A": stats.norm(0, 1), "B": stats.norm(3, 2)}
    experts = fit_judgements({name: law.ppf(levels[name]) for name, law in laws.items()}, levels)
    pool = experts.pool("normal", {"B": 3, "A": 1})
    assert pool.cdf(1.0) == pytest.approx((laws["A"].cdf(1) + 3 * laws["B"].cdf(1)) / 4)
    assert experts.feedback([0.5])["50%"].tolist() == pytest.approx([0, 3, 1], abs=1e-6)
    assert elicited_copula([experts, stats.norm()], 0.7).margins[0].median() == pytest.approx(1)
    assert len(experts.plot().lines) == 3
    plt.close()
    with pytest.raises(InputError, match="Expert 1 .*inside the limits 2"):
        fit_judgements([[1, 2, 3], [1, 2, 3]], QUARTILES, lower=[0, 2])


def test_linear_pool():
    pool = linear_pool([stats.uniform(0, 1), stats.uniform(1, 2)], [1, 3])
    np.testing.assert_allclose(pool.ppf([0.125, 0.625]), [0.5, 2])
    np.testing.assert_allclose(pool.pdf([0.5, 2]), [0.25, 0.375])


@pytest.mark.parametrize("count", [4, 5])
def test_every_way_of_giving_the_pairs_gives_these_concordances(count, rng):
    pairs, names = list(itertools.combinations(range(count), 2)), "abcde"[:count]
    values = np.linspace(0.42, 0.69, len(pairs))
    upper = np.zeros((count, count))
    upper[np.triu_indices(count, 1)] = values
    by_name = {(names[j], names[i]): value for (i, j), value in zip(pairs, values, strict=True)}
    for concordance in (values, upper, upper + upper.T, by_name):
        model = elicited_copula(dict.fromkeys(names, stats.expon()), concordance)
        above = model.sample(40_000, rng).to_numpy() > np.log(2)
        np.testing.assert_allclose([np.mean(above[:, i] == above[:, j]) for i, j in pairs], values, atol=0.01)
    np.testing.assert_allclose(model.copula.sigma, model.correlation)
    with pytest.raises(InputError, match="Fill the upper"):
        elicited_copula(NORMALS[:count], upper.T)


def test_the_papers_incoherent_case():
    with pytest.raises(IncoherentError, match=r"0.2–0.4.*0.1–0.3.*0.5–0.9") as caught:
        elicited_copula(NORMALS[:3], [0.8, 0.7, 0.1])
    np.testing.assert_allclose(list(caught.value.ranges.values()), [(0.2, 0.4), (0.1, 0.3), (0.5, 0.9)])
    with pytest.warns(UserWarning, match="nearest coherent"):
        mended = elicited_copula(NORMALS[:3], [0.8, 0.7, 0.1], nearest=True).concordance
    assert elicited_copula(NORMALS[:3], mended).sample(3, 0).shape == (3, 3)


@given(st.lists(st.floats(0.25, 0.75), min_size=10, max_size=10))
@pytest.mark.slow
def test_ranges_in_five_dimensions_are_where_the_matrix_is_definite(values):
    def least_eigenvalue(position, value):
        matrix = np.eye(5)
        matrix[np.triu_indices(5, 1)] = np.sin(
            np.pi * (np.array([*values[:position], value, *values[position + 1 :]]) - 0.5)
        )
        return np.linalg.eigvalsh(matrix, "U")[0]

    for position, span in enumerate(coherent_ranges(values, 5).values()):
        if span is None:
            assert max(least_eigenvalue(position, value) for value in np.linspace(0, 1, 51)) < 0
        else:
            np.testing.assert_allclose([least_eigenvalue(position, end) for end in span], 0, atol=1e-9)


def test_dragging_the_slider_moves_the_sample_and_its_shares():
    tool = concordance_slider([stats.beta(6, 31), stats.beta(6, 23)], size=20_000)
    tool.figure.canvas.draw()
    x, y = tool.slider.ax.transAxes.transform((0.8, 0.5))
    tool.figure.canvas.callbacks.process(
        "button_press_event", MouseEvent("button_press_event", tool.figure.canvas, x, y, 1)
    )
    assert tool.probability == pytest.approx(0.8)
    shares = [float(text.get_text().rstrip("%")) for text in tool.figure.axes[0].texts]
    np.testing.assert_allclose(shares, [40, 10, 40, 10], atol=1.5)
    plt.close(tool.figure)


@pytest.mark.parametrize("quartiles", [[20, 35, 60], [100, 200, 500]])
def test_among_tied_fits_the_best_has_a_finite_mean(quartiles):
    assert np.isfinite(fit_judgements(quartiles, [0.25, 0.5, 0.75], lower=0).best.distribution.mean())


def test_a_best_fit_without_a_mean_says_so():
    levels = [0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98]
    with pytest.warns(UserWarning, match="mean is not finite"):
        best = fit_judgements(np.exp(stats.t.ppf(levels, 1)), levels, lower=0, df=1).best
    assert best.distribution.mean() == best.distribution.var() == np.inf


@pytest.mark.parametrize("index", [[0.25, 0.5, 0.75], ["25%", "50%", "75%"]])
def test_experts_in_columns_are_refused(index):
    table = pd.DataFrame({"A": [10, 20, 30], "B": [15, 24, 40], "C": [20, 35, 60]}, index)
    with pytest.raises(InputError, match=r"give values\.T"):
        fit_judgements(table, [0.25, 0.5, 0.75])
    assert list(fit_judgements(table.T, [0.25, 0.5, 0.75])) == ["A", "B", "C"]


@pytest.mark.filterwarnings("ignore")
def test_every_fit_and_pool_has_the_same_methods_and_they_agree_with_its_quantiles():
    experts = fit_judgements({"A": [0.12, 0.15, 0.2], "B": [0.05, 0.1, 0.3]}, [0.25, 0.5, 0.75], 0, 1)
    fits, levels = experts["A"], (np.arange(10_000) + 0.5) / 10_000
    light = [fit.distribution for name, fit in fits.items() if not name.endswith("t")]
    cut = [fit.truncated().distribution for fit in fits.values()]
    for each in [*light, *cut, experts.pool("gamma"), experts.pool("t").truncated()]:
        x = each.ppf(levels)
        assert [each.mean(), each.std(), each.var() ** 0.5] == pytest.approx([x.mean(), x.std(), x.std()], rel=0.01)
        assert each.sf(each.isf(0.1)) == pytest.approx(0.1) and each.interval(0.5)[0] == pytest.approx(each.ppf(0.25))
        assert each.support()[0] <= x.min() and x.max() <= each.support()[1]
        assert each.logpdf(0.15) == pytest.approx(np.log(each.pdf(0.15)))
    assert experts.pool("t").truncated().support() == (0, 1)
    assert fits["mirrorlogt"].distribution.mean() == -np.inf and experts.pool("logt").mean() == np.inf


def test_moments_of_a_pool_and_of_a_truncated_fit_have_their_closed_forms():
    pool = linear_pool([stats.norm(0, 1), stats.norm(4, 2)], [3, 1])
    assert (pool.mean(), pool.var()) == pytest.approx((1, 0.75 * 2 + 0.25 * 13))
    half = linear_pool([stats.norm(0, 1e6)]).truncated(lower=0)
    assert (half.mean(), half.var()) == pytest.approx((stats.halfnorm(0, 1e6).mean(), stats.halfnorm(0, 1e6).var()))
