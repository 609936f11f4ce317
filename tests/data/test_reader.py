import io
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy import InputError, read_table
from simstudy.data.writer import to_csv, to_latex, to_markdown, write_table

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


def test_text_stays_text_in_every_format():
    table = pd.DataFrame({"=a": ["=1+1", "<b>|$x_1$ 5%"], "n": [-1.5, 2]})
    assert to_csv(table) == "'=a,n\n'=1+1,-1.5\n<b>|$x_1$ 5%,2.0\n"
    assert r"| &lt;b>\|\$x_1\$ 5% | 2 |" in to_markdown(table)
    assert r"\textless{}b\textgreater{}\textbar{}\$x\_1\$ 5\% & 2 \\" in to_latex(table)
    write_table(table, Path("out.xlsx"))
    assert openpyxl.load_workbook("out.xlsx").active["A2"].data_type == "s"
