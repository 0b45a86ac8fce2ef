"""An asset that follows the alerts."""

from pathlib import Path

import dagster as dg

from tocsin import read_sql

PROJECT = Path(__file__).parents[1]


@dg.asset(deps=["alerts"])
def open_alerts_csv() -> None:
    """The open alerts, for a dashboard."""
    alerts = read_sql(PROJECT, "from alerts where status = 'open'")
    alerts.to_csv(PROJECT / "open_alerts.csv", index=False)


defs = dg.Definitions(assets=[open_alerts_csv])
