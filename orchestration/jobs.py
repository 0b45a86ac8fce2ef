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
