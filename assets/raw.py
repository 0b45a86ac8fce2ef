"""From the inbox to typed rows."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from assets.intake import take_in
from assets.resources import WRITERS, ProjectResource
from tocsin.ingest.inbox import loaded


class IngestConfig(dg.Config):
    """Files that changed in the last `settle_seconds`, or all without `look`, wait for a later run."""

    look: bool = True
    settle_seconds: float = 0


@dg.multi_asset(
    name="ingest",
    specs=[
        dg.AssetSpec(
            "raw_records",
            description="Every delivered file, landed once, with each row typed and accounted for.",
            kinds={"parquet", "duckdb"},
        ),
        dg.AssetSpec(
            "quarantine",
            description="Rows that cannot be read, with their file, line and reason.",
            kinds={"duckdb"},
        ),
    ],
    check_specs=[
        dg.AssetCheckSpec(
            "files_readable",
            asset="raw_records",
            description="Warns of files in the inbox that cannot be read. They stop no other file.",
        )
    ],
    group_name="raw",
    pool=WRITERS,
)
def raw_records(
    context: dg.AssetExecutionContext, config: IngestConfig, tocsin: ProjectResource
) -> Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]:
    """Land and load the files that are new in the inbox."""
    with tocsin.open() as project:
        intake = take_in(project, config.settle_seconds) if config.look else loaded(project)
    for message in intake.notes + intake.refused:
        context.log.warning(message)
    facts: dict[str, Any] = {
        "new_files": len(intake.landed),
        "days": str(intake.span),
        "notes": intake.notes,
    }
    yield dg.MaterializeResult(asset_key="raw_records", metadata={**facts, **intake.rows})
    yield dg.MaterializeResult(
        asset_key="quarantine", metadata={"rows": intake.rows["quarantined"]}
    )
    yield dg.AssetCheckResult(
        passed=not intake.refused,
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"refused": intake.refused},
    )
