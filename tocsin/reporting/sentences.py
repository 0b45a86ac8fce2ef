"""Findings in words."""

from collections.abc import Sequence
from datetime import date

from detectors.patterns.evidence import in_words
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
    if alert.terms or alert.records:
        return alert.description[:1].upper() + alert.description[1:]
    return ", ".join(filter(None, [what, in_words(tuple(alert.features)), listed(alert.regions)]))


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
    if alert.since != alert.until:
        when = f"from {long_date(alert.since)} to {long_date(alert.until)}"
    expected = f"{alert.expected:,.{1 if alert.expected < 10 else 0}f}"
    expected = "under 0.1" if alert.expected < 0.1 else expected
    counted = f"{plural(alert.observed, 'record')} {when}, {expected} expected."
    if alert.subgroup and alert.is_series:
        counted += f" The rise is in {in_words(tuple(alert.subgroup.split(';')))}."
    return f"{counted} {recurrence(alert.recurrence_days)}".strip()


def sentence(alert: Alert) -> str:
    """The whole finding."""
    return f"{subject(alert)}: {evidence(alert)}"
