"""What a release stored opens in every later one.

`format_1/` was written by 0.1.0, and `journal_1/` and `reviewed_0_2/` by 0.2.0, `journal_2/` by
0.5.0, and `format_2/`, with its journal of format 3, by 0.6.0. `journal_4/` is of 0.8.0, and
`journal_5/` and `format_3/` of 0.9.0. `code_page_3/` is of 0.10.0, and `format_4/` of 0.11.0.
The whole projects `reviewed_0_2/` and `reviewed_0_7/` are run in test_upgrade.py.
Never rewrite them.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from assets.intake import clear_results
from tests.projects import TO_HOOK, load, make, table
from tests.servers import webhook
from tocsin.alerting.alert_changes import read_news
from tocsin.alerting.alerts import read_alerts
from tocsin.delivery.outbox import flush
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.review.trail import read_reviews
from tocsin.storage.journal import open_journal


@pytest.fixture
def project(tmp_path):
    stored = Path(__file__).with_name("format_1")
    shutil.copytree(stored / "landed", tmp_path / ".tocsin" / "landed")
    shutil.copy(stored / "tocsin.toml", tmp_path)
    return tmp_path


def test_format_1_opens_whole(project):
    intake, rows = load(project)
    assert [(str(row["day"]), row["substances"]) for row in rows] == [("2024-01-14", ["Café"])]
    assert intake.rows == {"counted": 1, "duplicate": 1, "excluded": 0, "quarantined": 1}
    assert table(project, "quarantine")[["file", "line"]].to_numpy().tolist() == [["a.csv", 4]]


@pytest.mark.parametrize(
    ("stored", "encoding", "names"),
    [
        ("code_page_3", None, ["Café", "Crème", "£ódŸ"]),
        ("code_page_3", "cp1250", ["CafĂ©", "Crčme", "Łódź"]),
        ("format_4", None, ["Łódź", "Poznań"]),
        ("format_4", "cp1252", ["£ódŸ", "Poznañ"]),
    ],
)
def test_a_landed_file_that_was_not_unicode_reads_as_it_did_or_as_the_settings_say(
    tmp_path, stored, encoding, names
):
    shutil.copytree(Path(__file__).with_name(stored), tmp_path / ".tocsin" / "landed")
    mapping = {"substance": "drug"} | ({"encoding": encoding} if encoding else {})
    _, rows = load(make(tmp_path, {}, mapping))
    assert sorted(row["substances"][0] for row in rows) == sorted(names)


def test_journal_1_and_a_retraction_open_whole(project, hook):
    stored = Path(__file__).with_name("journal_1")
    shutil.copy(stored / "journal.sqlite", project / ".tocsin")
    shutil.copy(next(stored.glob("*.retracted")), project / ".tocsin" / "landed")
    opened = Project.open(make(project, {}, {"id": "id", "substance": "drug"}, delivery=TO_HOOK))
    assert load(project)[0].rows == {"counted": 1, "duplicate": 0, "excluded": 0, "quarantined": 0}
    entry = read_reviews(opened)["20240114-240c2e84"].verdict
    assert (entry.who, entry.note, entry.alert.observed) == ("duty officer", "Café closed.", 1)
    assert (flush(opened, early=True), hook.taken[0]["title"]) == (1, "[Tocsin calls] Café (high)")
    clear_results(opened)
    assert table(project, "alerts")[["substance", "status"]].to_numpy().tolist() == [
        ["CAFÉ", "withdrawn"]
    ]


def test_journal_2_sends_its_waiting_message_only_to_the_url_that_lacks_it(
    project, hook, monkeypatch
):
    shutil.copy(Path(__file__).with_name("journal_2") / "journal.sqlite", project / ".tocsin")
    with webhook() as second:
        monkeypatch.setenv("HOOK", f"{hook.url} {second.url}")
        assert flush(Project.open(make(project, {}, delivery=TO_HOOK)), early=True) == 1
    assert (hook.taken, ["Aspirin" in message["title"] for message in second.taken]) == ([], [True])


def test_format_2_knows_which_of_its_sources_rows_were_read_and_journal_3_a_refused_files_turn(
    tmp_path, monkeypatch
):
    shutil.copytree(Path(__file__).with_name("format_2"), tmp_path / ".tocsin")
    shutil.move(tmp_path / ".tocsin" / "tocsin.toml", tmp_path)
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / "late.csv").write_text("id,day,drug\n1,2024-03-03,Outdated\n")
    monkeypatch.setenv("CALLS", f"sqlite:///{tmp_path / 'db'}")
    with closing(sqlite3.connect(tmp_path / "db")) as db:
        db.executescript(
            """create table calls (id, day, drug, written);
            insert into calls values (1, '2024-03-03', 'Aspirin', 10), (2, '2024-03-04', 'Bleach', 11),
                (3, '2024-03-05', 'Ink', 12)"""
        )
    intake, rows = load(tmp_path)
    assert [row["substances"] for row in rows] == [["Aspirin"], ["Bleach"], ["Ink"]]
    assert intake.rows["duplicate"] == 1


def test_format_3_keeps_a_repeated_delivery_a_deleted_row_and_a_removal_that_was_undone(
    tmp_path, monkeypatch
):
    shutil.copytree(Path(__file__).with_name("format_3"), tmp_path / ".tocsin")
    shutil.move(tmp_path / ".tocsin" / "tocsin.toml", tmp_path)
    monkeypatch.setenv("CALLS", f"sqlite:///{tmp_path / 'db'}")
    with closing(sqlite3.connect(tmp_path / "db")) as db:
        db.execute("create table calls as select 'a' as id, '2024-03-03' as day, 'Ink' as drug")
    intake, rows = load(tmp_path)
    assert sorted(row["substances"][0] for row in rows) == ["Aspirin", "Bleach", "Ink", "Zinc"]
    assert (intake.landed, len(table(tmp_path, "files"))) == ([], 6)
    removals = table(tmp_path, "removals")
    assert removals[["record_id", "state"]].to_numpy().tolist() == [["2", "kept"], ["b", "removed"]]


def test_journal_4_knows_when_its_alert_was_raised_and_that_it_was_news(project):
    shutil.copy(Path(__file__).with_name("journal_4") / "journal.sqlite", project / ".tocsin")
    opened = Project.open(project)
    with open_journal(opened) as journal:
        assert list(read_news(journal, date(2026, 12, 30)).values()) == [{"new"}]
    load(project)
    clear_results(opened)
    (alert,) = read_alerts(opened)
    assert (alert.first_day, alert.raised_at) == (date(2026, 12, 20), date(2026, 12, 30))


def test_journal_5_has_a_shared_note_a_failing_recipient_and_a_landed_file(project, hook):
    shutil.copy(Path(__file__).with_name("journal_5") / "journal.sqlite", project / ".tocsin")
    opened = Project.open(make(project, {}, {"id": "id", "substance": "drug"}, delivery=TO_HOOK))
    assert read_reviews(opened)["20240301-a"].verdict.note == "A simulated spill."
    with open_journal(opened) as journal:
        assert journal.execute("select is_shared from reviews").fetchone()[0] == 1
    assert (flush(opened, early=True), "Aspirin" in hook.taken[0]["title"]) == (1, True)
    assert [message.split()[0] for message in load(project)[0].refused] == ["simulated.csv"]


def test_a_damaged_landed_file_is_named(project):
    path = next((project / ".tocsin" / "landed").iterdir())
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(TocsinError, match=f"{path.name} is damaged"):
        load(project)


def test_a_later_journal_is_refused(project):
    with closing(sqlite3.connect(project / ".tocsin" / "journal.sqlite")) as journal:
        journal.execute("pragma user_version = 99")
    with pytest.raises(TocsinError, match="later Tocsin"):
        read_reviews(Project.open(project))


def test_a_later_format_is_refused(project):
    path = next((project / ".tocsin" / "landed").iterdir())
    landed = pq.read_table(path)
    facts = json.loads(landed.schema.metadata[b"tocsin"]) | {"format": 99}
    pq.write_table(landed.replace_schema_metadata({"tocsin": json.dumps(facts)}), path)
    with pytest.raises(TocsinError, match="later Tocsin"):
        load(project)
