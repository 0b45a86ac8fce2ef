"""The weekly situation report: two pages, as HTML and as a PDF. It is made to be handed on."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

from tocsin.alerting.alerts import WITHDRAWN, read_alerts
from tocsin.errors import TocsinError
from tocsin.periods import Days, period_bounds
from tocsin.project import Project
from tocsin.reporting import rated
from tocsin.reporting.audience import Audience
from tocsin.reporting.cards import by_importance
from tocsin.reporting.digest import alerts_on
from tocsin.reporting.document import Part, write_document
from tocsin.reporting.health import lateness, troubles
from tocsin.reporting.rates import FEWEST_STABLE
from tocsin.reporting.sentences import figure, long_date, plural, shorter
from tocsin.reporting.status import covered
from tocsin.reporting.weekly_counts import CHARTED_WEEKS, WITHHELD, WeekCounts
from tocsin.reporting.weekly_events import LONGEST_TEXT, MOST_ALERTS, alerts_part, rising_part
from tocsin.reporting.weeks import WEEK, YEAR
from tocsin.settings import Settings
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection

_MOST_WARNINGS = 3


def week_of(settings: Settings, day: date) -> Days:
    """Give the week that a day is in."""
    weekly = settings.model_copy(update={"period": "week"})
    firsts, lasts = period_bounds(np.array([day], "datetime64[D]"), weekly)
    return Days(firsts[0].item(), lasts[0].item())


def last_whole_week(settings: Settings, span: Days) -> date | None:
    """Give the last day of the latest week that has ended within the records, if they have weeks."""
    last = week_of(settings, span.last + timedelta(days=1)).first - timedelta(days=1)
    return last if last >= span.first and settings.period != "month" else None


def write_weekly(project: Project, day: date) -> Path:
    """Write that of a day's week. One that is not over is set against the same days of other weeks."""
    settings = project.settings
    if settings.period == "month":
        raise TocsinError(
            "This project counts by month, so it has no weekly report. Use --quarter."
        )
    if not 1 < day.year < date.max.year:
        raise TocsinError(f"There are no records for {day}.")
    week = week_of(settings, day)
    span = covered(project, week)
    days = Days(week.first, min(week.last, span.last))
    audience = Audience.outside(settings)
    now = {alert.alert_id: alert for alert in read_alerts(project)}
    stood = alerts_on(project, Days(span.first, days.last), now)
    alerts = by_importance(one for one in stood if one.status == "open")
    alerts += by_importance(
        one for one in stood if one.status != "open" and one.last_day >= days.first
    )
    read = Days(days.first - YEAR - CHARTED_WEEKS * WEEK, days.last)
    with reading(project, *rated.TABLES, "feed_day", days=read) as db:
        counts = WeekCounts(db, project, days, alerts[:MOST_ALERTS])
        warnings = _warnings(db, project, week, span)
        first_page = [
            counts.comparison(warnings),
            counts.curve(),
            counts.substances(),
            counts.places(),
        ]
    is_latest = span.last < week.last + WEEK
    later = [
        one
        for one in now.values()
        if is_latest and one.first_day > days.last and one.status != WITHDRAWN
    ]
    second_page = [
        rising_part(project, days.last, audience),
        alerts_part(project, alerts, by_importance(later), days.last, audience),
        _notes(counts.rates, audience),
    ]
    return write_document(
        project,
        project.reports / "weekly" / f"{week.last}.html",
        title=f"Situation report, week to {long_date(week.last)}",
        subtitle=f"From {week.first:%A} {long_date(week.first)}, as known on {long_date(settings.today())}.",
        pages=[list(filter(None, first_page)), second_page],
    )


def _warnings(db: Connection, project: Project, week: Days, span: Days) -> list[str]:
    """Say what makes this week, or one that it is set against, less than whole."""
    settings = project.settings
    warnings = []
    if span.last < week.last:
        warnings.append(
            f"The records end on {long_date(span.last)}, so each week is counted up to its {span.last:%A}."
        )
    if span.first > week.first and not settings.records.whole_periods:
        warnings.append(f"The records begin on {long_date(span.first)}.")
    if span.last < week.last + WEEK and (late := lateness(project)):
        warnings.append(f"The feed is late. {late}")
    limit = settings.privacy.suppress_below
    found = troubles(db, settings, Days(week.first - WEEK, week.last), limit)[::-1]
    year_before = troubles(db, settings, Days(week.first - YEAR, week.last - YEAR), limit)
    found += [one for one in year_before if one not in found]
    warnings += [shorter(str(one), LONGEST_TEXT) for one in found[:_MOST_WARNINGS]]
    if found[_MOST_WARNINGS:]:
        warnings.append(f"The data has {plural(len(found) - _MOST_WARNINGS, 'more gap')}.")
    return warnings


def _notes(rates: rated.Rates | None, audience: Audience) -> Part:
    notes = ["A year before means the same weekdays, 52 weeks earlier."]
    if rates and rates.overall:
        notes.append(
            f"Rates are for the week, among {figure(rates.overall.people)} people {rates.whom}, with exact "
            f"intervals. † marks an unstable rate, of fewer than {FEWEST_STABLE} records."
        )
        if rates.overall.adjusted:
            notes.append(
                f"Adjusted rates use {rates.standard}, leave out records with no age, "
                f"and need {FEWEST_STABLE} records."
            )
    notes += [shorter(doubt, LONGEST_TEXT) for doubt in rates.doubts] if rates else []
    if audience.suppress_below > 1:
        notes.append(
            f"Counts from 1 to {audience.suppress_below - 1} are left out. So are some others, from which "
            f"they could be worked out. {WITHHELD} stands for either."
        )
    return Part(name="notes", heading="How to read this", notes=notes)
