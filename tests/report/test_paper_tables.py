"""`pivot`, `effects_of`, and the tables in a user's own layout."""

import io
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.report.paper_table import lay_out
from simstudy.report.table_formats import FORMATS
from simstudy.study.keys import read
from simstudy.study.schema import Pivot

ODD = "a_b & <i>50%</i> | $x$"
REPLICATIONS = 400


@pytest.fixture(scope="module")
def rows():
    """Two methods on the same noise. One has a bias of shift + g, and too small a standard error."""
    rng = np.random.default_rng(5)
    index = pd.MultiIndex.from_product(
        [[20, 10], [0.0, 0.5], [0, 1], range(REPLICATIONS)], names=["n", "shift", "g", "rep"]
    )
    cells = index.to_frame(index=False).assign(noise=rng.normal(size=len(index)))
    good = cells.assign(method="good", b=cells["noise"], se=1.0)
    odd = cells.assign(method=ODD, b=cells["noise"] + cells["shift"] + cells["g"], se=0.5)
    odd.loc[:3, "b"] = np.nan
    return pd.concat([good, odd], ignore_index=True)


@pytest.fixture(scope="module")
def results(rows, tmp_path_factory):
    entry = "tables=[{name:mine,values:[bias,coverage],rows:[n,shift],columns:[method,statistic]}]"
    options = {"estimate": "b", "se": "se", "truth": 0, "method": "method", "replication": "rep"}
    output = f"output={tmp_path_factory.mktemp('out')}"
    return simstudy.analyse(rows, overrides=[output, "figures=[]", entry], by=["n", "shift", "g"], **options)


def texts(results, **keys):
    layout = lay_out(results, read(Pivot, keys))
    return layout, {suffix: write(layout) for suffix, write in FORMATS.items()}


def test_one_value_is_a_plain_table_of_numbers_with_the_rest_pooled(results, rows):
    table = results.pivot("bias", "n", "method")
    means = rows.groupby(["n", "method", "shift", "g"])["b"].mean().groupby(["n", "method"]).mean().unstack()
    pd.testing.assert_frame_equal(table, means.loc[table.index, table.columns])
    assert list(table) == ["good", ODD] and table.attrs["note"] == "Pooled over shift, g."
    assert results.pivot("bias.mcse", "n", "method").loc[10, ODD] == results.estimate("bias", n=10, method=ODD).mcse
    assert results.pivot("rmse", "method", n=10).loc[ODD, "rmse"] == results.estimate("rmse", n=10, method=ODD).value


def test_headers_nest_in_the_order_asked_for(results):
    table = results.pivot(["coverage", "bias"], ["shift", "n"], "method", method=[ODD, "good"], n=(10, 20), g=0)
    assert list(table) == [("coverage", ODD), ("coverage", "good"), ("bias", ODD), ("bias", "good")]
    assert list(table.index) == [(0, 10), (0, 20), (0.5, 10), (0.5, 20)] and table.attrs["pooled"] == []
    assert list(results.pivot(["bias", "mse"], "statistic", "method").index) == ["bias", "mse"]


@pytest.mark.parametrize(
    ("arguments", "where", "message"),
    [
        (["bais", "n"], {}, "Did you mean 'bias'"),
        (["bias", "N"], {}, "Did you mean 'n'"),
        (["bias", "n", "n"], {}, "factor n twice"),
        (["bias", "n"], {"g": 7}, "No cell has bias at the levels in where"),
        (["power", "n"], {}, "No cell has power"),
    ],
)
def test_a_layout_that_cannot_be_is_refused(results, arguments, where, message):
    with pytest.raises(simstudy.InputError, match=message):
        results.pivot(*arguments, **where)


def test_digits_errors_percentages_marks_and_bold(results):
    keys = {"values": ["bias", "coverage"], "rows": "n", "columns": "method", "where": {"shift": 0, "g": 0}}
    layout, _ = texts(results, **keys, percent=True, bold="outside")
    good_bias, odd_bias, good_coverage, odd_coverage = layout.cells[layout.row_labels.index(("20",))]
    bias, coverage = (results.estimate(name, n=20, shift=0, g=0, method="good") for name in keys["values"])
    assert good_bias[:2] == (f"{bias.value:.2f}", "0.05") and good_coverage.number == f"{100 * coverage.value:.1f}"
    assert (good_bias.marks, odd_bias.marks) == ("", "†") and "at most 1.0%" in layout.notes[-1]
    assert [cell.is_bold for cell in (odd_bias, good_coverage, odd_coverage)] == [False, False, True]
    layout, _ = texts(results, values="rmse", rows="g", columns="method", mcse="note", bold="best", digits=1)
    assert [[cell[:2] + cell[3:] for cell in row] for row in layout.cells][1] == [("1.0", "", True), ("1.6", "", False)]
    largest = float(re.search(r"at most (\d\.\d+)\.", " ".join(layout.notes))[1])
    assert 0 <= largest - results.pivot("rmse.mcse", "g", "method").max(axis=None) < 0.001


def test_a_users_text_stays_text_in_each_format(results):
    labels = {"good": "=1+1", "n": "[n]", "10": "*ten*"}
    _, files = texts(results, values=["bias", "mse"], rows=["n", "method"], labels=labels, title=ODD)
    table = pd.read_csv(io.StringIO(files[".csv"]))
    assert set(table["method"]) == {"'=1+1", ODD} and "Pooled over shift, g" in table["note"][0]
    assert "'-" not in texts(results, values="relative_se_error", rows="method")[1][".csv"].replace("\n", "")
    assert "<i>" not in files[".html"] + files[".md"] and "&lt;i&gt;50%" in files[".html"]
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in files[".md"].splitlines() if line[:1] == "|"} == {5}
    assert {len(re.findall(r"(?<!\\)&", line)) for line in files[".tex"].splitlines() if line.endswith(r"\\")} == {3}


def test_an_entry_is_written_in_four_formats_and_shown_in_the_report(results):
    assert {path.suffix for path in results.path.glob("tables/mine.*")} == set(FORMATS)
    latex = (results.path / "tables/mine.tex").read_text()
    assert r"\multicolumn{2}{c}{good}" in latex and r"\cmidrule(lr){3-4} \cmidrule(lr){5-6}" in latex
    page = (results.path / "report.html").read_text()
    assert "colspan=2" in page and "Which factors matter for each measure" in page


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(results):
    _, files = texts(results, values=["bias", "coverage"], rows=["n", "g"], columns="method", bold="best", title=ODD)
    start = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{booktabs}\begin{document}"
    Path("t.tex").write_text(start + files[".tex"] + r"\end{document}")
    assert subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], capture_output=True).returncode == 0


def test_the_shares_are_those_of_the_true_biases_and_noise_has_its_own_line(results):
    shares = results.effects_of("bias").set_index("term")["share"]
    # The bias is m × (shift + g), for m and g in {0, 1} and shift in {0, 0.5}.
    true = pd.Series({"method": 9, "g": 4, "g × method": 4, "shift": 1, "shift × method": 1}) / 19
    np.testing.assert_allclose(shares[true.index], true, atol=0.05)
    assert shares.sum() == pytest.approx(1) and shares["n"] < 0.005
    noise = results.effects_of("bias", method="good").set_index("term")["share"]
    assert noise["Monte Carlo noise"] > 0.5  # no factor has any effect on this method
