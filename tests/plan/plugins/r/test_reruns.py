"""Edits to R code, to what it reads and to its packages make the right rows stale."""

import re
import subprocess
from pathlib import Path

import pytest
from support import cli, small_run, write

from simstudy import sweep
from simstudy.study.compose import compose_study

pytestmark = pytest.mark.r

STUDY = "source: x.R::draw\nmeasures: {a: x.R::a, b: x.R::b}"
PLAIN = "draw <- function() 1\nb <- function(sample) { a <- list(f = 2); a$f }\n"


def keys():
    return {each.name: each.key for each in sweep.prepare(compose_study("s.yaml")[0]).units[0].recipe.measures}


@pytest.mark.parametrize(
    ("script", "stale"),
    [
        ("a <- function() 111", "a"),
        ("K = c(1, 111)\nf <- function(k = K) k\na <- function() sapply(1, f)", "a"),
        ("K <- 111\na <- function() { K <- K + 1; K }", "a"),
        ("K <- 111\na <- function(x = 1) { if (x) K <- 1; K }", "a"),
        ("f <- function() 111\na <- function(f = 1) f()", "a"),
        ("K <- 111\na <- function() as.formula('y ~ poly(x, K)')", "a"),
        ("f.one <- function() 111\na <- function() do.call('f.one', list())", "a"),
        ("f_1 <- function() 111\na <- function() get(paste0('f_', 1))()", "a"),
        ("`%o%` <- function(x, y) 111\na <- function() 1 %o% 2", "a"),
        ("`tag<-` <- function(x, value) 111\na <- function(x = 1) tag(x) <- 1", "a"),
        ("mice.impute.own <- function() 111\na <- function() list(method = 'own')", "a"),
        ("source('lib/h.R')\na <- function() h()", "a"),
        ("t.one <- function(sample) 111\na <- function() t.one()", "a"),
        ("a <- function() 1 + 1e-15 * 111", "a"),
        ("a <- function() 1\npredict.lm <- function(object) 111", "ab"),
        ("a <- function() 1\noptions(digits = 111 %% 20)", "ab"),
        ("a <- function() 1\nK <- scan('lib/k.txt', quiet = TRUE)", "ab"),
        ("a <- function() 1\nbase::source('lib/h.R')", "ab"),
        ("a <- function() 1  # 111\nunused <- function() 111\nUNUSED <- 111", ""),
        ("source('lib/h.R')\na <- function() do.call(rbind, list(1))", ""),
    ],
)
def test_an_edit_changes_the_keys_of_the_functions_that_reach_it(script, stale):
    files = {"s.yaml": STUDY, "x.R": PLAIN + script, "lib/h.R": "h <- function() 111", "lib/k.txt": "111"}
    write(files)
    before = keys()
    write({name: text.replace("111", "112") for name, text in files.items()})
    assert "".join(name for name, key in keys().items() if key != before[name]) == stale


def test_attaching_a_package_changes_only_the_key_of_a_function_that_uses_its_names():
    script = PLAIN + "a <- function() fread('1')\n"
    write({"s.yaml": STUDY, "x.R": script})
    before = keys()
    write({"x.R": "suppressMessages(library(data.table))\n" + script})
    assert [key == before[name] for name, key in keys().items()] == [False, True]


READING = {
    "csv": "read.csv('csv', header = FALSE)[1, 1]",
    "lines": "{ con <- file('lines'); on.exit(close(con)); as.numeric(readLines(con)) }",
    "fread": "data.table::fread('fread')[[1]]",
    "sourced": "source('sourced')$value",
    "child": "as.numeric(system('cat child', intern = TRUE))",
}


@pytest.mark.processes
def test_a_file_that_r_reads_counts_for_its_reader_and_one_that_it_writes_for_none(monkeypatch, capsys):
    monkeypatch.setattr(sweep, "spot_check", lambda *_: None)
    script = "draw <- function() { cat(1, file = 'log', append = TRUE); saveRDS(1, 'kept'); readRDS('kept') }\n"
    script += "".join(f"r_{name} <- function() {code}\n" for name, code in READING.items())
    measures = ", ".join(f"{name}: x.R::r_{name}" for name in READING)
    write({"in/x.R": script, "in/s.yaml": f"source: x.R::draw\nmeasures: {{{measures}}}"})
    write({f"in/{name}": "1\n" for name in READING})
    small_run("in/s.yaml")
    Path("in").rename("moved")
    small_run("moved/s.yaml")
    assert "3 rows stored, 0 to compute" in capsys.readouterr().err
    write({"moved/csv": "2\n"})
    assert "csv changed: 2 of 5 measures" in cli("status", "moved/s.yaml", "replications=3").stdout  # source() may too
    write({f"moved/{name}": "2\n" for name in READING})
    assert (small_run("moved/s.yaml").frame[list(READING)] == 2).all(axis=None)


@pytest.mark.processes
def test_a_new_version_of_a_package_makes_its_users_rows_stale(monkeypatch):
    fields = (
        "Package: tiny\nVersion: 1.0\nTitle: T\nDescription: T.\nLicense: MIT\nAuthor: T\nMaintainer: T <t@t.invalid>\n"
    )
    write({"tiny/DESCRIPTION": fields, "tiny/NAMESPACE": "export(one)", "tiny/R/one.R": "one <- function() 1"})
    Path("library").mkdir()
    subprocess.run(["R", "CMD", "INSTALL", "--no-docs", "--no-test-load", "-l", "library", "tiny"], capture_output=True)
    monkeypatch.setenv("R_LIBS", str(Path("library").absolute()))
    write({"s.yaml": STUDY, "x.R": "library(tiny)\n" + PLAIN + "a <- function() one()"})
    versions = small_run().provenance["versions"]
    assert versions["R:tiny"] == "1.0" and re.fullmatch(r"\d\.\d+\.\d+", versions["R"])
    description = Path("library/tiny/DESCRIPTION")
    description.write_text(description.read_text().replace("1.0", "1.1", 1))
    assert "R:tiny changed (1.0 to 1.1): 1 of 2 measures" in cli("status", "s.yaml", "replications=3").stdout


@pytest.mark.processes
def test_a_method_is_joined_to_rs_stored_samples_and_an_edited_summary_is_computed_again(capsys):
    script = "draw <- function() lm(rnorm(5) ~ 1)\na <- function(sample) c(estimate = unname(coef(sample)))\n"
    write({"s.yaml": "source: x.R::draw\nmethods: {a: x.R::a}\nsummaries: {s: x.R::s}"})
    write({"x.R": script + "s <- function(estimate) 1"})
    small_run()
    write({"x.R": script + "s <- function(estimate) 2"})
    assert small_run().estimate("s").value == 2
    write({"x.R": script + "s <- function(estimate) 2\nb <- function(sample) a(sample)"})
    rows = small_run("s.yaml", "+methods.b=x.R::b").frame
    assert rows["a.estimate"].equals(rows["b.estimate"]) and "b is new, or has new" in capsys.readouterr().err
