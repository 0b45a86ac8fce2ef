"""Projects that releases 0.2.0 and 0.7.0 stored, with reviews and messages, under this release.

The simulated feed of 0.2.0 has a backlog, a rise in all towns that is steepest in C, an outbreak in A, and
a later one in F that 0.2.0 did not name. The messages about the missing days and about A had been sent.

That of 0.7.0 has 940 simulated calls over 70 days, of which the last 10 days came from SQLite. Four a day
are at a school, which only a definition asks about. The message about Bleach had been sent, and that about
Botulism was waiting.
"""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tests.projects import cli_frame, deliver, run, table
from tocsin.alerting.alerts import read_alerts
from tocsin.project import Project
from tocsin.review.trail import add_entry, read_reviews

STORED = Path(__file__).parents[1] / "tocsin"
OLD_IDS = ["20240224-b6648ecc", "20240306-b6648ecc", "20240316-4d275100", "20240422-cdcc61cd"]


def unpack(name, folder):
    shutil.copytree(STORED / name, folder / ".tocsin")
    shutil.move(folder / ".tocsin" / "tocsin.toml", folder)
    return Project.open(folder)


def test_a_project_of_0_7_keeps_its_records_definition_review_and_outbox(
    tmp_path, hook, monkeypatch
):
    project = unpack("reviewed_0_7", tmp_path / "calls")
    with closing(sqlite3.connect(tmp_path / "db")) as db:
        db.executescript((project.state / "source.sql").read_text())
    monkeypatch.setenv("CALLS", f"sqlite:///{tmp_path / 'db'}")
    assert "940 counted" in run(project.root).stderr
    at_school = table(project.root, "series_period", "substance = 'at_school' and region = 'all'")
    assert at_school["count"].tolist() == [4] * 70
    assert "Simulated Person" not in cli_frame("export", project.root, "records").to_csv()
    alerts = {alert.alert_id: (alert.substance, alert.status) for alert in read_alerts(project)}
    assert alerts == {
        "20240509-c2c23487": ("Bleach", "open"),
        "20240509-beba7d1e": ("Botulism", "open"),
    }
    verdict = read_reviews(project)["20240509-c2c23487"].verdict
    assert (verdict.action, verdict.note) == ("confirm", "A simulated spill at the café.")
    assert [message["title"] for message in hook.taken] == ["[Tocsin calls] Botulism (high)"]


def test_every_review_stays_attached_and_only_new_records_send_a_message(tmp_path, hook):
    project = unpack("reviewed_0_2", tmp_path)
    # As if A's alert had been headed by F when a second person saw it.
    seen = read_reviews(project)[OLD_IDS[-1]].verdict.alert
    add_entry(project, replace(seen, regions=["Town F"]), "deputy", "note", note="About Town F.")
    run(tmp_path)
    assert hook.taken == []
    alerts = {alert.alert_id: alert for alert in read_alerts(project)}
    assert alerts.keys() > set(OLD_IDS)
    reviewed = {
        review.entries[-1].note: (alerts[alert_id].region, alerts[alert_id].status)
        for alert_id, review in read_reviews(project).items()
    }
    assert reviewed == {
        "About all.": ("all", "withdrawn"),
        "About Town C.": ("all", "closed"),
        "About Town A.": ("Town A", "open"),
        "About Town F.": ("Town F", "open"),
    }

    (tmp_path / "inbox").mkdir(exist_ok=True)
    towns = [f"Town {letter}" for letter in "ABCDEF"]
    deliver(
        tmp_path,
        "b.csv",
        pd.DataFrame({"day": "2024-05-10", "town": towns, "n": [80, *[20] * 4, 65]}),
    )
    run(tmp_path)
    (message,) = hook.taken
    assert message["title"].endswith("All records, Town F (high)")
    listed = cli_frame("alerts", tmp_path).query("status == 'open'")
    assert listed["trend"].tolist() == ["steady", "steady"]
