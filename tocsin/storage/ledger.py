"""Which days of which stage are current.

A day's fingerprint covers the stage's settings, and the facts that it reads of every day up to that
one. So a late record makes its own day and every later one stale, and no earlier one. A record that
is delivered again makes only the accounts and the quality checks stale.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from tocsin.errors import TocsinError
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.large_tables import LARGE_TABLES, attach
from tocsin.storage.progress import Progress, read_progress, write_progress
from tocsin.storage.published import is_published, pieces, publish
from tocsin.storage.span import read_span
from tocsin.storage.stages import STAGES, Fact, Stage, configuration, facts
from tocsin.storage.warehouse import Connection, data_span, scalar

_VERSION_LENGTH = 12
_FACTS: dict[Fact, str] = {
    "records": "records, holiday, covariates, verdicts, completeness, shares, "
    "(select value from raw.state where key = 'aliases')",
    "deliveries": "deliveries",
    "blocked": "day in (select day from data_issues where blocking)",
    "lines": "lines",
    "cells": "cells",
}
_FINGERPRINTS = """
    select day, md5($configuration || sum(digest) over (order by day)) as fingerprint
    from (
        select day, hash(row(day, {facts})::varchar) as digest
        from raw.days left join raw.digests using (day)
        left join (select day, sum(hash(c)) as shares from completeness as c group by day) using (day)
        left join raw.verdicts using (day)
    )
"""
_FIRST_OUTDATED = """
    select min(day) from ({fingerprints})
    anti join (from raw.ledger where stage = $stage) using (day, fingerprint)
"""


def fingerprints(db: Connection, project: Project, stage: Stage) -> dict[date, str]:
    """What each day of a stage depends on, as the data and the settings now stand."""
    parameters = {"configuration": configuration(project, stage)}
    return dict(db.execute(_fingerprints(project, stage), parameters).fetchall())


def version(db: Connection, stage: Stage, day: date) -> str:
    """A short mark of what a day was last computed from."""
    query = "select fingerprint from raw.ledger where stage = ? and day = ?"
    return str(scalar(db, query, stage, day))[:_VERSION_LENGTH]


def first_stale(db: Connection, project: Project, stage: Stage) -> date | None:
    """The first day on which a stage is missing or out of date."""
    if (span := data_span(db)) is None:
        return None
    query = _FIRST_OUTDATED.format(fingerprints=_fingerprints(project, stage))
    parameters = {"configuration": configuration(project, stage), "stage": stage}
    ((outdated,),) = db.execute(query, parameters).fetchall()
    # When the data ends earlier than it did, its last day is redone to drop the days after it.
    if scalar(db, "select count(*) from raw.ledger where stage = ? and day > ?", stage, span.last):
        outdated = outdated or span.last
    unpublished = [
        max(covered.first, span.first)
        for table in STAGES[stage].tables
        for path, covered in pieces(project, table, span).items()
        if not path.exists()
    ]
    if stage == "alerts" and not is_published(
        project, "alerts"
    ):  # which any day's run writes whole
        unpublished.append(span.last)
    return min(filter(None, [outdated, *unpublished]), default=None)


def note_progress(db: Connection, project: Project, *stages: Stage) -> None:
    """Let readers know how far these stages have got."""
    progress = {
        str(stage): Progress(
            configuration=configuration(project, stage), stale_from=first_stale(db, project, stage)
        )
        for stage in stages
    }
    write_progress(project, progress)


def stale_stages(project: Project) -> dict[Stage, date]:
    """The stages that need running, and from which day. It sees changed settings, and takes no lock."""
    span = read_span(project)
    progress = read_progress(project)
    stale = {}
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
    span = data_span(db)
    assert span is not None
    outside = f"(day < '{span.first}' or day > '{span.last}')"
    for table in in_warehouse(stage):
        db.execute(f"delete from {table} where {outside}")
    for table in STAGES[stage].tables:
        if table not in LARGE_TABLES:
            publish(db, project, table, days)
    db.execute(f"delete from raw.ledger where stage = ? and {outside}", [stage])
    db.execute(
        f"""insert into raw.ledger select $stage, day, fingerprint
            from ({_fingerprints(project, stage)}) where day between $first and $last""",
        {"configuration": configuration(project, stage), "stage": stage} | days._asdict(),
    )
    # The checks decide which days are blocked, and that is a fact of the stages after them.
    note_progress(db, project, *(STAGES if stage == "quality" else [stage]))


@contextmanager
def computing(db: Connection, project: Project, stage: Stage, asked: Days) -> Iterator[Days]:
    """Yield the days to compute, with the stage's tables cleared for them."""
    days = begin(db, project, stage, asked)
    for table in in_warehouse(stage):
        db.execute(f"delete from {table} where day between ? and ?", days)
    if "baselines" in _upstream(stage):
        attach(db, project, "baselines")
        db.execute("set parquet_metadata_cache = true")  # alerts read them hundreds of times
    yield days
    finish(db, project, stage, days)


def _upstream(stage: Stage) -> set[Stage]:
    return {found for earlier in STAGES[stage].after for found in (earlier, *_upstream(earlier))}


def in_warehouse(stage: Stage) -> list[str]:
    """The stage's tables that hold rows there. `records` is a view."""
    return [table for table in STAGES[stage].tables if table not in (*LARGE_TABLES, "records")]


def _fingerprints(project: Project, stage: Stage) -> str:
    columns = ", ".join(_FACTS[fact] for fact in facts(project.settings, stage))
    return _FINGERPRINTS.format(facts=columns)
