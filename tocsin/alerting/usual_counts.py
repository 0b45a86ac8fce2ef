"""Counts against what is usual for the time of year, by which an epidemic's signals are judged."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from detectors.series.baseline import Baseline
from detectors.series.epidemics import ERRATIC
from detectors.series.panel import DAYS_IN
from detectors.series.totals import exposure_of
from tocsin.alerting.counts import Counts
from tocsin.periods import Days
from tocsin.scoring.series import SeriesSet
from tocsin.scoring.usual import usual_of

# Each step's variance holds the spread between years, so that it is right for a window of this length.
_WINDOW_DAYS = 56


class UsualCounts(Counts):
    """Expects the usual count. A series that is too young to have one keeps its baseline."""

    @property
    def step_days(self) -> int:
        """A daily feed's epidemics are tested once a week."""
        return max(super().step_days, 7)

    def whole_weeks(self, days: Days) -> Days:
        """Let some days of a daily feed begin earlier, since the usual count knows no weekdays."""
        return Days(days.first - timedelta(days=-days.size % self.feed.settings.cycle), days.last)

    def _baseline(self, part: SeriesSet) -> Baseline:
        baseline = super()._baseline(part)
        usual = usual_of(self.feed, part)
        expected = usual.rate * exposure_of(part.panel)
        steps = _WINDOW_DAYS / DAYS_IN[part.panel.period]
        variance = (
            usual.dispersion * expected
            + steps * (np.minimum(usual.spread, ERRATIC) * expected) ** 2
        )
        is_known = expected > 0
        return replace(
            baseline,
            expected=np.where(is_known, expected, baseline.expected),
            variance=np.where(is_known, variance, baseline.variance),
            persistence=np.where(is_known, 0.0, baseline.persistence),
        )
