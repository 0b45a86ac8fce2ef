"""Taking in all that changed outside the pipeline: files, settings and verdicts. Free of Dagster."""

import shutil

from tocsin.alerting.listing import publish_alerts
from tocsin.ingest.inbox import Intake, ingest
from tocsin.project import Project
from tocsin.review.verdicts import read_verdicts
from tocsin.storage import ledger
from tocsin.storage.stages import STAGES
from tocsin.storage.verdicts import store_verdicts
from tocsin.storage.warehouse import open_warehouse


def take_in(project: Project, settle_seconds: float = 0) -> Intake:
    """Fix everything that the next run depends on, and note which days that makes stale."""
    with project.lock():
        intake = ingest(project, settle_seconds)
        with open_warehouse(project) as db:
            if intake.span:
                store_verdicts(db, read_verdicts(project), intake.span)
            ledger.note_progress(db, project, *STAGES)
    return intake


def clear_results(project: Project) -> None:
    """Once no record is left: withdraw every alert, and drop what was computed."""
    with open_warehouse(project) as db:
        publish_alerts(db, project, None, "")
        for table in (table for plan in STAGES.values() for table in plan.tables):
            shutil.rmtree(project.published / table, ignore_errors=True)
    for path in (project.warehouse, project.reports / "alerts.html"):
        path.unlink(missing_ok=True)
