"""Findings in words."""

import re
from collections.abc import Sequence
from datetime import date

from detectors.patterns.evidence import in_words
from tocsin.alerting.alerts import SAME_RECORDS, Alert
from tocsin.names import ALL

RECORDS = "records"
_MONTH_DAYS = 30.44
_YEAR_DAYS = 365.25
_IN_MONTHS_FROM_DAYS = 60
_IN_YEARS_FROM_DAYS = 730
_PROMPT_DAYS = 2  # a report within so many days of an alert's last is not worth a mention
_COURSES = {
    ("open", "growing"): "It is still growing.",
    ("open", "steady"): "Counts remain above the level from before it began.",
    ("open", "fading"): "Counts are coming down.",
    ("closed", "fading"): "It closed when counts had come down.",
    ("closed", "steady"): "It closed with counts still raised: that is the new level.",
}


def plural(count: float, noun: str) -> str:
    """Like "1 day" and "1,304 days"."""
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def counted(count: float, called: str = RECORDS) -> str:
    """Like "1 overdose run" and "12 overdose runs". `called` is the plural."""
    noun = called
    if round(count) == 1:
        noun = re.sub(r"((?<=ch|sh|ss)es|(?<!s)s)\b", "", re.sub(r"ies\b", "y", called), count=1)
    return f"{count:,.0f} {noun}"


def watched(substance: str, called: str = RECORDS) -> str:
    """The name of a series."""
    return f"All {called}" if substance == ALL else re.sub(r"^(\w+)=", r"\1 ", substance)


def long_date(day: date) -> str:
    """Like "3 Jan 2024"."""
    return f"{day.day} {day:%b %Y}"


def listed(names: Sequence[str], most: int = 4) -> str:
    """Like "A, B, C and 5 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def is_small(count: float | None, suppress_below: int) -> bool:
    """Whether a count is to be suppressed."""
    return count is not None and 0 < count < suppress_below


def figure(count: float, suppress_below: int = 0) -> str:
    """Like "1,304", or "<5"."""
    return f"<{suppress_below}" if is_small(count, suppress_below) else f"{count:,.0f}"


def expectation(mean: float) -> str:
    """Like "136", "4.2" and "under 0.1"."""
    if mean < 0.1:
        return "under 0.1"
    return f"{mean:,.1f}" if mean < 10 else f"{mean:,.0f}"


def subject(alert: Alert, suppress_below: int = 0, called: str = RECORDS) -> str:
    """What, and where. Of a small count, it says nothing that describes the records."""
    what = watched(alert.substance, called)
    if alert.spellings:
        what += ", under several names"
        if not alert.features:
            return what
    if is_small(alert.observed, suppress_below) and not (alert.is_series or alert.is_rule):
        kind = _kind_of_pattern(alert)
        return kind if alert.substance == ALL else f"{kind}, {what}"
    if alert.terms or alert.records:
        own = alert.description.partition(f"; {SAME_RECORDS}")[0]
        return own[:1].upper() + own[1:]
    return ", ".join(filter(None, [what, in_words(tuple(alert.features)), listed(alert.regions)]))


def _kind_of_pattern(alert: Alert) -> str:
    if alert.terms:
        return "A new term"
    return "Linked records" if alert.records else "A subgroup"


def recurrence(days: float | None) -> str:
    """How seldom chance does this. Tails beyond a century are not worth a figure."""
    if days is None:
        return ""
    if days > 100 * _YEAR_DAYS:
        return "Chance alone does this less than once a century."
    if days >= _IN_YEARS_FROM_DAYS:
        interval = plural(days / _YEAR_DAYS, "year")
    elif days >= _IN_MONTHS_FROM_DAYS:
        interval = plural(days / _MONTH_DAYS, "month")
    else:
        interval = plural(days, "day")
    return f"Chance alone does this once in {interval}."


def days_of(alert: Alert) -> str:
    """Like "from 3 Mar 2024 to 9 Mar 2024, last reported on 30 Mar 2024"."""
    when = f"on {long_date(alert.since)}"
    if alert.since != alert.until:
        when = f"from {long_date(alert.since)} to {long_date(alert.until)}"
    if alert.reported_on and (alert.reported_on - alert.until).days > _PROMPT_DAYS:
        when += f", last reported on {long_date(alert.reported_on)}"
    return when


def evidence(alert: Alert, suppress_below: int = 0, called: str = RECORDS) -> str:
    """When, and observed against expected. Of a small count, no figure that gives it away."""
    when = days_of(alert)
    provisional = " Provisional: records are still coming in." if alert.provisional else ""
    if is_small(alert.observed, suppress_below):
        return f"Fewer than {suppress_below} {called} {when}. {alert.caveat}".strip() + provisional
    told = f"{counted(alert.observed, called)} {when}, {expectation(alert.expected)} expected."
    if alert.spellings:
        told += f" The names are {listed([f'“{name}”' for name in alert.spellings])}."
    for clause in filter(None, alert.description.split("; ")):
        if clause.startswith(SAME_RECORDS):
            told += f" {clause[:1].upper()}{clause[1:]}."
        elif alert.is_rule:
            told += f" That meets its fixed rule: {clause}."
        elif alert.is_series:
            told += f" It is a {clause}."
    if alert.harmed:
        told += f" Records that show harm: {figure(alert.harmed, suppress_below)}."
    if alert.steepest:
        told += f" It is steepest in {listed(alert.steepest)}."
    if alert.subgroup and alert.is_series:
        told += f" The rise is in {in_words(tuple(alert.subgroup.split(';')))}."
    return f"{told} {alert.caveat or recurrence(alert.recurrence_days)}".strip() + provisional


def raised(alert: Alert) -> str:
    """Say when an alert was raised and, if that was another day, when its first signal was."""
    if alert.raised_at in (None, alert.first_day):
        return f"Raised {long_date(alert.first_day)}."
    assert alert.raised_at
    return f"First signal {long_date(alert.first_day)}, raised {long_date(alert.raised_at)}."


def course(alert: Alert) -> str:
    """How it is going, or how it ended."""
    return "" if alert.is_rule else _COURSES.get((alert.status, alert.trend), "")


def sentence(alert: Alert, called: str = RECORDS) -> str:
    """The whole finding."""
    return f"{subject(alert, 0, called)}: {evidence(alert, 0, called)}"
