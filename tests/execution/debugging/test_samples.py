"""`dataset` and `export` give the very samples that the methods got."""

import numpy as np
import pandas as pd
import pytest
from support import cli, small_run, write

import simstudy

PLUGINS = """
import numpy as np, pandas as pd, simstudy
def plain(n, rng): return rng.normal(size=n)
def from_global(n): return np.random.normal(size=n)
@simstudy.batched(block=4)
def batched(n, count, rng): return rng.normal(size=(count, n))
def unseeded(n): return np.random.default_rng().normal(size=n)
def groups(n, rng): return {"a": rng.normal(size=n), "b": np.arange(2), "n": n}
def table(n, rng):
    if rng.random() < 0.2: raise ValueError("unlucky")
    return pd.DataFrame({"y value": rng.normal(size=n), "arm": pd.Categorical(["a", "b"] * (n // 2))})
def total(sample): return np.sum(sample)
def mean(sample): return {"estimate": sample["y value"].mean(), "se": sample["y value"].sem()}
class Walk:
    def fit(self, reference):
        self.at = reference
        return self
    def sample(self, size, rng):
        self.at = self.at + rng.normal(size=size)
        return self.at
"""
STUDY = "factors: {n: [2, 6]}\nsource: {_target_: plug.plain, n: '${cell.n}'}\nmeasures: {total: plug.total}"


@pytest.fixture(autouse=True)
def files():
    write({"s.yaml": STUDY, "plug.py": PLUGINS, "x.R": "draw <- function(n) rnorm(n)"})


@pytest.mark.processes
@pytest.mark.parametrize(
    "changes",
    [
        [],
        ["source._target_=plug.from_global"],
        ["source._target_=plug.batched"],
        ["source._target_=plug.batched", "+simulators.walk=plug.Walk", "draws=2"],
        pytest.param(["source._target_=x.R::draw"], marks=pytest.mark.r),
    ],
    ids=" ".join,
)
def test_they_are_the_samples_of_the_sweep(changes):
    changes = ["replications=7", *changes]
    rows = small_run("s.yaml", *changes).frame
    sample = simstudy.dataset("s.yaml", *changes, cell={"n": 6}, replication=6, draw=rows["draw"].max())
    assert sample.shape == (6,) and sample.sum() == rows["total"].iloc[-1]
    cli("export", "s.yaml", *changes, "--out=x.parquet")
    table = pd.read_parquet("x.parquet")
    keys = [name for name in ("n", "replication", "draw") if name in table]
    assert table.groupby(keys)["x"].apply(lambda x: x.to_numpy().sum()).tolist() == rows["total"].tolist()


@pytest.mark.processes
@pytest.mark.parametrize("suffix", ["csv", "dta", "parquet"])
def test_a_method_run_elsewhere_comes_back_with_the_same_performance(suffix):
    changes = ["replications=30", "source._target_=plug.table", "measures={}", "+methods.m=plug.mean", "truth=0"]
    here = small_run("s.yaml", *changes)
    said = cli("export", "s.yaml", *changes, f"--out=x.{suffix}").stderr
    assert "failed and has no rows" in said and ("y value is called y_value" in said) == (suffix == "dta")
    table = simstudy.read_table(f"x.{suffix}").rename(columns={"y value": "y_value"})
    assert set(table["arm"]) == {"a", "b"}
    table.groupby(["n", "replication"])["y_value"].agg(b="mean", se="sem").to_csv("estimates.csv")
    options = {"estimate": "b", "se": "se", "truth": 0, "by": ["n"], "replication": "replication"}
    back = simstudy.analyse("estimates.csv", overrides=["figures=[]"], **options)
    values = ["bias", "bias.mcse", "coverage"]
    pd.testing.assert_frame_equal(back.pivot(values, "n"), here.pivot(values, "n"), rtol=1e-12)


def test_parts_of_unequal_length_end_in_missing_values():
    said = cli("export", "s.yaml", "source._target_=plug.groups", "replications=2", "--cell=1", "--out=x.csv").stderr
    table = pd.read_csv("x.csv")
    assert list(table) == ["cell", "n", "replication", "a", "b", "sample_n"] and "written as sample_n" in said
    np.testing.assert_array_equal(table["b"], [0, 1, *[np.nan] * 4] * 2)
    assert "Add --force" in cli("export", "s.yaml", "--out=x.csv", status=2).stderr


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        (["source._target_=plug.unseeded"], {}, "do not repeat"),
        (["+simulators={a:plug.Walk,b:plug.Walk}"], {}, "several simulators"),
        ([], {"cell": 2}, "cell"),
        ([], {"cell": {"n": 3}}, "0 cells have"),
    ],
)
def test_what_would_not_be_the_very_sample_is_refused(changes, options, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.dataset("s.yaml", *changes, **options)
