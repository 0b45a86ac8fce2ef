from datetime import date

import dagster as dg
import pandas as pd
import pytest

from orchestration.instance import use_project
from quality.validation import run_checks
from tests.projects import deliver, make, run, table
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.warehouse import open_warehouse

MAPPING = {"id": "id", "count": "n", "substance": "drug", "region": "place"}


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    """Twenty rows a day, and one fault on each of the first days of March."""
    days = pd.date_range("2024-01-01", "2024-03-20").strftime("%Y-%m-%d").repeat(20)
    rows = pd.DataFrame({"day": days, "n": "2", "drug": "a", "place": "x"}).reset_index(names="id")
    on = {day: rows.index[rows["day"] == f"2024-03-{day:02}"] for day in range(1, 21)}
    rows.loc[on[1][:15], "n"] = "many"
    rows.loc[on[1][15:], "n"] = "900"
    rows.loc[on[2], "place"] = ""
    rows.loc[on[3][:5], "id"] = -1
    rows.loc[on[4][0], "drug"] = "b"
    rows.loc[on[5][2:], "n"] = "0"
    rows.loc[on[15], ["n", "place"]] = ["40", ""]
    folder = make(tmp_path_factory.mktemp("feed"), {"a.csv": rows.drop(on[6])}, MAPPING)
    deliver(folder, "b.csv", rows.loc[on[6]].drop(columns="drug"))
    (folder / "output").write_text(run(folder).stderr)
    return folder


def test_each_fault_fails_its_check(feed):
    issues = table(feed, "data_issues")
    found = {(day.day, check, blocking) for day, check, blocking, _ in issues.to_numpy()}
    assert found >= {
        (1, "ranges", True),
        (2, "nulls", False),
        (3, "duplicates", False),
        (4, "unseen_categories", False),
        (5, "volume", False),
        (6, "schema", True),
    }
    assert issues.query("check != 'variation'")["day"].min() == pd.Timestamp("2024-03-01")


def test_the_same_count_every_day_is_told_of_after_four_weeks(feed):
    days = table(feed, "data_issues", "\"check\" = 'variation' and detail like 'every date%'")[
        "day"
    ]
    assert days.tolist() == list(pd.date_range("2024-01-29", "2024-02-29"))
    assert "flagged by the variation check" in (feed / "output").read_text()


def test_a_blocking_failure_stops_its_own_days_and_says_why(feed):
    scored = set(table(feed, "scores")["day"].dt.strftime("%m-%d"))
    assert not scored & {"03-01", "03-06"}
    assert scored >= {"03-02", "03-03", "03-04", "03-05", "03-07"}
    assert "75% of the day's rows are in quarantine" in (feed / "output").read_text()
    assert not (table(feed, "alert_days")["day"] == "2024-03-01").any()


def test_a_warning_stops_no_alert(feed):
    assert (table(feed, "data_issues")["day"] == "2024-03-15").any()
    assert (table(feed, "alert_days")["day"] == "2024-03-15").any()


def test_dagster_shows_the_verdicts(feed):
    use_project(Project.open(feed))
    names = ("ranges", "nulls", "freshness", "reconciliation")
    keys = [dg.AssetCheckKey(dg.AssetKey("data_issues"), name) for name in names]
    with dg.DagsterInstance.get() as instance:
        latest = instance.event_log_storage.get_latest_asset_check_execution_by_key(keys)
    verdicts = [
        (latest[key].evaluation.passed, latest[key].evaluation.severity.value) for key in keys
    ]
    assert verdicts == [(False, "ERROR"), (False, "WARN"), (False, "WARN"), (True, "WARN")]


@pytest.mark.parametrize(
    "damage",
    [
        "update substance_day set count = count + 1 where day = '2024-02-02'",
        "delete from region_feature_day where day = '2024-02-02'",
        "update files set rows_read = rows_read + 1",
    ],
)
def test_reconciliation_blocks_a_day_whose_rows_do_not_add_up(feed, damage):
    project, day = Project.open(feed), date(2024, 2, 2)
    with open_warehouse(project) as db:
        db.begin()
        db.execute(damage)
        issues = run_checks(db, project, Days(day, day), today=date(2024, 3, 21))
        db.rollback()
    assert [issue.check for issue in issues if issue.blocking] == ["reconciliation"]
