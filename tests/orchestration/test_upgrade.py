"""A project that release 0.2.0 stored, with reviews and sent messages, under this release.

Its simulated feed has a backlog, a rise in all towns that is steepest in C, an outbreak in A, and a later
one in F that 0.2.0 did not name. The messages about the missing days and about A had been sent.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tests.projects import cli_frame, deliver, run
from tocsin.alerting.alerts import read_alerts
from tocsin.project import Project
from tocsin.review.trail import add_entry, read_reviews

STORED = Path(__file__).parents[1] / "tocsin" / "reviewed_0_2"
OLD_IDS = ["20240224-b6648ecc", "20240306-b6648ecc", "20240316-4d275100", "20240422-cdcc61cd"]


def test_every_review_stays_attached_and_only_new_records_send_a_message(tmp_path, hook):
    shutil.copytree(STORED, tmp_path / ".tocsin")
    shutil.move(tmp_path / ".tocsin" / "tocsin.toml", tmp_path)
    project = Project.open(tmp_path)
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
