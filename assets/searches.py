"""Patterns and clusters."""

from collections.abc import Iterator

import dagster as dg

from assets.days import Result, working
from assets.detection import SERIES
from assets.location import Location
from tocsin.errors import log

RECORDS = ("records", "region_feature_day", "calendar", "feed_day", "data_issues")
"""The tables behind the records that a detector is handed."""

_MOST_NAMES = 20


def searches(location: Location) -> list[dg.AssetsDefinition]:
    """One asset for each family of detectors that searches."""
    days = location.days
    searched = location.spec("patterns", "detection", RECORDS, partitions_def=days)
    read = [*SERIES, "baselines", "region_positions"]
    scanned = location.spec("clusters", "detection", read, partitions_def=days)

    @location.step("patterns", [searched])
    def patterns(context: dg.AssetExecutionContext) -> Iterator[Result]:
        from tocsin.scoring.stages import write_patterns

        with working(location, context, "patterns") as work:
            write_patterns(work.db, work.project, work.days)
            work.tally("patterns", highest="max(score)")
        yield from work.results(context)

    @location.step("clusters", [scanned])
    def clusters(context: dg.AssetExecutionContext) -> Iterator[Result]:
        from tocsin.scoring.stages import write_clusters

        with working(location, context, "clusters") as work:
            unplaced = write_clusters(work.db, work.project, work.days)
            work.tally("clusters", highest="max(score)")
        if unplaced:
            names = ", ".join(map(repr, unplaced[:_MOST_NAMES]))
            log.warning(f"no coordinates for {names}: their records count, but are in no cluster.")
        yield from work.results(context)

    return [patterns, clusters]
