"""How complete the data behind the alerts is."""

from dataclasses import dataclass
from datetime import date, timedelta

from tocsin.errors import TocsinError
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.ledger import stale_stages
from tocsin.storage.published import reading
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import scalar

_USABLE_DAYS = """
    select count(*) from feed_day
    where status <> 'missing' and day not in (select day from data_issues where blocking)
"""


@dataclass(frozen=True)
class IssueGroup:
    """The days that failed one check, and what was said of the latest."""

    check: str
    blocking: bool
    days: int
    latest: date
    detail: str


@dataclass(frozen=True)
class FeedStatus:
    """What a reader should know before trusting the alerts, or their absence."""

    first_day: date
    last_day: date
    records: int
    quarantined: int
    issues: list[IssueGroup]
    scored: bool
    """Whether any day had enough history for a score."""
    usable_days: int
    """Those that were reported, and are not blocked."""

    @property
    def blindness(self) -> str | None:
        """Why no day has a score, if none has."""
        days = Days(self.first_day, self.last_day).size
        if self.scored:
            return None
        if 2 * self.usable_days < days:
            cause = f"{days - self.usable_days:,} of the {days:,} days are missing or blocked"
        else:
            cause = "there is too little history"
        return f"no day is scored, so nothing can alert: {cause}."


def covered(project: Project, wanted: Days | None = None) -> Days:
    """The days whose alerts are current. It is an error if none of the `wanted` ones is among them."""
    span = read_span(project)
    stale = stale_stages(project).get("alerts", date.max)
    if span and wanted and (wanted.last < span.first or wanted.first > span.last):
        raise TocsinError(f"There are no records for {wanted}. The data covers {span}.")
    if not span or stale <= max(span.first, (wanted or span).first):
        raise TocsinError(f"The alerts are missing or stale. Run: tocsin run {project.root}")
    return Days(span.first, min(span.last, stale - timedelta(days=1)))


def feed_status(project: Project) -> FeedStatus:
    """Read the status from the published files."""
    with reading(project, "feed_day", "files", "data_issues", "scores") as db:
        first, last, total = db.sql(
            "select min(day), max(day), sum(total) from feed_day"
        ).fetchall()[0]
        issues = db.sql("""
            select "check", blocking, count(distinct day), max(day), arg_max(detail, (day, detail))
            from data_issues group by all order by blocking desc, "check"
        """).fetchall()
        return FeedStatus(
            first,
            last,
            total,
            scalar(db, "select sum(quarantined) from files"),
            [IssueGroup(*issue) for issue in issues],
            bool(scalar(db, "select 1 from scores where score is not null limit 1")),
            scalar(db, _USABLE_DAYS),
        )
