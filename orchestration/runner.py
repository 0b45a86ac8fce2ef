"""Running the jobs in this process, with their history in the project's Dagster instance."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any, NamedTuple

import dagster as dg
from dagster._core.storage.tags import (
    ASSET_PARTITION_RANGE_END_TAG,
    ASSET_PARTITION_RANGE_START_TAG,
)

from orchestration.definitions import build
from orchestration.instance import note_all_days_recorded, use_project
from orchestration.partitions import yearly_partitions
from orchestration.upkeep import close_dead_runs, tell_of_failed_runs
from tocsin.errors import TocsinError
from tocsin.ingest.inbox import Intake
from tocsin.ingest.summaries import STATUSES
from tocsin.periods import Days, Quarter
from tocsin.project import Project
from tocsin.reporting.current import current_report
from tocsin.storage import ledger
from tocsin.storage.locks import writing
from tocsin.storage.span import read_span
from tocsin.storage.stages import STAGES
from tocsin.storage.warehouse import data_span, open_warehouse

Progress = Callable[[str], None]
_STEPS = {
    "dbt": "Aggregating with dbt",
    "data_issues": "Checking quality",
    "baselines": "Forecasting baselines",
    "scores": "Scoring",
    "clusters": "Scanning for clusters",
    "patterns": "Searching for patterns",
    "alerts": "Raising alerts",
    "report": "Writing the report",
    "backtest_trials": "Replaying the history",
}


class RunFailedError(Exception):
    """A step failed for a reason other than the user's input."""


class Outcome(NamedTuple):
    """Of a run of the daily job."""

    days: Days
    """Those whose alerts were worked out, which may begin earlier than was asked."""
    warnings: list[str]


class Runner:
    """Runs one project's jobs."""

    def __init__(
        self, project: Project, instance: dg.DagsterInstance, progress: Progress, parent: str = ""
    ) -> None:
        self.project = project
        self.instance = instance
        self.progress = progress
        self.tags = {"tocsin/started_by": parent} if parent else {}

    def ingest(self, settle_seconds: float = 0) -> Intake:
        """Land new files."""
        result = self.execute("ingest_files", {}, ingest={"settle_seconds": settle_seconds})
        records = _metadata(result, "ingest")
        refused: Any = result.get_asset_check_evaluations()[0].metadata["refused"].value
        return Intake(
            refused=refused,
            notes=records["notes"],
            rows={status: records[status] for status in STATUSES},
            span=read_span(self.project),
        )

    def plan(self, first: date | None, last: date | None) -> Days | None:
        """The days asked for; by default, from the first that is missing or whose records changed.

        Days that were only delivered again are left out. Their accounts are redone by any run.
        """
        with open_warehouse(self.project) as db:
            span = data_span(db)
            stale = {stage: ledger.first_stale(db, self.project, stage) for stage in STAGES}
        if span is None:
            raise TocsinError(f"There are no records yet. Put a file in {self.project.inbox}.")
        asked = Days(max(first or span.first, span.first), min(last or span.last, span.last))
        if asked.size < 1:
            raise TocsinError(f"No records lie between --from and --to. The data covers {span}.")
        if first:
            return asked
        due = [self._first_unrecorded(span)]
        for stage, day in stale.items():
            is_accounting = "deliveries" in STAGES[stage].facts
            due.append(max(day, asked.last) if day and is_accounting else day)
        first_due = min(filter(None, due), default=date.max)
        return Days(first_due, asked.last) if first_due <= asked.last else None

    def daily(self, days: Days, *, expect_fresh: bool = False) -> Outcome:
        """Materialize every asset for these days, in one run."""
        result = self.execute(
            "daily",
            _range(*days),
            # A file that came since the plan was made would make these days stale midway.
            ingest={"look": False},
            notifications={"expect_fresh": expect_fresh},
        )
        self._first_unrecorded(read_span(self.project) or days)
        return Outcome(
            days=Days.parse(_metadata(result, "alerts")["days"]),
            warnings=_metadata(result, "clusters")["notes"],
        )

    def _first_unrecorded(self, span: Days) -> date | None:
        """The first day that Dagster has no partition of. That there is none is remembered."""
        recorded = self.instance.get_materialized_partitions(dg.AssetKey("alerts"))
        missing = next((day for day in span.each() if str(day) not in recorded), None)
        if missing is None:
            note_all_days_recorded(self.project)
        return missing

    def deliver(self, *, expect_fresh: bool = False) -> None:
        """Send what there is to tell, when no day needs running."""
        if self.project.settings.delivery.routes:
            self.execute("deliver", {}, notifications={"expect_fresh": expect_fresh})

    def reports(self, day: date) -> None:
        """Write this day's digest and, with today's records and verdicts, the last whole quarter."""
        current_report(self.project)
        self.execute("digests", _range(day, day))
        span = read_span(self.project)
        ended = Quarter.of(Quarter.of(day + timedelta(days=1)).days.first - timedelta(days=1))
        if span and span.first <= ended.days.last:
            self.execute("quarterly", _range(ended.days.first, ended.days.first))

    def backtest(self, plan: dict[str, Any], events_a_year: float) -> tuple[str, str]:
        """Replay every year in one run. Returns the page, and the recommended settings."""
        years = yearly_partitions(read_span(self.project)).get_partition_keys()
        result = self.execute(
            "backtest",
            _range(years[0], years[-1]),
            backtest_trials=plan,
            backtest_report={"events_a_year": events_a_year},
        )
        facts = _metadata(result, "backtest_report")
        return str(facts["page"]), facts["recommended"]

    def execute(
        self, name: str, tags: dict[str, str], **configs: dict[str, Any]
    ) -> dg.ExecuteInProcessResult:
        """Run a job, with the configs of some of its steps, and raise what made it fail."""

        @dg.logger
        def steps(_: dg.InitLoggerContext) -> logging.Logger:
            logger = logging.Logger("progress", logging.DEBUG)
            logger.addHandler(_StepHandler(self.progress))
            return logger

        definitions = dg.Definitions.merge(
            build(self.project), dg.Definitions(loggers={"steps": steps})
        )
        result = definitions.resolve_job_def(name).execute_in_process(
            {
                "loggers": {"steps": {}},
                "ops": {op: {"config": config} for op, config in configs.items()},
            },
            self.instance,
            raise_on_error=False,
            tags=tags | self.tags,
        )
        if not result.success:
            tell_of_failed_runs(self.project, self.instance)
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
        if event and event.is_step_start and event.step_key in _STEPS:
            self.progress(_STEPS[event.step_key])
        elif (
            not event
            and (meta := getattr(record, "dagster_meta", {})).get("op_name") == "backtest_trials"
        ):
            self.progress(meta["orig_message"])


def _metadata(result: dg.ExecuteInProcessResult, step: str) -> dict[str, Any]:
    """Of the first asset that a step materialized."""
    materialization = result.asset_materializations_for_node(step)[0]
    return {name: entry.value for name, entry in materialization.metadata.items()}


def _range(first: object, last: object) -> dict[str, str]:
    """The tags that make one run cover a range of partitions."""
    return {
        ASSET_PARTITION_RANGE_START_TAG: str(first),
        ASSET_PARTITION_RANGE_END_TAG: str(last),
    }


@contextmanager
def open_runner(project: Project, progress: Progress) -> Iterator[Runner]:
    """Hold the writers' lock, so that the data does not change between planning and running."""
    use_project(project)
    with writing(project), dg.DagsterInstance.get() as instance:
        close_dead_runs(project, instance)
        yield Runner(project, instance, progress)
