"""`solve` and `precision`: do their intervals cover?"""

import numpy as np
import pytest
from intervals import LAWS, exact_size, power, precision_coverage, solve_coverage, solved
from support import ROOT, cli, write

import simstudy
from simstudy import InputError


@pytest.mark.slow
def test_solutions_cover_over_many_seeds(rng):
    covered, half_widths = solve_coverage(rng, 400)
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.05 * 0.95 / 400))
    assert np.mean(half_widths < 2) > 0.95


@pytest.mark.parametrize(
    ("curve", "note"),
    [(lambda n: 0.5 * power(n), "outside"), (lambda n: 0.9 * np.exp(-(np.log(n / 50) ** 2)), "not monotone")],
)
def test_what_has_no_solution_is_said_so(curve, note, rng):
    found = solved(curve, rng)
    assert np.isnan(found.value)
    assert note in found.note


@pytest.mark.processes
def test_the_power_example_finds_the_exact_sizes_and_is_stored():
    flags = ["--factor", "n", "--statistic", "power", "--target", 0.8, "--between", 5, 500]
    cli("solve", ROOT / "examples/power", "factors.d=0.5,0.8", *flags)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simstudy.store.shards.Store.append", None)
        found = simstudy.solve(
            ROOT / "examples/power", "factors.d=0.5,0.8", factor="n", statistic="power", target=0.8, between=(5, 500)
        )
    for row in found.itertuples():
        exact = exact_size(row.d)
        assert row.value == pytest.approx(exact, abs=row.upper - row.lower)
        assert row.upper - row.lower < 4
        assert row.replications <= 20_000


@pytest.mark.processes
def test_a_falling_statistic_of_a_real_factor():
    write({"laws.py": "def draw(mu, rng):\n    return rng.normal(-mu)\ndef same(sample):\n    return sample"})
    write({"s.yaml": 'factors: {mu: [0.5]}\nsource: {_target_: laws.draw, mu: "${cell.mu}"}\nmeasures: {x: laws.same}'})
    [row] = simstudy.solve("s.yaml", "jobs=1", factor="mu", statistic="x", target=-1.5, between=(0, 4)).itertuples()
    assert row.value == pytest.approx(1.5, abs=4 / np.sqrt(15_000))
    with pytest.raises(InputError, match="outside"):
        simstudy.solve("s.yaml", "jobs=1", factor="mu", statistic="x", target=3, between=(0, 4))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.slow
def test_running_to_a_precision_covers_as_a_fixed_size_does(law, rng):
    (ours, _), (fixed, _) = precision_coverage(law, rng, 1500)
    assert ours > fixed - 3 * np.sqrt(2 * 0.06 * 0.94 / 1500)
