"""Running the jobs in this process, with their history in the project's Dagster instance."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

import dagster as dg
from dagster._core.storage.tags import (
    ASSET_PARTITION_RANGE_END_TAG,
    ASSET_PARTITION_RANGE_START_TAG,
)

from orchestration.definitions import build
from orchestration.instance import use_project
from tocsin.errors import TocsinError
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage import ledger
from tocsin.storage.warehouse import open_warehouse

Progress = Callable[[str], None]


class RunFailedError(Exception):
    """A step failed for a reason other than the user's input."""


class Runner:
    """Runs one project's jobs."""

    def __init__(self, project: Project, instance: dg.DagsterInstance, progress: Progress) -> None:
        self.project, self.instance, self.progress = project, instance, progress

    def ingest(self) -> dict[str, Any]:
        """Land new files. Returns the metadata of `raw_records`, and the files `refused`."""
        result = self.execute("ingest_files", {})
        records = result.asset_materializations_for_node("ingest")[0]
        metadata = {**records.metadata, **result.get_asset_check_evaluations()[0].metadata}
        return {name: entry.value for name, entry in metadata.items()}

    def plan(self, first: date | None, last: date | None) -> Days | None:
        """The days asked for; by default, from the first that is missing or stale."""
        with open_warehouse(self.project) as db:
            span = ledger.data_span(db)
            if span is None:
                raise TocsinError(f"There are no records yet. Put a file in {self.project.inbox}.")
            stale = [ledger.first_stale(db, self.project, s) for s in ledger.STAGES]
        asked = Days(max(first or span.first, span.first), min(last or span.last, span.last))
        if asked.size < 1:
            raise TocsinError(f"No records lie between --from and --to. The data covers {span}.")
        if first:
            return asked
        recorded = self.instance.get_materialized_partitions(dg.AssetKey("alerts"))
        unrecorded = (day for day in asked.each() if str(day) not in recorded)
        due = min(filter(None, [*stale, next(unrecorded, None)]), default=date.max)
        return Days(due, asked.last) if due <= asked.last else None

    def daily(self, days: Days) -> list[str]:
        """Materialize every asset for these days, in one run. Returns the scan's warnings."""
        clusters = self.execute("daily", range_tags(days)).asset_materializations_for_node(
            "clusters"
        )
        notes: Any = clusters[0].metadata["notes"].value
        return list(notes)

    def execute(self, name: str, tags: dict[str, str]) -> dg.ExecuteInProcessResult:
        """Run a job, and raise what made it fail."""

        @dg.logger
        def steps(_: dg.InitLoggerContext) -> logging.Logger:
            logger = logging.Logger("progress", logging.DEBUG)
            logger.addHandler(_StepHandler(self.progress))
            return logger

        definitions = dg.Definitions.merge(
            build(self.project), dg.Definitions(loggers={"steps": steps})
        )
        result = definitions.resolve_job_def(name).execute_in_process(
            {"loggers": {"steps": {}}}, self.instance, raise_on_error=False, tags=tags
        )
        for event in result.get_step_failure_events():
            failure = event.step_failure_data
            if failure.user_failure_data and "user_error" in failure.user_failure_data.metadata:
                raise TocsinError(failure.user_failure_data.description)
            cause = failure.error.cause or failure.error if failure.error else None
            raise RunFailedError(f"The step {event.step_key} failed: {cause and cause.message}")
        if not result.success:
            raise RunFailedError(f"Run {result.run_id} failed.")
        return result


class _StepHandler(logging.Handler):
    """Reports each step as it starts."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self.progress = progress

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "dagster_event", None)
        if event and event.is_step_start:
            self.progress(event.step_key)


def range_tags(days: Days) -> dict[str, str]:
    """The tags that make one run cover a range of partitions."""
    return {
        ASSET_PARTITION_RANGE_START_TAG: str(days.first),
        ASSET_PARTITION_RANGE_END_TAG: str(days.last),
    }


@contextmanager
def open_runner(project: Project, progress: Progress) -> Iterator[Runner]:
    """Hold the writers' lock, so that the data does not change between planning and running."""
    use_project(project)
    with project.lock(), dg.DagsterInstance.get() as instance:
        yield Runner(project, instance, progress)
