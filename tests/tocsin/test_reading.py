"""Files as people save them give the same records as a clean one."""

import gzip
import io
import json
from datetime import date, datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import shapes
from tests.projects import load, make, table
from tocsin.errors import TocsinError
from tocsin.reading import limits
from tocsin.reading.dates import DateReader, DateSurvey
from tocsin.reading.delimited import _plain_columns, split_lines
from tocsin.reading.lines import Lines
from tocsin.reading.numbers import parse_age, parse_number, settle_decimal
from tocsin.reading.table import read_table

CLEAN = (
    "day,drug,zip,n\n2024-01-13,Café,06001,1200\n2024-01-14,Tea,06002,3\n2024-02-01,Café,06001,4\n"
)
MAPPING = {"substance": "drug", "region": "zip", "count": "n"}
EXPECTED = [
    (date(2024, 1, 13), ["Café"], "06001", 1200),
    (date(2024, 1, 14), ["Tea"], "06002", 3),
    (date(2024, 2, 1), ["Café"], "06001", 4),
]
TODAY = date(2026, 6, 1)


def typed():
    return pd.read_csv(io.StringIO(CLEAN), dtype={"zip": str}, parse_dates=["day"])


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in (["Calls in 2024"], [], ["day", "drug", "zip", "n"]):
        sheet.append(row)
    for day, drug, code, n in typed().itertuples(index=False):
        sheet.append([day, drug, int(code), float(n)])
        sheet.cell(sheet.max_row, 3).number_format = "00000"
    book.save(out := io.BytesIO())
    return out.getvalue()


def with_dates(*dates):
    return typed().assign(day=dates).to_csv(index=False)


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "padded with zeros": CLEAN.encode() + b"\0" * 500,
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "semicolons": CLEAN.replace(",", ";").replace("1200", "1.200,0").replace(";3", ";3,0"),
    "excel's sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "titles": "Calls, by day\nPrinted 2024-03-01\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "totals": CLEAN + "Total,,,1207\n",
    "spaces and case": CLEAN.replace("day,drug", " DAY , Drug").replace("01,Café", "01,  CAFÉ "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "reordered and added": typed().assign(extra="x").iloc[:, ::-1].to_csv(index=False),
    "day first": with_dates("13/01/2024", "14/01/2024", "01/02/2024"),
    "month first, short year": with_dates("1/13/24", "1/14/24", "2/1/24"),
    "month names": with_dates("13 Jan 2024", "Sunday, January 14th, 2024", "1-Feb-24"),
    "excel serials": with_dates(45304, 45305, 45323),
    "compact": with_dates(20240113, 20240114, 20240201),
    "gzip": gzip.compress(CLEAN.encode()),
    "parquet": typed().to_parquet(),
    "json lines": typed().to_json(orient="records", lines=True, date_format="iso"),
    "xlsx": workbook(),
    "xls": shapes.as_xls(typed().astype({"day": str})),
    "ods": shapes.as_ods(typed()),
    "json array": shapes.as_json(typed().astype({"day": str})),
    "json in one line": typed().to_json(orient="records", date_format="iso"),
    "json from a service": shapes.as_service_answer(typed().astype({"day": str})),
    "json arrays": json.dumps([line.split(",") for line in CLEAN.split()]),
    "zip": shapes.as_zip(typed()),
    "zip with notes": shapes.as_zip_with_notes(typed()),
    "zip of two": shapes.as_zip(typed()[1:], **{"a.csv": shapes.as_csv(typed()[:1].assign(x=1))}),
    "zip of a workbook": shapes.as_zip(typed()[:0], **{"a.xlsx": workbook()}),
    "r's row names": shapes.as_r_csv(typed()),
    "r's table": shapes.as_r_table(typed()),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_every_variant_gives_the_same_records(tmp_path, content):
    _, rows = load(make(tmp_path, {"file": content}, MAPPING))
    assert [(r["day"], r["substances"], r["region"], r["count"]) for r in rows] == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Łódź", "Poznań"]),
        ("cp1251", ["Москва", "Казань"]),
        ("koi8-r", ["Москва", "Казань"]),
        ("cp1252", ["Finistère", "São Paulo"]),
        ("cp1252", ["Tea", "Café"]),  # in UTF-8, its last byte would begin a letter
        ("cp932", ["東京都", "ポリオ"]),  # the second byte of ポ is that of |
        ("utf-8", ["Łódź", "東京都"]),
    ],
)
@pytest.mark.parametrize("plain_rows", [0, 30_000])
def test_text_reads_as_written_however_late_its_first_accent(tmp_path, encoding, names, plain_rows):
    lines = ["day|drug", *["2024-01-01|a"] * plain_rows, *(f"2024-01-02|{n}" for n in names * 3)]
    rows = read_table(
        make(tmp_path, {"a": "\n".join(lines).encode(encoding)}) / "inbox" / "a", "day", None, print
    )
    assert rows.column("drug").to_pylist()[-2:] == names


@pytest.mark.parametrize(
    ("content", "encoding", "name"),
    [
        ("day,drug\n2024-01-01,Muğla\n".encode("cp1254"), "cp1254", "Muğla"),
        ("day,drug\n2024-01-01,Café\n".encode() + b"a stray \xe9\n", "utf-8", "Café"),
    ],
)
def test_an_encoding_is_named_and_can_be_corrected_after_landing(tmp_path, content, encoding, name):
    intake, rows = load(make(tmp_path, {"a": content}, {"substance": "drug"}))
    assert "was read as cp125" in intake.notes[0]
    assert rows[0]["substances"] != [name]
    (tmp_path / "inbox" / "a").unlink()
    _, rows = load(make(tmp_path, {}, {"substance": "drug", "encoding": encoding}))
    assert rows[0]["substances"] == [name]


def test_bad_rows_are_quarantined_with_their_line_and_spoil_no_other(tmp_path):
    lines = [
        "day,drug,zip,n",
        '2024-01-01,"two\nlines",1,1',
        "2024-02-30,a,1,1",
        '2024-01-02,"open,1,1',
        "2024-01-03,a,1,4x",
        "2024-01-04,a,1,1,surplus",
        "2024-01-05,a",
        "2924-01-06,a,1,1",
        "day,drug,zip,n",
        "1924-01-07,a,1,1",
        *(f'2024-01-{day},"a",1,1' for day in range(10, 20)),
    ]
    intake, _ = load(make(tmp_path, {"a.csv": "\n".join(lines)}, MAPPING))
    found = table(tmp_path, "quarantine")
    words = [
        "cannot be read",
        "quotation",
        "count",
        "more cells",
        "fewer",
        "future",
        "header",
        "years",
    ]
    assert found["line"].tolist() == list(range(4, 12))
    assert all(word in reason for word, reason in zip(words, found["reason"], strict=True))
    assert intake.rows == {"counted": 11, "duplicate": 0, "excluded": 0, "quarantined": 8}


def test_a_plain_block_is_split_by_the_fast_splitter():
    columns = _plain_columns("a,1\nb,2\n", ",", 2)
    assert [column.to_pylist() for column in columns] == [["a", "b"], ["1", "2"]]


@given(st.lists(st.text('a1,;" \té', max_size=8), min_size=1, max_size=4), st.sampled_from(",;\t"))
@settings(max_examples=1500)
def test_the_fast_splitter_agrees_with_the_careful_one(lines, delimiter):
    block = "".join(f"{line}{delimiter}z\n" for line in lines)
    careful = list(split_lines(Lines(io.StringIO(block), 0), delimiter))
    if fast := _plain_columns(block, delimiter, len(careful[0].cells)):
        rows = zip(*(column.to_pylist() for column in fast), strict=True)
        assert [(line.cells, line.problem) for line in careful] == [(list(r), None) for r in rows]


def test_a_broken_json_line_is_quarantined(tmp_path):
    good = json.dumps({"day": "2024-01-01", "drug": ["a", "b"]})
    mapping = {"substance": "drug", "substance_separator": ";"}
    _, rows = load(make(tmp_path, {"a": f'{good}\n{{"day": \n{good}\n'}, mapping))
    assert [row["substances"] for row in rows] == [["a", "b"]] * 2
    assert table(tmp_path, "quarantine")["line"].tolist() == [2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 20, "not a table"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged"),
        (typed().to_parquet()[:-20], "damaged"),
        (workbook()[:-200], "damaged"),
        ("when,drug\n2024-01-01,a\n", "no column 'day'. Its columns are: when, drug"),
        ("2024-01-01,secret\n2024-01-02,secret\n", "no header"),
        ("13 Jan 2024,secret\n14 Jan 2024,secret\n", "no header"),
        ("secret,a\nsecret,b\n", "no header"),
        ('[{"day": "2024-01-01"}, {"day": "secret', "damaged"),
        (shapes.as_zip(typed())[:-30], "damaged"),
        (shapes.as_xls(typed().astype(str))[:600], "damaged"),
        (shapes.as_zip(typed(), **{"a.zip": shapes.as_zip(typed())}), "packed again"),
        ("day,day\n2024-01-01,2024-01-02\n", "two columns"),
        ("day\n01/02/2024\n03/02/2024\n", "day-first or month-first"),
        ("day\n" + "soon\n" * 11, "none of its 11 rows"),
        ("day\n" + "1950-01-01\n" * 9, "limit of 40 years"),
        ("day," + "x" * limits.LINE_CHARACTERS, "line 1 is over the limit"),
        ("day" + ",x" * limits.COLUMNS, "2,001 columns"),
        (gzip.compress(b"\n" * 70_000_000), "expands"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_an_unreadable_file_is_refused_by_name_and_stops_no_other(tmp_path, content, cause):
    intake, rows = load(make(tmp_path, {"a-good": CLEAN, "bad": content}))
    assert len(rows) == 3
    assert intake.refused[0].startswith("bad cannot be read")
    assert cause in intake.refused[0]
    assert "secret" not in intake.refused[0]
    assert len(list((tmp_path / ".tocsin" / "landed").iterdir())) == 1


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2026, 1, 1)),
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M:%S.%f", None),
            ("%m/%d/%Y %I:%M:%S %p", "month-first"),
            ("%d.%m.%y %H:%M:%S", "day-first"),
            ("%a, %d %b %Y %H:%M:%S", None),
            ("%B %d, %Y at %I:%M:%S%p", None),
            ("%Y%m%d%H%M%S", None),
        ]
    ),
)
def test_times_are_read_as_strftime_wrote_them(moment, style):
    pattern, order = style
    times = DateReader(order, TODAY).times(pa.array([moment.strftime(pattern)]))
    assert times.local[0].item() == moment.replace(microsecond=0)


def test_offsets_are_converted_and_daylight_saving_loses_no_record():
    written = [
        "2024-03-10 02:30",  # skipped by the clocks
        "2024-11-03T01:30:00-04:00",
        "2024-11-03T01:30:00-05:00",
        "2024-07-01T02:00:00Z",
        "2024-07-01 08:00 +0530",
    ]
    local = DateReader(None, TODAY).times(pa.array(written), "America/New_York").local
    assert [f"{time:%m-%d %H:%M}" for time in local.tolist()] == [
        "03-10 02:30",
        "11-03 01:30",
        "11-03 01:30",
        "06-30 22:00",
        "06-30 22:30",
    ]


def order_of(dates, setting=None):
    return DateReader.for_columns(pa.array(dates), setting=setting, fix="").order


def test_day_and_month_order_is_never_guessed():
    assert order_of(["01/02/2024", "13/02/2024"]) == "day-first"
    assert order_of(["01/02/2024"], "month-first") == "month-first"
    assert order_of(["02/02/2024", "2024-03-04"]) is None
    for dates, setting in ((["13/02/2024", "02/13/2024"], None), (["13/02/2024"], "month-first")):
        with pytest.raises(TocsinError):
            order_of(dates, setting)


def test_a_later_batch_settles_the_order_of_an_earlier_one():
    earlier = pa.array(["01/02/2024 08:00"])
    survey = DateSurvey()
    survey.add(earlier)
    survey.add(pa.array(["13/02/2024"]))
    dates = survey.reader(setting=None, fix="", today=TODAY)
    assert dates.days(earlier).tolist() == [date(2024, 2, 1)]


@pytest.mark.parametrize(
    ("texts", "whole", "first"),
    [
        (["1.234", "5"], True, 1234),
        (["1.000", "5.000"], True, 1),
        (["1.234", "0.5"], False, 1.234),
        (["1,234", "0,5"], False, 1.234),
        (["1 234,5"], False, 1234.5),
        (["(８４.５)"], False, -84.5),
        (["1.5e-3"], False, 0.0015),
    ],
)
def test_the_decimal_mark_is_settled_by_the_whole_column(texts, whole, first):
    assert parse_number(texts[0], settle_decimal(texts, None, whole=whole, fix="")) == first


def test_a_mark_that_could_be_either_is_asked_for():
    with pytest.raises(TocsinError, match="decimals or thousands"):
        settle_decimal(["1,234", "2,345"], None, whole=False, fix="")


def test_ages_in_other_units():
    assert [int(parse_age(t)) for t in ("18 months", "<1", "90+", "2,5", "34 y")] == [
        1,
        0,
        90,
        2,
        34,
    ]
