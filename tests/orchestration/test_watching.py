"""Definitions, rules, features and hierarchies, from a file to alerts."""

import shutil
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import tomlkit

from tests.projects import assert_same, cli, cli_frame, deliver, load, make, run, shell, table
from tocsin.errors import TocsinError
from tocsin.evaluation.published_history import load_history
from tocsin.evaluation.replay import alerts_of
from tocsin.project import Project

TODAY = pd.Timestamp(date.today())
DRUGS = ["Aspirin", "Ibuprofen", "Bleach", "Aspirin;Ibuprofen"]
RECORDS = {
    "id": "id",
    "substance": "drug",
    "substance_separator": ";",
    "region": "town",
    "text": ["notes"],
    "features": {"age": {"column": "age", "bands": [0, 18]}, "sign": {"column": "sign"}},
}
SECTIONS = {
    "records_called": "calls",
    "watch": {"features": ["sign"], "substances": "classes.csv", "regions": [1]},
    "definitions": {
        "toddlers at school": {"where": "age < 6 and site = 'school'"},
        "sweets": {"essence": "^gumm^,andnot,^denies^"},
        "three": {"where": "site = 'boat'", "at_least": 3, "within_hours": 24},
    },
}


def calls(ago, count, rng, **fixed):
    day = TODAY - timedelta(days=ago)
    drawn = {
        "day": day + pd.to_timedelta(rng.integers(86400, size=count), "s"),
        "drug": rng.choice(DRUGS, count),
        "town": rng.choice(["N1", "N2", "S1"], count),
        "age": rng.integers(0, 60, count),
        "sign": rng.choice(["none", "rash", "seizure", ""], count, p=[0.6, 0.3, 0.03, 0.07]),
        "notes": rng.choice(["ate gummies", "denies gummies", "fell"], count),
        "site": rng.choice(["home", "school"], count),
    }
    return pd.DataFrame(drawn | fixed)


@pytest.fixture(scope="module")
def feed():
    rng = np.random.default_rng(0)

    def boats(ago, hours, towns):
        times = TODAY - timedelta(days=ago) + pd.to_timedelta(hours, "h")
        return calls(ago, len(hours), rng, day=times, site="boat", town=towns)

    parts = [calls(ago, rng.poisson(200), rng) for ago in range(70, -1, -1)]
    parts.append(calls(20, 40, rng, sign="seizure"))
    parts += [calls(ago, 30, rng, age=2, site="school") for ago in (3, 2)]
    parts += [boats(30, [1, 2, 3], ["N1", "N2", "S1"]), boats(25, [1, 13, 25], "N1")]
    parts += [boats(6, [1, 2, 3], "S1"), boats(1, [20, 23, 24.01], "S1")]
    return pd.concat(parts, ignore_index=True).rename_axis("id").reset_index()


def project_of(folder, records):
    make(folder, {"a.csv": records}, RECORDS, **SECTIONS)
    (folder / "classes.csv").write_text("drug,class\naspirin,Painkillers\nibuprofen,Painkillers\n")
    return folder


@pytest.fixture(scope="module")
def folder(feed, tmp_path_factory):
    """It has had its last three days in a second file."""
    is_late = feed["day"] >= TODAY - timedelta(days=2)
    folder = project_of(tmp_path_factory.mktemp("watching"), feed[~is_late])
    run(folder)
    deliver(folder, "b.csv", feed[is_late])
    run(folder)
    return folder


def test_each_is_counted_in_total_and_by_region_and_enters_no_total(feed, folder):
    sums = table(folder, "series_period").groupby(["substance", "region"])["count"].sum()
    selections = {
        "all": feed["id"] >= 0,
        "Painkillers": feed["drug"] != "Bleach",
        "Aspirin": feed["drug"].str.contains("Aspirin"),
        "toddlers at school": (feed["age"] < 6) & (feed["site"] == "school"),
        "sweets": feed["notes"] == "ate gummies",
        "sign=rash": feed["sign"] == "rash",
    }
    for name, selected in selections.items():
        towns = feed["town"][selected]
        expected = {"all": len(towns), "N*": (towns != "S1").sum(), "S*": (towns == "S1").sum()}
        assert sums[name].to_dict() == towns.value_counts().to_dict() | expected
    assert {"three", "sign=unknown"}.isdisjoint(sums.index.levels[0])
    assert set(table(folder, "substance_day")["substance"]) == {"Aspirin", "Ibuprofen", "Bleach"}
    counted = cli_frame("count", folder, "--where", "age < 6 and site = 'school'")
    assert (len(counted), counted["count"].sum()) == (71, selections["toddlers at school"].sum())
    assert (
        cli_frame("count", folder, "--essence", "^gumm^,andnot,^denies^")["count"].sum()
        == sums["sweets", "all"]
    )


def test_a_definition_and_a_feature_alert_and_list_their_records(folder):
    alerts = table(folder, "alerts", "severity <> 'low' and detectors <> 'rule'")
    assert alerts[["substance", "region"]].values.tolist() == [
        ["sign=seizure", "all"],
        ["toddlers at school", "all"],
    ]
    assert (TODAY - alerts["first_day"]).dt.days.tolist() == [20, 3]
    listed = cli_frame("export", folder, "records", "--alert", alerts["alert_id"][1])
    assert (len(listed), set(listed["site"]), listed["age"].max()) == (
        alerts["observed"][1],
        {"school"},
        5,
    )


def test_a_rule_needs_its_records_in_one_region_within_its_hours_and_is_raised_the_same_day(folder):
    alerts = table(folder, "alerts", "detectors = 'rule'")
    assert (TODAY - alerts["first_day"]).dt.days.tolist() == [6, 0]
    assert alerts[["substance", "region", "observed", "status"]].values.tolist() == [
        ["three", "S1", 3, "closed"],
        ["three", "S1", 3, "open"],
    ]
    assert "three, S1" in (folder / "reports" / "alerts.html").read_text()
    brief = cli("report", folder, "--alert", alerts["alert_id"][1]).stdout.strip()
    assert "Fewer than 5 calls" in (folder / brief).read_text()


def test_one_run_and_the_backtest_give_what_two_runs_did(feed, folder, tmp_path):
    run(project_of(tmp_path, feed))
    assert_same(folder, tmp_path)
    history, _ = load_history(Project.open(folder))
    stored = table(folder, "alerts", "detectors <> 'rule' and status <> 'withdrawn'")
    assert sorted(alert.alert_id for alert in alerts_of(history)) == sorted(stored["alert_id"])


def test_a_correction_of_another_column_is_counted(feed, folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    deliver(
        copy,
        "c.csv",
        feed[feed["site"] == "boat"].tail(1).assign(site="school", age=feed["age"].iloc[-1]),
    )
    run(copy)
    assert table(copy, "alerts", "detectors = 'rule'")["status"].tolist() == ["open", "withdrawn"]


@pytest.mark.parametrize(
    ("name", "where", "message"),
    [
        ("Painkillers", "age < 6", "that name is kept for a branch"),
        ("a", "age <", "cannot be read at"),
    ],
)
def test_a_mistake_names_its_definition(feed, tmp_path, name, where, message):
    settings = project_of(tmp_path, feed[:50]) / "tocsin.toml"
    settings.write_text(
        tomlkit.dumps(
            tomlkit.parse(settings.read_text()).unwrap() | {"definitions": {name: {"where": where}}}
        )
    )
    with pytest.raises(TocsinError, match=rf"\[definitions.{name}\].*{message}"):
        load(tmp_path)


def test_a_table_that_lacks_a_name_says_so_once(feed, tmp_path):
    project_of(tmp_path, feed[:50])
    assert ["such as 'Bleach'" in " ".join(load(tmp_path)[0].notes) for _ in "12"] == [True, False]


def test_count_warns_of_a_misspelled_value_and_refuses_a_misspelled_column(folder):
    warnings = cli("count", folder, "--where", "site = 'hom' or substance = 'bleach'").stderr
    assert ("site = 'hom'" in warnings, "bleach" in warnings) == (True, False)
    refused = shell("count", folder, "--where", "sit = 'home'")
    assert (refused.returncode, "Did you mean 'site'" in refused.stderr) == (2, True)
