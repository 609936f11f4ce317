import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist
from support import reference

from simstudy.gof import energy, energy_kernel, energy_test


def plain_statistic(x, y):
    m, n = len(x), len(y)
    return m * n / (m + n) * (2 * cdist(x, y).mean() - cdist(x, x).mean() - cdist(y, y).mean())


@pytest.fixture(params=["small", "large"])
def either_path(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(energy, "_SMALL_ROWS", 0)


@pytest.mark.parametrize("case", reference("two_sample.json"))
def test_matches_r(case, either_path):
    found, p = energy_test(case["x"], case["y"], 99_999, rng=2), case["energy_p_value"]
    assert found.statistic == pytest.approx(case["energy_statistic"], rel=1e-9)
    assert found.p_value == pytest.approx(p, abs=4 * np.sqrt(2 * p * (1 - p) / 1e5))


@pytest.mark.parametrize("tied", [False, True])
def test_p_value_is_that_of_all_splits(rng, tied, either_path):
    pooled = rng.integers(0, 3, (11, 1)) * 0.1 if tied else rng.normal(size=(11, 2))
    every = [
        plain_statistic(pooled[list(rows)], np.delete(pooled, rows, axis=0))
        for rows in itertools.combinations(range(11), 7)
    ]
    exact = np.mean(np.array(every) >= every[0] - 1e-12)
    found = energy_test(pooled[:7], pooled[7:], 200_000, rng)
    assert found.p_value == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 2e5) + 1e-5)


@given(st.integers(1, 300), st.integers(1, 300), st.integers(1, 5), st.sampled_from([1e-9, 1.0, 1e9]))
def test_statistic_is_the_definition(m, n, columns, scale):
    x, y = np.split(np.random.default_rng([m, n]).normal(5, 1, (m + n, columns)) * scale, [m])
    assert energy_test(x, y, 1, 0).statistic == pytest.approx(plain_statistic(x, y), rel=1e-8)


def test_every_subset_is_equally_likely():
    splits = np.zeros((6, 60_000))
    energy_kernel.random_subsets(np.uint64(1), 3, np.arange(6, dtype=np.uint32), splits)
    codes = np.unique(2 ** np.arange(6) @ splits, return_inverse=True)[1]
    assert stats.chisquare(np.bincount(codes[::2] * 20 + codes[1::2], minlength=400)).pvalue > 0.001


def test_the_observed_split_counts(rng):
    x = rng.normal(size=(30, 2))
    assert energy_test(x, x + 50, 99, rng).p_value == 0.01
    assert energy_test(x, x, 99, rng).p_value == 1
    assert energy_test(np.ones((5, 2)), np.ones((4, 2)), 99, rng) == (0, 1)


def test_standardising_uses_the_reference_alone(rng):
    x, y = rng.normal(size=(20, 2)) * [1, 1000], rng.normal(size=(25, 2)) * [3, 1000]
    scale = x.std(axis=0, ddof=1)
    assert energy_test(x, y, 9, standardize=True).statistic == pytest.approx(plain_statistic(x / scale, y / scale))


def test_columns_match_by_name(rng):
    x, y = (pd.DataFrame(rng.normal([0, 9], size=(20, 2)), columns=["a", "b"]) for _ in range(2))
    assert energy_test(x, y[["b", "a"]], 99, 1) == energy_test(x, y, 99, 1)
    with pytest.raises(ValueError, match="b, c"):
        energy_test(x, y.rename(columns={"b": "c"}))
    with pytest.raises(ValueError, match="missing"):
        energy_test(x, y.shift())


def test_memory_is_bounded_at_20000_rows(rng):
    x, y = rng.normal(size=(2, 10_000, 4))
    tracemalloc.start()
    energy_test(x, y, 19, rng)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6  # the whole distance matrix would take 3,200 MB
