"""What a data engineer reads and does in Dagster's UI, on one project under the real daemon."""

import re
import tomllib
from contextlib import suppress
from datetime import date, timedelta
from types import SimpleNamespace

import dagster as dg
import pandas as pd
import psutil
import pytest
import requests
from playwright.sync_api import expect

from assets.days import range_tags
from assets.location import Location
from orchestration.instance import use_project
from tests.projects import LIVE, TOCSIN, deliver, extra_calls, live_calls, make, run
from tests.servers import free_port, serving, wait_for
from tocsin.project import Project

pytestmark = pytest.mark.thorough

Status = dg.DagsterRunStatus
TODAY = date.today()
BAD_DAYS = [TODAY - timedelta(days=ago) for ago in range(30, 80, 2)]
LAUNCH = """mutation($parameters: ExecutionParams!) {
    launchRun(executionParams: $parameters) { ... on LaunchRunSuccess { run { runId } } }
}"""


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    """The feed ends two days ago, and 25 of its days have an impossible age."""
    calls = live_calls(500).query(f"day < '{TODAY - timedelta(days=1)}'")
    calls["age"] = pd.Series(30, calls.index).mask(
        calls["day"].isin(map(str, BAD_DAYS)) & ~calls["day"].duplicated(), 999
    )
    records = LIVE | {"features": {"age": {"column": "age", "bands": [0, 18]}}}
    quick = {"inbox": {"settle_seconds": 0}, "triggers": {"poll_seconds": 1}}
    folder = make(
        tmp_path_factory.mktemp("ui"),
        {"a.csv": calls},
        records,
        quality={"max_quarantined_share": 0.35},
        **quick,
    )
    run(folder)
    (folder / "inbox" / "a.csv").unlink()
    use_project(Project.open(folder))
    port = free_port()
    address = f"http://127.0.0.1:{port}"
    with (
        (folder / "log").open("w") as log,
        serving([TOCSIN, "ui", folder, "--port", port], port, stdout=log, stderr=log) as server,
        dg.DagsterInstance.get() as instance,
    ):

        def launch(job, first, last, **config):
            """Send what the UI's own button sends."""
            tags = [{"key": key, "value": value} for key, value in range_tags(first, last).items()]
            parameters = {
                "selector": {
                    "repositoryLocationName": "tocsin",
                    "repositoryName": "__repository__",
                    "jobName": job,
                },
                "runConfigData": {"ops": {step: {"config": own} for step, own in config.items()}},
                "executionMetadata": {"tags": tags},
            }
            answer = requests.post(
                f"{address}/graphql",
                json={"query": LAUNCH, "variables": {"parameters": parameters}},
            )
            return answer.json()["data"]["launchRun"]["run"]["runId"]

        def ending(run_id):
            wait_for(lambda: instance.get_run_by_id(run_id).is_finished, 240)
            return instance.get_run_by_id(run_id).status

        yield SimpleNamespace(
            folder=folder,
            address=address,
            server=server,
            instance=instance,
            launch=launch,
            ending=ending,
        )


@pytest.fixture
def page(page):
    page.set_default_timeout(90_000)
    expect.set_options(timeout=90_000)
    page.set_viewport_size({"width": 1900, "height": 1200})
    return page


def test_a_check_gives_its_real_limit_and_a_table_of_all_its_days(ui, page):
    page.goto(f"{ui.address}/assets/data_issues?view=checks")
    page.get_by_text("ranges", exact=True).first.click()
    expect(
        page.get_by_text("Blocks a day when more than 35% of the day's rows").first
    ).to_be_visible()
    for day in (BAD_DAYS[0], BAD_DAYS[-1]):
        expect(page.get_by_role("cell", name=str(day), exact=True).first).to_be_attached()


def test_a_day_with_no_records_yet_succeeds_and_says_so(ui, page):
    today = Location(Project.open(ui.folder)).days.get_last_partition_key()
    assert ui.ending(ui.launch("daily", today, today)) == Status.SUCCESS
    page.goto(f"{ui.address}/assets/alerts?view=partitions&partition={today}")
    expect(page.get_by_text("no records yet").first).to_be_visible()


def test_a_broken_file_and_its_reason_are_in_plain_sight(ui, page):
    def loads():
        return len(
            ui.instance.get_runs(dg.RunsFilter(job_name="ingest_files", statuses=[Status.SUCCESS]))
        )

    before = loads()
    deliver(ui.folder, "broken.csv", "note\nno dates here\n")
    wait_for(lambda: loads() > before)
    for path in ("refused", "raw_records?view=checks"):
        page.goto(f"{ui.address}/assets/{path}")
        expect(page.get_by_role("cell", name=re.compile("broken.csv.*day")).first).to_be_visible()
    (ui.folder / "inbox" / "broken.csv").unlink()


def test_a_backtest_shows_progress_holds_up_no_file_and_stops_when_told(ui, page):
    def catch_ups():
        return len(
            ui.instance.get_runs(dg.RunsFilter(job_name="catch_up", statuses=[Status.SUCCESS]))
        )

    run_id = ui.launch(
        "backtest", TODAY.year - 1, TODAY.year - 1, backtest_trials={"inject": 20_000}
    )
    page.goto(f"{ui.address}/runs/{run_id}")
    expect(page.get_by_text("Scoring the finished history").first).to_be_visible()
    before = catch_ups()
    deliver(ui.folder, "yesterday.csv", extra_calls(80, days_ago=1).assign(age=30))
    wait_for(lambda: catch_ups() > before, 240)
    assert ui.instance.get_run_by_id(run_id).status == Status.STARTED
    wait_for(lambda: any(", after " in line.user_message for line in ui.instance.all_logs(run_id)))

    page.get_by_role("button", name="Terminate").click()
    page.get_by_role("button", name=re.compile("Terminate 1 run")).click()
    assert ui.ending(run_id) == Status.CANCELED


def test_a_years_backtest_shows_its_period_its_results_and_settings_to_paste(ui, page):
    year = TODAY.year - 1
    assert (
        ui.ending(ui.launch("backtest", year, year, backtest_trials={"inject": 12}))
        == Status.SUCCESS
    )
    page.goto(f"{ui.address}/assets/backtest_report")
    expect(page.get_by_text(re.compile(rf"\w+ {year} to Dec {year}")).first).to_be_visible()
    expect(page.get_by_role("cell", name="combined").first).to_be_visible()
    pasted = page.locator("pre code", has_text="false_alerts_per_month").inner_text()
    assert tomllib.loads(pasted).keys() == {"detectors", "alerts"}
    assert f" to Dec {year}</h1>" in (ui.folder / "reports" / "backtest.html").read_text()


def test_no_run_outlives_the_ui(ui):
    """It has to come last, since it stops the server."""
    year = TODAY.year - 1
    run_id = ui.launch("backtest", year, year, backtest_trials={"inject": 20_000})
    wait_for(lambda: any("Scoring" in line.user_message for line in ui.instance.all_logs(run_id)))
    started = psutil.Process(ui.server.pid).children(recursive=True)
    ui.server.terminate()
    ui.server.wait(120)

    def is_working(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    assert len(started) > 3
    wait_for(lambda: not any(map(is_working, started)), 30)
