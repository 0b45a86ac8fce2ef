"""The jobs."""

import dagster as dg

ingest = dg.define_asset_job(
    "ingest_files",
    dg.AssetSelection.groups("raw"),
    description="Land and load new files. Reload the definitions to see new days as partitions.",
)

daily = dg.define_asset_job(
    "daily",
    dg.AssetSelection.groups("raw", "marts", "quality", "detection", "alerting"),
    description="From files to alerts, for one day or, in a single run, for a range of days.",
)

backtest = dg.define_asset_job(
    "backtest",
    dg.AssetSelection.groups("evaluation"),
    description="Replay the history, a year to a partition, against known or injected events.",
)

deliver = dg.define_asset_job(
    "deliver",
    dg.AssetSelection.assets("notifications"),
    description="Send what there is to tell, without scoring anything.",
)

digests = dg.define_asset_job(
    "digests", dg.AssetSelection.assets("digest"), description="Write the digests of some days."
)

quarterly = dg.define_asset_job(
    "quarterly",
    dg.AssetSelection.assets("quarterly_report"),
    description="Write the reports of some quarters.",
)

ASSET_JOBS = (ingest, daily, deliver, digests, quarterly, backtest)
CATCH_UP = "catch_up"
NAMES = {CATCH_UP, "__ASSET_JOB", *(job.name for job in ASSET_JOBS)}
"""With the one that Dagster makes for materializing assets from the UI."""
