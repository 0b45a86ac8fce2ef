"""What other programs do to a project is noticed, named and undone."""

import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager

import duckdb
import pandas as pd
import pytest

from assets.dbt_files import SOURCE, dbt_environment
from assets.intake import take_in
from tests import windows
from tests.projects import (
    LIVE,
    assert_same,
    cli,
    deliver,
    extra_calls,
    live_calls,
    load,
    make,
    run,
    table,
)
from tests.servers import wait_for
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.storage.ledger import stale_stages

pytestmark = pytest.mark.thorough

CALLS = live_calls(days=40)
DAYS = sorted(set(CALLS["day"]))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Its last run was of one day. Its name means something to a URL, and to a pattern."""
    folder = make(tmp_path_factory.mktemp("repair") / "a #1 %20 [b]", {"a.csv": CALLS[:-80]}, LIVE)
    run(folder)
    deliver(folder, "b.csv", pd.concat([CALLS[-80:], extra_calls(60)]))
    run(folder)
    assert (len(table(folder, "alerts")), os.listdir(folder.parent)) == (1, [folder.name])
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "blocked calls")


@pytest.fixture
def warnings(monkeypatch):
    said = []
    monkeypatch.setattr("tocsin.errors.log.warning", said.append)
    return said


def sql(folder, statement):
    with duckdb.connect(Project.open(folder).warehouse) as db:
        return db.execute(statement).fetchall()


def stale_after_a_look(folder):
    take_in(Project.open(folder))
    return {stage: str(day) for stage, day in stale_stages(Project.open(folder)).items()}


def test_a_full_refresh_by_hand_builds_every_day_and_passes_dbts_tests(folder, warnings):
    counts = "from substance_day order by all"
    before = sql(folder, counts)
    dbt = [sys.executable, "-c", "from dbt.cli.main import cli; cli()", "build", "--full-refresh"]
    done = subprocess.run(
        [*dbt, f"--project-dir={SOURCE}", f"--profiles-dir={SOURCE}"],
        env=os.environ | dbt_environment(Project.open(folder)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, "5 unit tests" in done.stdout) == (0, True), done.stdout
    assert sql(folder, counts) == before
    assert (stale_after_a_look(folder), warnings) == ({}, [])


def test_a_copy_with_new_times_is_left_as_it_is(original, tmp_path, warnings):
    copy = shutil.copytree(original, tmp_path / "p", copy_function=shutil.copy)
    assert (stale_after_a_look(copy), warnings) == ({}, [])


def test_tables_that_were_changed_are_named_and_built_again(original, folder):
    sql(folder, f"delete from substance_day where day < '{DAYS[-1]}'")
    sql(folder, f"update series_period set count = 0 where day = '{DAYS[30]}'")
    baselines = max((folder / ".tocsin" / "published" / "baselines").iterdir())
    pd.read_parquet(baselines)[:5].to_parquet(baselines)
    alerts = folder / ".tocsin" / "published" / "alerts" / "all.parquet"
    alerts.write_bytes(b"")
    with pytest.raises(TocsinError, match="damaged"):
        cli("alerts", folder)
    said = run(folder).stderr
    assert f"substance_day was changed from {DAYS[0]}" in said
    assert f"{baselines} was changed or damaged" in said
    assert_same(folder, original)
    pd.testing.assert_frame_equal(table(folder, "alerts"), table(original, "alerts"))


def test_missing_and_stray_files_are_named(folder, warnings):
    scores = min((folder / ".tocsin" / "published" / "scores").iterdir())
    scores.rename(scores.with_name("mine.parquet"))
    assert stale_after_a_look(folder) == {"scores": DAYS[0]}
    assert ["missing" in warnings[0], "mine.parquet" in warnings[1]] == [True, True]
    assert scores.with_name("mine.stray").exists()


def test_a_changed_day_makes_only_its_stage_stale_from_then(folder):
    sql(folder, f"update feed_day set total = 0 where day = '{DAYS[30]}'")
    assert stale_after_a_look(folder) == {"accounts": DAYS[30]}


def overwrite(start, size):
    def damage(folder):
        with Project.open(folder).warehouse.open("rb+") as file:
            file.seek(start)
            file.write(b"x" * size)

    return damage


@pytest.mark.parametrize(
    "damage",
    [
        overwrite(0, 100),
        overwrite(100_000, 1_000_000),
        lambda folder: sql(folder, "delete from raw.rows where line = 7"),
        lambda folder: sql(folder, "update raw.rows set region = 'x' where line = 7"),
        lambda folder: sql(folder, "drop table raw.inbox"),
        lambda folder: sql(folder, "drop table substance_day"),
    ],
)
def test_a_warehouse_that_lost_data_is_rebuilt(folder, warnings, damage):
    damage(folder)
    assert stale_after_a_look(folder)["marts"] == DAYS[0]
    assert ["rebuilt from the landed files" in warning for warning in warnings] == [True]
    assert sql(folder, "select count(*) from raw.rows where region <> 'x'") == [(len(CALLS) + 60,)]


@contextmanager
def another_process(statements):
    """It runs them, and then waits until the block ends."""
    command = [sys.executable, "-c", f"{statements}\n print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        yield process
        process.communicate(b"\n")


@pytest.mark.parametrize(
    "holding",
    [
        "import duckdb\nwith duckdb.connect('{}/.tocsin/warehouse.duckdb'):",
        "from tocsin.storage.warehouse import *\nwith open_warehouse(Project.open('{}')):",
    ],
    ids=["a SQL client", "another run"],
)
def test_whoever_holds_the_warehouse_is_named_and_not_waited_for_for_ever(
    folder, warnings, monkeypatch, holding
):
    for name in ("PROGRAM_SECONDS", "RUN_SECONDS"):
        monkeypatch.setattr(f"tocsin.storage.waiting.{name}", 1.5)
    with another_process(holding.format(folder)) as process:
        with pytest.raises(TocsinError, match=rf"PID {process.pid}\b.*Gave up after 1.5 s"):
            load(folder)
        assert [f"PID {process.pid}" in warning for warning in warnings] == [True]
    assert stale_after_a_look(folder) == {}


@pytest.mark.skipif(sys.platform != "linux", reason="it emulates Windows through /proc")
def test_under_windows_rules_a_run_waits_for_a_reader_and_for_nothing_else(
    original, folder, monkeypatch
):
    denied = windows.emulate(monkeypatch)
    shutil.rmtree(folder / ".tocsin" / "published" / "feed_day")
    held = folder / ".tocsin" / "published" / "alerts" / "all.parquet"
    with held.open("rb") as reader:

        def close_once_it_is_in_the_way():
            wait_for(lambda: denied, pause=0.05)
            reader.close()

        threading.Thread(target=close_once_it_is_in_the_way, daemon=True).start()
        run(folder)
    assert set(denied) == {held}
    assert_same(folder, original)


def test_a_question_mark_in_the_path_is_refused_before_anything_is_written(tmp_path):
    (tmp_path / "a.csv").write_text("day\n2024-01-01\n")
    with pytest.raises(TocsinError, match="out of the path"):
        cli("init", tmp_path / "why?", "--from", tmp_path / "a.csv")
    assert os.listdir(tmp_path) == ["a.csv"]
