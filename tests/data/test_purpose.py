"""Tables of estimates as Stata, R and spreadsheets save them, and what the reader is told of their purpose."""

import io
import subprocess
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import cli

import simstudy
from simstudy.data import read_table


def noted(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as notes:
        return call(*arguments, **options), " ".join(str(each.message) for each in notes)


def analysed(table, **roles):
    if isinstance(table, str) and "\n" in table:
        Path("e.csv").write_text(table, encoding="utf-8")
        table = "e.csv"
    results, notes = noted(simstudy.analyse, table, estimate="b", overrides=["figures=[]"], **roles)
    return results.performance.set_index("performance"), notes


def read(text, **options):
    Path("e.csv").write_text(text, encoding="utf-8")
    return noted(read_table, "e.csv", **options)


def sheet(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("e.xlsx")
    return "e.xlsx"


@pytest.mark.parametrize("kind", ["dta", "parquet", "frame"])
def test_single_precision_stands_for_its_decimals(kind):
    table = pd.DataFrame({"rho": 0.1, "b": [0.1, 0.2, 0.3, 0.4], "p": [0.05, 0.05, 0.5, np.nan]}).astype("float32")
    table.to_stata("e.dta", write_index=False)
    table.to_parquet("e.parquet")
    found = analysed(table if kind == "frame" else f"e.{kind}", p_value="p", by="rho")[0].loc["rejection_rate"]
    assert (found["rho"], found["estimate"]) == (0.1, pytest.approx(2 / 3))


@pytest.mark.parametrize(
    "text", ["b,se\n,\n.5,.1\n,\n.6,.2\n.4,.3\n,\n", "b,se\nNA,NA\n.5,.1\nNA,NA\n.6,.2\n.4,.3\nNA,NA\n"]
)
def test_empty_rows_of_estimates_are_failures(text):
    found, notes = analysed(text, se="se", truth=0.5)
    assert found.loc["bias", ["used", "failures"]].tolist() == [3, 3] and "line 2, 4, 7; each is a failure" in notes
    assert "3 row(s) failed" in cli("analyse", "e.csv", "figures=[]", "--estimate", "b", "--se", "se").stderr


def test_an_empty_row_between_labelled_blocks_is_only_a_gap():
    found, notes = analysed("n,b\n1,.5\n1,.6\n,\n2,.4\n2,.3\n", by="n", truth=0)
    assert found.loc["bias", "failures"].tolist() == [0, 0] and "left out the empty line(s) 4" in notes


def test_an_empty_first_row_of_a_sheet_is_named_or_counted():
    file = sheet(["b", "se"], [], [0.5, 0.1], [0.6, 0.2])
    assert "empty line(s) 2" in noted(read_table, file)[1]
    assert analysed(file, se="se", truth=0)[0].loc["bias", "failures"] == 1


@pytest.mark.parametrize(
    ("labels", "place"),
    [([1, 2, 3, 4], "rep=3"), ([11, 13, 14, 15], "rep=12"), (list("abcd"), "rep=c"), (None, "row 3 of the table")],
)
def test_a_failure_is_reported_in_the_tables_own_terms(labels, place, capsys):
    table = pd.DataFrame({"rep": labels or 0, "b": [0.1, 0.2, np.nan, 0.4]})
    analysed(table, truth=0, replication="rep" if labels else None)
    assert f"first at {place}" in capsys.readouterr().err


@pytest.mark.parametrize("word", ["none", "-", "adaptive"])
def test_a_word_among_numbers_is_a_level_of_a_column_of_labels(word):
    text = "trim,b\n" + f"{word},0.5\n0.1,0.6\n0.2,0.4\n{word},0.4\n0.1,0.7\n0.2,0.1\n"
    assert set(analysed(text, truth=0, by="trim")[0]["trim"]) == {word, "0.1", "0.2"}
    assert set(analysed(text, truth=0, method="trim")[0]["analysis"]) == {word, "0.1", "0.2"}


def test_a_column_that_is_not_needed_is_no_reason_for_refusal():
    assert analysed("b,log,x,x\n.5,0,1,1\n.6,0,1,1\n.4,singular fit,1,1\n", truth=0)[0].loc["bias", "used"] == 3


@pytest.mark.parametrize("space", ["\xa0", "  ", "\u200b "])
def test_labels_that_look_the_same_are_one_method(space):
    found, notes = analysed(f"m,b\nt test,.5\nt{space}test,.6\nt test,.4\n", truth=0, method="m")
    assert set(found["analysis"]) == {"t test"} and "look the same" in notes


def test_a_column_is_found_under_other_capitals_unless_two_could_be_meant():
    for table in ("b,SE\n.5,.1\n.6,.3\n", pd.DataFrame({"b": [0.5, 0.6], "SE": [0.1, 0.3]})):
        found, notes = analysed(table, se="se", truth=0)
        assert found.loc["model_se", "estimate"] == pytest.approx(0.05**0.5) and "'SE' was taken for 'se'" in notes
    assert list(read("b,SE\n.5,.1\n", columns=["se"])[0]) == ["se"]
    with pytest.raises(simstudy.InputError, match="column"):
        analysed("b,SE,Se\n.5,.1,1\n.6,.3,1\n", se="se")


def test_spaces_part_words_from_numbers():
    table, notes = read("method b\nwald 0.5\nboot NA\nwald -4\n")
    assert table["b"].dropna().tolist() == [0.5, -4] and "spaces" in notes
    assert "delimiter=space" in read("method sex\nwald f\nboot m\n")[1]


@pytest.mark.parametrize("codes", [["ND", "NC"], ["none", "none"], ["-", "?"]])
def test_a_column_without_numbers_keeps_its_words(codes):
    table = read(f"state,y,z\n{codes[0]},1.5,NA\n{codes[1]},ND,NA\n")[0]
    assert table["state"].tolist() == codes and table["y"].isna().tolist() == [False, True]
    assert table["z"].dtype == float


@pytest.mark.parametrize("copies", [1, 3000])
def test_r_quotes_the_text_na_and_not_the_missing_value(copies):
    table = read('"country","NA"\n' + '"NA",1.5\n"ZA",NA\nNA,4\n' * copies)[0]
    assert list(table) == ["country", "NA"] and table["country"].tolist() == ["NA", "ZA", None] * copies
    assert read('"country","x"\n"NA","NA"\n"ZA","2"\n')[0].isna().to_numpy().tolist() == [[True, True], [False, False]]


@pytest.mark.r
@pytest.mark.processes
def test_a_list_column_of_r_is_in_the_way_only_if_it_is_wanted():
    code = "d <- data.frame(b = c(.1, .2)); d$warnings <- list(character(), 'slow'); saveRDS(d, 'd.rds')"
    subprocess.run(["Rscript", "-e", code], check=True)
    assert read_table("d.rds", columns=["b"])["b"].tolist() == [0.1, 0.2]
    assert analysed("d.rds", truth=0)[0].loc["bias", "estimate"] == pytest.approx(0.15)
    with pytest.raises(simstudy.InputError, match="name the others with columns="):
        read_table("d.rds")


def test_a_workbook_whose_two_lists_of_times_differ_is_read():
    data = bytearray(Path(sheet(["b", "se"], [0.5, 0.1], [0.6, 0.2])).read_bytes())
    for part in zipfile.ZipFile(io.BytesIO(data)).infolist():
        data[part.header_offset + 10] ^= 1
    Path("e.xlsx").write_bytes(data)
    assert read_table("e.xlsx")["b"].tolist() == [0.5, 0.6]


def test_the_note_on_an_encoding_shows_whole_letters():
    Path("e.csv").write_bytes("手法,推定値\n平均,0.5\n中央値,0.6\n".encode("cp932"))
    assert "'手法'" in noted(read_table, "e.csv")[1]


def test_a_row_of_sums_without_a_label_is_left_out_if_it_stands_apart_and_otherwise_named():
    rows = [["b", "se"], [1, 2], [2, 3], [3, 4]]
    labelled = [[name, *row] for name, row in zip(["id", "a", "b", "c", None], [*rows, [6, 9]], strict=True)]
    for each in ([*rows, [], [6, 9]], labelled):
        table, notes = noted(read_table, sheet(*each))
        assert table["b"].tolist() == [1, 2, 3] and "sums" in notes
        assert analysed("e.xlsx", truth=0)[0].loc["bias", ["estimate", "failures"]].tolist() == [2, 0]
    table, notes = noted(read_table, sheet(*rows, [6, 9]))
    assert len(table) == 4 and "kept line 5" in notes
    assert noted(read_table, sheet(*rows, [6, 8]))[1] == ""
