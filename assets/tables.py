"""The published tables that a step writes beside its asset, and that cannot be made by themselves.

Dagster shows each as an external asset, with its columns and lineage, and the step reports it.
"""

from collections.abc import Iterable

import dagster as dg

from assets.detection import SERIES
from assets.location import Location

_FOR_CHANGES = ("data_issues", "calendar", "feed_day", "region_feature_day", "series_period")
_NOTED = (
    "files",
    "refused",
    "removals",
    "nowcast",
    "completeness",
    "revisions",
    "region_positions",
)
_FINDINGS = ("series_findings", "patterns", "clusters")
_READS: dict[str, dict[str, Iterable[str]]] = {
    "raw": dict.fromkeys(_NOTED, ("raw_records",)),
    "quality": {
        "feed_changes": _FOR_CHANGES,
        "coverage": _FOR_CHANGES,
        "silent_regions": ["feed_changes"],
    },
    "detection": {"series_findings": ["scores"]},
    "alerting": {
        "null_peaks": [*SERIES, "baselines"],
        "signals": [*SERIES, *_FINDINGS, "null_peaks", "baselines", "records", "region_positions"],
        "alert_days": ["signals", "baselines", "records"],
        "alert_features": ["signals", "records"],
        "alert_course": ["signals", "baselines"],
        "seasons": SERIES,
    },
}
_WRITERS = {
    "raw": "raw_records",
    "quality": "data_issues",
    "detection": "scores",
    "alerting": "alerts",
}
WRITTEN_WITH = {table: _WRITERS[group] for group, tables in _READS.items() for table in tables}
"""The asset whose step writes each."""


def tables(location: Location, steps: list[dg.AssetsDefinition]) -> list[dg.AssetSpec]:
    """Each has the code reference of the asset that it is written with."""
    metadata = {spec.key: spec.metadata for step in steps for spec in step.specs}
    specs = []
    for group, reads in _READS.items():
        writer = _WRITERS[group]
        code = {
            "dagster/code_references": metadata[location.key(writer)]["dagster/code_references"]
        }
        for table, read in reads.items():
            spec = location.spec(table, group, read).merge_attributes(metadata=code)
            description = f"{spec.description} It is written with `{writer}`."
            specs.append(spec.replace_attributes(description=description, code_version=None))
    return specs
