"""The backtest, by year."""

import dagster as dg

from assets.resources import ProjectResource, by_day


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


def backtest(years: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    """The trials of each year, and the page that sums them up."""

    @dg.asset(
        deps=["series_period", "records", "data_issues"], group_name="evaluation", **by_day(years)
    )
    def backtest_trials(
        context: dg.AssetExecutionContext, config: TrialsConfig, tocsin: ProjectResource
    ) -> dg.MaterializeResult[None]:
        """The history replayed, against known events and with simulated ones injected."""
        from tocsin.evaluation.backtest import Plan, backtest_years

        keys = context.partition_key_range
        plan = Plan(**config.model_dump() | {"detectors": tuple(config.detectors)})
        with tocsin.open() as project:
            trials = backtest_years(
                project, plan, range(int(keys.start), int(keys.end) + 1), context.log.info
            )
        return dg.MaterializeResult(metadata={"events": len(set(trials.events.get("event", ())))})

    @dg.asset(deps=[backtest_trials], group_name="evaluation", kinds={"html"})
    def backtest_report(
        config: ReportConfig, tocsin: ProjectResource
    ) -> dg.MaterializeResult[None]:
        """Sensitivity, false alerts and delay for each detector and budget, and the settings to use."""
        from tocsin.reporting.backtest import write_backtest

        with tocsin.open() as project:
            page, recommended = write_backtest(project, config.events_a_year)
        return dg.MaterializeResult(metadata={"page": page, "recommended": recommended})

    return [backtest_trials, backtest_report]
