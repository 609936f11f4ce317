"""The numbers, output folders and pickles of release b1744b8. fixtures/release_b1744b8/make.py made them."""

import importlib
import json
import pickle
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import SECOND_RELEASE, cli, mlflow_runs, numbers, release_project, released_rows

import simstudy

LIBRARY = json.loads((SECOND_RELEASE / "library.json").read_text())
CASES = runpy.run_path(str(SECOND_RELEASE / "cases.py"))
STUDIES = ["plain", "batched", "methods", "power", "objects", "seeded_by_pickles"]
QUIETLY = ["tracking=off", "figures=[]", "jobs=1"]
# Optimisers stop within their tolerance, at a point that follows the processor's rounding.
ROUGH = ("Copula with ties", "PLSIM with ordinals", "fit_judgements")


@pytest.fixture
def project(monkeypatch):
    release_project(SECOND_RELEASE)
    monkeypatch.syspath_prepend(Path.cwd())
    yield
    sys.modules.pop("in_python", None)


def study_named(name):
    if Path(f"{name}.yaml").exists():
        return f"{name}.yaml"
    if sys.version_info[:2] != (3, 11):
        pytest.skip("a function as an argument seeds by its bytecode")
    return importlib.import_module("in_python").STUDIES[name]


def is_under_other_versions(said):
    """The fixture has the versions of constraints.txt. Under others its rows are rightly stale."""
    return bool(re.search(r"changed \(\S+ to \S+\)", said))


@pytest.mark.parametrize("name", LIBRARY)
def test_a_method_gives_the_releases_numbers(name):
    tolerance = 1e-4 if name in ROUGH else 1e-8
    np.testing.assert_allclose(CASES["numbers"](name), LIBRARY[name], rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.processes
def test_a_study_gives_the_releases_numbers(project, name):
    released = released_rows(name, SECOND_RELEASE).drop(columns=["fit_seconds", "sample_seconds"])
    pd.testing.assert_frame_equal(numbers(simstudy.run(study_named(name), *QUIETLY)), released, rtol=1e-9)


@pytest.mark.processes
def test_rows_of_simulators_that_were_corrected_are_stale_and_can_be_kept(project, capsys):
    assert "PCA changed" in cli("status", "plain.yaml", "output=stored").stdout
    rerun = simstudy.run("plain.yaml", *QUIETLY, "output=stored", "reuse=true")
    assert ", 0 to compute" in capsys.readouterr().err
    assert rerun.frame.equals(released_rows("plain", SECOND_RELEASE))


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "plain"])
@pytest.mark.processes
def test_a_rerun_reuses_its_rows_in_its_folder(project, name, capsys):
    folder = simstudy.load(f"stored/{name}").path
    rerun = simstudy.run(study_named(name), *QUIETLY, "output=stored")
    said = capsys.readouterr().err
    if not is_under_other_versions(said):
        assert ", 0 to compute" in said and "stale" not in said
        assert rerun.frame.equals(released_rows(name, SECOND_RELEASE)) and rerun.path == folder


@pytest.mark.parametrize("name", [*STUDIES, "estimates"])
def test_its_folders_load_whole(project, name):
    results = simstudy.load(f"stored/{name}")
    pd.testing.assert_frame_equal(results.frame, released_rows(name, SECOND_RELEASE))
    for table in ("summary", "performance", "differences", "comparisons"):
        if (file := results.path / f"{table}.csv").exists():
            written, now = pd.read_csv(file), getattr(results, table)
            labels = [column for column in ("estimand",) if column in written]
            written[labels] = written[labels].fillna("").astype(object)
            pd.testing.assert_frame_equal(now[written.columns], written, check_dtype=False, rtol=1e-9, atol=1e-12)


@pytest.mark.processes
def test_solve_gives_the_releases_answer_from_its_rows_and_from_new_ones(project, capsys):
    [file] = Path("stored/power").glob("solve-*/solutions.csv")
    released, options = pd.read_csv(file).drop(columns="note"), importlib.import_module("in_python").SOLVE
    for output in ("stored", "anew"):
        found = simstudy.solve("power.yaml", *QUIETLY, f"output={output}", **options)
        pd.testing.assert_frame_equal(found.drop(columns="note"), released, rtol=1e-9)
        said = capsys.readouterr().err
        assert ("Computed" in said) == (output == "anew") or is_under_other_versions(said)


@pytest.mark.processes
def test_status_and_a_tracked_rerun_work_on_its_output(project):
    runs = mlflow_runs()
    said = cli("status", "plain.yaml", "output=stored").stdout
    assert "48 rows" in said
    said = cli("run", "plain.yaml", "output=stored", "jobs=1", "reuse=true").stderr
    assert "MLflow tracking" not in said and mlflow_runs() >= runs


def test_its_pickles_open(project):
    kept = pickle.loads(Path("stored/kept.pickle").read_bytes())
    assert kept["functions"] == {name: getattr(simstudy, name) for name in kept["functions"]}
    assert kept["results"].study.backend.name == "local" and kept["claim"].verdict == "reproduced"
    assert kept["results"].estimate("bias")[::2] == pytest.approx(kept["estimate"][::2])
    for model, sample in zip(kept["models"], kept["samples"], strict=True):
        np.testing.assert_allclose(model.sample(3, 1), sample, rtol=1e-9)
    with pytest.raises(simstudy.InputError, match="is text"):
        bool(kept["word"])
