"""Storing how the feed has changed, and the table of names that the suites judge for that."""

from collections import defaultdict
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from detectors.feeds.losses import find_losses
from quality.profile import MOST_NAMES
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.sentences import listed
from tocsin.scoring.change_log import loss_changes
from tocsin.scoring.changes import Change, Kind, write_changes
from tocsin.scoring.coverage import find_changes
from tocsin.scoring.series import SeriesSet
from tocsin.scoring.table_feed import TableFeed
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, arrays

# After this long a change is how the feed is: a silent region, for one, is taken to have left.
# An absent column is named for as long as it is away, since what reads it is blind.
_NAMED_DAYS = 56
_FEWEST_NAMED_PERIODS = 3
_KINDS = [kind for kind in get_args(Kind) if kind not in ("new", "filled")]

_SILENT = """
    insert into silent_regions
    select day, name, (select count(*) from calendar where day = period_end and day between since and c.day)
    from feed_changes as c where kind = 'silent' and name <> 'all' and day between ? and ?
"""
_LACKING = """
    select period_end, sum(count)::double as count
    from region_feature_day inner join calendar using (day)
    where feature = ? and period_end <= ? group by period_end
"""
_NAMED = """
    select day, kind, name, former from feed_changes
    where day between ? and ? and (day - since < ? or kind = 'absent') and not (
        kind in ('silent', 'paused')
        and name in (select former from feed_changes as c where c.day <= feed_changes.day)
    )
    order by all
"""


def record_changes(db: Connection, project: Project, days: Days) -> None:
    """Add these days to `feed_changes`, `coverage` and `silent_regions`."""
    feed = TableFeed(db, project, days.last)
    changes = find_changes(feed.series, feed.reported, feed.watchlist, feed.filling)
    changes = changes.plus(feed.absences())
    total = feed.reported(feed.series.of_keys([(ALL, ALL)]))
    names = project.settings.records.features if len(total) and total.steps else ()
    lost = [change for name in names for change in _losses_of(db, name, total)]
    write_changes(db, replace(changes, found=[*changes.found, *lost]), days.first)
    db.execute(_SILENT, days)


def _losses_of(db: Connection, attribute: str, total: SeriesSet) -> list[Change]:
    """These change no coverage."""
    rows = arrays(db, _LACKING, [f"{attribute}={UNKNOWN}", total.days[-1].item()])
    lacking = np.zeros(total.steps)
    lacking[total.days.searchsorted(rows["period_end"].astype(total.days.dtype))] = rows["count"]
    cycle = total.panel.cycle
    losses = find_losses(lacking, total.panel.values[0], cycle)
    return list(loss_changes(attribute, losses.is_lost, total.days, cycle))


def changes_profile(db: Connection, settings: Settings, days: Days) -> pd.DataFrame:
    """One row for each day, and for each kind of change a column of names."""
    named_days = max(_NAMED_DAYS, _FEWEST_NAMED_PERIODS * settings.period_days)
    names = defaultdict(list)
    for day, kind, name, former in db.execute(_NAMED, [*days, named_days]).fetchall():
        if name == ALL:
            names[day, "thin" if kind == "silent" else kind].append("the whole feed")
        else:
            names[day, kind].append(f"{former}, now {name}" if former else name)
    columns = {
        kind: [listed(names[day, kind], MOST_NAMES) for day in days.each()] for kind in _KINDS
    }
    return pd.DataFrame({"day": pd.to_datetime(list(days.each()))} | columns)
