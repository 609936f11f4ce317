import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform
from support import reference

from simstudy import gof
from simstudy.gof.neighbours import nearest_distances, spanning_tree


@pytest.mark.parametrize("case", reference("two_sample.json"))
def test_matches_r(case):
    assert gof.friedman_rafsky(case["x"], case["y"]).z == pytest.approx(case["mst_z"], abs=1e-9)
    assert gof.nearest_neighbour_cov(case["y"]) == pytest.approx(case["nn_cov_y"], abs=1e-9)


@given(
    st.integers(2, 900), st.sampled_from([1, 3, 8, 25]), st.sampled_from(["normal", "clusters", "lattice", "scales"])
)
@pytest.mark.slow
def test_tree_is_minimal(size, dimension, kind):
    rng = np.random.default_rng(size)
    points = rng.normal(size=(size, dimension))
    if kind == "clusters":
        points = 1e-5 * points + rng.normal(1e3, 1, (7, dimension))[rng.integers(7, size=size)]
    elif kind == "lattice":
        points = np.unique(np.vstack([points.round(), np.full(dimension, 9.0)]), axis=0)
    elif kind == "scales":
        points *= np.geomspace(1e30, 1e20, dimension)
    edges, distances = spanning_tree(points), squareform(pdist(points))
    graph = sparse.coo_array((np.ones(len(edges)), edges.T), shape=distances.shape)
    assert len(edges) == len(points) - 1
    assert connected_components(graph, directed=False)[0] == 1
    expected = minimum_spanning_tree(sparse.csr_array(distances)).data
    np.testing.assert_allclose(np.sort(distances[*edges.T]), np.sort(expected), rtol=1e-12)
    np.testing.assert_allclose(np.sort(nearest_distances(points)), np.sort(np.sort(distances)[:, 1]), rtol=1e-12)


@pytest.mark.parametrize("levels", [None, 3])
def test_z_is_standard_under_the_null_with_and_without_duplicates(rng, levels):
    draws = rng.random((500, 2, 60, 2)) if levels is None else rng.integers(levels, size=(500, 2, 60, 2))
    z = np.array([gof.friedman_rafsky(x, y).z for x, y in draws])
    assert abs(z.mean()) < 4 / np.sqrt(500)
    assert abs(z.std() - 1) < 4 / np.sqrt(1000)


def test_a_stuck_chain_is_rejected(rng):
    assert gof.friedman_rafsky(rng.random((300, 2)), np.repeat(rng.random((60, 2)), 5, axis=0)).p_value < 1e-6


def test_metrics_of_an_autoregression(rng):
    chain = np.column_stack([signal.lfilter([1], [1, -phi], rng.normal(size=200_000)) for phi in (0.2, 0.9)])
    with_fixed_weight = np.column_stack([chain, np.full(len(chain), 0.3)])
    assert gof.autocorrelation(with_fixed_weight, 5) == pytest.approx(0.9**5, abs=0.02)
    assert gof.effective_sample_size(with_fixed_weight) == pytest.approx(200_000 * 0.1 / 1.9, rel=0.12)


def test_standardized_error_by_hand():
    assert gof.standardized_error([[1, 10], [2, 30], [3, 50]], [2.5, 70]) == pytest.approx(2)
