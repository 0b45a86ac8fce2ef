"""Dagster's SQLite event log, made quick and small enough for backfills of years.

A backfill logs two events for each asset and day, one planned and one done. The stock storage writes
each twice, in a transaction of its own. This one writes a batch in one transaction, stores a long
batch once, and drops a day's plan when the day is done. The stock storage can read all that it writes.
"""

import json
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

import dagster as dg
import sqlalchemy as sa

from orchestration.duplicate_names import INSTALLED, assets_of

with assets_of(INSTALLED):  # Dagster imports this module itself, wherever it has been started
    from assets import dagster_internals as internals
    from orchestration.event_texts import event_text, materialization_texts
    from orchestration.packed_events import unpack_events

_PLANNED = dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED
_MATERIALIZED = dg.DagsterEventType.ASSET_MATERIALIZATION
_LONG_BATCH = 32  # events of one asset; fewer are all copied to the run's own log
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


class BatchedEventLog(internals.SqliteLog):
    """The event log that a project's `dagster.yaml` names, so its name and module must stay."""

    @classmethod
    def config_type(cls) -> dict[str, Any]:
        """Take no settings: a path in dagster.yaml would break when the project's folder is moved."""
        return {}

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "BatchedEventLog":
        """Open the files where the stock storage keeps its own, and unpack any packed events."""
        storage = cls(os.path.join(os.environ["DAGSTER_HOME"], "history", "runs"), inst_data)
        unpack_events(storage.path_for_shard("index"))
        return storage

    @property
    def supports_partition_subset_in_asset_materialization_planned_events(self) -> bool:
        """One event plans all of an asset's days. `_plans_by_day` makes the rows that Dagster reads."""
        return True

    def store_event(self, event: dg.EventLogEntry) -> None:
        """Plan one evaluation of a check for the run, since one is all that it reports.

        Dagster would plan one for each day, store the event in each, and never resolve them.
        """
        if internals.is_of_an_asset(event):
            self.store_event_batch([event])
        elif event.dagster_event_type == dg.DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED:
            super().store_event(internals.check_plan_without_partitions(event))
        else:
            super().store_event(event)

    def store_event_batch(self, events: Sequence[dg.EventLogEntry]) -> None:
        """Store the events of one run."""
        of_assets = list(filter(internals.is_of_an_asset, events))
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
            if not internals.is_of_an_asset(event):
                self.store_event(event)

    def _without_needless_plans(self, events: list[dg.EventLogEntry]) -> list[dg.EventLogEntry]:
        """Dagster plans the run's days even for an asset that has no partitions."""
        if not any(map(_plans_days, events)):
            return events
        whole = self.unpartitioned_assets(events[0].run_id)
        return [
            internals.asset_plan_for(event, None)
            if event.get_dagster_event().asset_key in whole and _plans_days(event)
            else event
            for event in events
        ]

    def _store_alike(self, index: sa.Connection, events: list[dg.EventLogEntry]) -> list[Row]:
        """Add one asset's events of one type to the index. Returns those for the run's own log."""
        event_type = events[0].dagster_event_type
        if event_type == _PLANNED:
            rows = [row for event in events for row in _plans_by_day(event)]
        elif event_type == _MATERIALIZED:
            rows = list(map(_row, events, materialization_texts(events)))
        else:
            rows = [_row(event, event_text(event)) for event in events]
        if not rows:
            return []
        index.exec_driver_sql(_INSERT, rows)
        # The transaction writes alone, so its rows have the highest ids, with no gap.
        last_id: int = index.exec_driver_sql("select max(id) from event_logs").scalar_one()
        self.index_asset_events(index, events, range(last_id + 1 - len(events), last_id + 1))
        if len(rows) < _LONG_BATCH:
            return rows
        if event_type == _MATERIALIZED:
            index.exec_driver_sql(_DROP_PLAN, rows)
        return rows[-1:]


def _row(event: dg.EventLogEntry, text: str) -> Row:
    """Make the row of Dagster's table `event_logs` for an asset's event."""
    inner = event.get_dagster_event()
    time = datetime.fromtimestamp(event.timestamp, UTC).replace(tzinfo=None)
    return {
        "run_id": event.run_id,
        "event": text,
        "dagster_event_type": inner.event_type_value,
        "timestamp": time.isoformat(" ", "microseconds"),
        "step_key": inner.step_key,
        "asset_key": json.dumps(inner.asset_key.path) if inner.asset_key else None,
        "partition": inner.partition or None,
    }


def _plans_by_day(plan: dg.EventLogEntry) -> list[Row]:
    """Dagster shows a day as under way, or as failed, by a planned event of its own."""
    if (days := internals.planned_partitions(plan)) is None:
        return [_row(plan, event_text(plan))]
    blank = "\0partition"
    text = event_text(internals.asset_plan_for(plan, blank))
    row = _row(plan, text)
    return [
        row | {"partition": day, "event": text.replace(json.dumps(blank), json.dumps(day))}
        for day in days
    ]


def _plans_days(event: dg.EventLogEntry) -> bool:
    return event.dagster_event_type == _PLANNED and bool(internals.planned_partitions(event))


def _asset_and_type(event: dg.EventLogEntry) -> tuple[object, object]:
    return event.get_dagster_event().asset_key, event.dagster_event_type
