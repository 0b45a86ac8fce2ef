"""The fields `from` and `to`, which several forms have."""

from collections.abc import Mapping
from datetime import date


def read_days(typed: Mapping[str, str]) -> tuple[dict[str, date], dict[str, str]]:
    """Give the days that were typed, and a message for each field that cannot be used."""
    given = {}
    problems = {}
    for name in filter(typed.get, ("from", "to")):
        try:
            given[name] = date.fromisoformat(typed[name])
        except ValueError:
            problems[name] = "Write the day like 2024-01-31."
    if given.get("from", date.min) > given.get("to", date.max):
        problems["to"] = "The last day is before the first."
    return given, problems
