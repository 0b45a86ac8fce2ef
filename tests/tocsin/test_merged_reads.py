"""A database's reads of a past day become one landed file. All rows are simulated."""

import os
import random
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import UTC, date, datetime, time, timedelta
from zipfile import ZipFile

import pytest
import time_machine

from tests.projects import deliver, load, make, table
from tocsin.errors import TocsinError
from tocsin.ingest import merged_reads
from tocsin.ingest.landing import landed_files
from tocsin.ingest.marks import set_retracted
from tocsin.project import Project
from tocsin.storage.journal import open_journal

FIRST = date(2024, 3, 1)
MAPPING = {"id": "id", "substance": "drug"}


class Feed:
    """A table of calls, and a project that reads it."""

    def __init__(self, folder, monkeypatch, mapping=MAPPING, **source):
        self.path = folder / "db"
        self.monkeypatch = monkeypatch
        monkeypatch.setenv("CALLS", f"sqlite:///{self.path}")
        calls = {"url_env": "CALLS", "table": "calls"} | source
        self.folder = make(folder / "p", {}, mapping, sources={"calls": calls})
        self.run("create table calls (id, day, drug)")
        for number in range(30):
            self.add(f"old{number}", 0)
        self.read(0)

    def run(self, statement, *values):
        with closing(sqlite3.connect(self.path)) as db, db:
            return db.execute(statement, values).fetchall()

    def add(self, name, day, drug="A"):
        self.run("insert into calls values (?, ?, ?)", name, str(FIRST + timedelta(day)), drug)

    def read(self, day, *, merging=False):
        """Give each record that counts, with the day on which it became known."""
        self.monkeypatch.setattr(merged_reads, "_FEWEST_SPARED", 1 if merging else 10**6)
        with time_machine.travel(datetime.combine(FIRST + timedelta(day), time(12), UTC)):
            intake, rows = load(self.folder)
        assert intake.refused == []
        assert sum(intake.rows.values()) == table(self.folder, "files")["rows_read"].sum()
        return Counter(
            (row["record_id"], str(row["day"]), tuple(row["substances"]), row["known"])
            for row in rows
        )

    def read_often(self, day, times=8):
        for number in range(times):
            self.add(f"{day}-{number}", day)
            counted = self.read(day)
        return counted

    def names(self):
        return [file.name for file in landed_files(Project.open(self.folder))]


@pytest.mark.parametrize(
    "mapping",
    [MAPPING, {"substance": "drug"}, MAPPING | {"merge_rows": True}],
    ids=["ids", "no ids", "cases"],
)
@pytest.mark.parametrize("seed", range(int(os.environ.get("TOCSIN_SEEDS", "1"))))
def test_merging_changes_no_record_and_later_reads_still_follow_the_table(
    tmp_path, monkeypatch, seed, mapping
):
    draw = random.Random(f"{seed} {mapping}")
    feed = Feed(tmp_path, monkeypatch, mapping)

    def change(day, turn):
        rows = feed.run("select rowid, id from calls order by rowid")
        # Most changes are of the latest rows, and some of those of earlier days.
        row, name = draw.choice(rows[-draw.choice([2, 4, 12]) :])
        feed.run("update calls set drug = ? where rowid = ?", f"U{day}x{turn}", row)
        if draw.random() < 0.4:
            feed.run("delete from calls where rowid = ?", draw.choice(rows[-8:])[0])
        is_same_case = mapping.get("merge_rows") and draw.random() < 0.4
        feed.add(name if is_same_case else f"{day}-{turn}", day, f"N{day}x{turn}")
        return feed.read(day)

    for day in (1, 2, 3):
        for turn in range(6):
            before = change(day, turn)
    assert feed.read(4, merging=True) == before
    assert feed.names() == ["calls:1", "calls:2-7", "calls:8-13"] + [
        f"calls:{number}" for number in range(14, 20)
    ]
    for turn in range(6):
        before = change(4, turn)
    assert feed.read(9, merging=True) == before
    assert feed.names()[3:] == ["calls:14-19", "calls:20-25"]
    for turn in range(3):
        counted = change(9, turn)
    drugs = Counter(drug for _, _, substances, _ in counted.elements() for drug in substances)
    assert drugs == Counter(drug for (drug,) in feed.run("select drug from calls"))
    assert table(feed.folder, "files").set_index("name")["rows_read"]["calls:26"] <= 6
    Project.open(feed.folder).warehouse.unlink()
    assert feed.read(9) == counted


def test_the_reads_are_kept_whole_and_a_crash_or_a_restore_counts_none_twice(tmp_path, monkeypatch):
    feed = Feed(tmp_path, monkeypatch)
    before = feed.read_often(1)
    project = Project.open(feed.folder)
    backup = shutil.copytree(project.state, tmp_path / "backup")
    assert feed.read(5, merging=True) == before
    (archive,) = project.landed.glob("*.zip")
    with ZipFile(archive) as kept:
        assert len(kept.namelist()) == 8
        assert all(
            kept.read(name) == (backup / "landed" / name).read_bytes() for name in kept.namelist()
        )
    shutil.copy(backup / "journal.sqlite", project.state)
    assert feed.read(5) == before
    shutil.copytree(backup / "landed", project.landed, dirs_exist_ok=True)
    assert feed.read(5) == before
    assert feed.names() == ["calls:1", "calls:2-9"]


@pytest.mark.parametrize("unheard", [0, 1])
def test_merged_reads_are_news_only_if_one_of_them_still_was(tmp_path, monkeypatch, unheard):
    feed = Feed(tmp_path, monkeypatch)
    feed.read_often(1)
    project = Project.open(feed.folder)
    with open_journal(project, write=True) as journal:
        for file in landed_files(project)[: 9 - unheard]:
            journal.execute("insert into heard values (?)", [file.digest])
    feed.read(5, merging=True)
    with open_journal(project) as journal:
        heard = {digest for (digest,) in journal.execute("select digest from heard")}
    assert heard == {file.digest for file in landed_files(project)[: 2 - unheard]}


def test_many_small_removals_are_not_held_once_they_are_one(tmp_path, monkeypatch):
    feed = Feed(tmp_path, monkeypatch)
    for _ in range(7):
        feed.run("delete from calls where rowid in (select rowid from calls limit 4)")
        before = feed.read(1)
    assert (feed.read(5, merging=True), len(before)) == (before, 2)
    assert feed.names() == ["calls:1", "calls:2-8"]


def test_a_read_that_only_deletes_does_not_split_its_day_and_a_new_column_does(
    tmp_path, monkeypatch
):
    feed = Feed(tmp_path, monkeypatch)
    for number in range(8):
        feed.run("delete from calls where id in (?, ?)", f"old{number}", f"new{number - 2}")
        feed.read(1)
        if number == 5:
            feed.run("alter table calls add column outcome")
        feed.run("insert into calls (id, day, drug) values (?, '2024-03-02', 'B')", f"new{number}")
        before = feed.read(1)
    assert (feed.read(5, merging=True), len(before)) == (before, 24)
    assert feed.names() == ["calls:1", "calls:2-12", "calls:13-17"]
    with pytest.raises(TocsinError, match="calls:3 is now part of calls:2-12"):
        set_retracted(Project.open(feed.folder), "calls:3", retracted=True)


def test_a_row_that_left_the_window_on_its_first_day_goes_on_counting(tmp_path, monkeypatch):
    feed = Feed(tmp_path, monkeypatch, window_days=3)
    feed.add("late", 1)
    feed.read(9)
    feed.run("delete from calls where id = 'late'")
    before = feed.read_often(9)
    assert (feed.read(12, merging=True), len(before)) == (before, 39)
    assert feed.names()[1] == "calls:2-10"
    assert feed.read_often(12, times=1).total() == 40


def test_a_held_read_a_retracted_one_and_a_file_keep_their_places(tmp_path, monkeypatch):
    feed = Feed(tmp_path, monkeypatch)
    feed.read_often(1, times=15)
    set_retracted(Project.open(feed.folder), "calls:9", retracted=True)
    deliver(feed.folder, "more.csv", "id,day,drug\nother,2024-03-02,B\n")
    for number in range(8):
        feed.add(f"later{number}", 1)
        feed.read(1)
    feed.run("delete from calls")
    before = feed.read(1)
    assert (feed.read(5, merging=True), len(before)) == (before, 53)
    names = [
        "calls:1",
        "calls:2-8",
        "calls:9",
        "calls:10-16",
        "more.csv",
        "calls:17-24",
        "calls:25",
    ]
    assert feed.names() == names
