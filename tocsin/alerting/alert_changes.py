"""News is what has just been learnt: what new records have changed among the alerts.

The journal remembers which files the list of alerts has taken in. A change of an alert is news if a
file that is not among them changed the alert's days, however old those are.
"""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from tocsin.alerting.alerts import SEVERITIES, WITHDRAWN, Alert
from tocsin.alerting.lineage import successors
from tocsin.delays.limits import LONGEST_DELAY
from tocsin.project import Project
from tocsin.scoring.selection import Selection
from tocsin.storage.journal import Journal
from tocsin.storage.warehouse import Connection, arrays, arrow, scalar
from tocsin.watching.watchlist import Watchlist

NEW, MORE_SEVERE, CONTINUED, CLOSED = "new", "more severe", "continued", "closed"
CHANGES = (NEW, MORE_SEVERE, WITHDRAWN, CONTINUED, CLOSED)
"""The most telling first."""

_MOST_RECORDS = (
    0.9  # of a first signal's, which have to be in for its evidence to count as reported
)
_CHANGED_DAYS = """
    select distinct day from raw.news inner join raw.files using (file)
    where not list_contains(?::varchar[], digest) order by day
"""
_FILLING_DAYS = "select max(day) - min(day) from completeness"
_AS_OPENED = """
    select substance, regions, features, terms, records, spellings, since, until
    from alert_days where alert_id = ? order by day limit 1
"""


class NewsKeeper:
    """Dates the alerts of one run, and notes in the journal which of their changes are news."""

    def __init__(self, db: Connection, journal: Journal, project: Project) -> None:
        self._db = db
        self._journal = journal
        self._settings = project.settings
        self._watchlist = Watchlist.of(project)
        self._today = project.settings.today()
        heard = [digest for (digest,) in journal.execute("select digest from heard")]
        self._is_first_load = not heard
        self._changed = arrays(db, _CHANGED_DAYS, [heard])["day"].astype("datetime64[D]")
        # A day that fills up can become a signal with no record of its own.
        self._reach = timedelta((scalar(db, _FILLING_DAYS) or 0) + self._settings.merge_days)
        self._has_dates = bool(scalar(db, "select 1 from raw.rows where known is not null limit 1"))

    def dated(self, alert: Alert, earlier: list[Alert]) -> Alert:
        """Fill in when a standing alert was raised and reported, and note any news of it.

        Args:
            alert: As the records now give it.
            earlier: What stood for its event before this run, under any id.
        """
        same = next((old for old in earlier if _evidence(old) == _evidence(alert)), None)
        is_news = not self._is_first_load and self._is_changed(alert)
        if same and same.raised_at:
            reported_on = same.reported_on
        elif is_news and not self._settings.records.reported:
            reported_on = self._today
        else:
            reported_on = self._reported_by(alert, share=1.0)
        raised_at = min(filter(None, (old.raised_at for old in earlier)), default=None)
        if not raised_at and self._is_first_load:
            raised_at = self._date_in_history(alert)
        if is_news and (change := _change(alert, earlier)):
            self._note(alert, change, self._today)
        return replace(alert, raised_at=raised_at or self._today, reported_on=reported_on)

    def note_withdrawn(self, alert: Alert) -> None:
        """Note that an alert no longer stands, if new records did that or it was itself news."""
        was_news = alert.alert_id in read_news(self._journal, date.min)
        if not self._is_first_load and (was_news or self._is_changed(alert)):
            self._note(alert, WITHDRAWN, self._today)

    def close(self) -> None:
        """Remember that every loaded file has been taken in. Call it once all days have been run."""
        digests = self._db.sql("select digest from raw.files").fetchall()
        self._journal.executemany("insert or ignore into heard values (?)", digests)

    def _is_changed(self, alert: Alert) -> bool:
        reach = np.array([alert.since, alert.last_day + self._reach], "datetime64[D]")
        return bool(((self._changed >= reach[0]) & (self._changed <= reach[1])).any())

    def _date_in_history(self, alert: Alert) -> date | None:
        """Find when its first signal's records had been reported. That is news if it was lately."""
        (opened,) = arrow(self._db, _AS_OPENED, [alert.alert_id]).to_pylist()
        if not (reported := self._reported_by(replace(alert, **opened), _MOST_RECORDS)):
            return None
        raised_at = min(max(reported, alert.first_day), self._today)
        is_recent = (self._today - raised_at).days <= self._settings.delivery.recent_days
        if is_recent and (raised_at - alert.last_day).days <= LONGEST_DELAY:
            self._note(alert, NEW, raised_at)
        return raised_at

    def _reported_by(self, alert: Alert, share: float) -> date | None:
        """Find the day by which such a share of an alert's records was known, if the records say."""
        if not self._has_dates:
            return None
        records = Selection.of(alert).read(self._db, self._watchlist, alert.days, "known, count")
        dated = records.drop_null().sort_by("known")
        so_far = dated["count"].to_numpy().cumsum()
        if not so_far.any():
            return None
        return dated["known"][int(so_far.searchsorted(share * so_far[-1]))].as_py()

    def _note(self, alert: Alert, change: str, day: date) -> None:
        row = [alert.alert_id, str(day), change]
        self._journal.execute("insert or ignore into news values (?, ?, ?)", row)


def read_news(journal: Journal, since: date) -> dict[str, set[str]]:
    """Give the changes that were news from a day on, under the latest id of each alert's event."""
    latest = successors(journal)
    changes: dict[str, set[str]] = {}
    query = "select alert_id, change from news where day >= ?"
    for alert_id, change in journal.execute(query, [str(since)]):
        changes.setdefault(latest(alert_id), set()).add(change)
    return changes


def _evidence(alert: Alert) -> tuple[object, ...]:
    return alert.substance, alert.region, alert.since, alert.until, alert.observed


def _change(alert: Alert, earlier: list[Alert]) -> str | None:
    """Name the most telling difference from the alerts that stood for its event."""
    stood = [old for old in earlier if old.status != WITHDRAWN]
    if not stood:
        return NEW
    if SEVERITIES.index(alert.severity) > max(SEVERITIES.index(old.severity) for old in stood):
        return MORE_SEVERE
    if alert.last_day > max(old.last_day for old in stood):
        return CONTINUED
    was_open = any(old.status == "open" for old in stood)
    return CLOSED if was_open and alert.status == "closed" else None
