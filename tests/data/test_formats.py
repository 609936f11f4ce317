"""The files in formats/ were written by R and LibreOffice; its two scripts say how."""

import bz2
import gzip
import io
import lzma
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from simstudy import InputError, read_table
from simstudy.support import limits

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.data.reader.TableNote")
HERE = Path(__file__).parent / "formats"
TABLE = pd.DataFrame({"g": ["a", "b", "c"], "x": [1.5, np.nan, -99.0], "n": [1, 2, 3]})
CSV = TABLE.to_csv(index=False).encode()


def read(content, **options):
    Path("table").write_bytes(content)
    return read_table("table", **options)


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def ods(rows):
    names = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in ("office", "table", "text")
    )
    sheet = f'<table:table table:name="S">{rows}</table:table>'
    body = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {names}>{body}</office:document-content>",
        }
    )


def ods_row(cells, times=1):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return (
            "<table:table-cell/>"
            if np.isnan(value)
            else f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        )

    return f'<table:table-row table:number-rows-repeated="{times}">{"".join(map(cell, cells))}</table:table-row>'


def written(method, **options):
    getattr(TABLE, method)(data := io.BytesIO(), **options)
    return data.getvalue()


FORMS = {
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zstd": lambda: pa.compress(CSV, "zstd", asbytes=True),
    "zip": lambda: zipped({"d/table.csv": CSV, "__MACOSX/._table.csv": "x"}),
    "zipped workbook": lambda: zipped({"t.xlsx": written("to_excel", index=False)}),
    "ods": lambda: ods("".join(map(ods_row, [list(TABLE), *TABLE.to_numpy().tolist()]))),
    "feather": lambda: written("to_feather"),
    "parquet": lambda: written("to_parquet"),
    "stata": lambda: written("to_stata", write_index=False),
    "json": lambda: written("to_json", orient="records"),
    "json lines": lambda: written("to_json", orient="records", lines=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_table_and_takes_the_options(form):
    pd.testing.assert_frame_equal(read(FORMS[form]()), TABLE, check_dtype=form != "stata")
    chosen = read(FORMS[form](), missing=[-99], text=["n"], columns=["n", "x"])
    assert list(chosen) == ["n", "x"] and chosen["n"].tolist() == ["1", "2", "3"] and chosen["x"].count() == 1


@pytest.mark.parametrize("name", ["survey.sav", "survey.zsav", "survey.dta", "survey.rds"])
def test_value_labels_and_declared_missing_values(name):
    with pytest.warns(UserWarning, match="own declaration.*value labels stand for the codes in sex.*in agree"):
        table = read_table(HERE / name)
    assert list(table["sex"].cat.categories) == ["male", "female"] and table["sex"].cat.codes.tolist() == [0, 1, -1, 1]
    np.testing.assert_array_equal(table["agree"], [1, 3, 5, np.nan])
    raw = read_table(HERE / name, labels=False, default_missing=False)
    assert raw["sex"].tolist() == [1, 2, "r" if name.endswith("dta") else 9, 2]


@pytest.mark.parametrize("name", ["plain.xpt", "plain.sas7bdat"])
def test_sas(name):
    pd.testing.assert_frame_equal(
        read_table(HERE / name), pd.DataFrame({"x": [1.5, np.nan, 3], "label": ["a", None, "c"]})
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_rs_own_types_and_several_objects():
    expected = {
        "name": ["Zoé", "Al", None, "NA"],
        "score": [1.5, np.nan, 2.25, -99],
        "count": [1, 2, np.nan, 4],
        "ok": [1, 0, np.nan, 1],
        "dose": pd.Categorical(["low", "high", None, "low"], ["low", "high"], ordered=True),
        "day": pd.date_range("2024-01-01", periods=4).to_numpy(),
    }
    for table in (read_table(HERE / "people.rds"), read_table(HERE / "two.rda", sheet="people")):
        pd.testing.assert_frame_equal(table, pd.DataFrame(expected, list("abcd")))
    assert read_table(HERE / "two.rda", sheet="grid").to_dict("list") == {"x": [1, 2], "y": [3, 4], "z": [5, 6]}
    with pytest.raises(InputError, match=r"several tables \(people, grid\)"):
        read_table(HERE / "two.rda")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<html><table><tr><td>1", "a web page"),
        (b"SQLite format 3\0", "an SQLite database"),
        (b"\x80\x04\x95abc", "a Python pickle"),
        (zipped({"word/document.xml": "", "[Content_Types].xml": ""}), "a Word document"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), r"zip archive of 2 files \(a.csv, b.csv\)"),
        (gzip.compress(CSV)[:-9], "gzip data cannot be unpacked"),
        (b'{"x": {"0": 1}}', "no list of records"),
        ((HERE / "survey.sav").read_bytes()[:200], "not a readable SPSS file"),
        (gzip.decompress((HERE / "people.rds").read_bytes())[:200], "not a readable R file"),
        (bytes(range(256)), "not a text table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("form", ["gzip", "ods", "parquet", "json", "stata"])
def test_exactly_the_limit_is_accepted(form, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", TABLE.size)
    assert read(FORMS[form]()).shape == TABLE.shape
    monkeypatch.setattr(limits, "TABLE_CELLS", TABLE.size - 1)
    with pytest.raises(InputError, match="past the limit"):
        read(FORMS[form]())


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.processes
def test_small_files_that_unpack_to_gigabytes_are_refused_under_a_cap_on_memory():

    Path("a.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22) * 200)
    Path("b.ods").write_bytes(ods(ods_row([1.0] * 200, 10**6)))
    repeated = pa.DictionaryArray.from_arrays(np.zeros(10**5, np.int32), ["x" * 10**5])
    parquet.write_table(pa.table({"t": repeated}), "c.parquet", store_schema=False)
    feather.write_feather(pa.table({"x": pa.chunked_array([np.zeros(10**6)] * 60)}), "d.feather", chunksize=10**6)
    Path("e.rds").write_bytes((HERE / "huge.rds").read_bytes())
    program = """
import glob, resource, simstudy, rdata, pyarrow.parquet, pyarrow.feather
simstudy.read_table
held = int(open("/proc/self/status").read().split("VmData:")[1].split()[0]) * 1024
resource.setrlimit(resource.RLIMIT_DATA, (held + 2**28,) * 2)
for name in glob.glob("*"):
    try:
        simstudy.read_table(name)
    except simstudy.InputError as error:
        print(error)
"""
    environment = {**os.environ, "ARROW_DEFAULT_MEMORY_POOL": "system"}  # the others reserve a gigabyte
    said = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True, env=environment
    ).stdout
    assert said.count("the limit of") == 5, said


def workbook(rows, merged=(), formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, code in formats:
        book.active[cell].number_format = code
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_merged_cells():
    rows = [["A title"], ["group", "Before", None, "After"], [None, "x", "y", "x"], ["a", 1, 2, 3], [None, 4, 5, 6]]
    content = workbook(rows, ["A1:D1", "A2:A3", "B2:C2", "A4:A5"])
    with pytest.warns(UserWarning, match="merged downwards from A2, A4.*join lines 2, 3"):
        table = read(content)
    assert table.to_dict("list") == {"group": ["a", "a"], "Before x": [1, 4], "Before y": [2, 5], "After x": [3, 6]}
    assert read(content, merged=False)["group"].tolist() == ["a", None]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_pandas_two_levels_of_columns(suffix):
    names = pd.MultiIndex.from_product([["pre", "post"], ["x", "y"]])
    table = pd.DataFrame(np.arange(8).reshape(2, 4) + 0.5, pd.Index(["a", "b"], name="id"), names)
    (table.to_csv if suffix == "csv" else table.to_excel)(f"t.{suffix}")
    expected = table.set_axis(["pre x", "pre y", "post x", "post y"], axis=1).reset_index()
    pd.testing.assert_frame_equal(read_table(f"t.{suffix}"), expected)


def test_errors_formulas_and_padded_codes_in_a_workbook():
    rows = [["zip", "x", "y"], [2134, 1.5, "=B2*2"], [10001, 2.5, 3], [None, "#DIV/0!", None]]
    with pytest.warns(UserWarning, match="formulas in C2 were never computed.*'#DIV/0!' in 'x'"):
        table = read(workbook(rows, formats=[("A2", "00000"), ("A3", "00000")]))
    assert table["zip"].tolist() == ["02134", "10001", None] and table["x"].count() == 2


@pytest.mark.parametrize("form", ["xlsx", "xls", "ods"])
def test_each_computed_error_and_padded_code_stands_in_its_own_cell(form):
    with pytest.warns(UserWarning, match="'#DIV/0!', '#(VALUE|ERROR)!' in 'x', '#N/A', '#NAME.' in 'y'") as notes:
        table = read_table(HERE / f"errors.{form}")
    assert "never computed" not in str(notes[0].message)
    assert table["zip"].tolist() == ["02134", "10001", "00501", "00077"]
    assert table["who"].tolist() == [None, "a", "#1", "b"]
    np.testing.assert_array_equal(table[["x", "y"]], [[np.nan, 3], [2.5, np.nan], [0, np.nan], [np.nan, 4]])


def test_an_error_stored_as_zero_and_an_uncomputed_formula_in_repeated_ods_cells():
    formula = '<table:table-cell table:formula="of:=A1" table:number-columns-repeated="2"'
    error = f'{formula} office:value-type="float" office:value="0"><text:p>Err:502</text:p></table:table-cell>'
    failing = ods_row([7.0], 2).replace("</table:table-row>", f"{error}</table:table-row>")
    uncomputed = ods_row([8.0]).replace("</table:table-row>", f"{formula}/></table:table-row>")
    with pytest.warns(UserWarning, match="formulas in B5 were never computed.*'#ERROR!' in 'x', '#ERROR!' in 'y'"):
        table = read(ods(ods_row("nxy") + ods_row([1.0, 2.0, 3.0]) + failing + uncomputed + ods_row([4.0, 5.0, 6.0])))
    assert table["n"].tolist() == [1, 7, 7, 8, 4] and table.dropna().to_numpy().tolist() == [[1, 2, 3], [4, 5, 6]]
    assert table[["x", "y"]].count().tolist() == [2, 2]


def edited(content, part, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[part], count = re.subn(old, new, members[part])
    assert count
    return zipped(members)


def test_the_zero_that_stands_in_for_an_uncomputed_formula_is_no_value():
    content = workbook([["x", "y"], [1, "=A2*2"], [2, 0]])
    content = edited(content, "xl/worksheets/sheet1.xml", rb"<v ?/>|<v></v>", b"<v>0</v>")
    with pytest.warns(UserWarning, match="formulas in B2 were never computed"):
        np.testing.assert_array_equal(read(content)["y"], [np.nan, 0])


def test_a_computed_zero_stays_where_the_workbook_asks_to_be_computed_again():
    content = edited((HERE / "errors.xlsx").read_bytes(), "xl/workbook.xml", b"<calcPr", b'<calcPr fullCalcOnLoad="1"')
    np.testing.assert_array_equal(read(content)["x"], [np.nan, 2.5, 0, np.nan])


def test_the_extent_is_checked_first_whatever_else_the_workbook_holds(monkeypatch):
    content = edited(workbook([["x", "y"], [1, 2]]), "xl/worksheets/sheet1.xml", b'r="B2"', b'r="ZZ99999"')
    with zipfile.ZipFile(data := io.BytesIO(content), "a") as archive:
        archive.writestr("content.xml", "<other/>")
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)  # it would allocate the whole extent
    with pytest.raises(InputError, match="past the limit"):
        read(data.getvalue())


def test_errors_in_cells_without_addresses():
    content = workbook([["x", "y"], [1, "#NUM!"], [2, 3]])
    with pytest.warns(UserWarning, match="'#NUM!' in 'y'"):
        table = read(edited(content, "xl/worksheets/sheet1.xml", rb' r="[A-Z]*\d+"', b""))
    np.testing.assert_array_equal(table, [[1, np.nan], [2, 3]])


def test_a_workbook_whose_errors_cannot_be_looked_for_says_so():
    content = edited(workbook([["x", "y"], [1, 2]]), "xl/styles.xml", rb"</styleSheet>", b"</styleSheet><more/>")
    with pytest.warns(UserWarning, match="error cells, if any, cannot be told from empty ones"):
        assert read(content).to_numpy().tolist() == [[1, 2]]


@pytest.mark.parametrize("value", [1e10, 1e300, -1e18])
def test_an_absurd_duration(value, capfd):
    with pytest.raises(InputError, match="formatted as a date or a duration"):
        read(workbook([["t", "x"], [value, 1]], formats=[("A2", "[hh]:mm:ss")]))
    assert not capfd.readouterr().err
