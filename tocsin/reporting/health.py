"""Whether the latest data is complete and fresh, so that no alert can be taken as good news."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

from tocsin.delays.limits import LONGEST_DELAY
from tocsin.delays.pace import read_pace
from tocsin.ingest.removals import held_removals
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.data_issues import issue_detail
from tocsin.reporting.estimates import provisional_sentence
from tocsin.reporting.sentences import figure, listed, long_date, plural
from tocsin.settings import Settings
from tocsin.storage.journal import recent_repairs
from tocsin.storage.ledger import stale_stages
from tocsin.storage.published import is_published, reading
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import Connection, scalar

_RECENT_DAYS = 7

# Each unbroken run of days with the same trouble.
_TROUBLES = """
    with troubles as (
        select day, "check", if("check" in ('regions', 'changes'), detail, '') as which, blocking, detail
        from data_issues
        where day <= $last and (blocking or "check" in ('regions', 'changes', 'variation')
            or ("check" = 'volume' and day in (select day from feed_day where status = 'missing')))
    ),
    marked as (
        select *, coalesce(day - lag(day) over alike > $period, true) as begins
        from troubles window alike as (partition by "check", which order by day)
    )
    select "check", blocking, min(day), max(day), arg_max(detail, day)
    from (select *, count_if(begins) over (partition by "check", which order by day) as run from marked)
    group by "check", which, blocking, run having max(day) >= $first order by all
"""

_DAY_TOTAL = """
    select total, usual from feed_day
    where day = ? and status = 'reported' and day not in (select day from nowcast where completeness < 1)
"""
_THIN_DAY = """
    select detail from data_issues inner join feed_day using (day)
    where day = ? and "check" = 'volume' and status = 'reported'
"""
_REFUSED = "select list(file order by file) from refused"
_ANY_SCORE = "select 1 from scores where day between ? and ? and score is not null limit 1"


class Trouble(NamedTuple):
    """Days on which the feed was missing, blocked or unable to show a rise, or had changed."""

    check: str
    blocking: bool
    first: date
    last: date
    detail: str

    def __str__(self) -> str:
        when = f"From {long_date(self.first)} to" if self.first < self.last else "On"
        effect = " Nothing was scored." if self.blocking else ""
        return f"{when} {long_date(self.last)}, {self.detail}.{effect}"


@dataclass
class Health:
    """In sentences."""

    problems: list[str] = field(default_factory=list)
    """Reasons not to trust a quiet day."""
    facts: list[str] = field(default_factory=list)


def troubles(db: Connection, settings: Settings, days: Days, suppress_below: int) -> list[Trouble]:
    """List those that reach into these days. The connection needs `data_issues` and `feed_day`."""
    found = db.execute(_TROUBLES, days._asdict() | {"period": settings.period_days}).fetchall()
    return [
        Trouble(
            check=check,
            blocking=blocking,
            first=first,
            last=last,
            detail=issue_detail(detail, check, suppress_below),
        )
        for check, blocking, first, last, detail in found
    ]


def lateness(project: Project) -> str | None:
    """Give a sentence if the feed is late: its newest record is older than usual, and none has just come."""
    settings = project.settings
    behind = _behind(project)
    waited = (settings.today() - read_pace(project).delivered).days
    is_archive = (span := read_span(project)) and (
        settings.today() - span.last
    ).days > LONGEST_DELAY
    return behind if is_archive or waited > settings.quality.max_age_days else None


def _behind(project: Project) -> str | None:
    """Give a sentence if the newest record is older than the feed's usual pace allows."""
    span = read_span(project)
    if not span:
        return None
    age = (project.settings.today() - span.last).days
    if age <= read_pace(project).late_after_days(project.settings):
        return None
    return f"The newest record is of {long_date(span.last)}, {plural(age, 'day')} ago."


def feed_health(project: Project, day: date | None = None, suppress_below: int = 0) -> Health:
    """As of now, or of an earlier `day`."""
    span = read_span(project)
    if not span:
        return Health(problems=["There are no records yet."])
    last = min(day or span.last, span.last)
    is_latest = last == span.last
    tables = ["data_issues", "feed_day", "nowcast"] if is_published(project, "scores") else []
    intake = [name for name in ("refused", "removals") if is_latest and is_published(project, name)]
    health = Health(_pending(project), recent_repairs(project)) if is_latest else Health()
    recent = Days(last - timedelta(_RECENT_DAYS + project.settings.period_days - 2), last)
    with reading(project, *tables, *intake) as db:  # connecting takes longer than the queries
        if "refused" in intake and (names := scalar(db, _REFUSED)):
            health.problems.append(f"Delivered, but unreadable and not counted: {listed(names)}.")
        if "removals" in intake:
            health.problems += held_removals(db).values()
        if not tables:
            return health
        health.problems += map(str, troubles(db, project.settings, recent, suppress_below))
        if detail := scalar(db, _THIN_DAY, last):
            detail = issue_detail(detail, "volume", suppress_below)
            health.problems.append(f"On {long_date(last)}, {detail}.")
        health.facts += _facts(db, last, suppress_below, project.settings)
        is_filling = scalar(db, "select 1 from nowcast where day <= ?", last)
    if is_filling:
        health.facts += _nowcast(project, last, suppress_below)
    with reading(project, "scores", days=recent) as db:
        if not health.problems and not scalar(db, _ANY_SCORE, *recent):
            outside = (
                " outside the unusual periods" if project.settings.calendar.unusual_periods else ""
            )
            health.problems.append(
                f"There is too little history{outside} to score the latest days."
            )
    return health


def _facts(db: Connection, day: date, suppress_below: int, settings: Settings) -> list[str]:
    facts = []
    noun = settings.records_called[:1].upper() + settings.records_called[1:]
    for total, usual in db.execute(_DAY_TOTAL, [day]).fetchall():
        count = figure(total, suppress_below)
        if settings.records.whole_periods:  # `usual` is a day's count
            facts.append(f"{noun} in the {settings.period} to {long_date(day)}: {count}.")
        else:
            usually = f", against about {usual:,.0f} on such a day" if usual >= 1 else ""
            facts.append(f"{noun} on {long_date(day)}: {count}{usually}.")
    return facts


def _nowcast(project: Project, day: date, suppress_below: int) -> list[str]:
    from tocsin.reporting.history import nowcast_total  # SciPy's statistics are slow to import

    rows = nowcast_total(project, day)
    estimate = provisional_sentence(rows, project.settings, suppress_below)
    allowance = (
        "The latest days are provisional, and are scored with an allowance for what is to come."
    )
    return list(filter(None, [estimate, allowance]))


def _pending(project: Project) -> list[str]:
    problems = []
    if late := lateness(project):
        problems.append(f"The feed is late. {late}")
    elif behind := _behind(project):
        problems.append(f"The latest delivery has nothing of the last days. {behind}")
    if stale := stale_stages(project):
        problems.append(
            f"Results from {long_date(min(stale.values()))} are waiting for a run: "
            "the records or settings have changed."
        )
    return problems
