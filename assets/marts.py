"""The dbt models, built by one invocation for the whole range."""

import json
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from importlib.metadata import version
from io import StringIO
from pathlib import Path
from typing import Any

import dagster as dg
import pyarrow as pa
from dagster_dbt import (
    DagsterDbtTranslator,
    DagsterDbtTranslatorSettings,
    DbtCliInvocation,
    dbt_assets,
)
from packaging.version import Version

from assets.dbt_files import SOURCE, dbt_environment, manifest
from assets.dbt_process import start_build
from assets.imports import importing_meanwhile
from assets.resources import ProjectResource, Work, by_day, days_of
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.settings import Settings
from tocsin.storage import ledger
from tocsin.storage.seal import request_audit
from tocsin.storage.stages import STAGES, Stage
from tocsin.storage.warehouse import Connection, append, open_warehouse

_STAGES: tuple[Stage, ...] = ("accounts", "marts")
_NEEDED_NEXT = ("quality.validation", "tocsin.alerting.raising", "tocsin.reporting.report")


class _Translator(DagsterDbtTranslator):
    def get_group_name(self, dbt_resource_props: Mapping[str, Any]) -> str:
        return "marts"

    def get_description(self, dbt_resource_props: Mapping[str, Any]) -> str:
        return str(dbt_resource_props["description"])


def marts(project: Project, partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    """One asset for each mart, and one check for each dbt test."""
    translator = _Translator(DagsterDbtTranslatorSettings(enable_duplicate_source_asset_keys=True))

    @dbt_assets(
        manifest=manifest(project),
        name="dbt",
        dagster_dbt_translator=translator,
        **by_day(partitions),
    )
    def build(context: dg.AssetExecutionContext, tocsin: ProjectResource) -> Iterator[Any]:
        with tocsin.open() as current:
            with open_warehouse(current) as db:
                built = {
                    stage: ledger.begin(db, current, stage, days_of(context)) for stage in _STAGES
                }
                _set_range(db, current.settings, built)
            with importing_meanwhile(*_NEEDED_NEXT):
                events = _invoke(context, current, translator)
            with open_warehouse(current) as db:
                results = dict(_finish(db, current, built))
        for event in events:
            if isinstance(event, dg.AssetMaterialization):
                if event.asset_key in context.selected_asset_keys:
                    yield results[event.asset_key.path[-1]]
            elif isinstance(event, dg.AssetCheckEvaluation) and (
                event.asset_check_key in context.selected_asset_check_keys
            ):
                yield dg.AssetCheckResult(
                    passed=event.passed, asset_key=event.asset_key, check_name=event.check_name
                )

    return build


def _invoke(
    context: dg.AssetExecutionContext, project: Project, translator: _Translator
) -> list[Any]:
    """Not through Dagster's dbt resource, which asks the network for dbt's latest release."""
    invocation = DbtCliInvocation(
        process=start_build(project),
        manifest=json.loads(manifest(project).read_bytes()),
        dagster_dbt_translator=translator,
        project_dir=SOURCE,
        target_path=Path(dbt_environment(project)["DBT_TARGET_PATH"]),
        raise_on_error=True,
        cli_version=Version(version("dbt-core")),
    )
    try:
        with redirect_stdout(StringIO()) as output:  # stdout is for results
            events = list(invocation.stream())
    except Exception:
        request_audit(project)  # so that a damaged mart fails no more than one run
        raise
    context.log.info(output.getvalue())
    return events


def _finish(
    db: Connection, project: Project, built: dict[Stage, Days]
) -> Iterator[tuple[str, dg.MaterializeResult[None]]]:
    """Publish each model, and give its result."""
    for stage, days in built.items():
        ledger.finish(db, project, stage, days)
        mark = ledger.version(db, stage, days.last)
        for model in STAGES[stage].tables:
            work = Work(db=db, project=project, days=days, version=mark)
            work.tally(model)
            yield model, work.result(model)


def _set_range(db: Connection, settings: Settings, built: dict[Stage, Days]) -> None:
    """Tell the models which days to build."""
    row = {
        "first_day": built["marts"].first,
        "first_account_day": built["accounts"].first,
        "last_day": built["marts"].last,
        "southern": settings.calendar.hemisphere == "south",
        "whole_periods": settings.records.whole_periods,
    }
    db.execute("delete from raw.build")
    append(db, "raw.build", pa.Table.from_pylist([row]))
