"""The figures of the page that explores a series, as the rows of its charts."""

import calendar
from datetime import timedelta

import numpy as np

from detectors.series.decomposition import SEASON
from detectors.series.loess import stl
from detectors.series.windows import fill_gaps
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.estimates import Rows
from tocsin.reporting.history import as_rows
from tocsin.reporting.sparse_rows import whole_baselines
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, arrow

WEEKDAYS = tuple(calendar.day_abbr)
PROFILE_WEEKS = 8
HEAT_SUBSTANCES = 20
_HEAT_STEPS = 42
_TREND_STEPS = {"day": 29, "week": 79, "month": 19}

_HOURS_EVERYWHERE = """
    select isodow(day) - 1, hour, sum(count) from substance_hour
    where substance = $substance and day between $first and $last group by all
"""
_HOURS_OF_RECORDS = """
    select isodow(day) - 1, hour(time), sum(count) from records
    where day between $first and $last and time is not null and {condition} group by all
"""
# Anscombe's residual, scaled by the dispersion, so that one record against 0.01 does not glow.
_HEAT = f"""
    with sums as (
        select day, substance, sum(observed)::bigint as observed, sum(expected) as expected,
               sum(variance) as variance
        from {{baselines}}
        where region in $regions and day between $first and $last and observed is not null
        group by all
    ),
    cells as (
        select day, substance, observed, expected,
               1.5 * (observed ** (2 / 3) - (expected + 0.1) ** (2 / 3)) / (expected + 0.1) ** (1 / 6)
                   / sqrt(greatest(variance / greatest(expected, 1e-9), 1)) as z
        from sums
    ),
    chosen as (
        select substance, sum(greatest(z - 2, 0)) as unusual, sum(observed) as total from cells
        group by substance order by unusual desc, total desc, substance limit {HEAT_SUBSTANCES}
    )
    select day::varchar as day, (day + $step::integer)::varchar as "end", substance, observed,
           round(expected, 2) as expected, round(z, 1) as z
    from cells inner join chosen using (substance) order by unusual desc, total desc, substance, day
"""


def decomposition(rows: Rows, settings: Settings) -> Rows:
    """STL of the counts: trend, cycle and remainder. Empty with under two cycles.

    A period that is still filling up counts as its nowcast, or the trend would fall.
    """
    season = SEASON[settings.period]
    counts = np.array([[row.get("final", row["observed"]) for row in rows]], float)
    if (~np.isnan(counts)).sum() <= 2 * season:
        return []
    filled = np.nan_to_num(fill_gaps(counts, season), nan=np.nanmean(counts))
    (trend,), (cycle,) = stl(filled, season, robust=False, trend_span=_TREND_STEPS[settings.period])
    parts = as_rows(trend=trend, cycle=cycle, remainder=counts[0] - trend - cycle)
    return [{"day": row["day"]} | part for row, part in zip(rows, parts, strict=True)]


def hour_profile(db: Connection, substance: str, condition: str | None, days: Days) -> Rows:
    """A substance's records, or those of a condition in SQL, by weekday and hour over the last weeks."""
    first = days.last - timedelta(days=7 * PROFILE_WEEKS - 1)
    scope = {"first": first, "last": days.last}
    if condition:
        found = db.execute(_HOURS_OF_RECORDS.format(condition=condition), scope).fetchall()
    else:
        found = db.execute(_HOURS_EVERYWHERE, scope | {"substance": substance}).fetchall()
    if not found:
        return []
    counts = {(weekday, hour): count for weekday, hour, count in found}
    return [
        {"weekday": name, "hour": hour, "records": counts.get((weekday, hour), 0)}
        for weekday, name in enumerate(WEEKDAYS)
        for hour in range(24)
    ]


def heat_map(db: Connection, project: Project, regions: list[str], days: Days) -> Rows:
    """The most unusual substances of some regions, over the last periods of these days."""
    step = project.settings.period_days
    first = days.last - timedelta(days=_HEAT_STEPS * step - 1)
    scope = {"regions": regions, "first": first, "last": days.last, "step": step}
    baselines = whole_baselines(db, project, Days(first, days.last), regions=regions)
    return list(arrow(db, _HEAT.format(baselines=baselines), scope).to_pylist())
