"""The real daemon, with its storage on a real PostgreSQL."""

import shutil
import time
from datetime import datetime, timedelta
from pathlib import Path

import dagster as dg
import pytest

from orchestration import upkeep
from orchestration.definitions import build
from orchestration.instance import use_project
from tests.projects import LIVE, TO_HOOK, TOCSIN, deliver, extra_calls, live_calls, make, run, table
from tests.servers import SECRET, free_port, mail_server, serving, wait_for
from tocsin.editing import editing
from tocsin.project import Project
from tocsin.storage.locks import heartbeat

pytestmark = pytest.mark.thorough


def test_a_dropped_file_sends_one_mail_and_one_webhook(tmp_path, postgres, hook, monkeypatch):
    routes = {"routes": {"mail": {"url_env": "MAIL"}} | TO_HOOK["routes"]}
    quick = {"inbox": {"settle_seconds": 1}, "triggers": {"poll_seconds": 2}}
    folder = make(tmp_path / "p", {"history.csv": live_calls()}, LIVE, delivery=routes, **quick)
    home = folder / ".tocsin" / "dagster"
    home.mkdir(parents=True)
    shutil.copy(Path(__file__).parents[2] / "deploy" / "dagster.yaml", home)
    monkeypatch.setenv("DAGSTER_POSTGRES_URL", postgres)
    port, log = free_port(), (tmp_path / "log").open("w")
    with mail_server() as (url, mails), log, dg.DagsterInstance.from_config(str(home)) as instance:
        monkeypatch.setenv("MAIL", url)
        run(folder)
        assert (mails, hook.taken) == ([], [])

        def finished(job):
            return instance.get_runs(dg.RunsFilter(job_name=job, statuses=[upkeep.Status.SUCCESS]))

        deliver(folder, "today.csv", extra_calls(60))
        with serving([TOCSIN, "ui", folder, "--port", port], port, stdout=log, stderr=log):
            wait_for(lambda: finished("catch_up"), 240)
        assert (len(mails), len(hook.taken)) == (1, 1)
        assert "Aspirin" in mails[0]["Subject"]
        ranges = [r.tags["dagster/asset_partition_range_start"] for r in finished("catch_up")]
        assert ranges == [extra_calls(1)["day"][0]]
        assert {r.status for r in instance.get_runs()} == {upkeep.Status.SUCCESS}
        assert "Postgres" in type(instance.event_log_storage).__name__
        events = [event for r in instance.get_runs() for event in instance.all_logs(r.run_id)]
    assert len(table(folder, "alerts")) == 1
    assert len(list(folder.glob("reports/digests/*.html"))) == 1
    assert sorted(path.suffix for path in folder.glob("reports/weekly/*")) == [".html", ".pdf"]
    assert SECRET not in (tmp_path / "log").read_text() + repr(events)


def test_the_schedule_runs_in_the_projects_time_zone(tmp_path):
    make(tmp_path, {}, {"timezone": "Asia/Tokyo"}, triggers={"daily_at": "06:30"})
    schedule = build(Project.open(tmp_path)).resolve_schedule_def("every_day")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 6 * * *", "Asia/Tokyo")
    assert schedule.default_status == dg.DefaultScheduleStatus.RUNNING


def test_a_killed_run_is_closed_told_of_and_retried_and_a_live_one_left(
    tmp_path, hook, monkeypatch
):
    project = Project.open(make(tmp_path, {}, delivery=TO_HOOK))
    definitions, clock = build(project), time.time
    with dg.instance_for_test() as instance:

        def tick(name):
            context = dg.build_sensor_context(instance, definitions=definitions)
            return definitions.resolve_sensor_def(name).evaluate_tick(context).run_requests

        job = definitions.resolve_job_def("catch_up")
        started = instance.create_run_for_job(job, status=upkeep.Status.STARTED)
        instance.report_engine_event("At work.", started)
        monkeypatch.setattr(time, "time", lambda: clock() + 40)
        with heartbeat(project, started.run_id):
            tick("upkeep")
        assert (hook.taken, tick("inbox")) == ([], [])
        tick("upkeep")
        tick("upkeep")
        assert instance.get_run_by_id(started.run_id).is_failure
        assert [started.run_id in message["message"] for message in hook.taken] == [True]
        monkeypatch.setattr(time, "time", lambda: clock() + 100)
        assert len(tick("inbox")) == 1


def test_the_sensors_cursor_stays_small_and_only_a_new_file_starts_a_run(tmp_path):
    files = {f"{number}.csv": "day" for number in range(300)}
    definitions = build(Project.open(make(tmp_path, files, inbox={"settle_seconds": 0})))
    cursors = [None]
    with dg.instance_for_test() as instance:

        def runs(cursor):
            context = dg.build_sensor_context(instance, cursor=cursor, definitions=definitions)
            tick = definitions.resolve_sensor_def("inbox").evaluate_tick(context)
            cursors.append(tick.cursor)
            return len(tick.run_requests)

        assert [runs(cursors[-1]), runs(cursors[-1])] == [1, 0]
        (tmp_path / "inbox" / "7.csv").unlink()
        assert runs(cursors[-1]) == 0
        deliver(tmp_path, "new.csv", "day")
        # The second is as after a tick that Dagster failed to store.
        assert [runs(cursors[-1]), runs(cursors[-2]), runs(cursors[-1])] == [1, 1, 0]
    assert max(map(len, cursors[1:])) < 100


def test_a_cancelled_run_is_neither_told_of_nor_retried(tmp_path, hook, monkeypatch):
    definitions = build(Project.open(make(tmp_path, {}, delivery=TO_HOOK)))
    with dg.instance_for_test() as instance:
        job = definitions.resolve_job_def("catch_up")
        broken, killed = (
            instance.create_run_for_job(job, status=upkeep.Status.STARTED) for _ in range(2)
        )
        for each in (broken, killed):
            instance.report_run_canceling(each)
        instance.report_run_failed(broken)  # as when DuckDB turns the signal into an error
        clock = time.time
        monkeypatch.setattr(time, "time", lambda: clock() + 400)
        context = dg.build_sensor_context(instance, definitions=definitions)
        ticks = [definitions.resolve_sensor_def(name) for name in ("upkeep", "inbox")]
        assert [sensor.evaluate_tick(context).run_requests for sensor in ticks] == [[], []]
        assert instance.get_run_by_id(killed.run_id).status == upkeep.Status.CANCELED
    assert hook.taken == []


def test_a_load_that_affects_no_day_is_followed_once_and_only_by_messages(tmp_path, hook):
    folder = make(tmp_path, {"a.csv": "note"}, delivery=TO_HOOK, inbox={"settle_seconds": 0})
    definitions = build(Project.open(folder))
    cursor = None
    started = []
    with dg.instance_for_test() as instance:
        for _ in range(3):
            context = dg.build_sensor_context(instance, cursor=cursor, definitions=definitions)
            tick = definitions.resolve_sensor_def("inbox").evaluate_tick(context)
            cursor = tick.cursor
            for request in tick.run_requests:
                job = definitions.resolve_job_def(request.job_name)
                job.execute_in_process(request.run_config, instance, tags=request.tags)
                started.append(request.job_name)
    assert started == ["ingest_files", "deliver"]
    assert ["a.csv cannot be read" in message["message"] for message in hook.taken] == [True]


def test_the_schedule_fires_and_its_message_arrives(tmp_path, hook):
    """The feed has only ever brought old records, so nothing but the schedule calls it late."""
    folder = make(tmp_path / "p", {"a.csv": "day\n2024-01-01\n2024-01-02\n"}, delivery=TO_HOOK)
    run(folder)
    assert hook.taken == []
    (folder / "inbox" / "a.csv").unlink()
    with editing(Project.open(folder)) as settings:
        settings["triggers"] = {"daily_at": f"{datetime.now() + timedelta(seconds=100):%H:%M}"}
    port = free_port()
    with (
        (tmp_path / "log").open("w") as log,
        serving([TOCSIN, "ui", folder, "--port", port], port, stdout=log, stderr=log),
    ):
        wait_for(lambda: hook.taken, 300)
    assert [message["title"] for message in hook.taken] == [
        "[Tocsin p] Data alert: the feed is late"
    ]
    use_project(Project.open(folder))
    with dg.DagsterInstance.get() as instance:
        assert instance.get_runs(dg.RunsFilter(tags={"dagster/schedule_name": "every_day"}))
