"""Findings in words."""

from collections.abc import Sequence
from datetime import date

from tocsin.alerting.alerts import Alert
from tocsin.ingest.text import ALL


def plural(count: float, noun: str) -> str:
    """Like "1 day" and "1,304 days"."""
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def long_date(day: date) -> str:
    """Like "3 Jan 2024"."""
    return f"{day.day} {day:%b %Y}"


def listed(names: Sequence[str], most: int = 4) -> str:
    """Like "A, B, C and 5 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def subject(alert: Alert) -> str:
    """What, and where."""
    what = "All records" if alert.substance == ALL else alert.substance
    return what if alert.region == ALL else f"{what}, {alert.region}"


def recurrence(days: float | None) -> str:
    """How seldom chance does this. Tails beyond a century are not worth a figure."""
    if days is None:
        return ""
    if days > 100 * 365.25:
        return "Chance alone does this less than once a century."
    spans = ((730, 365.25, "year"), (60, 30.44, "month"), (0, 1, "day"))
    length, unit = next((length, unit) for least, length, unit in spans if days >= least)
    return f"Chance alone does this once in {plural(days / length, unit)}."


def evidence(alert: Alert) -> str:
    """When, and observed against expected."""
    when = f"on {long_date(alert.since)}"
    if alert.since != alert.last_day:
        when = f"from {long_date(alert.since)} to {long_date(alert.last_day)}"
    expected = f"{alert.expected:,.{1 if alert.expected < 10 else 0}f}"
    expected = "under 0.1" if alert.expected < 0.1 else expected
    counted = f"{plural(alert.observed, 'record')} {when}, {expected} expected."
    return f"{counted} {recurrence(alert.recurrence_days)}".strip()


def sentence(alert: Alert) -> str:
    """The whole finding."""
    return f"{subject(alert)}: {evidence(alert)}"
