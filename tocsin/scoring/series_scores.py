"""Running the time-series detectors that the settings name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa

from detectors.arrays import Bools, Floats, Ints
from detectors.series.registry import SERIES_DETECTORS
from detectors.series.scores import SeriesDetector, SeriesScores
from tocsin.activity import doing
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import in_periods
from tocsin.scoring.feed import Feed
from tocsin.scoring.hours import score_hours
from tocsin.scoring.scores import Score
from tocsin.scoring.series import LEVELS, SUBSTANCE, TOTAL, SeriesSet
from tocsin.scoring.sparse import active_rows

_LONGEST_WINDOW = 56  # steps of evidence that an alert cites
# A slow rise in one place is more often a drift of its baseline than an event. So such a score
# counts as one test for each step of its evidence, up to so many.
_MOST_TESTS = 8


@dataclass(frozen=True)
class Part:
    """The series that one detector sees at a time."""

    name: str
    detector: SeriesDetector
    series: SeriesSet
    reported: Bools
    """False for those that are there only as ancestors."""
    start: int
    """The first step to score."""
    hours: Floats | None = None

    def score(self, *, bounds: bool) -> SeriesScores:
        """Run the detector. Only the table `scores` needs its upper `bounds`."""
        if self.hours is not None:
            return score_hours(self.detector, self.series, self.hours, self.start)
        score = self.detector.score if bounds else self.detector.score_without_bounds
        panel = self.series.panel
        if panel.coverage is None or self.detector.uses_baseline:
            return score(panel, self.start)
        # Any other detector is shown what an unchanged feed would have brought.
        scores = score(replace(panel, values=np.rint(panel.values / panel.coverage)), self.start)
        coverage = panel.coverage[:, self.start :]
        return replace(scores, expected=scores.expected * coverage, upper=scores.upper * coverage)


def parts_to_score(feed: Feed, first: date) -> Iterator[Part]:
    """All the scoring from the day `first` on. Each part holds what its detector needs."""
    start = feed.series.step(first)
    for name, detector in feed.settings.made_detectors(SERIES_DETECTORS).items():
        if detector.needs == "years":  # see `epidemic_tasks`
            continue
        lookback = detector.lookback(feed.settings.period)
        series = feed.series
        # Groups are no shares of the total, and have no hours.
        if detector.needs in ("siblings", "hours"):
            series = series.without_groups(feed.watchlist)
        in_chunks = detector.needs == "series"
        for block, block_start in series.blocks(start, lookback, in_chunks=in_chunks):
            doing(f"Scoring with {name}: up to {block.days[-1]}")
            scored = block
            if in_chunks:
                scored = block.take(block.with_ancestors(active_rows(feed, block, block_start)))
            for part in split(name, detector, feed.counted(scored), block_start):
                yield _supplied(part, feed)


def score_tasks(feed: Feed, first: date) -> Iterator[Callable[[], tuple[pa.Table, list[Score]]]]:
    """Pure tasks, each of which gives rows of the table `scores` and the scores among them."""
    return (partial(_rows_and_scores, part) for part in parts_to_score(feed, first))


def split(name: str, detector: SeriesDetector, series: SeriesSet, start: int) -> Iterator[Part]:
    """The parts that a detector's needs allow."""
    for rows, reported in _groups(detector, series):
        chosen = series.take(rows)
        named = replace(chosen, panel=replace(chosen.panel, names=tuple(chosen.substances)))
        yield Part(name=name, detector=detector, series=named, reported=reported, start=start)


def _groups(detector: SeriesDetector, series: SeriesSet) -> Iterator[tuple[Ints, Bools]]:
    if detector.needs == "series":
        yield from series.chunks()
        return
    levels = {"panel": range(len(LEVELS)), "hours": [TOTAL, SUBSTANCE], "siblings": [SUBSTANCE]}
    rows = np.flatnonzero(np.isin(series.levels, levels[detector.needs]))
    if len(rows):
        yield rows, np.ones(len(rows), bool)


def _supplied(part: Part, feed: Feed) -> Part:
    series = part.series
    if part.detector.uses_baseline:
        panel = replace(series.panel, baseline=feed.baseline(series))
        part = replace(part, series=replace(series, panel=panel))
    elif periods := feed.settings.calendar.unusual_periods:
        # Any other detector learns from whatever it is shown.
        is_unusual = in_periods(series.first_days, series.days, periods)
        counts = np.where(is_unusual, np.nan, series.panel.values)
        part = replace(part, series=series.with_counts(counts, series.panel.denominators))
    if part.detector.needs == "hours":
        part = replace(part, hours=feed.hours(series))
    return part


def _rows_and_scores(part: Part) -> tuple[pa.Table, list[Score]]:
    """A day that is missing or blocked gets no rows."""
    scores = part.score(bounds=True)
    panel = part.series.panel
    observed = panel.values[:, part.start :]
    is_filling = panel.filling is not None and panel.filling[:, part.start :, 0] < 1
    columns = vars(scores) | {
        "observed": observed,
        "provisional": np.broadcast_to(is_filling, observed.shape),
    }
    wanted = part.reported[:, None] & ~np.isnan(observed) & part.series.is_stored(part.start)
    rows = part.series.rows(wanted, part.start, columns)
    statuses = pa.array(["scored", "too little history"]).dictionary_encode()
    rows = rows.append_column("status", statuses.take(rows["score"].is_null().cast(pa.int8())))
    detector = pa.array([part.name]).dictionary_encode()
    rows = rows.append_column("detector", detector.take(np.zeros(len(rows), np.int8)))
    return rows, list(notable_scores(part, scores))


def notable_scores(part: Part, scores: SeriesScores) -> Iterator[Score]:
    """The rises, among a part's scores, that chance gives less than once a step."""
    series = part.series
    levels = series.levels
    first_days = series.first_days
    observed = series.panel.values[:, part.start :]
    tests = series.tested[levels, part.start :]
    p_values = _p_values(scores, tests)
    rose = (observed > 0) & ~(observed <= scores.expected)
    is_rare = (p_values * tests < 1) | scores.alarm
    is_placed = np.array(series.regions) != UNKNOWN
    found = (part.reported & is_placed)[:, None] & series.is_born(part.start) & rose & is_rare
    for cell in zip(*np.nonzero(found), strict=True):
        row = cell[0]
        step = part.start + cell[1]
        window = min(scores.window[cell], _LONGEST_WINDOW)
        first = max(step + 1 - window, series.born[row], 0)
        counts = series.panel.values[row, first : step + 1]
        expected = np.full(len(counts), scores.expected[cell])
        if series.panel.baseline:
            expected = series.panel.baseline.expected[row, first : step + 1]
        regions = () if series.regions[row] == ALL else (series.regions[row],)
        yield Score(
            day=series.days[step].item(),
            since=first_days[first].item(),
            description="",
            observed=float(np.nansum(counts)),
            expected=float(np.nansum(expected[~np.isnan(counts)])),
            score=float(scores.score[cell]),
            p_value=float(p_values[cell]),
            regions=regions,
            detector=part.name,
            substance=series.substances[row],
            level=LEVELS[levels[row]],
            tests=float(tests[cell]) * (min(int(window), _MOST_TESTS) if regions else 1),
            eligible=bool(scores.alarm[cell] or p_values[cell] < part.detector.loosest_p),
        )


def _p_values(scores: SeriesScores, tests: Floats) -> Floats:
    """A rule with no probability model is ranked by its score, which calibration turns into a rate."""
    p_values = scores.p_value.copy()
    ranked = np.isnan(p_values) & ~np.isnan(scores.score)
    p_values[ranked] = np.exp(-10 * np.clip(scores.score[ranked], -1, 60)) / np.maximum(
        tests[ranked], 1
    )
    return p_values
