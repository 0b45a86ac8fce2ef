"""No name in a record stops a run, hides another series, or steers a terminal."""

import json
import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.projects import cli, cli_frame, deliver, make, run, table
from tocsin.evaluation.published_history import load_history
from tocsin.evaluation.replay import alerts_of
from tocsin.project import Project

DAYS = pd.date_range(end=date.today() - timedelta(days=1), periods=60)
CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
STEERING = "Glue\x1b[2J\x1b]0;title\x07\x9b31m"
ODD = ["it's {0} $first ? %s \\", "{{ 1 }}", "substance=Heroin", "sign=", "a\u202eb", "İ*", "=1+1"]
TAKEN = ["Xylazine", "Opioids", "Oxycodone (all)", "sign=seizure", "three"]
RECORDS = {
    "time": "date",
    "id": "id",
    "substance": "substance",
    "region": "zip",
    "text": ["notes"],
    "features": {"sign": {"column": "sign"}},
}
SECTIONS = {
    "watch": {"features": ["sign"], "substances": "classes.csv", "regions": [3]},
    "definitions": {
        "Xylazine": {"where": "text like '%tranq%'"},
        "either": {"where": "substance = 'Xylazine' or text like '%tranq%'"},
        "three": {"where": "substance = 'Xylazine'", "at_least": 3, "within_hours": 24},
    },
    "alerts": {"always": ["three"]},
}
CLASSES = """product,generic,class
OxyContin,Oxycodone,Opioids
Oxycodone,Oxycodone,Opioids
Heroin,,Opioids
Xylazine,,Sedatives
"""


def ordinary():
    """Simulate 20 calls a day, of which 4 mention tranq and 2 have a seizure."""
    nth = np.tile(np.arange(20), len(DAYS))
    columns = {
        "date": DAYS.repeat(20) + pd.Timedelta(hours=9),
        "substance": np.where(nth % 2, "Heroin", "Bleach"),
        "zip": np.where(nth % 4 < 2, "15213", "15217"),
        "notes": np.where(nth < 4, "tranq", "fell"),
        "sign": np.where(nth < 2, "seizure", "none"),
    }
    return pd.DataFrame(columns).rename_axis("id").reset_index()


def last_day():
    """Simulate two outbreaks, and one call for each other name."""
    once = [*TAKEN[1:], "Xylazine (as written)", *ODD]
    rows = [("Xylazine", "15213", "none")] * 12 + [(STEERING, "15217", "none")] * 15
    rows += [(name, "15213", "none") for name in once]
    rows += [("Bleach", name, name) for name in ["152*", *ODD]]
    frame = pd.DataFrame(rows, columns=["substance", "zip", "sign"])
    return frame.assign(id="x" + frame.index.astype(str), date=f"{DAYS[-1]:%F} 10:00", notes="fell")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = make(tmp_path_factory.mktemp("names"), {"1.csv": ordinary()}, RECORDS, **SECTIONS)
    (folder / "classes.csv").write_text(CLASSES)
    deliver(folder, "2.csv", last_day())
    (folder / "run.txt").write_text(run(folder).output)
    return folder


def test_every_row_counts_under_its_own_name(folder):
    records = table(folder, "records", "starts_with(record_id, 'x')")
    assert sorted(name for (name,) in records["substances"]) == sorted(last_day()["substance"])
    assert table(folder, "data_issues", "blocking").empty


def test_the_two_series_of_one_name_are_told_apart_with_a_warning(folder):
    rows = table(folder, "series_period", f"day = '{DAYS[-1]:%F}'")
    counts = rows.set_index(["substance", "region"])["count"]
    wanted = {
        "Xylazine": 4,
        "Xylazine (as written)": 12,
        "Xylazine (as written) (as written)": 1,
        "either": 4 + 12,
        "Sedatives": 12,
        "Opioids": 10 + 2,
        "Opioids (as written)": 1,
        "Oxycodone (all)": 1,
        "Oxycodone (all) (as written)": 1,
        "sign=seizure": 2,
        "sign=seizure (as written)": 1,
        "three (as written)": 1,
    }
    assert {name: counts[name, "all"] for name in wanted} == wanted
    assert (counts["Bleach", "152*"], counts["Bleach", "152* (as written)"]) == (10 + 1, 1)
    hours = table(folder, "substance_hour", "starts_with(substance, 'Xylazine')")
    assert hours["count"].tolist() == [12, 1]
    warnings = (folder / "run.txt").read_text()
    assert re.search("Warning: a substance has the name of .*'Xylazine'", warnings)
    assert re.search(r"Warning: a region has the name of .*'152\*'", warnings)


def test_the_substance_alerts_with_its_own_records_and_the_definition_does_not(folder):
    alerts = table(folder, "alerts").set_index("substance")
    assert "Xylazine" not in alerts.index
    assert "always" in alerts["detectors"]["three (as written)"]
    alert = alerts.loc["Xylazine (as written)"]
    listed = cli_frame("export", folder, "records", "--alert", alert["alert_id"])
    assert (alert["observed"], list(listed["substances"])) == (12, ["Xylazine"] * 12)


def test_the_backtest_names_them_alike(folder):
    history, _ = load_history(Project.open(folder))
    rebuilt = history.counted_in(history.records_from(0)).groupby("key")["weight"].sum()
    stored = table(folder, "series_period").groupby(["substance", "region"])["count"].sum()
    assert rebuilt.to_dict() == stored.to_dict()
    stored = table(folder, "alerts", "detectors <> 'rule'")["alert_id"]
    assert sorted(alert.alert_id for alert in alerts_of(history)) == sorted(stored)


@pytest.mark.parametrize(
    "command",
    [
        ("alerts",),
        ("alerts", "--format", "csv"),
        ("alerts", "--format", "json"),
        ("export", "records"),
        ("sql", "from substance_day"),
        ("sql", "from substance_day", "--format", "csv"),
        ("sql", "from substance_day", "--format", "json"),
    ],
)
def test_no_command_prints_a_control_character(folder, command):
    printed = cli(command[0], folder, *command[1:]).output
    assert "Glue" in printed
    assert not CONTROL.search(printed)


def test_a_run_prints_none_and_json_loses_nothing(folder):
    printed = (folder / "run.txt").read_text()
    assert ("Glue" in printed, CONTROL.search(printed)) == (True, None)
    alerts = json.loads(cli("alerts", folder, "--format", "json").stdout)
    assert STEERING in [alert["substance"] for alert in alerts]
