"""A project's own dbt models that the counts are not made from. Each follows what it reads."""

from collections.abc import Iterator

import dagster as dg
import duckdb

from assets.days import Result, in_order
from assets.dbt_errors import mistake
from assets.dbt_graph import DbtBuild
from tocsin.errors import log
from tocsin.project import Project
from tocsin.storage.published import expose_published, publish_whole
from tocsin.storage.warehouse import open_warehouse, scalar


def own_models(build: DbtBuild) -> list[dg.AssetsDefinition]:
    """One step, if there is anything to build."""
    if not (specs := build.specs()):
        return []
    location = build.location

    @location.step("own_models", specs, check_specs=build.check_specs(), can_subset=True)
    def step(context: dg.AssetExecutionContext) -> Iterator[Result]:
        with location.open(context) as project:
            with open_warehouse(project) as db:
                expose_published(db, project)
            built = build.run(context, project)
            if not built.succeeded:
                yield from build.check_results(context, built)
                raise build.failure(project, built)
            rows = publish_own(build, project)
        for warning in build.warnings(built):
            log.warning(warning)
        for key in in_order(context):
            counted = {"dagster/row_count": rows[key.path[-1]]} if key.path[-1] in rows else {}
            yield dg.MaterializeResult(asset_key=key, metadata=counted)
        yield from build.check_results(context, built)

    return [step]


def publish_own(build: DbtBuild, project: Project) -> dict[str, int]:
    """Returns each table's rows. A view is first run here, so its mistakes may show only now."""
    rows = {}
    with open_warehouse(project) as db:
        for name, node in build.tables.items():
            table = f'"{node["schema"]}"."{node["alias"]}"'
            try:
                publish_whole(db, project, name, f"from {table}")
                rows[name] = scalar(db, f"select count(*) from {table}")
            except (duckdb.DataError, duckdb.ProgrammingError) as error:
                raise mistake(project, str(error), build.file(node)) or error from None
    return rows
