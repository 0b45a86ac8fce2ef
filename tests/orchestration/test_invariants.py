"""Invariants 1, 2, 4 and 6, through Dagster, dbt and DuckDB."""

import shutil
from datetime import date

import pandas as pd
import pyarrow as pa
import pytest

from tests.projects import cli, deliver, make, run, table
from tocsin.periods import Days
from tocsin.simulation.calls import World
from tocsin.simulation.events import plant_events
from tocsin.simulation.project import SETTINGS, call_tables
from tocsin.storage.ledger import STAGES

BY_DAY = [name for plan in STAGES.values() for name in plan.tables if name != "records"]
OUTAGE, CUT = "2024-02-20", "2024-04-20"
DETECTORS = {name: {} for name in ("counts", "ears-c2", "scan", "wsare", "eigenevent", "terms")}


@pytest.fixture(scope="module")
def calls():
    world = World(Days(date(2024, 1, 1), date(2024, 5, 31)), 50, 3, 5, seed=1)
    planted = [calls for _, calls in plant_events(world, 4)]
    calls = pa.concat_tables(call_tables(world, planted)).to_pandas()
    calls["text"] += " private-note"
    return calls[calls["time"].dt.normalize() != OUTAGE].reset_index(drop=True)


def project(folder, files):
    return make(folder, files, SETTINGS["records"], calendar={"country": "US"}, detectors=DETECTORS)


@pytest.fixture(scope="module")
def whole(calls, tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("whole"), {"all.csv": calls})
    run(folder)
    assert len(table(folder, "alerts")) >= 2
    return folder


def assert_same(ours, theirs, until="2099-01-01"):
    for name in BY_DAY:
        a, b = (table(folder, name, f"day <= '{until}'") for folder in (ours, theirs))
        pd.testing.assert_frame_equal(a, b, check_exact=True, obj=name)


def test_later_data_changes_nothing_that_is_stored(whole, calls, tmp_path):
    early = calls["time"].dt.normalize() <= CUT
    run(project(tmp_path, {"early.csv": calls[early]}))
    assert_same(tmp_path, whole, until=CUT)
    deliver(tmp_path, "late.csv", calls[~early])
    assert "2024-04-21 to 2024-05-31" in run(tmp_path).stderr
    assert_same(tmp_path, whole)
    pd.testing.assert_frame_equal(table(tmp_path, "alerts"), table(whole, "alerts"))


def test_a_day_alone_twice_or_on_one_worker_gives_the_same_rows(
    whole, calls, tmp_path, monkeypatch
):
    monkeypatch.setenv("TOCSIN_WORKERS", "1")
    day = f"{table(whole, 'alerts')['last_day'].iloc[1]:%Y-%m-%d}"
    run(project(tmp_path, {"all.csv": calls}), "--from", day, "--to", day)
    assert_same(tmp_path, whole, until=day)
    run(tmp_path)
    run(tmp_path, "--from", day, "--to", day)
    assert_same(tmp_path, whole)
    assert "up to date" in run(tmp_path).stdout


def test_a_late_correction_rescores_its_day_and_later_ones_only(whole, calls, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "moved")
    corrected = calls[calls["time"].dt.normalize() == CUT].head(5).assign(substance="Other")
    deliver(folder, "fix.csv", corrected)
    assert f"{CUT} to 2024-05-31" in run(folder).stderr
    assert_same(folder, whole, until="2024-04-19")
    counts = table(folder, "substance_day").groupby("substance")["count"].sum()
    assert (counts["Other"], counts.sum()) == (5, len(calls))


def test_the_marts_equal_a_count_by_pandas(whole, calls):
    counted = calls.groupby([calls["time"].dt.normalize(), "substance"]).size()
    stored = table(whole, "substance_day").set_index(["day", "substance"])["count"]
    assert stored[stored > 0].to_dict() == counted.to_dict()
    features = table(whole, "region_feature_day").groupby(["feature", "region"])["count"].sum()
    assert (
        features["age=0-5"].to_dict() == calls[calls["age"] < 6].groupby("region").size().to_dict()
    )


def test_a_day_that_the_feed_missed_is_not_a_zero(whole):
    assert table(whole, "data_issues").set_index("day").loc[OUTAGE, "check"] == "volume"
    for name in ("substance_day", "scores"):
        assert not (table(whole, name)["day"] == OUTAGE).any()
    assert table(whole, "baselines").set_index("day").loc[OUTAGE, "observed"].isna().all()


def test_the_first_weeks_say_too_little_history(whole):
    scores = table(whole, "scores").query("detector == 'counts'")
    assert set(scores[scores["day"] < "2024-01-29"]["status"]) == {"too little history"}
    assert set(scores[scores["day"] >= "2024-01-29"]["status"]) == {"scored"}


def test_each_alert_lists_the_records_that_it_counts(whole):
    for alert in table(whole, "alerts").itertuples():
        listed = cli("export", whole, "records", "--alert", alert.alert_id, "--format", "parquet")
        assert (
            pa.parquet.read_table(pa.BufferReader(listed.stdout_bytes)).num_rows == alert.observed
        )


def test_logs_and_reports_carry_no_records(whole):
    kept = [whole / "reports", whole / ".tocsin" / "dagster", whole / ".tocsin" / "dbt"]
    files = [path for folder in kept for path in folder.rglob("*") if path.is_file()]
    assert len(files) > 10
    assert [path for path in files if b"private-note" in path.read_bytes()] == []
