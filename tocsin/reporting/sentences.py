"""Findings in words."""

from collections.abc import Sequence
from datetime import date

from detectors.patterns.evidence import in_words
from tocsin.alerting.alerts import Alert
from tocsin.names import ALL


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


def is_small(count: float | None, least: int) -> bool:
    """Whether a count is to be suppressed."""
    return count is not None and 0 < count < least


def figure(count: float, least: int = 0) -> str:
    """Like "1,304", or "<5"."""
    return f"<{least}" if is_small(count, least) else f"{count:,.0f}"


def expectation(mean: float) -> str:
    """Like "136", "4.2" and "under 0.1"."""
    return "under 0.1" if mean < 0.1 else f"{mean:,.{1 if mean < 10 else 0}f}"


def subject(alert: Alert, least: int = 0) -> str:
    """What, and where. Of fewer records than `least`, it says nothing that describes them."""
    what = "All records" if alert.substance == ALL else alert.substance
    if is_small(alert.observed, least) and not alert.is_series:
        kind = "A new term" if alert.terms else "Linked records" if alert.records else "A subgroup"
        return kind if alert.substance == ALL else f"{kind}, {what}"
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


def evidence(alert: Alert, least: int = 0) -> str:
    """When, and observed against expected. Below `least`, no figure that gives the count away."""
    when = f"on {long_date(alert.since)}"
    if alert.since != alert.until:
        when = f"from {long_date(alert.since)} to {long_date(alert.until)}"
    provisional = " Provisional: records are still coming in." if alert.provisional else ""
    if is_small(alert.observed, least):
        return f"Fewer than {least} records {when}.{provisional}"
    counted = f"{plural(alert.observed, 'record')} {when}, {expectation(alert.expected)} expected."
    if alert.subgroup and alert.is_series:
        counted += f" The rise is in {in_words(tuple(alert.subgroup.split(';')))}."
    return f"{counted} {recurrence(alert.recurrence_days)}".strip() + provisional


def sentence(alert: Alert) -> str:
    """The whole finding."""
    return f"{subject(alert)}: {evidence(alert)}"
