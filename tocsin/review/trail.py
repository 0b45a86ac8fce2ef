"""The audit trail. Entries are only ever added, and an alert's review is read off them."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

from tocsin.alerting.alerts import SEVERITIES, Alert, from_json, to_json
from tocsin.alerting.lineage import successors
from tocsin.errors import TocsinError
from tocsin.names import tidy
from tocsin.project import Project
from tocsin.scoring.selection import Selection
from tocsin.storage.journal import now, open_journal

ACTIONS = {
    "confirm": "confirmed",
    "dismiss": "dismissed",
    "snooze": "snoozed",
    "reopen": "reopened",
    "note": "noted",
    "assign": "assigned",
    "act": "acted",
}
STEPS = (
    "checked the records",
    "contacted the source",
    "asked for laboratory tests",
    "opened an investigation",
    "told the health officer",
    "warned clinicians or partners",
    "warned the public",
    "other",
)
"""What can be done about an alert. A report gives these words, and no free text unless that is shared."""
STATES = ("unreviewed", "escalated", "confirmed", "dismissed", "snoozed")
REASONS = ("chance", "data error", "known or expected", "too small to act on", "duplicate", "other")
LONGEST_NOTE = 4_000
LONGEST_OWNER = 254  # as long as a mail address may be
_SENT_AGAIN = timedelta(minutes=1)

_ENTRIES = """
    select reviews.*, coalesce(moved_reviews.alert_id, reviews.alert_id) as belongs_to
    from reviews left join moved_reviews using (number) order by number
"""
_LAST = """
    select who, action, reason, note, until, figures, is_shared from reviews
    where alert_id = ? and at >= ? order by number desc limit 1
"""


@dataclass(frozen=True)
class Entry:
    """One thing that one person did."""

    at: datetime
    who: str
    action: str
    reason: str
    """Why it was dismissed, which of the `STEPS` was taken, or to whom it was assigned."""
    note: str
    until: date | None
    """The day on which a snooze ends."""
    alert: Alert
    """As it stood then."""
    is_shared: bool
    """Whether the reviewer chose to put the note in the alert's brief."""

    @property
    def headline(self) -> str:
        """Like "Dismissed (chance)" and "Told the health officer"."""
        if self.action == "assign":
            return f"Assigned to {self.reason or 'nobody'}"
        if self.action == "act":
            return "Took another action" if self.reason == "other" else self.reason.capitalize()
        return ACTIONS[self.action].capitalize() + (f" ({self.reason})" if self.reason else "")

    def as_shared(self) -> "Entry":
        """Give the entry as it may leave the console: with its note only if that is shared."""
        return self if self.is_shared else replace(self, note="")


@dataclass(frozen=True)
class Review:
    """The entries about one alert and those that it replaced, oldest first."""

    entries: list[Entry] = field(default_factory=list)
    alert_id: str = ""

    @property
    def verdict(self) -> Entry | None:
        """The confirmation or dismissal that stands."""
        last = self._last("confirm", "dismiss", "reopen")
        return last if last and last.action != "reopen" else None

    @property
    def owner(self) -> str:
        """Who is to look after the alert. Empty if nobody is."""
        return next((one.reason for one in self.entries[::-1] if one.action == "assign"), "")

    @property
    def steps(self) -> list[Entry]:
        """The actions that were taken about it."""
        return [entry for entry in self.entries if entry.action == "act"]

    def state(self, alert: Alert, today: date) -> str:
        """confirmed, dismissed, snoozed or unreviewed; escalated, if it has since it was put aside."""
        last = self._last("confirm", "dismiss", "reopen", "snooze")
        if last and last.until and last.until <= today:
            last = self.verdict
        if not last or last.action == "reopen":
            return "unreviewed"
        is_worse = SEVERITIES.index(alert.severity) > SEVERITIES.index(last.alert.severity)
        return "escalated" if is_worse and last.action != "confirm" else ACTIONS[last.action]

    def _last(self, *actions: str) -> Entry | None:
        """Find the latest entry of these kinds that holds for the whole alert.

        When several alerts have become one, putting one of them aside says nothing of another that
        was confirmed.
        """
        entries = [entry for entry in self.entries if entry.action in actions]
        if not entries:
            return None
        last = entries[-1]
        is_own = last.alert.alert_id == self.alert_id and last.reason != "duplicate"
        if is_own or last.action == "confirm":
            return last
        latest = {entry.alert.alert_id: entry for entry in entries}
        selection = Selection.of(last.alert)
        confirmed = (one for one in latest.values() if one.action == "confirm")
        return next((one for one in confirmed if Selection.of(one.alert) != selection), last)


def add_entry(
    project: Project,
    alert: Alert,
    who: str,
    action: str,
    *,
    reason: str = "",
    note: str = "",
    until: date | None = None,
    is_shared: bool = False,
) -> None:
    """Add to the trail. The note stays in the console unless it `is_shared`.

    An entry that repeats the alert's last one within a minute is a form that was sent twice.
    """
    reason = tidy(reason) if action in ("dismiss", "act", "assign") else ""
    note = note.replace("\r\n", "\n").strip()
    if action not in ACTIONS:
        raise TocsinError(f"Choose one of: {', '.join(ACTIONS)}.")
    if action == "dismiss" and reason not in REASONS:
        raise TocsinError("Choose a reason to dismiss the alert.")
    if action == "act" and reason not in STEPS:
        raise TocsinError("Choose what was done.")
    if len(reason) > LONGEST_OWNER:
        raise TocsinError(f"Keep the owner's name under {LONGEST_OWNER} characters.")
    needs_note = action == "note" or (action != "assign" and reason == "other")
    if needs_note and not note:
        raise TocsinError("Write a note first.")
    if len(note) > LONGEST_NOTE:
        raise TocsinError(f"Keep the note under {LONGEST_NOTE:,} characters.")
    if action == "snooze" and not (until and until > project.settings.today()):
        raise TocsinError("Choose a later day for the snooze to end.")
    snooze_end = str(until) if action == "snooze" else None
    done = [who, action, reason, note, snooze_end, to_json(alert), is_shared and bool(note)]
    with open_journal(project, write=True) as journal:
        at = now()
        since = (datetime.fromisoformat(at) - _SENT_AGAIN).isoformat()
        last = journal.execute(_LAST, [alert.alert_id, since]).fetchone()
        if not last or list(last) != done:
            query = "insert into reviews values (null, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
            journal.execute(query, [alert.alert_id, at, *done])


def read_reviews(project: Project) -> dict[str, Review]:
    """By the latest id of each alert. One that nobody has reviewed gives an empty review."""
    reviews: dict[str, Review] = defaultdict(Review)
    with open_journal(project) as journal:
        latest = successors(journal)
        for row in journal.execute(_ENTRIES):
            entry = Entry(
                at=datetime.fromisoformat(row["at"]),
                who=row["who"],
                action=row["action"],
                reason=row["reason"],
                note=row["note"],
                until=row["until"] and date.fromisoformat(row["until"]),
                alert=from_json(row["figures"]),
                is_shared=bool(row["is_shared"]),
            )
            alert_id = latest(row["belongs_to"])
            reviews.setdefault(alert_id, Review(alert_id=alert_id)).entries.append(entry)
    return reviews
