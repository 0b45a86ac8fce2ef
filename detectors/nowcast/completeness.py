"""How complete each recent day of a series was on a given day, and how far that may be wrong.

The doubt comes from the method's own record. At an earlier report it gave a day the share F_then,
and it now gives that day F_now. So of the day's c records now, q = F_then / F_now should have been
in then. If the log odds of q err with the variance v, the number that was in has

    variance = c q (1 - q) + c (c - 1) q² (1 - q)² v

from which v is estimated for each band of delays, over the latest reports.
"""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import kernel
from detectors.nowcast import growth
from detectors.nowcast.triangle import Triangle

_JUDGED_REPORTS = 100
_PRIOR_DOUBT = 0.1
_PRIOR_WEIGHT = 5.0  # precise errors
_LEAST_DOUBT = 0.002
_MOST_DOUBT = 2.0


class Completeness(NamedTuple):
    """Two arrays of one shape, whose last axis is delays, days or periods."""

    share: Floats
    """The part of the final count that is known."""
    doubt: Floats
    """The variance of the share's log odds."""

    def until(self, enough: float) -> "Completeness":
        """Cut as-of day x delay at the delay from which on every share is `enough`, and call that whole."""
        delays = np.flatnonzero((self.share < enough).any(axis=0)).max(initial=-1) + 2
        share = self.share[:, :delays].copy()
        share[:, -1] = 1.0
        return Completeness(share=share, doubt=self.doubt[:, :delays].copy())

    def by_day(self, row: int, as_of: int) -> "Completeness":
        """Turn one row of as-of day x delay into the days from 0 up to that as-of day."""
        delays = np.minimum(np.arange(as_of, -1, -1), self.share.shape[1] - 1)
        return Completeness(share=self.share[row, delays], doubt=self.doubt[row, delays])


class Delays:
    """What the arrivals of one feed say of its delays, as of each of some days."""

    def __init__(self, whole: Triangle, reports: Ints, as_of: Ints, longest: int) -> None:
        """Learn from the arrivals.

        Args:
            whole: The arrivals of all series together.
            reports: The days on which something arrived, in rising order. There has to be one.
            as_of: The days on which the completeness is wanted. Each uses no later arrival.
            longest: The delay in days at which a day is complete.
        """
        self._whole = whole
        latest = np.maximum(reports.searchsorted(as_of, "right") - 1, 0)
        first = max(int(latest.min()) - _JUDGED_REPORTS, 0)
        self._ladder = growth.learn(whole, reports[: latest.max() + 1], first, longest)
        self._rows = latest - first
        self._waited = np.maximum(as_of - reports[latest], 0)

    def completeness(self, part: Triangle | None = None) -> Completeness:
        """Estimate as-of day x delay, for the whole feed or for a part of it.

        Nothing has come since the latest report, so a day is as complete as it was then. The last
        column stands for all longer delays, and is complete.
        """
        ladder = self._ladder
        shares = growth.shares(ladder, self._whole, part)
        reports = ladder.reports[ladder.first :]
        wanted, rows = np.unique(self._rows, return_inverse=True)
        doubts = _doubts(part or self._whole, reports, wanted, shares, ladder.band)
        longest = len(ladder.band) - 1
        delays = np.arange(longest + 1 + self._waited.max()) - self._waited[:, None]
        then = delays.clip(0, longest)
        share = np.where(delays >= 0, shares[self._rows[:, None], then], 0.0)
        return Completeness(share=share, doubt=doubts[rows[:, None], ladder.band[then]])


@kernel
def _doubts(triangle: Triangle, reports: Ints, wanted: Ints, shares: Floats, band: Ints) -> Floats:
    """Estimate v as wanted report x band, from how the shares of earlier reports have turned out."""
    counts = np.zeros(reports[-1] + 1)
    then = np.zeros(shares.shape)
    doubts = np.zeros((len(wanted), band[-1] + 1))
    at = 0
    row = 0
    for now in range(len(reports)):
        while at < len(triangle.known) and triangle.known[at] <= reports[now]:
            counts[triangle.day[at]] += triangle.amount[at]
            at += 1
        for delay in range(min(len(band), reports[now] + 1)):
            then[now, delay] = counts[reports[now] - delay]
        if now == wanted[row]:
            _judge(reports[: now + 1], shares, band, then, counts, doubts[row])
            row += 1
    return doubts


@kernel
def _judge(
    reports: Ints, shares: Floats, band: Ints, then: Floats, counts: Floats, doubts: Floats
) -> None:
    """Fill in `doubts` as of the last of these reports, which has these `counts`."""
    now = len(reports) - 1
    excess = np.full(len(doubts), _PRIOR_WEIGHT * _PRIOR_DOUBT)
    weights = np.full(len(doubts), _PRIOR_WEIGHT)
    for earlier in range(max(now - _JUDGED_REPORTS, 0), now):
        since = reports[now] - reports[earlier]
        for delay in range(min(len(band), reports[earlier] + 1)):
            count = counts[reports[earlier] - delay]
            share_then = shares[earlier, delay]
            share_now = shares[now, min(delay + since, len(band) - 1)]
            if count < 2 or share_then >= share_now:
                continue
            due = share_then / share_now
            binomial = count * due * (1 - due)
            beyond = binomial**2 * (count - 1) / count
            # An error weighs as it is precise, and as much as it covers of what was to come.
            covered = (share_now - share_then) / (1 - share_then)
            spread = binomial + beyond * _PRIOR_DOUBT
            weight = covered**2 * beyond * _PRIOR_DOUBT**2 / (spread**2 + spread / 2)
            error = then[earlier, delay] - count * due
            excess[band[delay]] += weight * (error**2 - binomial)
            weights[band[delay]] += weight * beyond
    for at in range(len(doubts)):
        doubts[at] = min(max(excess[at] / weights[at], _LEAST_DOUBT), _MOST_DOUBT)
