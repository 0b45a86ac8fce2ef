"""Running the detector `epidemics`, which reads years of each series, and scores only whole weeks."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial

import numpy as np

from detectors.arrays import Bools
from detectors.series.epidemics import Epidemics, highest_windows
from detectors.series.panel import DAYS_IN
from detectors.series.totals import totals_of
from tocsin.activity import doing
from tocsin.names import ALL, UNKNOWN
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import Score, rounded
from tocsin.scoring.series import LEVELS, REGION, SUBSTANCE, TOTAL, SeriesSet
from tocsin.scoring.usual import with_history
from tocsin.settings import EPIDEMICS

# A window that has grown by a few days is no new try for chance.
_DAYS_A_TRY = DAYS_IN["month"]
_FEW_STEPS = 28


def epidemic_tasks(feed: Feed, first: date) -> Iterator[Callable[[], list[Score]]]:
    """Give pure tasks that together find the scores from the day `first` on."""
    detector: Epidemics | None = feed.settings.made_detectors().get(EPIDEMICS)
    series = feed.series
    start = series.step(first)
    if not detector or not has_whole_week(series, start):
        return
    begin = max(start - detector.lookback(feed.settings.period), 0)
    year = DAYS_IN["year"] / DAYS_IN[feed.settings.period]
    is_tested = (series.born < series.steps - year) & (np.array(series.regions) != UNKNOWN)
    is_tested &= series.has_filter()
    # A window that signals ends with a record, which in a new week many series lack.
    latest = series.between(max(start + 1 - series.panel.cycle, 0), series.steps)
    if latest.steps < _FEW_STEPS:
        rows = np.flatnonzero(is_tested)
        is_tested[rows] = (feed.counted(latest.take(rows)).panel.values > 0).any(axis=1)
    tested = series.take(np.flatnonzero(is_tested)).between(begin, series.steps)
    for part in tested.in_parts():
        doing(
            f"Looking for epidemics: {tested.row_of[part.keys[-1]] + 1:,} of {len(tested):,} series"
        )
        yield partial(_scores, *with_history(feed, part), start - begin, detector.alpha)


def has_whole_week(series: SeriesSet, start: int) -> bool:
    """Say whether any week, or month, ends from the step `start` on."""
    calendar = series.take(np.zeros(0, np.int64)).between(start, series.steps).panel
    return bool(len(series) and calendar.steps and totals_of(calendar).are_whole.any())


def _scores(series: SeriesSet, unlearned: Bools, start: int, alpha: float) -> list[Score]:
    """List the rises that chance gives less than once a month. A sparse series has no usual count."""
    levels = series.levels
    is_local = levels >= REGION
    windows = highest_windows(series.panel, start, unlearned, is_local)
    # A total and its substances share a channel, half and half.
    tested = series.tested[:, windows.ends]
    tries = tested[levels] * (1 + (tested[levels ^ SUBSTANCE] > 0))
    a_step = min(DAYS_IN[series.panel.period] / _DAYS_A_TRY, 1)
    first_days = series.first_days
    is_found = (windows.p_value * tries < 1) & series.is_grown()[:, windows.ends]
    return [
        Score(
            day=series.days[windows.ends[column]].item(),
            since=first_days[windows.first[row, column]].item(),
            description="",
            observed=float(windows.observed[row, column]),
            expected=rounded(windows.expected[row, column]),
            score=rounded(-np.log10(p_value := max(windows.p_value[row, column], 1e-300))),
            p_value=rounded(p_value),
            regions=() if series.regions[row] == ALL else (series.regions[row],),
            detector=EPIDEMICS,
            substance=series.substances[row],
            level=LEVELS[REGION if is_local[row] else TOTAL],
            eligible=bool(p_value < alpha),
            tests=float(tries[row, column] * a_step),
            against_usual=True,
        )
        for row, column in zip(*np.nonzero(is_found), strict=True)
    ]
