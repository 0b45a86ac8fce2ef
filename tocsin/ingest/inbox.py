"""Bringing the warehouse's raw tables up to date with the inbox and the settings."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import duckdb

from tocsin.errors import TocsinError, is_disk_fault
from tocsin.ingest.aliases import project_aliases, store_aliases
from tocsin.ingest.arrivals import Arrival, UnfinishedError, list_inbox
from tocsin.ingest.calendar import calendar_days
from tocsin.ingest.delays import store_delays
from tocsin.ingest.landing import content_digest, land, landed_files, landed_path
from tocsin.ingest.loading import load_file
from tocsin.ingest.retraction import is_retracted
from tocsin.ingest.summaries import rows_by_status, summarize
from tocsin.ingest.turns import Turns
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reading.aliases import Aliases
from tocsin.storage.files import remove_leftovers, replacing
from tocsin.storage.published import publish_whole, reading
from tocsin.storage.span import read_span, write_span
from tocsin.storage.warehouse import (
    Connection,
    append,
    fingerprint,
    open_warehouse,
    scalar,
    transaction,
)
from tocsin.watching.storing import store_watchlist

_MARK_PROVISIONAL = """
    update raw.days set completeness = nowcast.completeness from nowcast where nowcast.day = days.day
"""


@dataclass
class Intake:
    """What one look at the inbox found."""

    landed: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    rows: dict[str, int] = field(default_factory=dict)
    """Rows by status, over all files."""
    span: Days | None = None

    def note(self, message: str) -> None:
        """Keep a warning, once."""
        if message not in self.notes:
            self.notes.append(message)

    def about(self, name: str) -> Callable[[str], None]:
        """A function that keeps warnings about one file."""
        return lambda message: self.note(f"{name}: {message}")


def ingest(project: Project, settle_seconds: float = 0) -> Intake:
    """Land and load what is new. A file that cannot be read stays in the inbox, and stops no other.

    A file that is being written, or that changed in the last `settle_seconds`, waits for a later look.
    """
    intake = Intake()
    with open_warehouse(project) as db:
        for folder in (project.landed, project.published, project.checkpoints):
            remove_leftovers(folder)
        aliases = project_aliases(project, intake.note)
        _load_landed(db, project, aliases, intake)
        db.execute("create temp table refused (file varchar, version varchar, reason varchar)")
        _take_arrivals(db, project, aliases, intake, settle_seconds)
        for name in project.settings.sources:
            _take_source(db, project, name, aliases, intake)
        publish_whole(db, project, "refused", "from refused")
        _check_columns(db, project)
        store_aliases(db, aliases)
        summarize(db, project)
        intake.rows = rows_by_status(db)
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


def _load_landed(db: Connection, project: Project, aliases: Aliases, intake: Intake) -> None:
    """Load the landed files that the warehouse lacks."""
    settings = project.settings
    files = [file for file in landed_files(project) if not is_retracted(project, file.digest)]
    periods = (settings.period, settings.week_starts) if settings.records.whole_periods else None
    renamed_totals = sorted(aliases.items()) if settings.records.running_totals else None
    mapping = fingerprint(settings.records.model_dump_json(), periods, renamed_totals)
    present = [
        digest for (digest,) in db.sql("select digest from raw.files order by file").fetchall()
    ]
    same_files = present == [file.digest for file in files[: len(present)]]
    if not same_files or scalar(db, "select value from raw.state where key = 'mapping'") != mapping:
        with transaction(db):
            for table in ("state", "inbox", "files", "rows", "news", "spellings", "digests"):
                db.execute(f"delete from raw.{table}")
            db.execute("delete from quarantine; delete from files; delete from region_positions")
            db.execute("insert into raw.changed values (null)")
            db.execute("insert into raw.state values ('mapping', ?)", [mapping])
        present = []
    for file in files[len(present) :]:
        try:
            with transaction(db):
                path = landed_path(project, file.digest)
                load_file(db, project, file, path, aliases, intake.about(file.name))
        except TocsinError as error:
            raise TocsinError(
                f"{file.name}, delivered earlier, cannot be read with these settings: {error}"
            ) from None


def _take_arrivals(
    db: Connection, project: Project, aliases: Aliases, intake: Intake, settle_seconds: float
) -> None:
    refuse = partial(_refuse, db, intake)
    listing = list_inbox(project)
    intake.notes += listing.notes
    for name, message in listing.unlisted.items():
        refuse(name, str(project.settings.today()), message)
    known = set(db.execute("from raw.inbox").fetchall())
    turns = Turns(project, landed_files(project))
    for arrival in listing.arrivals:
        if arrival.stamp in known:
            continue
        try:
            with arrival.fetched(settle_seconds) as path:
                _deliver(db, project, arrival, path, turns, aliases, intake)
            db.execute("insert into raw.inbox values (?, ?, ?)", arrival.stamp)
        except UnfinishedError:
            intake.note(f"{arrival.name} is still being written, and is left for the next run.")
        except Exception as error:
            if _is_of_the_machine(error):
                raise
            turns.keep(arrival, turns.of(arrival))
            refuse(arrival.name, arrival.version, f"{arrival.name} cannot be read: {_why(error)}")
    if not scalar(db, "select value from raw.state where key = 'mapping'"):
        seen = db.sql("from raw.inbox").to_arrow_table()
        _load_landed(db, project, aliases, intake)
        append(db, "raw.inbox", seen)


def _take_source(
    db: Connection, project: Project, name: str, aliases: Aliases, intake: Intake
) -> None:
    """It stops at rows that cannot be loaded, and reads them again the next time."""
    from tocsin.ingest.sources import extracts  # SQLAlchemy is slow to import

    turns = Turns(project, landed_files(project))
    try:
        with closing(extracts(project, name)) as files:
            for file, path, origin in files:
                digest = content_digest(path)
                if landed_path(project, digest).exists():
                    continue
                with transaction(db), replacing(landed_path(project, digest)) as pending:
                    landed = land(path, pending, digest, file, turns.next(), source=origin)
                    load_file(db, project, landed, pending, aliases, intake.about(name))
                turns.take(file, landed.sequence)
                intake.landed.append(file)
                if not project.settings.records.id and project.settings.records.overlap != "update":
                    intake.note(
                        f"{name}: without records.id, a row that is corrected counts twice."
                    )
    except Exception as error:
        if _is_of_the_machine(error):
            raise
        why = error if isinstance(error, TocsinError) else f"it failed ({type(error).__name__})."
        today = str(project.settings.today())
        _refuse(db, intake, name, today, f"The source {name} cannot be read: {why}")


def _refuse(db: Connection, intake: Intake, name: str, version: str, message: str) -> None:
    intake.refused.append(message)
    db.execute("insert into refused values (?, ?, ?)", [name, version, message])


def _is_of_the_machine(error: Exception) -> bool:
    """Whether the next file would meet it too."""
    of_the_warehouse = duckdb.IOException | duckdb.TransactionException | duckdb.FatalException
    return is_disk_fault(error) or isinstance(error, of_the_warehouse)


def _why(error: Exception) -> str:
    """The text of an error that was not foreseen may quote a record."""
    if isinstance(error, TocsinError):
        return str(error)
    return f"loading it failed ({type(error).__name__}). Save it afresh, or as CSV."


def _deliver(
    db: Connection,
    project: Project,
    arrival: Arrival,
    path: Path,
    turns: Turns,
    aliases: Aliases,
    intake: Intake,
) -> None:
    name = arrival.name
    digest = content_digest(path)
    if landed_path(project, digest).exists():
        if is_retracted(project, digest):
            intake.note(f"{name} was retracted, and is left out.")
        return
    sequence = turns.of(arrival)
    is_overtaken = turns.is_overtaken(sequence)
    # The file is landed only if it loads, and before the load commits: a crash loses neither.
    with transaction(db), replacing(landed_path(project, digest)) as pending:
        try:
            landed = land(path, pending, digest, name, sequence)
        finally:  # half a file may look damaged
            arrival.check_unchanged()
        load_file(db, project, landed, pending, aliases, intake.about(name))
        if is_overtaken:  # all files are then loaded again, in order
            db.execute("delete from raw.state where key = 'mapping'")
    turns.take(name, sequence)
    intake.landed.append(name)
    if is_overtaken:
        intake.note(f"{name} was refused earlier, and counts as delivered then: later files stand.")


def _check_columns(db: Connection, project: Project) -> None:
    absent = [set(names) for (names,) in db.sql("select absent_columns from raw.files").fetchall()]
    if absent and (nowhere := sorted(set.intersection(*absent))):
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
