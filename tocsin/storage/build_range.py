"""The row that tells dbt's models which days to build."""

from datetime import date

import pyarrow as pa

from tocsin.periods import Days
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, append


def set_build_range(
    db: Connection, settings: Settings, days: Days, first_account_day: date
) -> None:
    """The accounts may begin before the counts."""
    row = {
        "first_day": days.first,
        "first_account_day": first_account_day,
        "last_day": days.last,
        "southern": settings.calendar.hemisphere == "south",
        "whole_periods": settings.records.whole_periods,
    }
    db.execute("delete from raw.build")
    append(db, "raw.build", pa.Table.from_pylist([row]))
