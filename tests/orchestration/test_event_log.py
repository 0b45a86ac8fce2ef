"""The event log tells Dagster what the stock storage would, in less room."""

import dagster as dg
import pytest
from dagster._core.storage.partition_status_cache import AssetPartitionStatus
from dagster_shared.serdes import serialize_value

from orchestration.event_texts import materialization_texts
from orchestration.instance import use_project
from tests.projects import make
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
    tags = {
        "dagster/asset_partition_range_start": "2024-01-11",
        "dagster/asset_partition_range_end": "2024-03-31",
    }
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


def megabytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*.db")) / 1e6


@pytest.mark.filterwarnings("ignore")
def test_a_backfill_reads_back_as_from_the_stock_storage(tmp_path):
    (tmp_path / "stock").mkdir()
    with dg.DagsterInstance.local_temp(str(tmp_path / "stock")) as stock:
        backfill(stock)
        expected = told(stock)
    home = use_project(Project.open(make(tmp_path / "p", {})))
    with dg.DagsterInstance.get() as instance:
        backfill(instance)
    with dg.DagsterInstance.get() as instance:
        assert told(instance) == expected
    assert len(expected["events"]) == 81
    assert expected["fails"]["2024-02-01"] == AssetPartitionStatus.FAILED
    assert megabytes(home / "history" / "runs") < 0.5 * megabytes(tmp_path / "stock/history/runs")


def test_a_batchs_texts_are_those_that_dagster_writes(monkeypatch):
    lookalike = '"metadata_entries": [], "partition": null, "timestamp": 0.0'
    stories = [
        {"metadata": {"rows": 3, "highest": 2.5, "open": True, "none": None}},
        {"metadata": {lookalike: f"{lookalike} naïve ✓ \\ \n", "nan": float("nan")}},
        {"metadata": {"json": {"b": [1], "timestamp": 0.0}, "page": dg.MetadataValue.md("# a")}},
        {"tags": {"timestamp": "0.0"}},
        {"description": lookalike},
        {},
    ]

    @dg.op
    def tells(context):
        for story, day in zip(stories, [*DAYS.get_partition_keys()[:5], None], strict=True):
            context.log_event(dg.AssetMaterialization("told", partition=day, **story))

    instance = dg.DagsterInstance.ephemeral()
    ran = dg.GraphDefinition("story", node_defs=[tells]).execute_in_process(instance=instance)
    events = instance.all_logs(ran.run_id, dg.DagsterEventType.ASSET_MATERIALIZATION)
    assert len(events) == len(stories)
    for first in range(len(events)):
        batch = [*events[first:], *events[:first]]
        assert materialization_texts(batch) == list(map(serialize_value, batch))

    written = []
    monkeypatch.setattr(
        "orchestration.event_texts.serialize_value",
        lambda event: written.append(event) or serialize_value(event),
    )
    materialization_texts(events[:3] * 100)
    assert len(written) == 2, "Dagster's layout has changed, so each event is written in full"
