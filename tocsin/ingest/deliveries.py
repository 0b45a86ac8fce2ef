"""Landing and loading the files that wait in the inbox."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from tocsin.errors import TocsinError
from tocsin.ingest.arrivals import Arrival, UnfinishedError, list_inbox
from tocsin.ingest.delivery_order import DeliveryOrder
from tocsin.ingest.intake import Intake, is_of_the_machine, note_refusal
from tocsin.ingest.landing import (
    FORMAT_VERSION,
    Landed,
    content_digest,
    land,
    landed_files,
    landed_path,
)
from tocsin.ingest.loading import load_file
from tocsin.ingest.marks import is_retracted
from tocsin.ingest.redelivery import is_new_delivery
from tocsin.ingest.reloading import load_landed
from tocsin.project import Project
from tocsin.reading.aliases import Aliases
from tocsin.storage.files import replacing
from tocsin.storage.warehouse import (
    Connection,
    scalar,
    transaction,
)


def take_arrivals(
    db: Connection, project: Project, aliases: Aliases, intake: Intake, settle_seconds: float
) -> None:
    """Take in each file that is new and complete. One that cannot be read stops no other."""
    refuse = partial(note_refusal, db, intake)
    listing = list_inbox(project)
    intake.notes += listing.notes
    for name, message in listing.unlisted.items():
        refuse(name, str(project.settings.today()), message)
    known = set(db.execute("from raw.inbox").fetchall())
    # A file that goes back to an earlier version has to be looked at again.
    for stamp in () if listing.unlisted else known - {one.stamp for one in listing.arrivals}:
        db.execute("delete from raw.inbox where (name, size, version) = (?, ?, ?)", stamp)
    turns = DeliveryOrder(project, landed_files(project))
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
            if is_of_the_machine(error):
                raise
            turns.keep(arrival, turns.of(arrival))
            refuse(arrival.name, arrival.version, f"{arrival.name} cannot be read: {_why(error)}")
    if not scalar(db, "select value from raw.state where key = 'mapping'"):
        load_landed(db, project, aliases, intake, again=True)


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
    turns: DeliveryOrder,
    aliases: Aliases,
    intake: Intake,
) -> None:
    name = arrival.name
    content = content_digest(path)
    copies = [file for file in turns.landed if file.content == content]
    lost = [file for file in turns.lost if file.content == content]
    if any(is_retracted(project, file.digest) for file in copies + lost):
        intake.note(f"{name} was retracted, and is left out.")
        return
    would_add = project.settings.records.overlap == "add"
    if copies and not lost and (would_add or not is_new_delivery(arrival, content, turns.landed)):
        return
    if lost:
        landed = replace(lost[-1], format=FORMAT_VERSION)
    else:
        sequence = turns.of(arrival)
        landed = Landed.now(project, content, name, sequence, modified_ns=arrival.modified_ns)
    is_overtaken = turns.is_overtaken(landed.sequence)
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
    if lost:
        intake.note(f"{name} is landed again, in its old turn: its landed copy was gone.")
    elif is_overtaken:
        intake.note(f"{name} was refused earlier, and counts as delivered then: later files stand.")
