import inspect
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse, stats

from simstudy import InputError, gof
from simstudy.experiments.joint import cases, example
from simstudy.simulators.population import fit_joint, fit_records

METHODS = ["ipf", "qp", "lp", "cbjf"]
TABLE = example.REFERENCE.to_numpy()
shapes = st.lists(st.integers(2, 5), min_size=1, max_size=4)


def one_way(table):
    return [np.moveaxis(table, axis, 0).reshape(size, -1).sum(axis=1) for axis, size in enumerate(table.shape)]


def problem(shape, seed=0):
    rng = np.random.default_rng([seed, *shape])
    return rng.random(shape) + 0.05, [100 * rng.dirichlet(np.full(size, 3)) for size in shape]


@pytest.mark.parametrize("method", ["ipf", "cbjf"])
def test_the_papers_tables_2_and_3(method):
    np.testing.assert_allclose(fit_joint(TABLE, example.MARGINS, method).table, example.PUBLISHED[method], atol=0.001)


@pytest.mark.parametrize(("method", "pearson"), [("ipf", 0.939), ("qp", 0.893), ("cbjf", 0.682)])
def test_normal_with_uniform_targets(method, pearson):
    assert gof.pearson(
        fit_joint(*cases.case("normal", "uniform", np.random.default_rng(0)), method).table
    ) == pytest.approx(pearson, abs=0.001)


@given(shapes, st.sampled_from(METHODS))
def test_every_method_meets_every_margin_in_any_dimension(shape, method):
    table, margins = problem(shape)
    fitted = fit_joint(table, margins, method).table
    assert fitted.min() >= 0
    np.testing.assert_allclose(np.concatenate(one_way(fitted)), np.concatenate(margins), atol=1e-7)
    np.testing.assert_allclose(fit_joint(table, one_way(table), method).table, table, atol=1e-4)


@pytest.mark.parametrize("method", ["ipf", "qp", "lp"])
def test_each_method_minimises_its_own_objective(method):
    table, margins = problem([3, 4], seed=5)
    a, margins = (table / table.sum()).ravel(), [each / 100 for each in margins]
    loss = {
        "ipf": lambda b: b @ np.log(b / a),
        "qp": lambda b: ((b - a) ** 2 / a).sum(),
        "lp": lambda b: (np.abs(b - a) / a).sum(),
    }[method]
    equalities = {
        "type": "eq",
        "fun": lambda b: (np.concatenate(one_way(b.reshape(3, 4))) - np.concatenate(margins))[1:],
    }
    peer = optimize.minimize(
        loss,
        np.outer(*margins).ravel(),
        bounds=[(1e-12, 1)] * 12,
        constraints=equalities,
        tol=1e-12,
        options={"maxiter": 500},
    )
    assert -2e-3 < loss(fit_joint(table, margins, method).table.ravel()) - peer.fun < 1e-6


def test_overlapping_margins_keep_the_three_way_odds_ratio(rng):
    table, truth = rng.random((2, 2, 2, 2)) + 0.1
    margins = {(0, 1): truth.sum(axis=2), (2, 1): truth.sum(axis=0).T, (0, 2): truth.sum(axis=1)}
    fitted, signs = fit_joint(table, margins, "ipf").table, (-1) ** np.indices((2, 2, 2)).sum(axis=0)
    np.testing.assert_allclose(fitted.sum(axis=0), truth.sum(axis=0), atol=1e-8)
    assert (signs * np.log(fitted)).sum() == pytest.approx((signs * np.log(table)).sum())
    with pytest.raises(InputError, match="disagree about axis 1"):
        fit_joint(table, {(0, 1): truth.sum(axis=2), 1: truth.sum(axis=(0, 2))[::-1]}, "ipf")


@given(shapes)
def test_algorithms_2_3_and_4_agree_when_the_categories_differ(shape):
    table, _ = problem(shape)
    table[table < 0.5] = 0
    table.flat[0] = 1
    margins = problem([size + 2 for size in shape])[1]
    collected = fit_joint(table, margins, "cbjf").table
    np.testing.assert_allclose(
        fit_joint(sparse.coo_array(table), margins, "cbjf").table.toarray(), collected, atol=1e-10
    )
    records = fit_records(
        np.argwhere(table), {i: pd.Series(m) for i, m in enumerate(margins)}, weights=table[table > 0]
    )
    copies, resampled = records.weighted_records(), np.zeros_like(collected)
    np.add.at(resampled, tuple(copies.iloc[:, :-1].to_numpy().T), copies["weight"])
    np.testing.assert_allclose(resampled, collected, atol=1e-10)


def test_bad_margins_are_refused_with_their_cause():
    with pytest.raises(InputError, match="100 for axis 0, 101 for axis 1"):
        fit_joint(np.ones((2, 2)), [[50, 50], [50, 51]], "ipf")
    assert fit_joint(np.ones((2, 2)), [[50, 50], [50, 51]], "ipf", rescale=True).table.sum() == pytest.approx(100)
    blocked = TABLE.copy()
    blocked[4, 2] = 0
    with pytest.raises(InputError, match=r"axis 0 = 4 must take 0\.27 .* axis 1 = 3, whose target is 0\.25"):
        fit_joint(blocked, example.MARGINS, "ipf")
    assert fit_joint(blocked, example.MARGINS, "ipf", fill_zeros=1e-20).residual < 1e-10
    with pytest.raises(InputError, match="not converged.*Raise max_sweeps"):
        fit_joint(TABLE, example.MARGINS, "ipf", max_sweeps=2)
    for table, margins, message in [
        ([[1, -1], [1, 1]], [[1, 1], [1, 1]], "none negative"),
        (np.ones((2, 2)), [[1, 1]], "2 axes"),
        (np.ones((2, 2)), [[1, 1], [1, 0.5, 0.5]], "shape"),
        (np.ones((2, 2)), [[1, 1], [2, np.nan]], "missing"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_joint(table, margins, "ipf")


PEOPLE = pd.DataFrame(
    [[30, 5, 1], [10, 20, 9]], pd.Index(["f", "m"], name="sex"), pd.Index(["low", "mid", "high"], name="pay")
)
TARGETS = {"pay": {"high": 30, "low": 50, "mid": 20}, "sex": {"m": 45, "f": 55}}
ORDER = {"order": {"pay": ["low", "mid", "high"]}, "unordered": ["sex"]}


@pytest.mark.parametrize("method", METHODS)
def test_labels_align_by_name(method):
    fitted = fit_joint(PEOPLE, TARGETS, method, **ORDER).table
    assert fitted.sum().to_dict() == pytest.approx(TARGETS["pay"])
    assert fitted.sum(axis=1).to_dict() == pytest.approx(TARGETS["sex"])
    shuffled = fit_joint(PEOPLE.iloc[::-1, [2, 0, 1]].stack(), TARGETS, method, **ORDER).table
    np.testing.assert_allclose(shuffled.unstack(fill_value=0).reindex_like(fitted), fitted, atol=1e-6)


def test_label_faults_are_named():
    with pytest.raises(InputError, match=r"pay has the labels low, mid, high.*order="):
        fit_joint(PEOPLE, TARGETS, "cbjf", unordered=["sex"])
    with pytest.raises(InputError, match="reference has sex = m"):
        fit_joint(PEOPLE, {**TARGETS, "sex": {"M": 45, "f": 55}}, "ipf")
    more = {**TARGETS, "sex": {"m": 40, "f": 55, "x": 5}}
    with pytest.raises(InputError, match="no reference mass for sex = x"):
        fit_joint(PEOPLE, more, "ipf")
    with pytest.warns(UserWarning, match="no reference mass for sex = x"):
        assert fit_joint(PEOPLE, more, "qp").table.loc["x"].sum() == pytest.approx(5)


def test_the_hybrid_is_ipf_and_then_cbjf():
    raked = PEOPLE.mul([55 / 36, 45 / 39], axis=0).to_numpy()
    np.testing.assert_allclose(
        fit_joint(PEOPLE, TARGETS, "cbjf", **ORDER).table, fit_joint(raked, [None, [50, 20, 30]], "cbjf").table
    )


@pytest.mark.parametrize("shape", [(7, 5), (30, 40), (6, 5, 4, 3)])
def test_exact_populations_meet_the_margins_and_avoid_empty_cells(shape, rng):
    table = rng.random(shape) * (rng.random(shape) < 0.7)
    margins = one_way(rng.multinomial(997, (table / table.sum()).ravel()).reshape(shape))
    people = fit_joint(table, margins, "ipf").sample(997, rng, exact=True)
    assert [np.bincount(column, minlength=size).tolist() for column, size in zip(people.T, shape, strict=True)] == [
        m.tolist() for m in margins
    ]
    assert table[tuple(people.T)].min() > 0


@pytest.mark.slow
def test_populations_follow_the_table(rng):
    fit = fit_joint(PEOPLE, TARGETS, "ipf")
    counts = fit.sample(50_000, rng).value_counts().unstack().reindex_like(fit.table)
    assert stats.chisquare(counts.to_numpy().ravel(), 500 * fit.table.to_numpy().ravel()).pvalue > 0.001
    mean = (
        sum(
            fit.sample(100, rng, exact=True).value_counts().unstack().reindex_like(fit.table).fillna(0)
            for _ in range(200)
        )
        / 200
    )
    np.testing.assert_allclose(mean, fit.table, atol=0.25)
    assert (fit.sample(7, rng, exact=True)["pay"].value_counts() - 0.07 * pd.Series(TARGETS["pay"])).abs().max() < 1


def survey(rng, size=400):
    z = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], size)
    columns = {"income": z[:, 0], "cars": np.digitize(z[:, 1], [-0.5, 1]), "sex": rng.choice(["f", "m"], size)}
    return pd.DataFrame({**columns, "id": range(size), "w": rng.uniform(1, 3, size)})


def test_algorithm_5_keeps_the_ranks_and_takes_the_quantiles(rng):
    records = survey(rng)
    moved = fit_records(records, {"income": stats.expon()}).weighted_records()
    np.testing.assert_allclose(moved["income"], stats.expon.ppf((records["income"].rank() - 0.5) / 400))
    pd.testing.assert_frame_equal(moved[["cars", "id"]], records[["cars", "id"]])


def test_mixed_records_with_survey_weights(rng):
    records, cars = survey(rng), {0: 100, 1: 300, 2: 400, 3: 200}
    fit = fit_records(
        records, {"income": stats.expon(), "cars": cars, "sex": {"m": 300, "f": 700}}, weights="w", unordered=["sex"]
    )
    copies = fit.weighted_records()
    assert copies.groupby("cars")["weight"].sum().to_dict() == pytest.approx(cars)
    by_record = copies.groupby("id")["weight"].sum() / records["w"]
    assert by_record.groupby(records["sex"]).std().max() < 1e-12
    exact = fit.sample(1000, rng, exact=True)
    assert exact["cars"].value_counts().to_dict() == cars and (exact["sex"] == "f").sum() == 700
    assert (exact["sex"].to_numpy() == records["sex"].to_numpy()[exact["id"]]).all()
    drawn = fit.sample(40_000, rng).groupby(["cars", "sex"]).size()
    assert stats.chisquare(drawn, 40 * copies.groupby(["cars", "sex"])["weight"].sum()).pvalue > 0.001


def test_records_never_need_the_full_table(rng):
    records = rng.integers(50, size=(50_000, 8))  # the table would have 4e13 cells
    tracemalloc.start()
    people = fit_records(records, dict.fromkeys(range(8), pd.Series(np.ones(40)))).sample(40_000, rng, exact=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * records.nbytes and (people[7].value_counts() == 1000).all()


@given(st.lists(st.integers(2, 4), min_size=2, max_size=3), st.integers(0, 999))
def test_ipf_reaches_its_limit_whatever_cells_the_margins_force_to_zero(shape, seed):
    rng = np.random.default_rng(seed)
    support = rng.random(shape) < 0.6
    truth = support * rng.integers(3, size=shape) * (rng.random(shape) < 0.6)
    support.flat[0] = truth.flat[0] = 1
    fitted = fit_joint(support * 1.0, one_way(truth), "ipf").table
    np.testing.assert_allclose(np.concatenate(one_way(fitted)), np.concatenate(one_way(truth)), atol=1e-8)
    assert fitted[truth > 0].min() > 1e-3 and not fitted[~support].any()


def test_forced_zeros_are_exact_and_the_rest_keeps_its_odds():
    table = [[4, 1, 7], [1, 4, 7], [0, 0, 7]]
    np.testing.assert_allclose(fit_joint(table, [[5, 5, 3], [5, 5, 3]], "ipf").table, [[4, 1, 0], [1, 4, 0], [0, 0, 3]])
    nearly = fit_joint([[1, 1], [0, 1]], [[1 + 1e-7, 1], [1, 1 + 1e-7]], "ipf", max_sweeps=2000).table
    assert nearly[0, 1] == pytest.approx(1e-7, rel=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", [lambda table: table, pd.DataFrame.stack], ids=["frame", "series"])
def test_empty_zones_and_zero_targets_are_ordinary(method, form):
    fit = fit_joint(form(PEOPLE), {**TARGETS, "pay": {"low": 70, "mid": 0, "high": 30}}, method, **ORDER)
    assert "mid" not in set(fit.sample(100, 1, exact=True)["pay"])
    assert 0.18 < gof.total_variation(fit.table, form(PEOPLE)) < 1 and gof.relative_entropy(fit.table, form(PEOPLE)) < 1
    assert abs(gof.kendall(fit.table)) < 1
    nobody = {name: dict.fromkeys(margin, 0) for name, margin in TARGETS.items()}
    fit = fit_joint(form(PEOPLE), nobody, method, **ORDER)
    assert not fit.table.to_numpy().any() and fit.sample(0, exact=True).empty
    with pytest.raises(InputError, match="nobody to draw"):
        fit.sample(1)
    for measure in (gof.pearson, gof.spearman, gof.kendall, lambda table: gof.relative_entropy(table, form(PEOPLE))):
        with pytest.warns(UserWarning, match="empty"):
            assert np.isnan(measure(fit.table))


def test_records_in_an_empty_zone_and_their_messages(rng):
    fit = fit_records(survey(rng), {"cars": {0: 0, 1: 0}, "sex": {"f": 0, "m": 0}}, unordered="sex")
    assert fit.sample(0).empty and fit.weighted_records().empty
    with pytest.raises(InputError, match="no reference mass for sex = x") as caught:
        fit_records(survey(rng), {"sex": {"f": 1, "m": 1, "x": 1}}, unordered="sex")
    assert set(re.findall(r"(\w+)=", str(caught.value))) <= set(inspect.signature(fit_records).parameters)


@pytest.mark.parametrize("method", ["ipf", "qp", "lp"])
def test_overlapping_margins_that_were_rounded_apart(method):
    margins = {(0, 1): np.array([[30.0, 20], [19, 31]]), (1, 2): np.array([[25.0, 25], [20, 30]])}
    with pytest.raises(InputError, match="rescale=True"):
        fit_joint(np.ones((2, 2, 2)), margins, method)
    with pytest.warns(UserWarning, match=r"axis 1 × axis 2 .* by up to 0.6 \(0.60%"):
        fitted = fit_joint(np.ones((2, 2, 2)), margins, method, rescale=True).table
    np.testing.assert_allclose(fitted.sum(axis=2), margins[0, 1])
    np.testing.assert_allclose(fitted.sum(axis=0), margins[1, 2] * [[49 / 50], [51 / 50]])
