"""Landing and loading what has changed in a database."""

import tempfile
from pathlib import Path

from tocsin.errors import TocsinError
from tocsin.ingest.delivery_order import DeliveryOrder
from tocsin.ingest.intake import Intake, is_of_the_machine, note_refusal
from tocsin.ingest.landing import (
    Landed,
    content_digest,
    land,
    landed_files,
    landed_path,
)
from tocsin.ingest.loading import load_file
from tocsin.project import Project
from tocsin.reading.aliases import Aliases
from tocsin.storage.files import replacing
from tocsin.storage.warehouse import (
    Connection,
    transaction,
)


def take_source(
    db: Connection, project: Project, name: str, aliases: Aliases, intake: Intake
) -> None:
    """Land what has changed in a database. Rows that cannot be loaded are read again the next time."""
    from tocsin.ingest.source_index import read_index, write_index
    from tocsin.ingest.sources import difference  # SQLAlchemy is slow to import

    settings = project.settings
    landed = landed_files(project)
    files = [file for file in landed if file.source.get("name") == name]
    turns = DeliveryOrder(project, landed)
    sequence = turns.next()
    lost = [file for file in turns.lost if file.source.get("name") == name]
    try:
        index = read_index(project, name, files)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            found = difference(
                settings.sources[name], settings.records, index, Path(folder), sequence
            )
            if found and found.new_rows:
                content = content_digest(found.new_rows)
                earlier = max((file.read_number for file in files + lost), default=0)
                extract = f"{name}:{earlier + 1}"
                origin = {"name": name, "window_days": settings.sources[name].window_days}
                file = Landed.now(project, content, extract, sequence, source=origin)
                with transaction(db), replacing(landed_path(project, file.digest)) as pending:
                    land(found.new_rows, pending, file, dropped=found.dropped(files))
                    load_file(db, project, file, pending, aliases, intake.about(extract))
                files.append(file)
                intake.landed.append(extract)
        if found:
            write_index(project, name, files, found.index)
    except Exception as error:
        if is_of_the_machine(error):
            raise
        why = error if isinstance(error, TocsinError) else f"it failed ({type(error).__name__})."
        today = str(project.settings.today())
        note_refusal(db, intake, name, today, f"The source {name} cannot be read: {why}")
