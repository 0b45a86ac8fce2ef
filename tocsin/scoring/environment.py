"""Each day's environment, as categories that depend on no later day."""

from datetime import date

import numpy as np
import pandas as pd

from detectors.arrays import Floats
from tocsin.names import fold
from tocsin.reading.numbers import parse_number
from tocsin.storage.warehouse import Connection

_CARRIED_DAYS = 7  # for which a missing value is the last one given
_FEW_VALUES = 6  # up to so many, numbers are categories of their own
_MOST_COLUMNS = 40


def read_covariates(db: Connection, last: date) -> pd.DataFrame:
    """The user's covariates, one row a day. A number with many values is low, middle or high so far."""
    rows = db.execute(
        "select covariates from calendar where day <= ? order by day", [last]
    ).fetchall()
    table = pd.DataFrame([values for (values,) in rows], dtype=object).ffill(limit=_CARRIED_DAYS)
    for name, column in table.items():
        texts = column.map(fold, na_action="ignore")
        numbers = texts.map(lambda t: parse_number(t.replace(",", "."), "."), na_action="ignore")
        rank = numbers.astype(float).expanding().rank(pct=True)
        third = pd.cut(rank, [0, 1 / 3, 2 / 3, 1], labels=["low", "middle", "high"]).astype(object)
        many = (~texts.duplicated() & texts.notna()).cumsum() > _FEW_VALUES
        table[name] = texts.mask(many & rank.notna(), third)
    return table


def indicators(covariates: pd.DataFrame) -> Floats | None:
    """One column for each value of each covariate, in order of first appearance."""
    seen = [
        (int(np.argmax(column == value)), str(name), (column == value).to_numpy(float))
        for name, column in covariates.items()
        for value in column.dropna().unique()
    ]
    columns = [column for *_, column in sorted(seen, key=lambda item: item[:2])]
    return np.column_stack(columns[:_MOST_COLUMNS]) if columns else None


def read_environment(db: Connection, last: date) -> pd.DataFrame:
    """The kind of day, the season, and the user's covariates."""
    days = db.execute(
        """select case when holiday is not null then 'Sunday'
                       when weekday in ('Saturday', 'Sunday') then weekday else 'weekday' end as kind,
                  season
           from calendar where day <= ? order by day""",
        [last],
    ).df()
    return days.join(read_covariates(db, last).add_prefix("covariate "))
