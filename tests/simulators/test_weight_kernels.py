import numpy as np
import pytest
from scipy import stats

from simstudy.simulators.weights import WeightRegion, billiard_kernel, chain, chain_kernel
from simstudy.simulators.weights.chain_kernel import BLOCK, LANES


def next_words(state):
    bits = np.empty(LANES, dtype=np.uint64)
    chain_kernel.random_bits(state, bits)
    return bits.view(np.int32)


def normals(state, blocks):
    out = np.empty(blocks * BLOCK, dtype=np.float32)
    for block in range(blocks):
        chain_kernel.box_muller(next_words(state), out, block * BLOCK)
    return out.reshape(blocks, BLOCK).astype(float)


def test_bits_are_numpys_sfc64(rng):
    state = chain.lane_states(rng)
    peer = np.random.SFC64()
    peer.state = {**peer.state, "state": {"state": state.reshape(4, LANES)[:, 37].copy()}}
    ours = [next_words(state).view(np.uint64)[37] for _ in range(100)]
    np.testing.assert_array_equal(ours, peer.random_raw(100))


def test_box_muller_is_the_textbook_formula(rng):
    words = rng.integers(-(2**31), 2**31, BLOCK, dtype=np.int32)
    words[:2], words[LANES : LANES + 2] = [0, -(2**31)], [2**31 - 1, -(2**31)]  # the farthest tails
    out = np.empty(BLOCK, dtype=np.float32)
    chain_kernel.box_muller(words, out, 0)
    radius, angle = np.sqrt(-2 * np.log(((words[:LANES] & 0x7FFFFFFF) + 0.5) / 2**31)), words[LANES:] / 2**32 * np.pi
    side = np.where(words[:LANES] >= 0, 1, -1)
    np.testing.assert_allclose(out, np.append(radius * np.sin(angle), side * radius * np.cos(angle)), atol=5e-6)
    assert out[0] > 6.6


def test_normals_have_the_right_distribution_and_tails_and_are_independent(rng):
    z = normals(chain.lane_states(rng), 40_000)
    edges = np.array([-np.inf, -4.5, *np.arange(-4, 4.1, 0.1), 4.5, np.inf])
    assert stats.chisquare(np.histogram(z, edges)[0], z.size * np.diff(stats.norm.cdf(edges))).pvalue > 0.001
    for values in (z, z**2):  # between lanes, within a Box-Muller pair, and from one block to the next
        correlations = np.corrcoef(np.hstack([values[1:], values[:-1]]).T)[:BLOCK] - np.eye(BLOCK, 2 * BLOCK)
        assert np.abs(correlations).max() < 5.2 / np.sqrt(len(z))


@pytest.mark.parametrize(
    ("criteria", "constraints"),
    [(12, ["w1 > w2 > w3", "w4 <= 0.2", "w5 >= 2*w6", "w7 + w8 = 0.2"]), (4, ["0.5 <= w2/w3 <= 2"])],
)
def test_chain_is_the_papers_in_plain_numpy(criteria, constraints):
    region, state = WeightRegion(criteria, constraints), chain.lane_states(np.random.default_rng(1))
    if region.dimension >= chain._PROJECT_FROM:
        directions = normals(state, criteria).T @ region.basis
    else:
        directions = normals(state, region.dimension).T
    uniforms = (next_words(state) + 0.5) / 2**32 + 0.5
    matrix, bounds, x, expected = region._matrix @ region.basis, region._slack(region.centre), 0, []
    for direction, uniform in zip(directions, uniforms, strict=True):
        u, v = matrix @ direction, bounds - matrix @ (x + 0 * direction)
        low, high = (v / u)[u < 0].max(), (v / u)[u > 0].min()
        x = x + (low + uniform * (high - low)) * direction
        expected.append(region.centre + region.basis @ x)
    found = chain.run_chain(region, region.centre, 10, 3, np.random.default_rng(1))
    np.testing.assert_allclose(found, expected[2:30:3], atol=1e-10)


def test_billiard_flights_in_plain_numpy(rng):
    polar, moves = rng.normal(size=(15, 4)), 2 * rng.normal(size=(4, 4))
    position, expected = np.zeros(4), []
    for velocity in moves:
        left = 1.0
        while left:
            times = np.where(polar @ velocity > 0, (1 - polar @ position) / (polar @ velocity), np.inf)
            time, wall = min(times.min(), left), polar[times.argmin()]
            position, left = position + time * velocity, left - time
            velocity = velocity - 2 * wall * (wall @ velocity) / (wall @ wall)
        expected.append(position)
    unit = 2 * polar / (polar**2).sum(axis=1)[:, None]
    billiard_kernel.fly(polar, np.hstack([unit @ polar.T, unit]), np.zeros(4), moves, 1000)
    np.testing.assert_allclose(moves, expected, atol=1e-7)
