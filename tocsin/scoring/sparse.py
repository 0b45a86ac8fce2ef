"""The sparse series of a feed: which ones need work on some steps, and what their baselines are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from detectors.arrays import Floats, Ints, running
from detectors.series import sparse
from detectors.series.baseline import Baseline
from detectors.series.scales import SCALES
from detectors.series.sparse import Rates
from tocsin.names import ALL, Key
from tocsin.scoring.feed import Feed
from tocsin.scoring.forecasts import Unlearned
from tocsin.scoring.running_counts import RunningCounts, SoFar
from tocsin.scoring.series import SUBSTANCE_BY_REGION, SeriesSet

Filtered = Callable[[SeriesSet], Baseline]
"""Gives the count filter's forecasts of a part. Those of its sparse steps are not read."""


def active_rows(feed: Feed, part: SeriesSet, start: int = 0) -> Ints:
    """Find a part's series that have a filter, or a record from the step `start` on.

    No other series can signal on those steps, or has a row to store.
    """
    is_active = part.has_filter()
    if not is_active.all():
        first = feed.series.step(part.days[0])
        cells = feed.cells
        has_record = np.zeros(len(feed.series), bool)
        has_record[cells.row[(cells.step >= first + start) & (cells.step < first + part.steps)]] = 1
        is_active |= has_record[feed.series.rows_of(part.keys)]
    return np.flatnonzero(is_active)


def whole_baseline(feed: Feed, part: SeriesSet, filtered: Filtered) -> Baseline:
    """Give a part's baseline: the filter's where a series has one, and else a share of wider ones."""
    is_sparse = part.is_ever_sparse()
    if not is_sparse.any():
        baseline = filtered(part)
    else:
        keys = part.keys
        wider = {key for row in np.flatnonzero(is_sparse) for key in _wider(keys[row])}
        first = feed.series.step(part.days[0])
        family = feed.series.of_keys({*keys, *wider}).between(first, first + part.steps)
        baseline = _Family(feed, family, filtered(family)).baseline()[family.rows_of(keys)]
    unborn = ~part.is_born()
    for matrix in vars(baseline).values():
        matrix[unborn] = np.nan
    return baseline


def _wider(key: Key) -> tuple[Key, Key, Key]:
    substance, region = key
    return (substance, ALL), (ALL, region), (ALL, ALL)


class _Family:
    """Some series together with their substances, their regions and the total, which comes first."""

    def __init__(self, feed: Feed, series: SeriesSet, filtered: Baseline) -> None:
        self._series = series
        self._baseline = filtered
        self._period = series.panel.period
        self._first = feed.series.step(series.days[0])
        self._steps = self._first + np.arange(series.steps)
        self._until = sparse.learned_until(self._steps, self._steps, self._period)
        unlearned = Unlearned.of(feed)
        self._is_marked = unlearned.marks(series)
        self._records = RunningCounts(feed, series, unlearned)
        self._changes = feed.changes
        self._exposure = _exposure(feed, series)
        self._rates = Rates(
            mean=filtered.expected / self._exposure,
            uncertainty=filtered.uncertainty,
            history=filtered.history,
        )

    def baseline(self) -> Baseline:
        """Fill in the sparse steps of the substances and regions, and then those of their pairs."""
        series = self._series
        is_sparse = series.is_ever_sparse()
        is_pair = series.levels == SUBSTANCE_BY_REGION
        self._fill_margins(np.flatnonzero(is_sparse & ~is_pair))
        self._fill_pairs(np.flatnonzero(is_sparse & is_pair))
        return self._baseline

    def _fill_margins(self, rows: Ints) -> None:
        until, of_all, covered = self._behind(rows)
        own = self._records.before(rows, until)
        total = self._rates_of(np.zeros(1, np.int64))
        rates = sparse.share_of_total(total, own.records, np.maximum(of_all, own.records))
        self._put(rows, rates._replace(history=np.minimum(rates.history, covered)), own)

    def _fill_pairs(self, rows: Ints) -> None:
        keys = self._series.keys
        wider = self._series.rows_of([key for row in rows for key in _wider(keys[row])])
        until, of_substance, covered = self._behind(rows)
        of_region, of_all = self._so_far(wider[1::3]), self._so_far(wider[2:3])
        own = self._records.before(rows, until)
        rates = sparse.substance_in_region(
            substance=self._rates_of(wider[0::3]),
            region=self._rates_of(wider[1::3]),
            total=self._rates_of(wider[2:3]),
            own_records=own.records,
            by_chance=of_substance * of_region / np.maximum(of_all, 1),
        )
        self._put(rows, rates._replace(history=np.minimum(rates.history, covered)), own)

    def _behind(self, rows: Ints) -> tuple[Ints, Floats, Ints]:
        """Give the step up to which each forecast learns, its parent's records by then, and its history.

        A step counts as far as the series was covered. One from before its region joined, or before
        its column came, does not.
        """
        parents = self._series.panel.parents[rows]
        until = np.tile(self._until, (len(rows), 1))
        of_parents = self._so_far(parents)
        covered = np.tile(self._steps, (len(rows), 1))
        for i, key in enumerate(self._series.take(rows).keys):
            if (shares := self._changes.own_shares(*key)) is not None:
                covered[i] = running(shares > 0)[self._steps]
                until[i] = sparse.learned_until(self._steps, covered[i], self._period)
                of_parents[i] = running(shares * self._records.by_step(parents[i]))[until[i]]
        return until, of_parents, covered

    def _so_far(self, rows: Ints) -> Floats:
        distinct, positions = np.unique(rows, return_inverse=True)
        return self._records.before(distinct, self._until).records[positions]

    def _rates_of(self, rows: Ints) -> Rates:
        return Rates(*(matrix[rows] for matrix in self._rates))

    def _put(self, rows: Ints, rates: Rates, own: SoFar) -> None:
        scale = SCALES[self._period]
        mean = np.where(rates.history >= scale.warm_up, rates.mean, np.nan)
        rates = rates._replace(mean=mean)
        expected = sparse.expected_count(rates, self._exposure[rows])
        dispersion = sparse.dispersion(records=own.clipped, pairs=own.pairs, steps=rates.history)
        is_marked = self._is_marked[rows]
        since = self._first + self._series.born[rows, None]
        # No later window reaches back into a confirmed outbreak.
        after_outbreak = np.maximum(since, self._records.after_marked(rows, self._steps))
        since = np.where(is_marked, since, after_outbreak)
        found = Baseline(
            expected=expected,
            variance=dispersion * expected + rates.uncertainty * expected**2,
            uncertainty=rates.uncertainty + 0 * expected,
            persistence=sparse.persistence(rates, dispersion, self._period),
            history=rates.history,
            reach=np.clip(self._steps + 1.0 - since, 1, scale.longest_rise),
            held_out=is_marked.astype(float),
        )
        is_sparse = np.arange(self._series.steps) < self._series.grown[rows, None]
        matrices = zip(vars(self._baseline).values(), vars(found).values(), strict=True)
        for matrix, new in (*matrices, (self._rates.mean, mean)):
            matrix[rows] = np.where(is_sparse, new, matrix[rows])


def _exposure(feed: Feed, part: SeriesSet) -> Floats:
    """Give the share of its usual records that each step should hold."""
    blank = replace(part.panel, values=np.zeros((len(part), part.steps)), coverage=None)
    panel = feed.changes.applied(replace(part, panel=blank).with_filling(feed.filling)).panel
    exposure = np.ones(panel.values.shape) if panel.coverage is None else panel.coverage
    return exposure if panel.filling is None else exposure * panel.filling[..., 0]
