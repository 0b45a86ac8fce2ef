"""Records from a database: a real PostgreSQL, and SQLite."""

import random
import sqlite3
import threading
from contextlib import closing
from datetime import date, timedelta

import pytest
import sqlalchemy as sa

from orchestration.seen_inputs import look
from tests.projects import load, make, table
from tests.servers import SECRET, free_port, wait_for
from tocsin.ingest.landing import landed_files
from tocsin.ingest.marks import set_retracted
from tocsin.project import Project

MAPPING = {"id": "id", "substance": "drug"}
CALLS = {"url_env": "CALLS", "table": "calls", "changed": "Written"}
COLUMNS = "id int, day date, drug text, dose numeric, scan bytea default '\\x00ff', written"


@pytest.fixture
def engine(postgres, monkeypatch):
    monkeypatch.setenv("CALLS", postgres.replace("+psycopg2", ""))
    engine = sa.create_engine(postgres, poolclass=sa.NullPool)
    run(engine, "drop table if exists calls; drop sequence if exists turns; create sequence turns")
    return engine


def run(engine, statement):
    with engine.begin() as connection:
        connection.exec_driver_sql(statement)


def call(number, drug="a", day="2024-03-03", dose="2.50"):
    return f"insert into calls (id, day, drug, dose) values ({number}, '{day}', '{drug}', {dose})"


def project(folder, mapping=MAPPING, **source):
    given = {name: value for name, value in (CALLS | source).items() if value is not None}
    return make(folder, {}, mapping, sources={"calls": given})


def drugs(folder):
    intake, rows = load(folder)
    assert intake.refused == []
    return {row["record_id"]: "+".join(row["substances"]) for row in rows}, sum(
        intake.rows.values()
    )


@pytest.mark.parametrize(
    "stamp",
    [
        "timestamptz default now()",
        "timestamp default now()",
        "date default current_date",
        "bigint default nextval('turns')",
    ],
)
def test_inserts_corrections_and_a_late_commit_all_arrive_once(tmp_path, engine, stamp):
    run(engine, f"create table calls ({COLUMNS} {stamp})")
    folder = project(tmp_path)
    assert drugs(folder) == ({}, 0)
    with engine.begin() as slow:
        slow.exec_driver_sql(call(1, "late"))
        run(engine, f"{call(2)}; {call(3, dose='1.23456')}")
        assert drugs(folder) == ({"2": "a", "3": "a"}, 2)
        seen = look(Project.open(folder), "")
        assert not look(Project.open(folder), seen.memory).has_news
    assert look(Project.open(folder), seen.memory).has_news
    run(engine, "update calls set drug = 'b', written = default where id = 3")
    assert drugs(folder) == ({"1": "late", "2": "a", "3": "b"}, 4)
    assert drugs(folder)[1] == 4
    Project.open(folder).warehouse.unlink()
    assert drugs(folder) == ({"1": "late", "2": "a", "3": "b"}, 4)
    assert table(folder, "files")["name"].tolist() == ["calls:1", "calls:2"]


def test_random_writes_end_as_the_table_does(tmp_path, engine, monkeypatch):
    monkeypatch.setattr("tocsin.ingest.databases._BATCH_ROWS", 4)
    run(engine, f"create table calls ({COLUMNS} bigint)")
    folder = project(tmp_path, MAPPING | {"merge_rows": True})
    draw = random.Random(0)
    cases = {}
    for turn in range(8):
        for step in range(9):
            number = draw.randrange(12)
            drug = f"d{turn}{step}"
            stamp = 10 * turn + draw.randrange(-4, 10)  # some are late, and some equal
            run(
                engine,
                f"insert into calls values ({number}, '2024-03-03', '{drug}', 1, '', {stamp})",
            )
            cases.setdefault(str(number), []).append(drug)
        assert drugs(folder)[0] == {number: "+".join(names) for number, names in cases.items()}


def test_a_missing_or_mistyped_stamp_hides_no_row(tmp_path, engine):
    run(engine, f"create table calls ({COLUMNS} timestamp default now())")
    run(engine, "; ".join(map(call, range(3))))
    run(
        engine, "update calls set written = (array[null, '2099-01-01', '2020-01-01'])[id + 1]::date"
    )
    folder = project(tmp_path)
    assert drugs(folder)[1] == 3
    run(engine, call(3))
    assert drugs(folder)[1] == 4
    run(engine, f"update calls set drug = 'b'; {call(4)}")
    assert drugs(folder)[0] == {"0": "b", "1": "b", "2": "b", "3": "b", "4": "a"}


def test_a_correction_of_an_old_record_among_new_ones_is_no_stray(tmp_path, engine):
    run(engine, f"create table calls ({COLUMNS} timestamp default now())")
    days = [date(2015, 1, 1) + timedelta(days=30 * number) for number in range(110)]
    run(engine, "; ".join(call(number, day=day) for number, day in enumerate(days)))
    folder = project(tmp_path)
    drugs(folder)
    run(engine, "; ".join(call(number) for number in range(200, 500)))
    run(engine, "update calls set drug = 'b', written = default where id = 0")
    assert drugs(folder)[0]["0"] == "b"


@pytest.mark.parametrize(
    ("source", "url", "said"),
    [
        ({"table": "cals"}, None, 'relation "cals" does not exist'),
        ({"changed": "when"}, None, "no column 'when'. Its columns are: id, day"),
        ({"table": "", "query": "select *, drug::int as n from calls"}, None, "the query failed"),
        ({"table": "", "query": "select nextval('turns') as written, 1 as day"}, None, "ReadOnly"),
        ({}, "", "CALLS is not set"),
        ({}, f"sqlite:///{SECRET}", "no such file"),
        ({}, SECRET, "holds no URL"),
        ({}, f"postgresql://me:{SECRET}@127.0.0.1:{{port}}/db", "cannot be reached"),
    ],
)
def test_a_source_that_fails_says_why_without_its_url_and_stops_no_file(
    tmp_path, engine, monkeypatch, source, url, said
):
    run(engine, f"create table calls ({COLUMNS} timestamp default now()); {call(1, 'private')}")
    if url is not None:
        monkeypatch.setenv("CALLS", url.format(port=free_port()))
    folder = project(tmp_path, **source)
    (folder / "inbox" / "a.csv").write_text("id,day,drug\n7,2024-03-03,a\n")
    intake, rows = load(folder)
    (message,) = intake.refused
    assert (said in message, len(rows)) == (True, 1), message
    assert [word for word in (SECRET, "127.0.0.1", "private") if word in message] == []


def test_a_query_of_sqlite_with_colons_percent_signs_and_times_as_text(tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS", f"sqlite:///{tmp_path / 'db'}")
    query = """select id, day, drug as "Drug", written from calls
               where drug like '%a%' and drug <> ':x'; """
    folder = project(tmp_path / "p", table="", query=query)
    with closing(sqlite3.connect(tmp_path / "db", isolation_level=None)) as db:
        db.execute("create table calls (id, day, drug, dose, written default current_timestamp)")
        db.executescript(f"{call(1)}; {call(2, 'other')}")
        assert drugs(folder) == ({"1": "a"}, 1)
        db.execute(call(3, "café"))
        assert drugs(folder) == ({"1": "a", "3": "café"}, 2)
        db.execute("insert into calls values (4, '2024-03-03', 'a', 1, '12/24/2020 10:00')")
        assert [drugs(folder)[1], drugs(folder)[1]] == [3, 3]
    assert [file.format for file in landed_files(Project.open(folder))] == [4, 4, 4]


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS", f"sqlite:///{tmp_path / 'db'}")
    with closing(sqlite3.connect(tmp_path / "db", isolation_level=None)) as db:
        db.execute("create table calls (id, day, drug, dose, written default current_timestamp)")
        yield db


def test_a_deleted_row_stops_counting_and_the_sensor_sees_it(tmp_path, sqlite):
    sqlite.executescript("; ".join(map(call, (1, 2, 3))))
    folder = project(tmp_path / "p")
    drugs(folder)
    seen = look(Project.open(folder), "")
    sqlite.execute("delete from calls where id = 2")
    assert look(Project.open(folder), seen.memory).has_news
    assert drugs(folder) == ({"1": "a", "3": "a"}, 3)
    assert table(folder, "removals")[["record_id", "dropped_by"]].values.tolist() == [
        ["2", "calls:2"]
    ]
    set_retracted(Project.open(folder), "calls:2", retracted=True)
    assert len(drugs(folder)[0]) == 3


@pytest.mark.parametrize(
    "stamps",
    [
        [f"datetime('now', '{hours} hours')" for hours in (0, 36, 0, 0, 20)],
        [1, 9_000_000, 3, 4, 5],
        ["'b'", "'z'", "null", "'a'", "x'00'"],
    ],
)
def test_no_stamp_makes_a_later_row_go_unread(tmp_path, sqlite, stamps):
    folder = project(tmp_path / "p")
    for numbers in ([0, 1], [2, 3], [4]):
        for number in numbers:
            sqlite.execute(
                f"insert into calls values ({number}, '2024-03-03', 'a', 1, {stamps[number]})"
            )
        assert len(drugs(folder)[0]) == numbers[-1] + 1


def test_a_change_that_is_taken_back_under_one_stamp_is_followed(tmp_path, sqlite):
    sqlite.execute(call(1))
    folder = project(tmp_path / "p")
    for drug in ("Heroin", "Cocaine", "Heroin", "Cocaine"):
        sqlite.execute("update calls set drug = ?", [drug])
        assert drugs(folder)[0] == {"1": drug}


def test_an_earlier_version_stands_again_when_the_latest_is_deleted(tmp_path, sqlite):
    folder = project(tmp_path / "p")
    for version, day in enumerate(["2024-03-03", "2024-03-05"]):
        sqlite.execute("insert into calls values (1, ?, ?, 1, ?)", [day, f"v{version}", version])
        assert drugs(folder)[0] == {"1": f"v{version}"}
    sqlite.execute("delete from calls where written = 1")
    assert drugs(folder)[0] == {"1": "v0"}


def test_rows_with_no_id_count_as_often_as_the_table_has_them(tmp_path, sqlite):
    folder = project(
        tmp_path / "p",
        {"substance": "drug"},
        table="",
        changed=None,
        query="select day, drug from calls",
    )
    for statement, size in [
        (call(1), 1),
        (call(2), 2),
        (call(3), 3),
        ("delete from calls where id = 1", 2),
    ]:
        sqlite.execute(statement)
        assert len(load(folder)[1]) == size


def test_a_table_that_is_being_reloaded_is_held_and_then_followed(tmp_path, sqlite):
    sqlite.executescript("; ".join(map(call, range(40))))
    folder = project(tmp_path / "p")
    drugs(folder)
    sqlite.execute("delete from calls")
    intake, rows = load(folder)
    assert (len(rows), "calls:2 lacks too many" in intake.notes[0]) == (40, True)
    sqlite.executescript("; ".join(map(call, range(1, 41))))
    assert set(drugs(folder)[0]) == set(map(str, range(1, 41)))
    assert set(table(folder, "removals")["state"]) == {"removed"}


def test_rows_that_age_out_of_a_window_still_count(tmp_path, sqlite):
    today = date.today()
    sqlite.executescript("; ".join(call(age, day=today - timedelta(age)) for age in range(9)))
    folder = project(tmp_path / "p", window_days=7)
    drugs(folder)
    sqlite.execute("delete from calls where id >= 6")
    assert sorted(drugs(folder)[0]) == list("01234578")
    assert sorted(drugs(make(folder, {}, MAPPING))[0]) == list("01234578")


def test_a_bad_row_leaves_the_quarantine_when_it_is_corrected(tmp_path, sqlite):
    sqlite.executescript(f"{call(1)}; {call(2, day='soon')}")
    folder = project(tmp_path / "p")
    assert load(folder)[0].rows["quarantined"] == 1
    sqlite.execute("update calls set day = '2024-03-04' where id = 2")
    assert (len(drugs(folder)[0]), len(table(folder, "quarantine"))) == (2, 0)


def test_a_database_that_gives_no_checksums_is_compared_whole(tmp_path, sqlite, monkeypatch):
    monkeypatch.setattr("tocsin.ingest.databases._ROW_HASHES", {})
    sqlite.executescript("; ".join(map(call, (1, 2))))
    folder = project(tmp_path / "p")
    assert [drugs(folder)[1], drugs(folder)[1]] == [2, 2]
    sqlite.executescript("delete from calls where id = 1; update calls set drug = 'b'")
    assert drugs(folder)[0] == {"2": "b"}


@pytest.mark.parametrize("kind", ["sqlite", "engine"])
def test_a_query_that_never_ends_is_given_up(tmp_path, request, kind):
    request.getfixturevalue(kind)
    query = """with recursive n (id) as (select 1 union all select id + 1 from n)
               select id, '2024-03-03' as day, 'a' as drug, id as written from n where id < 0"""
    folder = project(tmp_path / "p", table="", query=query, timeout_seconds=0.5)
    (message,) = load(folder)[0].refused
    assert "took over 0.5 seconds" in message
    wait_for(lambda: not any(thread.name == "database" for thread in threading.enumerate()), 10)
