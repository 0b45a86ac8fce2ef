"""A series' counts and baseline, as the rows of a chart."""

import math
from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np
from scipy import stats

from detectors.arrays import Floats
from tocsin.alerting.alerts import Alert
from tocsin.delays.arrivals import TOTAL
from tocsin.delays.filling import Filling
from tocsin.names import ALL
from tocsin.periods import Days, period_bounds
from tocsin.project import Project
from tocsin.reporting.estimates import Rows, published_filling, with_nowcast
from tocsin.reporting.sparse_rows import whole_baselines
from tocsin.scoring.selection import Selection
from tocsin.settings import Settings
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection, arrays, arrow
from tocsin.watching.watchlist import Watchlist

TABLES = ("baselines", "alert_days", "records", "data_issues", "calendar")
_STEPS_BEFORE = 56
_STEPS_AFTER = 14
_NOWCAST_STEPS = 150  # before the first provisional one, from which the level is learnt
_BAND_QUANTILES = [[0.025], [0.975]]
_RARE_BEFORE = timedelta(days=182)
_STEPS = """
    select period_end, (period_end - min(period_start) + 1)::double from calendar
    where day between ? and ? and day not in (select day from data_issues where blocking)
    group by period_end order by period_end
"""


def as_rows(**columns: np.ndarray) -> Rows:
    """Rounded, and with None for NaN, which JSON cannot hold."""
    return [
        {
            name: None if math.isnan(value) else value
            for name, value in zip(columns, row, strict=True)
        }
        for row in np.column_stack(list(columns.values())).round(3).tolist()
    ]


def series_rows(
    db: Connection,
    project: Project,
    substance: str,
    regions: list[str],
    days: Days,
    signals: set[date],
) -> Rows:
    """Sum a substance's series over some regions."""
    regions = regions or [ALL]
    table = whole_baselines(db, project, days, [substance], regions)
    found = db.execute(
        f"""select day, sum(observed)::bigint, sum(expected), sum(variance) from {table}
            where substance = ? and region in ({", ".join("?" * len(regions))}) and day between ? and ?
            group by day order by day""",
        [substance, *regions, *days],
    ).fetchall()
    observed, expected, variance = np.array([row[1:] for row in found], float).reshape(-1, 3).T
    return chart_rows([row[0] for row in found], observed, expected, variance, signals)


def chart_rows(
    days: list[date],
    observed: Floats,
    expected: Floats,
    variance: Floats,
    signals: set[date] | None = None,
) -> Rows:
    """With the range that holds 95% of ordinary counts. Without `signals`, counts above it are marked."""
    mean = np.maximum(expected, 1e-9)
    excess = np.maximum(variance / mean - 1, 1e-6)
    low, high = stats.nbinom.ppf(_BAND_QUANTILES, mean / excess, 1 / (1 + excess))
    marked = (
        (observed > np.maximum(high, 1)) if signals is None else [day in signals for day in days]
    )
    figures = as_rows(observed=observed, expected=expected, variance=variance, low=low, high=high)
    return [
        {"day": str(day), "signal": bool(is_marked)} | row
        for day, is_marked, row in zip(days, marked, figures, strict=True)
    ]


def nowcast_total(project: Project, last: date) -> Rows:
    """Give the total's periods up to a day, with their nowcast. Empty if they are all complete."""
    filling = published_filling(project)
    first = filling.first_provisional()
    if not first or first > last:
        return []
    days = Days(first - timedelta(_NOWCAST_STEPS * project.settings.period_days), last)
    with reading(project, "baselines", days=days) as db:
        rows = series_rows(db, project, ALL, [], days, set())
    return with_nowcast(rows, filling, {TOTAL: 1}, project.settings.cycle)


def with_alerts_nowcast(rows: Rows, alert: Alert, filling: Filling, cycle: int) -> Rows:
    """Add the nowcast to the rows of an alert's chart."""
    mix = {(alert.substance, region): 1.0 for region in alert.regions or [ALL]}
    return with_nowcast(rows, filling, mix, cycle)


def around(settings: Settings, alert: Alert) -> Days:
    """The days that an alert's chart shows. A rare thing's goes further back."""
    step = timedelta(days=settings.period_days)
    before = max(_STEPS_BEFORE * step, _RARE_BEFORE if alert.terms else step)
    return Days(alert.since - before, alert.last_day + _STEPS_AFTER * step)


def tables_for(alerts: Iterable[Alert]) -> tuple[str, ...]:
    """Those that `alert_rows` reads."""
    are_series = all(alert.is_series for alert in alerts)
    return ("baselines", "alert_days") if are_series else TABLES


def daily_level(db: Connection, alert: Alert) -> float | None:
    """Give the records that an alert expects a day, or None if its series' baseline gives them."""
    query = "from alert_days where alert_id = ? and day = ?"
    rows = arrow(db, query, [alert.alert_id, alert.last_day]).to_pylist()
    return rows[0].get("daily_level") if rows else None


def alert_rows(db: Connection, project: Project, alert: Alert, days: Days) -> Rows:
    """An alert's own records, with its signal days marked."""
    found = db.execute("select day from alert_days where alert_id = ?", [alert.alert_id]).fetchall()
    signal_days = {day for (day,) in found}
    if alert.is_series:
        rows = series_rows(db, project, alert.substance, alert.regions, days, signal_days)
        level = daily_level(db, alert)
        return rows if level is None else _at_level(rows, level, project.settings, signal_days)
    # No series counts just these, so the alert's own expected count is spread evenly.
    ends, lengths = arrays(db, _STEPS, days).values()
    ends = ends.astype("datetime64[D]")
    records = Selection.of(alert).read(db, Watchlist.of(project), days, "day, count")
    steps = ends.searchsorted(records["day"].to_numpy())
    observed = np.bincount(steps, records["count"].to_numpy(), len(ends) + 1)[:-1]
    expected = alert.expected / alert.days.size * lengths
    at = ends.searchsorted(np.array(sorted(signal_days), ends.dtype))
    signal_steps = set(ends[at[at < len(ends)]].tolist())
    return chart_rows(ends.tolist(), observed.astype(float), expected, expected, signal_steps)


def _at_level(rows: Rows, level: float, settings: Settings, signals: set[date]) -> Rows:
    """Put a daily level in the place of the rows' baseline."""
    ends = np.array([row["day"] for row in rows], "datetime64[D]")
    firsts, lasts = period_bounds(ends, settings)
    expected = level * ((lasts - firsts).astype(float) + 1)
    observed = np.array([row["observed"] for row in rows], float)
    return chart_rows(ends.tolist(), observed, expected, expected, signals)
