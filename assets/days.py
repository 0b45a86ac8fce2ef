"""Which days a step computes, and what Dagster records of each."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Any, cast

import dagster as dg

from assets import dagster_internals as internals
from assets.location import Location
from assets.progress import showing_activity
from tocsin.errors import TocsinError
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage import ledger
from tocsin.storage.stages import STAGES, Stage
from tocsin.storage.warehouse import Connection, data_span, open_warehouse, scalar

Result = dg.MaterializeResult[None] | dg.AssetMaterialization | dg.AssetCheckResult
Story = dict[date, dict[str, Any]]
"""The metadata of each day."""

CATCH_UP = "catch_up"
_NOT_YET = {"rows": 0, "note": "no records yet"}


def partitions_of(context: dg.AssetExecutionContext) -> Days:
    """Those of this run."""
    keys = context.partition_key_range
    return Days(date.fromisoformat(keys.start), date.fromisoformat(keys.end))


def range_tags(first: object, last: object) -> dict[str, str]:
    """The tags that make one run cover a range of partitions."""
    return {
        "dagster/asset_partition_range_start": str(first),
        "dagster/asset_partition_range_end": str(last),
    }


def name_a_day(location: Location, context: dg.AssetExecutionContext) -> None:
    """`catch_up` can be started with no partition, but Dagster's later steps need one."""
    is_named = context.has_partition_key or context.has_partition_key_range
    if context.job_name == location.named(CATCH_UP) and not is_named:
        last = location.span.last if location.span else location.days.get_partition_keys()[-1]
        tags = range_tags(last, last)
        internals.tag_run(context.instance, context.run.run_id, tags)
        cast(dict[str, str], context.run.tags).update(tags)  # the copy that this process holds


def asked_days(location: Location, context: dg.AssetExecutionContext, db: Connection) -> Days:
    """The run's partitions. `catch_up` goes on to the last record.

    Days that have no records yet stand for the last that has, so that whatever is stale is run.
    """
    asked = partitions_of(context)
    if not (span := data_span(db)):
        raise TocsinError(f"There are no records yet. Put a file in {location.project.inbox}.")
    is_catching_up = context.job_name == location.named(CATCH_UP)
    return Days(min(asked.first, span.last), span.last if is_catching_up else asked.last)


def in_order(context: dg.AssetExecutionContext) -> list[dg.AssetKey]:
    """The step's selected assets, each after those that it is made from."""
    ordered = internals.assets_in_order(context)
    return [key for key in ordered if key in context.selected_asset_keys]


@dataclass
class Work:
    """One stage's, in one run."""

    db: Connection
    project: Project
    stage: Stage
    days: Days
    stories: dict[str, Story] = field(default_factory=dict)
    """Of each asset that is partitioned."""
    rows: dict[str, int] = field(default_factory=dict)
    """Of each of the other tables, over all days."""
    version: str = ""
    """Of what the days were computed from. It is known once they are published."""

    def tally(self, asset: str, table: str | None = None, **figures: str) -> Story:
        """Note each day's rows, and any other SQL aggregates over them."""
        figures = {"rows": "count(*)"} | figures
        query = f"""select day, {", ".join(figures.values())} from {table or asset}
                    where day between ? and ? group by day"""
        story: Story = defaultdict(lambda: {"rows": 0})
        for day, *values in self.db.execute(query, self.days).fetchall():
            named = zip(figures, values, strict=True)
            story[day] = {name: value for name, value in named if value is not None}
        self.stories[asset] = story
        return story

    def finish(self) -> None:
        """Call it once the days are published."""
        self.version = ledger.version(self.db, self.stage, self.days.last)
        for table in sorted(set(STAGES[self.stage].tables) - set(self.stories)):
            self.rows[table] = scalar(self.db, f"select count(*) from {table}")
        if "deliveries" in STAGES[self.stage].facts:
            # A whole export changes the accounts of every day. Those alone are not worth an event.
            changed = ledger.first_stale(self.db, self.project, "baselines") or date.max
            self.days = Days(max(self.days.first, min(changed, self.days.last)), self.days.last)

    def result(self, context: dg.AssetExecutionContext, key: dg.AssetKey) -> Result:
        """Any day that was computed is recorded, also outside the run's partitions."""
        story = self.stories[key.path[-1]]
        inside = set(partitions_of(context).each())
        described = {str(day): _NOT_YET if day > self.days.last else story[day] for day in inside}
        internals.describe_partitions(context, key, described)
        outside = [
            dg.AssetMaterialization(key, partition=str(day), metadata=story[day])
            for day in self.days.each()
            if day not in inside
        ]
        internals.log_in_one_batch(context, outside)
        return dg.MaterializeResult(asset_key=key, data_version=dg.DataVersion(self.version))

    def results(self, context: dg.AssetExecutionContext) -> Iterator[Result]:
        """Of the step's one asset, and of the tables that are written with it."""
        *prefix, _ = context.asset_key.path
        for table, rows in self.rows.items():
            yield dg.AssetMaterialization([*prefix, table], metadata={"dagster/row_count": rows})
        yield self.result(context, context.asset_key)


@contextmanager
def working(location: Location, context: dg.AssetExecutionContext, stage: Stage) -> Iterator[Work]:
    """The warehouse and the days to compute, which are published when the block ends."""
    with (
        location.open(context) as project,
        open_warehouse(project) as db,
        showing_activity(context),
    ):
        with ledger.computing(db, project, stage, asked_days(location, context, db)) as days:
            work = Work(db=db, project=project, stage=stage, days=days)
            yield work
        work.finish()
