"""Running the jobs in this process, with their history in the project's Dagster instance."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import date
from typing import Any

import dagster as dg

from assets.alerts import COMPUTED_TAG
from assets.days import range_tags
from assets.location import Location
from assets.progress import IS_PROGRESS
from orchestration import jobs
from orchestration.definitions import build
from orchestration.due import due_days, first_unrecorded
from orchestration.instance import note_all_days_recorded, use_project
from orchestration.upkeep import close_dead_runs, leave_untold, tell_of_failed_runs
from tocsin.errors import TocsinError
from tocsin.ingest.intake import Intake
from tocsin.ingest.summaries import STATUSES
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.locks import writing
from tocsin.storage.span import read_span

Progress = Callable[[str], None]
_STEPS = {
    "dbt": "Aggregating with dbt",
    "data_issues": "Checking quality",
    "baselines": "Forecasting baselines",
    "scores": "Scoring",
    "clusters": "Scanning for clusters",
    "patterns": "Searching for patterns",
    "alerts": "Raising alerts",
    "own_models": "Building the project's own models",
    "report": "Writing the report",
}

_INTERRUPTED = re.compile(r"KeyboardInterrupt|DagsterExecutionInterruptedError")


class RunFailedError(Exception):
    """A step failed for a reason other than the user's input."""


class Runner:
    """Runs one project's jobs."""

    def __init__(self, project: Project, instance: dg.DagsterInstance, progress: Progress) -> None:
        self.project = project
        self.instance = instance
        self.progress = progress

    def ingest(self, settle_seconds: float = 0) -> Intake:
        """Land new files."""
        result = self.execute(jobs.INGEST, {}, ingest={"settle_seconds": settle_seconds})
        records = _metadata(result, "ingest")
        refused: Any = result.get_asset_check_evaluations()[0].metadata["refused"]
        return Intake(
            refused=[record.data["reason"] for record in refused.records],
            notes=records["notes"],
            rows={status: records[status] for status in STATUSES if status in records},
            span=read_span(self.project),
        )

    def plan(self, first: date | None, last: date | None) -> Days | None:
        """The days asked for; by default, those that are due."""
        location = Location(self.project)
        span = location.span
        if span is None:
            raise TocsinError(f"There are no records yet. Put a file in {self.project.inbox}.")
        asked = Days(max(first or span.first, span.first), min(last or span.last, span.last))
        if asked.size < 1:
            raise TocsinError(f"No records lie between --from and --to. The data covers {span}.")
        if first:
            return asked
        self._note_recorded()
        return due_days(location, self.instance, asked)

    def daily(self, days: Days) -> Days:
        """Materialize every asset in one run. Returns the days computed, which may begin earlier."""
        # A file that came since the plan was made would make these days stale midway.
        result = self.execute(jobs.DAILY, range_tags(*days), ingest={"look": False})
        self._note_recorded()
        run = self.instance.get_run_by_id(result.run_id)
        return Days.parse(run.tags[COMPUTED_TAG]) if run else days

    def _note_recorded(self) -> None:
        """Remember if Dagster has a partition of every day."""
        location = Location(self.project)
        if location.span and not first_unrecorded(location, self.instance, location.span):
            note_all_days_recorded(self.project)

    def deliver(self) -> None:
        """Send what there is to tell, when no day needs running."""
        if self.project.settings.delivery.routes:
            self.execute(jobs.DELIVER, {})

    def backtest(self, plan: dict[str, Any], events_a_year: float) -> None:
        """Replay every year in one run."""
        years = Location(self.project).years.get_partition_keys()
        self.execute(
            "backtest",
            range_tags(years[0], years[-1]),
            backtest_trials=plan,
            backtest_report={"events_a_year": events_a_year},
        )

    def execute(
        self, name: str, tags: dict[str, str], **configs: dict[str, Any]
    ) -> dg.ExecuteInProcessResult:
        """Run a job, with the configs of some of its steps, and raise what made it fail."""

        @dg.logger
        def steps(_: dg.InitLoggerContext) -> logging.Logger:
            logger = logging.Logger("progress", logging.DEBUG)
            logger.addHandler(_StepHandler(self.progress))
            return logger

        location = Location(self.project)
        definitions = dg.Definitions.merge(
            build(self.project), dg.Definitions(loggers={"steps": steps})
        )
        result = definitions.resolve_job_def(name).execute_in_process(
            {"loggers": {"steps": {}}} | jobs.run_config(location, **configs),
            self.instance,
            raise_on_error=False,
            tags=tags,
        )
        if not result.success:
            if _was_interrupted(result):
                leave_untold(self.instance, result.run_id)
                raise KeyboardInterrupt
            tell_of_failed_runs(location, self.instance)
            errors = list(map(self._error, result.get_step_failure_events()))
            if errors and all(isinstance(error, TocsinError) for error in errors):
                raise TocsinError("\n".join(map(str, errors)))
            raise RunFailedError("\n".join(map(str, errors)) or f"Run {result.run_id} failed.")
        return result

    def _error(self, event: dg.DagsterEvent) -> Exception:
        """Of a step that failed."""
        failure = event.step_failure_data
        if failure.user_failure_data and "user_error" in failure.user_failure_data.metadata:
            return TocsinError(failure.user_failure_data.description)
        cause = failure.error.cause or failure.error if failure.error else None
        if cause and (place := self._users_line(cause.stack)):
            return TocsinError(f"{place}: {cause.message.strip()}")
        return RunFailedError(f"The step {event.step_key} failed: {cause and cause.message}")

    def _users_line(self, stack: Sequence[str]) -> str | None:
        """The last place in a traceback that is in the project's extensions."""
        folder = re.escape(str(self.project.extensions.folder))
        places = re.findall(rf'File "({folder}[^"]*)", (line \d+)', "".join(stack))
        return ", ".join(places[-1]) if places else None


def _was_interrupted(result: dg.ExecuteInProcessResult) -> bool:
    """By Ctrl-C, which is no failure to tell people of."""
    errors = (event.step_failure_data.error for event in result.get_step_failure_events())
    return any(error and _INTERRUPTED.search(error.to_string()) for error in errors)


class _StepHandler(logging.Handler):
    """Reports each step as it starts, and the progress of those that take long."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self.progress = progress

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "dagster_event", None)
        if event and event.is_step_start and event.step_key in _STEPS:
            self.progress(_STEPS[event.step_key])
        elif getattr(record, IS_PROGRESS, False):
            self.progress(vars(record)["dagster_meta"]["orig_message"])


def _metadata(result: dg.ExecuteInProcessResult, step: str) -> dict[str, Any]:
    """Of the first asset that a step materialized."""
    materialization = result.asset_materializations_for_node(step)[0]
    return {name: entry.value for name, entry in materialization.metadata.items()}


@contextmanager
def open_runner(project: Project, progress: Progress, *, writes: bool = True) -> Iterator[Runner]:
    """One that `writes` holds the lock, so that the data does not change between planning and running."""
    use_project(project)
    with writing(project) if writes else nullcontext(), dg.DagsterInstance.get() as instance:
        close_dead_runs(Location(project), instance)
        yield Runner(project, instance, progress)
