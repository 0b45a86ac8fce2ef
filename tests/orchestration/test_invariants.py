"""Invariants 1, 2, 4 and 6, through Dagster, dbt and DuckDB."""

import shutil
import subprocess
import sys
import threading
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.projects import assert_same, cli, deliver, make, run, table
from tests.servers import free_port, serving, wait_for
from tocsin.periods import Days
from tocsin.simulation.calls import World
from tocsin.simulation.events import plant_events
from tocsin.simulation.project import SETTINGS, call_tables

pytestmark = pytest.mark.thorough

OUTAGE, CUT = "2024-02-20", "2024-04-20"
DETECTORS = {name: {} for name in ("counts", "ears-c2", "scan", "wsare", "eigenevent", "terms")}


@pytest.fixture(scope="module")
def calls():
    world = World(Days(date(2024, 1, 1), date(2024, 5, 31)), 50, 3, 5, seed=1)
    planted = [calls for _, calls in plant_events(world, 4)]
    calls = pa.concat_tables(call_tables(world, planted)).to_pandas()
    calls["text"] += " private-note"
    return calls[calls["time"].dt.normalize() != OUTAGE].reset_index(drop=True)


def project(folder, files, **more):
    return make(
        folder, files, SETTINGS["records"], calendar={"country": "US"}, detectors=DETECTORS, **more
    )


@pytest.fixture(scope="module")
def whole(calls, tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("whole"), {"all.csv": calls})
    run(folder)
    assert len(table(folder, "alerts")) >= 2
    return folder


def test_later_data_changes_nothing_that_is_stored(whole, calls, tmp_path):
    early = calls["time"].dt.normalize() <= CUT
    run(project(tmp_path, {"early.csv": calls[early]}))
    assert_same(tmp_path, whole, until=CUT)
    deliver(tmp_path, "late.csv", calls[~early])
    assert "2024-04-21 to 2024-05-31" in run(tmp_path).stderr
    assert_same(tmp_path, whole)
    # When an alert was raised is a fact of each project's own deliveries.
    alerts = (table(folder, "alerts").drop(columns="raised_at") for folder in (tmp_path, whole))
    pd.testing.assert_frame_equal(*alerts)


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


def test_overlapping_files_in_random_order_give_the_same_rows(whole, calls, tmp_path):
    rng, size = np.random.default_rng(0), len(calls) // 6 + 1
    project(tmp_path, {})
    for turn, part in enumerate(rng.permutation(6)):
        rows = calls[max(part * size - size // 2, 0) : (part + 1) * size]
        deliver(tmp_path, f"{turn}.csv", rows.sample(frac=1, random_state=rng))
        if turn == 2:
            run(tmp_path)
    run(tmp_path)
    assert_same(tmp_path, whole, ignore=("rows_read", "duplicate"))
    standing = table(tmp_path, "alerts", "status <> 'withdrawn'")
    pd.testing.assert_frame_equal(
        standing.drop(columns="raised_at"), table(whole, "alerts").drop(columns="raised_at")
    )


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_rows(whole, calls, tmp_path):
    from distributed import Client

    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address, quiet = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    scheduler = [*dask, "scheduler", "--port", port, "--dashboard-address", "127.0.0.1:0", *quiet]
    with serving(scheduler, port), Client(address, set_as_default=False) as client:
        worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *quiet]
        workers = {name: subprocess.Popen([*worker, "--name", name]) for name in "ab"}

        def kill_a_busy_worker():
            busy = wait_for(
                lambda: [w for w, tasks in client.processing().items() if tasks], pause=0.01
            )
            workers[client.scheduler_info()["workers"][busy[0]]["name"]].kill()

        try:
            client.wait_for_workers(2, timeout=60)
            threading.Thread(target=kill_a_busy_worker, daemon=True).start()
            run(project(tmp_path, {"all.csv": calls}, compute={"scheduler": address}))
            assert {worker.poll() for worker in workers.values()} == {None, -9}
            (done,) = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
            assert done >= 5
        finally:
            for process in workers.values():
                process.kill()
    assert_same(tmp_path, whole)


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
    alerts = table(whole, "alerts")
    assert len(alerts)
    for alert in alerts.itertuples():
        listed = cli("export", whole, "records", "--alert", alert.alert_id, "--format", "parquet")
        assert (
            pa.parquet.read_table(pa.BufferReader(listed.stdout_bytes)).num_rows == alert.observed
        )


def test_logs_and_reports_carry_no_records(whole):
    kept = [whole / "reports", whole / ".tocsin" / "dagster", whole / ".tocsin" / "dbt"]
    files = [path for folder in kept for path in folder.rglob("*") if path.is_file()]
    assert len(files) > 10
    assert [path for path in files if b"private-note" in path.read_bytes()] == []
