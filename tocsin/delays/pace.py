"""A feed's usual pace, against which its freshness is judged. Readers need no lock for it."""

import json
from datetime import date
from typing import NamedTuple

from tocsin.delays.limits import LONGEST_DELAY
from tocsin.project import Project
from tocsin.settings import Settings
from tocsin.storage.files import write_text
from tocsin.storage.warehouse import Connection, scalar

_JUDGED_ARRIVALS = 10
_JUDGED_DAYS = 90
# How old the newest record had become on the eve of each of the latest days that brought a newer one.
_AGES = f"""
    with advances as (
        select arrived, newest from (
            select arrived, max(max(day)) over (order by arrived) as newest
            from ({{arrivals}}) where arrived is not null and day is not null group by arrived
        )
        qualify row_number() over (partition by newest order by arrived) = 1
    )
    select age from (
        select arrived, arrived - 1 - lag(newest) over (order by arrived) as age from advances
    )
    where age <= {LONGEST_DELAY} order by arrived desc limit {_JUDGED_ARRIVALS}
"""
_DELIVERIES = (
    "select landed_on as arrived, last_day as day from files inner join raw.files using (file)"
)
_REPORTS = "select known as arrived, day from {source}"
_DELAY = f"""
    select median(known - day) from {{source}}
    where known > (select max(known) - {_JUDGED_DAYS} from {{source}})
"""


class Pace(NamedTuple):
    """By default, that of a feed that is never behind."""

    age: int = 0
    """The days that its newest record usually reaches before a newer one arrives."""
    delay: int = 0
    """The days in which half of its records arrive, or `age` if that is more."""
    delivered: date = date.min
    """The day on which its newest record was delivered."""
    heard: date = date.min
    """The day on which a record last became known."""

    def late_after_days(self, settings: Settings) -> int:
        """Give the age of the newest record beyond which the feed is behind.

        While records keep arriving, it is chance how soon the first of a day comes, so the feed
        has until half of them are due.
        """
        max_age_days = settings.quality.max_age_days
        is_arriving = (settings.today() - self.heard).days <= max_age_days
        return max(
            settings.late_after_days, (self.delay if is_arriving else self.age) + max_age_days
        )


def write_pace(db: Connection, project: Project, source: str, newest: date) -> None:
    """Work out the pace from the recent rows of `source`, and from the files' arrival."""
    age = max(_usual_age(db, query) for query in (_DELIVERIES, _REPORTS.format(source=source)))
    delay = round(scalar(db, _DELAY.format(source=source)) or 0)
    delivered = scalar(db, f"select min(arrived) from ({_DELIVERIES}) where day >= ?", newest)
    heard = scalar(db, f"select max(known) from {source}") or date.min
    pace = Pace(
        age=age, delay=min(max(delay, age), LONGEST_DELAY), delivered=delivered, heard=heard
    )
    write_text(project.state / "pace", json.dumps(pace, default=str))


def read_pace(project: Project) -> Pace:
    """Read the pace as of the last look at the inbox."""
    path = project.state / "pace"
    if not path.exists():
        return Pace()
    age, delay, *days = json.loads(path.read_text())
    return Pace(age, delay, *map(date.fromisoformat, days))


def _usual_age(db: Connection, arrivals: str) -> int:
    """Take the second highest age, since one outage is no habit."""
    ages = sorted(age for (age,) in db.sql(_AGES.format(arrivals=arrivals)).fetchall())
    return max(ages[-2:][0], 0) if ages else 0
