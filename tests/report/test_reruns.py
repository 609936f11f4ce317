"""A rerun makes again only the files that would come out otherwise."""

import subprocess
import sys
import threading
from pathlib import Path

import pytest
from filelock import FileLock
from support import PLUGINS, STUDY, small_run, write, write_study

import simstudy

pytestmark = pytest.mark.processes

OWN = """
from pathlib import Path
import pandas as pd

def table(results):
    with open("calls.log", "a") as log:
        log.write(".")
    return pd.DataFrame({"x": [Path("note.txt").read_text()]})
"""
FIGURES = (
    "figures: [{kind: ecdf, name: a, y: centre.p_value, title: Old}, {kind: qq, name: b, y: "
    "centre.p_value, col: N}]\ntables: own.table"
)


def remade(*overrides):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in Path().glob("results/runs/toy/*-*/**/[!.]*.*")}

    before = stamps()
    simstudy.run("study.yaml", "jobs=1", *overrides)
    return {path.stem for path, now in stamps().items() if before.get(path) != now} - {"provenance", "config"}


def test_only_what_a_change_touches_is_made_again():
    write_study(study=STUDY.replace("figures: []", FIGURES))
    write({"own.py": OWN, "note.txt": "one"})
    assert {"a", "b", "table", "results", "report"} < remade()
    assert remade() == set() and Path("calls.log").read_text() == "."
    assert remade("figures.0.title=New") == {"a", "report"}
    write({"note.txt": "two"})
    assert remade("figures.0.title=New") == {"table", "report"}
    write({"own.py": OWN.replace('"x"', '"y"')})
    assert remade("figures.0.title=New") == {"table", "report"}
    next(Path().glob("results/runs/toy/*/figures/b.pdf")).unlink()
    assert remade("figures.0.title=New") == {"b"}
    assert "b" in remade("+labels={N:Rows}")


def test_new_rows_in_the_same_folder_give_new_files(monkeypatch):
    write_study(plugins="import os\n" + PLUGINS.replace("rng.random()", "float(os.environ['P'])"))
    for value in ("0.25", "0.75"):
        monkeypatch.setenv("P", value)
        assert {"results", "summary", "report"} <= remade()
        assert f",{value}," in (simstudy.load("results/runs/toy").path / "summary.csv").read_text()


def test_helpers_draw_the_same_figures():
    figures = ",".join(f"{{kind:ecdf,name:f{i},y:centre.p_value,title:T{i}}}" for i in range(8))
    drawn = [simstudy.run(write_study(), f"figures=[{figures}]", f"jobs={jobs}", f"output=o{jobs}") for jobs in (1, 2)]
    one, two = ({path.name: path.read_bytes() for path in each.path.glob("figures/*.png")} for each in drawn)
    assert len(one) == 8 and one == two


KERNEL = """
from simstudy.support.kernels import kernel

@kernel()
def double(x):
    return 2 * x

def measure(sample):
    return double(sample)
"""


def test_waiting_to_compile_is_no_timeout_and_a_warm_cache_does_not_wait(monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    write({"s.yaml": "source: compiled.draw\nmeasures: {m: compiled.measure}"})
    write({"compiled.py": KERNEL + "\ndef draw(rng):\n    return rng.random()"})
    lock = FileLock(tmp_path / f"simstudy-compile-{Path.home().name}.lock", thread_local=False)
    lock.acquire()
    threading.Timer(9, lock.release).start()
    assert small_run("s.yaml", "timeout=5").frame["error"].isna().all()
    with lock:
        subprocess.run([sys.executable, "-c", "import compiled; compiled.double(1.0)"], check=True, timeout=60)
