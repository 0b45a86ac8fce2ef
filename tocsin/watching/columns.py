"""The files' columns that a condition reads, and the records that came without them.

A record's `cells` hold a null for each column in use that its file did not have.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from tocsin.names import UNKNOWN
from tocsin.reading.cells import column_key
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection
from tocsin.watching.conditions import Condition
from tocsin.watching.patterns import among_days, literal


def with_columns(condition: Condition, mapping: Records) -> Condition:
    """Name a condition's columns, and let no record meet it that came without one of them."""
    behind: dict[str, Iterable[str | None]] = {
        "time": [mapping.time_columns.clock],
        "record_id": [mapping.id],
        "reported": [mapping.reported],
        "denominator": [mapping.denominator],
        "region": [mapping.region, mapping.region_within],
        "latitude": [mapping.latitude, mapping.coordinates],
        "longitude": [mapping.longitude, mapping.coordinates],
        "text": mapping.text,
        "features": [mapping.features[name].column for name in condition.features],
        "cells": condition.cells,
    }
    named = [name for read in sorted(condition.reads) for name in behind.get(read, ()) if name]
    columns = tuple({column_key(name): name for name in named}.values())
    if not columns:
        return condition
    return replace(
        condition,
        sql=f"({condition.sql} and not {lacks_any(columns)})",
        reads=condition.reads | {"cells"},
        columns=columns,
    )


def lacks_any(columns: Iterable[str]) -> str:
    """Write SQL for whether a record came without any of these columns."""
    keys = (literal(column_key(name)) for name in columns)
    tests = (f"(map_contains(cells, {key}) and cells[{key}] is null)" for key in keys)
    return f"coalesce({' or '.join(tests) or 'false'}, false)"


def is_filled(column: str, mapping: Records) -> str:
    """Write SQL for whether a record has a value in a column of text, a feature or another cell."""
    key = column_key(column)
    for name, feature in mapping.features.items():
        if column_key(feature.column) == key:
            return f"not list_contains(features, {literal(f'{name}={UNKNOWN}')})"
    if list(map(column_key, mapping.text)) == [key]:
        return "text <> ''"
    return f"cells[{literal(key)}] is not null"


def shares_lacking(
    db: Connection, condition: Condition, among: Iterable[date] | None = None
) -> dict[date, float]:
    """Give the days of the table `records` that lack a condition's columns, and in what share of rows."""
    if not condition.columns:
        return {}
    query = f"""select day, avg({lacks_any(condition.columns)}::int) as share from records
                where {"true" if among is None else among_days(among)} group by day having share > 0"""
    return dict(db.execute(query).fetchall())
