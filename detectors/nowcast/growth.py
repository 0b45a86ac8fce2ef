"""Learning how a day's count grows from one report to the next: a chain ladder over reports.

A *report* is a day on which something arrived. The ladder steps from report to report, so a feed
that pauses at weekends, or is delivered now and then, is no special case. At one report, the day
that lies d days back has the count c, and the next report adds n to it. Older reports weigh less.

    growth(d)        = sum of n / sum of c
    weekday(b, w)    = sum of n / sum of c growth(d), over the reports that were made on weekday w
    1 / share(d, w)  = (1 + growth(d) weekday(b, w)) * mean of 1 / share(d + gap, w + gap)

Here b is the band of d (0, 1, 2 to 3, 4 to 7 and so on), and the mean is over the gaps that have
followed a report on weekday w. A part of the feed has the whole's growth times one ratio for each
band. That ratio stays near the one over all bands, and that near 1, until the part has enough
records of its own.
"""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import kernel
from detectors.nowcast.triangle import Triangle

_WEEKDAYS = 7
# A report's weight halves once so many days have passed and so many records have come.
_HALF_LIFE_DAYS = 14.0
_HALF_LIFE_RECORDS = 300.0
_LONGEST_HALF_LIFE_DAYS = 120.0
FEWEST_REPORTS = 4  # before which every day is taken as complete
# Priors, in records.
_PRIOR_BASE = 0.5
_PRIOR_WEEKDAY = 10.0
_PRIOR_PART = 5.0
# A report is believed up to this many times the most that an earlier one added, and a few records.
_MOST_OVER_EARLIER = 3.0
_FEW_RECORDS = 2.0
_RAREST_GAP = 1e-3
_BASE, _ADDED = range(2)  # the rows that hold c and n


class Ladder(NamedTuple):
    """What had been learnt of a whole feed at each of its reports from the `first` on."""

    reports: Ints
    """The days of all its reports, in rising order."""
    first: int
    band: Ints
    """For each delay, from 0 to the longest."""
    growth: Floats
    """Report x weekday x delay."""
    gaps: Floats
    """Report x weekday x gap: the share of that weekday's reports that such a gap followed."""
    believed: Floats
    """Report x band, for all reports: the share of the added records that was learnt from."""


def learn(whole: Triangle, reports: Ints, first: int, longest: int) -> Ladder:
    """Go through a feed's reports once, and keep what was known from the `first` of them on."""
    band = np.ceil(np.log2(np.arange(longest + 1) + 1)).astype(np.int64)
    widest_gap = min(int(np.diff(reports).max(initial=1)), longest + 1)
    ladder = Ladder(
        reports=reports,
        first=first,
        band=band,
        growth=np.zeros((len(reports) - first, _WEEKDAYS, longest + 1)),
        gaps=np.zeros((len(reports) - first, _WEEKDAYS, widest_gap + 1)),
        believed=np.zeros((len(reports), band[-1] + 1)),
    )
    _learn(whole, ladder)
    return ladder


def shares(ladder: Ladder, whole: Triangle, part: Triangle | None) -> Floats:
    """Work out the share that is in, as report x delay, of the whole feed or of a part of it."""
    ratios = np.ones((len(ladder.growth), ladder.band[-1] + 1))
    if part is not None:
        _compare(whole, part, ladder, ratios)
    return _climb(ladder, ratios)


@kernel
def _take(triangle: Triangle, reports: Ints, report: int, counts: Floats, step: Floats) -> float:
    """Add a report's arrivals to `counts`, put its c and n in `step`, and return its size."""
    previous = reports[report - 1] if report else -1
    growing = step.shape[1] - 1  # a day at the longest delay is complete
    step[:] = 0.0
    for delay in range(min(growing, previous + 1)):
        step[_BASE, delay] = counts[previous - delay]
    records = 0.0
    start = np.searchsorted(triangle.known, previous, side="right")
    for at in range(start, np.searchsorted(triangle.known, reports[report], side="right")):
        delay = previous - triangle.day[at]
        if 0 <= delay < growing:
            step[_ADDED, delay] += triangle.amount[at]
        counts[triangle.day[at]] += triangle.amount[at]
        records += max(triangle.amount[at], 0.0)
    return records


@kernel
def _fading(gap: int, records: float) -> float:
    """Give the weight that earlier reports keep when one more comes."""
    halvings = min(gap / _HALF_LIFE_DAYS, records / _HALF_LIFE_RECORDS)
    return 0.5 ** max(halvings, gap / _LONGEST_HALF_LIFE_DAYS)


@kernel
def _learn(whole: Triangle, ladder: Ladder) -> None:
    reports = ladder.reports
    counts = np.zeros(reports[-1] + 1)
    step = np.zeros((2, len(ladder.band)))
    sums = np.zeros((_WEEKDAYS, 2, len(ladder.band)))
    gaps = np.zeros(ladder.gaps.shape[1:])
    largest = np.zeros(ladder.band[-1] + 1)
    for report in range(len(reports)):
        records = _take(whole, reports, report, counts, step)
        _believe(step[_ADDED], ladder.band, largest, ladder.believed[report])
        if report > 1:  # the first growth only shows what size is usual
            gap = reports[report] - reports[report - 1]
            weekday = reports[report - 1] % _WEEKDAYS
            largest *= 0.5 ** (gap / _LONGEST_HALF_LIFE_DAYS)
            sums *= _fading(gap, records)
            sums[weekday] += step
            gaps *= _fading(gap, records)
            gaps[weekday, min(gap, len(gaps[0]) - 1)] += 1.0
        if report >= max(ladder.first, FEWEST_REPORTS):
            _fit(sums, ladder.band, ladder.growth[report - ladder.first])
            for weekday in range(_WEEKDAYS):
                seen = gaps[weekday] if gaps[weekday].any() else gaps.sum(axis=0)
                ladder.gaps[report - ladder.first, weekday] = seen / seen.sum()


@kernel
def _believe(added: Floats, band: Ints, largest: Floats, believed: Floats) -> None:
    """Cut down growth of a size that has not come before, since one backlog is no habit."""
    sizes = np.zeros(len(largest))
    for delay in range(len(band)):
        sizes[band[delay]] += abs(added[delay])
    for at in range(len(largest)):
        most = _MOST_OVER_EARLIER * largest[at] + _FEW_RECORDS
        believed[at] = most / max(sizes[at], most)
        largest[at] = max(largest[at], sizes[at])
    for delay in range(len(band)):
        added[delay] *= believed[band[delay]]


@kernel
def _fit(sums: Floats, band: Ints, growth: Floats) -> None:
    """Fill in `growth`, as weekday x delay, from the sums of c and n for each weekday."""
    pooled = sums.sum(axis=0)
    usual = pooled[_ADDED] / (np.maximum(pooled[_BASE], 0.0) + _PRIOR_BASE)
    effects = _weekday_effects(sums, usual, band)
    for weekday in range(_WEEKDAYS):
        for delay in range(len(band)):
            growth[weekday, delay] = usual[delay] * effects[weekday, band[delay]]
    # Monthly counts show only some delays. Any other has the growth of the nearest that was seen.
    for delay in range(len(band) - 2, -1, -1):
        if pooled[_BASE, delay] == 0 and pooled[_ADDED, delay] == 0:
            nearest = _nearest_seen(pooled, delay)
            for weekday in range(_WEEKDAYS):
                growth[weekday, delay] = growth[weekday, nearest]


@kernel
def _weekday_effects(sums: Floats, usual: Floats, band: Ints) -> Floats:
    """Estimate weekday x band. As in James and Stein's rule, what chance explains is taken away."""
    added = np.full((_WEEKDAYS, band[-1] + 1), _PRIOR_WEEKDAY)
    due = added.copy()
    variance = added.copy()
    for weekday in range(_WEEKDAYS):
        for delay in range(len(band)):
            expected = max(sums[weekday, _BASE, delay] * usual[delay], 0.0)
            added[weekday, band[delay]] += max(sums[weekday, _ADDED, delay], 0.0)
            due[weekday, band[delay]] += expected
            variance[weekday, band[delay]] += expected * (1 + max(usual[delay], 0.0))
    chi_square = ((added - due) ** 2 / variance).sum(axis=0)
    kept = np.maximum(1 - (_WEEKDAYS - 3) / np.maximum(chi_square, 1e-9), 0.0)
    return 1 + kept * (added / due - 1)


@kernel
def _nearest_seen(pooled: Floats, delay: int) -> int:
    """Find a delay within a week of this one at which there have been records, or else this one."""
    for distance in range(1, _WEEKDAYS + 1):
        for other in (delay + distance, delay - distance):
            if 0 <= other < pooled.shape[1] and (pooled[_BASE, other] or pooled[_ADDED, other]):
                return other
    return delay


@kernel
def _compare(whole: Triangle, part: Triangle, ladder: Ladder, ratios: Floats) -> None:
    """Fill in report x band with Mantel and Haenszel's ratio of the part's growth to the whole's."""
    reports = ladder.reports
    band = ladder.band
    counts = np.zeros((2, reports[-1] + 1))
    of_whole = np.zeros((2, len(band)))
    of_part = np.zeros((2, len(band)))
    added = np.zeros(band[-1] + 1)
    due = np.zeros(band[-1] + 1)
    for report in range(len(reports)):
        _take(whole, reports, report, counts[0], of_whole)
        records = _take(part, reports, report, counts[1], of_part)
        if report <= 1:
            continue
        fading = _fading(reports[report] - reports[report - 1], records)
        added *= fading
        due *= fading
        for delay in range(len(band)):
            base = max(of_whole[_BASE, delay], 0.0)
            more = max(of_whole[_ADDED, delay], 0.0)
            if more:
                weight = ladder.believed[report, band[delay]] / (base + more)
                added[band[delay]] += weight * max(of_part[_ADDED, delay], 0.0) * base
                due[band[delay]] += weight * max(of_part[_BASE, delay], 0.0) * more
        if report >= ladder.first:
            overall = (added.sum() + _PRIOR_PART) / (due.sum() + _PRIOR_PART)
            for at in range(len(due)):
                ratio = (added[at] + _PRIOR_PART * overall) / (due[at] + _PRIOR_PART)
                ratios[report - ladder.first, at] = ratio


@kernel
def _climb(ladder: Ladder, ratios: Floats) -> Floats:
    """Go from the longest delay, at which a day is complete, down to the shortest."""
    delays = len(ladder.band)
    found = np.ones((len(ratios), delays))
    multiple = np.ones((_WEEKDAYS, delays + ladder.gaps.shape[2]))  # 1 / share
    for at in range(len(ratios)):
        gaps = ladder.gaps[at]
        usual_gaps = [np.flatnonzero(gaps[weekday] > _RAREST_GAP) for weekday in range(_WEEKDAYS)]
        for delay in range(delays - 2, -1, -1):
            for weekday in range(_WEEKDAYS):
                later = 1.0
                for gap in usual_gaps[weekday]:
                    beyond = multiple[(weekday + gap) % _WEEKDAYS, delay + gap] - 1.0
                    later += gaps[weekday, gap] * beyond
                growth = ladder.growth[at, weekday, delay] * ratios[at, ladder.band[delay]]
                multiple[weekday, delay] = min(max((1.0 + growth) * later, 1.0), 1e9)
        for delay in range(delays):
            found[at, delay] = 1 / multiple[ladder.reports[ladder.first + at] % _WEEKDAYS, delay]
    return found
