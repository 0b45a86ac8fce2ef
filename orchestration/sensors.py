"""What starts runs when nobody is watching."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile

import dagster as dg
from tzlocal import get_localzone_name

from assets.alerts import COMPUTED_TAG
from assets.days import CATCH_UP, range_tags
from assets.location import Location
from orchestration.due import due_days
from orchestration.jobs import DELIVER, INGEST, Jobs, latest_runs, run_config
from orchestration.reloading import Reloader
from orchestration.seen_inputs import look
from orchestration.upkeep import close_dead_runs, has_failed, tell_of_failed_runs
from tocsin.delivery.outbox import flush
from tocsin.errors import TocsinError
from tocsin.ingest.arrivals import list_inbox
from tocsin.periods import Days
from tocsin.project import Project

_RETRY_SECONDS = (30, 300, 1800)  # after that, a new file or the schedule tries again
_FOLLOWED_TAG = "tocsin/then"
_RUNS_RECALLED = 2 * (len(_RETRY_SECONDS) + 1)


def sensors(
    loaded: Location, jobs: Jobs, rebuild: Callable[[Project], object]
) -> list[dg.SensorDefinition]:
    """One watches the inbox and the sources, and one the runs and the outbox."""
    triggers = loaded.project.settings.triggers
    status = dg.DefaultSensorStatus["RUNNING" if triggers.enabled else "STOPPED"]
    reloader = Reloader(loaded, rebuild)

    @dg.sensor(
        name=loaded.named("inbox"),
        jobs=[jobs[INGEST], jobs[CATCH_UP], jobs[DELIVER]],
        minimum_interval_seconds=triggers.poll_seconds,
        default_status=status,
    )
    def inbox(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Loads what is new, and then runs the days that it affects. After a failure it tries again."""
        location = _current(loaded)
        runs = latest_runs(location, context.instance, (INGEST, CATCH_UP), _RUNS_RECALLED)
        if any(not record.dagster_run.is_finished for record in runs):
            return dg.SkipReason("A run is under way.")
        if reloader.reloads(location, context):
            return dg.SkipReason("The definitions are reloaded, for new days or new settings.")
        memory, _, followed = (context.cursor or "").partition(" ")
        load = _latest_load(runs)
        if load and load != followed:
            context.update_cursor(f"{memory} {load}")
            return _after_loading(location, context.instance)
        seen = look(location.project, memory)
        context.update_cursor(f"{seen.memory} {followed}")
        if seen.has_news or _retry_is_due(context.instance, runs):
            return dg.RunRequest(
                job_name=location.named(INGEST),
                run_config=run_config(location, ingest=_settled(location)),
                tags={_FOLLOWED_TAG: CATCH_UP},
            )
        return dg.SkipReason(" ".join(seen.remarks) or "Nothing new is complete.")

    @dg.sensor(
        name=loaded.named("upkeep"),
        minimum_interval_seconds=triggers.poll_seconds,
        default_status=status,
    )
    def upkeep(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Closes runs that were killed, tells of failures, and tries waiting messages again."""
        location = _current(loaded)
        close_dead_runs(location, context.instance)
        tell_of_failed_runs(location, context.instance)
        return dg.SkipReason(f"Messages sent: {flush(location.project)}.")

    return [inbox, upkeep]


def daily_schedule(loaded: Location, jobs: Jobs) -> dg.ScheduleDefinition:
    """After downtime Dagster makes up the last tick, which is enough: a run does all that is stale."""
    settings = loaded.project.settings
    triggers = settings.triggers

    @dg.schedule(
        name=loaded.named("every_day"),
        job=jobs[CATCH_UP],
        cron_schedule=f"{triggers.daily_at.minute} {triggers.daily_at.hour} * * *",
        execution_timezone=settings.records.timezone or get_localzone_name() or "UTC",
        default_status=dg.DefaultScheduleStatus["RUNNING" if triggers.enabled else "STOPPED"],
    )
    def every_day(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Runs the days that are due, or else the last, and raises a data alert if the feed is late."""
        location = _current(loaded)
        project = location.project
        config = run_config(
            location, ingest=_settled(location), notifications={"expect_fresh": True}
        )
        if span := location.span:
            days = due_days(location, context.instance, span) or Days(span.last, span.last)
            return dg.RunRequest(run_config=config, tags=_tags(days))
        if project.settings.sources or list_inbox(project).arrivals:
            return dg.RunRequest(run_config=config)  # whose days are known once it has loaded
        return dg.SkipReason("There are no records yet.")

    return every_day


def _current(loaded: Location) -> Location:
    project = loaded.project
    with suppress(TocsinError):  # with broken settings runs fail, and someone has to hear of it
        project = Project.open(project.root)
    return Location(project, loaded.prefix)


def _tags(days: Days) -> dict[str, str]:
    """Dagster's list of runs hides its own tags for a range, and shows ours."""
    return range_tags(*days) | {COMPUTED_TAG: str(days)}


def _settled(location: Location) -> dict[str, float]:
    return {"settle_seconds": location.project.settings.inbox.settle_seconds}


def _latest_load(runs: Sequence[dg.RunRecord]) -> str | None:
    """The id of the latest run, if the sensor started it to load, and it did."""
    run = runs[0].dagster_run if runs else None
    return run.run_id if run and run.is_success and _FOLLOWED_TAG in run.tags else None


def _after_loading(
    location: Location, instance: dg.DagsterInstance
) -> dg.RunRequest | dg.SkipReason:
    if days := location.span and due_days(location, instance, location.span):
        return dg.RunRequest(
            job_name=location.named(CATCH_UP),
            # A file that came since would make these days stale midway.
            run_config=run_config(location, ingest={"look": False}),
            tags=_tags(days),
        )
    if location.project.settings.delivery.routes:
        return dg.RunRequest(job_name=location.named(DELIVER))
    return dg.SkipReason("No day is affected.")


def _retry_is_due(instance: dg.DagsterInstance, runs: Sequence[dg.RunRecord]) -> bool:
    """`runs` are the latest first. A load that went well, between two failures, is passed over."""
    if not runs or not has_failed(instance, runs[0].dagster_run):
        return False
    decisive = (record for record in runs if not _latest_load([record]))
    failures = list(takewhile(lambda record: record.dagster_run.is_failure, decisive))
    if len(failures) > len(_RETRY_SECONDS):
        return False
    waited = time.time() - (failures[0].end_time or 0)
    return waited > _RETRY_SECONDS[len(failures) - 1]
