"""Which release last ran a project, and how far it had got, so that an upgrade is no news."""

import json
from datetime import date, timedelta
from importlib.metadata import version

from tocsin.project import Project
from tocsin.storage.journal import Journal, open_journal
from tocsin.storage.progress import read_progress
from tocsin.storage.span import read_span


def note_release(project: Project) -> None:
    """Call it before a release rebuilds the warehouse, and with it what the last one published."""
    with open_journal(project, write=True) as journal:
        latest = journal.execute("select * from releases order by rowid desc limit 1").fetchone()
        if latest and latest["version"] == version("tocsin"):
            return
        is_pending = latest and not latest["is_carried"]
        through = latest["through"] if is_pending else _last_alerted(project, journal)
        journal.execute(
            "insert into releases values (?, ?, ?)",
            [version("tocsin"), through and str(through), through is None],
        )


def upgraded_through(journal: Journal, *, pending: bool = False) -> date | None:
    """The last day that an earlier release had scored; if `pending`, only until that is carried over."""
    row = journal.execute("select * from releases order by rowid desc limit 1").fetchone()
    if not row or not row["through"] or (pending and row["is_carried"]):
        return None
    return date.fromisoformat(row["through"])


def _last_alerted(project: Project, journal: Journal) -> date | None:
    """None for a project that has never got as far as alerts."""
    span = read_span(project)
    progress = read_progress(project).get("alerts")
    listed = [
        json.loads(row[0])["last_day"] for row in journal.execute("select figures from alerts")
    ]
    days = [date.fromisoformat(day) for day in listed]
    if span and progress:
        days.append(progress.stale_from - timedelta(days=1) if progress.stale_from else span.last)
    return max(days, default=None)
