import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import reference

from simstudy import gof
from simstudy.data import load_table
from simstudy.gof import information_kernel


@given(st.integers(2, 6), st.integers(2, 6))
def test_tables_give_what_their_individuals_give(rows, columns):
    counts = np.random.default_rng([rows, columns]).integers(1, 6, (rows, columns))
    x, y = np.repeat(np.argwhere(counts), counts.ravel(), axis=0).T
    assert gof.pearson(counts) == pytest.approx(stats.pearsonr(x, y).statistic)
    assert gof.spearman(counts, "mid") == pytest.approx(stats.spearmanr(x, y).statistic)
    assert gof.spearman(counts) == pytest.approx(stats.pearsonr(*stats.rankdata([x, y], "max", axis=1)).statistic)
    assert gof.kendall(counts, "b") == pytest.approx(stats.kendalltau(x, y).statistic)
    assert gof.kendall(counts) == pytest.approx(np.sign((x[:, None] - x) * (y[:, None] - y)).mean())
    labelled = pd.DataFrame(counts, np.arange(rows) ** 2, -np.arange(columns))
    assert gof.pearson(labelled) == pytest.approx(stats.pearsonr(x**2, -y).statistic)
    assert gof.kendall(labelled) == pytest.approx(-gof.kendall(counts))


def test_distances():
    assert gof.relative_entropy([1, 3, 0], [2, 1, 1]) == pytest.approx(stats.entropy([1, 3, 0], [2, 1, 1]))
    assert gof.relative_entropy([1, 1], [1, 0]) == np.inf
    assert gof.total_variation(pd.Series({"a": 1, "b": 3}), pd.Series({"b": 1, "a": 3})) == 0.5


@pytest.mark.parametrize("case", reference("mic.json"))
def test_mic_matches_minerva(case):
    assert gof.mic(case["x"], case["y"]) == pytest.approx(case["mic"], abs=1e-9)


def test_mic_limits(rng):
    x = rng.random(1000)
    assert gof.mic(x, np.sin(9 * x)) == pytest.approx(1)
    assert gof.mic(x, np.ones(1000)) == 0


def test_best_partition_against_all_partitions(rng):
    counts = rng.integers(1, 9, (7, 3))

    def gain(cuts):
        return -sum(part.sum() * stats.entropy(part.sum(axis=0)) for part in np.split(counts, cuts))

    best = np.maximum.accumulate([max(map(gain, map(list, itertools.combinations(range(1, 7), k)))) for k in range(4)])
    terms = np.arange(200) * np.log(np.maximum(np.arange(200), 1))
    np.testing.assert_allclose(
        information_kernel.best_partitions(np.vstack([[0] * 3, counts]).cumsum(axis=0), 4, terms), best
    )


def test_sample_moments_match_psych_and_scipy():
    table, psych = load_table("attitude"), reference("plsim.json")["attitude"]
    np.testing.assert_allclose(list(gof.skewness(table).values()), psych["skewness"], rtol=1e-9)
    np.testing.assert_allclose(list(gof.excess_kurtosis(table).values()), psych["excess_kurtosis"], rtol=1e-9)
    assert gof.mardia_kurtosis(table) == pytest.approx(psych["mardia_b2p"])
    for kind, bias in ((1, True), (2, False)):
        assert gof.skewness(table["rating"], kind) == pytest.approx(stats.skew(table["rating"], bias=bias))
        assert gof.excess_kurtosis(table["rating"], kind) == pytest.approx(stats.kurtosis(table["rating"], bias=bias))
    assert gof.covariance_error(table.cov() + 2 * np.eye(7), table) == pytest.approx((2, 1))
