"""Everything that Dagster loads, for the project that `TOCSIN_PROJECT` names."""

import os
import warnings

import dagster as dg

from assets.alerts import alerting
from assets.backtest import backtest
from assets.detection import detection
from assets.gate import data_issues
from assets.intake import take_in
from assets.marts import marts
from assets.notifications import notifications
from assets.raw import raw_records
from assets.reports import reports
from assets.resources import ProjectResource
from assets.searches import searches
from orchestration import jobs
from orchestration.catch_up import catch_up
from orchestration.partitions import daily_partitions, quarterly_partitions, yearly_partitions
from orchestration.sensors import daily_schedule, sensors
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.storage.span import read_span
from tocsin.storage.stages import STAGES, configuration

warnings.filterwarnings("ignore", category=dg.BetaWarning)  # of backfill policies


def build(project: Project) -> dg.Definitions:
    """The definitions of one project, as its data stands."""
    span = read_span(project)
    days = daily_partitions(span)
    staged = [
        marts(project, days),
        data_issues(days),
        *detection(days),
        *searches(days),
        *alerting(days),
    ]
    # With its settings as an asset's code version, Dagster shows what a change has made stale.
    versions = {
        name: configuration(project, stage)
        for stage, plan in STAGES.items()
        for name in (stage, *plan.tables)
    }
    versioned = dg.map_asset_specs(
        lambda spec: spec.replace_attributes(code_version=versions.get(spec.key.path[-1])), staged
    )
    return dg.Definitions(
        assets=[
            raw_records,
            *versioned,
            notifications,
            *reports(days, quarterly_partitions(span)),
            *backtest(yearly_partitions(span)),
        ],
        jobs=[*jobs.ASSET_JOBS, catch_up],
        sensors=sensors(project),
        schedules=[daily_schedule(project)],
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
    if not project.warehouse.exists():  # the partitions need the data's dates
        take_in(project)
    return build(project)
