"""Which scores are signals, allowing for the number of series tested."""

from detectors.series.panel import DAYS_IN
from tocsin.periods import Days
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection

# Each detector and level (total, substances, regions, both) gets an equal part of the budget, and
# divides it among its series. A thousand sparse series thus do not blunt the test of the total.
_SIGNALS = """
    insert into signals
    with levels as (
        select day, detector, substance = 'all' as every_substance, region = 'all' as every_region,
               count(*) * count(*) over (partition by day) as tests
        from scores where day between $first and $last and score is not null
        group by day, detector, every_substance, every_region
    )
    select scores.day, scores.detector, substance, region,
           (scores.day + 1 - "window" * $step::interval)::date as since,
           score, p_value, $days / (p_value * tests) as recurrence_days
    from scores inner join levels
        on (scores.day, scores.detector, substance = 'all', region = 'all')
         = (levels.day, levels.detector, every_substance, every_region)
    where alarm and ("window" > 1 or not observed < coalesce(expected, 0))  -- a fall is no alert
        and (p_value is null or recurrence_days >= $rare)
"""


def write_signals(db: Connection, settings: Settings, days: Days) -> None:
    """Keep the alarms that chance alone would give no more often than the budget allows."""
    rare = DAYS_IN["month"] / settings.alerts.false_alerts_per_month
    period = {"step": f"1 {settings.period}", "days": DAYS_IN[settings.period]}
    db.execute(_SIGNALS, {"first": days.first, "last": days.last, "rare": rare} | period)
