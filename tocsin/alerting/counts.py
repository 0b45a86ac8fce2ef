"""Counts against the baseline, for whichever series and days an alert asks about."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cached_property, lru_cache
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats
from detectors.series.baseline import Baseline
from tocsin.alerting.branches import Branches
from tocsin.alerting.scopes import Amount, Scope
from tocsin.names import ALL, Key
from tocsin.periods import Days
from tocsin.scoring.changes import Reach
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import Score
from tocsin.scoring.series import SeriesSet

_BLOCK = 128  # steps that are read at a time
_SHORT_BLOCK = 32  # for all of a scope's parts, which may be thousands
_KEPT_CUTS = 16
_LEAST_KEPT = 0.1
_KEPT_ANSWERS = 4096


class Steps(NamedTuple):
    """A scope's figures for each step. Where nothing was reported or forecast, all are 0."""

    observed: Floats
    expected: Floats
    variance: Floats
    known: Floats
    """How many of its series were reported and forecast."""
    coverage: Floats
    """The share of their usual records that should be in, summed over those."""
    persistence: Floats
    """How much a step's deviation carries over to the next, times the variance."""

    def total(self, steps: slice = slice(None)) -> Amount:
        """Add up some steps. Runs of high or low steps widen a long window's variance."""
        observed, expected, variance, known, _, persistence = (row[steps] for row in self)
        widening = persistence.sum() * (1 - 1 / max(int(np.count_nonzero(known)), 1))
        return Amount(
            float(observed.sum()), float(expected.sum()), float(variance.sum() + widening)
        )


class _Cut(NamedTuple):
    """A scope's series by region or by substance, in one short block."""

    row_of: dict[Key, int]
    has_records: Bools
    figures: Floats

    def keys_with_records(self, steps: slice) -> Iterator[Key]:
        return compress(self.row_of, np.array(self.has_records[:, steps].any(axis=1)))


class Counts:
    """Counts one feed's scopes. A substance's series are read when they are first asked for, and kept."""

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self.branches = Branches(feed)
        self._series = feed.series
        self._blocks: dict[tuple[str, int], dict[str, Floats]] = {}
        self._summed = lru_cache(_KEPT_ANSWERS)(self._sum)
        self._parts = lru_cache(_KEPT_ANSWERS)(self._divide)
        self._cuts = lru_cache(_KEPT_CUTS)(self._cut)

    @property
    def step_days(self) -> int:
        """The most days from one test of these counts to the next."""
        return self.feed.settings.period_days

    def span(self, days: Days) -> range:
        """Give the steps that end on these days."""
        return self._series.span(days)

    def amount(self, scope: Scope, days: Days) -> Amount:
        """Count a scope's records on these days, with what was expected."""
        return self.steps(scope, self.span(days)).total()

    def share_of_peak(self, scope: Scope, days: Days) -> float:
        """Compare what was expected in the last week, or period, of these days with the most in any."""
        expected = self.steps(scope, self.span(days)).expected
        weekly = np.convolve(expected, np.ones(self.feed.settings.cycle), "valid")
        return float(weekly[-1] / weekly.max()) if weekly.any() else 1.0

    def within_total(self, part: Scope, days: Days) -> Amount:
        """Count a part, scaled up for the records that have lost their place or name."""
        span = self.span(days)
        kept = np.ones(len(span))
        for field in Scope._fields:
            shares = self.feed.changes.coverage.get(Reach(f"named {field}"))
            if shares is not None and getattr(part, field):
                kept *= np.maximum(shares[span.start : span.stop], _LEAST_KEPT)
        return Steps(*(figures / kept for figures in self.steps(part, span))).total()

    def steps(self, scope: Scope, steps: range) -> Steps:
        """Give a scope's figures for each step. A record that has two of its substances counts twice."""
        sums = np.zeros((len(Steps._fields), len(steps)))
        for block, taken, placed in _pieces(steps, _BLOCK):
            sums[:, placed] = self._summed(scope, block)[:, taken]
        return Steps(*sums)

    def parts(
        self,
        scope: Scope,
        days: Days,
        by: Literal["region", "substance"],
        *,
        with_branches: bool = False,
    ) -> dict[str, Amount]:
        """Count each region, or each substance, of a scope that has a record on these days."""
        parts = self._parts(scope, self.span(days), by)
        watchlist = self.feed.watchlist
        hierarchy = watchlist.regions if by == "region" else watchlist.substances
        if with_branches or not hierarchy:
            return parts
        return {name: amount for name, amount in parts.items() if not hierarchy.is_branch(name)}

    def dimensions(self, scope: Scope) -> list[tuple[Literal["region", "substance"], str]]:
        """List the ways in which a scope has parts, each with the field of a scope that names them."""
        dimensions: list[tuple[Literal["region", "substance"], str]] = []
        if len(scope.regions) != 1:
            dimensions.append(("region", "regions"))
        if not scope.substances or self.branches.heads(scope).substances != scope.substances:
            dimensions.append(("substance", "substances"))
        return dimensions

    def completeness(self, found: Score, steps: range) -> Floats:
        """Give, for each step, the share that is in of the records that a signal is about."""
        region = found.regions[0] if len(found.regions) == 1 else ALL
        days = self._series.days[max(steps.start, 0) : max(steps.stop, 0)]
        return self.feed.filling.shares((found.substance, region), days)

    def is_condition(self, scope: Scope) -> bool:
        """Say whether a scope is a definition or a feature, whose records may be any substance's."""
        return len(scope.substances) == 1 and bool(
            self.feed.watchlist.condition(min(scope.substances))
        )

    def first_day(self, key: Key) -> date:
        """Give the last day of the period in which a series had its first record."""
        born = self._series.born[self._series.row_of[key]]
        return self._series.days[min(born, self._series.steps - 1)].item()

    def _sum(self, scope: Scope, block: int) -> Floats:
        scope = self.branches.heads(scope)
        substances = sorted(scope.substances) or [ALL]
        self._read(substances, block)
        sums = np.zeros((len(Steps._fields), _BLOCK))
        for substance in substances:
            by_region = self._blocks[substance, block]
            for region in sorted(by_region.keys() & (scope.regions or {ALL})):
                sums[:, : by_region[region].shape[1]] += by_region[region]
        return sums

    def _divide(self, scope: Scope, steps: range, by: str) -> dict[str, Amount]:
        pieces = [
            (self._cuts(scope, block, by), taken, placed)
            for block, taken, placed in _pieces(steps, _SHORT_BLOCK)
        ]
        with_records = {key for cut, taken, _ in pieces for key in cut.keys_with_records(taken)}
        sums: dict[str, Floats] = defaultdict(lambda: np.zeros((len(Steps._fields), len(steps))))
        for key in sorted(with_records):
            for cut, taken, placed in pieces:
                if key in cut.row_of:
                    name = key[1] if by == "region" else key[0]
                    sums[name][:, placed] += cut.figures[cut.row_of[key], :, taken]
        return {name: Steps(*figures).total() for name, figures in sums.items()}

    def _cut(self, scope: Scope, block: int, by: str) -> _Cut:
        substances, regions = self._names
        heads = self.branches.heads(scope)
        if by == "region":
            is_part = substances.isin(heads.substances or [ALL]) & (regions != ALL)
            names, wanted = regions, scope.regions
        else:
            conditions = filter(self.feed.watchlist.condition, substances.categories)
            is_part = regions.isin(heads.regions or [ALL]) & ~substances.isin([ALL, *conditions])
            names, wanted = substances, scope.substances
        if wanted:
            is_part &= names.isin(wanted)
        stop = (block + 1) * _SHORT_BLOCK
        rows = np.flatnonzero(is_part & (self._series.born < stop))
        part = self.feed.counted(self._series.between(stop - _SHORT_BLOCK, stop).take(rows))
        return _Cut(
            row_of=part.row_of, has_records=part.panel.values > 0, figures=self._figures(part)
        )

    @cached_property
    def _names(self) -> tuple[pd.Categorical, pd.Categorical]:
        return pd.Categorical(self._series.substances), pd.Categorical(self._series.regions)

    def _read(self, substances: list[str], block: int) -> None:
        unread = [name for name in substances if (name, block) not in self._blocks]
        self._blocks |= {(name, block): {} for name in unread}
        if unread and len(rows := np.flatnonzero(self._names[0].isin(unread))):
            part = self._series.between(block * _BLOCK, (block + 1) * _BLOCK).take(np.array(rows))
            figures = self._figures(self.feed.counted(part))
            for (substance, region), row in part.row_of.items():
                self._blocks[substance, block][region] = figures[row]

    def _baseline(self, part: SeriesSet) -> Baseline:
        return self.feed.baseline(part)

    def _figures(self, part: SeriesSet) -> Floats:
        """Give an array of series, by field of `Steps`, by step."""
        if not len(part):
            return np.zeros((0, len(Steps._fields), part.steps))
        baseline = self._baseline(part)
        ones = np.ones(part.panel.values.shape)
        coverage = ones if part.panel.coverage is None else part.panel.coverage
        figures = Steps(
            observed=part.panel.values,
            expected=baseline.expected,
            variance=baseline.variance,
            known=ones,
            coverage=coverage * (1.0 if part.panel.filling is None else part.panel.filling[..., 0]),
            persistence=baseline.persistence * baseline.variance,
        )
        is_known = ~np.isnan(figures.observed + figures.expected)
        stacked = np.nan_to_num(np.where(is_known, np.array(figures), 0.0))
        return stacked.swapaxes(0, 1)


def _pieces(steps: range, length: int) -> Iterator[tuple[int, slice, slice]]:
    """Cut steps into blocks. Give each block's number, and its steps' places in it and among all."""
    for block in range(max(steps.start, 0) // length, (steps.stop - 1) // length + 1):
        offset = block * length
        first = max(steps.start, offset)
        stop = min(steps.stop, offset + length)
        yield (
            block,
            slice(first - offset, stop - offset),
            slice(first - steps.start, stop - steps.start),
        )
