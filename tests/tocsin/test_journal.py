"""What cannot be rebuilt is not lost: the journal, and the landed files. All rows are simulated."""

import os
import random
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import product
from pathlib import Path

import pytest

from tests.projects import TO_HOOK, deliver, load, make
from tests.tocsin.test_delivery import ALERT, tell
from tocsin.delivery.outbox import deliver as send_notices
from tocsin.errors import TocsinError
from tocsin.ingest.landing import landed_files, landed_path
from tocsin.ingest.marks import set_retracted
from tocsin.project import Project
from tocsin.review.trail import add_entry, read_reviews
from tocsin.storage.backups import backups
from tocsin.storage.journal import open_journal, recent_repairs

NOTES = ["First.", "Second.", "Third."]


@pytest.fixture
def warnings(monkeypatch):
    said = []
    monkeypatch.setattr("tocsin.errors.log.warning", said.append)
    return said


@pytest.fixture
def project(tmp_path):
    return reviewed(tmp_path / "a #1 %20 [b]")


def reviewed(folder):
    project = Project.open(make(folder, {}, delivery=TO_HOOK))
    for text in NOTES:
        note(project, text)
    return project


def note(project, text):
    add_entry(project, ALERT, "duty officer", "note", note=text)


def notes(project):
    return [entry.note for entry in read_reviews(project)[ALERT.alert_id].entries]


def rewritten(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


def by_sqlite(statement):
    def change(path):
        with closing(sqlite3.connect(path)) as journal:
            journal.executescript(statement)

    return change


PLAIN_DAMAGE = {
    "missing": Path.unlink,
    "emptied": rewritten(lambda _: b""),
    "cut in half": rewritten(lambda content: content[: len(content) // 2]),
    "cut by a byte": rewritten(lambda content: content[:-1]),
    "zeroed": rewritten(lambda content: bytes(len(content))),
    "text": rewritten(lambda _: b"no database"),
    "its format lowered": by_sqlite("pragma user_version = 2"),
    "a table dropped": by_sqlite("drop table reviews"),
    "garbled figures": rewritten(lambda content: content.replace(b'{"alert_id"', b"?" * 11)),
}
DAMAGE = PLAIN_DAMAGE | {
    "a letter changed": rewritten(lambda content: content.replace(b"Second.", b"Secund."))
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_the_last_review_and_message_outlast_damage(project, hook, warnings, damage):
    tell(project)
    damage(project.journal)
    found = [project.journal.read_bytes()] if project.journal.exists() else []
    assert (notes(project), tell(project), len(hook.taken)) == (NOTES, 0, 1)
    (warning,) = warnings
    assert (str(project.journal) in warning, "is restored" in warning) == (True, True)
    assert [path.read_bytes() for path in project.state.glob("journal-damaged-*")] == found
    assert ["is restored" in sentence for sentence in recent_repairs(project)] == [True]


def test_random_damage_between_writes_loses_no_note(project, warnings):
    rng = random.Random(0)
    written = list(NOTES)
    for number in range(60):
        content = bytearray(project.journal.read_bytes())
        start = rng.randrange(rng.choice([100, 4096, len(content)]))
        size = rng.choice([1, 8, 500, 9000])
        content[start : start + size] = rng.choice([b"", bytes(size), rng.randbytes(size)])
        project.journal.write_bytes(content)
        if number % 2:
            assert notes(project) == written
        written.append(f"Note {number}. " * rng.randrange(1, 50) + "End.")
        note(project, written[-1])
    assert notes(project) == written


def test_damage_that_keeps_the_files_size_and_time_is_not_backed_up(project, warnings):
    def rot(change):
        before = project.journal.stat()
        rewritten(change)(project.journal)
        os.utime(project.journal, ns=(before.st_atime_ns, before.st_mtime_ns))

    rot(lambda content: content.replace(b"Second.", b"Secund."))
    note(project, "Fourth.")
    rot(lambda content: content[:4096] + bytes(len(content) - 4096))
    with pytest.raises(TocsinError, match="had to be restored"):
        notes(project)
    assert (notes(project), len(warnings)) == ([*NOTES, "Fourth."], 2)


def test_a_damaged_backup_is_passed_over_aloud(project, warnings):
    DAMAGE["a letter changed"](backups(project)[0].path)
    project.journal.unlink()
    assert (notes(project), "may be lost" in warnings[0]) == (NOTES[:2], True)


@pytest.mark.parametrize("damage", PLAIN_DAMAGE.values(), ids=PLAIN_DAMAGE)
def test_with_no_backup_it_stops_until_the_remedy_is_followed(tmp_path, warnings, damage):
    shutil.copytree(Path(__file__).with_name("reviewed_0_7"), tmp_path / ".tocsin")
    project = Project.open(make(tmp_path, {}))
    (project.published / "alerts").mkdir(parents=True)
    damage(project.journal)
    for _ in range(2):
        with pytest.raises(TocsinError, match="no usable backup") as error:
            read_reviews(project)
    assert str(error.value).startswith(str(project.journal))
    named = str(error.value).partition(" move ")[2].partition(" out of ")[0]
    for number, path in enumerate(named.split(" and ")):
        shutil.move(path, tmp_path / str(number))
    assert (read_reviews(project), "a new one is begun" in warnings[0]) == ({}, True)


def test_older_copies_that_are_put_back_stand_and_the_newer_state_is_kept(project, warnings):
    copies = [backup.path.read_bytes() for backup in backups(project)]
    note(project, "Fourth.")
    for copy, expected in zip(copies, [NOTES, NOTES[:2]], strict=True):
        project.journal.write_bytes(copy)
        assert notes(project) == expected
    assert ["older copy" in warning for warning in warnings] == [True, True]
    project.journal.unlink()
    assert notes(project) == NOTES[:2]
    shutil.copy(min(project.state.glob("journal-replaced-*")), project.journal)
    assert notes(project) == [*NOTES, "Fourth."]


def test_an_edit_with_sqlite_stands(project, warnings):
    by_sqlite("delete from reviews where note = 'Second.'")(project.journal)
    assert (notes(project), "another program" in warnings[0]) == (["First.", "Third."], True)


def test_a_copied_project_and_lost_backups_need_no_word(project, tmp_path, warnings):
    copy = Project.open(shutil.copytree(project.root, tmp_path / "b", copy_function=shutil.copy))
    shutil.rmtree(project.backups)
    for each in (project, copy):
        assert notes(each) == NOTES
        assert len(backups(each)) > 0
    assert warnings == []


def test_reading_makes_no_backup_and_writing_keeps_a_week_of_them(project, time_machine):
    before = backups(project)
    notes(project)
    with open_journal(project, write=True):
        assert backups(project) == before
    today = datetime.now(UTC).replace(hour=0)
    for days, hours in product(range(1, 11), range(3)):
        time_machine.move_to(today + timedelta(days=days, hours=hours), tick=False)
        note(project, "Daily.")
    kept = [
        ((one.made_at.date() - today.date()).days, one.made_at.hour) for one in backups(project)
    ]
    assert kept == [(10, 2), (10, 1), *((days, 2) for days in range(9, 3, -1))]


def test_processes_and_threads_that_meet_damage_together_restore_it_once(project):
    writer = (
        "import sys; from tests.tocsin.test_journal import *; print(flush=True); input()\n"
        "for n in range(15): note(Project.open(sys.argv[1]), f'{sys.argv[2]} {n}')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    processes = [
        subprocess.Popen([sys.executable, "-c", writer, project.root, name], **pipes)
        for name in "ab"
    ]
    for process in processes:
        process.stdout.readline()
    DAMAGE["cut in half"](project.journal)
    with ThreadPoolExecutor(6) as threads:
        done = [threads.submit(process.communicate, b"\n") for process in processes]
        done += [threads.submit(note, project, f"c {n}") for n in range(15)]
        seen = list(threads.map(lambda _: notes(project)[:3], range(100)))
    assert ([one.exception() for one in done], seen) == ([None] * 17, [NOTES] * 100)
    assert len(list(project.state.glob("journal-*"))) == 1
    project.journal.unlink()
    assert sorted(notes(project)[3:]) == sorted(f"{name} {n}" for name in "abc" for n in range(15))


@contextmanager
def room(limit):
    """No file of this process can grow past so many bytes, as on a full disk."""
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def test_without_room_the_journal_is_named_and_nothing_is_lost(project, warnings):
    with room(0), pytest.raises(OSError, match=r"journal\.sqlite"):
        note(project, "No room.")
    DAMAGE["cut in half"](project.journal)
    with room(1000), pytest.raises(OSError, match="File too large"):
        notes(project)
    assert notes(project) == NOTES


def test_a_backup_that_fails_is_told_and_made_up(project, warnings):
    project.backups.rename(project.state / "aside")
    project.backups.touch()
    note(project, "Fourth.")
    assert (len(notes(project)), "could not be backed up" in warnings[0]) == (4, True)
    project.backups.unlink()
    (project.state / "aside").rename(project.backups)
    notes(project)
    project.journal.unlink()
    assert notes(project) == [*NOTES, "Fourth."]


def test_a_vanished_file_that_is_still_in_the_inbox_undoes_no_later_correction(tmp_path):
    project = Project.open(make(tmp_path, {}, {"id": "id", "substance": "drug"}))
    for name, drug in (("a.csv", "Aspirin"), ("b.csv", "Bleach")):
        deliver(tmp_path, name, f"id,day,drug\n1,2024-03-01,{drug}\n")
        load(tmp_path)
    landed_path(project, landed_files(project)[0].digest).unlink()
    intake, rows = load(tmp_path)
    assert ([row["substances"] for row in rows], intake.refused) == ([["Bleach"]], [])
    assert any("a.csv" in text and "was gone" in text for text in intake.notes)


@pytest.mark.parametrize("remedy", ["restored", "delivered again", "retracted"])
def test_a_landed_file_that_vanishes_is_named_until_that_is_settled(tmp_path, hook, remedy):
    files = {"a.csv": "day\n2024-03-01\n", "b.csv": "day\n2024-03-02\n"}
    project = Project.open(make(tmp_path, files, delivery=TO_HOOK))
    load(tmp_path)
    (project.inbox / "a.csv").unlink()
    (lost,) = (file for file in landed_files(project) if file.name == "a.csv")
    path = landed_path(project, lost.digest)
    path.rename(tmp_path / "copy")
    for _ in range(2):
        (message,) = load(tmp_path)[0].refused
        send_notices(project)
    assert (message.startswith("a.csv"), str(path) in message) == (True, True)
    assert ["a.csv" in taken["message"] for taken in hook.taken] == [True]
    if remedy == "restored":
        (tmp_path / "copy").rename(path)
    elif remedy == "delivered again":
        deliver(tmp_path, "again.csv", files["a.csv"])
    else:
        set_retracted(project, message.split()[-1], retracted=True)
    intake, rows = load(tmp_path)
    assert (intake.refused, len(rows)) == ([], 1 if remedy == "retracted" else 2)
