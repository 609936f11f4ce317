"""Every built-in study runs, and the published results redraw and agree with their index."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, cli

import simstudy
from simstudy.analysis.functions import call_on_results
from simstudy.plots import figures
from simstudy.report import publication
from simstudy.report.papers import pages
from simstudy.study import yaml_file
from simstudy.study.checking import check_study
from simstudy.study.compose import builtin_studies, compose_study
from simstudy.study.groups import CONF

PUBLISHED = ROOT / "results/paper"
PAPERS = yaml_file.parse((CONF / "papers.yaml").read_text(encoding="utf-8"), "")
SMALLEST = {
    "mcda": ["factors.N=20", "factors.r2=0.9"],
    "mcda_factors": ["factors.linearity=mixed", "factors.marginal=normal", "factors.N=20", "~simulators.vale_maurelli"],
    "mcda_classifiers": ["factors.N=20", "factors.monotonicity=cigar", "~simulators.dvine", "~measures.forest"],
    "mcda_real": ["factors.table=swiss", "factors.criteria=3"],
    "mcda_timing": ["factors.P=4"],
    "har": ["factors.n=4"],
    "har_exploratory": ["factors.n=3"],
    "har_timing": ["factors.n=4"],
    "har_samplers": ["factors.n=5"],
    "joint_fitting": ["factors.joint=circle", "factors.operator=skew_lr"],
    "joint_variation": ["factors.joint=normal", "factors.operator=fat_tail"],
    "plsim_robustness": ["factors.skewness=2", "factors.kurtosis=7"],
}
every_study = pytest.mark.parametrize("name", builtin_studies())


@every_study
@pytest.mark.processes
def test_a_small_run_has_no_failure_and_a_verdict_for_each_claim(name):
    results = simstudy.run(name, "replications=2", "jobs=1", "tracking=off", "figures=[]", *SMALLEST.get(name, []))
    assert results.frame["error"].isna().all()
    claims = results.claims
    assert len(claims) and claims.loc[claims["verdict"] == "not checkable", "reason"].notna().all()


@every_study
@pytest.mark.slow
def test_the_published_values_give_the_published_figures_and_verdicts(name):
    results, study = simstudy.load(PUBLISHED / name), check_study(compose_study(name)[0])
    drawn = {label for entry in study.figures for label, _ in figures.draw(results, entry)}
    assert drawn == {path.stem for path in results.path.glob("figures/*.png")}
    claims = [claim for entry in study.claims for claim in call_on_results(entry, results)[1]]
    assert [(claim.statement, claim.verdict) for claim in claims] == list(
        results.claims[["statement", "verdict"]].itertuples(index=False)
    )
    assert all(claim.reason for claim in claims if claim.verdict != "reproduced")
    assert all(claim.rule for claim in claims if claim.verdict != "not checkable")
    assert not [claim for claim in claims if claim.place and claim.published in ("> 0", "", 0)]


def test_the_index_is_the_generated_one_and_nothing_names_a_local_path():
    assert sorted(name for paper in PAPERS for name in paper["studies"]) == sorted(builtin_studies())
    page = (ROOT / "results/README.md").read_text(encoding="utf-8")
    index, own_pages = pages(PAPERS, PUBLISHED)
    assert page == index and sum(path.stat().st_size for path in PUBLISHED.rglob("*.*")) < 15e6
    for name, text in own_pages.items():
        assert (PUBLISHED / name).read_text(encoding="utf-8") == text and "lacks its cells" not in text
    for path in [*PUBLISHED.glob("*/*.yaml"), *PUBLISHED.glob("*/*.json"), *PUBLISHED.rglob("*.csv")]:
        assert not re.search(r"(^|[\s,\"'])/\w+/", path.read_text(encoding="utf-8")), path


def test_figures_redraws_a_paper_in_a_fresh_clone():
    shutil.copytree(PUBLISHED / "har_timing", "results/paper/har_timing", ignore=shutil.ignore_patterns("figures"))
    assert "published" in cli("figures", "har_timing", "size=paper").stderr
    assert Path("results/paper/har_timing/figures/figure_4.pdf").exists() and not Path("results/runs").exists()


@pytest.mark.processes
def test_a_users_own_patients(rng):
    records = pd.DataFrame({"years": rng.integers(0, 90, 4000), "triage": rng.integers(1, 6, 4000)})
    records.to_csv("visits.csv", index=False)
    columns = ["source.file=visits.csv", "source.age=years", "source.severity=triage"]
    results = simstudy.run("joint_patients", *columns, "replications=1", "jobs=1", "tracking=off", "figures=[]")
    assert results.estimate("fit.pearson", simulator="reference").value == pytest.approx(records.corr().iloc[0, 1])
    assert results.table("table_8")["records"][0] == "your records"


@pytest.mark.processes
def test_a_users_table_is_run_and_published_without_its_path():
    table = pd.read_csv(ROOT / "simstudy/data/tables/swiss.csv").iloc[:, :3]
    table.loc[3, "fertility"] = None
    table.to_csv(path := Path("my données.csv").absolute(), sep=";", decimal=",", index=False)
    arguments = ["mcda_real", f"factors.table={path}", "draws=3", "tracking=off", "figures=[]", "jobs=1"]
    with (
        pytest.warns(UserWarning, match="label column"),
        pytest.raises(ValueError, match=r"fertility \(1\).*fill_missing"),
    ):
        simstudy.run(*arguments)
    with pytest.warns(UserWarning):
        results = simstudy.run(*arguments, "source.fill_missing=median")
    assert results.frame["warning"].isna().all() and results.table("tables")["criteria"].tolist() == [2]
    publication.publish(results, Path("copy"))
    copy = simstudy.load("copy")
    assert set(copy.frame["table"]) == {"my données.csv"} and str(path.parent) not in json.dumps(
        [copy.config, copy.provenance]
    )
