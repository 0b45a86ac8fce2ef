"""Noticing runs that died or failed."""

import time
from datetime import UTC, datetime, timedelta

import dagster as dg
from filelock import Timeout

from assets.dagster_internals import end_run, events_of_type, latest_event, tag_run
from assets.days import CATCH_UP
from assets.location import Location
from orchestration import jobs
from tocsin.delivery.outbox import tell_of_failure
from tocsin.storage.locks import has_held_project, heartbeat

Status = dg.DagsterRunStatus

# Seconds without an event after which a run that does not hold its own lock is dead.
_PATIENCE = {Status.STARTED: 30, Status.CANCELING: 300, Status.STARTING: 600}
_TOLD_TAG = "tocsin/failure_told"
_NEWS_FOR = timedelta(days=1)  # an older failure is not told


def close_dead_runs(location: Location, instance: dg.DagsterInstance) -> None:
    """End the runs whose process was killed. Each would hold the writers' pool for ever."""
    project = location.project
    for record in instance.get_run_records(dg.RunsFilter(statuses=list(_PATIENCE))):
        run = record.dagster_run
        # A run of other steps too holds no lock while they work, and is alive all the same.
        if not (_is_of_a_job(location, run) or has_held_project(project, run.run_id)):
            continue
        last = latest_event(instance, run.run_id)
        if last and time.time() - last.timestamp > _PATIENCE[run.status]:
            try:
                with heartbeat(project, run.run_id, timeout=0):
                    end_run(instance, run, "Its process ended without finishing it.")
            except Timeout:
                continue


def tell_of_failed_runs(location: Location, instance: dg.DagsterInstance) -> None:
    """Name the step and the run, and no more: an error's text may quote a record."""
    project = location.project
    recent = datetime.now(UTC) - _NEWS_FOR
    failed = dg.RunsFilter(statuses=[Status.FAILURE], updated_after=recent)
    for record in instance.get_run_records(failed, ascending=True):
        run = record.dagster_run
        if _TOLD_TAG in run.tags or not _is_ours(location, run):
            continue
        if has_failed(instance, run):
            steps = events_of_type(instance, run.run_id, dg.DagsterEventType.STEP_FAILURE)
            where = f" in the step {steps[0].step_key}" if steps else ""
            link = f"{project.dagster_url}/runs/{run.run_id}"
            what = f"The job {run.job_name} failed{where} (its log: {link} )."
            tell_of_failure(project, what, _last_success(location, instance))
        leave_untold(instance, run.run_id)


def leave_untold(instance: dg.DagsterInstance, run_id: str) -> None:
    """Nobody is to be told of this run from now on."""
    tag_run(instance, run_id, {_TOLD_TAG: "true"})


def has_failed(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """A run that someone cancelled has not, even if the interruption broke one of its steps."""
    cancelling = dg.DagsterEventType.RUN_CANCELING
    return run.is_failure and not events_of_type(instance, run.run_id, cancelling)


def _is_of_a_job(location: Location, run: dg.DagsterRun) -> bool:
    return run.job_name in map(location.named, jobs.NAMES)


def _is_ours(location: Location, run: dg.DagsterRun) -> bool:
    """Of one of the project's jobs, or of its assets that someone picked in the UI."""
    ours = set(map(location.key, ("raw_records", *location.code_versions)))
    return _is_of_a_job(location, run) or not ours.isdisjoint(run.asset_selection or ())


def _last_success(location: Location, instance: dg.DagsterInstance) -> str:
    """Failures since one success are one piece of news."""
    records = [
        record
        for name in (jobs.DAILY, CATCH_UP)
        for record in instance.get_run_records(
            dg.RunsFilter(job_name=location.named(name), statuses=[Status.SUCCESS]), limit=1
        )
    ]
    latest = max(records, key=lambda record: record.storage_id, default=None)
    return latest.dagster_run.run_id if latest else ""
