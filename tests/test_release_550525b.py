"""The numbers and the output folders of release 550525b. fixtures/release_550525b/make.py made them."""

import importlib
import json
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FIRST_RELEASE, cli, mlflow_runs, numbers, release_project, released_rows

import simstudy

LIBRARY = json.loads((FIRST_RELEASE / "library.json").read_text())
CASES = runpy.run_path(str(FIRST_RELEASE / "cases.py"))
SMALL_MCDA = ["mcda", "factors.N=20", "factors.r2=0.75", "replications=2", "draws=2", "figures=[]"]
# Optimisers stop within their tolerance, at a point that follows the processor's rounding, and the chain's
# directions have single precision.
ROUGH = (
    "weights hit_and_run",
    "boxed weights hit_and_run",
    "DVine",
    "RVine",
    "Copula",
    "ElicitedCopula",
    "fit_joint qp",
    "fit_joint lp",
)


@pytest.fixture
def project(monkeypatch):
    release_project()
    monkeypatch.syspath_prepend(Path.cwd())
    yield
    sys.modules.pop("in_python", None)


def arguments(name):
    if name == "function_argument" and sys.version_info[:2] != (3, 11):
        pytest.skip("a function as an argument seeds by its bytecode")
    if name == "mcda":
        return SMALL_MCDA
    return [f"{name}.yaml" if Path(f"{name}.yaml").exists() else importlib.import_module("in_python").STUDIES[name]]


@pytest.mark.parametrize("name", LIBRARY)
def test_a_method_gives_the_releases_numbers(name):
    tolerance = 1e-4 if name.startswith(ROUGH) else 1e-8
    np.testing.assert_allclose(CASES["numbers"](name), LIBRARY[name], rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("name", ["t_tests", "draws", "objects", "function_argument", "mcda"])
@pytest.mark.processes
def test_a_study_gives_the_releases_numbers(project, name):
    fresh = simstudy.run(*arguments(name), "tracking=off", "figures=[]", "jobs=1")
    released = released_rows(name).drop(columns=["fit_seconds", "sample_seconds"])
    pd.testing.assert_frame_equal(numbers(fresh), released, rtol=1e-4 if name == "mcda" else 1e-9)


@pytest.mark.parametrize("name", ["t_tests", "draws", "objects", "mcda"])
def test_its_folders_load_whole(project, name):
    results = simstudy.load(f"stored/{name}")
    pd.testing.assert_frame_equal(results.frame, released_rows(name))
    written = pd.read_csv(results.path / "summary.csv")
    pd.testing.assert_frame_equal(results.summary[written.columns], written)
    if name == "t_tests":
        written = pd.read_csv(results.path / "performance.csv")
        pd.testing.assert_frame_equal(
            written.drop(columns=["estimate", "mcse"]).merge(results.performance)[written.columns], written
        )


@pytest.mark.processes
def test_figures_status_and_a_rerun_work_on_its_output(project):
    [picture] = Path("stored/draws").glob("*/figures/gaps.png")
    for study in (["draws.yaml", "output=stored"], ["stored/draws"]):
        picture.unlink()
        cli("figures", *study)
        assert picture.exists()
    assert "Current: 72 rows" in cli("status", "draws.yaml", "output=stored").stdout
    rows, runs = released_rows("draws"), mlflow_runs()
    said = cli("run", "draws.yaml", "output=stored").stderr
    assert "72 rows stored, 0 to compute" in said and "MLflow tracking" not in said
    pd.testing.assert_frame_equal(
        simstudy.load("stored/draws").frame, rows
    )  # the timings too, so these are the stored rows
    assert mlflow_runs() == runs


@pytest.mark.parametrize("name", ["t_tests", "objects", "mcda"])
@pytest.mark.processes
def test_a_rerun_reuses_its_rows(project, name, capsys):
    rerun = simstudy.run(*arguments(name), "tracking=off", "figures=[]", "jobs=1", "output=stored")
    said = capsys.readouterr().err
    # The fixture has the versions of constraints.txt. Under others its rows are rightly stale.
    assert rerun.frame.equals(released_rows(name)) or re.search(r"changed \(\S+ to \S+\)", said), said
