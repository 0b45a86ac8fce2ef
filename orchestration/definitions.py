"""Everything that Dagster loads, for the project that `TOCSIN_PROJECT` names."""

import os

import dagster as dg

from assets.alerts import alerting
from assets.backtest import backtest
from assets.detection import detection
from assets.gate import data_issues
from assets.marts import marts
from assets.raw import raw_records
from assets.resources import ProjectResource
from assets.searches import searches
from orchestration import jobs
from orchestration.partitions import daily_partitions, yearly_partitions
from tocsin.errors import TocsinError
from tocsin.ingest.inbox import ingest
from tocsin.project import Project
from tocsin.storage.span import read_span


def build(project: Project) -> dg.Definitions:
    """The definitions of one project, as its data stands."""
    span = read_span(project)
    days = daily_partitions(span)
    return dg.Definitions(
        assets=[
            raw_records,
            marts(project, days),
            data_issues(days),
            *detection(days),
            *searches(days),
            *alerting(days),
            *backtest(yearly_partitions(span)),
        ],
        jobs=[jobs.ingest, jobs.daily, jobs.backtest],
        resources={"tocsin": ProjectResource(folder=str(project.root))},
        # Each new process would spend seconds on imports. The detectors use the cores themselves.
        executor=dg.in_process_executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    """What workspace.yaml loads."""
    if "TOCSIN_PROJECT" not in os.environ:
        raise TocsinError("Set TOCSIN_PROJECT to the project's folder, or use: tocsin ui DIR")
    os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "2000")
    project = Project.open(os.environ["TOCSIN_PROJECT"])
    if read_span(project) is None:  # the partitions need the data's dates
        ingest(project)
    return build(project)
