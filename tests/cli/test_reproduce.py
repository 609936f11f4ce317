"""`simstudy reproduce`, on one paper of the five."""

from argparse import Namespace
from pathlib import Path

import pytest
import yaml
from support import cli

import simstudy
from simstudy.cli import reproduce


@pytest.fixture
def oakley(monkeypatch):
    papers = yaml.safe_load((reproduce.CONF / "papers.yaml").read_text(encoding="utf-8"))
    Path("papers.yaml").write_text(yaml.safe_dump([paper for paper in papers if paper["page"] == "oakley"]))
    monkeypatch.setattr(reproduce, "CONF", Path.cwd())
    overrides = [
        "replications=3",
        "jobs=1",
        "tracking=off",
        "figures=[simstudy.experiments.elicitation.figures.figure_3]",
    ]
    return lambda publish: reproduce.main(Namespace(data=None, publish=publish, overrides=overrides))


@pytest.mark.processes
def test_it_publishes_over_its_own_files_and_spares_a_readme(oakley):
    oakley("my site/paper")
    index, stale = Path("my site/README.md"), Path("my site/paper/elicitation/figures/old.png")
    assert "(paper/oakley.md)" in index.read_text(encoding="utf-8")
    claims = simstudy.load("my site/paper/elicitation").claims
    page = Path("my site/paper/oakley.md").read_text(encoding="utf-8")
    assert len(claims) == 17 and all(f"| {statement} |" in page for statement in claims["statement"])
    index.write_text("# Mine")
    stale.touch()
    oakley("my site/paper")
    assert index.read_text() == "# Mine" and Path("my site/paper_index.md").exists() and not stale.exists()


@pytest.mark.parametrize(("publish", "message"), [("file", "Cannot write to"), ("thesis", "is no published study")])
def test_a_folder_that_cannot_take_the_results_is_refused_before_any_work(oakley, publish, message):
    Path("file").touch()
    (picture := Path("thesis/elicitation/figures/mine.png")).parent.mkdir(parents=True)
    picture.touch()
    with pytest.raises(ValueError, match=message):
        oakley(publish)
    assert picture.exists() and not Path("results").exists()


def test_an_override_that_one_study_refuses_names_it():
    assert "In the study mcda_real: Unknown factor 'N'" in cli("reproduce", "factors.N=20", status=2).stderr
    assert not Path("results").exists()
