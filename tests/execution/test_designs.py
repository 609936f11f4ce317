"""Sweeps with `_each_`, and with replications by cell."""

import numpy as np
import pytest
from support import cli, small_run, write

import simstudy

pytestmark = pytest.mark.processes

PLUGINS = """
def draw(n, rng): return rng.normal(1, 1, n)
def fit(sample, rng, penalty=0): return {"estimate": sample.sum() / (len(sample) + penalty), "chance": rng.random()}
class Shift:
    def __init__(self, by): self.by = by
    def fit(self, reference):
        self.rows = reference
        return self
    def sample(self, size, rng): return self.rows + self.by
"""
STUDY = """
factors: {n: [4, 16]}
source: {_target_: plug.draw, n: "${cell.n}"}
methods:
  mean: plug.fit
  ridge: {_target_: plug.fit, penalty: {_each_: [0.1, 1, 10]}}
truth: 1
report: [bias]
"""


@pytest.fixture(autouse=True)
def files():
    write({"s.yaml": STUDY, "plug.py": PLUGINS})


def test_each_value_is_a_method_on_the_same_samples_and_a_new_one_is_computed_alone(capsys):
    results = small_run("s.yaml", "replications=50", "figures=null")
    rows = results.frame
    np.testing.assert_allclose(
        rows["ridge penalty=0.1.estimate"], rows["mean.estimate"] * rows["n"] / (rows["n"] + 0.1)
    )
    table = simstudy.load(results.path).pivot("bias", "penalty", "n", method="ridge")
    means = rows.groupby("n")["mean.estimate"].mean().to_numpy()
    np.testing.assert_allclose(table, means * [4, 16] / (np.array([4, 16]) + table.index.to_numpy()[:, None]) - 1)
    assert results.estimate("bias", penalty=10, n=4) == results.estimate("bias", method="ridge penalty=10", n=4)
    assert results.difference("bias", {"penalty": 1}, {"penalty": 10}).mcse < results.estimate("bias", penalty=1).mcse
    assert results.performance["penalty"].tolist()[1:4] == [0.1, 1, 10]
    axes = simstudy.plot(results, "line", y="bias", x="penalty", where={"n": 4}).axes[0]
    np.testing.assert_allclose(axes.containers[0][0].get_xydata().astype(float), table[4].reset_index())
    assert axes.lines[0].get_ydata()[0] == pytest.approx(means[0] - 1)  # the rival, as a level line
    assert "bias" in results.provenance["figures"]
    by_hand = small_run("s.yaml", "replications=50", "methods.ridge.penalty=1").frame
    assert by_hand["ridge.chance"].equals(rows["ridge penalty=1.chance"]) and "0 to compute" in capsys.readouterr().err
    said = cli("status", "s.yaml", "replications=50", "methods.ridge.penalty._each_=[0.1,1,5,10]").stdout
    assert "ridge penalty=5 is new, or has new arguments: 1 of 5 measures" in said


def test_a_simulator_at_several_values():
    results = small_run("s.yaml", "+simulators.shift={_target_:plug.Shift,by:{_each_:[0,2]}}")
    table = results.pivot("bias", "by", "simulator", method="mean")
    assert list(table) == ["shift"] and table["shift"].diff()[2] == pytest.approx(2)


def test_replications_by_cell(capsys):
    by_cell = ["+factors.reps=[400,25]", "together=[n,reps]", "replications=${cell.reps}"]
    results = small_run("s.yaml", *by_cell)
    said = capsys.readouterr().err
    assert "0 rows stored, 425 to compute" in said and "no plugin reads" not in said
    cells = results.frame.groupby("n")["mean.estimate"]
    assert cells.size().tolist() == [400, 25]
    pooled = results.estimate("bias", method="mean")
    assert pooled == pytest.approx((cells.mean().mean() - 1, np.hypot(*cells.sem()) / 2, 425))
    assert "Done:    100% of 425 rows" in cli("status", "s.yaml", *by_cell).stdout
    assert (
        small_run("s.yaml", "replications=25")
        .frame["mean.estimate"][25:]
        .equals(cells.get_group(16).set_axis(range(25, 50)))
    )
    # Cells that differ only in their replications share their rows.
    assert (
        small_run("s.yaml", "+factors.reps=[500,3]", "replications=${cell.reps}").summary["replications"].tolist()
        == [500, 3] * 2
    )
