"""What a file adds up to under some settings, by loading it into a project that is thrown away."""

import tempfile
from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from tocsin.ingest.aliases import project_aliases
from tocsin.ingest.landing import Landed, land
from tocsin.ingest.loading import load_file
from tocsin.names import ALL
from tocsin.periods import Days, period_bounds
from tocsin.project import Project
from tocsin.reading.aliases import Aliases, renamed
from tocsin.reading.table import Notify
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, open_warehouse, scalar

_NAMES = {"substance": "unnest(substances)", "region": "region"}
_TALLY = """
    select name, sum(count)
    from (select {names} as name, count from raw.rows where status = 'counted')
    where name <> ? group by name order by name
"""
_REASONS = """
    select reason, count(*) from raw.rows where reason is not null group by 1 order by 2 desc, 1
"""
_CURVE = "select day, sum(count) from raw.rows where status = 'counted' group by day order by day"
_PENDING = "select sum(count) from raw.rows where status = 'counted' and len(substances) = 0"
_DELAYS = """
    with delays as (
        select delay, sum(sum(count)) over (order by delay) / sum(sum(count)) over () as share
        from (select greatest(known - day + ?, 0) as delay, count from raw.rows
              where status = 'counted' and known is not null)
        group by delay
    )
    select [min(delay) filter (share >= 0.5), min(delay) filter (share >= 0.9)]
    from delays having count(*) > 0
"""


@dataclass(frozen=True)
class Preview:
    """The figures by which a user can tell whether a file was understood."""

    rows: dict[str, int]
    """By status."""
    reasons: dict[str, int]
    """The rows in quarantine, by reason, commonest first."""
    curve: list[tuple[date, int]]
    """The count of each day that has rows."""
    total: int
    span: Days | None
    substances: list[tuple[str, int]]
    """With their counts, commonest first."""
    regions: list[tuple[str, int]]
    pending: int
    """The records whose substance is not known yet."""
    delays: list[int] | None
    """The days within which half of the records were reported, and nine in ten."""


def preview(path: Path, settings: Settings, max_rows: int, notify: Notify) -> Preview:
    """Of about the first `max_rows` rows. A file of aliases has to be named by its whole path."""
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(Path(scratch), settings)
        aliases = project_aliases(project, notify)
        target = project.root / "landed"
        landed = land(path, target, Landed.now(project, "", path.name, 1), max_rows=max_rows)
        with open_warehouse(project) as db:
            load_file(db, project, landed, target, aliases, notify)
            return _figures(db, settings, aliases)


def _figures(db: Connection, settings: Settings, aliases: Aliases) -> Preview:
    query = (
        "select coalesce(sum(count), 0), min(day), max(day) from raw.rows where status = 'counted'"
    )
    ((total, first, last),) = db.sql(query).fetchall()
    tallies: dict[str, Counter[str]] = {kind: Counter() for kind in _NAMES}
    for kind, names in _NAMES.items():
        for name, count in db.execute(_TALLY.format(names=names), [ALL]).fetchall():
            tallies[kind][renamed(aliases, kind, name)] += count
    return Preview(
        rows=dict(db.sql("select status, count(*) from raw.rows group by status").fetchall()),
        reasons=dict(db.sql(_REASONS).fetchall()),
        curve=db.sql(_CURVE).fetchall(),
        total=total,
        span=Days(period_bounds(np.array([first]), settings)[0][0].item(), last) if first else None,
        substances=tallies["substance"].most_common(),
        regions=tallies["region"].most_common(),
        pending=scalar(db, _PENDING) or 0,
        delays=scalar(
            db, _DELAYS, settings.period_days - 1 if settings.records.whole_periods else 0
        ),
    )
