"""The jobs."""

from typing import Any

import dagster as dg

from assets.days import CATCH_UP
from assets.location import Location
from tocsin.project import Project
from tocsin.storage.warehouse import fingerprint

INGEST = "ingest_files"
DAILY = "daily"
DELIVER = "deliver"
NAMES = (INGEST, DAILY, CATCH_UP, DELIVER, "digests", "quarterly", "backtest")
EXTENSIONS_TAG = "dagster/tocsin_extensions"  # Dagster's lists hide tags with its prefix

Jobs = dict[str, Any]
"""By their names without a prefix."""

_DAILY_GROUPS = ("raw", "marts", "quality", "detection", "alerting", "extensions")


def jobs(location: Location, own: dg.Definitions) -> Jobs:
    """Those of the user's assets that follow the daily ones, and have no partitions, run with them."""

    def groups(*names: str) -> dg.AssetSelection:
        return dg.AssetSelection.groups(*map(location.named, names)).materializable()

    def asset(name: str) -> dg.AssetSelection:
        return dg.AssetSelection.assets(location.key(name))

    whole = [
        spec.key
        for found in own.assets or ()
        if isinstance(found, dg.AssetsDefinition) and found.is_executable
        for spec in found.specs
        if spec.partitions_def is None
    ]
    daily = groups(*_DAILY_GROUPS)
    if whole:
        daily |= daily.downstream() & dg.AssetSelection.assets(*whole)
    selections = {
        INGEST: (groups("raw"), "Land and load new files, and new rows of the sources."),
        DAILY: (daily, "From files to alerts, for one day or, in a single run, a range of days."),
        CATCH_UP: (
            daily | asset("latest_reports"),
            "As daily, but on to the last record, and with the latest reports.",
        ),
        DELIVER: (asset("notifications"), "Send what there is to tell, without scoring anything."),
        "digests": (asset("digest"), "Write the digests of some days."),
        "quarterly": (asset("quarterly_report"), "Write the reports of some quarters."),
        "backtest": (
            groups("evaluation"),
            "Replay the history, a year to a partition, against known or injected events.",
        ),
    }
    version = followers_version(location.project)
    return {
        name: dg.define_asset_job(
            location.named(name),
            selection,
            description=description,
            executor_def=dg.in_process_executor,  # the lock is then held from first step to last
            run_tags={EXTENSIONS_TAG: version} if version else None,
        )
        for name, (selection, description) in selections.items()
    }


def followers_version(project: Project) -> str | None:
    """Of the user's models and assets that no day keeps track of, if there are any."""
    files = project.extensions.contents(project.extensions.after_alerts())
    return fingerprint(files) if files else None


def run_config(location: Location, **steps: dict[str, Any]) -> dict[str, Any]:
    """The configs of some steps."""
    return {"ops": {location.named(step): {"config": config} for step, config in steps.items()}}


def latest_runs(
    location: Location, instance: dg.DagsterInstance, names: tuple[str, ...], limit: int
) -> list[dg.RunRecord]:
    """Of these jobs, the latest first."""
    filters = (dg.RunsFilter(job_name=location.named(name)) for name in names)
    records = [record for one in filters for record in instance.get_run_records(one, limit)]
    return sorted(records, key=lambda record: record.storage_id, reverse=True)[:limit]
