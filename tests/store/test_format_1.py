"""Rows that the first release stored are reused where they hold, and never lost on the way."""

import importlib
import sys
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from support import cli, release_project, released_rows, write

import simstudy
from simstudy.execution import spot_check
from simstudy.store.shard_layout import is_format_1
from simstudy.store.shards import Store

QUIET = ["output=stored", "tracking=off", "jobs=1", "figures=[]"]


@pytest.fixture(autouse=True)
def project(in_empty_folder):
    release_project()


def old_shards():
    return sum(is_format_1(table) for _, table in Store(Path("stored/draws"), print).shards())


@pytest.mark.processes
def test_rows_move_to_their_measures_with_their_errors_and_provenance(capsys):
    before = simstudy.load("stored/draws")
    after = simstudy.run("draws.yaml", *QUIET)
    assert after.frame.equals(before.frame) and not old_shards()
    assert after.provenance["runs"][0]["started"] == before.provenance["finished"]
    write({"jitter.py": Path("jitter.py").read_text().replace("unlucky", "sad")})
    edited = simstudy.run("draws.yaml", *QUIET, "~measures.gap_twice")
    assert "moody changed (jitter.py, line 31): 1 of 2 measures" in capsys.readouterr().err
    assert edited.frame["fit_seconds"].equals(before.frame["fit_seconds"])
    assert simstudy.run("draws.yaml", *QUIET, "~measures.moody").frame[["error", "warning"]].isna().all(axis=None)


@pytest.mark.processes
def test_rows_that_two_cells_shared_by_mistake_are_not_reused():
    assert released_rows("regions")["value"].nunique() == 1
    assert simstudy.run("regions.yaml", *QUIET).summary["value.mean"].tolist() == [1, 9]


@pytest.mark.parametrize(("level", "value"), [("east/data.csv", 1), ("west/data.csv", 9)])
@pytest.mark.processes
def test_nor_those_of_another_sweep_with_the_same_key(level, value):
    assert simstudy.run("regions.yaml", *QUIET, f"factors.file={level}").frame["value"].tolist() == [value] * 3


def test_an_edit_since_the_release_is_named_and_a_changed_file_is_not_pruned():
    write({"north/data.csv": "9"})
    assert "file data.csv changed: 3 of 3 measures" in cli("status", "draws.yaml", "output=stored").stdout
    assert "Deleted 0 rows" in cli("prune", "draws.yaml", "output=stored").stdout
    assert simstudy.run("draws.yaml", *QUIET, "reuse=true").frame["gap"].equals(released_rows("draws")["gap"])


@pytest.mark.parametrize("method", ["write", "replace"])
@pytest.mark.processes
def test_a_migration_that_is_cut_short_loses_nothing(method, monkeypatch, capsys):
    def cut_short(*_):
        raise KeyboardInterrupt

    rows = released_rows("draws")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, method, cut_short)
        simstudy.run("draws.yaml", *QUIET)
    assert old_shards()
    pd.testing.assert_frame_equal(simstudy.run("draws.yaml", *QUIET).frame, rows)
    assert "0 to compute" in capsys.readouterr().err and not old_shards()


@pytest.mark.processes
def test_rows_that_a_correction_changes_are_computed_again(monkeypatch, capsys, request):
    """Only one of the stored replications is made to come out otherwise, as ties in one learning set would."""
    monkeypatch.syspath_prepend(Path.cwd())
    study = importlib.import_module("in_python").STUDIES["objects"]
    request.addfinalizer(lambda: sys.modules.pop("in_python"))
    [shard] = [
        path
        for path in Path("stored/objects/store/shards").iterdir()
        if 1 in pq.read_table(path)["replication"].to_pylist()
    ][:1]
    rows = pq.read_table(shard)
    shifted = pc.add(rows["value:top"], pc.cast(pc.equal(rows["replication"], 1), "double"))
    pq.write_table(rows.set_column(rows.column_names.index("value:top"), "value:top", shifted), shard)
    monkeypatch.setattr(spot_check, "choose", lambda _: [])
    rerun = simstudy.run(study, *QUIET)
    assert "simstudy has corrected the treatment of ties" in capsys.readouterr().err
    assert rerun.frame["top"].tolist() == pytest.approx(released_rows("objects")["top"].tolist())
