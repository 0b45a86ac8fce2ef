"""Dagster's SQLite event log, made quick and small enough for backfills of years.

A backfill logs two events for each asset and day, one planned and one done. The stock storage writes
each twice, in full, through a new engine. This one writes a batch in one transaction, stores a long
batch once and by its differences, and drops a day's plan when the day is done. It leans on
Dagster's internals: hence the upper bound on Dagster's version.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import groupby
from typing import Any

import sqlalchemy as sa
from dagster import DagsterEventType, EventLogEntry
from dagster._core.definitions.partitions.subset import PartitionsSubset
from dagster._core.events import ASSET_EVENTS, AssetMaterializationPlannedData
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster_shared.record import replace

from orchestration.event_packing import pack, unpack_rows
from orchestration.event_texts import materialization_texts

_PLANNED = DagsterEventType.ASSET_MATERIALIZATION_PLANNED
_MATERIALIZED = DagsterEventType.ASSET_MATERIALIZATION
_LONG_BATCH = 32  # events of one asset; fewer are stored just as the stock storage would
_INSERT = """
    insert into event_logs (run_id, event, dagster_event_type, timestamp, step_key, asset_key, partition)
    values (:run_id, :event, :dagster_event_type, :timestamp, :step_key, :asset_key, :partition)
"""
_DROP_PLAN = f"""
    delete from event_logs indexed by idx_events_by_asset_partition
    where asset_key = :asset_key and dagster_event_type = '{_PLANNED.value}'
        and partition = :partition and run_id = :run_id
"""

Row = dict[str, Any]


@lru_cache(maxsize=8)
def _engine(url: str) -> sa.Engine:
    engine = sa.create_engine(url, poolclass=sa.NullPool, connect_args={"timeout": 120})
    sa.event.listen(engine, "connect", lambda connection, _: unpack_rows(connection))
    return engine


class BatchedEventLog(SqliteEventLogStorage):
    """The same files as the stock storage, which can read all but their long batches."""

    @classmethod
    def config_type(cls) -> dict[str, Any]:
        """No settings: a path in dagster.yaml would break when the project's folder is moved."""
        return {}

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "BatchedEventLog":
        """Keep the files where the stock storage would."""
        return cls(os.path.join(os.environ["DAGSTER_HOME"], "history", "runs"), inst_data)

    @property
    def supports_partition_subset_in_asset_materialization_planned_events(self) -> bool:
        """One event plans all of an asset's days. `_plans_by_day` makes the rows that Dagster reads."""
        return True

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sa.Connection]:
        with self._db_lock:
            engine = _engine(self.conn_string_for_shard(shard))
            if shard not in self._initialized_dbs:
                self._initdb(engine)
                self._initialized_dbs.add(shard)
            with engine.begin() as connection:
                yield connection

    def store_event(self, event: EventLogEntry) -> None:
        """Plan one evaluation of a check for the run, since one is all that it reports.

        Dagster would plan one for each day, store the event in each, and never resolve them.
        """
        if event.dagster_event_type in ASSET_EVENTS:
            self.store_event_batch([event])
        elif event.dagster_event_type == DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED:
            planned: Any = event.get_dagster_event().event_specific_data
            super().store_event(_with(event, replace(planned, partitions_subset=None)))
        else:
            super().store_event(event)

    def store_event_batch(self, events: Sequence[EventLogEntry]) -> None:
        """Store the events of one run."""
        of_assets = [event for event in events if event.dagster_event_type in ASSET_EVENTS]
        if of_assets:
            of_assets = self._without_needless_plans(of_assets)
            with self.index_transaction() as index:
                shown = [
                    row
                    for _, alike in groupby(of_assets, _asset_and_type)
                    for row in self._store_alike(index, list(alike))
                ]
            with self.run_connection(of_assets[0].run_id) as run_log:
                run_log.exec_driver_sql(_INSERT, shown)
        for event in events:
            if event.dagster_event_type not in ASSET_EVENTS:
                self.store_event(event)

    def _without_needless_plans(self, events: list[EventLogEntry]) -> list[EventLogEntry]:
        """Dagster plans the run's days even for an asset that has no partitions."""
        if not any(_planned_days(event) for event in events):
            return events
        run = self._instance.get_run_by_id(events[0].run_id)
        if not run or not run.execution_plan_snapshot_id:
            return events
        plan = self._instance.get_execution_plan_snapshot(run.execution_plan_snapshot_id)
        outputs = [output.properties for step in plan.steps for output in step.outputs]
        whole = {
            output.asset_key for output in outputs if output and not output.is_asset_partitioned
        }
        return [
            _plan_of(event, None)
            if _planned_days(event) and event.get_dagster_event().asset_key in whole
            else event
            for event in events
        ]

    def _store_alike(self, index: sa.Connection, events: list[EventLogEntry]) -> list[Row]:
        """Add one asset's events of one type to the index. Returns those for the run's own log."""
        if events[0].dagster_event_type == _PLANNED:
            rows = [row for event in events for row in self._plans_by_day(event)]
        elif events[0].dagster_event_type == _MATERIALIZED and len(events) >= _LONG_BATCH:
            rows = self._materialization_rows(events)
        else:
            rows = [self._row(event) for event in events]
        if not rows:
            return []
        is_long = len(rows) >= _LONG_BATCH
        index.exec_driver_sql(_INSERT, _packed(index, rows) if is_long else rows)
        # The transaction writes alone, so its rows have the highest ids, with no gap.
        last_id: int = index.exec_driver_sql("select max(id) from event_logs").scalar_one()
        ids = range(last_id + 1 - len(events), last_id + 1)
        self._store_asset_event_tags(index, events, ids)
        self._store_asset_event(index, events[-1], last_id)  # which keeps only the latest
        if is_long and events[0].dagster_event_type == _MATERIALIZED:
            index.exec_driver_sql(_DROP_PLAN, rows)
        return rows[-1:] if is_long else rows

    def _plans_by_day(self, event: EventLogEntry) -> list[Row]:
        """Dagster shows a day as under way, or as failed, by a planned event of its own."""
        if (days := _planned_days(event)) is None:
            return [self._row(event)]
        blank = "\0partition"
        row = self._row(_plan_of(event, blank))
        return [
            row
            | {"partition": key, "event": row["event"].replace(json.dumps(blank), json.dumps(key))}
            for key in days.get_partition_keys()
        ]

    def _materialization_rows(self, events: list[EventLogEntry]) -> list[Row]:
        first = self._row(events[0])
        return [
            first
            | {
                "event": text,
                "timestamp": self._stamp(event),
                "step_key": event.get_dagster_event().step_key,
                "partition": event.get_dagster_event().partition,
            }
            for event, text in zip(events, materialization_texts(events), strict=True)
        ]

    def _row(self, event: EventLogEntry) -> Row:
        return self._event_to_row(event) | {"timestamp": self._stamp(event)}

    def _stamp(self, event: EventLogEntry) -> str:
        return str(self._event_insert_timestamp(event).isoformat(" ", "microseconds"))


def _packed(index: sa.Connection, rows: list[Row]) -> list[Row]:
    events = pack(index, [row["event"] for row in rows])
    return [row | {"event": event} for row, event in zip(rows, events, strict=True)]


def _asset_and_type(event: EventLogEntry) -> tuple[object, object]:
    return event.get_dagster_event().asset_key, event.dagster_event_type


def _planned_days(event: EventLogEntry) -> PartitionsSubset | None:
    details = event.get_dagster_event().event_specific_data
    return (
        details.partitions_subset if isinstance(details, AssetMaterializationPlannedData) else None
    )


def _plan_of(event: EventLogEntry, partition: str | None) -> EventLogEntry:
    """The plan of one partition, or of the whole asset."""
    asset = event.get_dagster_event().asset_materialization_planned_data.asset_key
    return _with(event, AssetMaterializationPlannedData(asset, partition, partitions_subset=None))


def _with(event: EventLogEntry, details: Any) -> EventLogEntry:
    """The event with other details."""
    return event._replace(
        dagster_event=event.get_dagster_event()._replace(event_specific_data=details)
    )
