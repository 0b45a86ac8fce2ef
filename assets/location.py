"""Where one project's assets stand in a Dagster deployment: their keys, names and partitions."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import dagster as dg

from assets.dbt_files import PACKAGE, manifest
from assets.partitions import daily_partitions, quarterly_partitions, yearly_partitions
from tocsin.errors import TocsinError
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.span import read_span
from tocsin.storage.stages import STAGES, configuration

Step = Callable[[Callable[..., Any]], dg.AssetsDefinition]


def columns_of(node: Mapping[str, Any]) -> dg.TableSchema | None:
    """Those of a dbt model or source that its YAML describes."""
    columns = [
        dg.TableColumn(
            name=name,
            type=column["data_type"] or "?",
            description=column["description"],
            tags=dict.fromkeys(column["tags"], ""),
        )
        for name, column in node["columns"].items()
    ]
    return dg.TableSchema(columns) if columns else None


@dataclass(frozen=True)
class Location:
    """As the project stood when its definitions were loaded."""

    project: Project
    prefix: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not all(re.fullmatch(r"[A-Za-z][\w-]*", part, re.ASCII) for part in self.prefix):
            raise TocsinError(
                "Each part of a key prefix is a letter, then letters, digits, _ or -."
            )

    def key(self, name: str) -> dg.AssetKey:
        """Of an asset."""
        return dg.AssetKey([*self.prefix, name])

    def named(self, name: str) -> str:
        """Of a job, step, group, sensor, pool or resource."""
        return "_".join([*self.prefix, name]).replace("-", "_")

    @cached_property
    def span(self) -> Days | None:
        """Of the records."""
        return read_span(self.project)

    @cached_property
    def days(self) -> dg.PartitionsDefinition:
        """The partitions of most assets."""
        return daily_partitions(self.span)

    @cached_property
    def quarters(self) -> dg.PartitionsDefinition:
        """Those of the quarterly report."""
        return quarterly_partitions(self.span)

    @cached_property
    def years(self) -> dg.PartitionsDefinition:
        """Those of the backtest."""
        return yearly_partitions(self.span)

    @cached_property
    def manifest(self) -> dict[str, Any]:
        """dbt's, which also describes the tables that Python writes."""
        return json.loads(manifest(self.project).read_bytes())

    @cached_property
    def code_versions(self) -> dict[str, str]:
        """With its settings as an asset's code version, Dagster shows what a change has made stale."""
        versions = {stage: configuration(self.project, stage) for stage in STAGES}
        return {
            name: versions[stage] for stage in STAGES for name in (stage, *STAGES[stage].tables)
        }

    @property
    def freshness(self) -> dg.FreshnessPolicy:
        """The schedule runs every day. A run may be late by as many days as the feed may."""
        late = timedelta(days=max(self.project.settings.quality.max_age_days, 2))
        return dg.FreshnessPolicy.time_window(fail_window=late, warn_window=timedelta(hours=36))

    def spec(
        self, name: str, group: str, deps: Iterable[str | dg.AssetKey], **options: Any
    ) -> dg.AssetSpec:
        """An asset. A published table comes with its description and its columns."""
        if table := self.manifest["sources"].get(f"source.{PACKAGE}.tocsin.{name}"):
            options = {
                "description": table["description"],
                "metadata": {"dagster/column_schema": columns_of(table)},
                "kinds": {"python", "parquet"},
            } | options
        return dg.AssetSpec(
            self.key(name),
            group_name=self.named(group),
            deps=[self.key(dep) if isinstance(dep, str) else dep for dep in deps],
            code_version=self.code_versions.get(name),
            **options,
        )

    def step(
        self, name: str, specs: list[dg.AssetSpec], *, writes: bool = True, **options: Any
    ) -> Step:
        """Decorates the function that makes these assets. It does a range of partitions in one run.

        Only a step that `writes` takes its turn with the runs that raise alerts.
        """
        resources = ["tocsin", "tocsin_warehouse"] if writes else ["tocsin"]
        is_partitioned = any(spec.partitions_def for spec in specs)
        return dg.multi_asset(
            name=self.named(name),
            specs=specs,
            backfill_policy=dg.BackfillPolicy.single_run() if is_partitioned else None,
            pool=self.named("warehouse" if writes else "backtest"),
            required_resource_keys=set(map(self.named, resources)),
            **options,
        )

    @contextmanager
    def open(self, context: dg.AssetExecutionContext) -> Iterator[Project]:
        """The project as it is now. A user's mistake fails the step with its message alone."""
        _stop_if_cancelled(context)
        try:
            yield Project.open(getattr(context.resources, self.named("tocsin")).folder)
        except TocsinError as error:
            raise dg.Failure(str(error), {"user_error": True}, allow_retries=False) from None


def _stop_if_cancelled(context: dg.AssetExecutionContext) -> None:
    """Dagster interrupts a run only once, and Python drops an interrupt that lands in a finalizer."""
    run = context.instance.get_run_by_id(context.run.run_id)
    if run and run.status == dg.DagsterRunStatus.CANCELING:
        raise dg.DagsterExecutionInterruptedError
