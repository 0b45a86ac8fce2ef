"""Finding that a run has nothing to do, without the seconds that importing Dagster takes."""

from contextlib import suppress

from assets.intake import repair, take_in
from orchestration.instance import has_recorded_all_days
from tocsin.errors import TocsinError
from tocsin.ingest.inbox import has_news
from tocsin.ingest.intake import Intake
from tocsin.project import Project
from tocsin.storage.ledger import stale_stages
from tocsin.storage.locks import writing


def intake_if_idle(project: Project) -> Intake | None:
    """What the project holds, if no file is new and no day is due."""
    # An error is left to the run, which records it and tells of it.
    with writing(project), suppress(TocsinError):
        repair(project)
        if project.extensions.after_alerts():  # only Dagster's history says whether they have run
            return None
        if has_recorded_all_days(project) and not stale_stages(project) and not has_news(project):
            intake = take_in(project)  # for verdicts, covariates and retractions
            if intake.span and not stale_stages(project):
                return intake
    return None
