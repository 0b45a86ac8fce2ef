"""Kills, a full disk and runs that meet. TOCSIN_KILLS=20 tries more moments than the usual two."""

import os
import random
import shutil
import signal
import subprocess
import time
from contextlib import suppress

import duckdb
import pandas as pd
import pytest

from tests.projects import (
    LIVE,
    TO_HOOK,
    TOCSIN,
    assert_same,
    deliver,
    extra_calls,
    live_calls,
    make,
    run,
    shell,
    table,
)
from tests.servers import webhook

pytestmark = pytest.mark.thorough

KILLS = int(os.environ.get("TOCSIN_KILLS", "2"))


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    """One with a new file waiting, the same after an undisturbed run, and how long that took."""
    calls, folder = live_calls(), tmp_path_factory.mktemp("faults")
    waiting = make(folder / "waiting", {"old.csv": calls[:-800]}, LIVE)
    run(waiting)
    make(waiting, {}, LIVE, delivery=TO_HOOK)
    deliver(waiting, "new.csv", pd.concat([calls[-1000:], extra_calls(60)]))
    done, began = shutil.copytree(waiting, folder / "done"), time.monotonic()
    with webhook() as hook:
        assert shell("run", done, env=os.environ | {"HOOK": hook.url}).returncode == 0
    assert len(hook.taken) == 1
    before, after = (set(os.listdir(f / ".tocsin" / "checkpoints")) for f in (waiting, done))
    assert all((before & after, after - before))  # the run takes one up, and writes one
    return waiting, done, time.monotonic() - began


def assert_recovered(folder, done, hook):
    assert_same(folder, done)
    for name in ("alerts", "records", "files"):
        pd.testing.assert_frame_equal(table(folder, name), table(done, name))
    assert any("Aspirin" in message["title"] for message in hook.taken)
    assert "Aspirin" in (folder / "reports" / "alerts.html").read_text()


@pytest.mark.parametrize("kill", range(KILLS))
def test_the_run_after_a_kill_ends_the_same(projects, tmp_path, hook, kill):
    waiting, done, seconds = projects
    folder = shutil.copytree(waiting, tmp_path / "p")
    process = subprocess.Popen([TOCSIN, "run", folder], start_new_session=True)
    # One moment in each equal part of the run, after its imports.
    time.sleep(seconds * (0.25 + 0.72 * (kill + random.Random(kill).random()) / KILLS))
    with suppress(ProcessLookupError):  # half of the time dbt is left running
        (os.killpg if kill % 2 else os.kill)(process.pid, signal.SIGKILL)
    process.wait()
    run(folder)
    assert_recovered(folder, done, hook)


@pytest.mark.parametrize(
    "room", [1_000_000, 0, 300_000, 500_000, 2_000_000, 3_000_000][: KILLS // 2]
)
def test_the_run_after_a_full_disk_ends_the_same(projects, tmp_path, hook, room):
    waiting, done, _ = projects
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(mount, check=False).returncode:
        pytest.skip("a small disk cannot be mounted here")
    try:
        folder = shutil.copytree(waiting, tmp_path / "p")
        (tmp_path / "ballast").write_bytes(bytes(shutil.disk_usage(tmp_path).free - room))
        failed = shell("run", folder)
        assert (failed.returncode, "Traceback" in failed.stderr) == (1, False), failed.stderr
        assert "Make room, and run again." in "".join(failed.stderr.splitlines()[-2:]), (
            failed.stderr
        )
        assert any("A run failed" in message["title"] for message in hook.taken)
        (tmp_path / "ballast").unlink()
        run(folder)
        assert_recovered(folder, done, hook)
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_report_that_a_killed_run_left_behind_is_written_again(projects, tmp_path):
    waiting, done, _ = projects
    folder = shutil.copytree(done, tmp_path / "p")
    shutil.copy2(waiting / "reports" / "alerts.html", folder / "reports")
    assert "up to date" in run(folder).stdout
    assert "Aspirin" in (folder / "reports" / "alerts.html").read_text()


def test_three_runs_together_and_a_reader_all_succeed(projects, tmp_path, hook):
    waiting, done, _ = projects
    folder = shutil.copytree(waiting, tmp_path / "p")
    runs, totals = [subprocess.Popen([TOCSIN, "run", folder]) for _ in range(3)], set()
    while any(process.poll() is None for process in runs):
        totals.add(table(folder, "substance_day")["count"].sum())
        assert len(duckdb.read_parquet(f"{folder}/.tocsin/published/scores/*.parquet")) > 0
        time.sleep(0.3)
    assert [process.returncode for process in runs] == [0, 0, 0]
    assert {min(totals), max(totals)} == {
        table(f, "substance_day")["count"].sum() for f in (waiting, done)
    }
    assert_recovered(folder, done, hook)
    assert len(hook.taken) == 1
