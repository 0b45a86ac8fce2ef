"""Following an alert that a correction or an upgrade replaced to the one that now stands for it."""

from collections.abc import Callable
from datetime import timedelta

from tocsin.alerting.alerts import Alert
from tocsin.scoring.scores import scores_in
from tocsin.scoring.selection import Selection
from tocsin.storage.journal import Journal
from tocsin.storage.warehouse import Connection, arrow

_SIGNALS = """
    select * exclude (alert_id, recurrence_days, caveat, leads, severity, turn)
    from signals where alert_id = ?
"""


def successors(journal: Journal) -> Callable[[str], str]:
    """A function from any alert's id to the latest id of the same event."""
    query = "select alert_id, replaced_by from alerts where replaced_by is not null"
    replacements: dict[str, str] = dict(journal.execute(query).fetchall())

    def latest(alert_id: str) -> str:
        # An alert is only ever replaced by one that stands, so there is no cycle.
        while alert_id in replacements:
            alert_id = replacements[alert_id]
        return alert_id

    return latest


class Heirs:
    """The alerts that stand, among which an earlier one's event is looked for."""

    def __init__(self, db: Connection, current: list[Alert], merge_days: int) -> None:
        self._db = db
        self._current = current
        self._reach = timedelta(days=merge_days)

    def of(self, old: Alert) -> str | None:
        """The id of the alert that is about the same, or else has a signal that is.

        Late records can bring an event's first signal forward, and another release can head it otherwise.
        """
        ranked = [(self._likeness(old, new), new) for new in self._current]
        likeness, heir = max(ranked, key=lambda pair: pair[0], default=((0,), old))
        return heir.alert_id if likeness[0] else None

    def _likeness(self, old: Alert, new: Alert) -> tuple[int, ...]:
        apart = max(new.first_day, old.first_day) - min(new.last_day, old.last_day)
        shared_days = min(max(new.until, new.last_day), old.until) - max(new.since, old.since)
        if apart > self._reach:
            return (0,)
        selection = Selection.of(old)
        if selection.resembles(Selection.of(new)) and shared_days.days >= 0:
            closeness = 3 if bool(old.regions) == bool(new.regions) else 2
        else:
            signals = scores_in(arrow(self._db, _SIGNALS, [new.alert_id]))
            during = (
                found for found in signals if found.since <= old.until and found.day >= old.since
            )
            closeness = any(selection.resembles(Selection.of(found)) for found in during)
        return closeness, new.alert_id == old.alert_id, shared_days.days
