"""An alert's course: its counts against the level from before it began, which no longer moves."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from tocsin.alerting.alert_history import AlertHistory
from tocsin.alerting.counts import Counts
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import LIKELY, Amount, Scope
from tocsin.periods import Days
from tocsin.scoring.scores import ALWAYS

NEW, GROWING, STEADY, FADING = "new", "growing", "steady", "fading"
# A rare word or name signals only on the days that it occurs, so its alert waits longer for a signal.
RARE_DAYS = 56
_SLOW_DAYS = 28  # the most that an alert waits because its last signal took so long to gather
_NEW_LEVEL_DAYS = 91  # without a signal, after which a level that has stayed is no longer news
_NEW_DAYS = 3
_WELL_ABOVE = 1.4  # times the level from before
_CHANGE = 1.15  # times the stretch before
_TELLING_SHARE = 0.5
_KEPT_STRETCHES = 4096  # each is asked about on four days


class Courses:
    """Follows the alerts of one feed: whether each is growing or fading, and when it closes."""

    def __init__(self, counts: Counts, records: Records) -> None:
        self._counts = counts
        self._records = records
        self._settings = counts.feed.settings
        self._cycle = counts.feed.series.panel.cycle
        self._compared = lru_cache(_KEPT_STRETCHES)(self._compare)

    def closing(self, alert: AlertHistory, day: date) -> str | None:
        """Give the last trend of an alert that closes on this day, or None if it stays open."""
        quiet_days = self._days_known(alert, alert.latest.day, day)
        overdue = quiet_days - _longest_quiet(alert, self._settings.merge_days)
        # Records take long to count, so an alert that is no series is looked at once a week.
        if overdue <= 0 or (overdue % 7 != 1 and not alert.about.is_series):
            return None
        if not self._is_well_above(alert, day):
            return FADING
        return STEADY if quiet_days > _NEW_LEVEL_DAYS else None

    def trend(self, alert: AlertHistory, day: date) -> str:
        """Compare an open alert's latest stretch of days, a week at most, with the stretch before."""
        if (day - alert.first_day).days < max(_NEW_DAYS, self._settings.period_days):
            return NEW
        if not alert.about.is_series:
            return self._trend_of_signals(alert, day)
        steps = self._counts.span(alert.days(day))
        today = self._trend_at(alert, steps)
        shown = alert.course[-1].trend
        # A day's change has to hold for a second, or the trend would flicker.
        if self._cycle == 1 or today == self._trend_at(alert, steps[:-1]):
            return today
        return STEADY if shown == NEW else shown

    def _days_known(self, alert: AlertHistory, after: date, day: date) -> int:
        """Count the days after one, up to another. A day that is half complete counts as half."""
        if alert.about.detector == ALWAYS:  # whose records need no others to be a signal
            return (day - after).days
        steps = self._counts.span(Days(after + timedelta(days=1), day))
        lacking = (1 - self._counts.completeness(alert.latest, steps)).sum()
        return (day - after).days - round(lacking * self._settings.period_days)

    def _trend_of_signals(self, alert: AlertHistory, day: date) -> str:
        if (day - alert.strongest.score.day).days < _NEW_DAYS:
            return GROWING
        merge_days = self._settings.merge_days
        quiet_days = self._days_known(alert, alert.latest.day, day)
        is_quiet = quiet_days > (RARE_DAYS if alert.lingers else merge_days) // 2
        was_kept_open = quiet_days > _longest_quiet(alert, merge_days)
        return FADING if is_quiet and not was_kept_open else STEADY

    def _trend_at(self, alert: AlertHistory, steps: range) -> str:
        """Steps that are mostly still to come can show a rise, but never a fall."""
        trend = self._change(alert, steps)
        if trend != FADING:
            return trend
        shares = self._counts.completeness(alert.latest, steps)
        telling = int(np.count_nonzero(shares >= _TELLING_SHARE))
        if telling == len(steps):
            return FADING
        return self._change(alert, steps[:telling]) if telling > 1 else STEADY

    def _change(self, alert: AlertHistory, steps: range) -> str:
        length = int(np.clip(len(steps) // 2, 1, self._stretch(alert)))
        latest = self._against_level(alert, range(steps.stop - length, steps.stop))
        before = self._against_level(alert, range(steps.stop - 2 * length, steps.stop - length))
        if not latest.expected or not before.expected:
            return STEADY
        if latest.deviate < LIKELY / 2 or _outdoes(before, latest):
            return FADING
        return GROWING if _outdoes(latest, before) else STEADY

    def _stretch(self, alert: AlertHistory) -> int:
        """Give the number of steps that is enough to tell an alert's level."""
        return max(_telling_days(alert) // self._settings.period_days, 2)

    def _is_well_above(self, alert: AlertHistory, day: date) -> bool:
        about = alert.about
        if about.is_series:
            stop = self._counts.span(Days(day, day)).stop
            latest = self._against_level(alert, range(stop - self._stretch(alert), stop))
            if not latest.expected:
                return bool(self._against_level(alert, self._before(alert)).expected)
        else:
            before = day - timedelta(days=_telling_days(alert))
            table = self._records.of(about, Days(before + timedelta(days=1), day))
            days = self._days_known(alert, before, day)
            latest = Amount(float(table["weight"].sum()), about.expected / about.days * days)
        # While records are still to come, a level that looks high is given the benefit of the doubt.
        is_filling = (self._counts.completeness(about, self._counts.span(Days(day, day))) < 1).any()
        is_clear = is_filling or latest.deviate >= LIKELY
        return bool(latest.observed > 1 and latest.ratio >= _WELL_ABOVE and is_clear)

    def _before(self, alert: AlertHistory) -> range:
        """Give the week of steps that ends with an alert's first."""
        first = self._counts.feed.series.step(alert.days(alert.first_day).first)
        return range(first + 1 - self._cycle, first + 1)

    def _against_level(self, alert: AlertHistory, steps: range) -> Amount:
        return self._compared(alert.scope, self._before(alert), steps)

    def _compare(self, scope: Scope, before: range, steps: range) -> Amount:
        """Compare each step with the baseline of the same weekday in the week `before`."""
        then = self._counts.steps(scope, before)
        now = self._counts.steps(scope, steps)
        level = then.total()
        if not then.known.any():
            return Amount()
        usual = then.expected * then.known / np.maximum(then.coverage, 1e-9)
        usual[then.known == 0] = usual[then.known > 0].mean()
        weekdays = (np.array(steps, int) - before.start) % self._cycle
        expected = float(usual[weekdays] @ (now.coverage / np.maximum(now.known, 1)))
        expected = max(expected, 1e-6 * now.known.sum())
        dispersion = level.variance / max(level.expected, 1e-9)
        return Amount(float(now.observed.sum()), expected, expected * dispersion)


def _longest_quiet(alert: AlertHistory, merge_days: int) -> int:
    """Give the number of days without a signal after which an alert may close."""
    return max(merge_days, RARE_DAYS * alert.lingers, min(alert.latest.days, _SLOW_DAYS))


def _telling_days(alert: AlertHistory) -> int:
    """Give the number of days that is enough to tell an alert's level."""
    return RARE_DAYS if alert.lingers else 7


def _outdoes(one: Amount, other: Amount) -> bool:
    scaled = one.scaled(max(other.observed, 0.5) / other.expected)
    scaled = scaled._replace(variance=2 * max(scaled.variance, scaled.expected))
    return scaled.ratio >= _CHANGE and scaled.deviate >= LIKELY
