"""The substances of which any record is a signal, even with no history."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from tocsin.names import ALL, value_key
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import ALWAYS, Score


def find_always(feed: Feed, first: date) -> Iterator[Score]:
    """One score for each step with a record, from the day `first` on."""
    named = {value_key(name) for name in feed.settings.alerts.always}
    if not named:
        return
    recent = feed.series.between(feed.series.step(first), feed.series.steps)
    rows = [
        row
        for row, (substance, region) in enumerate(recent.keys)
        if region == ALL and value_key(feed.watchlist.recorded(substance)) in named
    ]
    series = feed.counted(recent.take(np.array(rows, np.int64)))
    expected = np.nan_to_num(feed.baseline(series).expected)
    for row, step in zip(*np.nonzero(series.panel.values > 0), strict=True):
        yield Score(
            day=series.days[step].item(),
            since=series.first_days[step].item(),
            description="",
            observed=float(series.panel.values[row, step]),
            expected=float(expected[row, step]),
            score=0.0,
            p_value=1.0,
            detector=ALWAYS,
            substance=series.substances[row],
        )
