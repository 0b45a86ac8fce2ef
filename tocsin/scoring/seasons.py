"""The table `seasons`: the seasonal substances whose season is under way, and how intense it is."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from detectors.arrays import Bools
from detectors.series.intensity import MOST_SEASONS, earlier_seasons, thresholds
from detectors.series.panel import DAYS_IN
from detectors.series.totals import totals_of
from detectors.series.usual import usual_rates
from tocsin.names import UNKNOWN
from tocsin.scoring.epidemics import has_whole_week
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import rounded
from tocsin.scoring.series import SUBSTANCE, TOTAL, SeriesSet
from tocsin.scoring.usual import with_history

_FEWEST_RECORDS = 5  # in a week, below which a season is too thin to have levels


def find_seasons(feed: Feed, first: date) -> Iterator[dict[str, Any]]:
    """Give the rows of the whole weeks, or months, that end from the day `first` on.

    A feed with no substances has the season of its total.
    """
    series = feed.series
    start = series.step(first)
    if not has_whole_week(series, start):
        return
    year = DAYS_IN["year"] / DAYS_IN[feed.settings.period]
    begin = max(start - round((MOST_SEASONS + 2) * year), 0)
    is_watched = series.levels == (SUBSTANCE if feed.settings.records.substance_sources else TOTAL)
    is_watched &= (series.born < series.steps - year) & (np.array(series.substances) != UNKNOWN)
    is_watched &= series.has_filter()
    for part in series.take(np.flatnonzero(is_watched)).between(begin, series.steps).in_parts():
        yield from _rows(*with_history(feed, part), start - begin)


def _rows(series: SeriesSet, unlearned: Bools, start: int) -> Iterator[dict[str, Any]]:
    totals, ordinary = totals_of(series.panel), totals_of(series.panel, unlearned)
    first = int(totals.ends.searchsorted(start))
    is_wanted = (totals.counts >= _FEWEST_RECORDS) & totals.are_whole
    is_wanted &= series.is_grown()[:, totals.ends]
    is_wanted = is_wanted[:, first:] & usual_rates(ordinary, first).is_in_season
    rates, ordinary_rates = (
        one.counts / np.where(one.exposure > 0, one.exposure, np.nan) for one in (totals, ordinary)
    )
    a_year = DAYS_IN["year"] / max(DAYS_IN[series.panel.period], DAYS_IN["week"])
    for row, column in zip(*np.nonzero(is_wanted), strict=True):
        now = first + column
        seasons = earlier_seasons(ordinary_rates[row, :now], a_year)
        levels = thresholds(seasons)
        if levels and (intensity := levels.intensity(rates[row, now])):
            last_below = np.flatnonzero(rates[row, :now] <= levels.begins).max(initial=0)
            in_records = {
                name: rounded(level * totals.exposure[row, now])
                for name, level in levels._asdict().items()
            }
            yield in_records | {
                "day": series.days[totals.ends[now]].item(),
                "substance": series.substances[row],
                "since": series.first_days[totals.ends[last_below] + 1].item(),
                "observed": int(totals.counts[row, now]),
                "intensity": intensity,
                "earlier_seasons": len(seasons),
            }
