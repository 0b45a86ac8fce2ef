"""The event log tells Dagster what the stock storage would, in less room, and that storage can read it.

`packed_history.zip` is a Dagster home with the packed events of Tocsin 0.11: three backfills of `whole`,
`works` and an asset that was skipped, whose plans remain. Its `events.jsonl` is their events, unpacked.
"""

import json
import sqlite3
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import dagster as dg
import pytest
from dagster._core.storage.event_log import SqliteEventLogStorage

from assets.days import range_tags
from orchestration.event_log import BatchedEventLog
from orchestration.event_texts import materialization_texts
from orchestration.instance import use_project
from orchestration.packed_events import unpack_events
from tests.projects import LIVE, live_calls, make, run
from tocsin.errors import TocsinError
from tocsin.project import Project

DAYS = dg.DailyPartitionsDefinition("2024-01-01", "2024-04-10")
OPTIONS = {"partitions_def": DAYS, "backfill_policy": dg.BackfillPolicy.single_run()}


@dg.asset
def whole():
    return None


@dg.asset(deps=[whole], **OPTIONS)
def works(context):
    for day in context.partition_keys:
        context.add_asset_metadata({"day": day, "note": "naïve ✓"}, partition_key=day)
    return dg.MaterializeResult()


@dg.asset(deps=[works], **OPTIONS)
def fails():
    raise ValueError


def backfill(instance):
    tags = range_tags("2024-01-11", "2024-03-31")
    dg.materialize([whole, works, fails], instance=instance, tags=tags, raise_on_error=False)


def told(instance):
    records = instance.fetch_materializations(works.key, limit=1000).records
    days = DAYS.get_partition_keys()
    return {
        "events": [(r.partition_key, r.asset_materialization.metadata) for r in records],
        "latest": instance.get_latest_materialization_event(works.key).dagster_event.partition,
        "works": instance.get_status_by_partition(works.key, days, DAYS),
        "fails": instance.get_status_by_partition(fails.key, days, DAYS),
        "versions": instance.event_log_storage.get_latest_tags_by_partition(
            works.key, dg.DagsterEventType.ASSET_MATERIALIZATION, ["dagster/data_version"]
        ).keys(),
    }


def stock_instance(home):
    """Open a home as someone would who had taken Tocsin's storage out of its settings."""
    (home / "dagster.yaml").write_text("")
    instance = dg.DagsterInstance.from_config(str(home))
    assert type(instance.event_log_storage) is SqliteEventLogStorage
    return instance


def asset_events(instance):
    types = dg.DagsterEventType
    return [
        dg.serialize_value(record)
        for kind in (types.ASSET_MATERIALIZATION, types.ASSET_MATERIALIZATION_PLANNED)
        for record in instance.event_log_storage.get_event_records(
            dg.EventRecordsFilter(kind), ascending=True
        )
    ]


@pytest.fixture
def home(tmp_path):
    return use_project(Project.open(make(tmp_path / "p", {})))


@pytest.fixture
def packed(home):
    """Put the packed history into the home, and give its events."""
    with zipfile.ZipFile(Path(__file__).with_name("packed_history.zip")) as stored:
        stored.extractall(home)
    assert count_packed(home) == 292
    return (home / "events.jsonl").read_text().splitlines()


def open_index(home):
    return closing(sqlite3.connect(home / "history" / "runs" / "index.db", isolation_level=None))


def count_packed(home):
    with open_index(home) as index:
        return index.execute("select sum(typeof(event) = 'blob') from event_logs").fetchone()[0]


@pytest.mark.filterwarnings("ignore")
def test_a_backfill_reads_back_as_from_the_stock_storage_and_also_through_it(tmp_path, home):
    (tmp_path / "stock").mkdir()
    with stock_instance(tmp_path / "stock") as stock:
        backfill(stock)
        expected = told(stock)
    with dg.DagsterInstance.get() as instance:
        backfill(instance)
    with dg.DagsterInstance.get() as instance:
        assert type(instance.event_log_storage) is BatchedEventLog
        assert told(instance) == expected
        (ran,) = instance.get_runs()
        logged = instance.all_logs(ran.run_id)
    with stock_instance(home) as stock:
        assert told(stock) == expected
        assert stock.all_logs(ran.run_id) == logged
    assert len(expected["events"]) == 81
    assert expected["fails"]["2024-02-01"] == dg.AssetPartitionStatus.FAILED


@pytest.mark.thorough
def test_a_backfill_of_three_years_takes_under_2700_bytes_for_each_asset_and_day(tmp_path):
    run(make(tmp_path, {"a.csv": live_calls(1096)}, LIVE))
    home = tmp_path / ".tocsin" / "dagster"
    with open_index(home) as index:
        query = "select count(distinct asset_key || partition) from event_logs"
        (asset_days,) = index.execute(query).fetchone()
    assert asset_days > 10 * 1096
    assert sum(path.stat().st_size for path in home.rglob("*.db")) / asset_days < 2700


@pytest.mark.filterwarnings("ignore")
def test_packed_history_keeps_every_event_and_becomes_readable_by_the_stock_storage(home, packed):
    with dg.DagsterInstance.get() as instance:
        assert asset_events(instance) == packed
        backfill(instance)
        extended = asset_events(instance)
    assert set(extended) > set(packed)
    with stock_instance(home) as stock:
        assert asset_events(stock) == extended
        assert len(stock.get_runs()) == 4


def test_packed_history_can_be_unpacked_by_several_at_once(home, packed):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(unpack_events, [str(home / "history" / "runs" / "index.db")] * 4))
    with stock_instance(home) as stock:
        assert asset_events(stock) == packed


def test_unpacking_that_fails_midway_changes_nothing(home, packed):
    with open_index(home) as index:
        index.execute("""create trigger fault before update on event_logs when old.id > 300
                         begin select raise(fail, 'no room'); end""")
        with pytest.raises(TocsinError, match=r"could not be unpacked.*no room"):
            asset_events(dg.DagsterInstance.get())
        assert count_packed(home) == 292
        index.execute("drop trigger fault")
    with dg.DagsterInstance.get() as instance:
        assert asset_events(instance) == packed


def test_the_log_opens_beside_a_users_own_package_of_assets(tmp_path, home):
    (tmp_path / "assets").mkdir()
    (tmp_path / "assets" / "__init__.py").write_text("THEIRS = True")
    code = "import assets, dagster; dagster.DagsterInstance.get().all_asset_keys(); assets.THEIRS"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_a_batchs_texts_read_back_as_its_events_without_the_loggers_tags():
    stories = [
        {"metadata": {"rows": 3, "highest": 2.5, "open": True, "none": None}},
        {"metadata": {'"odd"': "naïve ✓ \\ \n", "nan": float("nan")}},
        {"metadata": {"json": {"b": [1], "timestamp": 0.0}, "page": dg.MetadataValue.md("# a")}},
        {"tags": {"timestamp": "0.0"}},
        {"description": "Another."},
        {},
    ]

    @dg.op
    def tells(context):
        for story, day in zip(stories, [*DAYS.get_partition_keys()[:5], None], strict=True):
            context.log_event(dg.AssetMaterialization("told", partition=day, **story))

    @dg.graph
    def nested():
        tells()

    def without_tags(event):
        fields = json.loads(dg.serialize_value(event))
        fields["dagster_event"]["logging_tags"] = {}
        return json.dumps(fields, sort_keys=True)

    for node in (tells, nested):
        instance = dg.DagsterInstance.ephemeral()
        ran = dg.GraphDefinition("story", node_defs=[node]).execute_in_process(instance=instance)
        events = instance.all_logs(ran.run_id, dg.DagsterEventType.ASSET_MATERIALIZATION)
        assert len(events) == len(stories)
        for first in range(len(events)):
            batch = [*events[first:], *events[:first]]
            read_back = map(dg.deserialize_value, materialization_texts(batch))
            assert list(map(dg.serialize_value, read_back)) == list(map(without_tags, batch))
