"""Everything that Tocsin takes from Dagster's internals, for want of a public way to do it.

No other module may import a private name of Dagster's. `tests/orchestration/test_dagster_internals.py`
lists the names that are used here, and says which of them a new version of Dagster has changed.
"""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import dagster as dg
import sqlalchemy as sa
from dagster._core.events import ASSET_EVENTS, DagsterEventBatchMetadata
from dagster._core.execution.context.metadata_logging import AssetMetadataHandle
from dagster._core.remote_origin import GrpcServerCodeLocationOrigin
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster_shared.record import replace

LOCK_SECONDS = 120  # how long a writer of the event log waits for another
_PAGE_BYTES = 16_384  # events take 2 kB each, and leave a third of SQLite's usual 4 kB pages empty

Metadata = Mapping[str, Any]


def describe_partitions(
    context: dg.AssetExecutionContext, key: dg.AssetKey, partitions: Mapping[str, Metadata]
) -> None:
    """Give each of the run's partitions of an asset its own metadata.

    The public `add_asset_metadata` lists all of the run's partitions again for each one.
    """
    known: Any = context.get_step_execution_context()._metadata_accumulator.per_output_metadata
    for partition, metadata in partitions.items():
        known[AssetMetadataHandle(asset_key=key, partition_key=partition)] = metadata


def log_in_one_batch(
    context: dg.AssetExecutionContext, events: Sequence[dg.AssetMaterialization]
) -> None:
    """Log materializations together. The public `log_event` gives each a transaction of its own."""
    step = context.get_step_execution_context()
    batch = str(uuid.uuid4())
    for number, event in enumerate(events, 1):
        place = DagsterEventBatchMetadata(id=batch, is_end=number == len(events))
        dg.DagsterEvent.asset_materialization(step, event, place)


def assets_in_order(context: dg.AssetExecutionContext) -> Sequence[dg.AssetKey]:
    """List the assets that the run's job knows, each after those that it is made from."""
    return context.job_def.asset_layer.asset_graph.toposorted_asset_keys


def can_reload_code(context: dg.SensorEvaluationContext) -> bool:
    """Tell whether a sensor's definitions are served by a process that can be asked to reload."""
    return isinstance(context.code_location_origin, GrpcServerCodeLocationOrigin)


def reload_code(context: dg.SensorEvaluationContext) -> None:
    """Reload a sensor's own definitions.

    The public GraphQL client needs a webserver and its address, and a daemon may have neither.
    """
    origin: Any = context.code_location_origin
    origin.create_client().reload_code(timeout=context.instance.code_server_reload_timeout)


def tag_run(instance: dg.DagsterInstance, run_id: str, tags: Mapping[str, str]) -> None:
    """Add tags to a run that has already been created."""
    instance.add_run_tags(run_id, tags)


def latest_event(instance: dg.DagsterInstance, run_id: str) -> dg.EventLogEntry | None:
    """Fetch the last event that a run has logged."""
    records = instance.get_records_for_run(run_id, limit=1, ascending=False).records
    return records[0].event_log_entry if records else None


def events_of_type(
    instance: dg.DagsterInstance, run_id: str, event_type: dg.DagsterEventType
) -> Sequence[dg.EventLogEntry]:
    """Fetch a run's events of one type, oldest first."""
    return instance.all_logs(run_id, event_type)


def end_run(instance: dg.DagsterInstance, run: dg.DagsterRun, message: str) -> None:
    """Mark a run as cancelled if someone had asked for that, and otherwise as failed."""
    if run.status == dg.DagsterRunStatus.CANCELING:
        instance.report_run_canceled(run, message)
    else:
        instance.report_run_failed(run, message)


def is_of_an_asset(event: dg.EventLogEntry) -> bool:
    """Tell whether Dagster looks for this event by its asset, as well as by its run."""
    return event.dagster_event_type in ASSET_EVENTS


def materialization_in(event: dg.EventLogEntry) -> dg.AssetMaterialization:
    """Take the materialization out of the event that reports it."""
    return event.get_dagster_event().step_materialization_data.materialization


def planned_partitions(plan: dg.EventLogEntry) -> list[str] | None:
    """List the partitions of an asset's planned event, if the event plans a set of them."""
    subset = plan.get_dagster_event().asset_materialization_planned_data.partitions_subset
    return None if subset is None else list(subset.get_partition_keys())


def asset_plan_for(plan: dg.EventLogEntry, partition: str | None) -> dg.EventLogEntry:
    """Copy an asset's planned event, so that it plans one partition or else the whole asset."""
    details = plan.get_dagster_event().asset_materialization_planned_data
    return _with_details(plan, details._replace(partition=partition, partitions_subset=None))


def check_plan_without_partitions(plan: dg.EventLogEntry) -> dg.EventLogEntry:
    """Copy a check's planned event, so that it plans one evaluation for the whole run."""
    details: Any = plan.get_dagster_event().event_specific_data
    return _with_details(plan, replace(details, partitions_subset=None))


def _with_details(event: dg.EventLogEntry, details: Any) -> dg.EventLogEntry:
    inner = event.get_dagster_event()._replace(event_specific_data=details)
    return event._replace(dagster_event=inner)


@lru_cache(maxsize=8)
def _engine(url: str) -> sa.Engine:
    return sa.create_engine(url, poolclass=sa.NullPool, connect_args={"timeout": LOCK_SECONDS})


class SqliteLog(SqliteEventLogStorage):
    """Dagster's stock event log, with the parts that a subclass needs to write its own rows."""

    def index_asset_events(
        self, index: sa.Connection, events: Sequence[dg.EventLogEntry], ids: Sequence[int]
    ) -> None:
        """Store the tags of one asset's new events, and note the last event as the asset's latest."""
        self._store_asset_event_tags(index, events, ids)
        self._store_asset_event(index, events[-1], ids[-1])

    def unpartitioned_assets(self, run_id: str) -> set[dg.AssetKey | None]:
        """Find the assets of a run that have no partitions."""
        run = self._instance.get_run_by_id(run_id)
        if not run or not run.execution_plan_snapshot_id:
            return set()
        plan = self._instance.get_execution_plan_snapshot(run.execution_plan_snapshot_id)
        outputs = [output.properties for step in plan.steps for output in step.outputs]
        return {
            output.asset_key for output in outputs if output and not output.is_asset_partitioned
        }

    def _initdb(self, engine: sa.Engine, for_index_shard: bool = False) -> None:
        """Give a new index larger pages. SQLite takes their size only before the first write."""
        if for_index_shard:
            setting = f"pragma page_size = {_PAGE_BYTES}"
            sa.event.listen(engine, "connect", lambda connection, _: connection.execute(setting))
        super()._initdb(engine, for_index_shard)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sa.Connection]:
        """Reuse each file's engine. The stock storage makes one, and compiles its SQL, for each query."""
        with self._db_lock:
            engine = _engine(self.conn_string_for_shard(shard))
            if shard not in self._initialized_dbs:
                self._initdb(engine)
                self._initialized_dbs.add(shard)
            with engine.begin() as connection:
                yield connection
