"""How fast an open alert's counts are changing, and how they compare with earlier years."""

import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from detectors.arrays import Floats
from detectors.series.growth_rate import GrowthRate, growth_rate
from detectors.series.panel import DAYS_IN
from tocsin.alerting.alerts import Alert
from tocsin.alerting.course import FADING, GROWING, STEADY
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.feed import Feed
from tocsin.scoring.selection import Selection
from tocsin.storage.warehouse import Connection, scalar

_MOST_CYCLES = 8  # weeks, or periods, over which the growth is measured
_ENOUGH_STEPS = 6  # with fewer, the interval is very wide
_YEARS = 5
_INTENSITY = (
    "select arg_max(intensity, day) from seasons where substance = ? and day between ? and ?"
)


class Paces:
    """Adds the figures of today to one project's open alerts. `known` are the days that have been run."""

    def __init__(self, db: Connection, feed: Feed, known: Days) -> None:
        self._db = db
        self._feed = feed
        self._settings = feed.settings
        self._known = known

    def added(self, alert: Alert) -> Alert:
        """Give an alert with its pace, its earlier years and its season's intensity, if it has them."""
        if alert.status != "open" or not alert.is_series:
            return alert
        earlier = self._earlier_years(alert)
        alert = replace(alert, earlier_years=len(earlier), earlier_most=max(earlier, default=None))
        if not alert.regions:
            latest = self._known.last - timedelta(days=max(self._settings.period_days, 7) - 1)
            intensity = scalar(self._db, _INTENSITY, alert.substance, latest, self._known.last)
            alert = replace(alert, intensity=intensity or "")
        growth = self._growth(alert)
        if not growth or growth.low * growth.high <= 0:
            return alert
        trend = GROWING if growth.rate > 0 else FADING
        if alert.trend in {GROWING, FADING} - {trend}:
            return alert  # it has just turned
        alert = replace(alert, trend=trend if alert.trend == STEADY else alert.trend)
        days = [math.log(2) / rate * DAYS_IN[self._settings.period] for rate in growth]
        low, high = sorted(round(one, 1) for one in days[1:])
        return replace(alert, doubling_days=round(days[0], 1), doubling_low=low, doubling_high=high)

    def _earlier_years(self, alert: Alert) -> list[int]:
        """Count the same days, moved to the same weekdays, in each earlier year that the feed has."""
        shifts = (timedelta(weeks=round(ago * DAYS_IN["year"] / 7)) for ago in range(1, _YEARS + 1))
        spans = [self._shifted(alert.days, shift) for shift in shifts]
        return [
            Selection.of(alert).count(self._db, self._feed.watchlist, days)
            for days in spans
            if (self._known.first - days.first).days < self._settings.period_days
            and days.last < alert.since
        ]

    def _shifted(self, days: Days, shift: timedelta) -> Days:
        first, last = days.first - shift, days.last - shift
        if self._settings.period == "month":
            first, last = _nearest_first(first), _nearest_first(last) - timedelta(days=1)
        return Days(first, last)

    def _growth(self, alert: Alert) -> GrowthRate | None:
        """Fit the later half of an alert's steps. A daily alert has the weekdays of the week before it."""
        cycle = self._settings.cycle
        before = alert.since - timedelta(days=cycle * (cycle > 1))
        series = self._feed.series.during(Days(before, self._known.last))
        part = series.named({alert.substance}, alert.regions or {ALL})
        part = self._feed.counted(
            part.between(max(part.born.min(initial=part.steps), 0), part.steps)
        )
        days = part.days
        observed, expected = map(_summed, (part.panel.values, self._feed.baseline(part).expected))
        region = alert.regions[0] if len(alert.regions) == 1 else ALL
        exposure = self._feed.filling.shares((alert.substance, region), days)
        if cycle > 1 and (expected[:cycle] >= 0).all():
            exposure = exposure * np.resize(expected[:cycle] / exposure[:cycle], len(days))
        own = int(np.count_nonzero(days >= np.datetime64(alert.since)))
        length = min(max(own // 2, cycle, _ENOUGH_STEPS), _MOST_CYCLES * cycle, own)
        latest = slice(len(days) - length, None)
        return growth_rate(observed[latest], exposure[latest])


def _summed(matrix: Floats) -> Floats:
    """Add up the series. A step that none of them knows stays NaN."""
    return np.where(np.isnan(matrix).all(axis=0), np.nan, np.nansum(matrix, axis=0))


def _nearest_first(day: date) -> date:
    """Give the first of a month that lies within a few days of a day."""
    return (day + timedelta(days=7)).replace(day=1)
