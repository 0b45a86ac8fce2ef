"""Findings in words."""

import re
from collections.abc import Sequence
from datetime import date

from detectors.patterns.evidence import in_words
from tocsin.alerting.alerts import SAME_RECORDS, Alert
from tocsin.names import ALL
from tocsin.reporting.audience import LOG, Audience
from tocsin.reporting.small_counts import is_small

RECORDS = "records"
_MONTH_DAYS = 30.44
_YEAR_DAYS = 365.25
_IN_MONTHS_FROM_DAYS = 60
_IN_YEARS_FROM_DAYS = 730
_IN_WEEKS_FROM_DAYS = 21
_PROMPT_DAYS = 2  # a report within so many days of an alert's last is not worth a mention
_TERMS = "terms"  # the detector that reads free text
_SHARE_OF_DAY = re.compile(r": \d+% of the day's .*")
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


def shorter(text: str, longest: int) -> str:
    """Put a text on one line, and cut it to so many characters."""
    text = " ".join(text.split())
    return text if len(text) <= longest else text[: longest - 1] + "\u2026"


def figure(count: float, suppress_below: int = 0) -> str:
    """Like "1,304", or "<5"."""
    return f"<{suppress_below}" if is_small(count, suppress_below) else f"{count:,.0f}"


def expectation(mean: float) -> str:
    """Like "136", "4.2" and "under 0.1"."""
    if mean < 0.1:
        return "under 0.1"
    return f"{mean:,.1f}" if mean < 10 else f"{mean:,.0f}"


def subject(alert: Alert, audience: Audience, called: str = RECORDS) -> str:
    """Say what an alert is about, and where. Of a few records, say nothing of who they are."""
    what = watched(alert.substance, called)
    where = listed(alert.regions)
    if alert.spellings:
        what += ", under several names"
        if not alert.features:
            return what
    if kind := _withheld_kind(alert, audience):
        return ", ".join(filter(None, [kind, "" if alert.substance == ALL else what, where]))
    if alert.terms or alert.records:
        own = alert.description.partition(f"; {SAME_RECORDS}")[0]
        return own[:1].upper() + own[1:]
    return ", ".join(filter(None, [what, in_words(tuple(alert.features)), where]))


def _withheld_kind(alert: Alert, audience: Audience) -> str:
    """Name the kind of pattern that an alert is, if the audience may not be told the pattern."""
    if alert.terms:
        return "" if audience.free_text else "An unusual term in the free text"
    if not audience.hides(alert.observed) or alert.is_rule:
        return ""
    if alert.records:
        return "Linked records"
    return "A subgroup" if alert.features else ""


def withholds(alert: Alert, audience: Audience) -> bool:
    """Say whether the console has a count or a word of this alert that the audience is not given."""
    return audience.hides(alert.observed) or _withholds_words(alert, audience)


def _withholds_words(alert: Alert, audience: Audience) -> bool:
    return not audience.free_text and _TERMS in alert.detectors.split()


def described(description: str, audience: Audience) -> str:
    """Give a detector's own words, without any share of a day, from which a count would follow."""
    return _SHARE_OF_DAY.sub("", description) if audience.suppress_below else description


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


def evidence(alert: Alert, audience: Audience, called: str = RECORDS) -> str:
    """Say when, and observed against expected. Of a small count, give no figure that tells it."""
    when = days_of(alert)
    provisional = " Provisional: records are still coming in." if alert.provisional else ""
    if audience.hides(alert.observed):
        few = f"Fewer than {audience.suppress_below} {called} {when}."
        return f"{few} {alert.caveat}".strip() + provisional
    told = f"{counted(alert.observed, called)} {when}, {expectation(alert.expected)} expected."
    if alert.spellings:
        told += f" The names are {listed([f'“{name}”' for name in alert.spellings])}."
    own, _, other_names = alert.description.partition(SAME_RECORDS)
    if own := described(own.removesuffix("; "), audience):
        if alert.is_rule:
            told += f" That meets its fixed rule: {own}."
        elif alert.is_series:
            told += f" It is a {own}."
    if other_names and not _withholds_words(alert, audience):
        told += f" {SAME_RECORDS.capitalize()}{other_names}."
    if alert.harmed:
        if audience.hides(alert.harmed) or audience.hides(alert.observed - alert.harmed):
            told += " Some of the records show harm."
        else:
            told += f" Records that show harm: {figure(alert.harmed)}."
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


def course(alert: Alert, audience: Audience, called: str = RECORDS) -> str:
    """Say how an alert is going, or how it ended. Its doubling time takes the place of its trend."""
    trend = "" if alert.is_rule else _COURSES.get((alert.status, alert.trend), "")
    told = standing(alert, audience, called)
    return told if alert.doubling_days and told else f"{trend} {told}".strip()


def standing(alert: Alert, audience: Audience, called: str = RECORDS) -> str:
    """Say how fast an open alert is changing, and how it compares with earlier years."""
    if alert.status != "open" or audience.hides(alert.observed):
        return ""
    told = []
    if alert.doubling_days and alert.doubling_low and alert.doubling_high:
        unit, days = ("week", 7) if abs(alert.doubling_days) >= _IN_WEEKS_FROM_DAYS else ("day", 1)
        low, high = sorted(abs(end) / days for end in (alert.doubling_low, alert.doubling_high))
        told.append(
            f"Counts are {'doubling' if alert.doubling_days > 0 else 'halving'} every "
            f"{_duration(abs(alert.doubling_days) / days)} {unit}s "
            f"(95% interval {_duration(low)} to {_duration(high)})."
        )
    if alert.earlier_years and alert.earlier_most is not None:
        years = (
            "the year" if alert.earlier_years == 1 else f"each of the {alert.earlier_years} years"
        )
        most = counted(alert.earlier_most, called) if alert.earlier_most else f"no {called}"
        if audience.hides(alert.earlier_most):
            most = f"fewer than {audience.suppress_below} {called}"
        elif alert.earlier_most and alert.earlier_years > 1:
            most = f"at most {most}"
        told.append(f"The same days had {most} in {years} before.")
    if alert.intensity:
        told.append(f"The season's intensity is {alert.intensity}.")
    return " ".join(told)


def _duration(length: float) -> str:
    return f"{length:.1f}" if length < 10 else f"{length:,.0f}"


def sentence(alert: Alert, called: str = RECORDS) -> str:
    """Put a whole alert in words, for a run's output."""
    return f"{subject(alert, LOG, called)}: {evidence(alert, LOG, called)}"
