"""From the inbox and the sources to typed rows."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from assets.days import Result, name_a_day
from assets.intake import take_in
from assets.location import Location
from assets.progress import showing_activity
from assets.tables import WRITTEN_WITH
from quality.metadata import as_table
from tocsin.errors import printable
from tocsin.ingest.inbox import loaded

_TABLES = [table for table, writer in WRITTEN_WITH.items() if writer == "raw_records"]
_MOST_DESCRIBED = 3  # of the files that cannot be read
# A delivery changes only some days, which the ledger knows. A new version would mark all as stale.
_SAME = dg.DataVersion("landed")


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
    quarantine = location.spec("quarantine", "raw", deps=["raw_records"])
    readable = dg.AssetCheckSpec(
        "files_readable",
        asset=rows.key,
        description="Warns of each file or source that cannot be read. The others are still loaded.",
    )

    @location.step("ingest", [rows, quarantine], check_specs=[readable])
    def step(context: dg.AssetExecutionContext, config: IngestConfig) -> Iterator[Result]:
        """Land and load what is new in the inbox and the sources."""
        name_a_day(location, context)
        with location.open(context) as project, showing_activity(context):
            intake = take_in(project, config.settle_seconds) if config.look else loaded(project)
        for message in intake.notes + intake.refused:
            context.log.warning(printable(message))
        news = {"new_files": len(intake.landed), "days": str(intake.span), "notes": intake.notes}
        facts: dict[str, Any] = {**news, **intake.rows}
        yield dg.MaterializeResult(asset_key=rows.key, metadata=facts, data_version=_SAME)
        yield dg.MaterializeResult(
            asset_key=quarantine.key, metadata={"rows": intake.rows["quarantined"]}
        )
        refused = as_table(["reason"], [[printable(message)] for message in intake.refused])
        noted: dict[str, Any] = {
            "refused": {"dagster/row_count": len(intake.refused), "files": refused}
        }
        for table in _TABLES:
            yield dg.AssetMaterialization(location.key(table), metadata=noted.get(table))
        yield dg.AssetCheckResult(
            passed=not intake.refused,
            severity=dg.AssetCheckSeverity.WARN,
            description=printable(" ".join(intake.refused[:_MOST_DESCRIBED])) or None,
            metadata={"refused": refused},
        )

    return step
