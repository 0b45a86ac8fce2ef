"""The dbt models, built by one invocation for the whole range."""

from collections.abc import Iterator

import dagster as dg

from assets.days import Result, Work, asked_days, in_order
from assets.dbt_files import manifest
from assets.dbt_graph import DbtBuild
from assets.imports import importing_meanwhile
from assets.progress import showing_activity
from tocsin.activity import doing
from tocsin.errors import TocsinError, log
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage import ledger
from tocsin.storage.build_range import set_build_range
from tocsin.storage.stages import STAGES, Stage
from tocsin.storage.warehouse import Connection, open_warehouse, scalar
from tocsin.watching.storing import store_watchlist
from tocsin.watching.watchlist import Watchlist

_STAGES: tuple[Stage, ...] = ("accounts", "marts")
_NEEDED_NEXT = ("quality.validation", "tocsin.alerting.raising", "tocsin.reporting.report")
_FIGURES = {
    "records": {"count": "sum(count)::bigint"},
    "feed_day": {
        name: f"any_value({name})"
        for name in (
            "status",
            "rows_read",
            "counted",
            "duplicate",
            "excluded",
            "quarantined",
            "removed",
        )
    },
    "calendar": {"weekday": "any_value(weekday)", "holiday": "any_value(holiday)"},
    "substance_day": {"count": "sum(count)::bigint"},
}


def marts(build: DbtBuild) -> dg.AssetsDefinition:
    """One asset for each mart and each model that it is made from, and one check for each dbt test."""
    location = build.location
    parsed = manifest(location.project)

    @location.step("dbt", build.specs(), check_specs=build.check_specs(), can_subset=True)
    def step(context: dg.AssetExecutionContext) -> Iterator[Result]:
        with location.open(context) as project, showing_activity(context):
            with open_warehouse(project) as db:
                asked = asked_days(location, context, db)
                store_watchlist(db, project)  # which may have changed since the load
                days = {stage: ledger.begin(db, project, stage, asked) for stage in _STAGES}
                set_build_range(db, project.settings, days["marts"], days["accounts"].first)
            with importing_meanwhile(*_NEEDED_NEXT):
                doing("dbt is building the marts")
                built = build.run(context, project)
                if not built.succeeded:
                    yield from build.check_results(context, built)
                    raise build.failure(project, built)
                if manifest(project) != parsed:
                    raise TocsinError("The dbt files were changed during the run. Run again.")
                with open_warehouse(project) as db:
                    _check_prepared(db, project)
                    works = dict(_finish(db, project, days))
        for warning in build.warnings(built):
            log.warning(warning)
        for key in in_order(context):
            work = works.get(key.path[-1])
            yield work.result(context, key) if work else dg.MaterializeResult(asset_key=key)
        yield from build.check_results(context, built)

    return step


def _check_prepared(db: Connection, project: Project) -> None:
    if not (prepared := project.extensions.prepared()):
        return
    if not scalar(db, "select 1 from records limit 1"):
        raise TocsinError(f"{prepared}: it leaves no record to count.")
    needs_cells = any("cells" in rule.reads for rule in Watchlist.of(project).rules.values())
    if needs_cells and not scalar(db, "select 1 from records where cells is not null limit 1"):
        raise TocsinError(f"{prepared}: a fixed rule needs the column cells, so keep that.")


def _finish(
    db: Connection, project: Project, built: dict[Stage, Days]
) -> Iterator[tuple[str, Work]]:
    """Publish each model."""
    for stage, days in built.items():
        doing(f"Publishing the {stage}")
        ledger.finish(db, project, stage, days)
        work = Work(db=db, project=project, stage=stage, days=days)
        for model in STAGES[stage].tables:
            work.tally(model, None, **_FIGURES.get(model, {}))
            yield model, work
        work.finish()
