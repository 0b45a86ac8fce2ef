"""What is watched has no count, and not a count of zero, while records come without its columns."""

import shutil
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from orchestration.cli import tocsin
from tests.projects import assert_same, cli_frame, deliver, load, make, run, table
from tocsin.delivery.notices import current_notices
from tocsin.evaluation.published_history import load_history
from tocsin.evaluation.replay import alerts_of
from tocsin.project import Project
from tocsin.storage.ledger import first_stale
from tocsin.storage.stages import STAGES
from tocsin.storage.warehouse import open_warehouse

DAYS = pd.date_range(end=date.today() - timedelta(days=1), periods=120)
AWAY = DAYS[50:80]
PATCHY = DAYS[85:110]
RECORDS = {
    "time": "date",
    "id": "id",
    "substance": "substance",
    "region": "town",
    "text": ["notes"],
    "features": {"sign": {"column": "sign"}},
}
SECTIONS = {
    "watch": {"features": ["sign"]},
    "definitions": {
        "at_school": {"where": "site = 'school'"},
        "not_at_home": {"where": "site <> 'home'"},
        "naloxone_given": {"where": "naloxone = 'Y'"},
        "sweets": {"essence": "^gumm^"},
        "rashes": {"where": "sign = 'rash'"},
        "admitted": {"where": "ward = 'Y'"},
        "no_site": {"where": "site is null", "at_least": 3, "within_hours": 24},
        "drunk": {"where": "alcohol = 'Y'"},
        "mistyped": {"where": "wart = 'Y'"},
    },
}


def calls():
    """Simulate 20 calls a day, of which the first 6 meet each condition, and 10 are of each town.

    `alcohol` is empty for the first 70 days.
    """
    nth = np.tile(np.arange(20), len(DAYS))
    columns = {
        "id": np.arange(len(nth)),
        "date": DAYS.repeat(20),
        "substance": np.where(nth % 4 < 2, "Heroin", "Bleach"),
        "town": np.where(nth % 2, "North", "South"),
        "site": np.where(nth < 6, "school", "home"),
        "naloxone": np.where(nth < 6, "Y", "N"),
        "notes": np.where(nth < 6, "ate gummies", "fell"),
        "sign": np.where(nth < 6, "rash", "none"),
        "ward": np.where(nth < 6, "Y", "N"),
        "alcohol": np.where(DAYS.repeat(20) < DAYS[70], "", np.where(nth < 6, "Y", "N")),
    }
    return pd.DataFrame(columns)


def files():
    """`site` goes, `naloxone` comes, `notes` and `sign` pause, and for a time North has no `ward`."""
    rows = calls()
    is_last = rows["date"] >= DAYS[110]
    is_away = rows["date"].isin(AWAY)
    is_patchy = rows["date"].isin(PATCHY) & (rows["town"] == "North")
    return {
        "1.csv": rows[~is_last & ~is_away & ~is_patchy].drop(columns="naloxone"),
        "2.csv": rows[is_away].drop(columns=["naloxone", "notes", "sign"]),
        "3.csv": rows[is_patchy].drop(columns=["naloxone", "ward"]),
        "4.csv": rows[is_last].drop(columns="site"),
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Its last file came after a run, which had never seen `naloxone`."""
    *earlier, last = files().items()
    folder = make(tmp_path_factory.mktemp("absent"), dict(earlier), RECORDS, **SECTIONS)
    (folder / "first run.txt").write_text(run(folder).stderr)
    shutil.copytree(folder, folder.with_name("absent before"))
    deliver(folder, *last)
    run(folder)
    return folder


def observed(folder, name, region="all"):
    rows = table(folder, "baselines", f"substance = '{name}' and region = '{region}'")
    return rows.set_index("day")["observed"].astype(float).reindex(DAYS).to_numpy()


@pytest.mark.parametrize(
    ("name", "missing"),
    [
        ("at_school", DAYS[110:]),
        ("not_at_home", DAYS[110:]),
        ("naloxone_given", DAYS[:110]),
        ("sweets", AWAY),
        ("rashes", AWAY),
        ("sign=rash", AWAY),
    ],
)
def test_days_without_the_column_have_no_count(folder, name, missing):
    for region, count in (("all", 6), ("North", 3)):
        wanted = np.where(DAYS.isin(missing), np.nan, count)
        np.testing.assert_array_equal(observed(folder, name, region), wanted)


def test_the_baseline_keeps_its_level_and_begins_with_the_column(folder):
    last = table(folder, "baselines", f"region = 'all' and day = '{DAYS[-1]:%F}'")
    last = last.set_index("substance")
    assert last["expected"][["at_school", "sweets"]].tolist() == pytest.approx([6, 6], abs=0.3)
    assert last["history"]["naloxone_given"] == 9


def test_a_source_without_the_column_is_missing_and_the_total_expects_less(folder):
    is_patchy = DAYS.isin(PATCHY)
    north, south, both = (observed(folder, "admitted", name) for name in ("North", "South", "all"))
    np.testing.assert_array_equal(north, np.where(is_patchy, np.nan, 3))
    np.testing.assert_array_equal(south, np.full(len(DAYS), 3))
    np.testing.assert_array_equal(both, np.where(is_patchy, 3, 6))
    rows = table(folder, "baselines", "substance = 'admitted' and expected is not null").dropna()
    assert rows["expected"].tolist() == pytest.approx(rows["observed"].tolist(), rel=0.15)


def test_no_column_that_comes_or_goes_raises_a_health_alert(folder):
    assert table(folder, "alerts", "substance <> 'drunk'").empty


def test_the_first_values_of_a_column_that_was_empty_stay_low_and_say_why(folder):
    alerts = table(folder, "alerts", "substance = 'drunk'")
    assert set(alerts["severity"]) == {"low"}
    assert alerts["caveat"].str.contains("was empty for a time").all()


def test_a_data_alert_names_the_definition_and_the_column(folder):
    issues = table(folder, "data_issues", "\"check\" = 'changes'")
    wanted = {
        "site for at_school": DAYS[110:],
        "site for no_site": DAYS[110:],
        "naloxone for naloxone_given": DAYS[:110],
        "notes for sweets": AWAY,
        "sign for sign": AWAY,
        "ward for admitted": PATCHY,
        "wart for mistyped": DAYS,
    }
    for words, days in wanted.items():
        assert issues["day"][issues["detail"].str.contains(words)].tolist() == days.tolist()
    told = [one.body for one in current_notices(Project.open(folder)) if one.kind == "data"]
    assert sum("site for at_school" in body for body in told) == 1
    status = CliRunner().invoke(tocsin, ["status", str(folder)])
    assert (status.exit_code, "site for at_school" in status.stdout) == (1, True)


def test_a_column_that_no_file_has_had_stops_nothing_and_is_told_as_a_slip(folder):
    warnings = (folder / "first run.txt").read_text()
    assert warnings.count("no file has a column 'wart'. Did you mean 'ward'?") == 1


def test_count_gives_no_count_either(folder):
    counts = cli_frame("count", folder, "--where", "site <> 'home'")["count"]
    np.testing.assert_array_equal(counts, [6] * 110 + [np.nan] * 10)
    counts = cli_frame("count", folder, "--essence", "ISBLANK")["count"]
    np.testing.assert_array_equal(counts, np.where(DAYS.isin(AWAY), np.nan, 0))


def test_the_backtest_has_the_same_baselines(folder):
    history, _ = load_history(Project.open(folder))
    series = history.counted(history.series)
    columns = {"observed": series.panel.values, "expected": history.baseline(series).expected}
    ours = series.rows(series.is_born(), 0, columns).to_pandas()
    ours = ours.astype({"substance": str, "region": str}).sort_values(
        ["day", "substance", "region"]
    )
    stored = table(folder, "baselines")
    for name in columns:
        np.testing.assert_array_equal(ours[name], stored[name].astype(float))
    assert [one.alert_id for one in alerts_of(history)] == list(table(folder, "alerts")["alert_id"])


def test_a_later_file_changes_no_earlier_day(folder):
    assert_same(folder, folder.with_name("absent before"), until=f"{DAYS[109]:%F}")


def test_a_file_that_is_sent_again_with_the_column_makes_its_days_stale(folder, tmp_path):
    """Its cells are empty, so that only the column itself is new."""
    copy = shutil.copytree(folder, tmp_path / "copy")
    deliver(copy, "5.csv", files()["4.csv"].assign(site=""))
    load(copy)
    project = Project.open(copy)
    with open_warehouse(project) as db:
        assert {first_stale(db, project, stage) for stage in STAGES} == {DAYS[110].date()}
