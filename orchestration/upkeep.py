"""Noticing runs that died or failed."""

import time
from datetime import UTC, datetime, timedelta

import dagster as dg
from filelock import Timeout

from orchestration import jobs
from tocsin.delivery.outbox import tell_of_failure
from tocsin.project import Project
from tocsin.storage.locks import heartbeat

Status = dg.DagsterRunStatus

# Seconds without an event after which a run that does not hold its own lock is dead.
_PATIENCE = {Status.STARTED: 30, Status.CANCELING: 300, Status.STARTING: 600}
_TOLD_TAG = "tocsin/failure_told"
_NEWS_FOR = timedelta(days=1)  # an older failure is not told


def close_dead_runs(project: Project, instance: dg.DagsterInstance) -> None:
    """Fail the runs whose process was killed. Each would hold the writers' pool for ever."""
    for run in instance.get_runs(dg.RunsFilter(statuses=list(_PATIENCE))):
        last_events = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
        quiet_seconds = time.time() - max(
            (record.timestamp for record in last_events), default=time.time()
        )
        if run.job_name in jobs.NAMES and quiet_seconds > _PATIENCE[run.status]:
            try:
                with heartbeat(project, run.run_id, timeout=0):
                    instance.report_run_failed(run, "Its process ended without finishing it.")
            except Timeout:
                continue


def tell_of_failed_runs(project: Project, instance: dg.DagsterInstance) -> None:
    """Name the step and the run, and no more: an error's text may quote a record."""
    recent = datetime.now(UTC) - _NEWS_FOR
    failed = dg.RunsFilter(statuses=[Status.FAILURE], updated_after=recent)
    for run in instance.get_runs(failed, ascending=True):
        if run.job_name in jobs.NAMES and _TOLD_TAG not in run.tags:
            steps = instance.all_logs(run.run_id, dg.DagsterEventType.STEP_FAILURE)
            where = f" in the step {steps[0].step_key}" if steps else ""
            link = f"{project.settings.console.dagster_url.rstrip('/')}/runs/{run.run_id}"
            successes = instance.get_runs(
                dg.RunsFilter(job_name="daily", statuses=[Status.SUCCESS]), limit=1
            )
            what = f"The job {run.job_name} failed{where} (its log: {link} )."
            tell_of_failure(project, what, successes[0].run_id if successes else "")
            instance.add_run_tags(run.run_id, {_TOLD_TAG: "true"})
