"""Saying which change of the feed a signal may be, where the counts cannot tell that from an event."""

from collections import defaultdict
from datetime import date, timedelta

import numpy as np

from detectors.feeds.gaps import CYCLES, REPAID
from detectors.patterns.subgroups import Subgroups
from detectors.series.scales import SCALES
from tocsin.alerting.counts import Counts
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import CLEAR, LIKELY, MOST, Amount, Scope
from tocsin.delays.arrivals import NAMED
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Days
from tocsin.reading.categories import has_value
from tocsin.scoring.changes import Reach
from tocsin.scoring.scores import ALWAYS, Score
from tocsin.settings import EPIDEMICS

_BACKLOG = "It follows days with few or no records, so it may be a backlog."
_STRAGGLERS = "It follows a backlog, of which it may be the rest."
_PARTIAL = "The region is sending only some of its records, which may not be typical."
_CHANGING = "The feed changed during these days, which may account for so slight a rise."
_UNEVEN = "Records have been losing their region or substance, and these may only have kept theirs."
_BATCH = "Unrelated substances all rose at once, so it may be a batch of records."
_BATCHES_BEFORE = "It came all at once, from a source that has sent batches before."
_FIRST_RECORDS = "These are the first records from this region, which may have joined the feed."
_NEWCOMER = "Most of the extra records are from a region that has just joined the feed."
_DEPARTURE = "A source has stopped reporting, which may have changed the mix of records."
_NO_REGION = "Most of the extra records have no region, so they may be from a new source."
_NO_SUBSTANCE = "These records name no substance, so the way that they are coded may have changed."
_PATCHY = "The share of records that come with its columns has changed, and so may have their mix."
_FILLED = "A column that it reads was empty for a time, and is now filled in."

_THIN = 0.35  # of the expected records
_SMALLEST_BATCH = 8  # records
_BATCH_RATIO = 1.5
_STRAGGLING_RATIO = 2.0
_SLIGHT_RATIO = 1.1
_UNEVEN_RATIO = 1.2
_FAR = 3.0  # times
_FEWEST_SUBSTANCES = 3
# These changes cast no doubt on a slight rise in whatever series.
_NARROW_CHANGES = ("silent", "absent", "patchy", "filled", "paused", "replaced")
_REMEMBERED = timedelta(days=730)  # a source's batches


class Caveats:
    """Finds the caveats of one feed's signals."""

    def __init__(self, counts: Counts, records: Records) -> None:
        self._counts = counts
        self._records = records
        self._feed = counts.feed
        self._regions = frozenset(
            name
            for name in set(self._feed.series.regions) - {ALL, UNKNOWN}
            if not self._feed.watchlist.regions.is_branch(name)
        )
        self._days: dict[tuple[str, str], list[date]] = defaultdict(list)
        for change in self._feed.changes.found:
            self._days[change.kind, change.name].append(change.day)

    def is_artefact(self, found: Score) -> bool:
        """Say whether a score is only about values that records lack. A data alert tells of those."""
        if UNKNOWN in found.regions or not all(map(has_value, found.features)):
            return True
        if found.substance != UNKNOWN:
            return False
        may_be_named = found.day >= (self._feed.filling.first_provisional(NAMED[0]) or date.max)
        return may_be_named or self._has("lost", "substance", found.span)

    def of(self, found: Score) -> str:
        """Give the sentence that casts doubt on a score, or an empty one."""
        if found.detector == ALWAYS:
            return ""
        if found.substance == UNKNOWN:
            return _NO_SUBSTANCE
        if not found.is_series:
            return self._of_columns(found) or self._of_newcomer(found) or self._of_departure(found)
        reasons = (
            self._of_place,
            self._of_newcomer,
            self._of_columns,
            self._of_one_step,
            self._of_changes,
        )
        return next(filter(None, (reason(found) for reason in reasons)), "")

    def _has(self, kind: str, name: str, days: Days) -> bool:
        return any(days.first <= day <= days.last for day in self._days.get((kind, name), ()))

    def _of_place(self, found: Score) -> str:
        counts = self._counts
        days = found.span
        scope = Scope.of(found)
        if not found.regions:
            whole = counts.amount(scope, days)
            nowhere = scope._replace(regions=frozenset([UNKNOWN]))
            unplaced = counts.amount(nowhere, days)
            if unplaced.excess <= MOST * whole.excess or 2 * unplaced.expected > whole.expected:
                return ""
            # The regions' own baselines allow for records that have only lost their region.
            placed = counts.amount(scope._replace(regions=self._regions), days)
            is_placed = placed.excess >= (1 - MOST) * whole.excess
            return "" if is_placed or self._is_alone(nowhere, days) else _NO_REGION
        # Its baseline has learned from the zeros before its first record, and follows slowly.
        scale = SCALES[self._feed.settings.period]
        oldest = found.since - timedelta(days=scale.longest_hold * self._feed.settings.period_days)
        regions = (scope.regions & self._regions) - self._feed.changes.joined.keys()
        new = frozenset(name for name in regions if counts.first_day((ALL, name)) >= oldest)
        if (
            not new
            or counts.amount(Scope(scope.substances, new), days).observed < MOST * found.excess
        ):
            return ""
        return "" if self._is_one_thing(Scope(regions=new), days) else _FIRST_RECORDS

    def _is_one_thing(self, place: Scope, days: Days) -> bool:
        """Whether a substance that is not the usual one has most of a place's excess."""
        whole = self._counts.amount(place, days)
        everywhere = self._counts.amount(Scope(), days)
        return any(
            amount.excess >= MOST * whole.excess
            and self._counts.amount(Scope(frozenset([name])), days).expected
            < MOST * everywhere.expected
            for name, amount in self._counts.parts(place, days, "substance").items()
        )

    def _of_newcomer(self, found: Score) -> str:
        """The totals allow for a new region, but not for what only it reports."""
        if found.regions:
            return ""
        oldest = found.day - timedelta(days=Subgroups.lookback_days)
        new = {
            name for name, day in self._feed.changes.joined.items() if oldest <= day <= found.day
        }
        new -= {
            name
            for kind, name in self._days
            if kind == "renamed" and self._days[kind, name][0] <= found.day
        }
        if not new:
            return ""
        days = found.span
        if found.is_series:
            by_region = self._counts.parts(Scope.of(found), days, "region")
            others = [amount for name, amount in by_region.items() if name not in new]
            is_elsewhere = sum(amount.excess for amount in others) > (1 - MOST) * found.excess
            has_own_baseline = not new.isdisjoint(by_region)
            if is_elsewhere or has_own_baseline:
                return ""
            substances = self._counts.branches.heads(Scope.of(found)).substances or {ALL}
            part = self._feed.series.during(days).named(substances, new)
            from_new = np.nansum(self._feed.counted(part).panel.values)
        else:
            records = self._records.of(found, days)
            from_new = records["weight"][records["region"].isin(new)].sum()
        return _NEWCOMER if from_new >= MOST * found.excess else ""

    def _of_departure(self, found: Score) -> str:
        """A subgroup is judged by its share, which rises when other records stop coming."""
        coverage = self._feed.changes.coverage.get(Reach("totals"))
        steps = self._counts.span(Days(found.day - timedelta(Subgroups.lookback_days), found.day))
        if coverage is None or not found.features or not steps:
            return ""
        fall = np.median(coverage[steps.start : steps.stop]) / coverage[steps.stop - 1]
        is_no_more = found.observed <= found.expected * fall**2
        return _DEPARTURE if is_no_more else ""

    def _of_columns(self, found: Score) -> str:
        """An empty column teaches the baseline zeros, and the allowance for a patchy one is a guess."""
        reader = self._feed.watchlist.reader_of(found.substance)
        if self._has("filled", reader, found.span):
            return _FILLED
        region = found.regions[0] if len(found.regions) == 1 else ALL
        shares = self._feed.changes.with_columns(found.substance, region)
        span = self._counts.span(found.span)
        if shares is None or not span:
            return ""
        learned = SCALES[self._feed.settings.period].longest_hold
        earlier = shares[max(span.start - learned, 0) : span.start]
        during = shares[span.start : span.stop]
        if not (earlier.any() and during.any()):
            return ""
        change = during[during > 0].mean() / np.median(earlier[earlier > 0])
        most = max(change, 1 / change) ** 2
        return _PATCHY if most > _UNEVEN_RATIO and found.observed <= most * found.expected else ""

    def _of_one_step(self, found: Score) -> str:
        """A batch falls on one step. A rise that is clear without its highest step is none."""
        scope = Scope.of(found)
        span = self._counts.span(found.span)
        if not span or found.detector == EPIDEMICS:  # which has left its highest step out already
            return ""
        steps = self._counts.steps(scope, span)
        highest = int((steps.observed - steps.expected).argmax())
        peak = steps.total(slice(highest, highest + 1))
        if peak.excess < _SMALLEST_BATCH or steps.total().without([peak]).deviate >= CLEAR:
            return ""
        step = span[highest]
        day = self._feed.series.days[step].item()
        source = self._source(scope, day, peak)
        names = sorted(source.regions) or [ALL]
        is_catching_up = any(
            self._has(kind, name, Days(day, day))
            for kind in ("backlog", "batches")
            for name in (*names, ALL)
        )
        if is_catching_up:
            return "" if self._is_alone(source, Days(day, day)) else _BACKLOG
        if self._follows_gap(source, step, peak):
            return _BACKLOG
        if self._is_everything(source, day):
            return _BATCH
        before = Days(day - _REMEMBERED, day)
        has_batches = source.regions and all(self._has("backlog", name, before) for name in names)
        return _BATCHES_BEFORE if has_batches and not self._is_alone(source, Days(day, day)) else ""

    def _is_alone(self, scope: Scope, days: Days) -> bool:
        """Whether a substance has risen far more than the rest of its place, as no feed would make it."""
        own = self._counts.amount(scope, days)
        rest = self._counts.amount(Scope(regions=scope.regions), days).without([own])
        has_others = bool(scope.substances) and rest.expected >= own.expected
        return has_others and rest.ratio < _BATCH_RATIO and own.beyond(rest).ratio >= _FAR

    def _of_changes(self, found: Score) -> str:
        """The allowance for a change is an estimate, so a rise within its error says little."""
        days = found.span
        ratio = found.observed / max(found.expected, 1e-9)
        if found.regions and all(self._has("thin", name, days) for name in found.regions):
            return _PARTIAL
        week = timedelta(days=max(7, self._feed.settings.period_days))
        lately = Days(found.day - week, found.day)
        is_after_backlog = any(
            self._has("backlog", name, lately) for name in (ALL, *Scope.of(found).regions)
        )
        if is_after_backlog and ratio < _STRAGGLING_RATIO:
            return _STRAGGLERS
        scope = Scope.of(found)
        adjusted = self._counts.amount(scope, days).expected
        unadjusted = self._counts.within_total(scope, days).expected
        if unadjusted > adjusted and found.observed < _UNEVEN_RATIO * unadjusted:
            return _UNEVEN
        if found.regions or ratio >= _SLIGHT_RATIO:
            return ""
        is_changing = any(
            self._has(*change, days) for change in self._days if change[0] not in _NARROW_CHANGES
        )
        return _CHANGING if is_changing else ""

    def _source(self, scope: Scope, day: date, peak: Amount) -> Scope:
        """Narrow a scope to the one region that has most of a step's excess, if there is one."""
        if len(scope.regions) != 1:
            for name, amount in self._counts.parts(scope, Days(day, day), "region").items():
                if amount.excess >= MOST * peak.excess and amount.expected < MOST * peak.expected:
                    return scope._replace(regions=frozenset([name]))
        return scope

    def _follows_gap(self, scope: Scope, step: int, peak: Amount) -> bool:
        before = self._counts.steps(
            scope, range(step - CYCLES * self._feed.series.panel.cycle, step)
        )
        is_thin = before.observed <= _THIN * before.expected
        if is_thin.all():
            return False  # it has always been sparse
        run = slice(len(is_thin) - int(is_thin[::-1].argmin()), None)
        lacking = before.total(run)
        unreported = (
            (before.known[run] == 0).sum() * before.expected.sum() / before.known.astype(bool).sum()
        )
        is_gap = unreported > 0 or lacking.deviate < -CLEAR
        return is_gap and unreported - lacking.excess >= REPAID * peak.excess

    def _is_everything(self, scope: Scope, day: date) -> bool:
        """Whether several of the place's other substances rose too, and the scope's not far more steeply."""
        days = Days(day, day)
        place = Scope(regions=scope.regions)
        parts = self._counts.parts(place, days, "substance")
        ranked = sorted(parts.keys() - {UNKNOWN}, key=lambda name: (-parts[name].excess, name))
        if len(ranked) < _FEWEST_SUBSTANCES:
            return False
        names = scope.substances or frozenset(ranked[:1])
        own = self._counts.amount(place._replace(substances=names), days)
        unnamed = parts.get(UNKNOWN, Amount())
        # A source that sends batches has a wide baseline, which would hide this one.
        rest = self._counts.amount(place, days).without([own, unnamed])._replace(variance=0.0)
        second = next((parts[name] for name in ranked if name not in names), Amount())
        is_up = rest.deviate >= CLEAR and rest.without([second]).deviate >= LIKELY
        steepest = _FAR**2 if rest.ratio >= _FAR else _FAR
        is_alike = own.ratio < steepest * rest.ratio or (
            not scope.substances and own.excess < rest.excess
        )
        return is_up and rest.ratio >= _BATCH_RATIO and is_alike
