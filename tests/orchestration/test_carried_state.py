"""A run takes up what earlier ones left, does only what changed, and ends with the same rows."""

import shutil
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from detectors.series.count_filter.forecast import CountFilter
from tests.projects import TOCSIN, assert_same, deliver, make, run, table
from tocsin.periods import Days
from tocsin.simulation.calls import World
from tocsin.simulation.events import plant_events
from tocsin.simulation.project import SETTINGS, call_tables

pytestmark = pytest.mark.thorough

RECORDS = {name: value for name, value in SETTINGS["records"].items() if name != "reported"}
DAYS = pd.date_range("2024-01-01", "2024-08-31")
SURGE = "2024-08-25"  # of a substance that is first seen then, after the last checkpoint but one


@pytest.fixture(scope="module")
def calls():
    world = World(Days(DAYS[0].date(), DAYS[-1].date()), 40, 3, 5, seed=2)
    planted = [calls for _, calls in plant_events(world, 4)]
    calls = pa.concat_tables(call_tables(world, planted)).to_pandas()
    calls = calls.drop(columns="reported")
    calls.loc[(calls["time"] >= SURGE) & (calls.index % 2 == 0), "substance"] = "Newcomer"
    return calls


def until(calls, day):
    return calls[calls["time"].dt.normalize() <= day]


def project(folder, files):
    return make(folder, files, RECORDS, calendar={"country": "US"})


@pytest.fixture(scope="module")
def whole(calls, tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("whole"), {"all.csv": calls})
    run(folder)
    return folder


@pytest.fixture(scope="module")
def but_three_days(calls, tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("most"), {"most.csv": until(calls, "2024-08-28")})
    run(folder)
    assert "open" in set(table(folder, "alerts", "substance = 'Newcomer'")["status"])
    return folder


@pytest.fixture
def resumed_at(monkeypatch):
    """For each stretch that the filter is given: its first step, and its number of series."""
    stretches = []
    advance = CountFilter.advance

    def noting(self, state, *arguments):
        stretches.append((int(state.memory["step"].max()), len(state.memory)))
        return advance(self, state, *arguments)

    monkeypatch.setattr(CountFilter, "advance", noting)
    return stretches


def first_step_of_most(stretches):
    """Only the few series that have just got a filter, with their ancestors, are taken from the start."""
    most = max(series for _, series in stretches)
    return min(step for step, series in stretches if 2 * series > most)


def test_a_day_at_a_time_gives_the_same_rows_from_the_last_checkpoint(
    whole, but_three_days, calls, tmp_path, resumed_at
):
    folder = shutil.copytree(but_three_days, tmp_path / "p")
    for days, told in ((DAYS[-3:-1], "2 days, 2024-08-29"), (DAYS[-1:], "1 day, 2024-08-31")):
        deliver(folder, f"{days[0]:%d}.csv", calls[calls["time"].dt.normalize().isin(days)])
        assert f"Running {told}" in run(folder).stderr
    assert_same(folder, whole)
    pd.testing.assert_frame_equal(table(folder, "alerts"), table(whole, "alerts"))
    assert first_step_of_most(resumed_at) >= len(DAYS) - 14


@pytest.mark.parametrize("fate", ["kept", "damaged"])
def test_a_late_record_replays_from_before_its_day_whatever_became_of_the_checkpoints(
    whole, calls, but_three_days, tmp_path, resumed_at, fate
):
    folder = shutil.copytree(but_three_days, tmp_path / "p")
    checkpoints = list((folder / ".tocsin" / "checkpoints").iterdir())
    assert 2 <= len(checkpoints) <= 6
    for path in checkpoints if fate != "kept" else ():
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
    if fate == "damaged":
        min(checkpoints).unlink()
    deliver(folder, "rest.csv", calls[calls["time"] >= "2024-08-29"])
    run(folder, "--from", "2024-08-20")
    assert_same(folder, whole)
    assert first_step_of_most(resumed_at) == (224 if fate == "kept" else 0)


def test_a_checkpoint_that_a_late_record_outdated_is_not_used(whole, calls, tmp_path):
    late = calls["time"].dt.normalize().eq("2024-06-01") & (calls.index % 2 == 0)
    run(project(tmp_path, {"most.csv": calls[~late]}))
    deliver(tmp_path, "late.csv", calls[late])
    run(tmp_path, "--to", "2024-06-02")
    run(tmp_path)
    assert_same(tmp_path, whole)


def test_a_whole_export_reruns_only_from_the_first_day_that_differs(
    whole, but_three_days, calls, tmp_path
):
    folder = shutil.copytree(but_three_days, tmp_path / "p")
    deliver(folder, "again.csv", calls.sample(frac=1, random_state=0))
    output = run(folder)
    assert "Running 3 days, 2024-08-29 to 2024-08-31" in output.stderr
    assert "for 2024-08-29 to 2024-08-31" in output.stdout
    assert_same(folder, whole, ignore=("rows_read", "duplicate"))
    assert table(folder, "feed_day")["duplicate"].sum() == len(until(calls, "2024-08-28"))
    assert set(table(folder, "records")["file"]) == {"again.csv"}

    # Rows that cannot be read change no count, but they can block their day.
    unreadable = calls[calls["time"].dt.normalize() == "2024-08-10"].assign(age="1,2")
    lines = (
        pd.concat([calls.tail(200), *[unreadable] * 2]).to_csv(index=False).replace('"1,2"', "1,2")
    )
    deliver(folder, "broken.csv", lines)
    assert "for 2024-08-10 to 2024-08-31" in run(folder).stdout
    assert table(folder, "scores", "day = '2024-08-10'").empty
    assert "up to date" in run(folder).stdout


def test_a_bad_row_that_every_export_repeats_does_not_come_to_block_its_day(tmp_path):
    rows = ["day,n", *(f"{day:%Y-%m-%d},2" for day in DAYS[:40]), "2024-01-20,many"]
    run(make(tmp_path, {"first.csv": "\n".join(rows)}, {"count": "n"}))
    deliver(tmp_path, "second.csv", "\n".join([*rows, "2024-02-10,2"]))
    assert "for 2024-02-10." in run(tmp_path).stdout
    assert table(tmp_path, "feed_day")["quarantined"].sum() == 2
    assert table(tmp_path, "data_issues", "blocking").empty


def test_published_files_that_were_deleted_are_written_again(whole, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "p")
    shutil.rmtree(folder / ".tocsin" / "published" / "baselines")
    (folder / ".tocsin" / "published" / "scores" / "2024-Q2.parquet").unlink()
    run(folder)
    assert_same(folder, whole)
    shutil.rmtree(folder / ".tocsin" / "published" / "alerts")
    run(folder)
    pd.testing.assert_frame_equal(table(folder, "alerts"), table(whole, "alerts"))


def test_files_written_whole_and_by_days_are_alike_to_other_readers(whole, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "p")
    run(folder, "--from", "2024-08-30")
    for name in ("baselines", "scores"):
        files = sorted(tmp_path.glob(f"p/.tocsin/published/{name}/*.parquet"))
        files += sorted(whole.glob(f".tocsin/published/{name}/*.parquet"))
        assert len({pq.read_metadata(file).created_by for file in files}) == 2
        columns = {tuple((c.name, c.type) for c in pq.read_schema(file)) for file in files}
        assert len(columns) == 1


def test_a_run_with_nothing_to_do_imports_no_heavy_library(whole):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", TOCSIN, "run", whole],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "up to date" in done.stdout
    assert "duckdb" in imported
    assert not imported & {
        "dagster",
        "dbt",
        "great_expectations",
        "altair",
        "tensorly",
        "scipy.stats",
    }


def test_a_lost_dagster_history_is_recorded_again(whole, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "p")
    shutil.rmtree(folder / ".tocsin" / "dagster" / "history")
    assert f"Running {len(DAYS)} days" in run(folder).stderr
