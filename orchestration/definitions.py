"""Everything that Dagster loads, for the project that `TOCSIN_PROJECT` names."""

import os
import warnings
from collections.abc import Callable
from os import PathLike
from typing import cast

import dagster as dg

from orchestration.duplicate_names import INSTALLED, assets_of
from tocsin.errors import TocsinError
from tocsin.project import Project

with assets_of(INSTALLED):
    from assets.alerts import alerting
    from assets.backtest import backtest
    from assets.dbt_graph import DbtBuild
    from assets.detection import detection
    from assets.gate import gate
    from assets.intake import take_in
    from assets.location import Location
    from assets.marts import marts
    from assets.notifications import notifications
    from assets.own_models import own_models
    from assets.raw import raw
    from assets.reports import reports
    from assets.resources import ProjectResource, warehouse_resource
    from assets.searches import searches
    from assets.tables import tables
    from orchestration.jobs import jobs
    from orchestration.own_definitions import own_definitions, with_own
    from orchestration.sensors import daily_schedule, sensors

# Of backfill policies, code references and freshness.
warnings.filterwarnings("ignore", category=dg.BetaWarning)


def build(project: Project) -> dg.Definitions:
    """The definitions of one project with its own, as its data stands."""
    own = own_definitions(project)
    ours = _definitions(Location(project), own, rebuild=build)
    return with_own(project, ours, own)


def load(folder: str | PathLike[str], prefix: tuple[str, ...]) -> dg.Definitions:
    """For a deployment that has definitions of its own, and merges them itself."""

    def rebuild(project: Project) -> dg.Definitions:
        return _definitions(Location(project, prefix), dg.Definitions(), rebuild)

    return rebuild(_opened(folder))


def _definitions(
    location: Location, own: dg.Definitions, rebuild: Callable[[Project], object]
) -> dg.Definitions:
    early, late = DbtBuild.both(location)
    in_python = [
        raw(location),
        gate(location),
        *detection(location),
        *searches(location),
        *alerting(location),
        notifications(location),
        *reports(location),
        *backtest(location),
    ]
    steps = cast(list[dg.AssetsDefinition], dg.with_source_code_references(in_python))
    by_name = jobs(location, own)
    folder = ProjectResource(folder=str(location.project.root))
    return dg.Definitions(
        assets=[marts(early), *own_models(late), *steps, *tables(location, steps)],
        jobs=by_name.values(),
        sensors=sensors(location, by_name, rebuild),
        schedules=[daily_schedule(location, by_name)],
        resources={
            location.named("tocsin"): folder,
            location.named("tocsin_warehouse"): warehouse_resource(location.named("tocsin")),
        },
    )


def _opened(folder: str | PathLike[str]) -> Project:
    os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "2000")
    project = Project.open(os.fspath(folder))
    if not project.warehouse.exists():  # the partitions need the data's dates
        take_in(project)
    return project


@dg.definitions
def defs() -> dg.Definitions:
    """What workspace.yaml loads."""
    if "TOCSIN_PROJECT" not in os.environ:
        raise TocsinError("Set TOCSIN_PROJECT to the project's folder, or use: tocsin ui DIR")
    return build(_opened(os.environ["TOCSIN_PROJECT"]))
