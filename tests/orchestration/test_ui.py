"""Dagster's pages and daemon, as `tocsin ui` starts them."""

import re
import shutil
from contextlib import suppress

import dagster as dg
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

from orchestration.instance import use_project
from tests.projects import TO_HOOK, TOCSIN, assert_same, deliver, make, run, table
from tests.servers import free_port, serving, wait_for
from tocsin.project import Project

pytestmark = pytest.mark.thorough

Status = dg.DagsterRunStatus


def calls(first, last):
    """Of a feed that has ended, so that its partitions end with its records."""
    return pd.DataFrame({"day": pd.date_range(f"2024-01-{first}", f"2024-01-{last}").repeat(3)})


@pytest.fixture
def ui(tmp_path, hook):
    quick = {"inbox": {"settle_seconds": 0}, "triggers": {"poll_seconds": 1}, "delivery": TO_HOOK}
    folder = make(tmp_path / "p", {"a.csv": calls(1, 5)}, **quick)
    run(folder)
    deliver(folder, "b.csv", calls(6, 6))
    run(shutil.copytree(folder, tmp_path / "undisturbed"))
    (folder / "inbox" / "b.csv").rename(tmp_path / "b.csv")
    (folder / "inbox" / "a.csv").unlink()
    use_project(Project.open(folder))
    port = free_port()
    with (
        (tmp_path / "log").open("w") as log,
        serving([TOCSIN, "ui", folder, "--port", port], port, stdout=log, stderr=log),
        dg.DagsterInstance.get() as instance,
    ):
        yield folder, f"http://127.0.0.1:{port}", instance


def pause_dbt(instance, run_id):
    """Hold a run in its second step, however slow the browser is. A run that is cancelled kills dbt."""
    (start,) = wait_for(lambda: instance.all_logs(run_id, dg.DagsterEventType.RUN_START), pause=0.1)
    runner = psutil.Process(start.dagster_event.pid)

    def dbt():
        for child in runner.children():
            with suppress(psutil.NoSuchProcess):
                if "dbt_launcher" in " ".join(child.cmdline()):
                    return child
        return None

    wait_for(lambda: len(instance.all_logs(run_id, dg.DagsterEventType.STEP_START)) > 1, pause=0.1)
    wait_for(dbt, pause=0.05).suspend()


def test_a_dropped_files_days_run_under_the_sensor_and_a_terminated_run_is_made_good(
    ui, page, hook, tmp_path
):
    folder, address, instance = ui
    page.set_default_timeout(90_000)
    expect.set_options(timeout=90_000)
    page.set_viewport_size({"width": 1900, "height": 1000})
    partitions = page.context.new_page()
    partitions.goto(f"{address}/assets/alerts?view=partitions")
    partitions.get_by_text("2024-01-05").first.wait_for()

    (tmp_path / "b.csv").rename(folder / "inbox" / "b.csv")
    (started,) = wait_for(lambda: instance.get_runs(dg.RunsFilter(job_name="catch_up")), 180)
    pause_dbt(instance, started.run_id)
    page.goto(f"{address}/runs/{started.run_id}")
    expect(page.get_by_text("inbox", exact=True).first).to_be_visible()
    expect(page.get_by_text("2024-01-06").first).to_be_visible()
    page.get_by_role("button", name="Terminate").click()
    page.get_by_role("button", name=re.compile("Terminate 1 run")).click()
    wait_for(lambda: instance.get_run_by_id(started.run_id).is_finished)
    assert instance.get_run_by_id(started.run_id).status == Status.CANCELED
    assert len(table(folder, "scores")) == 5

    page.reload()
    page.get_by_role("button", name=re.compile("Re-execute all")).click()
    done = dg.RunsFilter(job_name="catch_up", statuses=[Status.SUCCESS])
    wait_for(lambda: instance.get_runs(done), 180)
    partitions.bring_to_front()
    expect(partitions.get_by_text("2024-01-06").first).to_be_visible()
    expect(partitions.get_by_text("Materialized (6)")).to_be_visible()
    assert_same(folder, tmp_path / "undisturbed")
    assert [message for message in hook.taken if "fail" in str(message).lower()] == []
    assert Project.open(folder).dagster_url == address
    assert not re.search("deprecat|supersed", (tmp_path / "log").read_text(), re.IGNORECASE)
    assert [u for u in page.requests_made if u.startswith("http") and address not in u] == []
