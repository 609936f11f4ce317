from pathlib import Path

import pytest
from support import small_run

import simstudy

pytestmark = pytest.mark.processes

NASTY = ["../up", "$\\frac{a$", "<script>alert(1)</script>", "=1+1", "_Ωμέγα \"q'"]


def test_odd_names_stay_text():
    study = {
        "name": "../../<i>é",
        "factors": {"a/$b$": NASTY},
        "source": {"_target_": lambda level, rng: len(level) + rng.random(), "level": "${cell.a/$b$}"},
        "measures": {"../m": lambda sample: sample},
        "replications": 3,
        "tracking": "off",
        "output": "deep/out",
    }
    results = simstudy.run(study)
    assert results.summary["../m.mean"].astype(int).tolist() == list(map(len, NASTY))
    assert results.path.parent.parent == Path("deep/out").absolute()
    assert all(
        path.is_relative_to(results.path.parent.relative_to(Path.cwd())) for path in Path().rglob("*") if path.is_file()
    )
    assert len(results.provenance["figures"]) == 2
    page = (results.path / "report.html").read_text()
    assert "<script" not in page and "<i>" not in page and "&lt;script&gt;" in page
    assert "\n'=1+1," in (results.path / "summary.csv").read_text()


def test_tables_and_figures_that_are_no_longer_declared_leave_the_folder_and_the_report():
    def withdrawn(results):
        return results.summary

    study = {"source": lambda rng: rng.random(), "measures": {"m": lambda sample: sample}}
    more = {"tables": [withdrawn], "performance": {"a": {"estimate": "m"}}}
    folder = small_run({**study, **more}, "figures=[{kind:box,y:m,name:withdrawn}]").path
    assert len(list(folder.rglob("withdrawn.*"))) == 5
    (folder / "tables/mine.csv").write_text("a note")
    assert small_run(study).path == folder and "withdrawn" not in (folder / "report.html").read_text()
    assert [path.name for path in folder.rglob("*.*") if path.stem in ("withdrawn", "performance", "mine")] == [
        "mine.csv"
    ]
