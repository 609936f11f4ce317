"""What a sweep computes, with real worker processes."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import PLUGINS, STUDY, assert_same_numbers, cli, numbers, write_study

import simstudy
from simstudy.simulators.tabular import PCA

pytestmark = pytest.mark.processes

KEYS = ["N", "shift", "simulator", "replication", "draw"]


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    folder = tmp_path_factory.mktemp("baseline")
    return simstudy.run(write_study(folder), f"output={folder / 'out'}")


def test_the_folder_and_its_columns(baseline):
    values = ["centre.reference", "centre.sample", "centre.p_value"]
    assert list(baseline.frame) == [*KEYS, *values, "fit_seconds", "sample_seconds", "error", "warning"]
    assert len(baseline.frame) == 4 * 2 * 6 * 2 and baseline.frame["error"].isna().all()
    assert baseline.frame["centre.sample"].is_unique
    names = {path.name for path in baseline.path.iterdir()}
    assert names >= {"results.parquet", "summary.csv", "config.yaml", "provenance.json", "claims.csv", "report.html"}
    again = simstudy.load(baseline.path.parent)
    pd.testing.assert_frame_equal(again.frame, baseline.frame)
    pd.testing.assert_frame_equal(again.summary, pd.read_csv(baseline.path / "summary.csv"))


def test_every_simulator_sees_the_same_references(baseline):
    references = baseline.frame.groupby(["N", "shift", "replication"])["centre.reference"]
    assert (references.nunique() == 1).all() and references.first().is_unique


def test_workers_order_and_additions_change_no_number(baseline):
    more = simstudy.run(
        write_study(),
        *("jobs=1", "factors.N=9,8,5", "factors.shift=[0.5,0]", "replications=7", "draws=3"),
        "+simulators.extra={_target_:plugins.Noisy,noise:3}",
    )
    shared = numbers(baseline)[KEYS].merge(numbers(more))
    pd.testing.assert_frame_equal(shared, numbers(baseline), check_exact=True)


def test_only_what_is_missing_is_computed(baseline, capsys):
    study = write_study()
    simstudy.run(study, "replications=4", "factors.N=5")
    assert_same_numbers(grown := simstudy.run(study), baseline)
    assert "32 rows stored, 64 to compute" in capsys.readouterr().err
    pd.testing.assert_frame_equal(simstudy.run(study).frame, grown.frame)  # timings too, so nothing ran
    assert len(simstudy.run(study, "draws=1", "replications=2").frame) == 16
    assert "Computed" not in capsys.readouterr().err


def test_an_edit_recomputes_what_it_affects_and_prune_removes_the_stale_rows(capsys):
    study = write_study(study=STUDY.replace("plugins.Noisy, noise: 1.0", "wild.Wild"))
    Path("wild.py").write_text("from plugins import Noisy\nimport helper\ndef Wild(): return Noisy(helper.NOISE)\n")
    Path("helper.py").write_text("NOISE = 1\n")
    first = simstudy.run(study)
    Path("helper.py").write_text("NOISE = 1  # a comment changes nothing\n")
    assert simstudy.run(study).path == first.path
    capsys.readouterr()
    Path("helper.py").write_text("NOISE = 2\n")
    second = simstudy.run(study)
    said = capsys.readouterr().err
    assert "NOISE changed (helper.py, line 1)" in said and "48 rows stored, 48 to compute" in said
    changed = first.frame["centre.sample"] != second.frame["centre.sample"]
    assert (changed == (first.frame["simulator"] == "wild")).all()
    assert "Stale:   48 rows" in cli("status", study).stdout
    assert "Deleted 48 rows" in cli("prune", study).stdout
    assert "Current: 96 rows, 0 of them failed\nStale:   0 rows" in cli("status", study).stdout
    assert_same_numbers(simstudy.load(first.path), first)


def test_input_files_count_by_content(capsys):
    plugins = "def read(path): return float(open(path).read()) + float(open(__file__[:-10] + 'offset.txt').read())\n"
    text = "source: {_target_: plugins.read, path: data.csv}\nmeasures: {value: plugins.same}\ninputs: [offset.txt]\n"
    study = write_study(
        "far", text + "replications: 2\nfigures: []\ntracking: off", plugins + "def same(sample): return sample"
    )
    for data, offset in [(1, 0), (2, 0), (2, 10)]:
        Path("far/data.csv").write_text(str(data))
        Path("far/offset.txt").write_text(str(offset))
        assert simstudy.run(study).frame["value"].tolist() == [data + offset] * 2
    said = capsys.readouterr().err
    assert "data.csv changed" in said and "offset.txt" in said


def test_a_plugin_that_changes_its_input_spoils_nothing(baseline):
    greedy = PLUGINS.replace("self.rows = reference", "self.rows = reference.copy(); reference[:] = 99")
    greedy += "\ndef wreck(reference, sample):\n    reference[:] = sample[:] = 0\n    return 0\n"
    found = simstudy.run(
        write_study(study=STUDY.replace("measures:", "measures:\n  wreck: plugins.wreck"), plugins=greedy)
    )
    pd.testing.assert_frame_equal(numbers(found).drop(columns="wreck"), numbers(baseline))


def test_a_study_of_plain_functions(capsys):
    def build(scale):
        def generate(n, rng):
            return scale * rng.normal(size=(n, 2))

        def spread(sample, column):
            return sample[:, column].std()

        measures = {"spread": functools.partial(spread, column=1), "energy": simstudy.gof.energy_test}
        study = {
            "factors": {"n": np.array([10, 20])},
            "source": generate,
            "simulators": {"pca": PCA()},
            "measures": measures,
        }
        return {**study, "replications": 3, "figures": [], "tracking": "off", "jobs": 1}

    first = simstudy.run(build(1))
    assert first.frame["error"].isna().all() and list(first.summary["n"]) == [10, 20]
    pd.testing.assert_frame_equal(simstudy.run(build(1)).frame, first.frame)
    np.testing.assert_allclose(simstudy.run(build(2)).frame["spread"], 2 * first.frame["spread"])
    assert simstudy.replay(build(1), cell=1, replication=2)["spread"][0] == first.frame["spread"].iloc[-1]


def test_levels_of_every_kind_reach_the_plugin():
    study = """
    factors:
      flag: [true, false]
      word: [no, "${oops}", "010"]
      pair: [[1, 2], [3, 4]]
      tiny: [1e-3, 2]
    together: [[pair, tiny]]
    exclude: [{flag: false, word: no}]
    replications: 1
    source: {_target_: plugins.same, sample: ["${cell.flag}", "x${cell.word}", "${cell.pair[1]}", "${cell.tiny}"]}
    measures: {got: plugins.describe}
    figures: []
    tracking: off
    """
    plugins = """
    def same(sample): return sample
    def describe(sample): return dict(zip('abcd', [sample[0], len(sample[1]), *sample[2:]]))
    """
    results = simstudy.run(write_study(study=study, plugins=plugins))
    assert len(results.frame) == 10
    assert results.frame.iloc[2].tolist()[:11] == [True, "${oops}", "[1, 2]", 0.001, "reference", 0, 0, 1, 8, 2, 0.001]
    assert simstudy.load(results.path).config["factors"] == results.config["factors"]


FLAKY = """
import warnings
def generate(N, rng): return rng.random()
def steady(sample): return sample
def raises(sample):
    if sample < 0.3: raise ZeroDivisionError(f"at {sample}")
    return 1
def partly(sample):
    if sample > 0.8: warnings.warn("large")
    return {"good": 1, "bad": float("nan") if sample > 0.6 else 0}
"""
FLAKY_STUDY = """
factors: {N: [1, 2]}
replications: 30
source: {_target_: plugins.generate, N: "${cell.N}"}
measures: {raises: plugins.raises, partly: plugins.partly, steady: plugins.steady}
figures: []
tracking: off
"""


def test_failures_are_data_and_can_be_replayed():
    done = cli("run", write_study(study=FLAKY_STUDY, plugins=FLAKY), "seed=5")
    results = simstudy.load("results/runs/study")
    frame, x = results.frame, results.frame["steady"]
    assert x.notna().all() and (frame["partly.good"] == 1).all()
    assert (frame["raises"].isna() == (x < 0.3)).all() and (frame["warning"].notna() == (x > 0.8)).all()
    assert (frame["error"].notna() == ((x < 0.3) | (x > 0.6))).all()
    assert results.summary["failures"].sum() == frame["error"].count()
    assert f"{(x < 0.3).sum()} row(s) failed: raises: ZeroDivisionError" in done.stderr
    lines = done.stderr.splitlines()
    command = lines[next(i for i, line in enumerate(lines) if "ZeroDivisionError" in line) + 2].split()
    replayed = cli(*command[1:], status=1, input="p sample\nc\n")
    assert f"(Pdb) {float(x[x < 0.3].iloc[0])!r}" in replayed.stdout


def test_a_sweep_in_which_everything_fails_stops_early():
    plugins = FLAKY.replace("return rng.random()", "raise OSError('no licence')")
    done = cli("run", write_study(study=FLAKY_STUDY, plugins=plugins), "replications=5000000", status=1)
    assert "source: OSError: no licence" in done.stderr and "simstudy replay" in done.stderr
    assert "Traceback" not in done.stderr and not list(Path().rglob("*.parquet"))


def test_one_hopeless_cell_does_not_stop_the_others():
    plugins = FLAKY.replace("return rng.random()", "return 0.5 / (N == 2)")
    assert simstudy.run(write_study(study=FLAKY_STUDY, plugins=plugins)).summary["failures"].tolist() == [30, 0]


def test_cells_run_to_a_precision_whatever_the_workers():
    study = (
        FLAKY_STUDY.replace("[1, 2]", "[1, 2, 50]") + "precision: {value: steady, mcse: 0.1, max_replications: 1510}"
    )
    study = write_study(
        study=study.replace("raises: plugins.raises, partly: plugins.partly, ", ""),
        plugins=FLAKY.replace("rng.random()", "rng.normal(0, N)"),
    )
    results = simstudy.run(study, "jobs=2")
    for _, values in results.frame.groupby("N")["steady"]:
        assert len(values) == 1510 or (0.05 < values.sem() <= 0.1 and len(values) % 30 == 0)
    assert results.summary["replications"].is_monotonic_increasing and results.summary["replications"].nunique() == 3
    assert_same_numbers(simstudy.run(study, "jobs=1", "output=other"), results)


def test_multirun_and_dry_run():
    study = write_study()
    cli("run", study, "-m", "seed=1,2", "factors.N=5,8", "factors.shift=0")
    seeds = [json.loads(path.read_text())["command"][1] for path in Path("results/runs/toy").glob("*/provenance.json")]
    assert sorted(seeds) == ["seed=1", "seed=2"]
    before = sorted(Path("results").rglob("*"))
    shown = cli("run", study, "--dry-run").stdout
    assert "24 of 24" in shown and "48 rows stored, 48 to compute" in shown and "Estimated time: about" in shown
    assert sorted(Path("results").rglob("*")) == before
