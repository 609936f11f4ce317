import io
import warnings
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy import InputError, read_table
from simstudy.data import columns, delimited
from simstudy.data.writer import write_table

EXPECTED = pd.DataFrame(
    {"région": ["Île A", "B, C", "ND"], "size": [1200, 35, 2500000], "share": [1.5, np.nan, -20.25]}
)
PLAIN = 'région,size,share\nÎle A,1200,1.5\n"B, C",35,\nND,2500000,-20.25\n'
FRENCH = "région;size;share\r\nÎle A;1\xa0200;1,5\r\nB, C;35;nd\r\nND;2\xa0500\xa0000;-20,25\r\n"


def read(content, name="table.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(action="ignore"):
        return read_table(name, **options)


SAME = {
    "plain": PLAIN,
    **{encoding: PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "french": FRENCH.encode("cp1252"),
    "german": "région;size;share\nÎle A;1.200;1,5\nB, C;35;NA\nND;2.500.000;−20,25\n",
    "thousands": 'région,size,share\nÎle A,"1,200",1.5%\n"B, C",35,N/A\nND,"2,500,000",-20.25 %\n',
    "tabs": "région\tsize\tshare\nÎle A\t1200\t1.5\nB, C\t35\t#N/A\nND\t2.5e6\t-20.25",
    "titles": "Survey, 2024\nUnit: persons,,\n\n" + PLAIN + ",,\n\nSource: INSEE, 2016\nnd: not available,,\n",
    "r_csv": '"","région","size","share"\n"1","Île A",1200,1.5\n"2","B, C",35,NA\n"3","ND",2500000,-20.25\n',
    "r_table": '"région" "size" "share"\n"1" "Île A" 1200 1.5\n"2" "B, C" 35 NA\n"3" "ND" 2500000 -20.25\n',
    "spaces": ' région , size ,share,\n Île A , 1200 , 1.5,\n "B, C" ,35, ,\nND,2500000 ,-20.25,\n',
    "excel_hint": "sep=;\n" + FRENCH,
    "old_mac": PLAIN.replace("\n", "\r"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_table_however_it_was_saved(content):
    pd.testing.assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".parquet"])
def test_what_we_write_we_read_under_any_name(suffix):
    write_table(EXPECTED, path := Path(f"out{suffix}"))
    pd.testing.assert_frame_equal(read(path.read_bytes(), "misnamed.xls"), EXPECTED)


def test_an_old_excel_file():
    pd.testing.assert_frame_equal(read((Path(__file__).parent / "table.xls").read_bytes()), EXPECTED)


def test_workbooks_with_titles_and_several_sheets():
    with pd.ExcelWriter("book.xlsx") as book:
        EXPECTED.to_excel(book, sheet_name="data", startrow=3, startcol=2, index=False)
        book.sheets["data"]["A1"] = "A title"
        EXPECTED[:1].to_excel(book, sheet_name="other")
    with pytest.raises(InputError, match=r"several sheets \(data, other\)"):
        read_table("book.xlsx")
    with pytest.warns(UserWarning, match="line 1 .'A title'"):
        pd.testing.assert_frame_equal(read_table("book.xlsx", sheet="data"), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message", "option", "column"),
    [
        ("a;b\n1,234;1\n2,500;2\n", "line 2, column 'a' holds '1,234'.*decimal=", {"decimal": ","}, [1.234, 2.5]),
        ("a;b\n1.234;1\n12;2\n", "decimal=", {"decimal": ","}, [1234, 12]),
        ('a,b\n"1,234",1\n5,2\n', "decimal=", {"decimal": "."}, [1234, 5]),
        ("a,b\n1,1\n<5,2\n3,3\n", "line 3, column 'a' holds '<5'.*missing=", {"missing": ["<5"]}, [1, np.nan, 3]),
        ("a,b\n1,1\n2A,2\n3,3\n", "text=", {"text": ["a"]}, ["1", "2A", "3"]),
        ("1.5,2\n3,4\n", "looks like data.*header=0", {"header": 0}, [1.5, 3]),
    ],
)
def test_doubt_is_refused_and_the_option_settles_it(content, message, option, column):
    with pytest.raises(InputError, match=message):
        read(content)
    np.testing.assert_array_equal(read(content, **option).iloc[:, 0], column)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1,5;1\n2.5;2\n", "decimal marks differ"),
        ("a,a\n1,2\n", "2 columns are called 'a'"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 .* 3 fields"),
        ('a,b\n"x,1\ny,2\n', "unclosed quote"),
        ("a,b\n5%,1\n0.5,2\n", "among percentages"),
        ("", "empty"),
        ("a,b\né,1\n".encode() + b"\xff,2\n", "UTF-8 except at line 3"),
        (b"PK\x03\x04broken", "not a readable workbook"),
        (b"PAR1broken", "not a readable Parquet"),
        ("a," * 20_000, "past the limit"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("a,b\n007,1\n012,2\n", "looks like a code"),
        ("a,b\nx,1\ny,2\nTotal,3\n", "Total"),
        ("a,b\n12%,1\n", "read as 12"),
        ("a,b\n-,-\n1,2\n", "missing on line 2"),
        ("a,b\nx,1\ny,2\n3,3\n", "stay text"),
    ],
)
def test_nothing_is_dropped_or_retyped_in_silence(content, note):
    Path("table.csv").write_text(content)
    with pytest.warns(UserWarning, match=note):
        read_table("table.csv")


def test_odd_but_unambiguous_tables():
    assert read("x\n1,5\n\n2,25\n")["x"].fillna(0).tolist() == [1.5, 0, 2.25]
    assert read("a,b\n1.234,2.500\n").iloc[0].tolist() == [1.234, 2.5]
    assert read("a,b\n7%,1\n", percent="fraction")["a"][0] == 0.07
    assert read('"","x"\n"Ain",1\n"Aube",2\n').index.tolist() == ["Ain", "Aube"]
    assert list(read("country,2019,2020\nFR,1,2\n")) == ["country", "2019", "2020"]
    assert read("Город;Население\nМосква;13\nКазань;1\n".encode("cp1251"))["Город"][0] == "Москва"


def test_a_small_workbook_cannot_ask_for_a_huge_sheet():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "a", 1
    book.save(data := io.BytesIO())
    assert zipfile.is_zipfile(data)
    with pytest.raises(InputError, match="past the limit"):
        read(data.getvalue())


@given(
    st.lists(st.lists(st.floats(-1e12, 1e12) | st.just(np.nan), min_size=2, max_size=2), max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (";", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "A title\n\n"]),
)
def test_any_numbers_in_any_dialect_come_back_exactly(rows, marks, encoding, title):
    table = pd.DataFrame([[0.5, 0.25], *rows], columns=["é", "y"]).assign(label=lambda t: [f"r{i}" for i in t.index])
    text = title + table.to_csv(sep=marks[0], decimal=marks[1], index=False, na_rep="NA")
    pd.testing.assert_frame_equal(read(text.encode(encoding)), table, check_exact=True)


@given(st.text('ab1,.;"\n\t -%é', max_size=40) | st.binary(max_size=30))
def test_any_bytes_are_read_or_refused(content):
    try:
        assert len(read(content))
    except InputError as error:
        assert str(error).startswith("table.csv: ")


GUESSES = {
    "region NA": ("r,x\nNA,1\nEU,2\n", "'NA' in 'r'", [None, "EU"], {"text": "r"}, ["NA", "EU"]),
    "dose None": (
        "d,x\nNone,1\nNone,1\n5,2\n",
        "'None' in 'd'",
        [None, None, 5],
        {"default_missing": False},
        ["None", "None", "5"],
    ),
    "errors": (
        "x,y\n#DIV/0!,1\n.a,2\n3,3\n",
        "'#DIV/0!', '.a'",
        [None, None, 3],
        {"text": "x"},
        ["#DIV/0!", ".a", "3"],
    ),
    "codes": ("c,x\n250.10,1\n008.5,2\n", "like a code", ["250.10", "008.5"], {"numbers": "c"}, [250.1, 8.5]),
    "accounts": ("c,x\n $-  ,1\n$(4.50),2\n", "brackets as a minus", [0, -4.5], {"text": "c"}, ["$-", "$(4.50)"]),
    "point": ("n\tx\n1.234\t1\n987\t2\n", "the first was taken", [1.234, 987], {"decimal": ","}, [1234, 987]),
    "under a gap": ("g,x\na,1\nb,2\n\nMean,7\n", "line 5 .'Mean 7", ["a", "b"], {"footer": 0}, ["a", "b", "Mean"]),
    "true summaries": (
        "g,x\na,1\nb,2\nAverage,1.5\nSD,0.71\n",
        "as summaries",
        ["a", "b"],
        {"footer": 1},
        ["a", "b", "Average"],
    ),
    "a level": ("g,x\na,1\nb,2\nsum,7\n", "kept line 4", ["a", "b", "sum"], {"footer": 1}, ["a", "b"]),
    "a name": ("g,x\na,1\nb,2\nMax,2\n", "kept line 4", ["a", "b", "Max"], {"footer": 1}, ["a", "b"]),
    "among numbers": ("g,x\n1,1\n2,5\nMean,3\n", "Mean 3", [1, 2], {"footer": 0, "text": "g"}, ["1", "2", "Mean"]),
    "source": ("g,x\na,1\nb,\nSource: us,\n", "Source", ["a", "b"], {"footer": 0}, ["a", "b", "Source: us"]),
    "empty row": ("g,x\na,1\n,\nb,2\n", r"empty line\(s\) 3", ["a", "b"], {"footer": 0}, ["a", None, "b"]),
    "blank line": ("x\n1\n\n2\n", r"blank line\(s\) 3", [1, None, 2], {"skip": [3]}, [1, 2]),
    "units": ("g,x,y\n,kg,cm\na,1,2\n", "units", ["a"], {"skip": [], "text": ["x", "y"]}, [None, "a"]),
    "qualtrics": (
        'a,b\nAge?,Why?\n"{""ImportId"":1}","{""ImportId"":2}"\n7,x\n',
        "descriptions",
        [7],
        {"skip": [2, 3]},
        [7],
    ),
    "one column": ("net pay\n12 500\n1 750\n", "one column", [12500, 1750], {"delimiter": "space"}, [12, 1]),
    "two columns": ("x y\n1 25\n2 50\n", "spaces were taken", [1, 2], {"delimiter": "none"}, ["1 25", "2 50"]),
    "row numbers": (",x\n0,5\n1,6\n0,7\n", "row numbers", [5, 6, 7], {"row_names": False}, [0, 1, 0]),
    "resampled": ('"","x"\n"3",5\n"3.1",6\n', "row numbers", [5, 6], {"row_names": False}, [3, 3.1]),
}


def first_column(table):
    return [None if pd.isna(each) else each for each in table.iloc[:, 0]]


@pytest.mark.parametrize(("content", "note", "guessed", "option", "told"), GUESSES.values(), ids=GUESSES)
def test_every_guess_has_a_note_and_an_option(content, note, guessed, option, told):
    assert first_column(read(content, **option)) == told
    with pytest.warns(UserWarning, match=note):
        assert first_column(read_table("table.csv")) == guessed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "name", "column"),
    [
        ("s,x\ns1,1\ns2,\ns3,\n", "s", ["s1", "s2", "s3"]),
        ("s,g,x\n\ns1,a,\ns2,b,2\n", "s", ["s1", "s2"]),
        ("m,x\nmean,1.5\nmax,2.5\nsum,3.5\n", "m", ["mean", "max", "sum"]),
        ('x\n""\n1.5\n""\n', "x", [None, 1.5, None]),
        ("x\n1,5\nNA\n2,5E-03\n", "x", [1.5, None, 0.0025]),
        ('"x"\n"1" 1.5\n"2" 2.5\n', "x", [1.5, 2.5]),
        ("# of kids,age\n1,30\n2,40\n", "# of kids", [1, 2]),
    ],
)
def test_what_is_plain_is_read_whole_and_in_silence(content, name, column):
    Path("table.csv").write_text(content)
    table = read_table("table.csv")
    assert (table.columns[0], first_column(table)) == (name, column)


def test_rs_escaped_quotes_and_a_mixed_column_that_is_not_wanted():
    assert read('"g" "x"\n"1" "5\\" disk" 1.5\n"2" "b" 2\n')["g"].tolist() == ['5" disk', "b"]
    assert read("x,kids\n1,1\n2,3+\n3,0\n", columns=["x"]).shape == (3, 1)


KINDS = [
    ["1", "-20", "0", "300"],
    ["1.5", "-0.25", "1e-3", "7", "NA", ""],
    ["1,5", "-0,25", "12", "nd"],
    ["1.234", "12.345", "987"],
    ["1.234", "12", "1.234.567"],
    ["a", "b c", 'say "x"', "two\nlines", " pad ", "7"],
    ["12", "13", "007", "9007199254740993"],
]
ODD = ["<5", " 4 ", "1,5", "2.5", "-", "5%", "inf", "1e999", "0x1F", "1-2", "+3", "-.5", "１２"]


@settings(max_examples=100)
@given(
    st.lists(st.sampled_from(KINDS), min_size=1, max_size=3),
    st.sampled_from(ODD),
    st.sampled_from(";\t,"),
    st.integers(0, 999),
)
@pytest.mark.slow
def test_the_compiled_parser_gives_what_cell_by_cell_reading_gives(kinds, odd, delimiter, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({f"c{j}": rng.choice(kind, 150).astype(object) for j, kind in enumerate([KINDS[0], *kinds])})
    table.iloc[rng.integers(40, 110), -1] = odd if seed % 2 else kinds[-1][0]
    Path("table.csv").write_text(table.to_csv(sep=delimiter, index=False) + "\nSource: us\n", encoding="utf-8")

    def outcome():
        with warnings.catch_warnings(record=True, action="always") as notes:
            try:
                return read_table("table.csv", missing=["300"]).to_csv(), [
                    str(each.message).count(";") for each in notes
                ]
            except InputError as error:
                return str(error)[-40:]

    with mock.patch.multiple(delimited, _HEAD=25, _TAIL=25, _BLOCK=1):
        compiled = outcome()
    with mock.patch.object(columns.Column, "_bare", lambda *_: None):
        assert compiled == outcome()


@pytest.mark.parametrize(
    "dialect", [{}, {"sep": ";", "decimal": ",", "lineterminator": "\r\n"}, {"sep": " ", "quoting": 2}]
)
def test_a_long_table_comes_back_exactly_with_its_lines_counted(dialect, rng, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 20_000)
    table = pd.DataFrame({"x": rng.normal(size=3000), "n": range(3000), "label": [f"r{i}" for i in range(3000)]})
    table.loc[1500, "x"] = np.nan
    text = table.to_csv(index=False, na_rep="NA", **dialect)
    pd.testing.assert_frame_equal(read(text), table, check_exact=True)
    with pytest.raises(InputError, match="line 1502, column 'x' holds 'oops'"):
        read(text.replace("NA", "oops"))
