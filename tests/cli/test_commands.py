import contextlib
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import COMMAND, ROOT, cli, write_study

import simstudy

SWISS = ROOT / "simstudy/data/tables/swiss.csv"


@pytest.mark.processes
def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "simulate" in done.stdout
    assert not [name for name in ("numpy", "hydra", "rich", "mlflow") if name in done.stderr]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], "Did you mean 'run'"),
        (["run"], "STUDY"),
        (["run", "mcda", "--dryrun"], "Did you mean '--dry-run'"),
        (["run", "nowhere/study.yaml"], "There is no file"),
        (["ui"], "holds no MLflow runs"),
        (["simulate", SWISS, "--out", "new.doc"], "Choose from"),
        (["simulate", SWISS, "--out", SWISS], "names the input"),
    ],
)
@pytest.mark.processes
def test_bad_input_gets_one_line_and_status_2(arguments, message):
    said = cli(*arguments, status=2).stderr
    assert message in said and said.count("\n") == 1 and not os.listdir()


def test_list_and_cfg():
    assert "joint_patients" in cli("list").stdout
    Path("copy.yaml").write_text(cli("run", "har", "--cfg").stdout)
    assert cli("run", "copy.yaml", "--cfg").stdout.strip() == Path("copy.yaml").read_text().strip()


@pytest.mark.processes
def test_a_terminal_gets_a_bar_with_the_time_left():
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*COMMAND, "run", write_study()], stderr=theirs, stdout=subprocess.DEVNULL, env={**os.environ, "TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):  # Linux ends with an error
        while more := terminal.read(4096):
            shown += more
    assert process.wait() == 0 and "━" in shown.decode() and b"left" in shown


def test_init_never_overwrites():
    cli("init", "mine")
    Path("mine/study.yaml").write_text("precious")
    assert "exists already" in cli("init", "mine", status=2).stderr
    assert Path("mine/study.yaml").read_text() == "precious"


def test_simulate_names_the_flag_that_settles_a_doubt():
    Path("in.csv").write_text("a;b\n1,234;1\n2,500;2\n")
    assert '1.234 with --decimal ","' in cli("simulate", "in.csv", "--out", "new.csv", status=2).stderr


@pytest.mark.slow
def test_simulate():
    done = cli("simulate", SWISS, "--rows", 300, "--seed", 1, "--out", "new.csv")
    new, old = pd.read_csv("new.csv"), pd.read_csv(SWISS, index_col=0)
    assert "label column 'province'" in done.stderr and list(new) == list(old) and len(new) == 300
    assert (new.corr() - old.corr()).abs().mean(axis=None) < 0.15 and new.min(axis=None) >= 0
    scores = pd.read_csv("new_scores.csv")
    assert f"from {scores['simulator'][0]} to" in done.stdout and scores["simulator"][0] != "independent"
    assert Path("new_pairs.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in cli("simulate", SWISS, "--out", "new.csv", status=2).stderr


def test_simulate_keeps_counts_spikes_and_decimals_and_scores_only_the_named(rng):
    cost = np.where(rng.random(400) < 0.4, 0, rng.gamma(2, 50, 400).round(2))
    table = pd.DataFrame({"visits": rng.poisson(5, 400), "cost": cost, "x": rng.normal(size=400).round(3)})
    table.to_csv("in.csv", index=False)
    cli("simulate", "in.csv", "--rows", 20_000, "--simulator", "pca", "--out", "new.csv")
    new = pd.read_csv("new.csv")
    assert new["visits"].mean() == pytest.approx(table["visits"].mean(), abs=0.07)
    assert (new["cost"] == 0).mean() == pytest.approx((cost == 0).mean(), abs=0.015)
    assert new["x"].equals(new["x"].round(3)) and not new["x"].equals(new["x"].round(2))
    assert pd.read_csv("new_scores.csv")["simulator"].tolist() == ["pca"]


@pytest.mark.slow
def test_simulate_a_named_method_on_a_table_with_gaps():
    pd.read_csv(SWISS).iloc[:, 1:3].assign(ID=range(47), gap=[None, *range(46)]).to_csv(
        "in.csv", sep=";", decimal=",", index=False
    )
    assert (
        "1 row(s) lack a value in gap"
        in cli("simulate", "in.csv", "--out", "new.xlsx", "--simulator", "t", status=2).stderr
    )
    done = cli("simulate", "in.csv", "--out", "new.xlsx", "--drop-incomplete", "--simulator", "pca")
    assert "'ID'" in done.stderr and "46 rows from pca" in done.stdout
    assert list(simstudy.read_table("new.xlsx")) == ["fertility", "agriculture", "gap"]
