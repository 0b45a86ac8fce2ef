"""Noticing that a landed file has vanished. The journal remembers every one that was there."""

from typing import NamedTuple

from tocsin.ingest.landing import landed_path
from tocsin.ingest.retraction import is_retracted
from tocsin.project import Project
from tocsin.storage.journal import open_journal
from tocsin.storage.warehouse import Connection

_SHOWN_DIGEST = 12  # characters


class LostFile(NamedTuple):
    """A delivery whose landed copy is gone, and which nobody has retracted."""

    name: str
    digest: str
    message: str


def lost_files(db: Connection, project: Project) -> list[LostFile]:
    """Remember the files that are loaded, and list those of earlier runs that are gone."""
    rows = db.sql("select digest, name, file from raw.files").fetchall()
    loaded = {row[0]: row for row in rows}
    with open_journal(project) as journal:
        known = dict(
            journal.execute("select digest, name from landed order by sequence").fetchall()
        )
    if new := [row for digest, row in loaded.items() if digest not in known]:
        with open_journal(project, write=True) as journal:
            journal.executemany("insert or ignore into landed values (?, ?, ?)", new)
    return [
        LostFile(name=name, digest=digest, message=_message(project, name, digest))
        for digest, name in known.items()
        if digest not in loaded and not is_retracted(project, digest)
    ]


def _message(project: Project, name: str, digest: str) -> str:
    return (
        f"{name} is no longer counted: its landed copy {landed_path(project, digest)} is gone. "
        "Restore that from a backup, or deliver the file again. "
        f"To go on without it: tocsin retract {project.root} {digest[:_SHOWN_DIGEST]}"
    )
