"""A value means one thing in reading, in `exclude`, in conditions and in hierarchies."""

import sqlite3
from contextlib import closing
from datetime import date, datetime, timedelta

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.projects import cli_frame, load, make, run
from tocsin.names import LONGEST_NAME, value_key
from tocsin.project import Project
from tocsin.reading.cells import NO, YES, is_missing
from tocsin.reading.numbers import parse_amount
from tocsin.reading.trees import read_tree
from tocsin.reading.units import Scale
from tocsin.reading.values import Wanted, feature_key, is_among
from tocsin.settings.records import Records
from tocsin.watching.fields import Fields
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.values import feature_key_sql, key_sql, missing_sql, wanted_sql
from tocsin.watching.watchlist import project_fields
from tocsin.watching.where import parse_where

YESTERDAY = date.today() - timedelta(days=1)
FIELDS = Fields(Records(time="day"), Hierarchy(), Hierarchy())


def rows_of(folder, columns, **records):
    """Load one file of these columns, and give the rows that count."""
    frame = pd.DataFrame({"day": YESTERDAY} | columns)
    return load(make(folder, {"a.csv": frame}, records))[1]


def in_sql(expression, cells):
    table = duckdb.from_arrow(pa.table({"cell": pa.array(cells, pa.string())}))
    return [result for (result,) in table.select(expression).fetchall()]


def meeting(where, column, cells):
    """Give the cells of a column that meet a condition."""
    sql = parse_where(where, FIELDS).sql
    table = duckdb.from_arrow(pa.table({"cell": cells}))
    records = table.select(f"cell, map {{'{column}': cell}} as cells")
    return [cell for cell, _ in records.filter(sql).fetchall()]


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("values")
    (folder / "classes.csv").write_text("parent,child\nOpioids,Heroin\nStimulants,Cocaine\n")
    content = f"""\
id,day,substance,outcome,flag,zip,home_zip,dx,delay
1,{YESTERDAY},Heroin,NA,true,2134,2134,T401X1A;R4182,30 hours
2,{YESTERDAY},Cocaine,,Y,02134,02134,R4182;T401X1A,30
3,{YESTERDAY},T40.1X1A,well,1,02135,02135,;T401X1A;,8 h
4,{YESTERDAY},T401X1A,well,false,02136,02136,R4182,90 min
"""
    records = {"id": "id", "substance": "substance", "region": "zip", "text": ["dx"]}
    records["features"] = {"delay": {"column": "delay", "bands": [0, 1, 6, 24]}}
    watch = {"substances": "classes.csv"}
    definitions = {"coded": {"where": "flag = true and substance = 'Opioids'"}}
    run(make(folder, {"a.csv": content}, records, watch=watch, definitions=definitions))
    return folder


@pytest.mark.parametrize(
    ("option", "condition", "count"),
    [
        ("--where", "substance = 'Opioids'", 1),
        ("--where", "substance = 'T401X1A'", 2),
        ("--where", "substance = 't40.1x1a'", 2),
        ("--where", "substance like 'T401%'", 2),
        ("--where", "outcome is null", 2),
        ("--where", "flag = true", 3),
        ("--where", "flag = false", 1),
        ("--where", "home_zip = '02134'", 2),
        ("--where", "home_zip = 2134", 2),
        ("--where", "zip = '02134'", 2),
        ("--where", "zip = 2134", 2),
        ("--where", "zip = '2134'", 2),
        ("--where", "home_zip like '021%'", 4),
        ("--where", "home_zip between '02130' and '02134'", 2),
        ("--where", "substance between 'T40.0' and 'T40.2'", 2),
        ("--where", "delay < 2", 1),
        ("--where", "delay > '1 day'", 2),
        ("--where", "text like '%T40.1%'", 3),
        ("--essence", "^[;/ ]T401^", 3),
        ("--essence", "^;R41.82;^", 3),
        ("--essence", "^;401^", 0),
    ],
)
def test_a_condition_counts_every_spelling(calls, option, condition, count):
    assert cli_frame("count", calls, option, condition)["count"].sum() == count


def test_a_code_with_and_without_its_dot_is_one_series(calls):
    days = cli_frame("export", calls, "substance_day")
    codes = days[days["substance"].str.startswith("T4")]
    assert set(codes["substance"]) == {"T40.1X1A"}
    assert codes["count"].tolist() == [2]


def test_a_delay_is_in_hours(calls):
    rows = load(calls)[1]
    assert [dict(row["cells"])["delay"] for row in rows] == ["30", "30", "8", "1.5"]
    assert [row["features"][0] for row in rows] == [
        f"delay={b}" for b in ("24+", "24+", "6-23", "1-5")
    ]


@pytest.mark.parametrize("value", ["t", "true", "1", True])
def test_any_yes_excludes_a_boolean_of_a_database_or_of_parquet(tmp_path, monkeypatch, value):
    with closing(sqlite3.connect(tmp_path / "calls.db")) as db, db:
        db.execute("create table calls (id, day, is_test boolean, updated_at)")
        now = f"{datetime.now():%Y-%m-%d %H:%M:%S}"
        for number, is_test in ((1, True), (2, False)):
            db.execute(
                "insert into calls values (?, ?, ?, ?)", [number, str(YESTERDAY), is_test, now]
            )
    monkeypatch.setenv("CALLS_URL", f"sqlite:///{tmp_path / 'calls.db'}")
    source = {"url_env": "CALLS_URL", "table": "calls", "changed": "updated_at"}
    frame = pd.DataFrame({"id": [3, 4], "day": YESTERDAY, "is_test": [True, False]})
    records = {"id": "id", "exclude": [{"column": "is_test", "values": [value]}]}
    folder = make(tmp_path, {"a.parquet": frame.to_parquet()}, records, sources={"calls": source})
    assert sorted(row["record_id"] for row in load(folder)[1]) == ["2", "4"]


CELLS = ["true", "Y", "t", "1", "1.0", "Yes (twice)", "X", "false", "N", "F", "0", "No effect"]
CELLS += ["", "NA", "#REF!", "1.5", "15", "007", "7", "T40.1", "T401", "T40.10", "Straße"]


@pytest.mark.parametrize(
    ("column", "value", "same"),
    [
        ("mark", "yes", ["true", "Y", "t", "1", "1.0", "Yes (twice)", "X"]),
        ("mark", "Y", ["true", "Y", "t", "1", "1.0"]),
        ("mark", "no", ["false", "N", "F", "0"]),
        ("mark", "N", ["false", "N", "0"]),
        ("mark", "f", ["false", "F", "0"]),
        ("sex", "F", ["F"]),
        ("mark", "unknown", ["", "NA", "#REF!"]),
        ("mark", "15", ["15"]),
        ("mark", "07", ["007", "7"]),
        ("mark", "t401", ["T40.1", "T401"]),
        ("mark", "STRASSE", ["Straße"]),
    ],
)
def test_exclude_and_a_condition_name_the_same_cells(tmp_path, column, value, same):
    assert meeting(f"{column} = '{value}'", column, CELLS) == same
    rule = {"column": column, "values": [value]}
    left = rows_of(tmp_path, {"id": range(len(CELLS)), column: CELLS}, id="id", exclude=[rule])
    assert [CELLS[int(row["record_id"])] for row in left] == [c for c in CELLS if c not in same]


def test_a_region_is_no_flag_and_a_file_without_the_column_loses_no_row(tmp_path):
    rules = [{"column": "at", "values": ["NO"]}, {"column": "other", "values": [""]}]
    files = {
        "a.csv": pd.DataFrame({"day": YESTERDAY, "at": ["N", "NO", "0", "F"]}),
        "b.csv": pd.DataFrame({"day": YESTERDAY, "at": ["S"], "other": "NA"}),
    }
    rows = load(make(tmp_path, files, {"region": "at", "exclude": rules}))[1]
    assert [row["region"] for row in rows] == ["N", "0", "F"]
    sql = parse_where("region = 'N'", project_fields(Project.open(tmp_path))).sql
    regions = duckdb.from_arrow(pa.table({"region": ["N", "NO", "0"]}))
    assert regions.filter(sql).fetchall() == [("N",)]


def test_spellings_are_joined_in_reading_but_different_values_are_not(tmp_path):
    columns = {
        "drug": ["T40.1;T401", "t401", "1.5", "15", "0077900", "77900"],
        "died": ["Y", "yes", "1", "N", "false", "F"],
    }
    features = {"died": {"column": "died"}}
    rows = rows_of(tmp_path, columns, substance="drug", substance_separator=";", features=features)
    assert [len(row["substances"]) for row in rows] == [1] * 6
    for column, groups in (("substances", [0, 0, 1, 2, 3, 3]), ("features", [0, 0, 0, 1, 1, 2])):
        assert pd.Series([row[column][0] for row in rows]).factorize()[0].tolist() == groups


def test_a_merged_case_counts_once_for_two_spellings_of_its_code(tmp_path):
    columns = {"id": [1, 1], "drug": ["T40.1", "T401"]}
    (row,) = rows_of(tmp_path, columns, id="id", merge_rows=True, substance="drug")
    assert row["substances"] == ["T40.1"]


def test_a_row_that_is_sent_again_in_other_spellings_counts_once(tmp_path):
    header = "day,drug,zip,died\n"
    files = {
        "1.csv": f"{header}{YESTERDAY},T40.1,02134,Y\n",
        "2.csv": f"{header}{YESTERDAY},T401,2134,1\n",
    }
    records = {"substance": "drug", "region": "zip", "features": {"died": {"column": "died"}}}
    assert len(load(make(tmp_path, files, records))[1]) == 1


def test_a_named_feature_is_found_in_any_spelling():
    features = ["died=Y", "died=N", "dx=T40.1", "sex=0", "seen=Y"]
    named = ["died=true", "dx=t401", "sex=F"]
    assert [one for one in features if is_among(one, named)] == ["died=Y", "dx=T40.1"]


PIECES = [*"0019.,; =#!(aBtXß\u03a3\u00b5\u0130é\u0301\uff21\uff10\u200b\u00a0\t\n", "T40", "n/a"]
TEXTS = st.lists(st.sampled_from(PIECES) | st.sampled_from(sorted(YES | NO)), max_size=5).map(
    "".join
)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(TEXTS, min_size=40, max_size=40), st.booleans())
def test_python_and_sql_agree_on_which_values_are_the_same(cells, as_flags):
    cells += CELLS
    assert in_sql(key_sql("cell"), cells) == list(map(value_key, cells))
    assert in_sql(missing_sql("cell"), cells) == list(map(is_missing, cells))
    features = [f"a={cell}" for cell in cells]
    assert in_sql(feature_key_sql("cell"), features) == list(map(feature_key, features))
    wanted = Wanted.of(cells[:5], as_flags=as_flags)
    assert in_sql(wanted_sql(wanted, "cell"), cells) == [cell in wanted for cell in cells]


AMOUNTS = {
    "delay": {"30": 30, "90 min": 1.5, "2 Days": 48, "1 wk.": 168, "5 tablets": 5},
    "Stay (days)": {"3": 3, "36 h": 1.5, "2 weeks": 14},
    "days_ill": {"48 hours": 2},
    "age": {"34": 34, "18 months": 1.5, "6m": 0.5, "3 yo": 3, "73 Day(s)": 0.2},
    "Age (years or months)": {"2 y/o": 2, "6 m/o": 0.5},
    "Alter": {"18 Monate": 1.5},
    "age_months": {"18": 18, "2 years": 24},
    "dose": {"500 mg": 500, "2 g": 2000, "250 \u00b5g": 0.25, "2 g/L": 2, "0.5 L": 500},
    "weight": {"70 kg": 70, "3200 g": 3.2, "100 lb": 45.359237},
}


@pytest.mark.parametrize("name", AMOUNTS)
def test_an_amount_is_in_its_columns_unit_in_bands_and_in_conditions(name):
    texts, numbers = map(list, zip(*AMOUNTS[name].items(), strict=True))
    scale = Scale.named(name)
    assert [parse_amount(text, scale) for text in texts] == numbers
    assert in_sql(FIELDS.as_number("cell", scale), texts) == numbers


def test_an_amount_equals_itself_in_any_unit_and_a_code_does_not():
    doses = ["500 mg", "0.5 g", "500", "5 g", "500MG"]
    assert meeting("dose = '500 mg'", "dose", doses) == ["500 mg", "0.5 g", "500", "500MG"]
    assert meeting("ward = '3A'", "ward", ["3a", "3", "36 months"]) == ["3a"]


def test_an_age_in_years_and_months_is_their_sum():
    assert parse_amount("2 years 3 months", Scale.named("age")) == 2.25


def test_a_column_of_units_serves_any_amount(tmp_path):
    columns = {"n": ["2", "500", "1 g", "3"], "unit": ["g", "mg", "g", ""]}
    features = {"dose": {"column": "n", "unit": "unit", "bands": [0, 1000]}}
    rows = rows_of(tmp_path, columns, features=features)
    assert [dict(row["cells"])["dose"] for row in rows] == ["2000", "500", "1000", "3"]


@pytest.mark.parametrize(
    "text",
    [
        "parent,child\nOpioids,Heroin\n",
        "Parent code,Name\nOpioids,Heroin\nIllicit,Heroin\n",
        "child,parent\nHeroin,Opioids\nHeroin,Illicit\n",
        "drug class,drug\nOpioids,Heroin\n",
    ],
)
def test_a_header_says_which_way_a_hierarchy_runs(tmp_path, text):
    (tmp_path / "tree.csv").write_text(text)
    assert "Opioids" in read_tree(tmp_path / "tree.csv", pytest.fail)["Heroin"]


def test_a_hierarchy_holds_any_spelling_of_a_code(tmp_path):
    (tmp_path / "tree.csv").write_text("code,parent\nT401X1A,T40.1\nT401,Opioids\n02134,Boston\n")
    tree = Hierarchy(above=read_tree(tmp_path / "tree.csv", pytest.fail))
    assert tree.holding("T40.1X1A") == ("T40.1", "Opioids")
    assert in_sql(tree.holds_sql("Boston", "cell"), ["2134", "21340"]) == [True, False]


def test_overlong_names_are_cut_and_stay_apart(tmp_path):
    long = "0" * 300_000
    names = [f"{long}a", f"{long}b", f"{long}A"]
    features = {"kind": {"column": "x"}}
    rows = rows_of(tmp_path, {"x": names}, substance="x", region="x", features=features)
    for cut in zip(
        *((r["substances"][0], r["region"], r["features"][0][5:]) for r in rows), strict=True
    ):
        assert cut[0] == cut[2] != cut[1]
        assert max(map(len, cut)) == LONGEST_NAME
