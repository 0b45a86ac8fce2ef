"""A live feed: what is sent, withdrawn, provisional and stale."""

import shutil
from datetime import UTC, date, datetime, timedelta

import dagster as dg
import numpy as np
import pandas as pd
import pytest
import time_machine

from orchestration.definitions import build
from orchestration.instance import use_project
from tests.projects import (
    LIVE,
    TO_HOOK,
    assert_same,
    cli,
    deliver,
    extra_calls,
    live_calls,
    load,
    make,
    run,
    shell,
    table,
)
from tocsin.project import Project

pytestmark = pytest.mark.thorough


def ago(days):
    return str(date.today() - timedelta(days=days))


def test_a_mistaken_file_is_sent_retracted_and_withdrawn_and_history_is_never_sent(tmp_path, hook):
    history = pd.concat([live_calls(90), extra_calls(60, "Bleach", days_ago=30)])
    folder = make(tmp_path / "p", {"history.csv": history}, LIVE, delivery=TO_HOOK)
    run(folder)
    assert (table(folder, "alerts")["substance"].tolist(), hook.taken) == (["Bleach"], [])
    assert "complete and fresh" in cli("status", folder).stdout
    before = shutil.copytree(folder, tmp_path / "before")

    deliver(folder, "mistake.csv", extra_calls(60, days_ago=1))
    assert f"{ago(1)} to {ago(0)}" in run(folder).stderr
    assert ["Aspirin" in message["title"] for message in hook.taken] == [True]
    assert "now withdrawn" in cli("retract", folder, "mistake.csv").stdout
    assert_same(folder, before)
    assert table(folder, "alerts")["status"].tolist() == ["closed", "withdrawn"]
    assert "up to date" in run(folder).stdout  # though the file is still in the inbox

    cli("retract", folder, "mistake.csv", "--undo")
    assert (table(folder, "alerts")["status"].tolist(), len(hook.taken)) == (["closed", "open"], 1)


def test_retracting_the_only_file_leaves_a_project_that_works(tmp_path):
    calls = pd.concat([live_calls(40), extra_calls(60)])
    run(make(tmp_path, {"a.csv": calls}, LIVE))
    assert "No record is left" in cli("retract", tmp_path, "a.csv").stdout
    assert table(tmp_path, "alerts")["status"].tolist() == ["withdrawn"]
    cli("retract", tmp_path, "a.csv", "--undo")
    assert table(tmp_path, "alerts")["status"].tolist() == ["open"]


def test_the_schedule_raises_data_alerts_and_no_health_alert(tmp_path, hook):
    calls = live_calls(70)
    silent = (calls["region"] == "South") & (calls["day"] >= ago(5))
    calls = calls[~silent & (calls["day"] != ago(7)) & (calls["day"] <= ago(4))]
    files = {"a.csv": calls, "b.csv": "private-note\n"}
    project = Project.open(
        make(tmp_path, files, LIVE, delivery=TO_HOOK, inbox={"settle_seconds": 0})
    )
    with time_machine.travel(datetime.now(UTC) - timedelta(days=4)):
        load(tmp_path)  # nothing has been delivered since
    use_project(project)
    definitions = build(project)
    with dg.DagsterInstance.get() as instance:
        schedule = definitions.resolve_schedule_def("every_day")
        (request,) = schedule.evaluate_tick(dg.build_schedule_context(instance)).run_requests
        for _ in range(2):
            definitions.resolve_job_def("catch_up").execute_in_process(request.run_config, instance)
    assert sorted(message["title"].partition("Data alert: ")[2] for message in hook.taken) == [
        "a day is missing",
        "a delivery cannot be read",
        "a region is silent",
        "the feed is late",
    ]
    assert "private-note" not in repr(hook.taken)
    assert table(tmp_path, "alerts").empty
    assert (
        table(tmp_path, "baselines", f"region = 'South' and day >= '{ago(5)}'")["observed"]
        .isna()
        .all()
    )
    status = shell("status", tmp_path)
    assert (status.returncode, "South" in status.stdout, "b.csv" in status.stdout) == (
        1,
        True,
        True,
    )


def test_days_that_are_filling_up_are_adjusted_and_changed_settings_are_stale(tmp_path):
    calls = live_calls(120)
    delay = pd.to_timedelta(np.random.default_rng(0).geometric(0.5, len(calls)) - 1, "D")
    calls["known"] = (pd.to_datetime(calls["day"]) + delay).dt.strftime("%Y-%m-%d")
    calls = pd.concat([calls[calls["known"] <= ago(0)], extra_calls(28).assign(known=ago(0))])
    records = LIVE | {"reported": "known"}
    run(make(tmp_path, {"a.csv": calls}, records))
    total = table(tmp_path, "scores", "substance = 'all' and region = 'all'").tail(6)
    assert total["provisional"].tolist() == [False, False, True, True, True, True]
    assert total["expected"].tail(3).tolist() == pytest.approx([70, 60, 40], rel=0.08)
    # No more than on a usual whole day in its substance, but twice what is due by now.
    assert table(tmp_path, "alerts")[["substance", "provisional"]].to_numpy().tolist() == [
        ["Aspirin", True]
    ]

    def versions():
        specs = build(Project.open(tmp_path)).resolve_all_asset_specs()
        return {spec.key.path[-1]: spec.code_version for spec in specs}

    before = versions()
    make(tmp_path, {}, records, detectors={"counts": {}, "scan": {}, "ears-c2": {}})
    changed = {name for name, version in versions().items() if version != before[name]}
    stale = {
        line.split(":")[0].strip()
        for line in shell("status", tmp_path).stdout.splitlines()
        if "stale from" in line
    }
    assert changed == stale == {"scores", "alerts"}
