"""Finding a feed's changes in its counts, and the share of the usual records that each step holds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from detectors.arrays import Floats, Ints
from detectors.feeds.gaps import ORDINARY, Gaps, find_gaps, usual_counts
from detectors.feeds.losses import Losses, find_losses
from detectors.feeds.totals import Gap, Join, coverage_of_totals, settling_steps
from detectors.series.panel import Panel
from tocsin.delays.arrivals import NAMED
from tocsin.delays.filling import Filling
from tocsin.names import ALL, UNKNOWN
from tocsin.scoring.change_log import gap_changes, join_changes, loss_changes
from tocsin.scoring.changes import Changes, Reach
from tocsin.scoring.joins import Reader, find_joins
from tocsin.scoring.series import REGION, SUBSTANCE, SeriesSet
from tocsin.scoring.vocabulary import Vocabulary
from tocsin.watching.watchlist import Watchlist

_COMMON = 20  # records, from which on a substance's total has a coverage of its own
_DENOMINATOR_STEPS = 28
_MOVED = 0.5  # of what a region lacks, which `unknown` gains if the region has only lost its name


def find_changes(
    series: SeriesSet,
    read: Reader,
    watchlist: Watchlist,
    filling: Filling,
    joins: Mapping[str, int] | None = None,
) -> Changes:
    """Those of all the steps, each from the steps up to it. `joins` spares looking for those."""
    if not len(series) or not series.steps:
        return Changes(found=[], days=series.days, coverage={}, watchlist=watchlist)
    return _Survey(series, read, watchlist, filling, joins).changes()


@dataclass(frozen=True)
class _Run:
    """The steps of one gap in one region, with its backlog."""

    row: int
    began: int
    steps: Ints


class _Survey:
    def __init__(
        self,
        series: SeriesSet,
        read: Reader,
        watchlist: Watchlist,
        filling: Filling,
        joins: Mapping[str, int] | None,
    ) -> None:
        self._filling = filling
        self._watchlist = watchlist
        self._series = series
        self._read = read
        self._cycle = series.panel.cycle
        self._basics = read(series.of_keys([(ALL, ALL), (ALL, UNKNOWN), (UNKNOWN, ALL)]))
        self._total = self._basics.panel.values[0]
        self._plain = plain = series.without_groups(watchlist)
        is_named = (plain.levels == REGION) & (np.array(plain.regions) != UNKNOWN)
        self._regions = read(plain.take(np.flatnonzero(is_named)))
        self._joins = find_joins(plain, self._regions, read) if joins is None else joins

    def changes(self) -> Changes:
        regions = self._regions
        days = self._series.days
        gaps = self._regional_gaps
        coverage = {
            Reach("region", regions.regions[row]): _net(regions.panel, row, gaps.share[row])
            for row in np.flatnonzero((gaps.share != 1).any(axis=1)).tolist()
        }
        coverage |= dict(self._branches())
        reported, totals = self._totals()
        vocabulary = Vocabulary(self._plain, self._read, self._total / reported)
        coverage |= vocabulary.coverage()
        whole = self._feed_gaps(reported * coverage[Reach("name", ALL)])
        _clear_falls_of_one(whole, vocabulary)
        coverage |= totals | {Reach("feed"): _net(self._basics.panel, 0, whole.share[0])}
        found = [
            *gap_changes(gaps, regions.regions, days),
            *gap_changes(whole, [ALL], days, unreported=np.isnan(self._total)),
            *join_changes(self._joins, regions, gaps),
            *vocabulary.changes(),
        ]
        unplaced = self._counts_of((ALL, UNKNOWN))
        for what, lacking in (("region", unplaced), ("substance", self._unnamed())):
            losses = find_losses(lacking, self._total, self._cycle)
            found += loss_changes(what, losses.is_lost, days, self._cycle)
            coverage[Reach(f"named {what}s")] = self._kept(losses, lacking, what)
        changed = {reach: shares for reach, shares in coverage.items() if (shares != 1).any()}
        return Changes(found=found, days=days, coverage=changed, watchlist=self._watchlist)

    def _branches(self) -> Iterator[tuple[Reach, Floats]]:
        """A branch of the regions is a total of its own, and lacks what they lack."""
        regions = self._regions
        counts = regions.panel.values
        shares = self._regional_gaps.share
        for branch, names in self._watchlist.regions.under(regions.regions).items():
            rows = [regions.row_of[ALL, name] for name in sorted(names - {branch})]
            runs = [run for runs in self._runs for run in runs if run.row in rows]
            joined = {row: step for row, step in self._joined_rows.items() if row in rows}
            if not (runs or joined):
                continue
            # It has no history from before its first region joined, if none was there already.
            first = min(rows, key=lambda row: regions.born[row])
            start = joined.get(first, 0)
            gaps = [Gap(counts[[r.row]], r.began, r.steps, shares[r.row, r.steps]) for r in runs]
            joins = [Join(counts[[row]], step) for row, step in joined.items() if step > start]
            total = self._read(self._series.of_keys([(ALL, branch)])).panel
            (index,) = coverage_of_totals(total.values, gaps, joins, self._cycle)
            index[:start] = 0.0
            yield Reach("region", branch), _net(total, 0, index)

    def _unnamed(self) -> Floats:
        """Count the records with no substance, less those whose substance is usually still to come."""
        named = self._filling.shares(NAMED, self._series.days)
        to_be_named = self._total * np.maximum(1 - named / _due(self._basics)[0], 0)
        return np.maximum(self._counts_of((UNKNOWN, ALL)) - to_be_named, 0)

    def _counts_of(self, key: tuple[str, str]) -> Floats:
        keys = self._basics.keys
        return self._basics.panel.values[keys.index(key)] if key in keys else 0 * self._total

    @cached_property
    def _regional_gaps(self) -> Gaps:
        """Steps on which no region has a record are the whole feed's affair."""
        counts = self._regions.panel.values
        counts = np.where(np.nansum(counts, axis=0) > 0, counts, np.nan)
        for region, step in self._joins.items():
            counts[self._regions.regions.index(region), :step] = np.nan
        return find_gaps(counts, _due(self._regions), self._series.panel.holidays, self._cycle)

    def _feed_gaps(self, reported: Floats) -> Gaps:
        counts = np.nan_to_num(self._total, nan=-1.0)[None]
        due = _due(self._basics)[:1] * reported
        gaps = find_gaps(counts, due, self._series.panel.holidays, self._cycle)
        gaps.share[0, np.isnan(self._total)] = 1.0
        return gaps

    @cached_property
    def _runs(self) -> tuple[list[_Run], list[_Run]]:
        """Those whose records are gone, and those whose records have gone to `unknown`."""
        gaps = self._regional_gaps
        unknown = self._counts_of((ALL, UNKNOWN))
        gone: list[_Run] = []
        moved: list[_Run] = []
        for run in _runs(gaps):
            if run.began < self._settled_at(run.row):
                continue
            lacking = -_change(self._regions.panel.values[run.row], run, self._cycle)
            has_moved = _change(unknown, run, self._cycle) > _MOVED * lacking > 0
            (moved if has_moved else gone).append(run)
        return gone, moved

    def _settled_at(self, row: int) -> int:
        step = self._joins.get(self._regions.regions[row])
        return 0 if step is None else step + settling_steps(self._cycle)

    def _totals(self) -> tuple[Floats, dict[Reach, Floats]]:
        """The share of all records that the regions report, and the rows for the totals."""
        gone, _ = self._runs
        if not gone and not self._joins:
            return np.ones(self._series.steps), {}
        series = self._series
        totals = self._read(series.take(np.flatnonzero(series.levels <= SUBSTANCE)))
        is_common = np.nan_to_num(totals.panel.values).cumsum(axis=1) >= _COMMON
        is_common[0] = True
        rows = np.flatnonzero(is_common[:, -1])
        names = [totals.substances[row] for row in rows]
        changed = {run.row for run in gone} | set(self._joined_rows)
        counts = {row: self._by_substance(row, names) for row in sorted(changed)}
        shares = self._index(totals.panel.values[rows], counts, self._regional_gaps.share)
        own = np.where(is_common[rows], shares / shares[0], 1.0)
        coverage = {Reach("substance", name): row for name, row in zip(names, own, strict=True)}
        return shares[0], coverage | {Reach("totals"): shares[0] / self._index_of_denominators()}

    @property
    def _joined_rows(self) -> dict[int, int]:
        return {
            self._regions.regions.index(name): step for name, step in sorted(self._joins.items())
        }

    def _by_substance(self, row: int, names: list[str]) -> np.ndarray:
        """In single precision, which is exact for counts: many regions may have changed."""
        region = self._regions.regions[row]
        part = self._read(self._series.of_keys([(name, region) for name in names]))
        counts = np.zeros((len(names), part.steps), np.float32)
        counts[[names.index(name) for name in part.substances]] = part.panel.values
        return counts

    def _index(self, totals: Floats, counts: Mapping[int, Floats], shares: Floats) -> Floats:
        gone, _ = self._runs
        gaps = [Gap(counts[r.row], r.began, r.steps, shares[r.row, r.steps]) for r in gone]
        joins = [Join(counts[row], step) for row, step in self._joined_rows.items()]
        return coverage_of_totals(totals, gaps, joins, self._cycle)

    def _index_of_denominators(self) -> Floats | float:
        """A change that the denominators follow needs no allowance of its own."""
        regional = self._regions.panel.denominators
        overall = self._basics.panel.denominators
        if regional is None or overall is None:
            return 1.0
        shares = np.ones(regional.shape)
        for row in {run.row for run in self._runs[0]}:
            shares[row] = _of_denominators(self._regions.panel, row, self._regional_gaps.share[row])
        counts = {row: values[None] for row, values in enumerate(np.nan_to_num(regional))}
        return self._index(overall[:1], counts, shares)[0]

    def _kept(self, losses: Losses, unknown: Floats, what: str) -> Floats:
        """The share of their records that the named regions or substances have kept."""
        moved = losses.moved.copy()
        if what == "region":
            for run in self._runs[1]:  # which has its own coverage
                moved[run.steps] = 0.0
        named = np.nan_to_num(self._total - unknown)
        return np.where(moved > 0, named / np.maximum(named + moved, 1), 1.0)


def _clear_falls_of_one(whole: Gaps, vocabulary: Vocabulary) -> None:
    """The feed is not thin, and has no backlog to bring, where just one substance has fallen."""
    shares = whole.share[0].copy()
    for step in np.flatnonzero(shares != 1):
        low = np.arange(whole.began[0, step], step + (shares[step] < 1))
        if vocabulary.is_one_substance(low, shares[low].min(initial=1)):
            whole.state[0, step], whole.share[0, step] = ORDINARY, 1.0


def _due(series: SeriesSet) -> Floats:
    """Give, as series x step, the share of its records that should be in."""
    filling = series.panel.filling
    return np.ones(series.panel.values.shape) if filling is None else filling[..., 0]


def _net(panel: Panel, row: int, shares: Floats) -> Floats:
    """A series' shares of its usual records, beyond those of its usual denominator."""
    followed = _of_denominators(panel, row, shares)
    return np.divide(shares, followed, out=shares.copy(), where=followed > 0)


def _of_denominators(panel: Panel, row: int, shares: Floats) -> Floats:
    """On the steps whose `shares` are not 1: the denominator, as a share of its recent median."""
    if panel.denominators is None:
        return np.ones(panel.steps)
    given = pd.Series(panel.denominators[row])
    usual = given[shares == 1].dropna().rolling(_DENOMINATOR_STEPS, 1).median()
    ratios = given / usual.reindex(given.index).ffill()
    return np.where(shares == 1, 1.0, np.where(shares == 0, 0.0, ratios.fillna(1.0)))


def _runs(gaps: Gaps) -> Iterator[_Run]:
    is_changed = gaps.share != 1
    for row in np.flatnonzero(is_changed.any(axis=1)):
        steps = np.flatnonzero(is_changed[row])
        for began in np.unique(gaps.began[row, steps]):
            yield _Run(row=int(row), began=int(began), steps=steps[gaps.began[row, steps] == began])


def _change(counts: Floats, run: _Run, cycle: int) -> float:
    """From the usual, by the step on which the run became known."""
    steps = slice(run.began, run.steps[0] + 1)
    return float(np.nansum(counts[steps] - usual_counts(counts[: steps.stop], cycle)[steps]))
