"""What every asset needs: the project, and the days of its run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import dagster as dg

from assets.intake import repair
from tocsin.errors import TocsinError, log
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage import ledger
from tocsin.storage.locks import heartbeat, writing
from tocsin.storage.stages import Stage
from tocsin.storage.warehouse import Connection, open_warehouse

WRITERS = "warehouse"  # the Dagster pool of steps that write


class ProjectResource(dg.ConfigurableResource["ProjectResource"]):
    """The project's folder. A run holds the writers' lock from its first step to its last."""

    folder: str

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["ProjectResource"]:
        """Wait for other runs to finish, and check what others have left."""
        project = Project.open(self.folder)
        run_id = context.run.run_id if context.run else "none"
        with _recording(context), heartbeat(project, run_id), writing(project):
            repair(project)
            yield self

    @contextmanager
    def open(self) -> Iterator[Project]:
        """The project. A user's mistake fails the step with its message alone."""
        try:
            yield Project.open(self.folder)
        except TocsinError as error:
            raise dg.Failure(str(error), {"user_error": True}, allow_retries=False) from None

    @contextmanager
    def stage(self, context: dg.AssetExecutionContext, stage: Stage) -> Iterator["Work"]:
        """The warehouse and the days to compute, which are published when the block ends."""
        with self.open() as project, open_warehouse(project) as db:
            with ledger.computing(db, project, stage, days_of(context)) as days:
                work = Work(db=db, project=project, days=days)
                yield work
            work.version = ledger.version(db, stage, days.last)


@contextmanager
def _recording(context: dg.InitResourceContext) -> Iterator[None]:
    """Put Tocsin's warnings in the run's log."""

    class Recorder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if context.log:
                context.log.warning(record.getMessage())

    recorder = Recorder()
    log.addHandler(recorder)
    try:
        yield
    finally:
        log.removeHandler(recorder)


@dataclass
class Work:
    """One stage's, in one run."""

    db: Connection
    project: Project
    days: Days
    metadata: dict[str, Any] = field(default_factory=dict)
    version: str = ""
    """Of what the days were computed from. It is known once they are published."""

    def tally(self, table: str, **figures: str) -> None:
        """Note the days computed, their rows, and any other SQL aggregates over those rows."""
        figures = {"rows": "count(*)"} | figures
        query = f"select {', '.join(figures.values())} from {table} where day between ? and ?"
        (values,) = self.db.execute(query, self.days).fetchall()
        self.metadata["days"] = str(self.days)
        self.metadata |= {name: value or 0 for name, value in zip(figures, values, strict=True)}

    def result(self, asset: str | None = None) -> dg.MaterializeResult[None]:
        """What Dagster records of each day."""
        version = dg.DataVersion(self.version)
        return dg.MaterializeResult(asset_key=asset, metadata=self.metadata, data_version=version)


def days_of(context: dg.AssetExecutionContext) -> Days:
    """The partitions of this run."""
    keys = context.partition_key_range
    return Days(date.fromisoformat(keys.start), date.fromisoformat(keys.end))


def by_day(partitions: dg.PartitionsDefinition) -> dict[str, Any]:
    """The options of an asset that computes a range of days in one run."""
    policy = dg.BackfillPolicy.single_run()
    return {"partitions_def": partitions, "backfill_policy": policy, "pool": WRITERS}
