"""The backtest, by year."""

import dagster as dg

from assets.location import Location
from assets.progress import showing_progress
from quality.metadata import as_table

_READ = (
    "records",
    "calendar",
    "feed_day",
    "data_issues",
    "series_period",
    "substance_hour",
    "completeness",
    "revisions",
    "region_positions",
    "alerts",
)


class TrialsConfig(dg.Config):
    """The options of `tocsin backtest`."""

    events: str | None = None
    inject: int = 200
    detectors: list[str] = []  # noqa: RUF012 (pydantic copies it)
    seed: int = 0
    report_dates: bool = True


class ReportConfig(dg.Config):
    """How common real events are taken to be, for precision."""

    events_a_year: float = 4.0


def backtest(location: Location) -> list[dg.AssetsDefinition]:
    """The trials of each year, and the page that sums them up."""
    replayed = location.spec(
        "backtest_trials",
        "evaluation",
        _READ,
        description="The history replayed, against known events and with simulated ones injected.",
        partitions_def=location.years,
    )
    summary = location.spec(
        "backtest_report",
        "evaluation",
        ["backtest_trials"],
        description="Sensitivity, false alerts and delay for each detector and budget, "
        "and the settings to use.",
        kinds={"html"},
    )

    @location.step("backtest_trials", [replayed], writes=False)
    def backtest_trials(
        context: dg.AssetExecutionContext, config: TrialsConfig
    ) -> dg.MaterializeResult[None]:
        from tocsin.evaluation.backtest import Plan, backtest_years

        keys = context.partition_key_range
        plan = Plan(**config.model_dump() | {"detectors": tuple(config.detectors)})
        years = range(int(keys.start), int(keys.end) + 1)
        with location.open(context) as project, showing_progress(context, at_once=True) as progress:
            trials = backtest_years(project, plan, years, progress)
        return dg.MaterializeResult(metadata={"events": len(set(trials.events.get("event", ())))})

    @location.step("backtest_report", [summary], writes=False)
    def backtest_report(
        context: dg.AssetExecutionContext, config: ReportConfig
    ) -> dg.MaterializeResult[None]:
        from tocsin.reporting.backtest import write_backtest

        with location.open(context) as project:
            written = write_backtest(project, config.events_a_year)
        return dg.MaterializeResult(
            metadata={
                "period": written.period,
                "results": as_table(list(written.summary), written.summary.to_numpy().tolist()),
                "recommended": dg.MetadataValue.md(f"```toml\n{written.recommended}\n```"),
                "page": written.page,
            }
        )

    return [backtest_trials, backtest_report]
