"""Workbooks, Parquet and values as real programs write them."""

import io
import json
import os
import re
import subprocess
import sys
import zipfile
from datetime import date, datetime, time
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from tests.projects import cli, deliver, load, make
from tocsin.reading.formats import open_grid

DRUG = {"substance": "drug"}
TABLE = [["day", "drug"], [date(2024, 3, 3), "a"], [date(2024, 3, 4), "b"]]
RECORDS = [("2024-03-03", ["a"]), ("2024-03-04", ["b"])]
GOOD = "day,drug\n2024-03-09,good\n"


def workbook(sheets, hidden=(), **options):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "d/m/yy"} | options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.hide() if name in hidden else sheet.activate()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return out.getvalue()


def edited(content, edit):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            target.writestr(name, edit(source.read(name).decode()))
    return out.getvalue()


def saved(book):
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def parquet(columns, **options):
    out = io.BytesIO()
    pq.write_table(pa.table(columns), out, **options)
    return out.getvalue()


def counted(folder, content, mapping=DRUG):
    intake, rows = load(make(folder, {"file": content}, mapping))
    return [(str(row["day"]), row["substances"]) for row in rows], " ".join(intake.notes)


def strict(xml):
    xml = xml.replace(
        "schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"
    )
    xml = xml.replace(
        "schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"
    )
    return xml.replace("><v>45354</v>", ' t="d"><v>2024-03-03</v>')


@pytest.mark.parametrize(
    "edit",
    [
        lambda xml: re.sub("<fill>.*?</fill>", "<fill/>", xml),
        lambda xml: xml.replace('<family val="2"/>', '<family val="34"/>'),
        lambda xml: xml.replace("<workbookView ", '<workbookView WindowWidth="1" '),
        strict,
    ],
    ids=["empty fill", "font family", "unknown attribute", "strict"],
)
def test_what_adorns_a_workbook_does_not_stop_its_cells(tmp_path, edit):
    plain = workbook({"Calls": TABLE})
    assert edited(plain, edit) != edited(plain, str)
    assert counted(tmp_path, edited(plain, edit)) == (RECORDS, "")


def test_an_empty_chart_sheet_is_passed_over(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook({"Calls": TABLE})))
    book.create_chartsheet("Chart", 0)
    assert counted(tmp_path, saved(book)) == (RECORDS, "")


CELL = st.one_of(
    st.text("aé <&\n漢'", min_size=1),
    st.integers(-(10**12), 10**12),
    st.floats(-1e9, 1e9).map(lambda number: round(number, 3)),
    st.booleans(),
    st.dates(date(1950, 1, 1), date(2100, 1, 1)),
    st.datetimes(datetime(1950, 1, 1), datetime(2100, 1, 1)).map(
        lambda t: t.replace(microsecond=0)
    ),
    st.just(time(10, 30)),
    st.none(),
)


@given(st.lists(st.lists(CELL, max_size=4), max_size=4), st.booleans(), st.booleans())
def test_cells_are_those_that_openpyxl_reads(tmp_path_factory, rows, from_1904, inline):
    from tocsin.reading.grid import cell_text

    path = tmp_path_factory.mktemp("cells") / "book.xlsx"
    path.write_bytes(workbook({"a": rows}, date_1904=from_1904, constant_memory=inline))
    cells = (cell for row in openpyxl.load_workbook(path).active.iter_rows() for cell in row)
    theirs = {(c.row, f"c{c.column - 1}"): cell_text(c.value) for c in cells if c.value is not None}
    with open_grid(path) as grid:
        lines = [line for batch in grid.batches for line in batch.to_pylist()]
    ours = {(line["line"], k): v for line in lines for k, v in line.items() if k[0] == "c" and v}
    assert ours == theirs


def old_workbook(sheets, hidden=(), date_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = date_1904
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(number, column, str(value) if isinstance(value, date) else value)
    return saved(book)


@pytest.mark.parametrize("write", [workbook, old_workbook])
def test_a_hidden_sheet_counts_only_if_no_visible_one_holds_records(tmp_path, write):
    backup = [TABLE[0], [date(2024, 3, 1), "old"]]
    rows, notes = counted(tmp_path / "a", write({"Backup": backup, "Calls": TABLE}, ["Backup"]))
    assert (rows, "hidden sheets were left out: Backup" in notes) == (RECORDS, True)
    assert (
        counted(tmp_path / "b", write({"Cover": [["Hi"]], "Calls": TABLE}, ["Calls"]))[0] == RECORDS
    )


@pytest.mark.parametrize("write", [workbook, old_workbook])
def test_serials_of_a_1904_workbook_move_and_its_counts_do_not(tmp_path, write):
    content = write({"Calls": [["day", "n"], [43892, 43892]]}, date_1904=True)
    (row,) = load(make(tmp_path, {"a": content}, {"count": "n"}))[1]
    assert (row["day"], row["count"]) == (date(2024, 3, 3), 43892)


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#NAME?", "#BEZUG!", "#¡VALOR!", "#####"])
def test_a_spreadsheets_error_is_unknown_with_a_warning(tmp_path, error):
    rows, notes = counted(tmp_path, f"day,drug\n2024-03-03,{error}\n2024-03-04,#1 tonic!\n")
    assert [names for _, names in rows] == [["unknown"], ["#1 tonic!"]]
    assert f"errors such as {error} (1)" in notes


def test_formulas_without_results_are_refused_unless_they_are_few(tmp_path):
    formulas = [TABLE[0], *([day, f'=UPPER("{drug}")'] for day, drug in TABLE[1:])]
    book = openpyxl.Workbook()
    for row in formulas:
        book.active.append(row)
    files = {"empty": saved(book), "zero": workbook({"Calls": formulas})}
    intake, rows = load(make(tmp_path / "a", files, DRUG))
    assert ["formulas without their results" in message for message in intake.refused] == [True] * 2
    rows, notes = counted(
        tmp_path / "b", workbook({"Calls": [*TABLE, ["Total", "=COUNTA(B2:B3)"]]})
    )
    assert (rows, "formulas without" in notes) == (RECORDS, True)


@pytest.mark.parametrize("written", ["20240000001", "20240000001.0"])
def test_typed_ids_and_counts_are_those_of_the_same_csv(tmp_path, written):
    typed = {"id": [20240000001.0], "day": [date(2024, 3, 14)], "n": [Decimal("2.000")]}
    mapping = {"id": "id", "count": "n", "decimal": ","}
    folder = make(tmp_path, {"a": parquet(typed)}, mapping)
    assert [(row["record_id"], row["count"]) for row in load(folder)[1]] == [("20240000001", 2)]
    deliver(folder, "b", f"id,day,n\n{written},2024-03-14,3\n")
    assert [row["count"] for row in load(folder)[1]] == [3]


def test_ids_that_a_spreadsheet_rounded_do_not_make_one_record_of_all(tmp_path):
    content = "id,day,drug\n2.024E+10,2024-03-03,a\n2.024E+10,2024-03-04,b\n"
    rows, notes = counted(tmp_path, content, DRUG | {"id": "id"})
    assert (rows, "rounded by a spreadsheet" in notes) == (RECORDS, True)


@pytest.mark.parametrize(
    ("written", "local"),
    [
        ("14MAR2024:10:30:00", "2024-03-14 10:30:00"),
        ("14MAR24:10:30:00.000", "2024-03-14 10:30:00"),
        ("14/Mar/2024:10:30:00 +0000", "2024-03-14 06:30:00"),
        ("2024-03-15 01:00 HST", "2024-03-15 07:00:00"),
        ("2024-03-15 01:00 AKDT", "2024-03-15 05:00:00"),
        ("2024-03-15 01:00 IST", "2024-03-15 01:00:00"),
    ],
)
def test_times_of_sas_and_of_other_zones(tmp_path, written, local):
    folder = make(tmp_path, {"a": f"day\n{written}\n"}, {"timezone": "America/New_York"})
    assert [str(row["time"]) for row in load(folder)[1]] == [local]


@pytest.mark.parametrize(
    ("values", "days"),
    [
        ([1710374400000, 1710460800000], [14, 15]),
        (["2024-03-14T00:00:00.000Z", "2024-03-15T00:00:00.000Z"], [14, 15]),
        ([1710374400, 1710460801], [13, 14]),
    ],
)
def test_times_that_are_all_at_midnight_in_utc_are_dates(tmp_path, values, days):
    content = json.dumps([{"day": value} for value in values])
    folder = make(tmp_path, {"a": content}, {"timezone": "America/New_York"})
    assert [row["day"].day for row in load(folder)[1]] == days


def test_coordinates_are_swapped_only_where_x_comes_first(tmp_path):
    places = [
        "High Point, NC (35.95, -80.00)",
        "12 Rocky Point (35.95, -80.00)",
        "POINT (-80.00 35.95)",
        "SRID=4326;POINT(-80.00 35.95)",
        '{"type": "Point", "coordinates": [-80.00, 35.95]}',
    ]
    frame = pd.DataFrame({"day": "2024-03-14", "at": places})
    rows = load(make(tmp_path, {"a": frame}, {"coordinates": "at"}))[1]
    assert [(row["latitude"], row["longitude"]) for row in rows] == [(35.95, -80)] * 5


def test_only_ages_take_a_letter_for_a_unit_of_time(tmp_path):
    frame = pd.DataFrame({"day": "2024-03-14", "x": ["500 mg", "1,000", "2,5", "18 mos", "2 g"]})
    features = {name: {"column": "x", "bands": [0, 2, 100, 1000]} for name in ("age", "dose")}
    intake, rows = load(make(tmp_path, {"a": frame}, {"features": features}))
    doses = [row["features"][1].removeprefix("dose=") for row in rows]
    assert doses == ["100-999", "1000+", "2-99", "1000+", "1000+"]
    assert [rows[i]["features"][0] for i in (0, 3)] == ["age=unknown", "age=0-1"]
    assert "several units" in intake.notes[0]


@pytest.mark.parametrize(
    ("spellings", "shown"),
    [
        (["Brown", "Brown.", "Ｂｒｏｗｎ", "BROWN,"], ["Brown"]),
        (["Washington D.C.", "washington d.c"], ["Washington D.C."]),
        (["02134", "2134"], ["02134"]),
        (["01", "1", "T40.1", "T401", "T40.10"], ["01", "T40.1", "T40.10"]),
    ],
)
def test_spellings_of_one_region(tmp_path, spellings, shown):
    frame = pd.DataFrame(
        {"day": pd.date_range("2024-03-01", periods=len(spellings)), "at": spellings}
    )
    rows = load(make(tmp_path, {"a": frame}, {"region": "at"}))[1]
    assert sorted({row["region"] for row in rows}) == shown


@pytest.mark.parametrize("separator", ",;")
def test_a_cell_of_thousands_of_lines_is_one_cell(tmp_path, separator):
    note = "\n".join(f"Seen at 10:{line % 60:02}, and well" for line in range(2500))
    frame = pd.DataFrame(
        {"day": ["2024-03-03", "2024-03-04"], "drug": ["a", "b"], "note": [note, "x"]}
    )
    content = frame.to_csv(index=False, sep=separator)
    intake, rows = load(make(tmp_path, {"a": content}, DRUG | {"text": ["note"]}))
    assert ([row["text"] for row in rows], intake.rows["quarantined"]) == ([note, "x"], 0)


def test_stray_quotes_far_apart_swallow_no_rows(tmp_path):
    lines = ["day,drug", '2024-03-03,"a', *["2024-03-04,b"] * 300, "Page 2", '2024-03-05,c 12"']
    assert len(counted(tmp_path, "\n".join(lines))[0]) >= 300


def damaged_page():
    content = bytearray(parquet({"day": ["2024-03-03"] * 50}))
    content[4:24] = bytes(20)
    return bytes(content)


def repeated(text, times):
    cells = pa.DictionaryArray.from_arrays(pa.repeat(0, times), [text])
    return parquet({"day": pa.repeat("2024-03-03", times), "drug": cells}, store_schema=False)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (damaged_page, "damaged"),
        (lambda: repeated("x" * 1_000_001, 1), "a cell over the limit"),
        (lambda: repeated("x" * 30_000, 20_000), "expands to over"),
    ],
)
def test_parquet_that_is_damaged_or_too_large_is_refused_by_name(tmp_path, content, reason):
    intake, rows = load(make(tmp_path, {"bad": content(), "good": GOOD}, DRUG))
    assert [(message[:4], reason in message) for message in intake.refused] == [("bad ", True)]
    assert len(rows) == 1


@pytest.mark.skipif(os.name != "posix", reason="it needs a sparse file")
def test_a_file_that_is_too_large_is_refused_unread(tmp_path):
    import psutil

    make(tmp_path, {"good": GOOD}, DRUG)
    with (tmp_path / "inbox" / "huge").open("wb") as file:
        file.truncate(33 * 1024**3)
    before = psutil.Process().io_counters().read_chars
    assert "over the limit" in load(tmp_path)[0].refused[0]
    assert psutil.Process().io_counters().read_chars - before < 1024**3


def test_init_finds_the_table_behind_a_cover_sheet(tmp_path):
    rows = [[date(2024, 3, day), "ab"[day % 2]] for day in range(1, 9)]
    sheets = {"About": [["Monthly calls"], ["Prepared by the centre"]], "Calls": [TABLE[0], *rows]}
    (tmp_path / "a.xlsx").write_bytes(workbook(sheets))
    cli("init", tmp_path / "p", "--from", tmp_path / "a.xlsx")
    assert len(load(tmp_path / "p")[1]) == 8


@pytest.mark.parametrize("first", [2026120100000000000, 20261201000000000])
@pytest.mark.parametrize("form", ["xlsx", "parquet", "json"])
def test_ids_too_long_for_a_float_are_not_taken_for_duplicates(tmp_path, form, first):
    rows = [["2024-03-03", f"drug {n}", float(first + n)] for n in range(3)]
    frame = pd.DataFrame(rows, columns=["day", "drug", "id"])
    content = {
        "xlsx": workbook({"calls": [list(frame), *rows]}),
        "parquet": parquet(frame),
        "json": json.dumps(frame.to_dict("records")),
    }[form]
    records, notes = counted(tmp_path, content, DRUG | {"id": "id"})
    assert (len(records), "rounded" in notes) == (3, True)


def test_a_sheets_id_of_16_digits_stands_unless_its_last_may_be_lost(tmp_path):
    ids = [2026120100000011, 2026120100000020, 2026120100000020]
    content = workbook({"calls": [["day", "drug", "id"], *(["2024-03-03", "a", n] for n in ids)]})
    _, rows = load(make(tmp_path, {"file": content}, DRUG | {"id": "id"}))
    assert [row["record_id"] for row in rows] == ["2026120100000011", None, None]


def test_pandas_periods_are_dates(tmp_path):
    days = pd.PeriodIndex(["2024-03-03", "2024-03-04", None], freq="D")
    content = pd.DataFrame({"day": days, "drug": ["a", "b", "c"]}).to_parquet()
    assert counted(tmp_path / "here", content)[0] == RECORDS
    (tmp_path / "calls").write_bytes(content)
    script = (
        "import sys, pathlib; from tocsin.reading.parquet_files import read_parquet;"
        "print(list(read_parquet(pathlib.Path(sys.argv[1])))[1]['c0'][0])"
    )
    afresh = subprocess.check_output([sys.executable, "-c", script, tmp_path / "calls"], text=True)
    assert afresh.strip() == "2024-03-03"


def test_a_merged_cell_counts_for_each_row_that_has_something_of_its_own(tmp_path):
    new = openpyxl.Workbook()
    for row in (["day", "drug"], ["2024-03-03", "a"], [None, "b"], [None, None], ["2024-03-04"]):
        new.active.append(row)
    new.active.merge_cells("A2:A4")
    old = xlwt.Workbook()
    sheet = old.add_sheet("calls")
    for row, column, text in ((0, 0, "day"), (0, 1, "drug"), (1, 1, "a"), (2, 1, "b")):
        sheet.write(row, column, text)
    sheet.write_merge(1, 3, 0, 0, "2024-03-03")
    sheet.write(4, 0, "2024-03-04")
    wanted = [("2024-03-03", ["a"]), ("2024-03-03", ["b"]), ("2024-03-04", ["unknown"])]
    assert counted(tmp_path / "xlsx", saved(new))[0] == wanted
    assert counted(tmp_path / "xls", saved(old))[0] == wanted


@pytest.mark.parametrize("partial", ["2024", "2024-03", "202403", "3/2024", "March 2024"])
def test_a_month_among_days_is_given_no_day(tmp_path, partial):
    content = f"day,drug\n2024-03-01,a\n2024-03-04,b\n{partial},c\n"
    assert [day for day, _ in counted(tmp_path, content)[0]] == ["2024-03-01", "2024-03-04"]
    assert "the date has no day" in cli("export", tmp_path, "quarantine").stdout


def test_dates_as_java_and_unix_print_them_and_padding_after_a_small_file(tmp_path):
    content = "day,drug\nSun Mar 03 23:00:00 HST 2024,a\nMon Mar  4 08:00:00 2024,b\n" + "\0" * 500
    assert counted(tmp_path, content)[0] == RECORDS
