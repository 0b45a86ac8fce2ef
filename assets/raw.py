"""From the inbox and the sources to typed rows."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from assets.days import Result, in_order
from assets.intake import take_in
from assets.location import Location
from tocsin.ingest.inbox import loaded

_TABLES = ("quarantine", "files", "refused", "nowcast", "region_positions")


class IngestConfig(dg.Config):
    """Files that changed in the last `settle_seconds`, or all without `look`, wait for a later run."""

    look: bool = True
    settle_seconds: float = 0


def raw(location: Location) -> dg.AssetsDefinition:
    """The rows, and what is noted as they are loaded."""
    rows = location.spec(
        "raw_records",
        "raw",
        deps=[],
        description="Every delivered file, landed once, with each row typed and accounted for.",
        kinds={"parquet", "duckdb"},
        freshness_policy=location.freshness,
    )
    tables = [location.spec(name, "raw", deps=["raw_records"]) for name in _TABLES]
    readable = dg.AssetCheckSpec(
        "files_readable",
        asset=rows.key,
        description="Warns of files and sources that cannot be read. They stop no other.",
    )

    @location.step("ingest", [rows, *tables], check_specs=[readable])
    def step(context: dg.AssetExecutionContext, config: IngestConfig) -> Iterator[Result]:
        """Land and load what is new in the inbox and the sources."""
        with location.open(context) as project:
            intake = take_in(project, config.settle_seconds) if config.look else loaded(project)
        for message in intake.notes + intake.refused:
            context.log.warning(message)
        news = {"new_files": len(intake.landed), "days": str(intake.span), "notes": intake.notes}
        facts: dict[str, dict[str, Any]] = {
            "raw_records": news | intake.rows,
            "quarantine": {"rows": intake.rows["quarantined"]},
            "refused": {"rows": len(intake.refused)},
        }
        for key in in_order(context):
            yield dg.MaterializeResult(asset_key=key, metadata=facts.get(key.path[-1]))
        if readable.key in context.selected_asset_check_keys:
            yield dg.AssetCheckResult(
                passed=not intake.refused,
                asset_key=rows.key,
                severity=dg.AssetCheckSeverity.WARN,
                metadata={"refused": intake.refused},
            )

    return step
