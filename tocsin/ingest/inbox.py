"""Bringing the warehouse's raw tables up to date with the inbox and the settings."""

from tocsin.errors import TocsinError
from tocsin.ingest.aliases import project_aliases, store_aliases
from tocsin.ingest.arrivals import list_inbox
from tocsin.ingest.calendar import calendar_days
from tocsin.ingest.conventions import has_misread_files
from tocsin.ingest.delays import store_delays
from tocsin.ingest.deliveries import take_arrivals
from tocsin.ingest.extracts import take_source
from tocsin.ingest.intake import Intake, note_refusal
from tocsin.ingest.lost_files import loss_message, lost_files, remember_landed
from tocsin.ingest.marks import is_retracted
from tocsin.ingest.merged_reads import merge_reads, put_away_merged
from tocsin.ingest.reloading import load_landed
from tocsin.ingest.removals import held_removals
from tocsin.ingest.summaries import rows_by_status, summarize
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reading.cells import column_key
from tocsin.storage.files import remove_leftovers
from tocsin.storage.published import publish_whole, reading
from tocsin.storage.span import read_span, write_span
from tocsin.storage.warehouse import (
    Connection,
    append,
    open_warehouse,
    transaction,
)
from tocsin.watching.storing import store_watchlist

_MOST_READINGS = 3  # midnights may move rows to other days, and those may then be strays
_MARK_PROVISIONAL = """
    update raw.days set completeness = nowcast.completeness from nowcast where nowcast.day = days.day
"""


def ingest(project: Project, settle_seconds: float = 0) -> Intake:
    """Land and load what is new. A file that cannot be read stays in the inbox, and stops no other.

    A file that is being written, or that changed in the last `settle_seconds`, waits for a later look.
    """
    intake = Intake()
    with open_warehouse(project) as db:
        for folder in (project.landed, project.published, project.checkpoints):
            remove_leftovers(folder)
        aliases = project_aliases(project, intake.note)
        put_away_merged(project)
        load_landed(db, project, aliases, intake)
        if merge_reads(db, project):
            load_landed(db, project, aliases, Intake())  # whose warnings have all been given
        db.execute("create temp table refused (file varchar, version varchar, reason varchar)")
        take_arrivals(db, project, aliases, intake, settle_seconds)
        for name in project.settings.sources:
            take_source(db, project, name, aliases, intake)
        for _ in range(_MOST_READINGS):
            if has_misread_files(db, project.settings.records):
                load_landed(db, project, aliases, intake, again=True)
        remember_landed(project)
        for lost in lost_files(project):
            if not is_retracted(project, lost.digest):
                note_refusal(
                    db, intake, lost.name, f"lost {lost.digest}", loss_message(project, lost)
                )
        publish_whole(db, project, "refused", "from refused")
        _check_columns(db, project, intake)
        store_aliases(db, aliases)
        summarize(db, project)
        intake.rows = rows_by_status(db)
        intake.notes += held_removals(db).values()
        store_watchlist(db, project, intake.note)
        _describe_days(db, project, intake)
    return intake


def has_news(project: Project) -> bool:
    """Whether there may be a file or a row that has not been taken in, or a folder that fails."""
    if project.settings.sources:
        return True
    with open_warehouse(project) as db:
        known = set(db.execute("from raw.inbox").fetchall())
    listing = list_inbox(project)
    return bool(listing.unlisted or {arrival.stamp for arrival in listing.arrivals} - known)


def loaded(project: Project) -> Intake:
    """What the last look found, without looking again."""
    intake = Intake(span=read_span(project))
    with open_warehouse(project) as db:
        intake.rows = rows_by_status(db)
    with reading(project, "refused") as db:
        intake.refused = [reason for (reason,) in db.sql("select reason from refused").fetchall()]
    return intake


def _check_columns(db: Connection, project: Project, intake: Intake) -> None:
    """Tell of the settings that no delivery so far bears out, as when a name is misspelled."""
    mapping = project.settings.records
    query = "select absent_columns, column_names from raw.files where rows_read > 0"
    if not (files := db.sql(query).fetchall()):
        return
    headers = {name for _, names in files for name in names}
    for name in mapping.keep:
        if column_key(name) not in headers:
            intake.note(f"records.keep names {name!r}, and no delivered file has such a column.")
    rules_met = {rule for (rule,) in db.sql("from raw.rules_met").fetchall()}
    for place, rule in enumerate(mapping.exclude):
        if place not in rules_met:
            intake.note(
                f"records.exclude has never matched a row: no {rule.column!r} so far has been "
                f"{' or '.join(map(repr, rule.values))}."
            )
    absent = [set(names) for names, _ in files]
    if nowhere := sorted(set.intersection(*absent)):
        raise TocsinError(
            f"No delivered file has the column {', '.join(map(repr, nowhere))}. "
            f"Correct the name under [records] in {project.root / 'tocsin.toml'}."
        )


def _describe_days(db: Connection, project: Project, intake: Intake) -> None:
    """Fix, for the run that follows, everything but the records that a day's results depend on."""
    ((first, last),) = db.sql(
        "select min(day), max(day) from raw.digests where has_records"
    ).fetchall()
    span = intake.span = store_delays(db, project, Days(first, last) if first else None)
    with transaction(db):
        db.execute("delete from raw.days")
        if span:
            append(db, "raw.days", calendar_days(project, span, intake.note))
            db.execute(_MARK_PROVISIONAL)
    write_span(project, span)
