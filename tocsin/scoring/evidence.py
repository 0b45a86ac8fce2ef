"""Reading what the pattern detectors need."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from detectors.patterns.evidence import SEVERAL, SUBSTANCE, Cube, Evidence
from tocsin.periods import Days
from tocsin.scoring.environment import read_environment
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, arrays, arrow
from tocsin.watching.watchlist import Watchlist

RECORD_NAME = "coalesce(record_id, file || ':' || line)"
REPLAY = "replay"
"""In place of a detector's needs: every field, the `time`, and the day on which each became `known`."""
UNORDERED = ("substances", "features")

_SEPARATOR = f"chr({ord(SEVERAL)})"
_FIELDS = {
    "day": "day - $first",
    "time": "time",
    "id": RECORD_NAME,
    "latitude": "latitude",
    "longitude": "longitude",
    "known": "coalesce(known, day) - $first",
    "text": "text",
    "substance": f"array_to_string(substances, {_SEPARATOR})",
    "region": "region",
}
_DAYS = """
    select day, status <> 'missing' and day not in (select day from data_issues where blocking)
    from feed_day where day <= ? order by day
"""
_CUBE = "select day - ? as day, region, feature, count from region_feature_day where day <= ?"


def fields_for(needs: str, mapping: Records) -> list[str]:
    """The columns of the records that a detector is handed, in the order that they are sorted by."""
    attributes = ["substance", "region", *mapping.features]
    return {
        "text": ["day", "text", "substance"],
        "substances": ["day", "substance"],
        "features": ["day", "substance", *mapping.features],
        "attributes": ["day", *attributes],
        "records": ["day", "time", "id", "latitude", "longitude", "text", *attributes],
        REPLAY: [*_FIELDS, *mapping.features],
    }[needs]


def load_days(db: Connection, last: date) -> Evidence:
    """Which days were reported and their environment, without any records."""
    days, reported = arrays(db, _DAYS, [last]).values()
    first = days[0].astype("datetime64[D]").item()
    return Evidence(first=first, reported=reported, environment=read_environment(db, last))


def load_evidence(
    db: Connection, mapping: Records, watchlist: Watchlist, needs: str, wanted: Days
) -> Evidence:
    """What one detector needs of these days."""
    last = wanted.last
    days = load_days(db, last)
    if needs == "cube":
        counts = named_as_series(db.execute(_CUBE, [days.first, last]).df(), watchlist)
        cube = Cube.of(counts, len(days.reported))
        features = [
            f"{name}={watchlist.substance_series(value) if name == SUBSTANCE else value}"
            for name, _, value in (feature.partition("=") for feature in cube.features)
        ]
        return replace(days, cube=replace(cube, features=features))
    if needs in UNORDERED:
        records = _read_kinds(db, mapping, needs, days.first, wanted, "records")
    else:
        records = read_records(db, mapping, needs, days.first, last)
        records = records.drop(columns="time", errors="ignore")
    return replace(days, records=named_as_series(records, watchlist))


def named_as_series(table: pd.DataFrame, watchlist: Watchlist) -> pd.DataFrame:
    """Give a table's substances and regions the names of their series, which scores are about."""
    if watchlist == Watchlist():
        return table

    def substances(cell: str) -> str:
        return SEVERAL.join(map(watchlist.substance_series, cell.split(SEVERAL)))

    renamers = {SUBSTANCE: substances, "region": watchlist.region_series}
    for column in renamers.keys() & set(table):
        names = {cell: renamers[column](cell) for cell in table[column].dropna().unique()}
        if any(cell != name for cell, name in names.items()):
            table = table.assign(**{column: table[column].map(names)})
    return table


def _read_kinds(
    db: Connection, mapping: Records, needs: str, first: date, days: Days, source: str
) -> pd.DataFrame:
    """As categories and in no order, since these are read for every new day, and may be millions."""
    lists = ["substances"] if needs == "substances" else ["substances", "features"]
    plain = ["region"] if needs == "attributes" else []
    joined = [f"array_to_string({name}, {_SEPARATOR}) as {name}" for name in lists]
    query = f"""select day - $first as day, {", ".join(lists + plain)}, sum(count)::bigint as weight
                from (select day, {", ".join(joined + plain)}, count
                      from {source} where day between $since and $last)
                group by all"""
    parameters = {"first": first, "since": days.first, "last": days.last}
    table = arrow(db, query, parameters).to_pandas(strings_to_categorical=True)
    if "features" in lists:
        kinds = table.pop("features").cat
        listed = [kind.split(SEVERAL) for kind in kinds.categories]
        for name in mapping.features:
            values = pd.Categorical([_values_of(name, features) for features in listed])
            table[name] = values.take(kinds.codes.to_numpy(), allow_fill=True)
    return table.rename(columns={"substances": "substance"})


def _values_of(name: str, features: list[str]) -> str:
    prefix = f"{name}="
    return SEVERAL.join(f.removeprefix(prefix) for f in features if f.startswith(prefix))


def records_with(
    db: Connection, mapping: Records, condition: str, days: Days, needs: str
) -> pd.DataFrame:
    """The records of these days that meet a condition in SQL."""
    source = f"(from records where day >= $first and {condition})"
    if needs == "attributes":
        return _read_kinds(db, mapping, needs, days.first, days, source)
    return read_records(db, mapping, needs, days.first, days.last, source)


def read_records(
    db: Connection,
    mapping: Records,
    needs: str,
    first: date,
    last: date,
    source: str = "records",
    more: Sequence[str] = (),
) -> pd.DataFrame:
    """Records with their `weight`, in an order that does not depend on delivery.

    `more` are further columns of the source.
    """
    names = [*fields_for(needs, mapping), *more]
    expressions = _FIELDS | {name: f'"{name}"' for name in more}
    parameters: dict[str, object] = {"first": first, "last": last}
    for number, feature in enumerate(name for name in names if name in mapping.features):
        prefix = f"$prefix{number}"
        values = f"[f[length({prefix}) + 1:] for f in features if starts_with(f, {prefix})]"
        expressions[feature] = f"array_to_string({values}, {_SEPARATOR})"
        parameters[f"prefix{number}"] = f"{feature}="
    query = f"""select {", ".join(expressions[name] for name in names)}, sum(count)::bigint
                from {source} where day <= $last group by all order by all"""
    return db.execute(query, parameters).df().set_axis([*names, "weight"], axis=1)
