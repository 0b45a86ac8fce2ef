"""The usual counts of a project's series, without confirmed outbreaks and unusual periods."""

import numpy as np

from detectors.arrays import Bools
from detectors.series.totals import totals_of
from detectors.series.usual import Usual, steps_behind, usual_rates
from tocsin.scoring.feed import Feed
from tocsin.scoring.forecasts import Unlearned
from tocsin.scoring.series import SeriesSet


def with_history(feed: Feed, part: SeriesSet) -> tuple[SeriesSet, Bools]:
    """Read a part's counts, and mark those that are not ordinary.

    The zeros before a series' first record are left out, since it may not have been reported then.
    """
    counted = feed.counted(part)
    counts = np.where(part.is_born(), counted.panel.values, np.nan)
    return counted.with_counts(counts, counted.panel.denominators), Unlearned.of(feed).marks(part)


def usual_of(feed: Feed, part: SeriesSet) -> Usual:
    """Work out, as series x step, what is usual for some series on some steps."""
    first = feed.series.step(part.days[0])
    begin = max(first - steps_behind(feed.settings.period), 0)
    longer = feed.series.of_keys(part.keys).between(begin, first + part.steps)
    pieces = [_from_step(*with_history(feed, one), first - begin) for one in longer.in_parts()]
    return Usual(*map(np.concatenate, zip(*pieces, strict=True)))


def _from_step(history: SeriesSet, unlearned: Bools, start: int) -> Usual:
    totals = totals_of(history.panel, unlearned)
    total_of_step = totals.ends.searchsorted(np.arange(start, history.steps))
    usual = usual_rates(totals, total_of_step[0])
    return Usual._make(matrix[:, total_of_step - total_of_step[0]] for matrix in usual)
