"""What starts runs when nobody is watching."""

import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

import dagster as dg
from tzlocal import get_localzone_name

from orchestration import jobs
from orchestration.catch_up import catch_up
from orchestration.upkeep import Status, close_dead_runs, tell_of_failed_runs
from tocsin.delivery.outbox import flush
from tocsin.errors import TocsinError
from tocsin.ingest.arrivals import list_inbox
from tocsin.project import Project
from tocsin.storage.files import remove, write_text
from tocsin.storage.warehouse import fingerprint

_RETRY_SECONDS = (30, 300, 1800)  # after that, a new file or the schedule tries again


def sensors(loaded: Project) -> list[dg.SensorDefinition]:
    """One watches the inbox, and one the runs and the outbox."""
    triggers = loaded.settings.triggers
    status = dg.DefaultSensorStatus["RUNNING" if triggers.enabled else "STOPPED"]

    def current() -> Project:
        with suppress(TocsinError):  # with broken settings runs fail, and someone has to hear of it
            return Project.open(loaded.root)
        return loaded

    @dg.sensor(job=catch_up, minimum_interval_seconds=triggers.poll_seconds, default_status=status)
    def inbox(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Starts a run when a new file is completely written, and again if that run fails."""
        project = current()
        runs = context.instance.get_run_records(
            dg.RunsFilter(job_name=jobs.CATCH_UP), limit=len(_RETRY_SECONDS) + 1
        )
        if any(not record.dagster_run.is_finished for record in runs):
            return dg.SkipReason("A run is under way.")
        seen = _recall(project, context.cursor or "")
        listing = list_inbox(project)
        files = {fingerprint(file.stamp): file for file in listing.arrivals}
        settle = project.settings.inbox.settle_seconds
        ready = {key for key, file in files.items() if key in seen or file.is_complete(settle)}
        ready |= set(map(fingerprint, listing.unlisted))  # which is news, once
        context.update_cursor(_remember(project, ready, context.cursor or ""))
        if ready - seen or _retry_is_due(runs):
            return dg.RunRequest()
        remarks = [*listing.unlisted.values(), *listing.notes]
        return dg.SkipReason(" ".join(remarks) or "No new file is complete.")

    @dg.sensor(minimum_interval_seconds=triggers.poll_seconds, default_status=status)
    def upkeep(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Closes runs that were killed, tells of failures, and tries waiting messages again."""
        project = current()
        close_dead_runs(project, context.instance)
        tell_of_failed_runs(project, context.instance)
        return dg.SkipReason(f"Messages sent: {flush(project)}.")

    return [inbox, upkeep]


def _remember(project: Project, keys: set[str], old_cursor: str) -> str:
    """Dagster stores a cursor with every tick, so it only names a file that holds the keys."""
    cursor = fingerprint(sorted(keys))
    path = _memory(project, cursor)
    if not path.exists():
        write_text(path, " ".join(keys))
    # The old one stays, since this tick may fail.
    for other in set(path.parent.iterdir()) - {path, _memory(project, old_cursor)}:
        remove(other)
    return cursor


def _recall(project: Project, cursor: str) -> set[str]:
    path = _memory(project, cursor)
    return set(path.read_text().split()) if path.exists() else set()


def _memory(project: Project, cursor: str) -> Path:
    return project.state / "sensor" / fingerprint(cursor)


def _retry_is_due(runs: Sequence[dg.RunRecord]) -> bool:
    """`runs` are the latest first."""
    failures = list(takewhile(lambda record: record.dagster_run.status == Status.FAILURE, runs))
    if not 0 < len(failures) <= len(_RETRY_SECONDS):
        return False
    waited = time.time() - (failures[0].end_time or 0)
    return waited > _RETRY_SECONDS[len(failures) - 1]


def daily_schedule(project: Project) -> dg.ScheduleDefinition:
    """After downtime Dagster makes up the last tick, which is enough: a run does all that is stale."""
    triggers = project.settings.triggers
    return dg.ScheduleDefinition(
        name="every_day",
        job=catch_up,
        cron_schedule=f"{triggers.daily_at.minute} {triggers.daily_at.hour} * * *",
        execution_timezone=project.settings.records.timezone or get_localzone_name() or "UTC",
        run_config={"ops": {"all_that_is_due": {"config": {"expect_fresh": True}}}},
        default_status=dg.DefaultScheduleStatus["RUNNING" if triggers.enabled else "STOPPED"],
        description="Catches up, and raises a data alert if the feed is late.",
    )
