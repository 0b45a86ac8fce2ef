"""Patterns and clusters."""

import dagster as dg

from assets.resources import ProjectResource, by_day, tally

_MOST_NAMES = 20


def searches(partitions: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    """One asset for each family of detectors that searches."""
    options = by_day(partitions) | {"group_name": "detection", "kinds": {"python", "duckdb"}}

    @dg.asset(deps=["records", "region_feature_day", "calendar", "data_issues"], **options)
    def patterns(
        context: dg.AssetExecutionContext, tocsin: ProjectResource
    ) -> dg.MaterializeResult[None]:
        """What WSARE, EigenEvent, TIPMON and the search for new terms find, if the settings name them."""
        from tocsin.scoring.stages import write_patterns

        with tocsin.stage(context, "patterns") as (db, project, days):
            write_patterns(db, project, days)
            facts = tally(db, "patterns", days, highest="max(score)")
        return dg.MaterializeResult(metadata=facts)

    @dg.asset(deps=["baselines", "records"], **options)
    def clusters(
        context: dg.AssetExecutionContext, tocsin: ProjectResource
    ) -> dg.MaterializeResult[None]:
        """Neighbouring regions with more than their share of recent records, against the baselines."""
        from tocsin.scoring.stages import write_clusters

        with tocsin.stage(context, "clusters") as (db, project, days):
            unplaced = write_clusters(db, project, days)
            facts = tally(db, "clusters", days, highest="max(score)")
        notes = []
        if unplaced:
            names = ", ".join(map(repr, unplaced[:_MOST_NAMES]))
            notes = [f"no coordinates for {names}: their records count, but are in no cluster."]
            context.log.warning(notes[0])
        return dg.MaterializeResult(metadata=facts | {"notes": notes})

    return [patterns, clusters]
