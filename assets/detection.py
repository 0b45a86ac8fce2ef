"""Baselines and scores."""

import dagster as dg

from assets.resources import ProjectResource, by_day

_SERIES = "count(distinct (substance, region))"


def detection(partitions: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    """The assets that run the statistics."""
    options = by_day(partitions) | {"group_name": "detection", "kinds": {"python", "duckdb"}}

    @dg.asset(deps=["series_period", "calendar", "data_issues"], **options)
    def baselines(
        context: dg.AssetExecutionContext, tocsin: ProjectResource
    ) -> dg.MaterializeResult[None]:
        """The count expected of every series, and its spread, from earlier days only."""
        from tocsin.scoring.baselines import write_baselines

        with tocsin.stage(context, "baselines") as work:
            write_baselines(work.db, work.project, work.days)
            work.tally("baselines", series=_SERIES, held_out="count(*) filter (held_out)")
        return work.result()

    @dg.asset(deps=[baselines, "substance_hour"], **options)
    def scores(
        context: dg.AssetExecutionContext, tocsin: ProjectResource
    ) -> dg.MaterializeResult[None]:
        """How unusual each time-series detector finds each series on each day."""
        from tocsin.scoring.stages import write_scores

        with tocsin.stage(context, "scores") as work:
            write_scores(work.db, work.project, work.days)
            early = "count(*) filter (score is null)"
            work.tally("scores", too_little_history=early, highest="max(score)")
        work.metadata["detectors"] = list(work.project.settings.running_detectors)
        return work.result()

    return [baselines, scores]
