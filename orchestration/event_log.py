"""Dagster's SQLite event log, made fast enough for backfills of years.

A backfill logs an event for each asset and day, and the stock storage opens a new engine for each.
This one keeps its engines and writes a batch in one transaction. It leans on Dagster's internals:
hence the upper bound on Dagster's version.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import sqlalchemy as sa
from dagster import DagsterEventType, EventLogEntry
from dagster._core.events import ASSET_EVENTS
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.event_log.schema import SqlEventLogStorageTable
from dagster_shared.record import replace


@lru_cache(maxsize=8)
def _engine(url: str) -> sa.Engine:
    return sa.create_engine(url, poolclass=sa.NullPool, connect_args={"timeout": 120})


class BatchedEventLog(SqliteEventLogStorage):
    """The same files as the stock storage, which can open them too."""

    @classmethod
    def config_type(cls) -> dict[str, Any]:
        """No settings: a path in dagster.yaml would break when the project's folder is moved."""
        return {}

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "BatchedEventLog":
        """Keep the files where the stock storage would."""
        return cls(os.path.join(os.environ["DAGSTER_HOME"], "history", "runs"), inst_data)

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
        if event.dagster_event_type == DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED:
            planned: Any = event.get_dagster_event()
            whole = replace(planned.event_specific_data, partitions_subset=None)
            event = event._replace(dagster_event=planned._replace(event_specific_data=whole))
        super().store_event(event)

    def store_event_batch(self, events: Sequence[EventLogEntry]) -> None:
        """Store the events of one run."""
        batch = [event for event in events if event.dagster_event_type in ASSET_EVENTS]
        if batch:
            rows = [self._event_to_row(event) for event in batch]
            insert = SqlEventLogStorageTable.insert()
            with self.run_connection(batch[0].run_id) as connection:
                connection.execute(insert, rows)
            with self.index_transaction() as connection:
                ids = [connection.execute(insert, row).lastrowid for row in rows]
                self._store_asset_event_tags(connection, batch, ids)
                # An asset's own row keeps only its latest event of each type.
                latest = {(r["asset_key"], r["dagster_event_type"]): i for i, r in enumerate(rows)}
                for i in sorted(latest.values()):
                    self._store_asset_event(connection, batch[i], ids[i])
        for event in events:
            if event.dagster_event_type not in ASSET_EVENTS:
                self.store_event(event)
