"""The stages from records to alerts: what each depends on, and what it writes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from detectors.options import Registry
from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.scan.registry import SCAN_DETECTORS
from detectors.series.registry import SERIES_DETECTORS
from tocsin.extensions.files import Extensions
from tocsin.project import Project
from tocsin.settings import Settings
from tocsin.storage.warehouse import fingerprint

Stage = Literal[
    "accounts", "marts", "quality", "baselines", "scores", "patterns", "clusters", "alerts"
]
Fact = Literal["records", "deliveries", "blocked", "lines", "cells"]
"""What can change about a day.

records: its counted records, its calendar, how complete it is, and the verdicts on its alerts.
deliveries: which rows of which files are dated that day, repeated ones too.
blocked: whether a quality check stops it.
lines: where its records that have no id lie, since they are then named by that.
cells: its records' other columns, and which ones they came without. Only what is watched reads these.
"""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a stage reads and writes."""

    after: tuple[Stage, ...] = ()
    facts: tuple[Fact, ...] = ("records", "blocked")
    settings: tuple[str, ...] = ()
    detectors: Registry = field(default_factory=dict)
    extensions: Callable[[Extensions], list[Path]] = lambda _: []
    """The user's files that its rows depend on, besides its detectors'."""
    tables: tuple[str, ...]


_MAPPING = ("period", "week_starts", "records", "calendar")
_OF_RATES = {"regions": {"population", "standard_population"}}  # which no stage stores

STAGES: dict[Stage, Plan] = {
    "accounts": Plan(
        facts=("records", "deliveries"),
        settings=_MAPPING,
        extensions=Extensions.behind_counts,
        tables=("records", "feed_day"),
    ),
    "marts": Plan(
        facts=("records",),
        settings=(*_MAPPING, "watch"),
        extensions=Extensions.behind_counts,
        tables=(
            "calendar",
            "substance_day",
            "region_feature_day",
            "series_period",
            "substance_hour",
        ),
    ),
    "quality": Plan(
        after=("accounts", "marts"),
        facts=("records", "deliveries"),
        settings=("quality",),
        extensions=lambda extensions: [extensions.expectations],
        tables=("data_issues", "feed_changes", "coverage", "silent_regions"),
    ),
    "baselines": Plan(after=("quality",), tables=("baselines",)),
    "scores": Plan(
        after=("baselines",), detectors=SERIES_DETECTORS, tables=("scores", "series_findings")
    ),
    "patterns": Plan(after=("quality",), detectors=PATTERN_DETECTORS, tables=("patterns",)),
    "clusters": Plan(
        after=("baselines",), settings=("regions",), detectors=SCAN_DETECTORS, tables=("clusters",)
    ),
    "alerts": Plan(
        after=("scores", "patterns", "clusters"),
        settings=("alerts",),
        tables=("null_peaks", "signals", "alert_days", "alert_features", "alert_course", "seasons"),
    ),
}


def facts(settings: Settings, stage: Stage) -> tuple[Fact, ...]:
    """Those that a stage's rows depend on."""
    found = STAGES[stage].facts
    if stage == "accounts" or settings.definitions or settings.watch.features:
        found += ("cells",)
    if stage in ("patterns", "alerts"):
        detectors = settings.made_detectors(PATTERN_DETECTORS).values()
        if any(detector.needs == "records" for detector in detectors):
            found += ("lines",)
    return found


def configuration(project: Project, stage: Stage) -> str:
    """A fingerprint of all the settings that a stage's rows depend on."""
    plan = STAGES[stage]
    settings = project.settings
    extensions = project.extensions
    options = settings.running_detectors
    entries = settings.running_entries(plan.detectors)
    detectors = sorted((name, options[name], entry.source) for name, entry in entries.items())
    files = [settings.regions.places or ""] if "regions" in plan.settings else []
    if "regions" in plan.settings and settings.scans_populations:
        files.append(settings.regions.population or "")
    files += settings.watch.files if "watch" in plan.settings else []
    paths = [project.root / name for name in files]
    definitions = {
        name: definition.model_dump_json(exclude={"saved_by", "saved_on"})
        for name, definition in sorted(settings.definitions.items())
        if "watch" in plan.settings
    }
    return fingerprint(
        settings.model_dump_json(include=set(plan.settings), exclude=_OF_RATES),
        detectors,
        extensions.contents(plan.extensions(extensions)),
        [path.read_bytes() for path in paths if path.is_file()],
        definitions,
        [configuration(project, earlier) for earlier in plan.after],
    )
