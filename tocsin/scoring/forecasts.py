"""A project's baseline: the count filter, kept from learning the outbreaks that people confirmed."""

from collections.abc import Iterable

import numpy as np

from detectors.arrays import Bools, Ints
from detectors.series.baseline import Baseline, CountFilter
from detectors.series.count_filter.state import State
from tocsin.names import ALL, fold
from tocsin.scoring.feed import Feed
from tocsin.scoring.series import SeriesSet
from tocsin.storage.verdicts import Verdict


def forecast(
    count_filter: CountFilter, state: State, series: SeriesSet, verdicts: Iterable[Verdict]
) -> Baseline:
    """The baseline of series that begin where `state` stands, which is moved on to their end."""
    return count_filter.advance(state, series.panel, _confirmed(series, verdicts))


def forecast_from_start(feed: Feed, rows: Ints, stop: int) -> tuple[Baseline, State]:
    """The baseline of these rows up to the step `stop`, and their state there."""
    family = feed.series.with_ancestors(rows)
    part = feed.counted(feed.series.take(family).between(0, stop))
    count_filter = CountFilter(feed.series.panel)
    state = count_filter.start(len(part))
    baseline = forecast(count_filter, state, part, feed.verdicts)
    wanted = family.searchsorted(rows)
    return baseline[wanted], state.take(wanted)


def _confirmed(series: SeriesSet, verdicts: Iterable[Verdict]) -> Bools | None:
    """From the day that each was raised: marking an earlier one could change that day, and its id."""
    outbreaks = [verdict for verdict in verdicts if verdict.is_outbreak]
    if not outbreaks:
        return None
    marked = np.zeros((len(series), series.steps), bool)
    substances = np.array([fold(name) for name in series.substances])
    regions = np.array([fold(name) for name in series.regions])
    for outbreak in outbreaks:
        rows = (substances == fold(outbreak.substance)) | (outbreak.substance == ALL)
        if outbreak.regions:
            rows &= np.isin(regions, [fold(name) for name in outbreak.regions])
        steps = series.days >= np.datetime64(outbreak.first_day)
        steps &= series.first_days <= np.datetime64(outbreak.until)
        marked[np.ix_(rows, steps)] = True
    return marked
