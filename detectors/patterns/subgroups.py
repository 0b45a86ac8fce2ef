"""Rises in one or two features of a substance's records, such as an age band with a symptom."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from detectors.arrays import Bools, Floats, Ints, running
from detectors.patterns.evidence import SUBSTANCE, Evidence, PatternDetector, in_words
from detectors.patterns.groups import Counted, Groups
from detectors.raw_scores import RawScore
from detectors.series.rises import Forecasts, RiseTest

_RECENT_DAYS = 14
_HISTORY_DAYS = 84
_SHORTEST_HISTORY = 28  # days
_LEAST_HISTORY = 20  # records of the substance
_LEAST_RECORDS = 3
# A day is weighed only if a window's deviate passes this, which saves most of the work.
_WORTH_WEIGHING = 2.3
_SCREENING_WINDOWS = (1, 3, 7, 14)
_LEVELS = 2  # the groups of all records, and those of each substance, count equally


class _Rise(NamedTuple):
    p_value: float
    features: tuple[str, ...]
    day: int
    window: int
    observed: float
    expected: float


@dataclass(frozen=True)
class Subgroups(PatternDetector):
    """Finds the subgroups whose share of a substance's records, or of all records, is rising.

    The share of the twelve weeks before the last two gives each day's forecast, so weekdays, seasons
    and a change in the number of records need no model. The test is that of `counts`.
    """

    needs = "features"
    lookback_days = _RECENT_DAYS + _HISTORY_DAYS

    def find(self, evidence: Evidence, start: int = 0) -> list[RawScore]:
        """Each substance's most unusual group on each day. The score is -log10 of its own p-value."""
        table = evidence.table("subgroups")
        first = start - self.lookback_days
        table = table[table["day"] >= first]
        if table.empty or table["day"].max() < start:
            return []
        days = np.arange(first, table["day"].max() + 1)
        is_ordinary = (days >= 0) & evidence.ordinary()[np.maximum(days, 0)]
        groups = Groups(table)
        tests = np.zeros((_LEVELS, len(days)))
        strongest: dict[tuple[int, str], _Rise] = {}
        for counted in groups.count(first, len(days), _LEAST_RECORDS):
            sums = _Sums(counted, is_ordinary)
            tests[int(bool(counted.substance)), self.lookback_days :] += sums.tested()
            for rise in _weigh(sums, groups, *sums.worth_weighing()):
                key = rise.day, counted.substance or ""
                strongest[key] = min(rise, strongest.get(key, rise))
        tries = np.maximum(tests, 1) * _LEVELS
        return [
            _finding(evidence, first, substance, rise, p_value)
            for (day, substance), rise in sorted(strongest.items())
            if (p_value := rise.p_value * tries[int(bool(substance)), day]) < 1
        ]


class _Sums:
    """Running totals of one substance's groups. The first days are there only as history."""

    def __init__(self, counted: Counted, is_ordinary: Bools) -> None:
        self.counted = counted
        self.is_ordinary = is_ordinary
        self._counts = running(counted.counts)
        self._totals = running(counted.totals)

    def tested(self) -> Floats:
        """For each day to search, the groups that have had enough records to be tested."""
        span = Subgroups.lookback_days
        return (self._counts[:, span + 1 :] - self._counts[:, 1:-span] >= _LEAST_RECORDS).sum(
            axis=0
        )

    def worth_weighing(self) -> tuple[Ints, Ints, Floats]:
        """Rows and days, and each one's usual share."""
        rows, days = np.nonzero(self.counted.counts[:, Subgroups.lookback_days :])
        days += Subgroups.lookback_days
        stop = days + 1 - _RECENT_DAYS
        history = self._history(rows, stop)
        share = (history[0] + 0.5) / (history[1] + 1)
        stands_out = np.zeros(len(rows), bool)
        for window in _SCREENING_WINDOWS:
            count = self._counts[rows, days + 1] - self._counts[rows, days + 1 - window]
            mean = share * (self._totals[rows, days + 1] - self._totals[rows, days + 1 - window])
            deviance = 2 * special.kl_div(count, mean)
            stands_out |= (
                (count >= _LEAST_RECORDS) & (count > mean) & (deviance > _WORTH_WEIGHING**2)
            )
        ordinary_days = running(self.is_ordinary)
        has_history = ordinary_days[stop] - ordinary_days[stop - _HISTORY_DAYS] >= _SHORTEST_HISTORY
        kept = stands_out & has_history & (history[1] >= _LEAST_HISTORY)
        return rows[kept], days[kept], share[kept]

    def _history(self, rows: Ints, stop: Ints) -> list[Floats]:
        """The group's records on the ordinary days before `stop`, and the substance's."""
        sums = self._counts, self._totals
        if not self.is_ordinary.all():
            sums = (
                running(self.counted.counts * self.is_ordinary),
                running(self.counted.totals * self.is_ordinary),
            )
        return [before[rows, stop] - before[rows, stop - _HISTORY_DAYS] for before in sums]


def _weigh(sums: _Sums, groups: Groups, rows: Ints, days: Ints, share: Floats) -> Iterator[_Rise]:
    """The strongest of these on each day."""
    if not len(rows):
        return
    counted = sums.counted
    recent = rows[:, None], days[:, None] + np.arange(1 - _RECENT_DAYS, 1)
    earlier = rows[:, None], recent[1][:, :1] + np.arange(-_HISTORY_DAYS, 0)
    totals = counted.totals[earlier] * sums.is_ordinary[earlier[1]]
    dispersion, freedom = _dispersion(counted.counts[earlier], totals, share[:, None])
    counts = counted.counts[recent]
    expected = share[:, None] * counted.totals[recent]
    forecasts = Forecasts(
        counts=counts,
        expected=expected,
        variance=expected * dispersion,
        persistence=np.full(counts.shape, _RECENT_DAYS / _HISTORY_DAYS),  # the share's own error
        history=np.broadcast_to(freedom, counts.shape),
        reach=np.full(counts.shape, _RECENT_DAYS),
    )
    test = RiseTest("day", _RECENT_DAYS)
    rises = test.weigh(forecasts, _RECENT_DAYS - 1)
    p_values = 10.0 ** -test.surprise(rises.evidence[:, 0])
    smallest = np.ones(days.max() + 1)
    np.minimum.at(smallest, days, p_values)
    for i in np.flatnonzero(p_values == smallest[days]):
        window = int(rises.window[i, 0])
        yield _Rise(
            p_value=float(p_values[i]),
            features=groups.features[counted.groups[rows[i]]],
            day=int(days[i]),
            window=window,
            observed=float(counts[i, -window:].sum()),
            expected=float(expected[i, -window:].sum()),
        )


def _dispersion(counts: Floats, totals: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Pearson's, of each row, and the days behind it."""
    mean = share * totals
    squares = np.divide((counts - mean) ** 2, mean, out=np.zeros(mean.shape), where=totals > 0)
    days = (totals > 0).sum(axis=1, keepdims=True)
    return np.maximum(squares.sum(axis=1, keepdims=True) / np.maximum(days - 1, 1), 1.0), days


def _finding(
    evidence: Evidence, first: int, substance: str, rise: _Rise, p_value: float
) -> RawScore:
    features = (f"{SUBSTANCE}={substance}", *rise.features) if substance else rise.features
    return RawScore(
        day=evidence.date_of(first + rise.day),
        since=evidence.date_of(first + rise.day + 1 - rise.window),
        description=in_words(features),
        observed=rise.observed,
        expected=rise.expected,
        score=float(-np.log10(rise.p_value)),
        p_value=p_value,
        features=features,
    )
