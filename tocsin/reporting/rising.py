"""What has risen in the last few weeks, whether or not it has an alert."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.published import reading

RECENT_WEEKS = 4
EARLIER_WEEKS = 8
_LEAST_RATIO = 1.1
_FALSE_DISCOVERIES = 0.05
_SUMS = """
    select substance, region,
           coalesce(sum(observed) filter (day >= $recent), 0)::double as recent,
           coalesce(sum(observed) filter (day < $recent), 0)::double as earlier,
           count(observed) filter (day >= $recent) as recent_steps,
           count(observed) filter (day < $recent) as earlier_steps,
           greatest(coalesce(sum(variance) / nullif(sum(expected), 0), 1), 1) as dispersion
    from baselines
    where day between $first and $last and 'all' in (substance, region) group by all order by all
"""


class Rise(NamedTuple):
    """One substance everywhere, or all records in one region."""

    substance: str
    region: str
    recent: float
    earlier: float
    """The two counts, of the steps that were neither missing nor blocked."""
    recent_weekly: float
    earlier_weekly: float


def rises(project: Project, last: date) -> list[Rise] | None:
    """List those up to a day, the surest first. None if half of either span has no counts.

    The recent weeks' share of all the records is held against their share of the days. Both counts
    are first divided by the series' dispersion, so that its usual scatter is no rise.
    """
    recent = last - timedelta(weeks=RECENT_WEEKS, days=-1)
    days = Days(recent - timedelta(weeks=EARLIER_WEEKS), last)
    with reading(project, "baselines", days=days) as db:
        sums = db.execute(_SUMS, days._asdict() | {"recent": recent}).df()
    total = sums[(sums["substance"] == ALL) & (sums["region"] == ALL)]
    weeks = total[["recent_steps", "earlier_steps"]].to_numpy().sum(axis=0) / project.settings.cycle
    if (2 * weeks < (RECENT_WEEKS, EARLIER_WEEKS)).any():
        return None
    sums = sums[(sums["substance"] != UNKNOWN) & (sums["region"] != UNKNOWN)]
    counts = sums[["recent", "earlier"]].to_numpy()
    scaled = counts / sums[["dispersion"]].to_numpy()
    chance = np.where(
        counts[:, 0] > 0, special.betainc(scaled[:, 0], scaled[:, 1] + 1, weeks[0] / weeks.sum()), 1
    )
    weekly = counts / weeks
    has_risen = stats.false_discovery_control(chance) < _FALSE_DISCOVERIES
    has_risen &= weekly[:, 0] >= _LEAST_RATIO * weekly[:, 1]
    return [
        Rise(
            substance=sums["substance"].iloc[at],
            region=sums["region"].iloc[at],
            recent=counts[at, 0],
            earlier=counts[at, 1],
            recent_weekly=weekly[at, 0],
            earlier_weekly=weekly[at, 1],
        )
        for at in np.argsort(chance, kind="stable")
        if has_risen[at]
    ]
