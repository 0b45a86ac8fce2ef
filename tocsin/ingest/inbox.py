"""Bringing the warehouse's raw tables up to date with the inbox and the settings."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import duckdb

from tocsin.errors import TocsinError, is_disk_fault
from tocsin.ingest.aliases import project_aliases, store_aliases
from tocsin.ingest.arrivals import Arrival, UnfinishedError, list_inbox
from tocsin.ingest.calendar import calendar_days
from tocsin.ingest.conventions import has_misread_files
from tocsin.ingest.delays import store_delays
from tocsin.ingest.landing import Landed, content_digest, land, landed_files, landed_path
from tocsin.ingest.loading import load_file
from tocsin.ingest.marks import decision_on, is_retracted
from tocsin.ingest.redelivery import is_new_delivery
from tocsin.ingest.removals import held_removals
from tocsin.ingest.summaries import rows_by_status, summarize
from tocsin.ingest.turns import Turns
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reading.aliases import Aliases
from tocsin.reading.cells import column_key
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
from tocsin.watching.kept_columns import kept_columns
from tocsin.watching.storing import store_watchlist

_MOST_READINGS = 3  # midnights may move rows to other days, and those may then be strays
_LOADED = ("files", "rows", "news", "spellings", "digests", "rules_met")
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
        load_landed(db, project, aliases, intake)
        db.execute("create temp table refused (file varchar, version varchar, reason varchar)")
        _take_arrivals(db, project, aliases, intake, settle_seconds)
        for name in project.settings.sources:
            _take_source(db, project, name, aliases, intake)
        for _ in range(_MOST_READINGS):
            if has_misread_files(db, project.settings.records):
                load_landed(db, project, aliases, intake, again=True)
        publish_whole(db, project, "refused", "from refused")
        _check_columns(db, project, intake)
        store_aliases(db, aliases)
        summarize(db, project)
        intake.rows = rows_by_status(db)
        intake.notes += [message for _, message in held_removals(db)]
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


def load_landed(
    db: Connection, project: Project, aliases: Aliases, intake: Intake, *, again: bool = False
) -> None:
    """Load the landed files that the warehouse lacks, or all of them if any was loaded otherwise.

    With `again`, all are loaded by what they have shown together, and the inbox counts as seen.
    """
    settings = project.settings
    files = [file for file in landed_files(project) if not is_retracted(project, file.digest)]
    periods = (settings.period, settings.week_starts) if settings.records.whole_periods else None
    renamed_totals = sorted(aliases.items()) if settings.records.running_totals else None
    windows = {name: one.window_days for name, one in settings.sources.items() if one.window_days}
    kept = sorted(kept_columns(project))
    mapping = fingerprint(
        settings.records.model_dump_json(), periods, renamed_totals, windows, kept
    )
    present = db.sql("select digest, decision from raw.files order by file").fetchall()
    wanted = [(file.digest, decision_on(project, file.digest)) for file in files[: len(present)]]
    loaded_with = scalar(db, "select value from raw.state where key = 'mapping'")
    if again or present != wanted or loaded_with != mapping:
        with transaction(db):
            for table in (
                "state",
                *_LOADED,
                *(() if again else ("inbox", "instants", "day_sizes")),
            ):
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
    # A file that goes back to an earlier version has to be looked at again.
    for stamp in () if listing.unlisted else known - {one.stamp for one in listing.arrivals}:
        db.execute("delete from raw.inbox where (name, size, version) = (?, ?, ?)", stamp)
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
        load_landed(db, project, aliases, intake, again=True)


def _take_source(
    db: Connection, project: Project, name: str, aliases: Aliases, intake: Intake
) -> None:
    """Land what has changed in a database. Rows that cannot be loaded are read again the next time."""
    from tocsin.ingest.source_index import read_index, write_index
    from tocsin.ingest.sources import difference  # SQLAlchemy is slow to import

    settings = project.settings
    landed = landed_files(project)
    files = [file for file in landed if file.source.get("name") == name]
    sequence = Turns(project, landed).next()
    try:
        index = read_index(project, name, files)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            found = difference(
                settings.sources[name], settings.records, index, Path(folder), sequence
            )
            if found and found.new_rows:
                content = content_digest(found.new_rows)
                extract = f"{name}:{len(files) + 1}"
                file = Landed.now(project, content, extract, sequence, source={"name": name})
                with transaction(db), replacing(landed_path(project, file.digest)) as pending:
                    land(found.new_rows, pending, file, dropped=found.dropped(files))
                    load_file(db, project, file, pending, aliases, intake.about(extract))
                files.append(file)
                intake.landed.append(extract)
        if found:
            write_index(project, name, files, found.index)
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
    content = content_digest(path)
    copies = [file for file in turns.landed if file.content == content]
    if any(is_retracted(project, file.digest) for file in copies):
        intake.note(f"{name} was retracted, and is left out.")
        return
    if copies and (
        project.settings.records.overlap == "add"
        or not is_new_delivery(arrival, content, turns.landed)
    ):
        return
    sequence = turns.of(arrival)
    is_overtaken = turns.is_overtaken(sequence)
    landed = Landed.now(project, content, name, sequence, modified_ns=arrival.modified_ns)
    # The file is landed only if it loads, and before the load commits: a crash loses neither.
    with transaction(db), replacing(landed_path(project, landed.digest)) as pending:
        try:
            landed = land(path, pending, landed)
        finally:  # half a file may look damaged
            arrival.check_unchanged()
        load_file(db, project, landed, pending, aliases, intake.about(name))
        if is_overtaken:  # all files are then loaded again, in order
            db.execute("delete from raw.state where key = 'mapping'")
    turns.take(landed)
    intake.landed.append(name)
    if is_overtaken:
        intake.note(f"{name} was refused earlier, and counts as delivered then: later files stand.")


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
