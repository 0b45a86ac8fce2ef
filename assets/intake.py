"""Taking in all that changed outside the pipeline: files, settings and verdicts. Free of Dagster."""

import shutil

import duckdb

from tocsin.alerting.listing import publish_alerts
from tocsin.errors import log
from tocsin.ingest.inbox import ingest
from tocsin.ingest.intake import Intake
from tocsin.ingest.summaries import has_all_rows
from tocsin.project import Project
from tocsin.review.verdicts import read_verdicts
from tocsin.storage import ledger
from tocsin.storage.audit import forget_changed_days, has_sound_tables
from tocsin.storage.checksums import is_audit_due, note_audited
from tocsin.storage.files import remove
from tocsin.storage.locks import writing
from tocsin.storage.published import drop_removed_models
from tocsin.storage.stages import STAGES
from tocsin.storage.verdicts import store_verdicts
from tocsin.storage.warehouse import discard, is_damage, open_warehouse


def take_in(project: Project, settle_seconds: float = 0) -> Intake:
    """Fix everything that the next run depends on, and note which days that makes stale."""
    with writing(project):
        repair(project)
        drop_removed_models(project)
        intake = ingest(project, settle_seconds)
        with open_warehouse(project) as db:
            if intake.span:
                store_verdicts(db, read_verdicts(project), intake.span)
            ledger.note_progress(db, project, *STAGES)
    return intake


def repair(project: Project) -> None:
    """If someone else has written to the warehouse, drop what it no longer holds as it was made."""
    with writing(project):
        if not is_audit_due(project):
            return
        try:
            with open_warehouse(project) as db:
                if not is_audit_due(project):  # opening it has started it afresh
                    return
                if is_sound := has_sound_tables(db) and has_all_rows(db, project):
                    forget_changed_days(db, project)
        except duckdb.Error as error:
            if not is_damage(project, error):
                raise
            is_sound = False
        if not is_sound:
            log.warning("the warehouse has lost data, and is rebuilt from the landed files.")
            discard(project)
        note_audited(project)


def clear_results(project: Project) -> None:
    """Once no record is left: withdraw every alert, and drop what was computed."""
    with open_warehouse(project) as db:
        publish_alerts(db, project, None, "")
        for table in (table for plan in STAGES.values() for table in plan.tables):
            shutil.rmtree(project.published / table, ignore_errors=True)
    discard(project)
    remove(project.reports / "alerts.html")
