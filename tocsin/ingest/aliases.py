"""Storing the project's aliases, which dbt applies."""

import pyarrow as pa

from tocsin.project import Project
from tocsin.reading.aliases import Aliases, read_aliases, renamed
from tocsin.reading.table import Notify
from tocsin.storage.warehouse import Connection, append, fingerprint, scalar, transaction

_SPELLINGS = "select distinct kind, spelling from raw.spellings where kind <> 'feature'"


def project_aliases(project: Project, notify: Notify) -> Aliases:
    """Those of the file that the settings name, if any."""
    settings = project.settings
    if not settings.aliases:
        return {}
    return read_aliases(project.root / settings.aliases, settings.records.encoding, notify)


def store_aliases(db: Connection, aliases: Aliases) -> None:
    """Give a name to each spelling in the records that has one. A changed table changes every day."""
    current = fingerprint(sorted(aliases.items())) if aliases else None
    stored = scalar(db, "select value from raw.state where key = 'aliases'")
    spellings = db.sql(_SPELLINGS).fetchall() if aliases else []
    rows = [
        {"kind": kind, "alias": spelling, "name": name}
        for kind, spelling in spellings
        if (name := renamed(aliases, kind, spelling)) != spelling
    ]
    with transaction(db):
        db.execute("delete from raw.aliases")
        if rows:
            append(db, "raw.aliases", pa.Table.from_pylist(rows))
        if stored != current:
            db.execute("delete from raw.state where key = 'aliases'")
            db.execute("insert into raw.state values ('aliases', ?)", [current])
            db.execute("insert into raw.changed select distinct day from raw.rows")
