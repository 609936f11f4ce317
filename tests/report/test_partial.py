"""`figures --partial`, beside a running sweep."""

from pathlib import Path

import pyarrow.parquet as pq
import pytest
from support import SLOW, SLOW_STUDY, assert_same_numbers, cli, started, stored_rows, wait_until, write_study

import simstudy

pytestmark = pytest.mark.processes
LAYOUT = "figures: [{kind: box, y: value, x: N}]\ntables: {name: mine, values: value, rows: N}\nreplications: 150"


def test_all_that_it_writes_says_how_much_is_in_and_the_sweep_goes_on():
    study = write_study(study=SLOW_STUDY.replace("figures: []", LAYOUT), plugins=SLOW)
    assert "No row of slow is stored yet" in cli("figures", study, "--partial", status=2).stderr
    Path("gate").touch()
    with started("run", study, GATE="gate", PAUSE="0.01") as run:
        wait_until(stored_rows)
        Path("gate").unlink()
        said = cli("figures", study, "--partial").stdout
        assert not Path("results/runs/slow/latest").exists()
        Path("gate").touch()
        assert run.wait(60) == 0
    with pytest.warns(UserWarning, match="Partial results"):
        part = simstudy.load("results/runs/slow/partial")
    words = f"Partial results: {len(part.frame)} of 600 replications"
    assert words in said and len(part.frame) < 600
    for path in part.path.rglob("*.*"):
        if path.suffix in (".csv", ".md", ".tex", ".html", ".yaml") or path.name == "provenance.json":
            assert words in path.read_text(), path
    assert words.encode() in pq.read_schema(part.path / "results.parquet").metadata[b"partial"]
    assert any(words in text.get_text() for text in simstudy.plot(part, "box", y="value").texts)
    whole = simstudy.load("results/runs/slow")
    assert len(part.frame.merge(whole.frame, on=["N", "replication", "value"])) == len(part.frame)
    assert_same_numbers(whole, simstudy.run(study, "output=calm", "figures=[]"))
