"""A column that nothing uses is not kept, and still tells two people apart. All people are invented."""

import tomllib

import pytest

from tests.projects import cli, deliver, load, make, table

HEADER = "date,substance,name,phone,outcome\n"
CALLS = f"""{HEADER}2024-12-29,Heroin,Test Alpha,555-0101,well
2024-12-30,Bleach,Test Bravo,555-0102,well
2024-12-30,Iron,Test Charlie,555-0103,pending
soon,Aspirin,Test Delta,555-0104,well
2024-12-30,Test Golf,555-0107,well
"""
MAPPING = {"time": "date", "substance": "substance"}


def stored(folder):
    rows = load(folder)[1]
    return {name for row in rows for name, _ in row["cells"]}, table(folder, "quarantine")[
        "row"
    ].tolist()


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"ignore": ["name", "phone"]},
        {"identity": ["name"]},
        {"exclude": [{"column": "name", "values": ["Test Alpha"]}]},
    ],
)
def test_an_unused_column_is_in_neither_the_records_nor_the_quarantine(tmp_path, more):
    make(tmp_path, {"1.csv": CALLS}, MAPPING | more)
    assert stored(tmp_path) == (set(), ["soon | Aspirin |  |  | ", ""])


def test_no_cell_is_quoted_of_a_row_whose_date_is_in_another_column(tmp_path):
    make(tmp_path, {"1.csv": CALLS + "555-0108,2024-12-30,Test Hotel,Iron,well\n"}, MAPPING)
    assert stored(tmp_path)[1] == ["soon | Aspirin |  |  | ", "", ""]


def test_a_column_is_kept_for_as_long_as_a_setting_a_definition_or_a_model_names_it(tmp_path):
    make(tmp_path, {"1.csv": CALLS}, MAPPING | {"keep": ["Outcome"]})
    assert stored(tmp_path) == ({"outcome"}, ["soon | Aspirin |  |  | well", ""])
    make(tmp_path, {}, MAPPING, definitions={"local": {"where": "phone like '555%'"}})
    assert stored(tmp_path)[0] == {"phone"}
    make(tmp_path, {}, MAPPING)
    assert stored(tmp_path)[0] == set()
    (models := tmp_path / "extensions" / "models").mkdir(parents=True)
    (models / "well.sql").write_text("select cells['outcome'] from {{ ref('records') }}")
    assert stored(tmp_path)[0] == {"outcome"}


def test_init_keeps_only_what_is_plainly_harmless_and_says_what_it_left_out(tmp_path):
    lines = [
        f"2024-12-{1 + n % 28:02},{'AB'[n % 2]},Test {n},555-{n:04},{['well', 'ill'][n % 3 > 0]},"
        f"{'YN'[n % 5 > 0]},Nurse {n % 3},{n} High Street\n"
        for n in range(200)
    ]
    header = "date,substance,name,phone,outcome,naloxone,taken_by,address\n"
    (tmp_path / "calls.csv").write_text(header + "".join(lines))
    said = cli("init", tmp_path / "p", "--from", tmp_path / "calls.csv", "--region", "none").stdout
    records = tomllib.loads((tmp_path / "p" / "tocsin.toml").read_text())["records"]
    assert records == MAPPING | {"keep": ["outcome", "naloxone"], "features": {}}
    left_out = [line.split()[0] for line in said.splitlines() if line.endswith("not kept")]
    assert left_out == ["name", "phone", "taken_by", "address"]


def test_init_takes_no_phone_number_for_an_age(tmp_path):
    (tmp_path / "1.csv").write_text(CALLS.replace("phone", "number to ring"))
    cli("init", tmp_path / "p", "--from", tmp_path / "1.csv")
    records = tomllib.loads((tmp_path / "p" / "tocsin.toml").read_text())["records"]
    assert records == MAPPING | {"features": {}}


def counted(folder, drug):
    intake, rows = load(folder)
    return sum(row["substances"] == [drug] for row in rows), " ".join(intake.notes)


@pytest.mark.parametrize("more", [{}, {"ignore": ["name", "phone"]}])
def test_hidden_columns_tell_two_people_apart(tmp_path, more):
    files = {"1.csv": CALLS, "2.csv": f"{HEADER}2024-12-30,Bleach,Test Echo,555-0105,well\n"}
    assert counted(make(tmp_path, files, MAPPING | more), "Bleach") == (2, "")


@pytest.mark.parametrize("more", [{}, {"features": {"outcome": {"column": "outcome"}}}])
def test_a_row_that_names_the_same_person_is_a_correction(tmp_path, more):
    files = {"1.csv": CALLS, "2.csv": f"{HEADER}2024-12-30,Iron,Test Charlie,555-0103,admitted\n"}
    assert counted(make(tmp_path, files, MAPPING | more), "Iron") == (1, "")
    assert [counted(tmp_path, drug)[0] for drug in ("Heroin", "Bleach")] == [1, 1]


@pytest.mark.parametrize("name", ["", "Anonymous"])
def test_the_run_asks_where_a_row_names_nobody_and_either_answer_settles_it(tmp_path, name):
    files = {
        "1.csv": f"{HEADER}2024-12-30,Iron,{name},,pending\n",
        "2.csv": f"{HEADER}2024-12-30,Iron,{name},,admitted\n",
    }
    records, notes = counted(make(tmp_path, files, MAPPING), "Iron")
    assert (records, "Are they the same ones" in notes, "'outcome'" in notes) == (2, True, True)
    assert counted(make(tmp_path, {}, MAPPING | {"ignore": ["outcome"]}), "Iron") == (1, "")
    assert counted(make(tmp_path, {}, MAPPING | {"identity": ["outcome"]}), "Iron") == (2, "")


def test_a_misspelled_column_to_keep_is_named(tmp_path):
    make(tmp_path, {}, MAPPING | {"keep": ["outcom"]})
    deliver(tmp_path, "1.csv", CALLS)
    assert "'outcom'" in counted(tmp_path, "Iron")[1]


def test_the_run_asks_where_a_part_of_a_day_has_a_row_just_like_an_earlier_one(tmp_path):
    files = {
        "1.csv": "date,substance\n2024-12-30,Heroin\n2024-12-30,Bleach\n2024-12-30,Lead\n",
        "2.csv": "date,substance\n2024-12-30,Heroin\n2024-12-30,Iron\n",
    }
    records, notes = counted(make(tmp_path, files, MAPPING), "Heroin")
    assert (records, "Are they other records?" in notes) == (1, True)
    assert counted(make(tmp_path, {}, MAPPING | {"overlap": "add"}), "Heroin") == (2, "")
