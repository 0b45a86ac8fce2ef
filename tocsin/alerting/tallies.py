"""Counts against the baseline, for whichever series and days an alert asks about."""

from datetime import date
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from detectors.arrays import Floats
from tocsin.alerting.scopes import Amount, Scope
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.changes import Reach
from tocsin.scoring.feed import Feed
from tocsin.scoring.series import Key, SeriesSet

_BLOCK = 128  # steps that are read at a time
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
    """Summed over those."""
    persistence: Floats
    """Times the variance."""

    def total(self, steps: slice = slice(None)) -> Amount:
        """Over these steps. Runs of high or low steps widen a long window's variance."""
        observed, expected, variance, known, _, persistence = (row[steps] for row in self)
        widening = persistence.sum() * (1 - 1 / max(int(np.count_nonzero(known)), 1))
        return Amount(
            float(observed.sum()), float(expected.sum()), float(variance.sum() + widening)
        )


class Tallies:
    """Of one feed. It reads a substance's series when they are first asked for, and keeps them."""

    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self._series = feed.series
        self._blocks: dict[tuple[str, int], dict[str, Floats]] = {}
        self._summed = lru_cache(_KEPT_ANSWERS)(self._sum)
        self._parts = lru_cache(_KEPT_ANSWERS)(self._divide)

    def span(self, days: Days) -> range:
        """The steps that end on these days."""
        stop = self._series.days.searchsorted(np.datetime64(days.last), "right")
        return range(self._series.step(days.first), int(stop))

    def amount(self, scope: Scope, days: Days) -> Amount:
        """Over these days."""
        return self.steps(scope, self.span(days)).total()

    def within(self, whole: Scope, part: Scope, days: Days) -> Amount:
        """A part's amount, with the whole's records that have lost the name that would put them in it."""
        span = self.span(days)
        kept = np.ones(len(span))
        for field in Scope._fields:
            shares = self.feed.changes.coverage.get(Reach(f"named {field}"))
            if shares is not None and getattr(part, field) and not getattr(whole, field):
                kept *= np.maximum(shares[span.start : span.stop], _LEAST_KEPT)
        return Steps(*(figures / kept for figures in self.steps(part, span))).total()

    def steps(self, scope: Scope, steps: range) -> Steps:
        """A record of two of the substances counts twice."""
        sums = np.zeros((len(Steps._fields), len(steps)))
        for block in range(max(steps.start, 0) // _BLOCK, (steps.stop - 1) // _BLOCK + 1):
            offset = block * _BLOCK
            first = max(steps.start, offset)
            stop = min(steps.stop, offset + _BLOCK)
            figures = self._summed(scope, block)[:, first - offset : stop - offset]
            sums[:, first - steps.start : stop - steps.start] = figures
        return Steps(*sums)

    def parts(
        self, scope: Scope, days: Days, by: Literal["region", "substance"]
    ) -> dict[str, Amount]:
        """The amount of each region, or substance, of a scope that has a record on these days."""
        return self._parts(scope, self.span(days), by)

    def first_day(self, key: Key) -> date:
        """That of the step of a series' first record."""
        born = self._series.born[self._series.row_of[key]]
        return self._series.days[min(born, self._series.steps - 1)].item()

    def _sum(self, scope: Scope, block: int) -> Floats:
        substances = sorted(scope.substances) or [ALL]
        self._read(substances, block)
        sums = np.zeros((len(Steps._fields), _BLOCK))
        for substance in substances:
            by_region = self._blocks[substance, block]
            for region in sorted(by_region.keys() & (scope.regions or {ALL})):
                sums[:, : by_region[region].shape[1]] += by_region[region]
        return sums

    def _divide(self, scope: Scope, steps: range, by: str) -> dict[str, Amount]:
        substances, regions = self._names
        is_part = (regions if by == "region" else substances) != ALL
        if scope.substances or by == "region":
            is_part &= substances.isin(scope.substances or [ALL])
        if scope.regions or by == "substance":
            is_part &= regions.isin(scope.regions or [ALL])
        rows = np.flatnonzero(is_part & (self._series.born < steps.stop))
        if not len(rows) or not steps:
            return {}
        part = self._series.between(steps.start, steps.stop).take(rows)
        sums: dict[str, Floats] = {}
        for key, figures in sorted(self._figures(part, only_with_records=True).items()):
            name = key[1] if by == "region" else key[0]
            sums[name] = sums.get(name, 0.0) + figures
        return {name: Steps(*figures).total() for name, figures in sums.items()}

    @cached_property
    def _names(self) -> tuple[pd.Categorical, pd.Categorical]:
        return pd.Categorical(self._series.substances), pd.Categorical(self._series.regions)

    def _read(self, substances: list[str], block: int) -> None:
        unread = [name for name in substances if (name, block) not in self._blocks]
        self._blocks |= {(name, block): {} for name in unread}
        if unread and len(rows := np.flatnonzero(self._names[0].isin(unread))):
            part = self._series.between(block * _BLOCK, (block + 1) * _BLOCK).take(np.array(rows))
            for (substance, region), figures in self._figures(part).items():
                self._blocks[substance, block][region] = figures

    def _figures(self, part: SeriesSet, *, only_with_records: bool = False) -> dict[Key, Floats]:
        """For each series, a row for each field of `Steps`."""
        part = self.feed.counted(part)
        if only_with_records:
            part = part.take(np.flatnonzero((part.panel.values > 0).any(axis=1)))
        if not len(part):
            return {}
        baseline = self.feed.baseline(part)
        ones = np.ones(part.panel.values.shape)
        figures = Steps(
            observed=part.panel.values,
            expected=baseline.expected,
            variance=baseline.variance,
            known=ones,
            coverage=ones if part.panel.coverage is None else part.panel.coverage,
            persistence=baseline.persistence * baseline.variance,
        )
        is_known = ~np.isnan(figures.observed + figures.expected)
        stacked = np.nan_to_num(np.where(is_known, np.array(figures), 0.0))
        return dict(zip(part.keys, stacked.swapaxes(0, 1), strict=True))
