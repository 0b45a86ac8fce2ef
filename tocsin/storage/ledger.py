"""Which days of which stage are current.

A day's fingerprint covers the stage's settings and all data up to that day. So a late record makes
its own day and every later one stale, and no earlier one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from types import MappingProxyType
from typing import Literal, NamedTuple

import pyarrow as pa

from detectors.options import Registry
from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.scan.daily import SCAN_DETECTORS
from detectors.series.registry import SERIES_DETECTORS
from tocsin.errors import TocsinError
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.progress import Progress, read_progress, write_progress
from tocsin.storage.published import publish
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import Connection, append, fingerprint, scalar

Stage = Literal["marts", "quality", "baselines", "scores", "patterns", "clusters", "alerts"]


class Plan(NamedTuple):
    """What a stage reads and writes."""

    after: tuple[Stage, ...]
    settings: tuple[str, ...]
    tables: tuple[str, ...]
    detectors: Registry = MappingProxyType({})


_MARTS = (
    "calendar",
    "feed_day",
    "substance_day",
    "region_feature_day",
    "series_period",
    "substance_hour",
)
STAGES: dict[Stage, Plan] = {
    "marts": Plan((), ("period", "week_starts", "records", "calendar"), ("records", *_MARTS)),
    "quality": Plan(("marts",), ("quality",), ("data_issues",)),
    "baselines": Plan(("quality",), (), ("baselines",)),
    "scores": Plan(("baselines",), (), ("scores", "series_findings"), SERIES_DETECTORS),
    "patterns": Plan(("quality",), (), ("patterns",), PATTERN_DETECTORS),
    "clusters": Plan(("baselines",), ("regions",), ("clusters",), SCAN_DETECTORS),
    "alerts": Plan(
        ("scores", "patterns", "clusters"),
        ("alerts",),
        ("null_peaks", "signals", "alert_days", "alert_features"),
    ),
}


def data_span(db: Connection) -> Days | None:
    """From the first day with a record to the last."""
    first, last = db.execute("select min(day), max(day) from raw.days").fetchall()[0]
    return Days(first, last) if first else None


def first_stale(db: Connection, project: Project, stage: Stage) -> date | None:
    """The first day on which a stage is missing or out of date."""
    query = "select day, fingerprint from raw.ledger where stage = ?"
    stored = dict(db.execute(query, [stage]).fetchall())
    wanted = _fingerprints(db, project, stage)
    return next((day for day, value in wanted.items() if stored.get(day) != value), None)


def note_progress(db: Connection, project: Project, *stages: Stage) -> None:
    """Let readers know how far these stages have got."""
    found = {s: Progress(configuration(project, s), first_stale(db, project, s)) for s in stages}
    write_progress(project, {str(stage): progress for stage, progress in found.items()})


def stale_stages(project: Project) -> dict[Stage, date]:
    """The stages that need running, and from which day. It sees changed settings, and takes no lock."""
    span, progress, stale = read_span(project), read_progress(project), {}
    for stage in STAGES:
        known = progress.get(stage)
        if span and (not known or known.configuration != configuration(project, stage)):
            stale[stage] = span.first
        elif known and known.stale_from:
            stale[stage] = known.stale_from
    return stale


def begin(db: Connection, project: Project, stage: Stage, asked: Days) -> Days:
    """The days to compute: those asked for, and any earlier ones that are stale.

    A day depends on all the days before it, so it gives the same rows alone as in a backfill.
    """
    span = data_span(db)
    if span is None or asked.last < span.first or asked.first > span.last:
        raise TocsinError(f"There are no records for {asked}. The data covers {span or 'no day'}.")
    last = min(asked.last, span.last)
    for earlier in STAGES[stage].after:
        if (stale := first_stale(db, project, earlier)) and stale <= last:
            raise TocsinError(
                f"The {earlier} are missing or stale from {stale}. "
                "Materialize the upstream assets too, or use the daily job."
            )
    first = min(max(asked.first, span.first), first_stale(db, project, stage) or date.max)
    db.execute(
        "delete from raw.ledger where stage = ? and day between ? and ?", [stage, first, last]
    )
    return Days(first, last)


def finish(db: Connection, project: Project, stage: Stage, days: Days) -> None:
    """Publish a stage's tables, and only then record the days as current."""
    for table in STAGES[stage].tables:
        if table != "records":  # a view
            db.execute(f"delete from {table} where day not in (select day from raw.days)")
        publish(db, project, table, days)
    db.execute(
        "delete from raw.ledger where stage = ? and day not in (select day from raw.days)", [stage]
    )
    done = _fingerprints(db, project, stage)
    rows = [{"stage": stage, "day": day, "fingerprint": done[day]} for day in days.each()]
    append(db, "raw.ledger", pa.Table.from_pylist(rows))
    note_progress(db, project, stage)


@contextmanager
def computing(db: Connection, project: Project, stage: Stage, asked: Days) -> Iterator[Days]:
    """Yield the days to compute, with the stage's tables cleared for them."""
    days = begin(db, project, stage, asked)
    for table in STAGES[stage].tables:
        db.execute(f"delete from {table} where day between ? and ?", days)
    yield days
    finish(db, project, stage, days)


def configuration(project: Project, stage: Stage) -> str:
    """A fingerprint of all the settings that a stage's rows depend on."""
    plan, settings = STAGES[stage], project.settings
    detectors = {
        name: own for name, own in sorted(settings.detectors.items()) if name in plan.detectors
    }
    places = project.root / (settings.regions.places or "")
    return fingerprint(
        settings.model_dump_json(include=set(plan.settings)),
        detectors,
        places.read_bytes() if "regions" in plan.settings and places.is_file() else None,
        [configuration(project, earlier) for earlier in plan.after],
    )


def _fingerprints(db: Connection, project: Project, stage: Stage) -> dict[date, str]:
    running = configuration(project, stage)
    # When the data ends earlier than it did, its last day is redone to drop the days after it.
    overhang = scalar(
        db,
        "select max(day) > (select max(day) from raw.days) from raw.ledger where stage = ?",
        stage,
    )
    prints = {}
    for day, *facts in db.execute(
        "select day, digest, holiday, covariates::varchar, verdicts, completeness, uncertainty "
        "from raw.days left join raw.digests using (day) left join nowcast using (day) "
        "left join raw.verdicts using (day) order by day"
    ).fetchall():
        prints[day] = running = fingerprint(running, day, *facts)
    if overhang and prints:
        prints[max(prints)] = ""
    return prints
