"""The menu of roles that the set-up page shows for each column, and the choices that it makes."""

from dataclasses import replace
from typing import Any

from tocsin.reading.guessing.choices import NONE, Choices
from tocsin.settings.records import Records

ROLES = {
    "date": "Date",
    "clock": "Time of day",
    "year": "Year or season",
    "month": "Month",
    "week": "Week",
    "day": "Day of the month",
    "reported": "Date of the report",
    "count": "Count",
    "denominator": "Denominator",
    "substance": "Substance",
    "substance_text": "Cause, naming drugs",
    "region": "Region",
    "id": "Id of the case",
    "feature": "Feature, such as age",
    "text": "Free text",
    "keep": "Kept, with no other role",
    "unused": "Not used",
}
"""The label of each role, by its field of `Choices`."""

_TIME_PARTS = ("date", "year", "month", "week", "day")
_OF_SEVERAL_COLUMNS = ("count", "substance", "substance_text", "text")
_ADDED_TO_THE_GUESS = ("feature", "keep", "unused")


def roles_in(mapping: Records) -> dict[str, str]:
    """Give the role of each column that has one of `ROLES` in the settings."""
    flags_or_names = [mapping.substance, *mapping.substance_columns, *mapping.substance_flags]
    columns: dict[str, Any] = {
        "keep": mapping.keep,
        "text": mapping.text,
        "feature": [feature.column for feature in mapping.features.values()],
        "substance": flags_or_names,
        "substance_text": mapping.substance_text,
        "count": mapping.count_columns,
    }
    columns |= {
        role: [getattr(mapping, role)] for role in ("reported", "denominator", "region", "id")
    }
    columns |= {part: [name] for part, name in mapping.time_columns.named.items()}
    return {name: role for role, names in columns.items() for name in names if name}


def with_roles(choices: Choices, shown: dict[str, str], chosen: dict[str, str]) -> Choices:
    """Settle each role that a column has gained or lost, so that it is just as the menus have it."""
    changed = [name for name, role in chosen.items() if role != shown.get(name, "")]
    gained = {chosen[name] for name in changed}
    touched = (gained | {shown.get(name, "") for name in changed}) & ROLES.keys()
    if touched & set(_TIME_PARTS):
        touched |= set(_TIME_PARTS)
    if touched:  # or the guess, made again, could move them
        touched |= set(shown.values()) & {"region", "substance", "denominator"}
    changes: dict[str, Any] = {}
    for role in touched:
        new = [name for name in changed if chosen[name] == role]
        names = [name for name in chosen if chosen[name] == role]
        if role in _ADDED_TO_THE_GUESS:
            changes[role] = (*(name for name in vars(choices)[role] if name not in changed), *new)
        elif role in _OF_SEVERAL_COLUMNS:
            changes[role] = tuple(names or [NONE])
        elif role in _TIME_PARTS:
            # A date takes the place of a year and a week, and they take the place of a date.
            is_replaced = "date" in gained if role != "date" else bool(gained & set(_TIME_PARTS))
            changes[role] = next(iter(new or ([] if is_replaced else names)), None)
        else:
            changes[role] = next(iter(new or names), NONE)
    if "substance_text" in gained:
        changes["substance"] = (NONE,)
    elif "substance" in gained:
        changes["substance_text"] = (NONE,)
    return replace(choices, **changes)
