"""A feed's counts over a week's days, and over the same weekdays of earlier weeks."""

from dataclasses import dataclass
from datetime import timedelta

from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.breakdown import Breakdown, breakdown
from tocsin.reporting.estimates import Rows, final_sum
from tocsin.reporting.history import nowcast_total
from tocsin.scoring.selection import Selection
from tocsin.storage.warehouse import Connection

WEEK = timedelta(weeks=1)
YEAR = timedelta(weeks=52)
EVERYTHING = Selection(with_blocked=True)


@dataclass(frozen=True)
class Week:
    """The records of some days of one week."""

    label: str
    days: Days
    who: Breakdown | None
    """None if the feed has no count for them."""
    has_gap: bool
    filling: Rows
    """The total's periods among the days, if any of them is still filling up."""

    @property
    def final(self) -> float:
        """The count that the days are likely to end with."""
        so_far = sum(row["observed"] or 0 for row in self.filling)
        to_come = final_sum(self.filling).get("final", so_far) - so_far
        return (self.who.total if self.who else 0) + to_come


class Weeks:
    """The weeks up to some days. The connection needs `records`, `data_issues` and `feed_day`."""

    def __init__(self, db: Connection, project: Project, days: Days) -> None:
        self._db = db
        self._project = project
        self._days = days
        found = db.execute(
            "select day, if(status = 'missing', null, total) from feed_day"
        ).fetchall()
        self._totals = dict(found)
        self._nowcast = nowcast_total(project, days.last)

    def days(self, ago: timedelta) -> Days:
        """Give the same weekdays, so long before."""
        return Days(self._days.first - ago, self._days.last - ago)

    def total(self, ago: timedelta) -> int | None:
        """Give their count. There is none if they are missing, or if the feed began during earlier ones."""
        days = list(self.days(ago).each())
        reported = [self._totals[day] for day in days if day in self._totals]
        known = [count for count in reported if count is not None]
        if self._project.settings.records.whole_periods:
            is_unknown = len(known) < len(reported)
        else:
            is_unknown = bool(ago) and len(reported) < len(days)
        return None if is_unknown or not known else sum(known)

    def week(self, label: str, ago: timedelta) -> Week:
        """Read their records."""
        days = self.days(ago)
        is_known = self.total(ago) is not None
        rows = [row for row in self._nowcast if str(days.first) <= row["day"] <= str(days.last)]
        is_whole = self._project.settings.records.whole_periods
        return Week(
            label=label,
            days=days,
            who=breakdown(self._db, self._project, EVERYTHING, days)[0] if is_known else None,
            has_gap=not is_whole and any(self._totals.get(day) is None for day in days.each()),
            filling=rows if any("to_come" in row for row in rows) else [],
        )
