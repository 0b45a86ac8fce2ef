"""Finding rolling sums, which hold each case several times and so are never counted as they stand."""

import re

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats, Ints
from detectors.series.panel import DAYS_IN, Period, infer_period
from tocsin.errors import TocsinError
from tocsin.reading.column_names import words_of
from tocsin.reading.corrections import settle
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.blocks import scatters_like_counts
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.trends import Changes
from tocsin.reading.units import Scale

_USUAL_WINDOWS = {"day": (7, 14, 28, 30), "week": (3, 4, 13, 52), "month": (3, 6, 12)}
_SECONDS_A_DAY = 86_400
_MIN_CHANGES = 20
# What enters a sum of k periods leaves it k periods later, which gives a correlation of -1/2.
_MIN_ECHO = 0.3
_STANDARD_ERRORS = 5


def stated_window(text: str) -> float | None:
    """Give the days that a name or a label such as "12 month-ending" says are summed."""
    parts = words_of(text)
    match = re.search(r"\b(\d+) (\w+)", " ".join(parts))
    unit = Scale().unit(match[2]) if match else None
    if not (match and unit and unit.measures == "time" and words.naming(parts, words.ROLLING)):
        return None
    return int(match[1]) * unit.size / _SECONDS_A_DAY


def settle_rolling_sums(draft: Draft, kept: Bools) -> None:
    """Have each period's own count derived, or refuse the file if that cannot be done."""
    if draft.records.get("running_totals") or draft.choices.sums_of == 1:
        return
    period = infer_period(draft.times)
    series = draft.series(draft.keys)
    periods = draft.choices.sums_of or _stated_periods(draft, period)
    periods = periods or _echoing_periods(
        draft.counts[0].numbers[kept], series[kept], draft.steps[kept], period
    )
    if periods <= 1:
        _warn_of_smoothness(draft, series)
    elif all(_can_be_derived(draft, column, kept, periods) for column in draft.counts):
        draft.records["sums_of"] = periods
    else:
        raise TocsinError(
            f"its counts are rolling {periods}-{period} sums{_of_what(draft, kept)}, so each case "
            f"is in {periods} of them. The count of a single {period} cannot be worked out, since the "
            f"file does not begin with one or has gaps. Export each {period}'s own count. "
            "If these are such counts, add --sums-of 1."
        )


def _stated_periods(draft: Draft, period: Period) -> int:
    labels = [c for c in draft.columns if c in draft.keys or c.distinct == 1]
    windows = [stated_window(column.name) for column in draft.counts]
    windows += [
        stated_window(column.values[0])
        for column in labels
        if column.distinct and column.share(stated_window) == 1
    ]
    return round(max(filter(None, windows), default=0) / DAYS_IN[period])


def _echoing_periods(numbers: Floats, series: Ints, steps: Ints, period: str) -> int:
    """Find the lag at which a series' bends come back reversed. With none, give 1."""
    order = np.lexsort((steps, series))
    series = series[order]
    bends = pd.Series(numbers[order]).groupby(series).diff().groupby(series).diff()
    bends /= bends.abs().groupby(series).transform("mean")

    def echo(lag: int, errors: float) -> float:
        """Give the correlation at a lag, or 0 if it is weak or within so many standard errors of 0."""
        products = (bends * bends.groupby(series).shift(lag)).dropna()
        if len(products) < _MIN_CHANGES:
            return 0
        correlation = products.mean() / (bends**2).mean()
        return (
            correlation if abs(correlation) > max(_MIN_ECHO, errors / len(products) ** 0.5) else 0
        )

    for lag in _USUAL_WINDOWS.get(period, ()):
        # A season or a weekly pattern comes back again and again. A sum comes back once.
        later = (echo(other, _STANDARD_ERRORS - 1) for other in range(lag + 2, 2 * lag + 2))
        if echo(lag, _STANDARD_ERRORS) < 0 and not any(later):
            return lag
    return 1


def _can_be_derived(draft: Draft, column: Column, kept: Bools, periods: int) -> bool:
    """If a series' first sum held earlier periods too, some derived counts would be negative."""
    series = draft.series(draft.keys)[kept]
    sums = column.numbers[kept]
    steps = pd.Series(draft.steps[kept]).groupby(series)
    has_gaps = (steps.max() - steps.min() + 1 != steps.size()).any()
    if has_gaps or np.isnan(sums).any():
        return False
    stated = sums.astype(np.int64)
    return not settle(
        series, draft.times[kept], stated, running_totals=False, sums_of=periods
    ).corrected


def _of_what(draft: Draft, kept: Bools) -> str:
    sizes = [
        f"{word} {len(np.unique(draft.column(draft.records[role]).codes[kept]))} {role}s"
        for word, role in ((" of", "substance"), (" in", "region"))
        if role in draft.records
    ]
    return "".join(sizes)


def _warn_of_smoothness(draft: Draft, series: Ints) -> None:
    """A stock, such as those in hospital, follows its last value as counts do not."""
    column = draft.counts[0]
    changes = Changes.of(column.numbers, series, draft.steps)
    known = changes.differences[~np.isnan(changes.differences)]
    if len(known) < _MIN_CHANGES:
        return
    spread = pd.Series(column.numbers).groupby(series).var().mean()
    if not scatters_like_counts(column, changes) and np.mean(known**2) < spread:
        draft.warnings.append(
            f"{column.name!r} changes less from one date to the next than counts do. If it is a "
            "rolling sum, or those in hospital at a time, the total and the alerts will be wrong."
        )
