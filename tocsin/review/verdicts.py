"""Verdicts as the pipeline uses them: about the records that the person saw, whatever came later."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from pydantic import TypeAdapter

from tocsin.periods import Days
from tocsin.project import Project
from tocsin.review.trail import read_reviews
from tocsin.storage.warehouse import Connection


@dataclass(frozen=True, order=True)
class Verdict:
    """What an alert was about, and whether it was real."""

    first_day: date
    since: date
    until: date
    substance: str
    regions: tuple[str, ...]
    records: tuple[str, ...]
    description: str
    is_series: bool
    confirmed: bool


_AS_JSON = TypeAdapter(list[Verdict])


def read_verdicts(project: Project) -> list[Verdict]:
    """The verdicts that stand, oldest alert first."""
    verdicts = []
    for review in read_reviews(project).values():
        if entry := review.verdict:
            a = entry.alert
            scope = a.substance, tuple(a.regions), tuple(a.records), a.description, a.is_series
            verdicts.append(
                Verdict(a.first_day, a.since, a.until, *scope, entry.action == "confirm")
            )
    return sorted(verdicts)


def store_verdicts(db: Connection, project: Project, span: Days) -> None:
    """Copy those that change results to `raw.days`, where they make their later days stale."""
    by_day = defaultdict(list)
    for verdict in read_verdicts(project):
        if verdict.records or (verdict.confirmed and verdict.is_series):
            by_day[max(min(verdict.first_day, verdict.until), span.first)].append(verdict)
    for day, own in by_day.items():
        db.execute(
            "update raw.days set verdicts = ? where day = ?",
            [_AS_JSON.dump_json(own).decode(), day],
        )


def stored_verdicts(db: Connection) -> list[Verdict]:
    """The verdicts that this run works with."""
    rows = db.sql(
        "select verdicts from raw.days where verdicts is not null order by day"
    ).fetchall()
    return [verdict for (text,) in rows for verdict in _AS_JSON.validate_json(text)]
