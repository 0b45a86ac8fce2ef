"""Baselines and scores."""

from collections.abc import Iterator

import dagster as dg

from assets.days import Result, working
from assets.location import Location

SERIES = (
    "series_period",
    "calendar",
    "feed_day",
    "completeness",
    "data_issues",
    "feed_changes",
    "coverage",
)
"""The tables behind the counts that a detector is handed."""


def detection(location: Location) -> list[dg.AssetsDefinition]:
    """The assets that run the statistics."""
    days = location.days
    forecast = location.spec("baselines", "detection", SERIES, partitions_def=days)
    read = [*SERIES, "baselines", "substance_hour"]
    scored = location.spec("scores", "detection", read, partitions_def=days)

    @location.step("baselines", [forecast])
    def baselines(context: dg.AssetExecutionContext) -> Iterator[Result]:
        from tocsin.scoring.baselines import write_baselines

        with working(location, context, "baselines") as work:
            write_baselines(work.db, work.project, work.days)
            work.tally("baselines", held_out="count(*) filter (held_out)")
        yield from work.results(context)

    @location.step("scores", [scored])
    def scores(context: dg.AssetExecutionContext) -> Iterator[Result]:
        from tocsin.scoring.stages import write_scores

        with working(location, context, "scores") as work:
            write_scores(work.db, work.project, work.days)
            early = "count(*) filter (score is null)"
            work.tally("scores", too_little_history=early, highest="max(score)")
        yield from work.results(context)

    return [baselines, scores]
