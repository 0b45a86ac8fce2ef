"""Patterns and clusters."""

import dagster as dg

from assets.resources import ProjectResource, by_day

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

        with tocsin.stage(context, "patterns") as work:
            write_patterns(work.db, work.project, work.days)
            work.tally("patterns", highest="max(score)")
        return work.result()

    @dg.asset(deps=["baselines", "records"], **options)
    def clusters(
        context: dg.AssetExecutionContext, tocsin: ProjectResource
    ) -> dg.MaterializeResult[None]:
        """Neighbouring regions with more than their share of recent records, against the baselines."""
        from tocsin.scoring.stages import write_clusters

        with tocsin.stage(context, "clusters") as work:
            unplaced = write_clusters(work.db, work.project, work.days)
            work.tally("clusters", highest="max(score)")
        notes = []
        if unplaced:
            names = ", ".join(map(repr, unplaced[:_MOST_NAMES]))
            notes = [f"no coordinates for {names}: their records count, but are in no cluster."]
            context.log.warning(notes[0])
        work.metadata["notes"] = notes
        return work.result()

    return [patterns, clusters]
