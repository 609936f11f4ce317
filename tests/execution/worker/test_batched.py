"""Batched plugins, alone and beside plain ones."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_same_numbers, cli, small_run, write

import simstudy
from simstudy import InputError
from simstudy.execution.worker.generators import generators
from simstudy.plan.seeding import seeds

PLUGINS = """
import ctypes, time, numpy as np, simstudy

def row(n, rng):
    return rng.normal(size=n)

@simstudy.batched(block=16)
def block(n, count, rng):
    return rng.normal(size=(count, n))

@simstudy.batched(block=16)
def from_global(n, count):
    return np.random.normal(size=(count, n))

@simstudy.batched(block=16)
def picky(n, count, rng):
    if ((x := rng.normal(size=(count, n)))[:, 0] > 1.5).any():
        raise ValueError("too large")
    return x

def first(sample):
    return sample[0]

@simstudy.batched(block=7)
def mean(sample):
    return {"estimate": sample @ np.ones(sample.shape[1]) / sample.shape[1], "se": sample[:, 0] * 0 + 0.5, "df": 9}

@simstudy.batched(block=10)
def noisy(sample, rng):
    rng.random(int((sample[:, 0] > 0).sum()))
    return rng.random((len(sample), 2))

@simstudy.batched
def fragile(sample, fault):
    if (sample[:, 0] > 1.5).any():
        {"raise": lambda: 1 / 0, "crash": lambda: ctypes.string_at(0), "hang": lambda: time.sleep(60)}[fault]()
    return sample[:, 0]

def zero():
    return 0

class Resample:
    def fit(self, reference):
        self.rows = reference
        return self

    def sample(self, size, rng):
        return rng.choice(self.rows, size)
"""
STUDY = """
factors: {n: [4, 5]}
source: {_target_: plugins.block, n: "${cell.n}"}
methods: {mean: plugins.mean}
measures: {first: plugins.first, noisy: plugins.noisy}
truth: {_target_: plugins.zero}
"""
BLOCKS_ONLY = ["~measures.first"]
RESAMPLED = ["+simulators={a:plugins.Resample,b:plugins.Resample}", "draws=2"]


@pytest.fixture(autouse=True)
def project():
    write({"plugins.py": PLUGINS, "s.yaml": STUDY})


@pytest.mark.parametrize(
    ("source", "more"),
    [
        ("block", BLOCKS_ONLY),
        ("block", RESAMPLED),
        ("row", []),
        ("row", ["~measures.noisy"]),
        ("picky", BLOCKS_ONLY),
        ("from_global", []),
    ],
)
@pytest.mark.processes
def test_no_number_depends_on_the_workers_the_size_or_a_resume(source, more):
    overrides = [f"source._target_=plugins.{source}", *more]
    part = small_run("s.yaml", *overrides, "replications=19")
    resumed = small_run("s.yaml", *overrides, "replications=45")
    whole = small_run("s.yaml", *overrides, "replications=45", "jobs=2", "output=other")
    assert_same_numbers(resumed, whole)
    assert part.frame["mean.estimate"].equals(
        whole.frame.query("replication < 19")["mean.estimate"].reset_index(drop=True)
    )
    assert whole.frame["mean.estimate"].nunique() >= 80
    again = simstudy.replay("s.yaml", *overrides, cell=1, replication=33)
    np.testing.assert_array_equal(
        again["mean.estimate"], whole.frame.query("n == 5 and replication == 33")["mean.estimate"]
    )


@pytest.mark.processes
def test_a_batched_measure_gives_the_plain_ones_values():
    def draw(rng):
        return {"groups": (rng.normal(size=5), rng.normal(size=7))}

    tests = {"plain": lambda sample: stats.ttest_ind(*sample["groups"])}
    tests["fast"] = simstudy.batched(lambda sample: stats.ttest_ind(*sample["groups"], axis=1))
    frame = small_run({"source": draw, "measures": tests}, "replications=30").frame
    np.testing.assert_allclose(frame["fast.pvalue"], frame["plain.pvalue"])


@pytest.mark.parametrize("fault", ["raise", "crash", "hang"])
@pytest.mark.processes
def test_one_failure_costs_one_row(fault):
    fragile = f"+measures.fragile={{_target_:plugins.fragile,fault:{fault}}}"
    frame = small_run("s.yaml", fragile, "factors.n=4", "replications=16", "timeout=1", "seed=4").frame
    assert 0 < (large := frame["first"] > 1.5).sum() < 4
    assert frame["error"].notna().equals(large)
    assert frame["fragile"].equals(frame["first"].mask(large))


@pytest.mark.processes
def test_a_source_that_raises_loses_only_the_rows_at_fault_and_says_so():
    frame = small_run("s.yaml", "source._target_=plugins.picky", "replications=1600", *BLOCKS_ONLY).frame
    share = stats.norm.sf(1.5)
    assert frame["error"].notna().mean() == pytest.approx(share, abs=4 * np.sqrt(share / len(frame)))
    assert "drawn again, one by one" in frame["warning"].dropna().iloc[0]


@pytest.mark.parametrize(
    ("source", "measure", "message"),
    [
        (
            lambda count, rng: rng.random((8, count)),
            lambda sample: sample[:, 0],
            r"source is batched, and returned shape \(8, ",
        ),
        (
            lambda count, rng: rng.random((count, 3)),
            lambda sample: {"x": sample.mean(axis=0)},
            r"m.x is batched, and returned shape \(3,\)",
        ),
        (
            lambda count, rng: rng.random((count, 3)),
            lambda sample: sample.mean(),
            "m is batched, and returned one float",
        ),
        (
            lambda count, rng: np.zeros((count, 10**7)),
            lambda sample: sample[:, 0],
            r"limit is 256 MB. Write @simstudy.batched\(block=1\)",
        ),
        (lambda rng: rng.random(8), lambda sample: sample, "needs a parameter count"),
    ],
)
@pytest.mark.processes
def test_bad_blocks_are_refused_by_name(source, measure, message):
    with pytest.raises(InputError, match=message):
        small_run({"source": simstudy.batched(source, block=8), "measures": {"m": simstudy.batched(measure)}})


@pytest.mark.processes
def test_after_a_plain_source_warnings_keep_their_rows():
    study = {"source": lambda rng: rng.normal(), "measures": {"log": simstudy.batched(lambda sample: np.log(sample))}}
    frame = small_run(study, "replications=60").frame
    assert frame["warning"].notna().equals(frame["log"].isna()) and frame["log"].isna().any()


@pytest.mark.parametrize(
    "source", [simstudy.batched(lambda count, rng: rng.normal(size=(count, 5))), lambda rng: rng.normal(size=5)]
)
@pytest.mark.processes
def test_a_missing_axis_is_noticed(source):
    study = {"source": source, "measures": {"t": simstudy.batched(lambda sample: sample.mean(axis=1) / sample.std())}}
    assert "lack its axis" in small_run(study).frame["warning"][0]
    assert "lack its axis" in simstudy.check(study)[0]
    assert simstudy.check("s.yaml") == []


@pytest.mark.processes
def test_precision_dask_and_a_dry_run():
    precision = "precision={value:coverage,mcse:0.005,max_replications:9000}"
    assert "Estimated time" in cli("run", "s.yaml", "--dry-run").stdout
    here = small_run("s.yaml", precision, "replications=50", *BLOCKS_ONLY)
    found = here.estimate("coverage", n=4)
    assert found.mcse <= 0.005
    assert found.value == pytest.approx(1 - 2 * stats.norm.sf(stats.t.ppf(0.975, 9)), abs=4 * found.mcse)
    assert_same_numbers(
        small_run("s.yaml", precision, "replications=50", *BLOCKS_ONLY, "backend=dask", "output=other"), here
    )


@pytest.mark.processes
def test_solve():
    source = simstudy.batched(lambda n, count, rng: rng.normal(0.5, 1, (count, n)))
    z = simstudy.batched(lambda sample: {"p_value": stats.norm.sf(sample.sum(axis=1) / sample.shape[1] ** 0.5)})
    study = {"factors": {"n": [9]}, "source": source, "methods": {"z": z}}
    [row] = simstudy.solve(
        study, "jobs=1", factor="n", statistic="rejection_rate", target=0.8, between=(5, 200)
    ).itertuples()
    assert row.value == pytest.approx((2 * stats.norm.ppf([0.95, 0.8]).sum()) ** 2, abs=row.upper - row.lower)


@given(st.binary(min_size=16, max_size=16), st.integers(0, 2**32 - 400), st.integers(1, 5))
def test_the_quick_generators_are_numpys(stream, start, draws):
    quick = generators(stream.hex(), draws)
    for replication in range(start, start + 6):
        ours, theirs = quick(replication, draws - 1), seeds.generator(stream.hex(), replication, draws - 1)
        assert ours.bit_generator.state == theirs.bit_generator.state
    for one in (copy.deepcopy(ours), pickle.loads(pickle.dumps(ours)), ours):
        assert one.spawn(2)[1].random() == copy.deepcopy(theirs).spawn(2)[1].random()
