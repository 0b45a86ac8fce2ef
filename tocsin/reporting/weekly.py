"""The weekly situation report: two pages, as HTML and as a PDF. It is made to be handed on."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

from tocsin.alerting.alerts import WITHDRAWN, Alert, read_alerts
from tocsin.errors import TocsinError
from tocsin.names import ALL
from tocsin.periods import Days, period_bounds
from tocsin.project import Project
from tocsin.reporting import rated, sentences
from tocsin.reporting.audience import Audience
from tocsin.reporting.breakdown import accounted_for
from tocsin.reporting.cards import by_importance
from tocsin.reporting.digest import alerts_on
from tocsin.reporting.document import Part, write_document
from tocsin.reporting.estimates import total_sentence
from tocsin.reporting.health import lateness, troubles
from tocsin.reporting.history import nowcast_total
from tocsin.reporting.rates import FEWEST_STABLE
from tocsin.reporting.rising import EARLIER_WEEKS, RECENT_WEEKS, Rise, rises
from tocsin.reporting.sentences import figure, listed, long_date, plural, shorter
from tocsin.reporting.status import covered
from tocsin.reporting.weekly_counts import WITHHELD, YEAR, WeekCounts
from tocsin.review.trail import Review, read_reviews
from tocsin.settings import Settings
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection

_WEEK = timedelta(weeks=1)
# So that it fits two pages:
_MOST_WARNINGS = 3
_MOST_RISES = 6
_MOST_ALERTS = 6
_MOST_STEPS = 3
_LONGEST_NAME = 100
_LONGEST_TEXT = 330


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
    read = Days(days.first - YEAR, days.last)
    with reading(project, *rated.TABLES, "feed_day", days=Days(read.first - YEAR, read.last)) as db:
        counts = WeekCounts(db, project, days)
        told = accounted_for(alerts[:_MOST_ALERTS], counts.who, audience.suppress_below)
        warnings = _warnings(db, project, week, span)
        first_page = [
            counts.comparison(warnings, _nowcast(project, days, counts.who.total)),
            counts.curve(),
            counts.substances(told),
            counts.places(told),
        ]
    is_latest = span.last < week.last + _WEEK
    later = [
        one
        for one in now.values()
        if is_latest and one.first_day > days.last and one.status != WITHDRAWN
    ]
    second_page = [
        _rising(project, days.last, audience),
        _alerts(project, alerts, by_importance(later), days.last, audience),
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
    if span.last < week.last + _WEEK and (late := lateness(project)):
        warnings.append(f"The feed is late. {late}")
    limit = settings.privacy.suppress_below
    found = troubles(db, settings, Days(week.first - _WEEK, week.last), limit)[::-1]
    year_before = troubles(db, settings, Days(week.first - YEAR, week.last - YEAR), limit)
    found += [one for one in year_before if one not in found]
    warnings += [shorter(str(one), _LONGEST_TEXT) for one in found[:_MOST_WARNINGS]]
    if found[_MOST_WARNINGS:]:
        warnings.append(f"The data has {plural(len(found) - _MOST_WARNINGS, 'more gap')}.")
    return warnings


def _nowcast(project: Project, days: Days, total: int) -> str:
    settings = project.settings
    rows = [row for row in nowcast_total(project, days.last) if row["day"] >= str(days.first)]
    sentence = total_sentence(rows, total, settings.records_called, settings.privacy.suppress_below)
    is_filling = any("to_come" in row for row in rows)
    return (
        f"The week is still filling up, so it looks lower than it will end. {sentence}".strip()
        if is_filling
        else ""
    )


def _rising(project: Project, last: date, audience: Audience) -> Part:
    found = rises(project, last)
    shown = [rise for rise in found or () if not audience.hides(rise.recent)]
    if not shown:
        why = (
            "Nothing has risen by more than chance would explain."
            if found is not None
            else "There are too few weeks to tell."
        )
        return Part(name="rising", heading="What is rising", paragraphs=[why])
    called = project.settings.records_called

    def row(rise: Rise) -> list[str]:
        name = sentences.watched(rise.substance, called) if rise.region == ALL else rise.region
        averages = [
            figure(average, audience.suppress_below)
            if average >= 1 or not average
            else f"<{audience.suppress_below or 1}"
            for average in (rise.recent_weekly, rise.earlier_weekly)
        ]
        if not rise.earlier or audience.hides(rise.earlier):
            ratio = "from very few" if rise.earlier else "from none"
        else:
            ratio = f"{rise.recent_weekly / rise.earlier_weekly:.1f} times"
        return [shorter(name, _LONGEST_NAME // 2), *averages, ratio]

    header = ["Average a week", f"Last {RECENT_WEEKS} weeks", f"The {EARLIER_WEEKS} before", "Rise"]
    more = [f"So are {len(shown) - _MOST_RISES} more."] if shown[_MOST_RISES:] else []
    return Part(
        name="rising",
        heading="What is rising",
        table=[header, *map(row, shown[:_MOST_RISES])],
        notes=[
            "Each has risen by more than chance would explain. A season may be the cause.",
            *more,
        ],
    )


def _alerts(
    project: Project, alerts: list[Alert], later: list[Alert], last: date, audience: Audience
) -> Part:
    settings = project.settings
    called = settings.records_called
    reviews = read_reviews(project)

    def name(alert: Alert) -> str:
        return shorter(sentences.subject(alert, audience, called), _LONGEST_NAME)

    items = []
    for alert in alerts[:_MOST_ALERTS]:
        review = reviews[alert.alert_id]
        told = f"{sentences.evidence(alert, audience, called)} {sentences.course(alert, audience, called)}"
        items.append(
            [
                f"{name(alert)} ({alert.severity} severity, {alert.status})",
                shorter(told, _LONGEST_TEXT),
                shorter(
                    _what_was_done(review, review.state(alert, settings.today())), _LONGEST_TEXT
                ),
            ]
        )
    opened = sum(alert.status == "open" for alert in alerts)
    how_many = (
        f"{opened} alerts were" if opened > 1 else "1 alert was" if opened else "No alert was"
    )
    summary = f"{how_many} open on {long_date(last)}."
    if closed := len(alerts) - opened:
        summary += f" {plural(closed, 'other')} signalled in the week, and closed."
    notes = []
    if rest := alerts[_MOST_ALERTS:]:
        notes.append(
            f"Not shown: {'; '.join(map(name, rest[:3]))}{f'; and {len(rest) - 3} more' if rest[3:] else ''}."
        )
    paragraphs = [summary]
    if later:
        paragraphs.append(
            shorter(
                f"Raised since then: {listed([f'“{name(one)}”' for one in later])}.", _LONGEST_TEXT
            )
        )
    return Part(
        name="alerts",
        heading="Alerts, and what was done",
        paragraphs=paragraphs,
        items=items,
        notes=notes,
    )


def _what_was_done(review: Review, state: str) -> str:
    verdict = review.verdict if state in ("confirmed", "dismissed") else None
    told = [f"{verdict.headline} by {verdict.who}." if verdict else f"{state.capitalize()}."]
    told.append(f"Owner: {review.owner}." if review.owner else "No owner.")
    done = [one.as_shared() for one in review.entries if one.action == "act" or one.is_shared]
    for entry in done[::-1][:_MOST_STEPS]:
        note = f": {shorter(entry.note, _LONGEST_NAME).rstrip('.')}" if entry.note else ""
        told.append(f"{entry.headline}, {long_date(entry.at)}{note}.")
    if done[_MOST_STEPS:]:
        told.append(f"And {len(done) - _MOST_STEPS} earlier.")
    return " ".join(told if review.steps else [*told, "No action is recorded."])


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
    notes += [shorter(doubt, _LONGEST_TEXT) for doubt in rates.doubts] if rates else []
    if audience.suppress_below > 1:
        notes.append(
            f"Counts from 1 to {audience.suppress_below - 1} are left out. So are some others, from which "
            f"they could be worked out. {WITHHELD} stands for either."
        )
    return Part(name="notes", heading="How to read this", notes=notes)
