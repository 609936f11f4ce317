"""Nothing is lost: not by `prune`, and not the record of what computed the rows."""

import shutil
import subprocess
from pathlib import Path

import pytest
from support import cli, small_run, write

pytestmark = pytest.mark.processes

STUDY = "name: s\nreplications: 3\nsource: {_target_: plug.draw, file: 2023/data.csv}\nmeasures: {m: plug.m}"
PLUGINS = "def draw(file): return float(open(file).read())\ndef m(sample): return sample * 1"


def project(folder="."):
    files = {"s.yaml": STUDY, "plug.py": PLUGINS, "2023/data.csv": "1", "2024/data.csv": "2"}
    write({f"{folder}/{name}": text for name, text in files.items()})


def is_stored(*arguments):
    return "Current: 3 rows" in cli("status", *arguments).stdout


def test_prune_deletes_what_is_superseded_and_says_so_first(unchecked):
    project()
    small_run("s.yaml", "source.file=2024/data.csv")
    small_run()
    write({"2023/data.csv": "5"})
    small_run()
    before = {path: path.stat().st_mtime_ns for path in Path("results").rglob("*")}
    assert "To delete: 3 rows of m: 2023/data.csv changed." in cli("prune", "s.yaml", "--dry-run").stdout
    assert before == {path: path.stat().st_mtime_ns for path in Path("results").rglob("*")}
    assert "Deleted 3 rows" in cli("prune", "s.yaml").stdout
    assert is_stored("s.yaml") and is_stored("s.yaml", "source.file=2024/data.csv")
    cli("prune", "s.yaml", "--all")
    assert is_stored("s.yaml") and not is_stored("s.yaml", "source.file=2024/data.csv")


def test_prune_spares_another_study_of_the_same_name_and_the_rows_that_it_borrows(unchecked):
    for name in "abc":
        project(name)
    write({"c/plug.py": PLUGINS + "0"})
    for name in "abc":
        small_run(f"{name}/s.yaml")
    write({"a/plug.py": PLUGINS + "00"})
    said = cli("prune", "a/s.yaml", "--all").stdout
    assert "they serve another study" in said and is_stored("b/s.yaml") and is_stored("c/s.yaml")
    shutil.rmtree("b")
    assert "Deleted 3 rows" in cli("prune", "a/s.yaml").stdout and is_stored("c/s.yaml")


def test_provenance_lists_the_runs_that_computed_the_rows(unchecked):
    def commit():
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for arguments in (["init"], ["commit", "--allow-empty", "-m", "next"]):
            subprocess.run([*git, *arguments], check=True, capture_output=True)
        return subprocess.check_output(["git", "rev-parse", "HEAD"], text=True).strip()

    project()
    first = commit()
    before = small_run().provenance
    second = commit()
    assert small_run().provenance == before and before["commit"] == first
    runs = small_run("s.yaml", "replications=5").provenance["runs"]
    assert [(run["commit"], run["measurements"]) for run in runs] == [(first, 3), (second, 2)]


def test_figures_redraws_the_sweep_of_its_own_file(unchecked):
    project()
    own = small_run().path
    small_run("s.yaml", "source.file=2024/data.csv")
    assert own.name in cli("figures", "s.yaml", "figures=[]").stdout
